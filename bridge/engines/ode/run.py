"""One run of the ODE: from each event or jump to the next."""

import bisect
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from bridge.engines.ode.events import Listed, Triggered, Watch
from bridge.engines.ode.integration import IntegrationError, Problem, solve, steps
from bridge.engines.ode.kinetics import Kinetics, Rates
from bridge.engines.ode.timing import Timetable
from converters.lowering.forcing import USUAL_CELLS
from converters.lowering.solver import Series

_INSIDE = 1e-14
"""Relative: how far from a stop the rates are read, so that they are those of this side of it."""
_MOST_STOPS = 200_000


class Tolerances(NamedTuple):
    relative: float
    absolute: float


class Run:
    def __init__(
        self,
        kinetics: Kinetics,
        names: Sequence[str],
        timetable: Timetable,
        events: Listed | Triggered,
        tolerances: Tolerances,
    ) -> None:
        """`names` are the variables, then whatever else events set."""
        self._kinetics, self._names, self._timetable = kinetics, names, timetable
        self._events, self._tolerances = events, tolerances

    def solve(self, values: dict[str, float], time: float, times: Series) -> Series:
        """A row for each of the rising `times`, with a column for each name."""
        names, events, jumps = self._names, self._events, (*self._timetable.jumps, math.inf)
        size, until = self._kinetics.stoichiometry.shape[0], float(times[-1])
        max_step = self._timetable.max_step
        if self._kinetics.jumps or isinstance(events, Triggered):
            max_step = min(max_step, until / USUAL_CELLS)
        table, done = np.empty((len(times), len(names))), 0
        for _ in range(_MOST_STOPS):
            events.fire(time, values)
            state = np.array([values[name] for name in names])
            table[done:] = state
            if time >= until:
                return table
            done = int(np.searchsorted(times, time, "right"))
            stop = min(events.next_time, jumps[bisect.bisect_right(jumps, time)], until)
            wanted = np.append(times[done : np.searchsorted(times, stop)], stop)
            problem = self._problem(
                Rates(self._kinetics, values), state[:size], time, stop, max_step
            )
            if isinstance(events, Triggered):
                stop, found = _watched(problem, wanted, events.watch(values))
            else:
                found = _unwatched(problem, wanted)
            table[done : done + len(found) - 1, :size] = found[:-1]
            time, done = stop, done + len(found) - 1
            values.update(zip(names, found[-1].tolist()))
        raise IntegrationError(time, f"triggers have changed {_MOST_STOPS:,} times")

    def _problem(self, rates: Rates, x: Series, start: float, end: float, step: float) -> Problem:
        first, last = max(start * (1 + _INSIDE), math.ulp(0)), end * (1 - _INSIDE)
        rates.slack = 1e3 * self._tolerances.absolute

        def inside(function: Callable[[float, Series], Any]) -> Callable[[float, Series], Any]:
            def at(elapsed: float, x: Series) -> Any:
                time = start + elapsed
                return function(first if time < first else last if time > last else time, x)

            return at

        functions = inside(rates.derivative), inside(rates.jacobian)
        sides = inside(rates.sides) if self._kinetics.jumps else None
        return Problem(*functions, x, start, end - start, *self._tolerances, step, sides=sides)


def _is_still(problem: Problem) -> bool:
    return not len(problem.start) or problem.span <= 4 * math.ulp(problem.origin)


def _unwatched(problem: Problem, times: Series) -> Series:
    if _is_still(problem):
        return np.tile(problem.start, (len(times), 1))
    return solve(problem, times - problem.origin)


def _watched(problem: Problem, times: Series, watch: Watch) -> tuple[float, Series]:
    """Up to the last of the times, or the first change in `watch`: when, and the states so far."""
    origin, before = problem.origin, problem.origin
    seen, rows = watch(origin, problem.start), list[Series]()
    pieces = (
        [(problem.span, problem.start, lambda: lambda elapsed: problem.start)]
        if _is_still(problem)
        else ((step.time, step.x, step.between) for step in steps(problem))
    )
    for elapsed, x, between in pieces:
        is_last = elapsed == problem.span
        time = float(times[-1]) if is_last else origin + elapsed
        has_changed = watch(time, x) != seen
        if has_changed or times[len(rows)] < time:
            within = between()
            while has_changed and before < (middle := (before + time) / 2) < time:
                state = within(middle - origin)
                if watch(middle, state) == seen:
                    before = middle
                else:
                    time, x = middle, state
            rows += [within(each - origin) for each in times[len(rows) : times.searchsorted(time)]]
        if has_changed or is_last:
            break
        before = time
    return time, np.array([*rows, x])
