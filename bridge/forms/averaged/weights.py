"""Sums and products of Boltzmann weights, each kept once however often it occurs."""

import functools
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from converters.network.expression import Expr


class Weight(NamedTuple):
    """A whole number times powers of some factors, which are known by their places."""

    ways: int = 1
    powers: tuple[tuple[int, int], ...] = ()


class Boltzmann(NamedTuple):
    """exp(−energy/RT), times each ligand's free concentration to the power in `holds`."""

    energy: Expr
    holds: tuple[int, ...] = ()


class Free(NamedTuple):
    """The free concentration of one of the complex's ligands."""

    ligand: int


class Sum(NamedTuple):
    terms: frozenset[Weight]


def product(weights: Iterable[Weight]) -> Weight:
    ways, powers = 1, dict[int, int]()
    for weight in weights:
        ways *= weight.ways
        for place, power in weight.powers:
            powers[place] = powers.get(place, 0) + power
    return Weight(ways, tuple(sorted(item for item in powers.items() if item[1])))


def inverse(weight: Weight) -> Weight:
    """Of its factors, without its whole number."""
    return Weight(1, tuple((place, -power) for place, power in weight.powers))


class Weights:
    def __init__(self) -> None:
        self.factors: list[Boltzmann | Free | Sum] = []
        """Each after those that it is made of."""
        self._places: dict[Boltzmann | Free | Sum, int] = {}

    def factor(self, factor: Boltzmann | Free | Sum, power: int = 1) -> Weight:
        if factor not in self._places:
            self._places[factor] = len(self.factors)
            self.factors.append(factor)
        return Weight(1, ((self._places[factor], power),))

    def sum(self, terms: Sequence[Weight]) -> Weight:
        """What the terms share is taken out.

        So no sum holds a negative power, which a loop that frees its ligand would bring, and
        which would divide by a concentration of 0.
        """
        if len(terms) == 1:
            return terms[0]
        shared = Weight(1, tuple(functools.reduce(_least, (dict(t.powers) for t in terms)).items()))
        without, rest = inverse(shared), Counter[tuple[tuple[int, int], ...]]()
        for term in terms:
            rest[product((term, without)).powers if shared.powers else term.powers] += term.ways
        if len(rest) == 1:
            return product((Weight(rest[()]), shared))
        whole = Sum(frozenset(Weight(ways, powers) for powers, ways in rest.items()))
        return product((shared, self.factor(whole)))


def _least(a: dict[int, int], b: dict[int, int]) -> dict[int, int]:
    return {place: n for place in a | b if (n := min(a.get(place, 0), b.get(place, 0)))}
