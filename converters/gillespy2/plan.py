"""A network cut down to what GillesPy2's solvers get right: species, numbers and reactions.

They ignore boundary species and compartments, and the SSA and ODE solvers take no rules.
"""

import keyword
import math
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from converters.errors import abridged, warn
from converters.gillespy2.arithmetic import (
    CONDITIONS,
    with_powers_for_logarithms,
    without_conditions,
)
from converters.lowering.constant_folding import ConstantFolder
from converters.lowering.equations import Equations
from converters.lowering.stochastic import directions, is_whole, ways_to_pick, whole_changes
from converters.lowering.timed_events import firings
from converters.network import Event, MassAction, Network, Reaction, amounts, counts
from converters.network.expression import (
    FUNCTIONS,
    NOW,
    ONE,
    ZERO,
    Expr,
    Num,
    Op,
    Sym,
    apply,
    at_time,
    mul,
    names_in,
    operators_in,
    rewrite,
    substitute,
)
from converters.network.identifiers import Namer, escape

ARITHMETIC = frozenset({"add", "mul", "neg", "div", "pow", "exp", "abs", "time"})
"""What every solver can evaluate; the SSA and ODE solvers in Python know no other function."""
_KNOWN = ARITHMETIC | CONDITIONS | {"rem", "quotient"} | set(FUNCTIONS) - {"factorial"}
_IN_NUMPY = _KNOWN - CONDITIONS - {"quotient"}
CALLED = {"ln": "log", "rem": "fmod"}
"""The functions that have another name in C."""
LARGEST_COUNT = 2**31
"""The C++ solvers hold a count in 32 bits, and one below zero comes out above this."""

_RESERVED = frozenset({*keyword.kwlist, *dir(math), "t", "time", "vol", "abs", "round", "ln"})


class PlannedReaction(NamedTuple):
    id: str
    reactants: dict[str, int]
    products: dict[str, int]
    propensity: Expr
    rate: Expr


class PlannedEvent(NamedTuple):
    id: str
    time: float
    strict: bool
    values: dict[str, Expr]
    rounded: set[str]
    """Those that SSA must round to whole molecules."""


@dataclass(frozen=True)
class Plan:
    """All under the network's own ids."""

    name: str
    species: dict[str, float]
    parameters: dict[str, float]
    reactions: list[PlannedReaction]
    events: list[PlannedEvent]
    discrete: bool
    """Whole molecules and single events, as the SSA needs."""
    operators: set[str]
    names: dict[str, str]
    """GillesPy2's name for each id."""
    clock: str | None
    """A parameter for the time at which a run starts, where a rate depends on time: the solvers
    always count from 0."""
    network: Network
    starts: dict[str, Expr] = field(default_factory=dict)
    """For an export: each species or parameter that starts at a formula of plain parameters."""
    inputs: dict[str, float] = field(default_factory=dict)
    """The plain parameters that only `starts` name."""
    only_ssa: str = ""
    """Why an ODE solver must not be used, if it must not."""
    only_ode: str = ""
    """Why whole molecules can't be counted, where the network itself would allow it."""


def plan_of(equations: Equations, with_events: bool = True, kept: Collection[str] = ()) -> Plan:
    """Without events, what they set stays a parameter, for a caller that applies them itself.

    The reservoirs in `kept` stay parameters, though they are computed from others.
    """
    plan = _Planner(equations, with_events, kept).plan()
    large = [name for name, count in plan.species.items() if count >= LARGEST_COUNT]
    if large and with_events and plan.discrete:
        cause = (
            f"GillesPy2 holds a count in 32 bits, and {abridged(large)} would wrap round, so this "
            "model is for its ODE solvers alone"
        )
        warn(cause)
        return replace(plan, discrete=False, only_ode=cause)
    return plan


def unrounded(formula: Expr, network: Network) -> Expr | None:
    """The molecules of a concentration, if the formula rounds them; that is for SSA alone."""
    match formula:
        case Op("floor", (Op("add", (amount, Num(0.5))),)):
            if any(each.id in names_in(amount) for each in network.compartments):
                return amount
    return None


