"""The user's own rules for a guest, kept in detailed balance with its host's energy.

A rule that changes what the host feels is confined to a guest that the host does not hold, and
gets a copy for each context on the host. There, as in a model file, the forward rate is the
user's, and the reverse rate follows from the host's energy.
"""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import pysb
from pysb.core import RuleExpression

from bridge.macro.guests import Guest, marks
from converters.errors import UnsupportedError
from converters.pysb.rule_changes import (
    Fate,
    Side,
    bond_of,
    change_of,
    fates_of,
    last_bond,
    molecule_at,
    reaction_pattern,
    sides_of,
    with_sites,
)
from converters.rulebased.patterns import Pattern

DRIVEN, CONFINED = "gibbsbridge:driven", "gibbsbridge:confined"


class Move(NamedTuple):
    """What one rule does to one guest that may be bound."""

    rule: Any
    guest: Guest
    fate: Fate
    before: Mapping[str, int]
    after: Mapping[str, int]
    role: str
    """"forward", "reverse" or "both" for a step in detailed balance; or "energy", or "driven"."""
    is_confined: bool
    """An earlier host has its own copies of the rule already."""

    @property
    def changed(self) -> list[str]:
        return [name for name, bit in self.before.items() if self.after[name] != bit]


class Context(NamedTuple):
    name: str
    pattern: Pattern
    """The guest, and what it is bound to."""
    factor: Any
    """On the rate of the reverse direction; or None."""


def _roles(model: Any) -> dict[str, str]:
    """Of two one-way rules that undo each other, the later is the reverse."""
    roles: dict[str, str] = {}
    ways: dict[Hashable, list[str]] = {}
    for rule in model.rules:
        roles[rule.name] = "energy" if rule.energy else "both" if rule.is_reversible else "driven"
        if roles[rule.name] == "driven" and not marks(model, rule, DRIVEN):
            before, after = sides_of(rule)
            change, back = change_of(before, after), change_of(after, before)
            ways.setdefault(change, []).append(rule.name)
            if back in ways and back != change:
                first, second = (each for each in ways if each in (change, back))
                roles |= dict.fromkeys(ways[first], "forward") | dict.fromkeys(
                    ways[second], "reverse"
                )
    return roles


def moves_of(model: Any, guests: Sequence[Guest]) -> list[Move]:
    moves, roles = [], _roles(model) if guests else {}
    for rule in model.rules if guests else ():
        before, after = sides_of(rule)
        for fate in fates_of(before, after):
            first, last = molecule_at(before, fate.before), molecule_at(after, fate.after)
            guest = next((g for g in guests if first and last and g.monomer is first.monomer), None)
            if guest is None:
                continue
            is_confined = _mark(guest, fate) in marks(model, rule, CONFINED)
            move = Move(
                rule,
                guest,
                fate,
                guest.bits(first),
                guest.bits(last),
                roles[rule.name],
                is_confined,
            )
            bond = bond_of(first, guest.site)
            if bond is pysb.ANY and (move.role != "driven" or move.before != move.after):
                raise refusal(
                    rule,
                    f"has its own rate for any bound {guest.name}, which the host's energy would "
                    "not know of. Put that into the energy",
                )
            if bond is pysb.WILD or is_confined:
                if move.before.keys() != move.after.keys():
                    raise refusal(rule, f"states a site of {guest.name} on one side only")
                moves += [move] if move.changed or is_confined else []
    return moves


def _mark(guest: Guest, fate: Fate) -> str:
    return f"{guest.site} of the reactant {fate.before}"


def refusal(rule: Any, cause: str) -> UnsupportedError:
    return UnsupportedError(f"the rule {rule.name!r} {cause}; nothing was added")


