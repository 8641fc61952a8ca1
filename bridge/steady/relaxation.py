"""Newton's method for the log activities, at many points at once.

SciPy's root finders take one system at a time, which is too slow for a fit. Where binding is tight
they also stall, in valleys along which the totals hardly change. Lowering each activity as far as
its total is too high always leads to the root, so far from it the steps are damped towards that.
"""

from collections.abc import Callable

import numpy as np

from bridge.model.elimination import Table
from bridge.steady.points import Mask

_MAX_STEPS = 400
_LONGEST_STEP, _SHORTEST_STEP = 50.0, 1e-7
_CLOSE = 1e-10
_ROUNDING = 1e-11
"""A relative error in the totals that may be as low as the sums allow."""


def relaxed(equations: Callable[[Table], tuple[Table, Table]], start: Table) -> tuple[Table, Mask]:
    """The roots as (point, unknown), and where they were found.

    `equations` gives the logarithm of each total over what it should be, and its Jacobian.
    """
    at, (excess, jacobian) = start, equations(start)
    identity = np.eye(at.shape[1])
    reach = np.where(_is_finite(excess, jacobian), _LONGEST_STEP, 0)
    done = np.zeros(len(at), dtype=bool)
    for _ in range(_MAX_STEPS):
        going = ~done & (reach > _SHORTEST_STEP)
        error = abs(excess).max(axis=1)
        damping = (error / reach + 1e-300)[:, None]
        # Two parts that bind each other very tightly make it singular in floating point.
        matrix = jacobian + (damping[:, :, None] + 1e-15 * jacobian) * identity
        step = np.zeros_like(at)
        try:
            step[going] = -np.linalg.solve(matrix[going], excess[going, :, None])[:, :, 0]
        except np.linalg.LinAlgError:
            break
        length, trial = abs(step).max(axis=1), at + step
        is_close = going & (length < _CLOSE)
        at, done = np.where(is_close[:, None], trial, at), done | is_close
        going &= ~is_close
        if not going.any():
            break
        new_excess, new_jacobian = equations(trial)
        done |= going & (error < _ROUNDING) & ~(abs(new_excess).max(axis=1) < 0.7 * error)
        surprise = abs(new_excess + damping * step).max(axis=1)
        taken = going & ~done & (surprise < 0.6 * error) & _is_finite(new_excess, new_jacobian)
        shorter = np.fmin(reach, length) / 2
        reach = np.where(taken, np.minimum(2 * reach, _LONGEST_STEP), shorter)
        at[taken], excess[taken] = trial[taken], new_excess[taken]
        jacobian[taken] = new_jacobian[taken]
    return at, done


def _is_finite(excess: Table, jacobian: Table) -> Mask:
    return np.asarray(np.isfinite(excess).all(axis=1) & np.isfinite(jacobian).all(axis=(1, 2)))
