"""Each step's on rate in each context, with the factors of two taken out of the constants."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from bridge.balance.pairs import Pair, Side, side_of
from bridge.recovery.assemblies.labelling import Labelled
from bridge.recovery.assemblies.molecules import (
    Flip,
    Molecule,
    Path,
    ends_of,
    partings,
    symmetry_of,
)
from bridge.recovery.candidates import NotAComplexError

Rates = dict[Molecule, float]
"""By the molecule with the acting copy first: before a flip, or after a binding."""


class Step(NamedTuple):
    complex: int
    path: Path
    """To the guest that flips, or that comes. A flip with none is the copy's own."""
    flip: Flip | None
    """None for a binding, which with no path is pairing."""

    @property
    def is_own(self) -> bool:
        return len(self.path) <= (self.flip is None)


class OnRates:
    """A guest keeps its own rates, so its host's step is only what it goes faster there."""

    def __init__(self, labelled: Labelled, pairs: Sequence[Pair], omega: float) -> None:
        self.scheme, self.omega = labelled.scheme, omega
        self.names = {molecule: name for name, molecule in labelled.molecules.items()}
        self.constants = {(p.left, p.right): p.forward.constant for p in pairs}
        self.constants |= {(p.right, p.left): p.reverse.constant for p in pairs}
        whole: dict[Step, Rates] = {}
        for molecule, name in self.names.items():
            for end in ends_of(molecule):
                if any((guest,) not in self.names for _, guest in end[0].guests):
                    raise NotAComplexError(
                        f"{name} holds a guest in a state that it never has free"
                    )
                for step, rate in self._steps(molecule, end):
                    whole.setdefault(step, {})[end] = rate
        self.rates = {step: self._beyond_guests(step, whole) for step in whole}
        self.swapped = [0] * len(self.scheme.widths)
        for flip in self.scheme.flips:
            if flip < flip.reversed():
                self._keep_one_direction(flip, labelled.settled.get(flip.complex, 0))
        self.rates = {step: rates for step, rates in self.rates.items() if any(rates.values())}
        for rates in self.rates.values():
            for end in (end for end, rate in rates.items() if rate < 0):
                raise NotAComplexError(
                    f"a guest changes its state more slowly in {self.names[tuple(sorted(end))]} "
                    "than when it is free, and a host can only add to its guest's rates"
                )

    def _side(self, molecules: Sequence[Molecule], free: Side = ()) -> Side:
        names = [self.names[each] for each in molecules]
        return side_of({name: names.count(name) for name in names} | dict(free))

    def _steps(self, molecule: Molecule, end: Molecule) -> Iterator[tuple[Step, float]]:
        """All that lead to an allowed molecule. One that is no reaction has the rate 0."""
        root = end[0].complex
        for flip in self.scheme.flips:
            for path, after in flip.results(end):
                if after in self.names:
                    sides = self._side([molecule], flip.taken), self._side([after], flip.released)
                    ways = 2 if flip.is_concerted else symmetry_of(molecule)
                    scale = self.omega ** sum(n for _, n in flip.taken)
                    yield Step(root, path, flip), self.constants.get(sides, 0.0) * scale / ways
        for path, *pieces in partings(end):
            if all(each in self.names for each in pieces):
                ways = symmetry_of(pieces[0]) if path else len(set(pieces))
                constant = self.constants.get((self._side(pieces), self._side([molecule])), 0.0)
                yield Step(root, path, None), constant * self.omega / ways

    def _beyond_guests(self, step: Step, whole: Mapping[Step, Rates]) -> Rates:
        if step.is_own:
            return whole[step]
        free = whole[Step(self.scheme.sites[step.path[0]].guest, step.path[1:], step.flip)]
        both = ((end, rate, free[end[0].at(step.path[:1]),]) for end, rate in whole[step].items())
        return {end: 0.0 if math.isclose(a, b, rel_tol=1e-9) else a - b for end, a, b in both}

    def _keep_one_direction(self, flip: Flip, settled: int) -> None:
        """Detailed balance gives the other. Binding is kept, or else the simpler one."""

        def cost(way: Flip) -> tuple[bool, bool, int, bool]:
            rates = [r for s, each in self.rates.items() if s.flip == way for r in each.values()]
            falls = bool(way.before & way.mask & -way.mask)
            return (
                min(rates, default=0) < 0,
                falls if is_fixed and way.mask.bit_count() == 1 else len(way.released) > 0,
                len({f"{rate:.9g}" for rate in rates if rate}),
                falls,
            )

        others = (f.mask for f in self.scheme.flips if f.complex == flip.complex)
        shares = any(mask & flip.mask and mask != flip.mask for mask in others)
        is_fixed = bool(flip.taken or flip.released or flip.mask & settled or shares)
        kept, dropped = sorted((flip, flip.reversed()), key=cost)
        self.rates = {step: rates for step, rates in self.rates.items() if step.flip != dropped}
        if not is_fixed and kept.mask.bit_count() == 1 and not kept.is_concerted:
            self.swapped[kept.complex] |= kept.before
