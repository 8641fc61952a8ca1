"""An ODE as the general solver sees it, and the part of it that moves from a given start."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bridge.engines.ode.conservation import Pools, pools_of
from converters.lowering.solver import Series

LATE = 1e30
"""The time at which a forcing is taken to have reached its limit."""


@dataclass(frozen=True)
class Flow:
    """dx/dt = stoichiometry @ fluxes(t, x)"""

    fluxes: Callable[[float, Series], Any]
    slopes: Callable[[float, Series], Any]
    """d fluxes / dx, dense or sparse."""
    stoichiometry: Any
    names: Sequence[str]
    check: Callable[[float, Series], None] | None = None
    """Is shown each state on the way, and raises where the equations no longer hold."""
    sides: Callable[[float, Series], Any] | None = None
    """Of the thresholds in the fluxes, if there are any."""

    def derivative(self, time: float, x: Series) -> Any:
        return self.stoichiometry.dot(self.fluxes(time, x))

    def speeds(self, time: float, x: Series, sizes: Series) -> Any:
        """The size of each flux, before its forward and backward parts cancel."""
        return np.abs(self.fluxes(time, x)) + abs(self.slopes(time, x)) @ sizes

    def pools(self, time: float, x: Series, sizes: Series) -> Pools:
        return pools_of(dense(self.stoichiometry), self.speeds(time, x, sizes), sizes)


def dense(matrix: Any) -> Any:
    return matrix if isinstance(matrix, np.ndarray) else matrix.toarray()


class DepartureError(Exception):
    """A variable has moved that was taken to be still, or to be the twin of another."""

    def __init__(self, variables: Any) -> None:
        super().__init__()
        self.variables = variables


class Subspace:
    """The variables that stay as they start, and those that stay equal to one another.

    The ODE never leaves such a subspace, however unstable it is: an absent autocatalyst stays
    absent, and a symmetric switch stays undecided. Rounding would leave it, so only the rest is
    solved for. It is found at random states, and checked on the way, since a threshold can hide
    from those. The variables that are `free` are taken to move as they like.
    """

    def __init__(self, flow: Flow, start: Series, time: float, free: Any) -> None:
        self._full, self._start = flow, start
        self._sizes = abs(flow.stoichiometry)
        self._is_still = ~free
        twins = np.unique(start, return_inverse=True)[1]
        self._groups = np.where(free, len(start) + np.arange(len(start)), twins)
        generator, agreed = np.random.default_rng(0), 0
        while agreed < 4:
            is_same = self._refined(generator, (time, LATE)[agreed % 2])
            agreed = agreed + 1 if is_same else 0
        (self._moving,) = (~self._is_still).nonzero()
        _, first, self._places = np.unique(
            self._groups[self._moving], return_index=True, return_inverse=True
        )
        self._kept = self._moving[first]
        self._largest = np.zeros(len(start))
        self._is_checked = self._sizes.sum(axis=1) > 0
        self._is_checked[self._kept] = False
        self.start = start[self._kept]

    def _refined(self, generator: np.random.Generator, time: float) -> bool:
        """Split the groups by their rates at one random state. True if none had to be split."""
        start, size = self._start, len(self._start)
        scales = np.where(start == 0, np.abs(start).max(initial=0) or 1, start)
        trial = scales * generator.uniform(0.3, 0.9, 2 * size)[self._groups]
        fluxes = np.asarray(self._full.fluxes(time, np.where(self._is_still, start, trial)))
        # A small power of each term, so that a slow one is not lost in the rounding of a fast one.
        changes = self._full.stoichiometry
        signs = np.sign(changes) if isinstance(changes, np.ndarray) else changes.sign()
        weights, powers = self._sizes ** (1 / 16), np.abs(fluxes) ** (1 / 16)
        marks, errors = (signs * weights) @ (np.sign(fluxes) * powers), 1e-15 * (weights @ powers)
        is_still = self._is_still & (marks == 0)
        order = np.lexsort((marks, is_still, self._groups))
        is_twin = np.abs(np.diff(marks[order])) <= errors[order[1:]]
        is_twin &= (np.diff(self._groups[order]) == 0) & ~np.diff(is_still[order])
        groups = np.empty(size, dtype=int)
        groups[order] = np.cumsum(np.append(0, ~is_twin))[:size]
        is_same = len(set(groups)) == len(set(self._groups)) and (is_still == self._is_still).all()
        self._groups, self._is_still = groups, is_still
        return bool(is_same)

    def whole(self, part: Series) -> Series:
        x = self._start.copy()
        x[self._moving] = part[self._places]
        return x

    @property
    def flow(self) -> Flow:
        """Over one of each group that moves."""
        full, kept, sides = self._full, self._kept, self._full.sides
        spread = np.zeros((len(self._start), len(kept)))
        spread[self._moving, self._places] = 1
        if not isinstance(full.stoichiometry, np.ndarray):
            spread = type(full.stoichiometry)(spread)
        return Flow(
            lambda time, part: full.fluxes(time, self.whole(part)),
            lambda time, part: full.slopes(time, self.whole(part)) @ spread,
            full.stoichiometry[kept],
            [full.names[each] for each in kept],
            self._check if full.check or self._is_checked.any() else None,
            (lambda time, part: sides(time, self.whole(part))) if sides else None,
        )

    def _check(self, time: float, part: Series) -> None:
        full, x = self._full, self.whole(part)
        if self._is_checked.any():
            fluxes = np.asarray(full.fluxes(time, x))
            gaps = full.stoichiometry.dot(fluxes)
            gaps[self._moving] -= gaps[self._kept][self._places]
            if gaps.any():
                self._largest = np.maximum(self._largest, self._sizes.dot(np.abs(fluxes)))
                has_left = np.abs(gaps) > 1e-12 * self._largest
                if has_left.any():
                    raise DepartureError(has_left)
        if full.check:
            full.check(time, x)
