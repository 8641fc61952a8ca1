"""`Network`: the reaction network that every format is read into and written from.

It has one meaning. **A species' symbol is its amount, and a reaction's rate is an amount per
time.** A reader turns a concentration into amount / compartment, and a writer spells it as its
target needs.
"""

from __future__ import annotations

import html
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple, cast

from converters.errors import InputError, abridged
from converters.network.expression import ONE, Expr, Num, Sym, mul, names_in
from converters.network.units import Factor, Unit, UnitDefinition, size_of


class Reference(NamedTuple):
    """A MIRIAM annotation, such as ("bqbiol:is", "https://identifiers.org/uniprot:P03034")."""

    qualifier: str
    uri: str


@dataclass(frozen=True, slots=True)
class Meta:
    """What is said about an element. It never changes the dynamics."""

    name: str = ""
    notes: str = ""
    """Plain text, or XHTML inside <notes>."""
    sbo: int | None = None
    references: tuple[Reference, ...] = ()
    metaid: str = ""
    annotation: str = ""
    """An SBML <annotation> as it was read: history, and other tools' data."""


NO_META = Meta()


def plain_text(notes: str) -> str:
    """Notes without their markup."""
    if not notes.startswith("<notes"):
        return notes
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", notes)).split())


@dataclass(frozen=True, slots=True)
class Compartment:
    id: str
    size: Expr | None = ONE
    """At time 0. None where a rule gives it, or nothing does."""
    constant: bool = True
    dimensions: float | None = 3
    unit: Unit | None = None
    meta: Meta = NO_META


@dataclass(frozen=True, slots=True)
class Parameter:
    id: str
    value: Expr | None
    """At time 0. None where a rule gives it, or nothing does."""
    constant: bool = True
    unit: Unit | None = None
    meta: Meta = NO_META
    stoichiometric: bool = False
    """It is the stoichiometry of one reactant or product, which SBML states in place."""


class Structure(NamedTuple):
    """A molecule, and whether each of its sites is 0 or 1."""

    molecule: str
    sites: tuple[str, ...]
    states: tuple[int, ...]
    named: bool = False
    """The modeller chose its id, so a target whose species have none is to give an observable."""


SITE_STATES = ("off", "on")
"""For 0 and 1, which PySB does not take as the names of states."""

Condition = str | int | None
"""Of a site: its state, the number of its bond, or None for no bond."""


class Molecule(NamedTuple):
    name: str
    sites: tuple[tuple[str, Condition], ...]


class SiteGraph(NamedTuple):
    """Molecules joined by bonds, with no ring. Its amount is the number of its matches.

    So a symmetric pair counts twice. A rule's two sides have their molecules in the same order.
    """

    molecules: tuple[Molecule, ...]
    is_seed: bool = False
    """It names every site, and its start is an initial condition."""


@dataclass(frozen=True, slots=True)
class Species:
    id: str
    compartment: str
    initial: Expr | None
    """The amount at time 0. None where a rule gives it, or nothing does."""
    boundary: bool = False
    """Reactions don't change it."""
    constant: bool = False
    as_concentration: bool = False
    """How SBML is to spell it. Here its symbol is an amount all the same."""
    conversion_factor: str | None = None
    """A parameter that multiplies every change that reactions make to it."""
    unit: Unit | None = None
    structure: Structure | None = None
    complement: str | None = None
    """Where this species is only ever 0 or 1: the one that is then 1 or 0."""
    meta: Meta = NO_META
    graph: SiteGraph | None = None
    """In a network that is `rule_based`."""


class Participant(NamedTuple):
    species: str
    stoichiometry: Expr = ONE


@dataclass(frozen=True, slots=True)
class MassAction:
    """A constant times the reactants' amounts, less a constant times the products'.

    In a stochastic simulation 2 A counts A(A − 1), not A², unless A is a boundary species.
    A constant may name anything but the species that it multiplies.
    """

    forward: Expr
    reverse: Expr | None = None


@dataclass(frozen=True, slots=True)
class Reaction:
    id: str
    reactants: tuple[Participant, ...]
    products: tuple[Participant, ...]
    law: MassAction | Expr | None
    """A formula is the rate and the propensity alike."""
    reversible: bool = False
    fast: bool = False
    modifiers: tuple[str, ...] = ()
    meta: Meta = NO_META
    by_energy: bool = False
    """A rule that also runs backwards, at a rate that follows from the network's `energies`."""

    @property
    def rate(self) -> Expr | None:
        """The net deterministic rate."""
        if not isinstance(self.law, MassAction):
            return self.law
        rate = mul(self.law.forward, *amounts(self.reactants))
        if self.law.reverse is None:
            return rate
        return rate - mul(self.law.reverse, *amounts(self.products))

    @property
    def equation(self) -> str:
        sides = (
            " + ".join(f"{n} {s}" if n != 1 else s for s, n in (counts(side) or {}).items())
            for side in (self.reactants, self.products)
        )
        return (" <-> " if self.reversible else " -> ").join(sides).strip()


