"""A copy's *view*: its own variables, its guests' and its partner's, as one bit mask."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bridge.model.bit_masks import States
from bridge.model.states import MAX_LISTED_VARIABLES
from bridge.recovery.assemblies.labelling import Labelled
from bridge.recovery.assemblies.molecules import Copy, Molecule, Path, ends_of
from bridge.recovery.candidates import NotAComplexError
from bridge.recovery.short_formulas import polynomial

Terms = dict[int, float]
"""Bit mask → coefficient."""


class Sum(NamedTuple):
    """A number for each molecule, as a sum over its copies and its pair."""

    own: list[Terms]
    pair: list[Terms]
    """For each complex. A pair's terms are symmetric, and counted once."""


def value_of(terms: Terms, view: int) -> float:
    return sum(value for mask, value in terms.items() if view & mask == mask)


class Views:
    """The bits go: the own, each site with its guest's, and the pairing site with the partner's."""

    def __init__(self, labelled: Labelled, swapped: Sequence[int]) -> None:
        """`swapped` has, for each complex, the bits whose 0 is to be the variable's 1."""
        self.scheme, self.molecules, self.swapped = labelled.scheme, labelled.molecules, swapped
        scheme = self.scheme
        self.order = sorted(range(len(scheme.widths)), key=lambda each: len(scheme.within(each)))
        """Guests before their hosts."""
        self.widths, self.offsets = list(scheme.widths), dict[int, int]()
        for complex_ in self.order:
            for site in scheme.sites_of(complex_):
                self.offsets[site] = self.widths[complex_]
                self.widths[complex_] += 1 + self.widths[scheme.sites[site].guest]
        paired = (2 * self.widths[each] + 1 for each in scheme.pairing)
        if max([*self.widths, *paired]) > MAX_LISTED_VARIABLES:
            raise NotAComplexError(f"they would need more than {MAX_LISTED_VARIABLES} variables")

    def of(self, end: Molecule) -> int:
        """The first copy's."""
        copy = end[0]
        view = copy.bits ^ self.swapped[copy.complex]
        for site, guest in copy.guests:
            view |= (self.of((guest,)) << 1 | 1) << self.offsets[site]
        return view | (self.of(end[1:]) << 1 | 1) << self.widths[copy.complex] if end[1:] else view

    def bond(self, complex_: int) -> int:
        """The bit of the pairing site, or 0."""
        return (complex_ in self.scheme.pairing) << self.widths[complex_]

    def offset(self, path: Path) -> int:
        """Where the own bits of the guest at the end of the path begin."""
        return sum(self.offsets[site] + 1 for site in path)

    def mirrored(self, complex_: int, mask: int) -> int:
        """With the two partners exchanged."""
        width = self.widths[complex_]
        return mask >> width + 1 | mask & 1 << width | (mask & (1 << width) - 1) << width + 1

    def groups(self, complex_: int, terms: Terms) -> Iterator[tuple[list[int], float]]:
        """A pair's terms, each with its mirror image. The one with more own bits is first."""
        own = (1 << self.widths[complex_]) - 1
        for mask, value in terms.items():
            images = {mask, self.mirrored(complex_, mask)}
            both = sorted(images, key=lambda each: (-(each & own).bit_count(), each & own))
            if mask == both[0]:
                yield both, value

    @cached_property
    def ends(self) -> list[dict[int, tuple[str, Molecule]]]:
        """For each complex, each view of a copy, with the species in which it is no guest."""
        found: list[dict[int, tuple[str, Molecule]]] = [{} for _ in self.widths]
        for name, molecule in self.molecules.items():
            for end in ends_of(molecule):
                found[end[0].complex][self.of(end)] = name, end
        return found

    def states(self, complex_: int) -> States:
        return np.array(list(self.ends[complex_]))

    def _of_copies(self, own: Sequence[Terms], root: Copy) -> float:
        return sum(value_of(own[copy.complex], self.of((copy,))) for _, copy in root.members())

    def sum_for(
        self, values: Mapping[str, float], noise: float, given: Sequence[Terms] = ()
    ) -> Sum:
        """Few terms, beside the `given` ones, with which each species has its value."""
        found = Sum([dict(each) for each in given] or [{} for _ in self.widths], [])
        found.pair.extend({} for _ in self.widths)
        for complex_ in self.order:
            for size, terms in ((1, found.own[complex_]), (2, found.pair[complex_])):
                rest = {
                    view: values.get(name, 0) - sum(self._of_copies(found.own, c) for c in end)
                    for view, (name, end) in self.ends[complex_].items()
                    if len(end) == size
                }
                if any(abs(value) > noise for value in rest.values()):
                    for mask, value in self._fitted(complex_, rest, noise, size == 2).items():
                        terms[mask] = terms.get(mask, 0) + value
        return found

    def _fitted(self, complex_: int, rest: Terms, noise: float, is_pair: bool) -> Terms:
        states, values = np.array(list(rest)), np.array(list(rest.values()))
        if not is_pair:
            return polynomial(states, values, noise)
        options = []
        for thorough in (True, False):
            terms: Terms = {}
            for mask, value in polynomial(states, values, noise, thorough).items():
                for each in (mask, self.mirrored(complex_, mask)):
                    whole = each | self.bond(complex_)
                    terms[whole] = terms.get(whole, 0) + value / 2
            options.append({mask: value for mask, value in terms.items() if abs(value) > noise / 4})
        return min(options, key=len)
