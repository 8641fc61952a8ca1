"""One local search for the likeliest values, and where searches start."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from bridge.fitting.problem import Array, Problem
from bridge.fitting.slopes import directions_of, slopes_at

_HEADROOM = 100.0
"""No measurement adds more than this to the log-likelihood, unless its sigma is below e^−100."""
_MOST_STEPS = 300
_STALL_STEPS, _STALL_GAIN = 5, 1000
"""A search has ended if this many steps in a row gain less than this many tolerances."""
_SPREADS = (2.5, 7.0, 20.0)
"""In turn, starts are drawn within factors of about 10, 1,000 and 10⁹ of the model's values."""
_DRAWS = 8
_CRAWL, _SHORT, _LONG = 0.01, 15, 40
"""Log-likelihood in five steps; and the steps after which that, or ten times it, is too little."""


class Optimum(NamedTuple):
    point: Array
    """As coordinates."""
    cost: float
    """Minus the log-likelihood; infinite if the start could not be solved."""
    finished: bool
    """The optimiser stopped by itself, not for lack of steps."""


class _StallError(Exception):
    """SciPy stops on a small gain only if it foresaw it, which a solver's rounding prevents."""


def _has_stalled(costs: list[float], steps: int, gain: float) -> bool:
    gains = -np.diff(costs[-steps - 1 :])
    is_small = len(gains) == steps and gains.sum() < gain
    return bool(is_small and gains[-1] <= gains[0])  # off a plateau, they start small and grow


def search(
    problem: Problem,
    start: Array,
    held: int | None = None,
    tolerance: float = 1e-9,
    is_enough: Callable[[list[float]], bool] | None = None,
) -> Optimum:
    """Fisher scoring in a trust region, until a step gains less log-likelihood than `tolerance`.

    SciPy's `least_squares` sees a problem only through |f|², Jᵀf and JᵀJ. So it is given one
    residual whose square is twice the cost, and rows of J that hold the information. With known
    sigmas that is Gauss–Newton, and unlike plain residuals it also serves for fitted noise.
    `is_enough` may end it sooner, from the costs so far.
    """
    lower, upper = problem.box
    moving = [i for i in range(len(start)) if i != held and lower[i] < upper[i]]
    headroom = _HEADROOM * len(problem.observed)
    # SciPy's first trust region is as wide as |x|, and its tolerance is relative to that.
    origin = np.full(len(moving), max(len(moving), 1) ** -0.5)
    shift = start[moving] - origin

    def point_of(x: Array) -> Array:
        point = start.copy()
        point[moving] = x + shift
        return point

    known: dict[bytes, float] = {}

    def cost_of(x: Array) -> float:
        if x.tobytes() not in known:
            known[x.tobytes()] = float(problem.costs(problem.values(point_of(x)[None]))[0])
        return known[x.tobytes()]

    def residuals(x: Array) -> Array:
        return np.append(math.sqrt(2 * max(cost_of(x) + headroom, 1)), np.zeros(len(x)))

    path: list[Array] = []

    def jacobian(x: Array) -> Array:
        path.append(x.copy())
        costs = [cost_of(each) for each in path]
        if _has_stalled(costs, _STALL_STEPS, _STALL_GAIN * tolerance) or (
            is_enough and is_enough(costs)
        ):
            raise _StallError
        slopes, rows = slopes_at(problem, point_of(x), moving), np.zeros((len(x) + 1, len(x)))
        # Where it is flat there is no gradient but rounding, which would lead far astray.
        flat, sloped = directions_of(problem, slopes)
        root = slopes.curvature_root()
        rows[0] = sloped.T @ sloped @ slopes.gradient / residuals(x)[0]
        root = np.vstack([root, flat * max(np.abs(root).max(), 1)])
        root = np.asarray(np.linalg.qr(root, mode="r"))
        rows[1 : 1 + len(root)] = root
        return np.nan_to_num(rows, posinf=0, neginf=0)

    if not moving or not math.isfinite(cost_of(origin)):
        return Optimum(start, cost_of(origin), not moving)
    bounds = np.minimum(lower[moving] - shift, origin), np.maximum(upper[moving] - shift, origin)
    with np.errstate(all="ignore"):
        try:
            found = least_squares(
                residuals,
                origin,
                jacobian,
                bounds,
                ftol=max(tolerance / headroom, 1e-15),
                xtol=1e-9,
                gtol=1e-10,
                max_nfev=_MOST_STEPS,
            )
            end, finished = found.x, found.status > 0
        except _StallError:
            end, finished = path[-1], True
        except (ValueError, np.linalg.LinAlgError):  # numbers so far off that they overflow
            return Optimum(start, cost_of(origin), False)
    return Optimum(np.clip(point_of(end), lower, upper), cost_of(end), finished)


def search_from(problem: Problem, number: int, seed: int) -> Optimum:
    """Search 0 starts at the model's values; each other at the best of a few draws of its own."""
    if number == 0:
        return search(problem, problem.start)
    generator = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(number,)))
    spread = _SPREADS[(number - 1) % len(_SPREADS)]
    lower, upper = problem.box
    is_boxed = np.isfinite(upper - lower) & (spread > _SPREADS[0])
    draws = generator.uniform(
        np.where(is_boxed, lower, np.maximum(lower, problem.start - spread)),
        np.where(is_boxed, upper, np.minimum(upper, problem.start + spread)),
        (_DRAWS, len(lower)),
    )
    start = draws[np.argmin(problem.costs(problem.values(draws)))]
    return search(problem, start, is_enough=_is_crawling if problem.is_costly else None)


def _is_crawling(costs: list[float]) -> bool:
    """Along a valley's floor. Only the best of the starts is worth following to its end."""
    gain = _CRAWL * (1 if len(costs) < _LONG else 10)
    return len(costs) > _SHORT and _has_stalled(costs, _STALL_STEPS, gain)


def is_decided(limit: float, costs: list[float]) -> bool:
    """Whether a search has slowed so that 100 more steps would not cover its gap to the limit."""
    return _has_stalled(costs, 2, abs(costs[-1] - limit) / 50)
