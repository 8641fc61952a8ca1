"""Units as a network states them."""

import functools
import math
from dataclasses import dataclass
from typing import NamedTuple

AVOGADRO = 6.02214076e23


@dataclass(frozen=True, slots=True)
class Dimension:
    """Exponents of the network's units of time and amount, and of mole, litre and kcal."""

    time: float = 0
    amount: float = 0
    mole: float = 0
    litre: float = 0
    kcal: float = 0

    @property
    def exponents(self) -> tuple[float, ...]:
        return (self.time, self.amount, self.mole, self.litre, self.kcal)

    def __mul__(self, other: "Dimension") -> "Dimension":
        return _product(self.exponents, other.exponents, 1)

    def __pow__(self, power: float) -> "Dimension":
        return _product(NUMBER.exponents, self.exponents, power)

    def __truediv__(self, other: "Dimension") -> "Dimension":
        return _product(self.exponents, other.exponents, -1)

    def rounded(self) -> "Dimension":
        """So that fractional powers, such as a Hill coefficient's, cancel exactly."""
        return Dimension(*(round(power, 9) + 0 for power in self.exponents))


@functools.lru_cache(maxsize=1024)
def _product(first: tuple[float, ...], second: tuple[float, ...], power: float) -> Dimension:
    """Kept, so that the many numbers of a large network share their few units."""
    return Dimension(*(a + b * power for a, b in zip(first, second)))


NUMBER = Dimension()
TIME = Dimension(time=1)
AMOUNT = Dimension(amount=1)
VOLUME = Dimension(litre=1)
CONCENTRATION = Dimension(mole=1, litre=-1)
ENERGY = Dimension(kcal=1, mole=-1)

Unit = str | Dimension
"""The id of a `UnitDefinition` or of a base unit, or a dimension."""


class Factor(NamedTuple):
    """(multiplier × 10^scale × kind)^exponent, as in SBML."""

    kind: str
    exponent: float = 1
    scale: int = 0
    multiplier: float = 1


@dataclass(frozen=True)
class UnitDefinition:
    id: str
    factors: tuple[Factor, ...]
    name: str = ""


# Each base unit that we can convert: what it measures, its power of that, and its size in
# molecules, seconds or litres.
_BASES = {
    "item": ("amount", 1.0, 1.0),
    "mole": ("amount", 1.0, AVOGADRO),
    "avogadro": ("amount", 1.0, AVOGADRO),
    "second": ("time", 1.0, 1.0),
    "litre": ("volume", 1.0, 1.0),
    "metre": ("volume", 1 / 3, 10.0),
}


def size_of(factors: tuple[Factor, ...], quantity: str) -> float | None:
    """A unit in molecules, seconds or litres; None if it is not a unit of that quantity."""
    size, power = 1.0, 0.0
    for kind, exponent, scale, multiplier in factors:
        if kind != "dimensionless":
            measures, base_power, base_size = _BASES.get(kind, ("", 0.0, 0.0))
            if measures != quantity:
                return None
            power += exponent * base_power
            multiplier *= base_size
        size *= (multiplier * 10.0**scale) ** exponent
    return size if math.isclose(power, 1) else None
