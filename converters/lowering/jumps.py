"""Jumps in time, made ready for an ODE solver.

A solver that sees no change takes long steps, and passes over a pulse. So each condition on time
becomes a switch: a parameter that is changed at known times, at which the solver stops. Between
those, the rates are smooth.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from converters.errors import UnsupportedError, abridged, warn
from converters.lowering.forcing import (
    USUAL_CELLS,
    StepFunction,
    cells_for,
    steps_of,
    without_remainders,
)
from converters.lowering.tolerances import has_jumps
from converters.network import Event, MassAction, Network, Parameter, Reaction
from converters.network.definitions import depending_on, in_order, values_at_start
from converters.network.expression import (
    BOOLEAN,
    NOW,
    RELATIONS,
    ZERO,
    Expr,
    Num,
    Op,
    Sym,
    add,
    names_in,
    number,
    operators_in,
    rewrite,
    substitute,
    walk,
)
from converters.network.identifiers import Namer

STEPPED = (BOOLEAN - {"true", "false"}) | {"floor", "ceil", "quotient"}
BLIND_CELLS = 100_000
"""Where jumps can't be found, a step is at most this fraction of the run."""

_PARTIAL = frozenset({"ln", "log10", "asin", "acos", "acosh", "atanh", "factorial"})
_CORNERS = frozenset({"min", "max", "abs"})
_HISTORY = frozenset({"delay", "rateOf"})


@dataclass(frozen=True)
class Schedule:
    network: Network
    """With each switch as a parameter, which nothing in it sets yet."""
    timed: Mapping[str, StepFunction] = field(default_factory=dict)
    watched: Mapping[str, Expr] = field(default_factory=dict)
    """Switches for a root finder: each compares time with something that events set."""
    max_step: float = 0.0
    """0 leaves it free."""


class Timeline:
    """Which parts of a network's formulas depend on time, and on what else."""

    def __init__(self, network: Network) -> None:
        rules = {rule.target: rule.value for rule in network.assignment_rules}
        rules |= {each.id: each.value for each in network.observables}
        named = {name for _, formula in network.formulas() for name in names_in(formula)}
        rules |= {r.id: r.rate or ZERO for r in network.reactions if r.id in named}
        rules = in_order(rules)
        self.values = values_at_start(network)
        moving = {s.id for s in network.species} - network.boundary - rules.keys()
        moving |= {rule.target for rule in network.rate_rules}
        free = {each.id for each in network.parameters if not each.constant}
        free |= {each.id for each in network.species if not each.constant}
        moving |= free & {n for rule in network.algebraic_rules for n in names_in(rule.formula)}
        moving |= {name for name, formula in rules.items() if operators_in(formula) & _HISTORY}
        targets = {each.target for event in network.events for each in event.assignments}
        timed = [name for name, formula in rules.items() if "time" in operators_in(formula)]
        self.changing = depending_on([*moving, *targets, *timed], rules)
        self._clocks = dict(self._find_clocks(network, moving - targets))
        self.moving = depending_on(moving - self._clocks.keys(), rules)
        self._written: dict[str, Expr] = {}
        for name in filter(depending_on([*timed, *self._clocks], rules).__contains__, rules):
            self._written[name] = self.written_out(rules[name])

    def _find_clocks(self, network: Network, names: set[str]) -> Iterator[tuple[str, Expr]]:
        """A quantity that changes at a constant rate is time by another name."""
        rates: dict[str, list[Expr]] = {}
        for rule in network.rate_rules:
            rates[rule.target] = [rule.value * Sym(rule.per) if rule.per else rule.value]
        scaled = {each.id for each in network.species if each.conversion_factor}
        for reaction in network.reactions:
            # Mass action on a reactant is no constant rate, and needn't be built to see that.
            used_up = any(name not in network.boundary for name, _ in reaction.reactants)
            steady = not (used_up and isinstance(reaction.law, MassAction))
            rate = (reaction.rate if steady else None) or NOW
            for sign, side in ((-1, reaction.reactants), (1, reaction.products)):
                for name, count in side:
                    if name not in network.boundary:
                        rates.setdefault(name, []).append(rate * count * sign if steady else NOW)
        for name in sorted(names.intersection(rates) - scaled):
            if all(self._is_constant(each) for each in rates[name]):
                speed = number(add(*rates[name]), self.values)
                yield name, NOW * speed + self.values[name]

    def _is_constant(self, formula: Expr) -> bool:
        dynamic = operators_in(formula) & {"time", *_HISTORY}
        return not dynamic and self.changing.isdisjoint(names_in(formula))

    def written_out(self, formula: Expr) -> Expr:
        """With the rules that depend on time in place, and each remainder by its quotient."""
        return without_remainders(substitute(formula, self._written))

    def has_time(self, formula: Expr) -> bool:
        names = names_in(formula).keys()
        return "time" in operators_in(formula) or bool(
            names & self._clocks.keys() or names & self._written.keys()
        )

    def of_time_alone(self, formula: Expr) -> Expr | None:
        """A written-out formula over time and numbers, if nothing else in it changes."""
        names = names_in(formula).keys() - self._clocks.keys()
        if not self.changing.isdisjoint(names) or operators_in(formula) & _HISTORY:
            return None
        return substitute(formula, {n: Num(self.values[n]) for n in names} | self._clocks)

    def is_threshold(self, node: Expr) -> bool:
        """A comparison that turns once, as time passes, until an event moves it."""
        if not (isinstance(node, Op) and node.name in RELATIONS):
            return False
        steady = self.moving.isdisjoint(names_in(node)) and not operators_in(node) & _HISTORY
        return steady and all(map(self._is_linear, node.args))

    def may_pulse(self, formula: Expr) -> bool:
        """Whether time can turn a written-out formula more than once. One lasting step is seen."""
        turning = (STEPPED - {"and", "or", "xor", "not"}) | _CORNERS
        timed = {node for node in walk(formula) if isinstance(node, Op) and self.has_time(node)}
        turns = [node for node in timed if node.name in turning]
        return len(turns) > 1 or any(
            node.name not in _CORNERS and not self.is_threshold(node) for node in turns
        )

    def _is_linear(self, formula: Expr) -> bool:
        if not isinstance(formula, Op) or formula == NOW or not self.has_time(formula):
            return True
        timed = [arg for arg in formula.args if self.has_time(arg)]
        return all(map(self._is_linear, timed)) and (
            formula.name in ("add", "neg")
            or (formula.name == "mul" and len(timed) == 1)
            or (formula.name == "div" and not self.has_time(formula.args[1]))
        )


