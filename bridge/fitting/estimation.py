"""Solving an estimation problem: the searches, then the errors and the profiles."""

import math
from concurrent.futures import Executor
from dataclasses import replace

import numpy as np

from bridge.fitting.problem import Array, Problem
from bridge.fitting.profiles import Profile, profile_of
from bridge.fitting.result import Estimate, Fit
from bridge.fitting.search import Optimum, search, search_from
from bridge.fitting.slopes import slopes_at
from bridge.fitting.uncertainty import uncertainty_of
from bridge.fitting.verdict import SAME_COST, Verdict, agree, on_bounds
from bridge.fitting.workers import Progress, Workers
from bridge.model.arguments import whole_number
from converters.errors import EngineError

ROUND = 8
"""Starts at a time. By default more follow, up to four rounds, until two agree on the best."""
_MOST_STARTS = 4 * ROUND
_DOUBTFUL = 0.1
"""A parameter with a larger relative error is profiled in any case, as it may have no limit."""
_MOST_RESTARTS = 3


def estimate(
    problem: Problem,
    *,
    starts: int | None = None,
    seed: int = 0,
    profile: bool = False,
    jobs: int | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Fit:
    """See `bridge.fit`."""
    workers, seed = Workers(problem, jobs, executor, progress), whole_number(seed, "seed", 0)
    if not problem.parameters:
        return evaluate(problem)
    optima = _searched(problem, workers, starts, seed)
    best = _best(optima)
    for restarts_left in reversed(range(_MOST_RESTARTS + 1)):
        best = on_bounds(problem, best)
        slopes = slopes_at(problem, best.point)
        uncertainty = uncertainty_of(problem, slopes)
        sizes = [1 if p.is_scaled else abs(x) for p, x in zip(problem.parameters, best.point)]
        doubtful = uncertainty.is_flat | (uncertainty.errors > _DOUBTFUL * np.array(sizes))
        chosen = [] if uncertainty.exhausted else np.flatnonzero(doubtful | profile).tolist()
        calls = [(best, uncertainty, index, profile) for index in chosen]
        profiles: dict[int, Profile] = dict(zip(chosen, workers.map(profile_of, calls)))
        likeliest = _best([best, *(each.likeliest for each in profiles.values())])
        if agree(best, likeliest):
            break
        best = search(problem, likeliest.point) if restarts_left else best._replace(finished=False)
    verdict = Verdict(problem, best, slopes, uncertainty, profiles, optima)
    return replace(
        _scored(problem, problem.values(best.point)),
        parameters=verdict.estimates(profile),
        converged=verdict.converged,
        combinations=verdict.combinations,
        correlations=verdict.correlations(),
        starts=len(optima),
        agreeing=verdict.agreeing,
        missed=tuple(verdict.missed),
        seed=seed,
        warnings=tuple(verdict.warnings(profile)),
    )


def evaluate(problem: Problem) -> Fit:
    """The likelihood of the starting values."""
    return _scored(problem, np.array([each.start for each in problem.parameters], dtype=float))


def _searched(problem: Problem, workers: Workers, starts: int | None, seed: int) -> list[Optimum]:
    optima: list[Optimum] = []
    size = ROUND if starts is None else whole_number(starts, "starts", 1)
    while True:
        numbers = range(len(optima), len(optima) + size)
        optima += workers.map(search_from, [(number, seed) for number in numbers])
        best = _best(optima)
        if starts or len(optima) >= _MOST_STARTS or sum(agree(best, o) for o in optima) > 1:
            break
    if math.isinf(best.cost):
        raise EngineError(
            f"{problem.name} can't be solved at any of {len(optima)} starts, or gives a value "
            "that is not finite; start from other values"
        )
    if problem.is_costly and best is not optima[0]:  # a drawn start may have been cut short
        optima = [search(problem, o.point) if o is best else o for o in optima]
    return optima


def _best(optima: list[Optimum]) -> Optimum:
    """Of equally good ones the first, so that two sites that could swap stay as they began."""
    least = min(each.cost for each in optima)
    equals = [each for each in optima if each.cost <= least + SAME_COST / 100]
    return next((each for each in equals if each.finished), equals[0])


def _scored(problem: Problem, values: Array) -> Fit:
    (residuals,), (sigmas,) = problem.misfit_at(values[None])
    cost, unknown = problem.cost(residuals, sigmas), np.isnan(sigmas)
    if math.isinf(cost):
        wrong = ~np.isfinite(residuals) | (sigmas <= 0)
        raise EngineError(
            f"{problem.name} has no likelihood at these values: it gives no finite value, or no "
            f"noise above zero, for {problem.outputs[int(np.argmax(wrong))]}"
        )
    filled = problem.filled(residuals, sigmas)
    return Fit(
        problem.name,
        {
            p.name: Estimate(
                value * p.base_size,
                unit=p.base_unit,
                written_unit=p.unit,
                written_size=p.unit_size * p.base_size,
            )
            for p, value in zip(problem.parameters, values.tolist())
        },
        -cost,
        float(residuals @ residuals),
        None if unknown.any() else float(np.sum((residuals / sigmas) ** 2)),
        residuals,
        {problem.outputs[index]: float(filled[index]) for index in np.flatnonzero(unknown)},
    )
