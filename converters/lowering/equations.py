"""A network as explicit equations, for targets that are simpler than SBML."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from converters.errors import InputError, UnsupportedError, warn
from converters.network import Assignment, Event, Network, Reaction
from converters.network.definitions import depending_on, in_order, needed_by, with_defined
from converters.network.expression import (
    ONE,
    ZERO,
    Expr,
    Num,
    Op,
    Sym,
    Values,
    add,
    at_time,
    names_in,
    number,
    operators_in,
    rewrite,
    substitute,
)
from converters.network.expression.calculus import rate_of_change
from converters.network.transform import event_with, reaction_with


def refusal(target: str, element: str, instead: str = "SBML") -> UnsupportedError:
    return UnsupportedError(f"{target} can't express {element}; {instead} can")


SBML_ENGINES = "SBML, run by the engine roadrunner or copasi,"


@dataclass(frozen=True)
class Equations:
    """Every symbol is a constant, a variable or a definition, and no formula holds rateOf."""

    network: Network
    starts: Mapping[str, Expr]
    """Constants and variables at time 0, in an order to evaluate, over one another alone."""
    definitions: Mapping[str, Expr]
    """What holds at all times, in an order to evaluate."""
    variables: tuple[str, ...]
    """Species, and whatever else has a rate."""
    reactions: tuple[Reaction, ...]
    rates: Mapping[str, Expr]
    """d/dt of the variables that no reaction changes."""
    events: tuple[Event, ...]

    @cached_property
    def initial(self) -> dict[str, float]:
        """The value of each constant and variable at time 0."""
        return {name: float(value) for name, value in with_defined({}, self.starts).items()}

    @cached_property
    def event_targets(self) -> set[str]:
        return {each.target for event in self.events for each in event.assignments}

    @cached_property
    def timed(self) -> set[str]:
        """The definitions that depend on time itself."""
        direct = [name for name, f in self.definitions.items() if "time" in operators_in(f)]
        return depending_on(direct, self.definitions)

    @cached_property
    def changing(self) -> set[str]:
        """All that may change in a simulation."""
        return depending_on([*self.variables, *self.event_targets, *self.timed], self.definitions)

    @cached_property
    def _conversion_factors(self) -> dict[str, Expr]:
        species = self.network.species
        return {s.id: Sym(s.conversion_factor) for s in species if s.conversion_factor}

    def changes(self, reaction: Reaction) -> dict[str, Expr]:
        """The net change in each species when the reaction happens once."""
        found: dict[str, Expr] = {}
        for sign, side in ((-1, reaction.reactants), (1, reaction.products)):
            for name, count in side:
                if name not in self.network.boundary:
                    found[name] = found.get(name, ZERO) + count * sign
        factors = self._conversion_factors
        return {name: n * factors.get(name, ONE) for name, n in found.items() if n != ZERO}

    def inlined(self, formula: Expr, only: Iterable[str] | None = None) -> Expr:
        """The formula with the definitions (or only some) written out."""
        wanted = needed_by(names_in(formula), self.definitions)
        wanted = wanted if only is None else wanted.intersection(only)
        written: dict[str, Expr] = {}
        for name in sorted(wanted & self.definitions.keys(), key=self._position.__getitem__):
            written[name] = substitute(self.definitions[name], written)
        return substitute(formula, written)

    @cached_property
    def _position(self) -> dict[str, int]:
        return {name: index for index, name in enumerate(self.definitions)}

    def values_of(self, names: Iterable[str], state: Values, time: Any) -> dict[str, Any]:
        """Any symbols' values, from those of the variables and of what events have set."""
        key = tuple(names)
        if key not in self._needs:
            wanted = needed_by(key, self.definitions)
            self._needs[key] = {name: f for name, f in self.definitions.items() if name in wanted}
        values = with_defined({**self.initial, **state}, self._needs[key], time)
        return {name: values[name] for name in key}

    @cached_property
    def _needs(self) -> dict[tuple[str, ...], dict[str, Expr]]:
        return {}

    def value(self, formula: Expr, state: Values, time: float) -> float:
        return number(formula, self.values_of(names_in(formula), state, time), time)


def equations_of(network: Network, target: str, wanted: Iterable[str] = ()) -> Equations:
    """Make the equations explicit, or refuse in the name of `target` what can't be.

    A reaction's rate is a definition if a formula names it, or if it is `wanted`.
    """
    _refuse_implicit(network, target)
    if network.constraints:
        warn(f"{target} does not check the model's {len(network.constraints)} constraint(s)")
    used = {name for _, formula in network.distinct_formulas for name in names_in(formula)}
    used |= {reaction.id for reaction in network.reactions}.intersection(wanted)
    definitions = {rule.target: rule.value for rule in network.assignment_rules}
    definitions |= {each.id: each.value for each in network.observables}
    definitions |= {r.id: r.rate or ZERO for r in network.reactions if r.id in used}
    starts = _starts(network, definitions, used)
    species = [each.id for each in network.species if each.id not in definitions]
    equations = Equations(
        network,
        starts,
        definitions,
        tuple(dict.fromkeys([*species, *(rule.target for rule in network.rate_rules)])),
        network.reactions,
        {rule.target: _rate_in_amounts(rule) for rule in network.rate_rules},
        tuple(map(_event_in_amounts, network.events)),
    )
    return _ordered(_without_rate_of(equations, target))


