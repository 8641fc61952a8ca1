"""Naming a complex's variables, one by one or as families such as "a[1..N]"."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

from bridge.model.document import Key
from bridge.model.scope import FAMILY, PARAMETER, VARIABLE, Scope, Stated
from bridge.syntax.families import Indices, Writer
from bridge.syntax.formula import parse_rounds, parse_selection
from converters.errors import InputError, LimitError, unknown

MAX_SITES = 200_000
"""In the families of one complex; and the steps that one `for` stands for."""
_DOT = re.compile(r"(?<!\.)\.(?!\.)")


def declare_parameters(scope: Scope) -> None:
    """A list `e` is the family e1, e2, …"""
    for name, value in scope.section("parameters").items():
        key: Key = ("parameters", name)
        if not isinstance(value, list):
            scope.declare(key, PARAMETER)
            scope.parameters[name] = Stated(key, value, {})
            continue
        if not value:
            raise scope.document.fault(key, "the list is empty")
        scope.declare(key, FAMILY)
        members = scope.families.members[name] = {}
        for index, each in enumerate(value, 1):
            members[index] = f"{name}{index}"
            scope.declare((*key, index - 1), PARAMETER, members[index])
            scope.parameters[members[index]] = Stated((*key, index - 1), each, {})


def declare_variables(scope: Scope, complex_: str, on: Mapping[str, Any]) -> None:
    found = scope.variables[complex_] = {}
    for text, value in on.items():
        key: Key = ("complexes", complex_, "on", text)
        with scope.document.at(*key):
            named = _family(scope, key, value) if "[" in text else [(text, Stated(key, value, {}))]
            for name, rate in named:
                scope.declare(key, VARIABLE, name)
                scope.owner[name], found[name] = complex_, rate


def _family(scope: Scope, key: Key, value: Any) -> Iterator[tuple[str, Stated]]:
    complex_ = str(key[1])
    family, index, values, _ = parse_selection(str(key[-1]), scope.kinds, scope.families, {})
    if values[0] < 0:
        raise InputError(f"an index is part of a name, so it can't be {values[0]}")
    if len(scope.variables[complex_]) + len(values) > MAX_SITES:
        raise LimitError(f"this would pass the limit of {MAX_SITES:,} sites in a complex")
    members = scope.families.members.setdefault(family, {})
    if not members or scope.owner.get(next(iter(members.values()))) != complex_:
        scope.declare(key, FAMILY, family)
    if isinstance(value, list) and len(value) != len(values):
        raise InputError(f"there are {len(values)} sites, but the list has {len(value)} on rates")
    for place, each in enumerate(values):
        members[each] = f"{family}{each}"
        rate = value[place] if isinstance(value, list) else value
        if isinstance(rate, str) and rate.strip() in scope.families.members:
            rate = f"{rate}[{each}]"
        yield members[each], Stated(key, rate, {index: each})


def variables_named(
    scope: Scope, complex_: str, key: Key, text: str, indices: Indices
) -> list[str]:
    """Those of "s1", "a", "a[3]" or "a[1..N]"."""
    own, families = scope.variables[complex_], scope.families
    with scope.document.at(*key):
        if "[" in text:
            family, _, values, span = parse_selection(text, scope.kinds, families, indices)
            if family not in families.members:
                raise InputError(unknown("family", family, families.members))
            writer = Writer(text, families)
            names = [writer.member(family, each, indices, span) for each in values]
        else:
            names = list(families.members[text].values()) if text in families.members else [text]
        for name in names:
            if name not in own:
                raise InputError(unknown("variable", name, own))
    return names


def _paths_named(scope: Scope, complex_: str, key: Key, text: str, indices: Indices) -> list[str]:
    """As `variables_named`, and those of "a.c" too."""
    first, *rest = _DOT.split(text)
    paths = variables_named(scope, complex_, key, first, indices)
    for hop in rest:
        name = hop.partition("[")[0]
        owner = scope.owner.get(scope.families.hops(name)[0][0])
        if owner is None:
            raise scope.document.fault(key, unknown("variable", name, scope.owner))
        names = variables_named(scope, owner, key, hop, indices)
        paths = [f"{path}.{each}" for path in paths for each in names]
        for path in paths:
            scope.declare_path(key, path)
    return paths


def _with_dots(table: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    """TOML reads a.c = 1, without quotes, as a table in a table."""
    for text, value in table.items():
        if isinstance(value, Mapping) and value:
            yield from ((f"{text}.{inner}", bit) for inner, bit in _with_dots(value))
        else:
            yield text, value


def read_state(
    scope: Scope, complex_: str, key: Key, value: Any, indices: Indices | None = None
) -> dict[str, int]:
    """A table such as { a = 0, a1 = 1 }. What is said of one site overrides its family's."""
    many: dict[str, int] = {}
    single: dict[str, int] = {}
    for text, bit in _with_dots(scope.document.table(key, value)):
        names = _paths_named(scope, complex_, (*key, text), text, indices or {})
        if not isinstance(bit, int | float) or bit not in (0, 1):
            raise scope.document.fault((*key, text), f"a variable is 0 or 1, not {bit!r}")
        state = many if len(names) > 1 else single
        for name in names:
            if state.setdefault(name, int(bit)) != bit:
                raise scope.document.fault((*key, text), f"{name} would be both 0 and 1")
    return many | single


def rounds_of(scope: Scope, key: Key, table: Mapping[str, Any]) -> list[Indices]:
    """A step with `for = "i in 1..N"` is one step for each i."""
    if "for" not in table:
        return [{}]
    with scope.document.at(*key, "for"):
        text = scope.document.text((*key, "for"), table["for"])
        rounds = parse_rounds(text, scope.kinds, scope.families)
        if not rounds:
            raise InputError("the condition never holds")
        if len(rounds) > MAX_SITES:
            raise LimitError(f"this is more than the limit of {MAX_SITES:,} steps")
    return rounds


def numbered(name: str, indices: Indices) -> str:
    return name + "_".join(str(value).replace("-", "m") for value in indices.values())
