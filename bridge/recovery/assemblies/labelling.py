"""Saying which molecule each species of a family is.

The lone copies get their variables as any complex does. From them the labels spread along the
reactions. A species that no known step explains asks for a new site or variable, and only there
does the search branch.
"""

import math
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import networkx as nx
import numpy as np

from bridge.recovery import embedding
from bridge.recovery.assemblies.families import Family, Link
from bridge.recovery.assemblies.molecules import (
    Copy,
    Flip,
    Molecule,
    Scheme,
    Site,
    ends_of,
    partings,
)
from bridge.recovery.encoding import encode

_MOST_SCHEMES = 60

Options = dict[Molecule, float]
"""What a species may be, and how unlike its constants would then be to those of the same steps."""


class Labelled(NamedTuple):
    family: Family
    scheme: Scheme
    molecules: Mapping[str, Molecule]
    settled: Mapping[int, int]
    """Of each complex, the bits whose 0 and 1 are not to be swapped."""

    @property
    def variables(self) -> int:
        return sum(self.scheme.widths) + len(self.scheme.sites) + len(self.scheme.pairing)


def labellings(family: Family, amounts: Mapping[str, float]) -> Iterator[Labelled]:
    """The likeliest first."""
    search = _Search(family, amounts)
    scheme, known = Scheme((0,) * len(family.parts)), dict[str, Molecule]()
    for complex_ in range(len(family.parts)):
        if not (larger := search.with_lone_copies(scheme, complex_, known)):
            return
        scheme = larger
    for found, molecules in search.completions(scheme, known):
        is_idle = (not found.widths[c] and not found.sites_of(c) for c in range(len(found.widths)))
        if (found.pairing or found.sites) and not any(is_idle):
            yield Labelled(family, found, molecules, search.settled)


