"""The parts of a validated model."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from bridge.model.document import Key
from converters.network.expression import Expr, Sym, add

Term = frozenset[str]
"""A product of binary variables."""

Polynomial = Mapping[Term, Expr]


class Pattern(NamedTuple):
    """The states in which these variables are 1, and those 0."""

    ones: frozenset[str] = frozenset()
    zeros: frozenset[str] = frozenset()

    @classmethod
    def of(cls, values: Mapping[str, int]) -> "Pattern":
        ones = frozenset(name for name, value in values.items() if value)
        return cls(ones, frozenset(values) - ones)

    @property
    def variables(self) -> frozenset[str]:
        return self.ones | self.zeros

    def holds_in(self, state: frozenset[str]) -> bool:
        return self.ones <= state and not self.zeros & state

    def given(self, known: "Pattern") -> "Pattern | None":
        """What is left to test once `known` holds; None if the two conflict."""
        if self.ones & known.zeros or self.zeros & known.ones:
            return None
        return Pattern(self.ones - known.ones, self.zeros - known.zeros)


@dataclass(frozen=True)
class Ligand:
    symbol: str
    species: str
    """A plain species, or the complex that is the guest."""
    standard: Expr
    free_fraction: Expr
    bound: Mapping[Term, float]
    """n(s), the molecules in a state: the coefficient of the symbol in the energy."""


@dataclass(frozen=True)
class Transition:
    """A change of several variables at once."""

    name: str
    before: Pattern
    after: Pattern
    on: Expr
    key: Key = field(default=(), compare=False)


@dataclass(frozen=True)
class Driven:
    """A one-way step outside detailed balance, as it was written. See `driven_steps_of`."""

    name: str
    key: Key
    before: Pattern
    sets: Pattern
    """It may name variables that `before` leaves open."""
    k: Expr
    """One copy steps at k times the concentration of each reactant and each ligand taken up."""
    reactants: Mapping[str, int]
    products: Mapping[str, int]
    """Those of its equation, without the ligands."""
    uptake: tuple[int, ...]
    """What it takes up of each ligand."""
    converts: bool = False
    """What the copy holds is changed in place, so no ligand is taken up or released."""

    @property
    def order(self) -> int:
        """The free molecules that a copy must meet: `k` is in M^−order/s."""
        return sum(self.reactants.values()) + sum(self.uptake)


@dataclass(frozen=True)
class Amount:
    """Molecules, or a concentration that the volume turns into molecules."""

    value: Expr
    is_concentration: bool = False


@dataclass(frozen=True)
class Complex:
    name: str
    on: Mapping[str, Expr]
    """The variables, in order, with their on-rate constants."""
    energy: Polynomial
    """The finite part of the free energy, without the ligands' positional energies."""
    forbidden: tuple[Pattern, ...]
    ligands: tuple[Ligand, ...]
    transitions: tuple[Transition, ...]
    initial: tuple[tuple[frozenset[str], Amount], ...]
    """Starting states, as the variables that are 1, each with its copies."""
    states: Mapping[str, frozenset[str]]
    """The states that have a name of their own."""
    driven: tuple[Driven, ...] = ()
    exclusive: tuple[tuple[str, ...], ...] = ()
    """At most one of each is 1. `forbidden` has their pairs already."""
    unexpanded: tuple[Expr, ...] = ()
    """The rest of the energy: finite functions of sums of sites, with too many terms to list.

    They are in none of `energy`, `terms` and `standard_energy`, and name no ligand.
    """
    guests: Mapping[str, str] = field(default_factory=dict)
    """The complex that each of these sites holds. Its own name makes it pair.

    Terms, patterns and formulas may then name a.c, which is not among the variables. Only an
    `Assembly` has them all.
    """

    @property
    def pairing_site(self) -> str | None:
        return next((site for site, guest in self.guests.items() if guest == self.name), None)

    @cached_property
    def variables(self) -> tuple[str, ...]:
        return tuple(self.on)

    @cached_property
    def position(self) -> Mapping[str, int]:
        """Of the variables, and then of the guests' that the energy names."""
        groups = [*self.energy, *(t for each in self.ligands for t in each.bound)]
        groups += [pattern.variables for pattern in self.forbidden]
        paths = sorted(frozenset().union(*groups) - self.on.keys()) if self.guests else []
        return {name: index for index, name in enumerate([*self.on, *paths])}

    def ordered(self, variables: Iterable[str]) -> list[str]:
        return sorted(variables, key=self.position.__getitem__)

    @cached_property
    def forbidden_with(self) -> Mapping[str, list[Pattern]]:
        """The forbidden patterns that name each variable."""
        index: dict[str, list[Pattern]] = {}
        for pattern in self.forbidden:
            for name in pattern.variables:
                index.setdefault(name, []).append(pattern)
        return index

    @cached_property
    def terms(self) -> Polynomial:
        """The free energy as it is printed, with the ligands' symbols."""
        return self._with_ligands({each.symbol: Sym(each.symbol) for each in self.ligands})

    @cached_property
    def standard_energy(self) -> Polynomial:
        """G°: the free energy with each ligand at 1 M."""
        return self._with_ligands({each.symbol: each.standard for each in self.ligands})

    def _with_ligands(self, positional: Mapping[str, Expr]) -> Polynomial:
        parts: dict[Term, list[Expr]] = {}
        for ligand in self.ligands:
            for term, count in ligand.bound.items():
                parts.setdefault(term, []).append(positional[ligand.symbol] * count)
        for term, coefficient in self.energy.items():
            parts.setdefault(term, []).append(coefficient)
        order = sorted(
            parts, key=lambda term: (len(term), sorted(map(self.position.__getitem__, term)))
        )
        return {term: add(*parts[term]) for term in order}

    def held_in(self, state: frozenset[str]) -> dict[str, int]:
        """The molecules of each ligand."""
        held: dict[str, int] = {}
        for ligand in self.ligands:
            if count := round(sum(n for term, n in ligand.bound.items() if term <= state)):
                held[ligand.species] = held.get(ligand.species, 0) + count
        return held

    def pattern_of(self, state: frozenset[str]) -> Pattern:
        return Pattern(state, frozenset(self.on) - state)

    def describe(self, state: Iterable[str]) -> str:
        """A state, for a message."""
        ones = self.ordered(state)
        if len(self.on) > 12:
            return f"{{{', '.join(ones)}}} = 1" if ones else "with all variables 0"
        digits = "".join(str(int(name in ones)) for name in self.on)
        return f"{digits} ({', '.join(f'{name}={int(name in ones)}' for name in self.on)})"


