"""An energy that depends only on how many of some sites are 1, such as J*sum(a)^2.

With n of them at 1, f(n) = Σ Δᵏf(0) · C(n, k), and C(n, k) is the sum of all products of k sites.
So its terms follow from f alone, and a polynomial of degree d has none of more than d sites.
"""

import itertools
import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from bridge.model.components import Pattern
from bridge.syntax.comparisons import decided
from converters.errors import LimitError
from converters.network.expression import (
    ONE,
    ZERO,
    Expr,
    Num,
    Op,
    Sym,
    Values,
    add,
    evaluate,
    mul,
    names_in,
    number,
    rewrite,
    substitute,
    walk,
)

COUNT = Sym("#count")
_MAX_DEGREE = 8
_MAX_COUNTS = 8
_MAX_GRID = 1 << 21


class OfCount(NamedTuple):
    sites: Sequence[str]
    formula: Expr
    """With `COUNT` for their sum."""

    def at(self, count: int) -> Expr:
        value = decided(substitute(self.formula, {COUNT.name: Num(float(count))}, tidy=True))
        is_plain = all(
            isinstance(node, Op) or (isinstance(node, Num) and node.unit is None)
            for node in walk(value)
        )
        return Num(result) if is_plain and math.isfinite(result := number(value, {})) else value

    def terms(
        self, values: Values, sizes: Mapping[str, float], limit: int
    ) -> dict[Pattern, Expr] | None:
        """None unless it is finite for every count. `sizes` are parameters that can't change."""
        known = powers = _powers_in(self.formula)
        if known is None:
            # With its size as a number, sum(a) == N is seen to be 0 for all counts but one.
            numbers: dict[str, Expr] = {name: Num(value) for name, value in sizes.items()}
            function = self._replace(formula=substitute(self.formula, numbers, tidy=True))
            known = [function.at(count) for count in range(len(self.sites) + 1)]
        if not all(math.isfinite(number(each, values)) for each in known):
            return None
        differences = _differences_of_values if powers is None else _differences_of_powers
        present, terms = [], 0
        for k, difference in enumerate(differences(known)):
            if difference != ZERO:
                present.append((k, difference))
                terms += math.comb(len(self.sites), k)
                self._check(terms, limit)
        return {
            Pattern(frozenset(term)): difference
            for k, difference in present
            for term in itertools.combinations(self.sites, k)
        }

    def where_positive(self, values: Values, limit: int) -> dict[Pattern, Expr] | None:
        """Beside infinity only the sign matters. None if it is negative or infinite anywhere."""
        size = len(self.sites)
        found = [number(self.at(count), values) for count in range(size + 1)]
        if not all(0 <= value < math.inf for value in found):
            return None
        runs = _runs_of([count for count, value in enumerate(found) if value])
        self._check(sum(math.comb(size, high) * math.comb(high, low) for low, high in runs), limit)
        return {pattern: ONE for run in runs for pattern in _patterns_between(self.sites, *run)}

    def _check(self, terms: int, limit: int) -> None:
        if terms > limit:
            raise LimitError(
                f"this function of the sum of {len(self.sites)} sites has more than the limit of "
                f"{limit:,} terms. It needs none if it is finite for every count, and in a summand "
                "with no ligand's symbol; so a large energy can stand in for inf"
            )


def of_count(formula: Expr, variables: Collection[str]) -> OfCount | None:
    """The formula as a function of one sum, if that is the only way that it names variables."""
    rewritten, counts = _counted(formula, variables)
    return OfCount(sorted(next(iter(counts))), rewritten) if len(counts) == 1 else None


def is_finite(formula: Expr, variables: Collection[str], values: Values) -> bool | None:
    """Whether it is finite for all values of its sums; None if they are too many to try."""
    rewritten, counts = _counted(formula, variables)
    if len(counts) > _MAX_COUNTS or math.prod(len(sites) + 1 for sites in counts) > _MAX_GRID:
        return None
    axes = np.ix_(*(np.arange(len(sites) + 1.0) for sites in counts))
    grid = {count.name: axis for count, axis in zip(counts.values(), axes)}
    return bool(np.isfinite(evaluate(rewritten, {**values, **grid})).all())


