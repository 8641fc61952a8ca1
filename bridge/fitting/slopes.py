"""The likelihood near one point: its gradient, and Fisher's information."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bridge.fitting.problem import Array, Problem

_NEAR_KINK = 1e-6


@dataclass(frozen=True)
class Slopes:
    """Derivatives are by the parameters' coordinates, as (measurement, parameter)."""

    residuals: Array
    sigmas: Array
    unknown: Array
    """1 where the sigma was estimated from the residuals."""
    laplace: Array
    of_residuals: Array
    of_log_sigmas: Array

    @property
    def gradient(self) -> Array:
        """Of minus the log-likelihood."""
        scaled = self.residuals / self.sigmas
        pull = np.where(self.laplace, np.sign(scaled), scaled)
        gradient: Array = (pull / self.sigmas) @ self.of_residuals
        return gradient + (1 - pull * scaled) @ self.of_log_sigmas

    def information_root(self, sigmas: Array | None = None) -> Array:
        """A, where Fisher's information is AᵀA. Its first rows are the measurements'."""
        root = self.of_residuals / (self.sigmas if sigmas is None else sigmas)[:, None]
        if not self.of_log_sigmas.any():
            return root
        return np.vstack([root, self.of_log_sigmas * np.sqrt(2 - self.laplace)[:, None]])

    def curvature_root(self) -> Array:
        """As `information_root`, but steep near the kinks of Laplace's |r|, to settle in them."""
        nearness = np.sqrt(np.maximum(np.abs(self.residuals) / self.sigmas, _NEAR_KINK))
        return self.information_root(self.sigmas * np.where(self.laplace, nearness, 1))


def slopes_at(problem: Problem, point: Array, moving: Sequence[int] | None = None) -> Slopes:
    """By central differences, or on one side at a bound or where the other can't be solved."""
    moving = range(len(point)) if moving is None else moving
    sizes = [1 if p.is_scaled else max(1, abs(x)) for p, x in zip(problem.parameters, point)]
    steps = np.diag(problem.precision ** (1 / 3) * np.array(sizes))[list(moving)]
    points = np.clip(np.vstack([point, point + steps, point - steps]), *problem.box)
    residuals, sigmas = problem.misfit_at(problem.values(points))
    unknown = np.isnan(sigmas[0])
    with np.errstate(all="ignore"):
        table = np.stack([residuals, np.where(unknown, 0, np.log(sigmas))], axis=1)
    failed = ~np.isfinite(table).all(axis=(1, 2))
    table[failed], points[failed] = table[0], points[0]
    above, below = slice(1, 1 + len(steps)), slice(1 + len(steps), None)
    widths = (points[above] - points[below]).sum(axis=1)
    slopes = (table[above] - table[below]) / np.where(widths > 0, widths, 1)[:, None, None]
    return Slopes(
        residuals[0],
        problem.filled(residuals[0], sigmas[0]),
        unknown * 1.0,
        np.zeros(len(unknown)) if problem.laplace is None else problem.laplace.astype(float),
        slopes[:, 0].T,
        slopes[:, 1].T,
    )


def directions_of(problem: Problem, slopes: Slopes) -> tuple[Array, Array]:
    """As rows: those in which the predictions change only by their rounding, and the rest."""
    relative = slopes.information_root(problem.magnitudes)
    _, sizes, directions = np.linalg.svd(np.linalg.qr(relative, mode="r"))
    rank = int(np.sum(sizes > problem.precision ** (2 / 3) * np.sqrt(len(relative))))
    return directions[rank:], directions[:rank]
