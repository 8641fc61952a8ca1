"""Following an ODE to its end.

A root finder alone lands on any root, stable or not, and on any branch. So the ODE itself is
integrated, and Newton's method only adds the last digits to a root that it has all but reached.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from bridge.engines.ode.integration import IntegrationError
from bridge.steady.general.errors import NoSteadyStateError
from bridge.steady.general.flow import LATE, DepartureError, Flow, Subspace
from bridge.steady.general.history import History
from bridge.steady.general.path import Path
from bridge.steady.general.roots import Root, is_near, root_beside
from converters.errors import EngineError, LimitError
from converters.lowering.solver import Series

MOST_VARIABLES = 3000
"""That move. The test of stability takes dense matrices."""
_MOST_STEPS, _MOST_DAMPED_STEPS = 100_000, 1_000_000
_HORIZON = 1e60
_BOUNDLESS = 1e50
"""Times the largest initial amount."""
_STEP_BY_UNSTABLE = 0.2
"""A stiff solver makes an unstable root stable, unless its step times the rate is below this."""
_NUDGE = 1e-12
_AWAY = 1e-3


def settle(
    rates: Callable[[Series], Any],
    jacobian: Callable[[Series], Any] | None,
    start: Any,
    names: Sequence[str],
    stoichiometry: Any = None,
) -> Series:
    """Where dx/dt = stoichiometry @ rates(x) ends from `start`. `jacobian` is d rates / dx."""
    start = np.array(start, dtype=float)
    changes = np.eye(len(start)) if stoichiometry is None else np.array(stoichiometry, dtype=float)
    slopes = jacobian or (lambda x: _differences(rates, x, start))
    return end_of(Flow(lambda t, x: rates(x), lambda t, x: slopes(x), changes, names), start)


def _differences(rates: Callable[[Series], Any], x: Series, start: Series) -> Any:
    from scipy.optimize import approx_fprime

    sizes = np.abs(x) + 1e-6 * min([1, *np.abs(start[start != 0])])
    return approx_fprime(x, rates, 1e-8 * sizes).reshape(-1, len(x))


def end_of(flow: Flow, start: Series, origin: float = 0.0, not_before: float = 0.0) -> Series:
    """From `start` at time `origin`. Until the time `not_before`, the flow may change with time."""
    free = np.zeros(len(start), dtype=bool)
    with np.errstate(all="ignore"):
        for at in np.flatnonzero(~np.isfinite(flow.derivative(origin, start)))[:1]:
            raise EngineError(f"the rate of {flow.names[at]} is infinite or undefined at the start")
        while True:
            space = Subspace(flow, start, origin, free)
            if len(space.start) > MOST_VARIABLES:
                raise LimitError(
                    f"{len(space.start):,} species change, past the limit of {MOST_VARIABLES:,} "
                    "for the steady state of a general network; `run` has no such limit"
                )
            try:
                if not len(space.start):
                    return start
                return space.whole(_followed(Path(space.flow, space.start, origin), not_before))
            except DepartureError as departure:
                free |= departure.variables


def _followed(path: Path, not_before: float) -> Series:
    history, is_decided = History(path), False
    bound = _BOUNDLESS * max(1, np.abs(path.start).max())
    mark = release = 0.0
    try:
        while path.time < _HORIZON:
            if path.steps and not path.steps % _MOST_STEPS:
                left = math.log2(_MOST_DAMPED_STEPS / path.steps)
                if left <= 0 or not history.dies_within(left):
                    raise history.verdict(f"{path.steps:,} steps of the solver")
            path.step()
            history.note()
            if path.peak.max() > bound:
                raise history.growth(int(np.argmax(path.peak)))
            if path.time > release and path.max_step < math.inf:
                path.restart(max_step=math.inf)
            if path.time < mark:
                continue
            mark = 2 * path.time
            history.close_window()
            path.review()
            if path.now < not_before:
                continue
            history.check_oscillation()
            # The root is that of a forcing's limit, and knows nothing of its tail.
            root = root_beside(path) if history.is_within(1e-8 if not_before else 0.05) else None
            if root is None:
                continue
            if root.unstable is None:
                if path.flow.check:
                    path.flow.check(LATE, root.x)
                return root.x
            if not root.is_invaded and not is_decided and root.unstable.real > 0:
                is_decided, onward = True, _away_from(root, path)
                if onward is None:
                    return root.x
                path, history = onward, History(onward)
            is_lost = root.is_invaded & (root.x == 0) & (path.x <= 0) & (path.x > -100 * path.atol)
            path.restart(np.where(is_lost, path.atol, path.x), _short_step(root.unstable))
            release = path.time + 60 / max(root.unstable.real, 1e-3 * abs(root.unstable))
    except IntegrationError as error:
        raise history.verdict(f"which {error.reason}") from None
    raise history.verdict("which the search ends")


def _short_step(unstable: complex) -> float:
    return _STEP_BY_UNSTABLE / abs(unstable)


def _away_from(root: Root, path: Path) -> Path | None:
    """The path once it has left an unstable root. None if it starts where it never leaves.

    It is followed again with care, and once more from a start that differs in the twelfth digit.
    If that leaves much sooner, the true start is on the stable manifold, as far as floats can say.
    """
    rate = root.unstable
    assert rate is not None
    sizes = np.maximum(np.abs(path.start), np.abs(root.x))
    noise = np.random.default_rng(0).normal(size=len(sizes))
    until = path.time + 45 / rate.real
    if until / _short_step(rate) < _MOST_STEPS:
        nudged = path.start + _NUDGE * sizes * np.where(path.start == 0, np.abs(noise), noise)
        own, other = (_leaving(root, path, start, until) for start in (path.start, nudged))
        if other.time < own.time - 2 / rate.real:
            return None
        sides = [(each.x - root.x) / (sizes + path.atol) for each in (own, other)]
        if own.time < until and (rate.imag or sides[0] @ sides[1] > 0):
            return own
    pushes = path.flow.derivative(LATE, root.x + 1e-6 * sizes * noise)
    if rate.imag:  # whichever way it leaves, it spirals out. A push along the flow keeps the totals
        path.restart(path.x + pushes * path.briefest_time())
        return path
    at = int(np.argmax(np.abs(pushes) / (sizes + path.atol)))
    raise NoSteadyStateError(
        path.flow.names[at],
        f"comes within rounding of an unstable state at {root.x[at]:.6g}, and the side on which "
        "it leaves can't be told",
    )


def _leaving(root: Root, first: Path, start: Series, until: float) -> Path:
    assert root.unstable is not None
    path = Path(first.flow, start, first.origin, rtol=_NUDGE)
    path.restart(max_step=_short_step(root.unstable))
    slack = 1e6 * first.atol + 1e-8 * first.peak * (root.x == 0)
    while path.time < first.time or (path.time < until and is_near(path.x, root.x, slack, _AWAY)):
        path.step()
    return path
