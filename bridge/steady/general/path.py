"""The solution of an ODE, a step at a time, for as long as it takes."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import scipy.sparse
from scipy import integrate

from bridge.engines.ode.conservation import pools_of
from bridge.engines.ode.integration import IntegrationError, Problem, steps
from bridge.engines.ode.kinetics import MOST_DENSE
from bridge.steady.general.flow import LATE, Flow, dense
from converters.lowering.solver import Series

RTOL = 1e-10
_FLOORS = (1e-20, 1e-20, 1e-14, 1e-11)
"""The absolute tolerance, as a part of each variable's largest value, after each failure.

It is so small since a species may fall by many orders and yet come back. A variable that changes
its sign is a difference, and has no such digits.
"""
_SIGNED_FLOOR = 1e-13
_MOST_TURNOVERS = 1e12
"""Past this many, the rounding of a fast flux would show in what it leaves unchanged."""
_SPAN = 1e100


class Path:
    """`time` counts from the `origin`."""

    def __init__(self, flow: Flow, start: Series, origin: float, rtol: float = RTOL) -> None:
        self.flow, self.start, self.origin, self._rtol = flow, start, origin, rtol
        self.time, self.x, self.peak, self.steps = 0.0, start, np.abs(start), 0
        self.max_step = math.inf
        self._least = min([1.0, *self.peak[self.peak > 0]])
        self._is_signed = start < 0
        self._failures, self._is_pooled = 0, False
        changes = dense(flow.stoichiometry)
        pools = pools_of(changes, np.ones(changes.shape[1]), np.ones(len(start)))
        self._laws = pools.sums[pools.conserved]
        self.restart()

    @property
    def now(self) -> float:
        return min(self.origin + self.time, LATE)

    def restart(self, x: Series | None = None, max_step: float | None = None) -> None:
        self.x = self._anchor = self.x if x is None else x
        self.max_step = max_step or self.max_step
        floor = _FLOORS[self._failures]
        self.atol = np.where(self._is_signed, max(floor, _SIGNED_FLOOR), floor) * np.where(
            self.peak > 0, np.maximum(self.peak, 1e-6 * self._least), self._least
        )
        self._lowest = np.where(self._is_signed, -np.inf, -100 * self.atol)
        self._steps = self._pooled() if self._is_pooled else self._plain()

    def step(self) -> None:
        try:
            self.time, self.x = next(self._steps)
        except IntegrationError:
            if self._failures == len(_FLOORS) - 1:
                raise
            self._failures, self._is_pooled = self._failures + 1, True
            self.restart()
        self.steps += 1
        self.peak = np.maximum(self.peak, np.abs(self.x))
        if self.flow.check:
            self.flow.check(self.now, self.x)
        is_negative = self.x < self._lowest
        if is_negative.any():
            # What can't be driven below 0 got there by an error, which could grow from then on.
            rates = self.flow.derivative(
                self.now, np.where(self._is_signed, self.x, self.x.clip(0))
            )
            self._is_signed |= is_negative & ((rates < 0) | (self.x < 1e6 * self._lowest))
            self.restart(np.where(is_negative & ~self._is_signed, self.atol, self.x))

    def review(self) -> None:
        """Now and then: go over to pools once the steps are too long for the variables."""
        sizes = np.abs(self.x) + self.atol
        if self._is_pooled:
            ratios = (np.abs(self._anchor) + 1e3 * self.atol) / (sizes + 1e3 * self.atol)
            if ratios.max() > 10 or ratios.min() < 0.1:
                self.restart()
            return
        traffic = abs(self.flow.stoichiometry) @ self.flow.speeds(self.now, self.x, sizes)
        turnovers = (self.time * traffic / sizes)[sizes >= 1e-6 * sizes.max()]
        drift = np.abs(self._laws @ (self.x - self.start))
        if turnovers.max() > _MOST_TURNOVERS or any(drift > 1e-8 * np.abs(self._laws) @ self.peak):
            self._is_pooled = True
            self.restart()

    def _plain(self) -> Iterator[tuple[float, Series]]:
        flow = self.flow
        return self._solved(
            flow.derivative,
            lambda time, x: flow.stoichiometry @ flow.slopes(time, x),
            lambda x: x,
            self.x,
            self.atol,
        )

    def _pooled(self) -> Iterator[tuple[float, Series]]:
        """In pools, the equations are well conditioned for a step of any length."""
        flow = self.flow
        pools = flow.pools(self.now, self.x, np.abs(self.x) + self.atol)
        moves, inverse = ~pools.conserved, np.linalg.inv(pools.sums)
        inverse[np.abs(inverse) < 1e-12] = 0
        changes, spread = pools.changes[moves], inverse[:, moves]
        rest = inverse[:, ~moves] @ (pools.sums[~moves] @ self.start)
        return self._solved(
            lambda time, y: changes @ flow.fluxes(time, rest + spread @ y),
            lambda time, y: changes @ (flow.slopes(time, rest + spread @ y) @ spread),
            lambda y: rest + spread @ y,
            pools.sums[moves] @ self.x,
            self.atol[moves],
            (integrate.BDF, integrate.Radau),
            1e-6 * self.time,  # these are implicit from their first step, and shorten it at need
        )

    def _solved(
        self,
        derivative: Callable[[float, Series], Any],
        jacobian: Callable[[float, Series], Any],
        variables: Callable[[Series], Series],
        start: Series,
        atol: Series,
        methods: tuple[Any, ...] = (),
        first_step: float = 0.0,
    ) -> Iterator[tuple[float, Series]]:
        began, now, sides = self.time, self.now, self.flow.sides
        stored = dense if methods or len(start) <= MOST_DENSE else scipy.sparse.csc_array
        problem = Problem(
            lambda elapsed, x: derivative(min(now + elapsed, LATE), x),
            lambda elapsed, x: stored(jacobian(min(now + elapsed, LATE), x)),
            *(start, now, _SPAN, self._rtol, atol, self.max_step),
            first_step=max(first_step, 1e-3 * self.briefest_time()),
            sides=(lambda t, x: sides(min(now + t, LATE), variables(x))) if sides else None,
        )
        return ((began + step.time, variables(step.x)) for step in steps(problem, methods))

    def briefest_time(self) -> float:
        """In which anything changes markedly."""
        flow, sizes = self.flow, np.maximum(self.peak, self._least)
        traffic = abs(flow.stoichiometry) @ flow.speeds(self.now, self.x, sizes)
        return 1 / (float(np.nanmax(traffic / sizes)) or 1)