class _Search:
    def __init__(self, family: Family, amounts: Mapping[str, float]) -> None:
        self.family, self.amounts, self.budget = family, amounts, _MOST_SCHEMES
        self.sizes = {name: family.size(name) for name in family.copies}
        self.links: dict[str, list[Link]] = {name: [] for name in family.copies}
        for link in family.links:
            for name in dict.fromkeys(link.species):
                self.links[name].append(link)
        self.constants: dict[Flip, float] = {}
        self.settled: dict[int, int] = {}

    def with_lone_copies(
        self, scheme: Scheme, complex_: int, known: dict[str, Molecule]
    ) -> Scheme | None:
        family, part = self.family, self.family.parts[complex_]
        changes = [link for link in family.links if len(link.before) == 1]
        graph = nx.Graph(link.species for link in changes)
        graph.add_node(part)
        reached = nx.node_connected_component(graph, part)
        states = [name for name in family.copies if name in reached]
        changes = [link for link in changes if link.after in reached]
        labels = {part: 0}
        if changes:
            index = {name: place for place, name in enumerate(states)}
            links = [
                embedding.Link(
                    *(index[each.before[0]], index[each.after]),
                    *(each.taken, each.released),
                    *(each.pair.forward.constant, each.pair.reverse.constant),
                )
                for each in changes
            ]
            held = [np.array([family.held[s].get(x, 0.0) for s in states]) for x in family.ligands]
            amounts = np.array([self.amounts[name] for name in states])
            if (found := encode(links, [n for n in held if n.any()], amounts)) is None:
                return None
            self.settled[complex_] = found.settled
            empty = found.labels[index[part]] & ~found.settled
            labels = dict(zip(states, (found.labels ^ empty).tolist()))
        known |= {name: (Copy(complex_, bits),) for name, bits in labels.items()}
        for link in changes:
            before, after = (labels[name] for name in link.species)
            mask = before ^ after
            flip = Flip(complex_, mask, before & mask, link.taken, link.released)
            scheme = self._with_flip(scheme, flip, link)
        return scheme

    def _with_flip(self, scheme: Scheme, flip: Flip, link: Link) -> Scheme:
        self.constants.setdefault(flip, link.pair.forward.constant)
        self.constants.setdefault(flip.reversed(), link.pair.reverse.constant)
        return scheme.with_flip(flip)

    def completions(
        self, scheme: Scheme, known: dict[str, Molecule]
    ) -> Iterator[tuple[Scheme, dict[str, Molecule]]]:
        self.budget -= 1
        stuck = self._spread(scheme, known)
        if len(known) == len(self.links):
            yield scheme, known
        elif stuck:
            links = [link for link in self.links[stuck] if _only_unknown(link, known) == stuck]
            used = set(known.values())
            larger = (each for link in links for each in self._grown(scheme, link, stuck, known))
            for each in dict.fromkeys(larger):
                options = (self._options(each, link, stuck, known).keys() for link in links)
                if self.budget > 0 and set.intersection(*map(set, options)) - used:
                    yield from self.completions(each, dict(known))

    def _spread(self, scheme: Scheme, known: dict[str, Molecule]) -> str | None:
        """Label all that the scheme explains, and return a species that it does not."""
        used, support = set(known.values()), Counter[str]()
        front: dict[str, Options] = {}
        fresh = list(self.family.links)
        while True:
            for link in fresh:
                if name := _only_unknown(link, known):
                    new = self._options(scheme, link, name, known)
                    old = front.get(name, dict.fromkeys(new, 0.0))
                    front[name] = {m: old[m] + new[m] for m in old if m in new and m not in used}
                    support[name] += 1
            if not front:
                return None
            # A smaller species' new site or variable would give the larger ones more options.
            smallest = min(front, key=lambda each: (self.sizes[each], bool(front[each])))
            if not front[smallest]:
                return smallest
            claims = Counter(molecule for options in front.values() for molecule in options)
            name = min(
                (each for each in front if front[each]),
                key=lambda each: (
                    self.sizes[each] > self.sizes[smallest] and support[each] < 2,
                    sum(claims[molecule] for molecule in front[each]) > 1,
                    -support[each],
                    self.sizes[each],
                    min(front[each].values()),
                ),
            )
            options = front.pop(name)
            known[name] = min(options, key=options.__getitem__)
            used.add(known[name])
            for others in front.values():
                others.pop(known[name], None)
            fresh = self.links[name]

    def _options(
        self, scheme: Scheme, link: Link, name: str, known: Mapping[str, Molecule]
    ) -> Options:
        if len(link.before) == 1:
            link = link if link.after == name else link.reversed()
            return {
                molecule: abs(math.log(link.pair.forward.constant / self.constants[flip]))
                for flip in scheme.flips
                if (flip.taken, flip.released) == (link.taken, link.released)
                for end in ends_of(known[link.before[0]])
                for _, molecule in flip.results(end)
            }
        if link.after == name:
            return dict.fromkeys(scheme.joined(*(known[each] for each in link.before)), 0.0)
        other = next((known[each] for each in link.before if each != name), None)
        return {
            own: 0.0
            for end in ends_of(known[link.after])
            for _, *pieces in partings(end)
            for own, rest in (pieces, pieces[::-1])
            if rest == (other or own)
        }

    def _grown(
        self, scheme: Scheme, link: Link, name: str, known: Mapping[str, Molecule]
    ) -> Iterator[Scheme]:
        """With one more step, such as this reaction may be."""
        if len(link.before) == 2:
            if link.after == name:
                yield from self._with_bond(scheme, *(known[each] for each in link.before))
            return
        link = link if link.after == name else link.reversed()
        molecule = known[link.before[0]]
        complex_ = molecule[0].complex
        new = Flip(complex_, 1 << scheme.widths[complex_], 0, link.taken, link.released)
        concerted = [
            each._replace(is_concerted=True)
            for each in (*scheme.flips, new)
            if len(molecule) == 2 and not link.taken + link.released + each.taken + each.released
        ]
        for flip in (*concerted[:-1], new, *concerted[-1:]):
            yield self._with_flip(scheme, flip, link)

    def _with_bond(self, scheme: Scheme, first: Molecule, second: Molecule) -> Iterator[Scheme]:
        kind = first[0].complex
        if kind == second[0].complex and kind not in scheme.pairing and not scheme.is_guest(kind):
            yield scheme._replace(pairing=scheme.pairing | {kind})
        sites = [
            Site(copy.complex, guest[0].complex)
            for host, guest in ((first, second), (second, first))
            for root in host
            for _, copy in root.members()
            if guest[0].complex not in scheme.pairing
            and copy.complex not in scheme.within(guest[0].complex)
        ]
        for site in sorted(sites, key=lambda each: self._as_host(each.host)):
            yield scheme._replace(sites=(*scheme.sites, site))

    def _as_host(self, complex_: int) -> tuple[bool, int, float]:
        """One that pairs; else the one of which a molecule has fewest; else the scarcer."""
        part, copies = self.family.parts[complex_], self.family.copies
        alike = (link.before for link in self.family.links if len(link.before) == 2)
        return (
            not any(copies[a] == copies[b] == {part: 1} for a, b in alike),
            max(each.get(part, 0) for each in copies.values()),
            sum(self.amounts[name] * each.get(part, 0) for name, each in copies.items()),
        )


def _only_unknown(link: Link, known: Mapping[str, Molecule]) -> str | None:
    unknown = {name for name in link.species if name not in known}
    return unknown.pop() if len(unknown) == 1 else None
