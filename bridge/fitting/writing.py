"""A fitted model's file: the user's own text, with the new values put in."""

import os
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Any

import tomlkit
from tomlkit.exceptions import TOMLKitError

from bridge.formats.table import FORMATS
from bridge.model.model import Model
from bridge.model.reading import valid_toml
from bridge.model.writing import save_model
from converters.errors import BridgeError, collected_warnings, warn
from converters.files import read_text, refuse_to_replace, write_text


def save_fitted(model: Model, path: Path, inputs: Collection[Path]) -> None:
    """Another format's extension exports it. None of `inputs` is replaced."""
    refuse_to_replace(path, inputs)
    others = (each.extensions for each in FORMATS.values() if each.name != "toml")
    if any(path.suffix.lower() in extensions for extensions in others):
        from bridge.formats.writers import Options, save

        save(model, path, None, Options(), list(inputs))
        return
    source = _source_of(model)
    text = _edited(model, source, path) if source else None
    if text is not None:
        write_text(path, text)
        return
    if source:
        warn(f"{path}: the layout of {source} could not be kept, so its comments are left out")
    save_model(model, path, "With fitted values.", inputs)


def _source_of(model: Model) -> Path | None:
    """The model file that it was read from. What that includes comes before it."""
    files = model.document.files
    is_own = bool(files) and str(files[-1]) == model.document.places.get(())
    return files[-1] if is_own else None


def _edited(model: Model, source: Path, path: Path) -> str | None:
    """None unless the text reads back, from its new place, as just this model."""
    try:
        with collected_warnings():
            text = read_text(source)
            written = Model.from_toml(text, source)
            tables = tomlkit.parse(valid_toml(text, str(source))[1])
            _move_includes(tables, source, path)
            for key, value in _changes(written.to_dict(), model.to_dict()):
                _put(tables, key, value)
            text = tomlkit.dumps(tables)
            again = Model.from_toml(text, path)
    except (BridgeError, TOMLKitError):
        return None
    same = again.to_dict() | {"name": ""} == model.to_dict() | {"name": ""}
    return text if same and again.values == model.values else None


def _move_includes(tables: Any, source: Path, path: Path) -> None:
    """An include starts beside the file that names it."""

    def moved(name: str) -> str:
        file = source.parent / name
        if source.parent.resolve() == path.parent.resolve() or os.path.isabs(name):
            return name
        if not file.exists():  # a shipped example
            return name
        try:
            return Path(os.path.relpath(file.resolve(), path.parent.resolve())).as_posix()
        except ValueError:  # on another drive
            return file.resolve().as_posix()

    listed = tables.get("include", [])
    if isinstance(listed, str):
        tables["include"] = moved(listed)
        return
    for index, name in enumerate(listed):
        listed[index] = moved(name)


def _changes(
    old: Mapping[str, Any], new: Mapping[str, Any], at: tuple[str, ...] = ()
) -> Iterator[tuple[tuple[str, ...], Any]]:
    """Each key whose value differs; None for one that is gone."""
    for name in {**old, **new}:
        before, after = old.get(name), new.get(name)
        if isinstance(after, Mapping) and isinstance(before, Mapping | None):
            yield from _changes(before or {}, after, (*at, name))
        elif before != after:
            yield (*at, name), after


def _put(table: Any, key: tuple[str, ...], value: Any) -> None:
    """A value that came from an included file is added, and then wins over that one."""
    *path, last = key
    for depth, part in enumerate(path):
        if part not in table:
            table[part] = tomlkit.inline_table() if depth else tomlkit.table()
        if not isinstance(table[part], Mapping):  # X = 5, over an included X = { initial = ... }
            table[part] = value
            return
        table = table[part]
    old = table.get(last)
    if value is None:
        table.pop(last, None)
    elif isinstance(old, list) and isinstance(value, list) and len(old) == len(value):
        for index, each in enumerate(value):
            if old[index] != each:
                old[index] = each
    else:
        table[last] = value
