"""The example models that come with the package."""

import itertools
import re
from pathlib import Path

from converters.errors import InputError, unknown

_HERE = Path(__file__).parents[1]
# A wheel carries them inside the package; a checkout has them beside it.
_FOLDER = _HERE / "examples" if (_HERE / "examples").is_dir() else _HERE.parent / "examples"


def names() -> list[str]:
    return sorted(file.stem for file in _FOLDER.glob("*.toml"))


def path(name: str) -> Path:
    if name not in names():
        raise InputError(unknown("example", name, names()))
    return _FOLDER / f"{name}.toml"


def headline(name: str) -> str:
    """The first clause of the comment that the example begins with."""
    lines = path(name).read_text(encoding="utf-8").splitlines()
    comment = " ".join(
        line.lstrip("# ") for line in itertools.takewhile(lambda line: line.startswith("#"), lines)
    )
    return re.split(r"[.:;]\s", comment)[0]