@dataclass(frozen=True)
class Pool:
    """A species outside the complexes."""

    initial: Amount
    fixed: bool = False


@dataclass(frozen=True)
class Process:
    """One direction of a reaction in the model file."""

    name: str
    reactants: Mapping[str, int]
    products: Mapping[str, int]
    law: Expr
    mass_action: bool
    """The law is `k`, not `rate`."""
    complex: str | None = None
    """Whose variables the law names, or which is a reactant. The law then holds for each copy."""
    removes: bool = False
    """That copy is used up, and what it holds is freed."""
    made: Mapping[str, int] = field(default_factory=dict)
    """New copies of complexes, each in its initial state. The two sides have plain species only."""
    is_reactant: bool = False
    """The equation names the copy among its reactants."""

    @property
    def order(self) -> int:
        """The molecules that must meet, as the equation has them."""
        return sum(self.reactants.values()) + self.is_reactant


@dataclass(frozen=True)
class Tally:
    """A formula over one complex's variables, summed over its copies."""

    complex: str
    formula: Expr


@dataclass(frozen=True)
class Readout:
    """An observable: a formula over species, other observables, and its tallies by their keys."""

    formula: Expr
    tallies: Mapping[str, Tally]


@dataclass(frozen=True)
class TimedEvent:
    name: str
    at: Expr
    values: Mapping[str, Amount]
