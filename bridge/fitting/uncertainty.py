"""Standard errors, from the information at the optimum."""

from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from bridge.fitting.problem import Array, Mask, Problem
from bridge.fitting.slopes import Slopes, directions_of

LEVEL = 0.95
_MANY = 100
"""Past these degrees of freedom the usual χ² limit holds: it then covers 94.5% or more."""


class Uncertainty(NamedTuple):
    """Over the parameters' coordinates."""

    covariance: Array
    """Without the flat directions."""
    flat: Array
    """As rows: the directions in which no prediction changes."""
    allowances: Array
    """For each parameter, the fall in log-likelihood at the ends of its interval."""
    exhausted: tuple[str, ...]
    """The outputs whose every measurement is used up, so that their noise is unknown."""

    @property
    def errors(self) -> Array:
        errors: Array = np.sqrt(np.diag(self.covariance))
        return errors

    @property
    def is_flat(self) -> Mask:
        """For each parameter, whether a flat direction moves it."""
        moved: Mask = np.linalg.norm(self.flat, axis=0) > 0.01
        return moved


def uncertainty_of(problem: Problem, slopes: Slopes) -> Uncertainty:
    """An unknown sigma² is RSS/(n − p), with each output's own share of the p parameters."""
    flat, sloped = directions_of(problem, slopes)
    groups, unknown = problem.groups, slopes.unknown > 0
    likeliest = _influence(slopes.information_root(), sloped)
    leverage = np.sum(slopes.information_root() * likeliest.T, axis=1)[: len(groups)]
    counts = np.bincount(groups, unknown)
    freedom = counts - np.bincount(groups, unknown * leverage)
    exhausted = (counts > 0) & (freedom < 0.5)
    freedom = np.maximum(freedom, 0.5)
    widening = np.where(unknown, np.sqrt(counts / freedom)[groups], 1)
    influence = _influence(slopes.information_root(slopes.sigmas * widening), sloped)
    covariance = influence @ influence.T
    # Welch and Satterthwaite's degrees of freedom, from each output's share of a variance.
    variances = np.maximum(np.diag(covariance), 1e-300)
    shares = np.array([np.bincount(groups, unknown * row[: len(groups)] ** 2) for row in influence])
    degrees = 1 / np.maximum(np.sum((shares / variances[:, None]) ** 2 / freedom, axis=1), 1e-9)
    few = degrees <= _MANY
    degrees = np.where(few, degrees, 1e9)
    inflation = np.where(few, variances / np.maximum(np.sum(likeliest**2, axis=1), 1e-300), 1)
    # With one unknown sigma this is the F test, which is exact for a linear model.
    falls = inflation * degrees * np.log1p(stdtrit(degrees, (1 + LEVEL) / 2) ** 2 / degrees) / 2
    names = np.unique(problem.outputs)[exhausted]
    return Uncertainty(covariance, flat, falls, tuple(map(str, names)))


def _influence(root: Array, sloped: Array) -> Array:
    """How each weighted measurement moves each estimate, as (parameter, measurement)."""
    influence: Array = sloped.T @ np.linalg.pinv(root @ sloped.T)
    return influence