@dataclass
class Edits:
    """Changes to the user's components, gathered so that a refusal leaves them as they were."""

    sides: dict[Any, tuple[Side, Side]] = field(default_factory=dict)
    starts: dict[Any, Any] = field(default_factory=dict)
    components: list[Any] = field(default_factory=list)
    marks: list[tuple[Any, str, str]] = field(default_factory=list)

    def sides_of(self, rule: Any) -> tuple[Side, Side]:
        return self.sides.get(rule) or sides_of(rule)

    def apply(self, model: Any) -> None:
        for rule, sides in self.sides.items():
            rule.rule_expression = _expression(rule, *sides)
            rule.reactant_pattern = rule.rule_expression.reactant_pattern
            rule.product_pattern = rule.rule_expression.product_pattern
        for initial, pattern in self.starts.items():
            initial.pattern = pattern
        for subject, text, predicate in self.marks:
            model.add_annotation(pysb.Annotation(subject, text, predicate, _export=False))

    def free_new_site(self, model: Any, guest: Guest) -> None:
        """An earlier complex starts, is made and is removed as no one's guest."""

        def freed(molecule: Any) -> Any:
            return (
                with_sites(molecule, {guest.site: None})
                if molecule.monomer is guest.monomer
                else molecule
            )

        for initial in model.initials:
            molecules = self.starts.get(initial, initial.pattern).monomer_patterns
            if any(each.monomer is guest.monomer for each in molecules):
                self.starts[initial] = pysb.ComplexPattern(list(map(freed, molecules)), None)
        for rule in model.rules:
            sides = self.sides_of(rule)
            for fate in (each for each in fates_of(*sides) if None in each):
                for side, at in zip(sides, fate):
                    if at and side[at[0]][at[1]].monomer is guest.monomer:
                        side[at[0]][at[1]] = freed(side[at[0]][at[1]])
                        self.sides[rule] = sides

    def split(
        self, model: Any, move: Move, contexts: Sequence[Context], made: Mapping[str, Any]
    ) -> None:
        """`made` has the monomers of the contexts, by their planned names."""
        rule, guest = move.rule, move.guest
        sides = self.sides_of(rule)
        top = last_bond(*sides)
        for name, pattern, factor in contexts:
            own, *others = (
                made[each.monomer]({s: c + top if isinstance(c, int) else c for s, c in each.sites})
                for each in pattern.molecules
            )
            self._copy(model, move, name, _joined(move, sides, own.site_conditions, others), factor)
        if move.is_confined:
            return
        for name, site in guest.contacts.partners.get((guest.name, guest.site), ()):
            other = model.monomers[name]
            states = other.site_states.get(site) or [None]
            if other.sites.count(site) > 1:
                raise refusal(
                    rule, f"can't be told apart on {name}, which has several sites {site}"
                )
            for state in states:
                partner = other({site: (state, top + 1) if state else top + 1})
                bound = _joined(move, sides, {guest.site: top + 1}, [partner])
                self._copy(model, move, "_".join(filter(None, [name, site, state])), bound, None)
        self.sides[rule] = _joined(move, sides, {guest.site: None}, [])
        self.marks.append((rule, _mark(guest, move.fate), CONFINED))

    def _copy(
        self, model: Any, move: Move, label: str, sides: tuple[Side, Side], factor: Any
    ) -> None:
        rule, name = move.rule, f"{move.rule.name}__{label}"
        rates = [rule.rate_forward, rule.rate_reverse]
        if factor is not None and move.role in ("both", "reverse"):
            at = int(move.role == "both")
            rates[at] = pysb.Expression(f"{name}_k", rates[at] * factor, _export=False)
            self.components.append(rates[at])
        options = {
            key: getattr(rule, key) for key in ("delete_molecules", "move_connected", "energy")
        }
        copy = pysb.Rule(name, _expression(rule, *sides), *rates, **options, _export=False)
        self.components.append(copy)
        self.marks += [(copy, text, DRIVEN) for text in marks(model, rule, DRIVEN)]


def _expression(rule: Any, before: Side, after: Side) -> Any:
    return RuleExpression(
        reaction_pattern(before, rule.reactant_pattern),
        reaction_pattern(after, rule.product_pattern),
        rule.is_reversible,
    )


def _joined(
    move: Move, sides: tuple[Side, Side], own: dict[str, Any], others: list[Any]
) -> tuple[Side, Side]:
    """The rule, with more said of its guest, and more molecules bound to that."""
    before, after = joined = [list(map(list, side)) for side in sides]
    for side, position in zip(joined, move.fate):
        assert position is not None
        molecules, at = side[position[0]], position[1]
        molecules[at] = with_sites(molecules[at], own)
        molecules += others
    if not set(fates_of(*sides)) <= set(fates_of(before, after)):
        raise refusal(
            move.rule,
            f"has several {move.guest.name} that BioNetGen would then mix up. Write them in one "
            "order on both sides",
        )
    return before, after


def check_splits(moves: Sequence[Move]) -> None:
    """Of the moves that the host feels."""
    for move in moves:
        rule = move.rule
        if sum(other.rule is rule for other in moves) > 1:
            raise refusal(
                rule,
                "changes two guests at once in what their host feels. Write it for one at a time, "
                "or for free guests only",
            )
        complexes = [
            c
            for side in (rule.reactant_pattern, rule.product_pattern)
            for c in side.complex_patterns
            if c
        ]
        if rule.total_rate or any(
            each._tag for c in complexes for each in (c, *c.monomer_patterns)
        ):
            raise refusal(
                rule,
                "has a total rate or a local function, so it can't be split by the host of "
                f"{move.guest.name}",
            )


def doubts_of(moves: Sequence[Move], felt: Mapping[str, Guest], model: Any) -> Iterator[str]:
    """`felt` has the guest of each variable that is in the host's energy."""
    for name, guest in felt.items():
        site = guest.variables[name]
        roles = {move.role for move in moves if name in move.changed}
        if len(roles & {"forward", "reverse"}) == 1:
            yield (
                f"of two rules that undo each other at {site} of {guest.name}, one is for free "
                "copies only, so bound ones are outside detailed balance"
            )
        named = (
            m for rule in model.rules for side in sides_of(rule) for each in side for m in each
        )
        if not any(
            each.monomer is guest.monomer and site in each.site_conditions for each in named
        ):
            yield (
                f"no rule changes {site} of {guest.name}. Write the guest's rules before "
                "add_complex: a later one would not feel the host, and so break detailed balance"
            )
