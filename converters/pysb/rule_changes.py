"""What the rules of a user's PySB model do: to each molecule, and which sites they can join."""

from collections import Counter
from collections.abc import Callable, Hashable, Iterator
from typing import Any, NamedTuple

import pysb
from pysb.core import ComplexPattern, MonomerPattern, ReactionPattern

from converters.rulebased.bonds import Label, labels_of

Position = tuple[int, int]
"""On one side of a rule: a complex, and a molecule in it."""
End = tuple[str, str]
"""A monomer's name, and one of its sites."""


class Fate(NamedTuple):
    """Of one molecule. None on the side where it does not exist."""

    before: Position | None
    after: Position | None


Side = list[list[Any]]
"""The molecules of each complex."""


def sides_of(rule: Any) -> tuple[Side, Side]:
    before, after = (
        [list(each.monomer_patterns) for each in side.complex_patterns if each is not None]
        for side in (rule.reactant_pattern, rule.product_pattern)
    )
    return before, after


def reaction_pattern(side: Side, like: Any) -> Any:
    """With the options of the complexes of the pattern that it replaces."""
    old = (each for each in like.complex_patterns if each is not None)
    return ReactionPattern([ComplexPattern(m, None, each.match_once) for m, each in zip(side, old)])


def with_sites(molecule: Any, conditions: dict[str, Any]) -> Any:
    return MonomerPattern(molecule.monomer, molecule.site_conditions | conditions, None)


def fates_of(before: Side, after: Side) -> list[Fate]:
    def positions(side: Side) -> dict[Label, Position]:
        found = {(i, j): m for i, molecules in enumerate(side) for j, m in enumerate(molecules)}
        labels = labels_of((m.monomer.name, m.site_conditions) for m in found.values())
        return dict(zip(labels, found))

    first, last = positions(before), positions(after)
    return [Fate(first.get(label), last.get(label)) for label in first | last]


def molecule_at(side: Side, position: Position | None) -> Any:
    return None if position is None else side[position[0]][position[1]]


def state_of(condition: Any) -> str | None:
    state = condition[0] if isinstance(condition, tuple) else condition
    return state if isinstance(state, str) else None


def bond_of(molecule: Any, site: str) -> Any:
    """None, a number or a list of them, ANY, or WILD where the pattern does not say."""
    condition = molecule.site_conditions.get(site, pysb.WILD)
    if isinstance(condition, tuple):
        return condition[1]
    return None if isinstance(condition, str) else condition


def _bonds_in(condition: Any) -> Iterator[int]:
    if isinstance(condition, int):
        yield condition
    elif isinstance(condition, tuple | list | pysb.MultiState):
        for each in condition:
            yield from _bonds_in(each)


def last_bond(*sides: Side) -> int:
    molecules = (molecule for side in sides for each in side for molecule in each)
    return max(
        (n for m in molecules for n in _bonds_in(list(m.site_conditions.values()))), default=0
    )


def change_of(before: Side, after: Side) -> Hashable:
    """All that a rule changes, and its catalysts; not its context."""

    def sites(molecule: Any) -> set[Hashable]:
        conditions = molecule.site_conditions.items() if molecule else ()
        each = (
            (s, c)
            for s, all_ in conditions
            for c in (all_ if isinstance(all_, pysb.MultiState) else [all_])
        )
        return {(site, state_of(c), len(list(_bonds_in(c)))) for site, c in each}

    changes: Counter[Hashable] = Counter()
    idle = set(range(len(before)))
    for fate in fates_of(before, after):
        first, last = molecule_at(before, fate.before), molecule_at(after, fate.after)
        if not first or not last or sites(first) != sites(last):
            lost, gained = (
                frozenset(sites(a) - sites(b)) if a else None
                for a, b in ((first, last), (last, first))
            )
            changes[(first or last).monomer.name, lost, gained] += 1
            idle -= set(fate.before[:1] if fate.before else ())
    catalysts = sorted(molecule.monomer.name for index in idle for molecule in before[index])
    return frozenset(changes.items()), tuple(catalysts)


def catalysts_of(before: Side, after: Side) -> list[list[Any]]:
    """The complexes that a rule leaves as they are."""
    return [
        each for each in before if any(list(map(repr, each)) == list(map(repr, e)) for e in after)
    ]


class Contacts:
    """The bonds that a model's rules and initial conditions have."""

    def __init__(self, model: Any) -> None:
        self.monomers = model.monomers
        self.partners: dict[End, list[End]] = {}
        complexes = [each.pattern.monomer_patterns for each in model.initials]
        complexes += [each for rule in model.rules for side in sides_of(rule) for each in side]
        for molecules in complexes:
            ends: dict[int, list[End]] = {}
            for molecule in molecules:
                for site, condition in molecule.site_conditions.items():
                    for number in _bonds_in(condition):
                        ends.setdefault(number, []).append((molecule.monomer.name, site))
            for pair in ends.values():
                for end, other in zip(pair, pair[::-1]):
                    if other not in self.partners.setdefault(end, []):
                        self.partners[end].append(other)

    def leads_to(self, start: End, is_goal: Callable[[End], bool]) -> bool:
        """Whether some chain of bonds from this site enters a molecule by such a site."""
        pending, seen = [start], {start}
        while pending:
            for name, entry in self.partners.get(pending.pop(), ()):
                if is_goal((name, entry)):
                    return True
                exits = Counter(self.monomers[name].sites) - Counter([entry])
                pending += (new := {(name, site) for site in exits} - seen)
                seen |= new
        return False