def counts(side: tuple[Participant, ...]) -> dict[str, int] | None:
    """Molecules of each species on one side; None unless all are fixed whole numbers."""
    found: dict[str, int] = {}
    for species, number in side:
        if not (isinstance(number, Num) and number.value >= 0 and number.value % 1 == 0):
            return None
        if number.value:
            found[species] = found.get(species, 0) + int(number.value)
    return found


def participants(molecules: Mapping[str, int]) -> tuple[Participant, ...]:
    return tuple(
        [Participant(s, ONE if n == 1 else Num(float(n))) for s, n in molecules.items() if n]
    )


def amounts(side: tuple[Participant, ...]) -> list[Expr]:
    """The factors of mass action for one side."""
    return [Sym(name) if n == ONE else Sym(name) ** n for name, n in side]


@dataclass(frozen=True, slots=True)
class Assignment:
    """A value, or a rate of change, for a species, a parameter or a compartment."""

    target: str
    value: Expr
    per: str | None = None
    """A compartment, where the value is that of target / compartment. Only rate rules and
    events need this: there the compartment may be changing too."""
    meta: Meta = NO_META


@dataclass(frozen=True, slots=True)
class Statement:
    """A formula that is to stay zero (an algebraic rule) or true (a constraint)."""

    formula: Expr
    message: str = ""
    meta: Meta = NO_META


@dataclass(frozen=True, slots=True)
class Event:
    """Assignments made when the trigger turns true, with SBML Level 3's meaning."""

    id: str
    trigger: Expr
    assignments: tuple[Assignment, ...]
    delay: Expr | None = None
    priority: Expr | None = None
    initially_true: bool = True
    persistent: bool = True
    values_from_trigger_time: bool = True
    meta: Meta = NO_META


@dataclass(frozen=True, slots=True)
class Observable:
    id: str
    value: Expr
    unit: Unit | None = None
    meta: Meta = NO_META


@dataclass(frozen=True)
class Units:
    """The network's own units, by id; None where it states none."""

    amount: str | None = None
    time: str | None = None
    volume: str | None = None
    area: str | None = None
    length: str | None = None
    extent: str | None = None
    definitions: tuple[UnitDefinition, ...] = ()

    def factors(self, unit: str) -> tuple[Factor, ...]:
        defined = (each.factors for each in self.definitions if each.id == unit)
        return next(defined, (Factor(unit),))

    def size(self, unit: Unit | None, quantity: str) -> float | None:
        """A unit of "amount", "time" or "volume" in molecules, seconds or litres, if known."""
        return size_of(self.factors(unit), quantity) if isinstance(unit, str) else None


class SharedParts:
    """Many reactions share a few laws and sides. This has each of those objects once."""

    def __init__(self, reactions: Sequence[Reaction]) -> None:
        sides = {id(each.reactants): each.reactants for each in reactions}
        sides |= {id(each.products): each.products for each in reactions}
        self.species = {name: None for side in sides.values() for name, _ in side}
        self.numbers = list({id(n): n for side in sides.values() for _, n in side}.values())
        computed = {key for key, side in sides.items() for _, n in side if type(n) is not Num}
        firsts: dict[int, Reaction] = {}
        for each in reactions:
            is_own = computed and (id(each.reactants) in computed or id(each.products) in computed)
            firsts.setdefault(id(each if is_own else each.law), each)
        self.firsts = list(firsts.values())
        """The first reaction of each law, and all that have a formula for a stoichiometry."""


class _Reactions(tuple[Reaction, ...]):
    """`replace` hands these on to the next network, which then need not go through them again."""

    @cached_property
    def shared(self) -> SharedParts:
        return SharedParts(self)


