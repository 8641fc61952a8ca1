"""The components of a rule-based model, shared by PySB's objects, its files and BNGL."""

from dataclasses import dataclass, field
from typing import NamedTuple

from converters.network.expression import Expr
from converters.rulebased.patterns import Pattern

SOURCE_PREDICATE = "gibbsbridge:source"


class PlannedRule(NamedTuple):
    name: str
    reactants: tuple[Pattern, ...]
    products: tuple[Pattern, ...]
    rate: str
    by_energy: bool = False
    """An energy rule, which runs both ways. Its `rate` is then the activation energy."""
    delete_molecules: bool = False
    """What is bound to a deleted molecule goes free."""


@dataclass
class Plan:
    name: str
    names: dict[str, str]
    """PySB's name for each of the network's ids."""
    species: dict[str, Pattern] = field(default_factory=dict)
    """The pattern that holds each of the network's variables."""
    monomers: dict[str, dict[str, tuple[str, ...]]] = field(default_factory=dict)
    """The states of each site. A site for a bond has none."""
    parameters: dict[str, float] = field(default_factory=dict)
    signed: set[str] = field(default_factory=set)
    """The parameters that may be negative."""
    observables: dict[str, tuple[Pattern, ...]] = field(default_factory=dict)
    expressions: dict[str, Expr] = field(default_factory=dict)
    initials: list[tuple[Pattern, str, bool]] = field(default_factory=list)
    rules: list[PlannedRule] = field(default_factory=list)
    energies: list[tuple[str, Pattern, str]] = field(default_factory=list)
    """(name, pattern, its energy in units of RT)"""
    phi: str = ""
    """For energy rules, a parameter that is 0: all of a change in energy goes to the off rate."""
    annotations: list[tuple[str | None, str, str]] = field(default_factory=list)
    """(component, or None for the model; text; predicate)"""
    remarks: dict[str, str] = field(default_factory=dict)
    """For a comment beside a parameter or an expression."""
    only_ode: list[str] = field(default_factory=list)
    """What is right for ODE solvers alone: syntheses with a signed rate, and a clock."""
    clock: Pattern | None = None
    """A species that stands for time, where PySB's own can't be used."""