def _weights(formula: Expr) -> Counter[str] | None:
    """How many times a sum counts each name; None if it is no such sum."""
    match formula:
        case Sym(name):
            return Counter([name])
        case Op("mul", (Num(times), rest)) if times >= 1 and times % 1 == 0:
            inner = _weights(rest)
            return inner and Counter({name: n * int(times) for name, n in inner.items()})
        case Op("add", terms):
            total = Counter[str]()
            for part in map(_weights, terms):
                if part is None:
                    return None
                total.update(part)
            return total
    return None


def _truncated(node: Expr) -> Expr | None:
    if isinstance(node, Op) and node.name == "quotient":
        return Op("trunc", (rewrite(Op("div", node.args), _truncated),))
    return None


class _Planner:
    def __init__(self, equations: Equations, is_export: bool, kept: Collection[str]) -> None:
        self.equations, self.is_export = equations, is_export
        source = equations.network
        self.namer = Namer(source.ids)
        self.folding = ConstantFolder(equations, "GillesPy2")
        held = source.boundary - equations.rates.keys()
        self.species = {name: None for name in equations.variables if name not in held}
        # A constant that is computed from other constants follows them.
        fixed = equations.starts.keys() - equations.changing
        sizes = {each.id for each in source.compartments}
        self.written: dict[str, Expr] = {}
        for name, formula in equations.starts.items():
            names = names_in(formula)
            # But a reservoir that is stated as a concentration keeps its name.
            is_reservoir = name in held and (name in kept or sizes.issuperset(names))
            if name in fixed and names and fixed.issuperset(names) and not is_reservoir:
                self.written[name] = substitute(formula, self.written)
        self.formulas: dict[Expr, Expr] = {}
        self.totals = self._totals()
        self.counted_in: dict[str, dict[str, int]] = {}
        for total, members in self.totals.items():
            for name, times in members.items():
                self.counted_in.setdefault(name, {})[total] = times
        self.discrete = True
        self.clock = self.namer.fresh("start_time")

    def _totals(self) -> dict[str, Counter[str]]:
        """Observables that are sums of species. We keep each as a species of its own."""
        usable = self.species.keys() - self.equations.event_targets - self.equations.rates.keys()
        found = {}
        for each in self.equations.network.observables:
            weights = _weights(each.value)
            if weights and usable.issuperset(weights):
                found[each.id] = weights
        return found

    def _starts(self, wanted: list[str]) -> dict[str, Expr]:
        written: dict[str, Expr] = {}
        for name, formula in self.equations.starts.items():
            if names_in(formula) or name in self.species:
                written[name] = substitute(at_time(formula, ZERO), written)
        for total, members in self.totals.items():
            parts = (written[name] * times for name, times in members.items())
            written[total] = apply("add", *parts)
        found = {
            name: self.folding.within(written[name], _IN_NUMPY, "", start=True)
            for name in wanted
            if name in written
        }
        return {name: formula for name, formula in found.items() if names_in(formula)}

    def plan(self) -> Plan:
        equations, initial, with_events = self.equations, self.equations.initial, self.is_export
        reactions = [
            simple
            for reaction in equations.reactions
            for part in directions(reaction, self.namer)
            for simple in self._reactions(part)
        ]
        reactions += [self._flow(f"d_{n}_dt", n, rate) for n, rate in equations.rates.items()]
        timed = any("time" in operators_in(each.rate) for each in reactions)
        if timed:
            now = NOW + Sym(self.clock)
            reactions = [
                each._replace(
                    propensity=at_time(each.propensity, now), rate=at_time(each.rate, now)
                )
                for each in reactions
            ]
        due = firings(equations, "GillesPy2") if with_events else ()
        events = [self._event(event, time, strict) for time, strict, _, event in due]
        species = {name: initial[name] for name in self.species}
        for total, members in self.totals.items():
            species[total] = sum(initial[name] * times for name, times in members.items())
        used = {name for formula in self.formulas.values() for name in names_in(formula)}
        used |= equations.event_targets | set(equations.variables)
        starts = {}
        if self.is_export:  # otherwise it is for one run of ours, and no one can change it
            starts = self._starts([*species, *(n for n in equations.starts if n in used)])
            self.folding.report()
        named = {name for formula in starts.values() for name in names_in(formula)}
        inputs = {n: initial[n] for n in equations.starts if n in named - used}
        parameters = {n: initial[n] for n in equations.starts if n in used and n not in species}
        parameters |= {self.clock: 0.0} if timed else {}
        operators = {name for each in reactions for name in operators_in(each.rate)}
        called = [
            "pow",
            *(CALLED.get(name, name) for name in operators - ARITHMETIC | operators & {"abs"}),
        ]

        # GillesPy2 swaps names by plain text, so a parameter `p` would break `pow(`.
        def is_refused(name: str) -> bool:
            return name in _RESERVED or name.startswith("_") or any(name in f for f in called)

        ids = [*species, *parameters, *inputs, *(r.id for r in reactions), *(e.id for e in events)]
        return Plan(
            equations.network.id,
            species,
            parameters,
            reactions,
            events,
            self.discrete and all(map(is_whole, species.values())),
            operators,
            escape(ids, is_refused),
            self.clock if timed else None,
            equations.network,
            starts,
            inputs,
        )

    def _event(self, event: Event, time: float, strict: bool) -> PlannedEvent:
        values, rounded = {}, set()
        for each in event.assignments:
            amount = unrounded(self._written_out(each.value), self.equations.network)
            rounded |= {each.target} if amount else set()
            value = self._simple(amount or each.value, f"event {event.id!r}")
            values[each.target] = at_time(value, Num(time))
        return PlannedEvent(self.namer.fresh(f"at_{event.id}"), time, strict, values, rounded)

    def _written_out(self, formula: Expr) -> Expr:
        return substitute(self.equations.inlined(formula), self.written)

    def _simple(self, formula: Expr, place: str) -> Expr:
        if formula not in self.formulas:
            written = self._written_out(formula)
            known = self.folding.within(with_powers_for_logarithms(written), _KNOWN, place)
            plain = without_conditions(rewrite(known, self._portable, tidy=True))
            self.formulas[formula] = rewrite(plain, _truncated)
        return self.formulas[formula]

    def _portable(self, node: Expr) -> Expr | None:
        """Leave to the C++ solvers alone only the functions whose arguments change."""
        is_kept = ARITHMETIC | CONDITIONS if self.is_export else ARITHMETIC
        if isinstance(node, Op) and node.name not in is_kept:
            changing = self.equations.changing.intersection(names_in(node))
            if not changing and "time" not in operators_in(node):
                return self.folding.within(node, ARITHMETIC, "")
        return Num(node.value) if isinstance(node, Num) else None

    def _reactions(self, reaction: Reaction) -> list[PlannedReaction]:
        equations, law = self.equations, reaction.law
        assert law is not None
        changes = whole_changes(equations, reaction)
        if changes is None:
            return [
                self._flow(f"{reaction.id}_{name}", name, change * (reaction.rate or ONE))
                for name, change in equations.changes(reaction).items()
            ]
        if not any(changes.values()):
            return []
        place = f"reaction {reaction.id!r}"
        boundary = equations.network.boundary
        consumed = counts(reaction.reactants) or {}
        taken = {name: count for name, count in consumed.items() if name not in boundary}
        if isinstance(law, MassAction):
            held = [Sym(name) ** count for name, count in consumed.items() if name in boundary]
            constant = self._simple(mul(law.forward, *held), place)
            propensity = mul(constant, *ways_to_pick(taken, ()))
            rate = mul(constant, *amounts(tuple(p for p in reaction.reactants if p[0] in taken)))
        else:
            propensity = rate = self._simple(law, place)
        for name, change in list(changes.items()):
            for total, times in self.counted_in.get(name, {}).items():
                changes[total] = changes.get(total, 0) + change * times
        taken |= {n: -change for n, change in changes.items() if taken.get(n, 0) + change < 0}
        made = {name: taken.get(name, 0) + changes.get(name, 0) for name in taken | changes}
        made = {name: count for name, count in made.items() if count}
        return [PlannedReaction(reaction.id, taken, made, propensity, rate)]

    def _flow(self, name: str, species: str, rate: Expr) -> PlannedReaction:
        """A change in one species at a rate of either sign, which only an ODE solver can run."""
        self.discrete = False
        made = {species: 1, **self.counted_in.get(species, {})}
        rate = self._simple(rate, f"the rate of {species!r}")
        return PlannedReaction(self.namer.fresh(name), {}, made, rate, rate)
