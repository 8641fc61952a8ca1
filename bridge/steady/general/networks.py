"""The steady state of a network: where its ODE ends after the last event or jump."""

import math
from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from bridge.engines.ode import Course, Ode, State
from bridge.engines.ode.integration import IntegrationError
from bridge.engines.ode.kinetics import Rates
from bridge.steady.general.errors import ForcingError, NoSteadyStateError, OscillationError
from bridge.steady.general.flow import LATE, Flow
from bridge.steady.general.forcing import Ending, ending_of
from bridge.steady.general.settling import end_of
from converters.lowering.equations import Equations
from converters.lowering.solver import Series
from converters.network import Event
from converters.network.expression import ZERO, Expr, Sym, names_in

_RTOL = 1e-11
_MOST_ROUNDS = 60
_MOST_FIRINGS = 200
"""Of one event that the state triggers, past which it is taken to recur for ever."""


class _TriggerError(Exception):
    def __init__(self, time: float) -> None:
        super().__init__()
        self.time = time


def steady_state_of(ode: Ode, start: State | None = None, outputs: Iterable[str] = ()) -> State:
    """Where the ODE ends, from its initial state or `start`. None of the `outputs` may move on."""
    system, given = ode.system, ode.values_from(start)
    equations, until = system.equations, start.time if start else 0.0
    for _ in range(_MOST_ROUNDS):
        course = _course(ode, start, until) if equations.events or until else None
        values = given | dict(course.end.values) if course else given
        ending = _ending(equations, values) if system.timing.has_time else Ending()
        later = max(
            ending.eventful, course.next_event if course and course.next_event < math.inf else 0
        )
        if later <= until:
            try:
                x = _end(ode, values, until, ending.changing)
            except _TriggerError as error:
                later = error.time if error.time < LATE else max(2 * until, 1.0)
            else:
                values.update(zip(system.variables, x.tolist()))
                for name in outputs:
                    formula = system.formulas.definitions_for((name,)).get(name, Sym(name))
                    ending_of(formula, equations, values, name, "its formula")
                return State(LATE, {name: values[name] for name in system.state_names})
        if course:
            _check_recurrence(equations, course)
        until = max(later, 2 * until)
    event = course.fired[-1][1] if course and course.fired else equations.events[0]
    raise NoSteadyStateError(_target(event), f"is still subject to events at time {until:.4g}")


def _course(ode: Ode, start: State | None, until: float) -> Course:
    atol = 1e-18 * ode.smallest_amount(ode.values_from(start))
    try:
        return ode.course([until], start, _RTOL, atol)
    except IntegrationError:
        return ode.course([until], start)


def _timed(equations: Equations) -> Iterator[tuple[Expr, str, str]]:
    """Each formula that may hold time, what it changes, and its place."""
    for name, rate in equations.rates.items():
        yield rate, name, "its rate rule"
    for each in equations.reactions:
        for name, change in equations.changes(each).items():
            yield change, name, f"reaction {each.id!r}"
        for name in list(equations.changes(each))[:1]:
            yield each.rate or ZERO, name, f"the rate of reaction {each.id!r}"
    for event in equations.events:
        yield event.trigger, _target(event), f"the trigger of event {event.id!r}"


def _target(event: Event) -> str:
    return event.assignments[0].target if event.assignments else event.id


def _ending(equations: Equations, values: Mapping[str, float]) -> Ending:
    found = [ending_of(f, equations, values, name, place) for f, name, place in _timed(equations)]
    return Ending(*map(max, zip(Ending(), *found)))


def _end(ode: Ode, values: Mapping[str, float], time: float, not_before: float) -> Series:
    system = ode.system
    rates, x = Rates(system.kinetics, values), np.array([values[n] for n in system.variables])
    rates.slack = 1e-9 * ode.smallest_amount(values)
    check = None
    if system.timing.timetable(ode.values, time).firings is None:
        watch = system.triggers.watch(values)
        seen = watch(time, x)

        def check(now: float, x: Series) -> None:
            if watch(now, x) != seen:
                raise _TriggerError(now)

    flow = Flow(rates.fluxes, rates.slopes, system.kinetics.changes, system.variables, check)
    return end_of(flow, x, time, not_before)


def _check_recurrence(equations: Equations, course: Course) -> None:
    for event in equations.events:
        times = [when for when, each in course.fired if each is event]
        if len(times) > _MOST_FIRINGS and times[-1] > course.end.time / 2:
            reason = f"event {event.id!r} has set it {len(times)} times by time {times[-1]:.4g}"
            if names_in(equations.inlined(event.trigger)).keys().isdisjoint(equations.variables):
                raise ForcingError(_target(event), f"is forced without end: {reason}")
            raise OscillationError(_target(event), f"oscillates: {reason}")
