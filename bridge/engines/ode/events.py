"""Events in a run: from a list where their times are known, or else by watching their triggers."""

import math
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from bridge.engines.ode.program import LOGIC, Program
from bridge.engines.ode.timing import TARGET
from converters.errors import EngineError, UnsupportedError
from converters.lowering.equations import SBML_ENGINES, Equations, refusal
from converters.lowering.jumps import STEPPED
from converters.lowering.solver import Series
from converters.lowering.timed_events import Firing
from converters.network import Event
from converters.network.definitions import needed_by, with_defined
from converters.network.expression import (
    NOW,
    RELATIONS,
    ZERO,
    Expr,
    Op,
    names_in,
    number,
    operators_in,
    walk,
)
from converters.network.expression.calculus import rate_of_change

_SAME_TIME = 1e-12
"""Relative: an output time may miss an event's by rounding."""
_LONGEST_CASCADE = 10_000

Watch = Callable[[float, Series], Any]
"""(time, variables) → what changes whenever a trigger may."""


class Fired(NamedTuple):
    time: float
    event: Event
    state: Series
    """The variables and all that events set, just after it."""


def _state(equations: Equations, values: Mapping[str, float]) -> Series:
    return np.array([values[name] for name in (*equations.variables, *equations.event_targets)])


def _value(equations: Equations, formula: Expr, values: Mapping[str, float], time: float) -> float:
    wanted = needed_by(names_in(formula), equations.definitions)
    needed = {name: f for name, f in equations.definitions.items() if name in wanted}
    return number(formula, with_defined(values, needed, time) if needed else values, time)


def _assigned(
    equations: Equations, event: Event, values: Mapping[str, float], time: float
) -> dict[str, float]:
    return {a.target: _value(equations, a.value, values, time) for a in event.assignments}


class Listed:
    """The events of one run, at times that are known."""

    def __init__(
        self, equations: Equations, firings: Sequence[Firing], start: float, times: Series
    ) -> None:
        self._equations = equations
        self._due: deque[tuple[float, Firing]] = deque()
        self.fired: list[Fired] = []
        last = start
        for each in firings:
            near = times[np.abs(times - each.time) <= _SAME_TIME * each.time].tolist() or [
                each.time
            ]
            when = math.nextafter(near[-1], math.inf) if each.strict else near[0]
            if when > start or start == 0:
                last = max(last, when)
                self._due.append((last, each))

    @property
    def next_time(self) -> float:
        return self._due[0][0] if self._due else math.inf

    def fire(self, time: float, values: dict[str, float]) -> None:
        while self.next_time <= time:
            _, firing = self._due.popleft()
            values.update(_assigned(self._equations, firing.event, values, firing.time))
            self.fired.append(Fired(time, firing.event, _state(self._equations, values)))


class Triggers:
    """Each comparison is watched, and not only the whole trigger, which may hold only briefly."""

    def __init__(self, equations: Equations) -> None:
        self._variables = equations.variables
        program = Program(equations.variables, equations.definitions)
        triggers = [equations.inlined(event.trigger) for event in equations.events]
        watched = [
            each
            for event, trigger in zip(equations.events, triggers)
            for each in self._comparisons(event, trigger)
        ]
        registers = [program.register(each) for each in (*triggers, *watched)]
        self._fix, self._function = program.functions(registers)
        self._inputs = program.inputs

    def _comparisons(self, event: Event, trigger: Expr) -> list[Expr]:
        found: list[Expr] = []
        for node in walk(trigger):
            if not (isinstance(node, Op) and node.name in STEPPED - LOGIC):
                continue
            found.append(node)
            has_time = "time" in operators_in(node)
            if has_time and not (node.name in RELATIONS and all(map(_is_linear, node.args))):
                element = f"event {event.id!r}, which recurs in time beside events of other kinds"
                raise refusal(TARGET, element, SBML_ENGINES)
            if node.name in ("eq", "ne"):
                moves = not names_in(node).keys().isdisjoint(self._variables)
                if moves or (has_time and NOW not in node.args):
                    element = f"event {event.id!r}, whose trigger is an equality of what changes"
                    raise refusal(TARGET, element, SBML_ENGINES)
                found += [Op("lt", node.args), Op("gt", node.args)]
        return found

    def watch(self, values: Mapping[str, float]) -> Watch:
        """Its list begins with the triggers themselves."""
        fixed = self._fix(0.0, (), [values[name] for name in self._inputs])
        return lambda time, x: self._function(time, x.tolist(), fixed)


def _is_linear(formula: Expr) -> bool:
    try:
        return "time" not in operators_in(rate_of_change(formula, lambda name: ZERO))
    except UnsupportedError:
        return False


class _Pending(NamedTuple):
    time: float
    event: Event
    values: dict[str, float] | None


class Triggered:
    """The events of one run, with SBML's delays, priorities and cancellations."""

    def __init__(self, equations: Equations, triggers: Triggers, start: float) -> None:
        self._equations, self.watch = equations, triggers.watch
        self._held = [event.initially_true or start > 0 for event in equations.events]
        self._pending: list[_Pending] = []
        self.fired: list[Fired] = []

    @property
    def next_time(self) -> float:
        return min((each.time for each in self._pending), default=math.inf)

    def fire(self, time: float, values: dict[str, float]) -> None:
        for _ in range(_LONGEST_CASCADE):
            self._look(time, values)
            due = [each for each in self._pending if each.time <= time]
            if not due:
                return
            first = self._first(due, time, values)
            self._pending.remove(first)
            values.update(first.values or _assigned(self._equations, first.event, values, time))
            self.fired.append(Fired(time, first.event, _state(self._equations, values)))
        raise EngineError(f"at time {time:g}, event {first.event.id!r} is triggered without end")

    def _look(self, time: float, values: Mapping[str, float]) -> None:
        equations = self._equations
        x = np.array([values[name] for name in equations.variables])
        holds = [bool(each) for each in self.watch(values)(time, x)[: len(self._held)]]
        for event, held, is_true in zip(equations.events, self._held, holds):
            if is_true and not held:
                delay = _value(equations, event.delay, values, time) if event.delay else 0.0
                if not delay >= 0:
                    raise EngineError(
                        f"at time {time:g}, event {event.id!r} has a delay of {delay}"
                    )
                early = event.values_from_trigger_time
                assigned = _assigned(equations, event, values, time) if early else None
                self._pending.append(_Pending(time + delay, event, assigned))
            elif not (is_true or event.persistent):
                self._pending = [each for each in self._pending if each.event is not event]
        self._held = holds

    def _first(self, due: list[_Pending], time: float, values: Mapping[str, float]) -> _Pending:
        priorities = [
            _value(self._equations, e.priority, values, time) if e.priority else -math.inf
            for _, e, _ in due
        ]
        highest = max(priorities)
        first, *equals = [each for each, rank in zip(due, priorities) if not rank < highest]
        for other in equals:
            if highest > -math.inf and other.event is not first.event:
                element = f"the random order of events {first.event.id!r} and {other.event.id!r}"
                raise refusal(TARGET, element, SBML_ENGINES)
        return first
