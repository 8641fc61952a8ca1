"""The example models that come with the package."""

from pathlib import Path

from converters.errors import InputError, unknown

_HERE = Path(__file__).parent
# A wheel carries them inside the package; a checkout has them beside it.
_FOLDER = _HERE / "examples" if (_HERE / "examples").is_dir() else _HERE.parent / "examples"


def names() -> list[str]:
    return sorted(file.stem for file in _FOLDER.glob("*.toml"))


def path(name: str) -> Path:
    if name not in names():
        raise InputError(unknown("example", name, names()))
    return _FOLDER / f"{name}.toml"
