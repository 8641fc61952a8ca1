"""Names for the complexes and their variables. They never decide what is found."""

import os
import re
from collections import Counter
from collections.abc import Iterator, Mapping
from functools import cached_property

import numpy as np

from bridge.model.elimination import Table
from bridge.recovery.assemblies.families import Link
from bridge.recovery.assemblies.labelling import Labelled
from bridge.recovery.assemblies.views import Views
from bridge.recovery.model_draft import Draft
from converters.network.identifiers import is_plain

_MONOMER = re.compile(r"(?:@\w+::?)?\$?([A-Za-z]\w*)\([^()]*\)(?:@\w+)?")
"""How BNGL writes a species of one molecule, and how our own exports name a lone copy."""


class Names:
    def __init__(
        self, labelled: Labelled, views: Views, draft: Draft, sums: Mapping[str, Table]
    ) -> None:
        """`sums` are the network's rules and observables that are sums of the species."""
        self.labelled, self.views, self.draft, self.sums = labelled, views, draft, sums
        self.titles = {each.id: each.meta.name for each in draft.facts.network.species}
        scheme = labelled.scheme
        self.stems = [self._stem(each) for each in range(len(scheme.widths))]
        self.complexes = [
            draft.namer.fresh(f"{stem}_molecule" if stem in draft.facts.values else stem)
            for stem in self.stems
        ]
        self._numbers: Counter[str] = Counter()
        self.own: list[dict[int, str]] = [{} for _ in scheme.widths]
        """Each complex's variables, by their bits in its view."""
        self.paths: list[list[str]] = [[] for _ in scheme.widths]
        """The name of each bit of its view."""
        for complex_ in views.order:
            paths = self.paths[complex_]
            for _ in range(scheme.widths[complex_]):
                self._add(complex_, self._ligand(complex_, 1 << len(paths)), [])
            for guest in (scheme.sites[site].guest for site in scheme.sites_of(complex_)):
                self._add(complex_, self.stems[guest], self.paths[guest])
            if complex_ in scheme.pairing:
                self._add(complex_, "", list(paths))

    def _add(self, complex_: int, stem: str, held: list[str]) -> None:
        paths, draft = self.paths[complex_], self.draft
        bit = len(paths)
        ones = self._ones(complex_, bit)
        same = [name for name, weights in self.sums.items() if np.array_equal(weights, ones)]
        site = self._site(complex_, ones)
        # In a formula such a name is the total over the copies, and a variable is one copy's.
        totals = [name for name in same if name not in draft.named | draft.absorbed]
        if totals and (site in totals or not site):
            name = site or totals[0]
            draft.absorbed.add(name)
        elif site:
            is_taken = site in draft.facts.values or any(site in e.values() for e in self.own)
            name = draft.namer.fresh(f"{site}_{self.stems[complex_]}" if is_taken else site)
        else:
            self._numbers[stem] += 1
            name = draft.namer.fresh(f"{stem}_{self._numbers[stem]}" if stem else "d")
        self.own[complex_][bit] = name
        paths += [name, *(f"{name}.{each}" for each in held)]

    def _ones(self, complex_: int, bit: int) -> Table:
        """In each species, the copies that have the variable at 1."""
        return np.array([sum(v >> bit & 1 for v in each[complex_]) for each in self._seen.values()])

    @cached_property
    def _seen(self) -> dict[str, list[list[int]]]:
        """In each species, the views of each complex's copies."""
        found: dict[str, list[list[int]]] = {}
        for name in self.labelled.family.copies:
            molecule = self.labelled.molecules[name]
            found[name] = [[] for _ in self.stems]
            for end in (molecule, molecule[::-1])[: len(molecule)]:
                for path, copy in end[0].members():
                    found[name][copy.complex].append(self.views.of((copy,) if path else end))
        return found

    def _ligand(self, complex_: int, mask: int) -> str:
        flips = [f for f in self.labelled.scheme.flips if f.complex == complex_ and f.mask & mask]
        taken = (name for each in flips if not each.before & mask for name, _ in each.taken)
        return next(map(self.draft.label, taken), "conf")

    def _stem(self, complex_: int) -> str:
        lone = [
            name
            for name, (copy, *partner) in self.labelled.molecules.items()
            if copy.complex == complex_ and not partner and not copy.guests
        ]
        monomers = [m[1] for name in lone if (m := _MONOMER.fullmatch(self.titles[name]))]
        if monomers:
            return "_".join(dict.fromkeys(monomers))
        own = [n for n, m in self.labelled.molecules.items() if m[0].complex == complex_]
        for names in (own, lone):
            shared = os.path.commonprefix(list(map(self.draft.label, names)))  # noqa: RUF071
            stem = re.sub(r"[_\d]+$", "", shared)
            if stem and stem not in ("species", "mw", "s", "x"):
                return stem
        return "complex"

    def _site(self, complex_: int, ones: Table) -> str:
        """What the species' own names say is new, in each reaction that sets the variable."""
        count = dict(zip(self._seen, ones.tolist()))
        gains = [
            gained
            for link in self.labelled.family.links
            if (rise := count[link.after] - sum(count[name] for name in link.before))
            for gained in [set(self._gained(link, self.stems[complex_], rise > 0))]
        ]
        shared = sorted(set.intersection(*gains)) if gains else []
        return shared[0] if len(shared) == 1 and is_plain(shared[0]) else ""

    def _gained(self, link: Link, monomer: str, forward: bool) -> Iterator[str]:
        before, after = (
            Counter(mark for name in side for mark in _marks(self.titles[name], monomer))
            for side in (link.before, [link.after])
        )
        yield from after - before if forward else before - after


def _marks(title: str, monomer: str) -> Iterator[str]:
    """Of R(i!1,r,c~open).I(r!1), the monomer R has i and c_open. Of our R(i, d), i and d."""
    is_bngl = "!" in title or "~" in title or re.search(r",\S", title)
    while True:
        for name, sites in re.findall(r"(\w+)\(([^()]*)\)", title):
            found = re.findall(r"(\w+)(?:~(\w+))?(!?)[^,]*", sites) if name == monomer else []
            for site, state, bond in found:
                yield from [site] * bool(bond or state == "on" or not is_bngl)
                yield from [f"{site}_{state}"] * (state not in ("", "on", "off"))
        title, inner = re.subn(r"\w+\([^()]*\)", "", title)
        if not inner:
            return
