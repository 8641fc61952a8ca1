"""SciPy's stiff solvers, each taking over where the one before it fails.

LSODA is compiled, and ten times as quick as the others. But it has no sparse Jacobian, and if it
starts at rest it may never notice that the problem is stiff. VODE is not used: SciPy 1.17 hands it
the transpose of the Jacobian.
"""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import integrate
from scipy.sparse import csc_array, eye_array
from scipy.sparse.linalg import spsolve

from converters.errors import EngineError
from converters.lowering.solver import Series

_MOST_STEPS = 2_000_000
"""Of LSODA, between two output times."""
_MOST_SLOW_STEPS = 200_000
"""The same, of a solver whose steps are taken from Python."""
_PATIENCE = 1000
"""Steps or calls, between two looks at whether a solver is getting anywhere."""
_GLANCE = 100
"""Steps, between two looks at whether it is stuck at one instant, as before a jump in a rate."""
_MOST_HOPS = 4
"""Over such jumps, at one instant."""


class IntegrationError(EngineError):
    def __init__(self, time: float, reason: str) -> None:
        super().__init__(time, reason)
        self.time, self.reason = time, reason

    def __str__(self) -> str:
        return f"SciPy's ODE solvers could not go past time {self.time:g}: {self.reason}"


@dataclass(frozen=True)
class Problem:
    """From `start` at time `origin`, for `span`.

    The solvers and both functions count time from the origin: a fast transient after a late event
    would otherwise be briefer than the rounding of the time.
    """

    derivative: Callable[[float, Series], Any]
    jacobian: Callable[[float, Series], Any]
    start: Series
    origin: float
    span: float
    rtol: float
    atol: Any
    max_step: float = np.inf
    first_step: float | None = None
    sides: Callable[[float, Series], Any] | None = None
    """Of the thresholds in the rates, if there are any."""


def solve(problem: Problem, times: Series) -> Series:
    """The states, as rows, at rising times from the origin. The last is the span."""
    jacobian = problem.jacobian(0.0, problem.start)
    if isinstance(jacobian, np.ndarray) and not problem.sides:
        found = _by_lsoda(problem, times, _first_step(problem, jacobian))
        if found is not None:
            return found
    found, done, count = np.empty((len(times), len(problem.start))), 0, 0
    for step in steps(problem, () if problem.sides else (integrate.BDF, integrate.Radau)):
        reached, count = int(np.searchsorted(times, step.time, "right")), count + 1
        if reached > done:
            found[done:reached], done, count = step.between()(times[done:reached]).T, reached, 0
        if count > _MOST_SLOW_STEPS:
            raise IntegrationError(problem.origin + step.time, "it takes too many steps")
    return found


def _first_step(problem: Problem, jacobian: Any) -> float | None:
    """LSODA's is explicit, so it has to be short in a stiff model."""
    fastest = float(np.abs(jacobian.diagonal()).max(initial=0))
    return 0.1 / fastest if fastest * min(problem.span, problem.max_step) > 1e3 else None


class _StalledError(Exception):
    pass


