"""Which species could be the molecules that a few complexes make with one another.

A *part* is a species that is no product of a binding. Each part is either a complex or a plain
ligand, and the reactions alone don't say which, so the fewest complexes are tried first.
"""

from collections import Counter, deque
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import networkx as nx

from bridge.balance.pairs import Facts, Pair, Side
from converters.network import counts

Contents = dict[str, int]

_MOST_COMPLEXES = 4
_MOST_FAMILIES = 200


class Link(NamedTuple):
    """A reversible reaction: one molecule changes its state, or two join."""

    pair: Pair
    before: tuple[str, ...]
    after: str
    taken: Side
    released: Side

    @property
    def species(self) -> tuple[str, ...]:
        return *self.before, self.after

    def reversed(self) -> "Link":
        """Of a change of state."""
        pair = _turned(self.pair)
        return Link(pair, (self.after,), self.before[0], self.released, self.taken)


@dataclass(frozen=True)
class Family:
    parts: tuple[str, ...]
    """A state of each complex, with nothing bound."""
    copies: Mapping[str, Contents]
    """Each species, with the copies that it has of each part."""
    held: Mapping[str, Contents]
    """The plain ligands in each species."""
    links: Sequence[Link]

    @property
    def ligands(self) -> list[str]:
        sides = (link.taken + link.released for link in self.links)
        return list(dict.fromkeys(name for side in sides for name, _ in side))

    def size(self, species: str) -> int:
        return sum(self.copies[species].values()) + sum(self.held[species].values())


def _turned(pair: Pair) -> Pair:
    return Pair(pair.right, pair.left, pair.reverse, pair.forward, pair.steady)


def _total(terms: Iterable[tuple[Mapping[str, int], int]]) -> Contents:
    total: Counter[str] = Counter()
    for contents, times in terms:
        for name, count in contents.items():
            total[name] += count * times
    return {name: count for name, count in total.items() if count}


def _touching(pairs: Iterable[Pair]) -> dict[str, list[Pair]]:
    touching: dict[str, list[Pair]] = {}
    for pair in pairs:
        for name in pair.change:
            touching.setdefault(name, []).append(pair)
    return touching


def _spread(
    known: dict[str, Contents], starts: Iterable[str], touching: Mapping[str, list[Pair]]
) -> None:
    """Matter is conserved, so a reaction with one unknown species says what that is made of."""
    pending = deque(starts)
    while pending:
        for pair in touching.get(pending.popleft(), ()):
            unknown = [name for name in pair.change if name not in known]
            if len(unknown) == 1 and abs(sign := pair.change[unknown[0]]) == 1:
                others = (each for each in pair.change.items() if each[0] in known)
                known[unknown[0]] = _total([(known[name], -n * sign) for name, n in others])
                pending += unknown


def _merged(pairs: Iterable[Pair]) -> list[Pair]:
    """Reactions with the same two sides are one step."""
    found: dict[frozenset[Side], Pair] = {}
    for pair in pairs:
        key = frozenset((pair.left, pair.right))
        if other := found.get(key):
            same = pair if pair.left == other.left else _turned(pair)
            forward, reverse = (
                a._replace(ids=a.ids + b.ids, constant=a.constant + b.constant)
                for a, b in ((other.forward, same.forward), (other.reverse, same.reverse))
            )
            found[key] = replace(other, forward=forward, reverse=reverse)
        else:
            found[key] = pair
    return list(found.values())