@dataclass(frozen=True)
class Network:
    """Immutable, and validated when it is made. See the module's text for its meaning."""

    id: str = "model"
    compartments: tuple[Compartment, ...] = ()
    parameters: tuple[Parameter, ...] = ()
    species: tuple[Species, ...] = ()
    reactions: tuple[Reaction, ...] = ()
    assignment_rules: tuple[Assignment, ...] = ()
    rate_rules: tuple[Assignment, ...] = ()
    algebraic_rules: tuple[Statement, ...] = ()
    constraints: tuple[Statement, ...] = ()
    events: tuple[Event, ...] = ()
    observables: tuple[Observable, ...] = ()
    rule_based: bool = False
    """A species with a graph stands for all that match, so reactions are rules.
    Only PySB and BNGL are given such a network."""
    energies: tuple[tuple[str, Expr], ...] = ()
    """For rules `by_energy`: a species, and what each occurrence of it adds, in units of RT."""
    units: Units = field(default_factory=Units)
    meta: Meta = NO_META
    source: str = ""
    """Text that travels with an export and says what it was made from; opaque here."""

    def __post_init__(self) -> None:
        if not isinstance(self.reactions, _Reactions):
            object.__setattr__(self, "reactions", _Reactions(self.reactions))
        ids = self.ids
        if len(known := set(ids)) < len(ids):
            twice = [name for name, count in Counter(ids).items() if count > 1]
            raise InputError(f"defined more than once: {abridged(twice)}")
        known.difference_update(event.id for event in self.events)
        self._check_references(known)

    def __repr__(self) -> str:
        return f"<Network {self.id}: {len(self.species)} species, {len(self.reactions)} reactions>"

    @property
    def ids(self) -> list[str]:
        groups = (self.compartments, self.parameters, self.species, self.observables)
        return [each.id for group in (*groups, self.reactions, self.events) for each in group]

    @cached_property
    def starts(self) -> Mapping[str, Expr | None]:
        """What each compartment, parameter and species says of its value at time 0."""
        return {
            **{each.id: each.size for each in self.compartments},
            **{each.id: each.value for each in self.parameters},
            **{each.id: each.initial for each in self.species},
        }

    @cached_property
    def boundary(self) -> frozenset[str]:
        return frozenset(each.id for each in self.species if each.boundary or each.constant)

    def formulas(self) -> Iterator[tuple[str, Expr]]:
        """Every formula, with the place where it stands."""
        return self._formulas(self.reactions)

    @property
    def shared(self) -> SharedParts:
        return cast(_Reactions, self.reactions).shared

    @cached_property
    def distinct_formulas(self) -> tuple[tuple[str, Expr], ...]:
        """Each object once, with its first place."""
        found: dict[int, tuple[str, Expr]] = {}
        for place, formula in self._formulas(self.shared.firsts):
            found.setdefault(id(formula), (place, formula))
        return tuple(found.values())

    def _formulas(self, reactions: Iterable[Reaction]) -> Iterator[tuple[str, Expr]]:
        for name, start in self.starts.items():
            if start is not None:
                yield f"the initial value of {name!r}", start
        for reaction in reactions:
            law = reaction.law
            laws = (law.forward, law.reverse) if isinstance(law, MassAction) else (law,)
            numbers = [n for _, n in reaction.reactants + reaction.products if type(n) is not Num]
            yield from ((f"reaction {reaction.id!r}", f) for f in (*laws, *numbers) if f)
        for rule in (*self.assignment_rules, *self.rate_rules):
            yield f"the rule for {rule.target!r}", rule.value
        yield from (("an algebraic rule", each.formula) for each in self.algebraic_rules)
        yield from (("a constraint", each.formula) for each in self.constraints)
        yield from ((f"observable {each.id!r}", each.value) for each in self.observables)
        for event in self.events:
            values = [each.value for each in event.assignments]
            for formula in filter(None, (event.trigger, event.delay, event.priority, *values)):
                yield f"event {event.id!r}", formula

    def _check_references(self, known: set[str]) -> None:
        for place, formula in self.distinct_formulas:
            for name in names_in(formula):
                if name not in known:
                    raise InputError(f"{place} names {name!r}, which is not defined")
        compartments = {each.id for each in self.compartments}
        for each in self.species:
            if each.compartment not in compartments:
                raise InputError(f"species {each.id!r}: no compartment {each.compartment!r}")
        species = {each.id for each in self.species}
        for name in (name for name in self.shared.species if name not in species):
            user = next(r for r in self.reactions if name in dict(r.reactants + r.products))
            raise InputError(f"reaction {user.id!r}: no species {name!r}")
        ruled = Counter(rule.target for rule in (*self.assignment_rules, *self.rate_rules))
        for name in [*ruled, *(a.target for event in self.events for a in event.assignments)]:
            if name not in self.starts:
                raise InputError(f"a rule or an event sets {name!r}, which is not defined")
            if ruled[name] > 1:
                raise InputError(f"{name!r} has more than one rule")
