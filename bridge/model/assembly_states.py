"""Listing the molecules that assemblies can be, and the steps between them."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from bridge.model.assemblies import Assembly, Member, starting_assembly
from bridge.model.bit_masks import States, avoiding, mask_of, matching, names_of
from bridge.model.components import Complex
from bridge.model.states import MAX_LISTED_VARIABLES, MAX_STATES, allowed_states, size_in_words
from bridge.model.steps import DrivenStep, Step
from converters.errors import LimitError


class Tree(NamedTuple):
    """A copy, with all that it holds but a partner."""

    complex: str
    ones: tuple[str, ...]
    guests: tuple[tuple[str, "Tree"], ...]

    def __str__(self) -> str:
        held = dict(self.guests)
        parts = (f"{name}: {held[name]}" if name in held else name for name in self.ones)
        return f"{self.complex}({', '.join(parts)})"


Molecule = tuple[Tree, ...]
"""One tree, or the two of a pair in ascending order."""


def in_words(molecule: Molecule) -> str:
    return "·".join(map(str, molecule))


def symmetry_of(molecule: Molecule) -> int:
    """Two equal partners can each do what one of them can."""
    return 2 if len(molecule) == 2 and molecule[0] == molecule[1] else 1


class Move(NamedTuple):
    """One use of a step."""

    ones: frozenset[str]
    """The variables of the step's context that are 1."""
    before: tuple[Molecule, ...]
    after: tuple[Molecule, ...]
    forward: float
    reverse: float
    """The factors on the step's two constants."""


class Listing:
    """The states of one assembly. Those of a symmetric pair are each here in both orders."""

    def __init__(self, assembly: Assembly) -> None:
        self.assembly = assembly
        self.position = position = assembly.closed.position
        self.states = _states_of(assembly)
        self._own = [
            {
                name: 1 << position[flat]
                for name in member.complex.on
                if (flat := assembly.variable(member, name))
            }
            for member in assembly.members
        ]
        self._held = [
            {
                site: assembly.bonds[member.prefix + site].guest
                for site in member.complex.guests
                if site != member.complex.pairing_site
            }
            for member in assembly.members
        ]
        self._trees: dict[tuple[int, int], Tree] = {}
        self._within = [
            mask_of((name for name in position if self._is_within(name, place)), position)
            for place in range(len(assembly.members))
        ]
        self.molecules = {state: self.parts(state, state)[0] for state in self.states.tolist()}

    def _is_within(self, variable: str, place: int) -> bool:
        assembly = self.assembly
        return variable == assembly.pair or variable.startswith(assembly.members[place].prefix)

    def _tree(self, place: int, state: int) -> Tree:
        key = place, state & self._within[place]
        if key not in self._trees:
            ones = tuple(name for name, bit in self._own[place].items() if state & bit)
            held = self._held[place]
            guests = tuple((site, self._tree(held[site], state)) for site in ones if site in held)
            self._trees[key] = Tree(self.assembly.members[place].complex.name, ones, guests)
        return self._trees[key]

    def is_there(self, member: Member, state: int) -> bool:
        return member.site is None or bool(state >> self.position[member.site] & 1)

    def parts(self, whole: int, state: int, first: int = 0) -> tuple[Molecule, ...]:
        """What the copies that are there in `whole` make up in `state`, from the member `first`."""
        assembly, members = self.assembly, self.assembly.members
        tops = {
            place: self._tree(place, state)
            for place, member in enumerate(members[first:], first)
            if self.is_there(member, whole) and not (member.site and self.is_there(member, state))
        }
        joined: list[Molecule] = []
        if assembly.pair and state >> self.position[assembly.pair] & 1:
            ends = []
            for place in assembly.bonds[assembly.pair]:
                while place not in tops:
                    place = assembly.bonds[str(members[place].site)].host
                ends.append(tops.pop(place))
            joined.append(tuple(sorted(ends)))
        return (*((tree,) for tree in tops.values()), *joined)

    def without_root(self, state: int) -> int:
        return state & ~sum(self._own[0].values())

    def moves(self, actor: Member, step: Step) -> Iterator[Move]:
        assembly, position = self.assembly, self.position
        changed = step.before.ones ^ step.after.ones
        site = next(iter(changed & assembly.bonds.keys()), None)
        binds = site in step.after.ones
        # Only the side on which all is in one piece is among these states.
        whole, blocked = (
            (step.after, step.blocked_before) if binds else (step.before, step.blocked_after)
        )
        states = self.states[matching(self.states, whole, position)]
        flipped, context = mask_of(changed, position), mask_of(step.context, position)
        pairs = site is not None and site == assembly.pair
        # A flip that either partner makes alike is written once, for both.
        either = pairs and step.is_flip and not step.on_has_variables
        for state in states[avoiding(states, blocked, position)].tolist():
            if not self.is_there(actor, state):
                continue
            other = (
                self.parts(state, state ^ flipped) if site else (self.molecules[state ^ flipped],)
            )
            one = (self.molecules[state],)
            before, after = (other, one) if binds else (one, other)
            forward, reverse = (math.prod(map(symmetry_of, side)) for side in (before, after))
            # The pair's energy is counted once, though each of its partners can end it.
            share = (0.5 if binds else 2.0) if pairs else 1.0
            if either and other[0] > other[1]:
                continue
            ways = 2 if either and other[0] != other[1] else 1
            if isinstance(step, DrivenStep) or before != after:
                ones = frozenset(names_of(state & context, assembly.closed.variables))
                yield Move(ones, before, after, ways * forward, ways * reverse * share)


def _states_of(assembly: Assembly) -> States:
    try:
        return allowed_states(assembly.closed)
    except LimitError:
        raise LimitError(
            f"with its guests, {assembly.name} has {len(assembly.closed.on)} variables and "
            f"{size_in_words(assembly.closed)} states; the limit for listing them is "
            f"{MAX_STATES:,} states and {MAX_LISTED_VARIABLES} variables. `equilibrium`, `steady` "
            "and `--form rules` need no list"
        ) from None


def starting_molecule(
    listings: Sequence[Listing], complex_: Complex, ones: frozenset[str]
) -> Molecule:
    assembly = starting_assembly([each.assembly for each in listings], complex_, ones)
    listing = next(each for each in listings if each.assembly is assembly)
    return listing.molecules[mask_of(ones, listing.position)]