class Families:
    def __init__(self, facts: Facts, pairs: Sequence[Pair], barred: set[str]) -> None:
        """`barred` species may be ligands, but are no molecules of a family."""
        self.facts, self.pairs = facts, _merged(pair for pair in pairs if pair.change)
        self.touching = _touching(self.pairs)
        self.fixed = facts.network.boundary | facts.driven
        self.barred, self.taken = barred | self.fixed, set[str]()
        self.contents: dict[str, Contents] = {}
        self.parts = list(self._parts())
        paired = {name for pair in pairs for name in pair.ids}
        self.others = [each for each in facts.network.reactions if each.id not in paired]

    def _parts(self) -> Iterator[str]:
        isomers, joined = nx.utils.UnionFind(self.touching), []
        for pair in self.pairs:
            sides = [[s for s, n in pair.change.items() for _ in range(n * way)] for way in (-1, 1)]
            few, many = sorted(sides, key=len)
            if len(few) == len(many) == 1:
                isomers.union(*few, *many)
            elif len(few) == 1:
                joined += few
        products = {isomers[name] for name in joined}
        order = {each.id: index for index, each in enumerate(self.facts.network.species)}

        def rank(name: str) -> tuple[bool, bool, float, int]:
            is_free = name not in self.fixed
            return is_free, isomers[name] in products, -self.facts.values[name], order[name]

        for name in sorted(self.touching, key=rank):
            if name not in self.contents:
                self.contents[name] = {name: 1}
                _spread(self.contents, [name], self.touching)
                yield from [name] * (name not in self.fixed)

    def around(self, species: Iterable[str]) -> Iterator[list[Family]]:
        """Those of the parts in these species: with one complex, then with two, and so on."""
        tried = list(map(frozenset, ([part] for part in self._parts_in(species))))
        budget = _MOST_FAMILIES
        for _ in range(_MOST_COMPLEXES):
            found, larger = [], dict[frozenset[str], None]()
            for parts in tried[:budget]:
                family, suspects = self._family(parts)
                found += [family] if family else []
                larger |= {parts | {p}: None for p in self._parts_in(suspects) if p not in parts}
            budget, tried = max(budget - len(tried), 0), list(larger)
            yield found

    def is_free(self, family: Family) -> bool:
        return self.barred.isdisjoint(family.copies) and self.taken.isdisjoint(family.ligands)

    def take(self, family: Family) -> None:
        self.taken.update(family.copies)
        self.barred.update(family.copies, family.ligands)

    def _parts_in(self, species: Iterable[str]) -> list[str]:
        named = {part for name in species for part in self.contents.get(name, ())}
        return [part for part in self.parts if part in named]

    def _family(self, parts: Collection[str]) -> tuple[Family | None, Collection[str]]:
        """With the ligands that may have to be complexes too."""
        copies = {
            each.id: own
            for each in self.facts.network.species
            if (own := {p: n for p, n in self.contents.get(each.id, {}).items() if p in parts})
        }
        if not self.barred.isdisjoint(copies) or self._changes_one_way(copies):
            return None, ()
        pairs = [p for p in self.pairs if not copies.keys().isdisjoint(p.change)]
        ligands = {name for pair in pairs for name, _ in pair.left + pair.right} - copies.keys()
        held: dict[str, Contents] = {name: {name: 1} for name in ligands}
        held |= {part: {} for part in parts}
        _spread(held, sorted(held), _touching(pairs))
        if not held.keys() >= copies.keys():
            return None, ligands
        for pair in pairs:
            if _total((copies.get(name, {}), n) for name, n in pair.change.items()):
                return None, ()
            if turnover := _total((held[name], n) for name, n in pair.change.items()):
                return None, turnover
        links = [link for pair in pairs if (link := _link(pair, copies))]
        if len(links) < len(pairs):
            return None, ()
        ordered = tuple(part for part in self.parts if part in parts)
        return Family(ordered, copies, held, links), ligands

    def _changes_one_way(self, copies: Mapping[str, Contents]) -> bool:
        """Any other reaction may make or remove copies, but not just change or join them."""
        for reaction in self.others:
            sides = [counts(side) for side in (reaction.reactants, reaction.products)]
            if copies.keys().isdisjoint(dict(reaction.reactants + reaction.products)):
                continue
            if None in sides:
                return True
            before, after = ({s: n for s, n in (e or {}).items() if s in copies} for e in sides)
            totals = [_total((copies[s], n) for s, n in side.items()) for side in (before, after)]
            if before != after and totals[0] == totals[1]:
                return True
        return False


def _link(pair: Pair, members: Collection[str]) -> Link | None:
    for each in (pair, _turned(pair)):
        sides = each.left, each.right
        before, after = (tuple(s for s, n in e if s in members for _ in range(n)) for e in sides)
        taken, released = (tuple(item for item in e if item[0] not in members) for e in sides)
        if len(after) == 1 and (len(before) == 1 or (len(before) == 2 and not taken + released)):
            return Link(each, before, after[0], taken, released)
    return None
