"""New values, as `--set` and `with_values` give them, put in their places in a model's tables."""

import contextlib
import copy
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from bridge.model.document import Document, Key
from converters.errors import InputError, unknown
from converters.network import Network

_OUTER_COMMA = re.compile(r",(?![^(]*\))")


def with_settings(
    document: Document, host: Network | None, settings: Mapping[str, Any]
) -> Document:
    data, places = copy.deepcopy(dict(document.data)), dict(document.places)
    known = _keys(data, host)
    for name in settings:
        if name not in known:
            raise InputError(f"can't set it: {unknown('parameter or species', name, known)}")
    thermal = {("RT",), ("temperature",)}
    chosen = thermal.intersection(known[name] for name in settings)
    for (other,) in thermal - chosen if chosen else ():
        data.pop(other, None)
    # A whole list first, so that it does not undo what is set for one of its members.
    for name in sorted(settings, key=lambda name: isinstance(known[name][-1], int)):
        *path, last = key = known[name]
        table: Any = data
        for part in path:
            table = table.setdefault(part, {})
        if isinstance(last, int):
            if last >= len(table):
                raise InputError(f"can't set {name}: the list has {len(table)} values")
            table[last] = settings[name]
        elif isinstance(table.get(last), list):
            table[last] = _listed(settings[name], len(table[last]))
        else:
            table[last] = settings[name]
        places[key] = "the value set"
    return replace(document, data=data, places=places)


def stated_value(document: Document, host: Network | None, name: str) -> Any:
    """As the file has it; None if it has none."""
    found: Any = document.data
    try:
        for part in _keys(document.data, host)[name]:
            found = found[part]
    except LookupError:
        return None
    return found


def _keys(data: Mapping[str, Any], host: Network | None) -> dict[str, Key]:
    """Where each name that can be set has its value."""
    keys: dict[str, Key] = {name: (name,) for name in ("RT", "volume", "temperature")}
    keys |= {name: ("complexes", name, "copies") for name in data.get("complexes", {})}
    keys |= {name: ("parameters", name) for name in (host.starts if host else ())}
    for name, value in data.get("parameters", {}).items():
        keys[name] = ("parameters", name)
        if isinstance(value, list):
            keys |= {f"{name}{i + 1}": ("parameters", name, i) for i in range(len(value))}
    species = data.get("species", {})
    for name in (*species, *(each.id for each in (host.species if host else ()))):
        is_table = isinstance(species.get(name), Mapping)
        keys[name] = ("species", name, "initial") if is_table else ("species", name)
    return keys


def _listed(value: Any, length: int) -> list[Any]:
    if isinstance(value, list):
        return value
    if isinstance(value, str) and (found := re.fullmatch(r"\s*\[(.*)\]\s*", value, re.DOTALL)):
        return [_number(each.strip(" \"'")) for each in _OUTER_COMMA.split(found[1])]
    return [value] * length


def _number(text: str) -> float | str:
    with contextlib.suppress(ValueError):
        return float(text)
    return text