def _refuse_implicit(network: Network, target: str) -> None:
    for rule in network.algebraic_rules:
        over = ", ".join(names_in(rule.formula))
        raise refusal(target, f"the algebraic rule over {over}", "SBML, run by roadrunner,")
    for reaction in network.reactions:
        if reaction.fast:
            raise refusal(target, f"the fast reaction {reaction.id!r}")
        if reaction.law is None:
            raise InputError(f"reaction {reaction.id!r} has no rate law")
    for place, formula in network.distinct_formulas:
        if "delay" in operators_in(formula):
            raise refusal(target, f"the delay() in {place}")
    sizes = {rule.per for rule in network.rate_rules}
    resized = {each.id for each in network.compartments if not each.constant}
    for event in network.events:
        for each in event.assignments:
            if event.delay is not None and event.values_from_trigger_time and each.per in resized:
                element = (
                    f"event {event.id!r}, which sets a concentration later, "
                    "in a compartment that changes"
                )
                raise refusal(target, element, SBML_ENGINES)
            if each.target in sizes:
                element = f"event {event.id!r}, which resizes {each.target!r} under a rate rule"
                raise refusal(target, f"{element} for a concentration", SBML_ENGINES)


def _starts(network: Network, defined: Mapping[str, Expr], used: set[str]) -> dict[str, Expr]:
    used = used | {rule.target for rule in network.rate_rules}
    used |= {each.id for each in network.species}
    starts = {}
    for name, start in network.starts.items():
        if name not in defined:
            if start is None and name in used:
                raise InputError(f"{name!r} has no value: give it one with --set {name}=...")
            starts[name] = start or Num(float("nan"))
    return starts


def _rate_in_amounts(rule: Assignment) -> Expr:
    if rule.per is None:
        return rule.value
    size = Sym(rule.per)
    return rule.value * size + Sym(rule.target) / size * Op("rateOf", (size,))


def _event_in_amounts(event: Event) -> Event:
    """A concentration is set in the compartment as it is before the event."""
    assignments = (
        Assignment(a.target, a.value * Sym(a.per)) if a.per else a for a in event.assignments
    )
    return replace(event, assignments=tuple(assignments))


def _without_rate_of(equations: Equations, target: str) -> Equations:
    formulas = [*equations.rates.values(), *(f for _, f in equations.network.distinct_formulas)]
    if not any("rateOf" in operators_in(formula) for formula in formulas):
        return equations
    open_names: list[str] = []

    def rate_of_symbol(name: str) -> Expr:
        if name in open_names:
            raise InputError(f"the rate of {name!r} depends on itself through rateOf")
        open_names.append(name)
        if name in equations.definitions:
            rate = rate_of_change(resolved(equations.definitions[name]), rate_of_symbol)
        elif name in equations.rates:
            rate = resolved(equations.rates[name])
        else:
            changes = ((r, equations.changes(r).get(name)) for r in equations.reactions)
            rate = resolved(add(*(n * (r.rate or ZERO) for r, n in changes if n is not None)))
        open_names.pop()
        return rate

    def rule(node: Expr) -> Expr | None:
        if isinstance(node, Op) and node.name == "rateOf":
            try:
                return rate_of_change(resolved(node.args[0]), rate_of_symbol)
            except UnsupportedError as error:
                raise refusal(target, str(error), SBML_ENGINES) from None
        return None

    def resolved(formula: Expr) -> Expr:
        return rewrite(formula, rule, tidy=True)

    return replace(
        equations,
        starts={name: resolved(f) for name, f in equations.starts.items()},
        definitions={name: resolved(f) for name, f in equations.definitions.items()},
        rates={name: resolved(f) for name, f in equations.rates.items()},
        reactions=tuple(reaction_with(each, resolved) for each in equations.reactions),
        events=tuple(event_with(each, resolved) for each in equations.events),
    )


def _ordered(equations: Equations) -> Equations:
    """Sort the definitions, and write those that initial values name out at time 0."""
    equations = replace(equations, definitions=in_order(equations.definitions))

    def at_start(formula: Expr) -> Expr:
        if isinstance(formula, Num):
            return formula
        return at_time(equations.inlined(formula), ZERO)

    return replace(
        equations, starts=in_order({name: at_start(f) for name, f in equations.starts.items()})
    )
