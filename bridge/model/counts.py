"""Finding where a formula sets a count of molecules against a concentration.

The two differ by Ω, which is 6e8 in a bacterium. A bare number may be that factor, put in by
hand, so each part of a formula is measured together with the size of its bare factors.
"""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import NamedTuple

from bridge.syntax.formula import BRACKETS, has_brackets
from converters.network.expression import RELATIONS, Expr, Num, Op, Sym, names_in, number, walk
from converters.network.unit_inference import SAME_AS_ARGUMENTS, powers_in
from converters.network.units import CONCENTRATION, NUMBER, Dimension

MODEST = math.log(100)
"""A factor within this of 1, like the 2 of 2*K, converts nothing."""


class Bare(IntEnum):
    """The factors that have no unit. A named one is likelier to have a dimension of its own."""

    NONE = 0
    NUMBERS = 1
    NAMED = 2


@dataclass(frozen=True)
class Measure:
    dimension: Dimension = NUMBER
    """With each bare factor as a plain number, and a count as an amount."""
    bare: Bare = Bare.NONE
    size: float = 0.0
    """The logarithm of the bare factors' product; NaN where it is not known."""
    divides: bool = False
    """A small bare number is a divisor, as a concentration in mol/L would be."""

    @classmethod
    def of_bare(cls, value: float, bare: Bare) -> "Measure":
        return cls(NUMBER, bare, math.log(abs(value)) if value else -math.inf)

    def __mul__(self, other: "Measure") -> "Measure":
        dimension = (self.dimension * other.dimension).rounded()
        bare, divides = max(self.bare, other.bare), self.divides or other.divides
        return Measure(dimension, bare, self.size + other.size, divides)

    def __pow__(self, power: float) -> "Measure":
        divides = self.divides or (power < 0 and self.size < 0)
        return Measure((self.dimension**power).rounded(), self.bare, self.size * power, divides)

    def __truediv__(self, other: "Measure") -> "Measure":
        return self * other**-1

    @property
    def molar(self) -> float:
        """The power of concentration. The mole of kcal/mol is none."""
        return self.dimension.mole + self.dimension.kcal

    @property
    def uncounted(self) -> Dimension:
        return replace(self.dimension, amount=0)

    @property
    def is_bare(self) -> bool:
        return self.bare != Bare.NONE and self.dimension == NUMBER

    @property
    def is_mixed(self) -> bool:
        """A count over a concentration, or the reverse."""
        return self.molar * self.dimension.amount < 0


UNKNOWN = Measure(NUMBER, Bare.NAMED, math.nan)
_ONE = Measure(NUMBER, Bare.NUMBERS)


class Mixture(NamedTuple):
    part: Expr
    certain: bool
    """No factor in it can be a conversion."""


class Counts:
    def __init__(self, values: Mapping[str, float], per_mole: float, litres: float) -> None:
        """`values` are the constants', and `per_mole` is the amount that makes a mole."""
        self.known: dict[str, Measure] = {}
        self._values, self._per_mole, self._litres = values, per_mole, litres

    def of(self, expr: Expr, found: list[Mixture]) -> Measure:
        """A product is judged only once it is whole, as a later factor may convert it."""
        if isinstance(expr, Num):
            if isinstance(expr.unit, Dimension):
                return Measure(expr.unit)
            return Measure.of_bare(expr.value, Bare.NUMBERS)
        if isinstance(expr, Sym):
            return self.known.get(expr.name, UNKNOWN)
        assert isinstance(expr, Op)
        if expr.name == BRACKETS:
            return Measure(CONCENTRATION)
        parts = [self.of(arg, found) for arg in expr.args]
        if expr.name in SAME_AS_ARGUMENTS:
            return self._common(expr, parts, found)
        if expr.name in RELATIONS:
            self._common(expr, parts, found)
            return Measure()
        powers = powers_of(expr, self._values)
        if powers is None:
            for arg, part in zip(expr.args, parts):
                found += self.judged(arg, part)
            return UNKNOWN if expr.name == "pow" and parts[0].molar else Measure()
        return math.prod((p**n for p, n in zip(parts, powers) if n), start=Measure())

    def _common(self, expr: Op, parts: list[Measure], found: list[Mixture]) -> Measure:
        # Zero is the same in every unit.
        terms = [(a, p) for a, p in zip(expr.args, parts) if p.size != -math.inf]
        stated = sorted(((a, p) for a, p in terms if not p.is_bare), key=lambda t: t[1].bare)
        for _, part in stated[1:]:
            found += self.judged(expr, part / stated[0][1])
        if len(stated) < len(terms) and all(part.is_mixed for _, part in stated):
            for arg, part in stated:  # the 1 + R/K of a binding curve; a rate is judged as a whole
                found += [] if part.dimension.time else self.judged(arg, part)
        if stated and stated[0][1].bare == Bare.NONE:
            closed = [part for _, part in stated if part.bare == Bare.NONE]
            return next((part for part in closed if part.dimension != NUMBER), closed[0])
        if _ONE in parts:  # what is added to 1 is a plain number
            return _ONE
        if stated:
            return stated[0][1]
        return replace(max(parts, key=lambda p: p.size), bare=max(p.bare for p in parts))

    def bare_terms(self, formula: Expr) -> Iterator[tuple[Expr, Expr, Measure]]:
        """Each sum's terms that have a bare factor, with a term beside them that is in no doubt.

        Inner sums come first, as (sum, term, the measure of the other term).
        """
        for node in reversed(list(walk(formula))):
            if isinstance(node, Op) and (node.name in SAME_AS_ARGUMENTS or node.name in RELATIONS):
                parts = [self.of(arg, []) for arg in node.args]
                sure = [p for p in parts if not p.bare] or [p for p in parts if p == _ONE]
                for arg, part in zip(node.args, parts) if sure else ():
                    if part.bare and math.isfinite(part.size):
                        yield node, arg, sure[0]

    def conversion(self, measure: Measure) -> float:
        """The logarithm of the factor that would turn its moles into counts."""
        litres = measure.dimension.litre * math.log(self._litres)
        return measure.molar * math.log(self._per_mole) - litres

    def is_converted(self, measure: Measure) -> bool:
        """Whether its bare factors come nearer to that conversion than to 1."""
        needed = self.conversion(measure)
        return abs(needed) < 1e-6 or measure.size / needed > 0.5

    def judged(self, part: Expr, measure: Measure) -> Iterable[Mixture]:
        """The part, if this measure of it should be a plain number and is a mixture instead."""
        if measure.is_mixed and math.isfinite(measure.size) and not self.is_converted(measure):
            modest = abs(measure.size) <= MODEST * abs(measure.molar)
            yield Mixture(part, measure.bare != Bare.NAMED and modest)


def powers_of(expr: Op, values: Mapping[str, float]) -> list[float] | None:
    """As `powers_in`, and also where an exponent is a formula over constants."""
    if expr.name == "pow" and all(name in values for name in names_in(expr.args[1])):
        if has_brackets(expr.args[1]):
            return None
        exponent = number(expr.args[1], values)
        return [exponent, 0.0] if math.isfinite(exponent) else None
    return powers_in(expr)