class _Progress:
    """Tells when many steps have brought neither the state nor the time any further."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._time, self._x = problem, 0.0, problem.start

    def has_stalled(self, time: float, x: Series, least: float = np.inf) -> bool:
        """A gain of `least` in time is enough."""
        problem = self._problem
        is_slow = time - self._time < min(1e-3 * problem.span, 100 * problem.max_step, least)
        is_still = np.allclose(x, self._x, 1e-6, problem.atol)
        self._time, self._x = time, x.copy()
        return is_slow and is_still


def _by_lsoda(problem: Problem, times: Series, first_step: float | None) -> Series | None:
    progress, calls, function = _Progress(problem), 0, problem.derivative

    def derivative(time: float, x: Series) -> Any:
        nonlocal calls
        calls += 1
        if not calls % (2 * _PATIENCE) and (
            progress.has_stalled(time, x) or not np.isfinite(x).all()
        ):
            raise _StalledError
        return function(time, x)

    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("error", integrate.ODEintWarning)
        try:
            found, report = integrate.odeint(
                derivative,
                problem.start,
                np.append(0.0, times),
                Dfun=problem.jacobian,
                tfirst=True,
                rtol=problem.rtol,
                atol=problem.atol,
                tcrit=[problem.span],
                h0=min(first_step, times[0]) if first_step else 0.0,
                hmax=problem.max_step if problem.max_step < np.inf else 0.0,
                mxstep=_MOST_STEPS,
                full_output=True,
            )
        except (integrate.ODEintWarning, _StalledError):
            return None
    # At a pole its step falls to 0, and it then reports success for a time that it never reached.
    has_arrived = (report["tcur"] >= (1 - 1e-9) * times).all()
    return np.asarray(found[1:]) if has_arrived and np.isfinite(found).all() else None


@dataclass(frozen=True, slots=True)
class Step:
    time: float
    x: Series
    _solver: Any
    _offset: float

    def between(self) -> Callable[[Any], Any]:
        """The state at any time within the step. Ask before the next step is taken."""
        within, offset = self._solver.dense_output(), self._offset
        return lambda time: within(time - offset)


def steps(problem: Problem, methods: tuple[Any, ...] = ()) -> Iterator[Step]:
    """Each step to the end of the span, for a caller that watches the solution."""
    time, x = 0.0, problem.start
    if not np.isfinite(problem.derivative(time, x)).all():
        raise IntegrationError(problem.origin, "a rate is infinite or undefined")
    if not methods:
        is_dense = isinstance(problem.jacobian(time, x), np.ndarray)
        methods = (*([integrate.LSODA] * is_dense), integrate.BDF, integrate.Radau)
    waiting, hops = list(methods), 0
    while waiting:
        began, is_cut = time, False
        for step, is_cut in _stretch(waiting.pop(0), problem, time, x):  # noqa: B007
            time, x = step.time, step.x
            yield step
            if time == problem.span:
                return
        # A state that slides along a threshold would be carried across it for ever.
        hops = hops + 1 if time - began < 1e-7 * (problem.origin + time) else 0
        if is_cut and hops < _PATIENCE:
            waiting = list(methods)
        elif hops < _MOST_HOPS and (landing := _past_jump(problem, time, x)):
            (time, x), waiting = landing, list(methods)
    raise IntegrationError(
        problem.origin + time, "an amount or a rate becomes infinite, undefined or discontinuous"
    )


def _stretch(method: Any, problem: Problem, time: float, x: Series) -> Iterator[tuple[Step, bool]]:
    """The steps of one solver, for as long as it gets on; and whether the last was cut short."""
    offset, progress, lately, count = time, _Progress(problem), _Progress(problem), 0
    solver = _solver(method, problem, offset, x)
    seen = problem.sides(time, x) if problem.sides else []
    while _stepped(solver):
        before, x, count = time, solver.y, count + 1
        time = problem.span if solver.status == "finished" else offset + solver.t
        step = Step(time, x, solver, offset)
        if problem.sides and (sides := problem.sides(time, x)) != seen:
            if np.nansum(np.abs(np.subtract(sides, seen))) > 1:
                first = _first_crossing(problem.sides, seen, before, step)
                if problem.sides(first.time, first.x) != sides:
                    yield first, True
                    return
            seen = sides
        yield step, False
        if not count % _PATIENCE and progress.has_stalled(time, x):
            return
        if not count % _GLANCE and lately.has_stalled(time, x, 1e-10 * (problem.origin + time)):
            return


def _first_crossing(sides: Any, seen: Any, before: float, step: Step) -> Step:
    """A step that passes two thresholds knows nothing of the rates between them."""
    within = step.between()
    while before < (middle := (before + step.time) / 2) < step.time:
        if sides(middle, state := within(middle)) == seen:
            before = middle
        else:
            step = replace(step, time=middle, x=state)
    return step


def _past_jump(problem: Problem, time: float, x: Series) -> tuple[float, Series] | None:
    """The time and state just after a jump in a rate, if one is within the tolerance of here.

    No solver can cross one that starts to make something of which there is none: the briefest step
    that a float can tell makes more than the absolute tolerance. This is one implicit Euler step.
    """
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
        rates, slopes = problem.derivative(time, x), csc_array(problem.jacobian(time, x))
        for hop in (problem.origin + time) * np.geomspace(1e-15, 1e-9, 7):
            if not (time + hop < problem.span and np.isfinite(rates).all()):
                break
            moved = spsolve(eye_array(len(x), format="csc") - hop * slopes, hop * rates)
            if not np.allclose(x + moved, x, 1e-8, problem.atol):
                break
            jump = problem.derivative(time + hop, x + moved) - rates
            usual = 1e-6 * (np.abs(rates) + abs(slopes) @ np.abs(x))
            if np.isfinite(jump).all() and (np.abs(jump) > usual).any():
                return time + hop, x + moved
    return None


def _solver(method: Any, problem: Problem, offset: float, x: Series) -> Any:
    with np.errstate(all="ignore"):
        first_step = problem.first_step or _first_step(problem, problem.jacobian(offset, x))
        return method(
            lambda time, x: problem.derivative(offset + time, x),
            0.0,
            x.copy(),
            problem.span - offset,
            jac=lambda time, x: problem.jacobian(offset + time, x),
            rtol=problem.rtol,
            atol=problem.atol,
            max_step=problem.max_step,
            first_step=first_step and min(first_step, problem.span - offset),
        )


def _stepped(solver: Any) -> bool:
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        try:
            solver.step()
        except (ValueError, RuntimeError):  # a matrix that is singular, or is not finite
            return False
    return solver.status != "failed" and bool(np.isfinite(solver.y).all())
