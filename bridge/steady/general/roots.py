"""The root that a path has come close to, and whether it is stable."""

import math
from typing import Any, NamedTuple

import numpy as np

from bridge.engines.ode.conservation import pools_of
from bridge.steady.general.flow import LATE, Flow, dense
from bridge.steady.general.path import Path
from converters.lowering.solver import Series

CLOSE = 1e-5
"""Relative. From this near, the linear terms decide where the path goes."""
_ARRIVED = 1e-8
"""Along a continuum of steady states only the path can say where it ends, so it goes this near."""
_GONE = 1e-10
"""Of its largest value: a variable that is on its way to 0 is close to it from here."""
_REACH = 100
"""Newton's steps are implicit Euler steps this many times as long as the path so far.

That solves for all that has relaxed by now. What has not, or never does (along a continuum of
steady states), moves as the ODE moves it, where plain Newton would send it anywhere.
"""
_ITERATIONS = 12
_SHIFTS = 1e5


class Root(NamedTuple):
    x: Series
    unstable: complex | None
    """The eigenvalue that leads away from it soonest, if any does."""
    is_invaded: bool = False
    """It is unstable since something that has all but vanished grows again."""


def root_beside(path: Path) -> Root | None:
    try:
        with np.errstate(all="ignore"):
            return _root_beside(path)
    except np.linalg.LinAlgError:
        return None


def _root_beside(path: Path) -> Root | None:
    flow, x, atol = path.flow, path.x, path.atol
    shift = 1 / (_REACH * max(path.time, path.briefest_time()))
    slack = 100 * atol + _GONE * path.peak
    equations = _Equations(flow, x, atol, np.ones(len(x), dtype=bool))
    root = equations.solved(x, shift, slack)
    if root is None:
        return None
    is_falling = (np.abs(root) < np.abs(x) / 2) | (np.abs(x) < 100 * atol)
    is_zero = is_falling & (np.abs(root) < 1e-4 * slack + 100 * atol)
    if not is_near(x, root, np.where(is_falling, slack, 100 * atol)):
        return None
    while is_zero.any():  # what is made from the others is small, but not 0
        is_made = is_zero & (flow.derivative(LATE, np.where(is_zero, 0, root)) != 0)
        if not is_made.any():
            break
        is_zero &= ~is_made
        root = np.where(is_made & (root == 0), atol, root)
    if is_zero.any():
        root = np.where(is_zero, 0, root)
        root = _Equations(flow, root, atol, ~is_zero).solved(root, shift, slack)
        if root is None:
            return None
    rest = _Equations(flow, root, atol, ~is_zero)
    rates, neutral = rest.eigenvalues(root, shift)
    if (neutral or is_zero.any()) and not is_near(x, root, slack, _ARRIVED):
        return None
    # With a mode that has not relaxed, any imbalance beyond rounding is a slow transient.
    if not rest.imbalance(root) <= (1e-13 if neutral else 1e-9):
        return None
    if (unstable := _most_unstable(rates, -1e-7 * np.abs(rates))) is not None:
        return Root(root, unstable)
    jacobian = dense(flow.stoichiometry @ flow.slopes(LATE, root))[is_zero][:, is_zero]
    invaders = np.linalg.eigvals(jacobian)
    if (jacobian - np.diag(jacobian.diagonal()) >= 0).all():  # its largest is above each of these
        invaders = np.append(invaders, jacobian.diagonal()[jacobian.diagonal() > 0])
    is_exact = np.isin(invaders, jacobian.diagonal())
    unstable = _most_unstable(invaders, 1e-13 * np.abs(jacobian).max(initial=0) * ~is_exact)
    return Root(root, unstable, unstable is not None)


def is_near(x: Series, root: Series, slack: Series, relative: float = CLOSE) -> bool:
    return bool((np.abs(x - root) <= relative * np.abs(root) + slack).all())


def _most_unstable(rates: Any, least: Any) -> complex | None:
    growing = rates[rates.real > least]
    return complex(growing[np.argmax(growing.real)]) if len(growing) else None


class _Equations:
    """Over the variables that are `free`, in pools, so that no fast flux hides a slow one."""

    def __init__(self, flow: Flow, x: Series, atol: Series, free: Any) -> None:
        self._flow, self._free, self._atol = flow, free, atol
        self._sizes = (np.abs(x) + atol) * free
        speeds = flow.speeds(LATE, x, self._sizes)
        changes = dense(flow.stoichiometry)[free] * (speeds != 0)
        self._pools = pools_of(changes, speeds, self._sizes[free])

    def _jacobian(self, x: Series) -> Any:
        return (self._pools.changes @ self._flow.slopes(LATE, x))[:, self._free]

    def _divided(self, right: Any, jacobian: Any, shift: float) -> Any:
        """(shift·sums − jacobian)⁻¹ right, in units of each variable's size."""
        matrix = (shift * self._pools.sums - jacobian) * self._sizes[self._free]
        rows = np.abs(matrix).max(axis=1, initial=0)[:, None]
        return np.linalg.solve(matrix / rows, right / rows)

    def solved(self, start: Series, shift: float, slack: Series) -> Series | None:
        """None as soon as it leads away from the start."""
        x, free = start.copy(), self._free
        for _ in range(_ITERATIONS):
            residual = self._pools.changes @ self._flow.fluxes(LATE, x)
            step = self._divided(residual[:, None], self._jacobian(x), shift)[:, 0]
            step *= self._sizes[free]
            x[free] += step
            if not is_near(start, x, slack):
                return None
            # A root of an amount has no value below 0.
            if not np.isfinite(self._flow.fluxes(LATE, x)).all():
                x = np.where(x < -slack, x, x.clip(0))
            if (np.abs(step) <= 1e-14 * np.abs(x[free])).all():
                break
        return x

    def imbalance(self, x: Series) -> float:
        """The largest net rate of a pool, as a part of the rates that make it up."""
        changes, fluxes = self._pools.changes, np.asarray(self._flow.fluxes(LATE, x))
        gross = np.abs(changes) @ self._flow.speeds(LATE, x, self._sizes)
        noise = np.abs(self._jacobian(x)) @ self._atol[self._free]
        # A forcing such as 1/t² is not quite 0 at the time that stands for infinity.
        faded = 1e-12 / LATE * np.abs(self._pools.sums) @ self._sizes[self._free]
        net = np.abs(changes @ fluxes) - 1e-3 * noise - faded
        return float((net / gross)[~self._pools.conserved].max(initial=0))

    def eigenvalues(self, x: Series, shift: float) -> tuple[Any, bool]:
        """Those of the Jacobian that are not far below `shift`, and whether any is near or below.

        They may span more orders than a float has digits. So each is taken from the inverse of
        shift − Jacobian for a shift near it, where it is neither lost among larger ones nor
        among smaller ones.
        """
        pools, jacobian = self._pools, self._jacobian(x)
        sums = pools.sums * self._sizes[self._free] * ~pools.conserved[:, None]
        whole = dense(self._flow.stoichiometry @ self._flow.slopes(LATE, x))
        fastest = np.abs(whole[self._free][:, self._free]).sum(axis=1).max(initial=0)
        found, neutral, window = list[Any](), False, 1.5 * math.sqrt(_SHIFTS)
        while not found or shift < fastest * window:
            factors = np.linalg.eigvals(shift * self._divided(sums, jacobian, shift))
            neutral |= not found and bool((np.abs(factors) > 0.1).any())
            ratios = 1 - 1 / factors[np.abs(factors) > 0.5 / window]
            found.append(shift * ratios[np.abs(ratios) > 1 / window])
            shift *= _SHIFTS
        return np.concatenate(found), neutral
