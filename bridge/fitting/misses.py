"""Whether the best curve follows the data at all. Errors and intervals take that for granted."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.special import chdtrc, fdtrc

from bridge.fitting.problem import Array, Mask, Problem
from bridge.fitting.slopes import Slopes

_UNLIKELY = 1e-3
_FEWEST = 4


def too_scattered(problem: Problem, slopes: Slopes) -> Iterator[str]:
    """Errors from stated sigmas are too small if the points scatter more than those allow."""
    stated = _stated(slopes)
    chi2 = float(np.sum((slopes.residuals / slopes.sigmas)[stated] ** 2))
    freedom = int(stated.sum()) - len(problem.parameters) * int(stated.all())
    if freedom > 0 and chdtrc(freedom, chi2) < _UNLIKELY:
        yield (
            f"The data lie {math.sqrt(chi2 / freedom):.2g} times further from the curve than "
            "their standard deviations allow. The model misses something, or those are too "
            "small, and then so are these errors."
        )


def missed_outputs(problem: Problem, slopes: Slopes) -> dict[str, str]:
    """With a warning for each. A sigma that is estimated would take any miss for noise."""
    missed, outputs, estimated = {}, np.array(problem.outputs), ~_stated(slopes)
    for name in dict.fromkeys(problem.outputs):
        rows = (outputs == name) & estimated
        data, residuals = problem.observed[rows], slopes.residuals[rows]
        if len(data) < _FEWEST or not _is_missed(data, residuals, problem.precision):
            continue
        curve = data + residuals
        is_percent = np.abs(curve).max() < 1.001 and 2 < data.max() < 120
        missed[name] = (
            f"The curve misses the data of {name}, so these estimates are not to be trusted: the "
            f"data run from {data.min():.3g} to {data.max():.3g}, and the curve from "
            f"{curve.min():.3g} to {curve.max():.3g}. Check the columns' units, the bounds, and "
            "which parameters are free."
        ) + f" Data in percent need the header '{name} (%)'." * bool(is_percent)
    return missed


def _stated(slopes: Slopes) -> Mask:
    stated: Mask = (slopes.unknown + slopes.laplace == 0) & ~slopes.of_log_sigmas.any(axis=1)
    return stated


def _is_missed(data: Array, residuals: Array, precision: float) -> bool:
    """The curve leaves over half of the data's variance, and that is more than their noise."""
    count, miss, spread = len(data), float(np.mean(residuals**2)), float(np.var(data))
    if miss <= max(spread / 2, precision * float(np.max(data**2))):
        return False
    # Steps from row to row bound the noise with no model, at 2/3 of the degrees of freedom.
    noise = min(float(np.mean(np.diff(data) ** 2)) / 2, spread * count / (count - 1))
    return not noise or bool(fdtrc(count, 2 * (count - 1) / 3, miss / noise) < _UNLIKELY)
