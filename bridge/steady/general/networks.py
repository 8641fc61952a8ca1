"""The steady state of a network: where its ODE ends after the last event or jump."""

import math
from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from bridge.engines.ode import Course, Ode, OdeSystem, State
from bridge.engines.ode.integration import IntegrationError
from bridge.engines.ode.kinetics import Rates
from bridge.steady.general.errors import ForcingError, NoSteadyStateError, OscillationError
from bridge.steady.general.flow import LATE, Flow
from bridge.steady.general.forcing import Ending, checked, ending_of, last_of
from bridge.steady.general.settling import end_of
from converters.lowering.equations import Equations
from converters.lowering.solver import Series
from converters.network import Event
from converters.network.expression import ZERO, Expr, Sym, names_in

_RTOL = 1e-10
_MOST_ROUNDS = 60
_MOST_FIRINGS = 1000
_SAME_STATE = 1e-4


class _TriggerError(Exception):
    def __init__(self, time: float) -> None:
        super().__init__()
        self.time = time


def steady_state_of(ode: Ode, start: State | None = None, outputs: Iterable[str] = ()) -> State:
    """Where the ODE ends, from its initial state or `start`. None of the `outputs` may move on."""
    system, given = ode.system, ode.values_from(start)
    equations, until = system.equations, start.time if start else 0.0
    forced = _ending(system, given).changing
    for _ in range(_MOST_ROUNDS):
        course = _course(ode, start, until) if equations.events or until else None
        values = given | dict(course.end.values) if course else given
        ending = _ending(system, values)
        later = max(
            ending.eventful, course.next_event if course and course.next_event < math.inf else 0
        )
        if later <= until:
            try:
                x = _end(ode, values, until, ending)
            except _TriggerError as error:
                later = error.time if error.time < LATE else max(2 * until, 1.0)
            else:
                values.update(zip(system.variables, x.tolist()))
                for name in outputs:
                    formula = system.formulas.definitions_for((name,)).get(name, Sym(name))
                    own = ending_of(formula, equations, values)
                    ending = checked(last_of([ending, own]), name, "its formula")
                return State(ending.late, {name: values[name] for name in system.state_names})
        if course and until >= forced:
            _check_recurrence(equations, course)
        until = max(later, 2 * until)
    event = course.fired[-1].event if course and course.fired else equations.events[0]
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


def _ending(system: OdeSystem, values: Mapping[str, float]) -> Ending:
    equations = system.equations
    ending = Ending()
    for formula, name, place in _timed(equations) if system.timing.has_time else ():
        own = ending_of(formula, equations, values)
        ending = checked(last_of([ending, own]), name, place)
    return ending


def _end(ode: Ode, values: Mapping[str, float], time: float, ending: Ending) -> Series:
    system = ode.system
    rates, x = Rates(system.kinetics, values), np.array([values[n] for n in system.variables])
    rates.slack = 1e-9 * ode.smallest_amount(values)
    check = None
    if system.timing.timetable(ode.values, time).firings is None:
        watch = system.triggers.watch(values)
        seen = watch(time, x)

        def check(now: float, x: Series) -> None:
            if watch(min(now, ending.late), x) != seen:
                raise _TriggerError(now)

    flow = Flow(
        lambda now, x: rates.fluxes(min(now, ending.late), x),
        lambda now, x: rates.slopes(min(now, ending.late), x),
        system.kinetics.changes,
        system.variables,
        check,
        (lambda now, x: rates.sides(min(now, ending.late), x)) if system.kinetics.jumps else None,
    )
    return end_of(flow, x, time, ending.changing)


def _check_recurrence(equations: Equations, course: Course) -> None:
    """An event fires for ever if it leaves the state as it left it before."""
    for event in equations.events:
        fired = [each for each in course.fired if each.event is event]
        if len(fired) < 4 or fired[-1].time < course.end.time / 2:
            continue
        states = np.array([each.state for each in fired])
        slack = _SAME_STATE * np.abs(states[-1]) + 1e-9 * np.abs(states).max(axis=0)
        recurs = (np.abs(states[:-1] - states[-1]) <= slack).all(axis=1).sum() > 1
        times = f"{len(fired)} times by time {fired[-1].time:.4g}"
        reason = f"event {event.id!r} has set it {times}"
        if recurs and names_in(equations.inlined(event.trigger)).keys() & equations.variables:
            raise OscillationError(_target(event), f"oscillates: {reason}")
        if recurs:
            raise ForcingError(_target(event), f"is forced without end: {reason}")
        if len(fired) > _MOST_FIRINGS:
            raise NoSteadyStateError(_target(event), f"keeps changing: {reason}")