def may_depend_on_time(network: Network) -> bool:
    """A quick test: a clock matters only where a rate can jump, or an event can watch it."""
    distinct = (formula for _, formula in network.distinct_formulas)
    return any(operators_in(formula) & {"time", "rem", *STEPPED} for formula in distinct)


def schedule_of(
    network: Network, until: float, finds_roots: bool, splits_triggers: bool = False
) -> Schedule:
    """`finds_roots` says that the solver watches the triggers of events itself.

    `splits_triggers` says that it watches each comparison in them, and not only the whole.
    """
    if not may_depend_on_time(network):
        return Schedule(network)
    return _Scheduler(network, until, finds_roots, splits_triggers).schedule()


def schedule_of_triggers(network: Network, until: float) -> Schedule:
    """For an SSA that looks at triggers only when a reaction fires or a single moment passes."""
    if not may_depend_on_time(network):
        return Schedule(network)
    return _Scheduler(network, until, True, splits_triggers=True, stochastic=True).schedule()


class _Scheduler:
    def __init__(
        self,
        network: Network,
        until: float,
        finds_roots: bool,
        splits_triggers: bool,
        stochastic: bool = False,
    ) -> None:
        self.network, self.until, self.finds_roots = network, until, finds_roots
        self.splits_triggers, self.stochastic = splits_triggers, stochastic
        self.timeline, self.namer = Timeline(network), Namer(network.ids)
        self.switches: dict[tuple[Expr, bool], Sym | None] = {}
        self.timed: dict[str, StepFunction] = {}
        self.watched: dict[str, Expr] = {}
        self.forcings: dict[Expr, str] = {}
        self.unknown: dict[str, None] = {}
        """The places whose jumps can't be found."""

    def schedule(self) -> Schedule:
        network = self.network
        reactions = tuple(map(self._reaction, network.reactions))
        rate_rules = tuple(
            replace(rule, value=self._rate(rule.value, f"the rule for {rule.target!r}"))
            for rule in network.rate_rules
        )
        events = tuple(map(self._event, network.events)) if self.finds_roots else network.events
        for rule in network.algebraic_rules:
            self._rate(rule.formula, "an algebraic rule")
        firsts = {name: Num(each.first) for name, each in self.timed.items()}
        firsts |= {n: Num(number(f, self.timeline.values)) for n, f in self.watched.items()}
        switches = (Parameter(name, value, False) for name, value in firsts.items())
        network = replace(
            network,
            parameters=(*network.parameters, *switches),
            reactions=reactions,
            rate_rules=rate_rules,
            events=events,
        )
        return Schedule(network, self.timed, self.watched, self._max_step())

    def _max_step(self) -> float:
        if self.stochastic:
            for place in self.unknown:
                raise UnsupportedError(
                    f"this SSA could miss {place}, whose times can't be found beforehand; "
                    "the engine native takes a trigger that compares time with a moment"
                )
            return 0.0
        jumps = np.sort([when for each in self.timed.values() for when, _ in each.steps])
        cells = USUAL_CELLS if self.forcings or has_jumps(self.network) else 0
        for formula, place in self.forcings.items():
            needed = cells_for(formula, self.until, jumps)
            cells = max(cells, needed or 0)
            if needed is None:
                self.unknown[place] = None
        if self.unknown:
            cells = max(cells, BLIND_CELLS)
            warn(
                f"the times at which {abridged(self.unknown, 3)} may jump can't be found "
                f"beforehand, so the solver's step is held to {self.until / cells:g}; a briefer "
                "pulse can be missed"
            )
        return self.until / cells if cells else 0.0

    def _reaction(self, reaction: Reaction) -> Reaction:
        rate = reaction.rate
        if rate is None or not self.timeline.has_time(rate):
            return reaction
        smooth = self._rate(rate, f"reaction {reaction.id!r}")
        return reaction if smooth is rate else replace(reaction, law=smooth)

    def _rate(self, formula: Expr, place: str) -> Expr:
        if not self.timeline.has_time(formula):
            return formula
        written = self.timeline.written_out(formula)
        self._note_forcings(written, place)
        smooth = self._switched(written, place, instants=False)
        # A solver looks a little past a stop, where the old branch, sqrt(5 - time), may be NaN.
        partial = any(self._is_partial(node) for node in walk(smooth))
        return formula if partial or smooth is written else smooth

    def _is_partial(self, node: Expr) -> bool:
        if not isinstance(node, Op):
            return False
        if node.name == "pow":
            exponent = self.timeline.of_time_alone(node.args[1])
            whole = exponent is not None and number(exponent, {}).is_integer()
            return not whole and self.timeline.has_time(node.args[0])
        return node.name in _PARTIAL and self.timeline.has_time(node)

    def _note_forcings(self, formula: Expr, place: str) -> None:
        if self.timeline.has_time(formula):
            alone = self.timeline.of_time_alone(formula)
            if alone is not None or not isinstance(formula, Op):
                if self.timeline.has_time(self._switched(formula, place, instants=False)):
                    self.forcings.setdefault(alone or NOW, place)
                return
            for arg in formula.args:
                self._note_forcings(arg, place)

    def _event(self, event: Event) -> Event:
        """A trigger is still tested in true time, but for an equality, which lasts no time."""
        if not self.timeline.has_time(event.trigger):
            return event
        trigger = self.timeline.written_out(event.trigger)
        equal = any(
            isinstance(node, Op) and node.name in ("eq", "ne") and self.timeline.has_time(node)
            for node in walk(trigger)
        )
        # libRoadRunner cancels such an event, if time triggers it, when another is carried out.
        waiting = event.delay is not None and not event.persistent
        # A needless switch is an event more, which can upset COPASI's others at that moment.
        is_seen = self.timeline.is_threshold(trigger) or (
            self.splits_triggers and not self.timeline.may_pulse(trigger)
        )
        if is_seen and not (equal or waiting):
            return event
        switched = self._switched(trigger, f"event {event.id!r}", instants=True)
        return replace(event, trigger=switched) if equal or waiting or self.stochastic else event

    def _switched(self, formula: Expr, place: str, instants: bool) -> Expr:
        def switch(node: Expr) -> Expr | None:
            if not isinstance(node, Op) or not self.timeline.has_time(node):
                return node
            if node.name not in STEPPED:
                return None
            found = self._switch(node, instants)
            if found is not None:
                return Op("gt", (found, Num(0.5))) if node.name in BOOLEAN else found
            node = Op(node.name, tuple(rewrite(arg, switch) for arg in node.args))
            if self.finds_roots and self.timeline.is_threshold(node):
                return self._watched(node) if self.timeline.has_time(node) else node
            if node.name not in ("and", "or", "xor", "not") and self.timeline.has_time(node):
                self.unknown[place] = None
            return node

        return rewrite(formula, switch)

    def _switch(self, node: Op, instants: bool) -> Sym | None:
        if (node, instants) not in self.switches:
            alone = self.timeline.of_time_alone(node)
            steps = None if alone is None else steps_of(alone, self.until, instants)
            self.switches[node, instants] = None
            if steps is not None:
                name = self.namer.fresh("switch")
                self.timed[name], self.switches[node, instants] = steps, Sym(name)
        return self.switches[node, instants]

    def _watched(self, node: Op) -> Expr:
        if node.name in ("eq", "ne"):
            left, right = node.args
            slack = Num(1e-9) * (Op("abs", (left,)) + Op("abs", (right,)) + self.until * 1e-3)
            early, late = (left, right) if self.timeline.has_time(right) else (right, left)
            reached = self._watched(Op("ge", (late, early)))
            holds = Op("and", (reached, Op("le", (late, early + slack))))
            return holds if node.name == "eq" else Op("not", (holds,))
        name = self.namer.fresh("switch")
        self.watched[name] = node
        return Op("gt", (Sym(name), Num(0.5)))
