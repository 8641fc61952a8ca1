"""The states of a complex whose equal sites are counted.

One state stands for all that differ from it only in the order of equal sites: the one whose sites
are in descending order. It is a bit mask of any length.
"""

import math
from collections import Counter
from collections.abc import Iterator

from bridge.forms.symmetry import Group, Site
from bridge.model.bit_masks import mask_of, names_of
from bridge.model.components import Complex
from bridge.model.states import MAX_STATES
from converters.errors import LimitError


class Census:
    def __init__(self, complex_: Complex, groups: list[Group]) -> None:
        self.complex, self.groups = complex_, groups
        self._masks = {site: self._site_masks(site) for group in groups for site in group}
        """For each site: its part of a state, by the site's own state."""
        self._locals = {
            site: {mask: local for local, mask in enumerate(masks)}
            for site, masks in self._masks.items()
        }
        self._group_of = {name: group for group in groups for site in group for name in site}
        self.states = self._allowed()
        self.ones = {state: frozenset(names_of(state, complex_.variables)) for state in self.states}
        self.ways = {state: self._ways(state) for state in self.states}
        """How many states each stands for."""

    def _site_masks(self, site: Site) -> list[int]:
        return [
            mask_of(names_of(local, site), self.complex.position) for local in range(1 << len(site))
        ]

    def _local(self, state: int, site: Site) -> int:
        return self._locals[site][state & self._masks[site][-1]]

    def counts(self, state: int, group: Group) -> Counter[int]:
        """How many of the group's sites are in each state of a site."""
        return Counter(self._local(state, site) for site in group)

    def kinds(self, state: int, group: Group) -> Iterator[tuple[Site, int]]:
        """One site in each state that occurs, and how many there are like it."""
        first = 0
        for count in self.counts(state, group).values():
            yield group[first], count
            first += count

    def after(self, state: int, flipped: frozenset[str]) -> int | None:
        """Where flipping these variables leads; None if that is forbidden."""
        state ^= mask_of(flipped, self.complex.position)
        for group in map(self._group_of.__getitem__, flipped):
            ordered = sorted((self._local(state, site) for site in group), reverse=True)
            for site, local in zip(group, ordered):
                state = state & ~self._masks[site][-1] | self._masks[site][local]
        return state if state in self.ones else None

    def _ways(self, state: int) -> int:
        return math.prod(
            math.factorial(len(group))
            // math.prod(map(math.factorial, self.counts(state, group).values()))
            for group in self.groups
        )

    def _allowed(self) -> list[int]:
        """Built a site at a time, so that forbidden states cost nothing."""
        complex_ = self.complex
        sizes = (math.comb(len(g) + (1 << len(g[0])) - 1, len(g)) for g in self.groups)
        if not complex_.forbidden and math.prod(sizes) > MAX_STATES:
            raise self._too_many()
        rank = {name: index for index, site in enumerate(self._masks) for name in site}
        closing: dict[int, list[tuple[int, int]]] = {}
        for pattern in complex_.forbidden:
            care, ones = (mask_of(n, complex_.position) for n in (pattern.variables, pattern.ones))
            last = max(map(rank.__getitem__, pattern.variables), default=0)
            closing.setdefault(last, []).append((care, ones))
        states = [0]
        for group in self.groups:
            partial = [(state, (1 << len(group[0])) - 1) for state in states]
            for site in group:
                masks = self._masks[site]
                partial = [
                    (state | masks[local], local)
                    for state, highest in partial
                    for local in range(highest + 1)
                ]
                for care, ones in closing.get(rank[site[0]], ()):
                    partial = [each for each in partial if each[0] & care != ones]
                if len(partial) > 4 * MAX_STATES:
                    raise self._too_many()
            states = [state for state, _ in partial]
        if len(states) > MAX_STATES:
            raise self._too_many()
        return sorted(states)

    def _too_many(self) -> LimitError:
        return LimitError(
            f"the {len(self.complex.on)} variables of {self.complex.name} are of "
            f"{len(self.groups)} kind(s) that the model tells apart, and even their counts have "
            f"more than the limit of {MAX_STATES:,} states. `equilibrium`, the engine `native` and "
            "`--form variables` need no list"
        )