def _counted(formula: Expr, variables: Collection[str]) -> tuple[Expr, dict[frozenset[str], Sym]]:
    """The formula with a symbol for each sum of sites that share a coefficient, `COUNT` first."""
    counts: dict[frozenset[str], Sym] = {}

    def counted(node: Expr) -> Expr | None:
        parts = _linear(node, variables)
        if parts is None or parts.keys() == {None}:
            return None if parts is None else node
        total = [add(*parts.pop(None, []))]
        groups: dict[Expr, list[str]] = {}
        for name, each in parts.items():
            groups.setdefault(add(*each), []).append(str(name))
        for slope, sites in groups.items():
            fresh = Sym(f"{COUNT.name}{len(counts) or ''}")
            total.append(slope * counts.setdefault(frozenset(sites), fresh))
        return add(*total)

    return rewrite(formula, counted), counts


def _linear(expr: Expr, variables: Collection[str]) -> dict[str | None, list[Expr]] | None:
    """The parts of each variable's coefficient, and under None those of the constant."""
    if isinstance(expr, Sym) and expr.name in variables:
        return {expr.name: [ONE]}
    args = expr.args if isinstance(expr, Op) else ()
    varying = [i for i, arg in enumerate(args) if any(n in variables for n in names_in(arg))]
    if not varying:
        return {None: [expr]}
    match expr:
        case Op("add"):
            total: dict[str | None, list[Expr]] = {}
            for arg in args:
                parts = _linear(arg, variables)
                if parts is None:
                    return None
                for name, each in parts.items():
                    total.setdefault(name, []).extend(each)
            return total
        case Op("neg"):
            factor: Expr = Num(-1.0)
        case Op("mul") if len(varying) == 1:
            factor = mul(*args[: varying[0]], *args[varying[0] + 1 :])
        case Op("div", (_, bottom)) if varying == [0]:
            factor = ONE / bottom
        case _:
            return None
    parts = _linear(args[varying[0]], variables)
    return parts and {name: [factor * part for part in each] for name, each in parts.items()}


def _powers_in(formula: Expr) -> list[Expr] | None:
    """The coefficients of 1, n, n², …, if the formula is a polynomial in the count."""
    if COUNT.name not in names_in(formula):
        return [formula]
    match formula:
        case Sym():
            return [ZERO, ONE]
        case Op("add" | "mul" as name, args):
            pass
        case Op("neg", (inner,)):
            name, args = "mul", (Num(-1.0), inner)
        case Op("div", (top, bottom)) if COUNT.name not in names_in(bottom):
            name, args = "mul", (top, ONE / bottom)
        case Op("pow", (base, Num(power))) if power in range(1, _MAX_DEGREE + 1):
            name, args = "mul", (base,) * int(power)
        case _:
            return None
    total: list[Expr] = [ONE if name == "mul" else ZERO]
    for arg in args:
        other = _powers_in(arg)
        if other is None:
            return None
        if name == "add":
            total = [x + y for x, y in itertools.zip_longest(total, other, fillvalue=ZERO)]
        else:
            total = [
                add(*(x * other[m - i] for i, x in enumerate(total) if 0 <= m - i < len(other)))
                for m in range(len(total) + len(other) - 1)
            ]
        if len(total) > _MAX_DEGREE + 1:
            return None
    return total


def _differences_of_powers(powers: Sequence[Expr]) -> Iterator[Expr]:
    """Δᵏf(0) for k = 0, 1, …, from a polynomial's coefficients."""
    for k in range(len(powers)):
        weights = (sum(_weight(k, j) * j**m for j in range(k + 1)) for m in range(len(powers)))
        yield add(*(c * weight for c, weight in zip(powers, weights)))


def _differences_of_values(values: Sequence[Expr]) -> Iterator[Expr]:
    """Δᵏf(0) for k = 0, 1, …, from f(0), f(1), …"""
    present = [(j, value) for j, value in enumerate(values) if value != ZERO]
    for k in range(len(values)):
        yield add(*(value * _weight(k, j) for j, value in present if j <= k))


def _weight(k: int, j: int) -> int:
    return math.comb(k, j) * (-1 if (k - j) % 2 else 1)


def _runs_of(counts: Sequence[int]) -> list[tuple[int, int]]:
    """The first and the last of each run of consecutive counts."""
    runs = (list(run) for _, run in itertools.groupby(enumerate(counts), lambda e: e[1] - e[0]))
    return [(run[0][1], run[-1][1]) for run in runs]


def _patterns_between(sites: Sequence[str], low: int, high: int) -> Iterator[Pattern]:
    """Together they match the states in which from `low` to `high` of the sites are 1."""
    for zeros in itertools.combinations(sites, len(sites) - high):
        rest = [name for name in sites if name not in zeros]
        for ones in itertools.combinations(rest, low):
            yield Pattern(frozenset(ones), frozenset(zeros))
