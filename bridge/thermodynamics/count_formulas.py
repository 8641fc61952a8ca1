"""A formula over many variables, as a formula over a few counts."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from bridge.model.bit_masks import columns, every_state, names_of
from bridge.model.components import Pattern
from bridge.model.elimination import Count, Table
from bridge.model.elimination.counting import MAX_COUNTS, too_many_counts
from converters.network.expression import (
    RELATIONS,
    ZERO,
    Expr,
    Op,
    Sym,
    evaluate,
    names_in,
    rewrite,
    terms_of,
)

_LARGEST_TABLE = 12
_FEW_PARTS = 4
_LARGEST_DENOMINATOR, _LARGEST_MULTIPLE = 100, 10_000

_Part = tuple[list[str], Table]
"""Its variables, and its values as (state, point)."""


class CountFormula:
    """`values` are those of the parameters, each with one entry for each point of a scan."""

    def __init__(
        self, formula: Expr, variables: Collection[str], values: Mapping[str, Table], points: int
    ) -> None:
        self._variables, self._points = variables, points
        self._values = {name: values[name] for name in names_in(formula) if name not in variables}
        self._symbols: dict[Count, Sym] = {}
        self._formula = rewrite(formula, self._counted)
        self.counts = tuple(self._symbols)

    def at(self, counts: Mapping[Count, Table]) -> Table:
        """Its value as (point, *counts)."""
        shape = (-1, *(1,) * (next(iter(counts.values()), np.zeros(1)).ndim - 1))
        known = {name: value.reshape(shape) for name, value in self._values.items()}
        known |= {symbol.name: counts[count] for count, symbol in self._symbols.items()}
        return evaluate(self._formula, known)

    def _names(self, expr: Expr) -> list[str]:
        return [name for name in names_in(expr) if name in self._variables]

    def _counted(self, node: Expr) -> Expr | None:
        if not self._names(node):
            return node
        if not isinstance(node, Op):
            return self._gathered("add", [node])
        if node.name in RELATIONS and all(
            self._names(side) and len(terms_of(side)) > 1 for side in node.args
        ):  # a difference is one count, where its sides would be two
            left, right = node.args
            return Op(node.name, (self._gathered("add", [left, Op("neg", (right,))]), ZERO))
        if node.name in ("add", "mul", "min", "max"):
            return self._gathered(node.name, node.args)
        return None

    def _gathered(self, operator: str, args: Sequence[Expr]) -> Expr:
        """The order of the parts is nothing to these operators: only how many have each value."""
        parts = [(part, self._names(part)) for part in _flattened(operator, args)]
        many = sum(bool(names) for _, names in parts) > _FEW_PARTS
        largest = _LARGEST_TABLE if many else 1
        small = [self._table(part, names) for part, names in parts if 0 < len(names) <= largest]
        rest = [rewrite(p, self._counted) for p, names in parts if not 0 < len(names) <= largest]
        if small:
            rest += self._sum(small) if operator == "add" else self._others(operator, small)
        return Op(operator, tuple(rest))

    def _table(self, part: Expr, names: list[str]) -> _Part:
        bits = columns(every_state(len(names)), names)
        known: dict[str, Any] = {n: self._values[n] for n in names_in(part) if n not in bits}
        values = evaluate(part, known | {name: each[:, None] for name, each in bits.items()})
        return names, np.broadcast_to(values, (1 << len(names), self._points))

    def _sum(self, parts: list[_Part]) -> Iterator[Expr]:
        """Values that are whole multiples of one unit share a count."""
        starts = [np.where(np.isfinite(table[0]), table[0], 0) for _, table in parts]
        yield self._constant(np.sum(starts, axis=0))
        groups: list[tuple[Table, list[tuple[Fraction, list[Pattern]]]]] = []
        for value, patterns in _by_value([(n, t - start) for (n, t), start in zip(parts, starts)]):
            if not value.any():
                continue
            for first, members in groups:
                if (ratio := _ratio(value, first)) is not None:
                    members.append((ratio, patterns))
                    break
            else:
                groups.append((value, [(Fraction(1), patterns)]))
            if len(groups) > MAX_COUNTS:
                raise too_many_counts()
        for first, members in groups:
            steps = math.lcm(*(ratio.denominator for ratio, _ in members))
            count = self._count([(p, int(r * steps)) for r, patterns in members for p in patterns])
            yield Op("piecewise", (self._constant(first / steps) * count, count, ZERO))

    def _others(self, operator: str, parts: list[_Part]) -> Iterator[Expr]:
        """A product, a least or a greatest. Values that can't change it need no count."""
        found = _by_value(parts)
        values = [value for value, _ in found]
        idle = np.ones(self._points)
        if operator != "mul":
            idle = np.max(values, axis=0) if operator == "min" else np.min(values, axis=0)
        yield (otherwise := self._constant(idle))
        for value, patterns in found:
            if not np.array_equal(value, idle):
                size, count = self._constant(value), self._count([(p, 1) for p in patterns])
                yield (
                    size**count if operator == "mul" else Op("piecewise", (size, count, otherwise))
                )

    def _constant(self, value: Table) -> Expr:
        name = f"#value {len(self._values)}"
        self._values[name] = value
        return Sym(name)

    def _count(self, gains: list[tuple[Pattern, int]]) -> Expr:
        total: dict[Pattern, int] = {}
        for pattern, gain in gains:
            total[pattern] = total.get(pattern, 0) + gain
        if sum(map(abs, total.values())) > 1 << 40:
            raise too_many_counts()
        count = frozenset(total.items())
        return self._symbols.setdefault(count, Sym(f"#count {len(self._symbols)}"))


def _flattened(operator: str, args: Sequence[Expr]) -> Iterator[Expr]:
    for arg in args:
        match arg:
            case Op(name, inner) if name == operator:
                yield from _flattened(operator, inner)
            case Op("neg", (Op("add", inner),)) if operator == "add":
                yield from _flattened(operator, [Op("neg", (each,)) for each in inner])
            case _:
                yield arg


def _by_value(parts: list[_Part]) -> list[tuple[Table, list[Pattern]]]:
    """Each value that a part takes, with the patterns in which one does."""
    found: dict[bytes, tuple[Table, list[Pattern]]] = {}
    for names, table in parts:
        for state, value in enumerate(table):
            ones = frozenset(names_of(state, names))
            pattern = Pattern(ones, frozenset(names) - ones)
            found.setdefault(value.tobytes(), (value, []))[1].append(pattern)
    return list(found.values())


def _ratio(value: Table, first: Table) -> Fraction | None:
    """The simple fraction that the one is of the other at every point, if there is one."""
    if not (np.isfinite(value).all() and np.isfinite(first).all()):
        return None
    point = np.abs(first).argmax()
    if abs(value[point]) > _LARGEST_MULTIPLE * abs(first[point]):
        return None
    ratio = Fraction(value[point] / first[point]).limit_denominator(_LARGEST_DENOMINATOR)
    return ratio if np.allclose(value, float(ratio) * first, rtol=1e-14, atol=0) else None
