"""Steady states for the points of a finite difference, which lie close beside one another.

The first is found by following the ODE. Newton's method from there gives the others some fifty
times faster, and is trusted only where the root is well determined and has hardly moved.
"""

from collections.abc import Sequence

import numpy as np

from bridge.engines.ode import Ode, State
from bridge.engines.ode.kinetics import MOST_DENSE
from bridge.steady.general.networks import steady_state_of
from converters.lowering.solver import Series

_CLOSE = 0.01
"""Relative, for each parameter. The state may move ten times as far."""
_WORST_CONDITION = 1e6
_CONVERGED = 1e-10
_ITERATIONS = 8


class SteadyStates:
    """Those of one experiment. `earlier` only saves following the very same point again."""

    def __init__(self, outputs: Sequence[str] = (), earlier: "SteadyStates | None" = None) -> None:
        self._outputs = outputs
        self._known: tuple[Series, State] | None = None
        self._earlier: tuple[Series, State] | None = earlier._known if earlier else None

    def at(self, point: Series, ode: Ode, start: State | None = None) -> State:
        """`point` has the values of the parameters that gave the ODE and its start."""
        if self._known and np.allclose(point, self._known[0], rtol=_CLOSE, atol=0):
            with np.errstate(all="ignore"):
                state = _beside(self._known[1], ode, start or ode.start)
            if state:
                return state
        if self._earlier and np.array_equal(point, self._earlier[0]):
            self._known = self._earlier
        else:
            self._known = point, steady_state_of(ode, start, self._outputs)
        return self._known[1]


def _beside(known: State, ode: Ode, start: State) -> State | None:
    system = ode.system
    names, laws = system.variables, system.conserved
    if system.equations.events or system.timing.has_time or len(names) > MOST_DENSE:
        return None
    root, initial = (np.array([each.values[name] for name in names]) for each in (known, start))
    x, is_there = root.copy(), root != 0
    if not is_there.any():
        return None
    for _ in range(_ITERATIONS):
        slopes = np.vstack([ode.jacobian(0.0, x), laws])[:, is_there] * root[is_there]
        misses = np.concatenate([ode.derivative(0.0, x), laws @ (x - initial)])
        scales = np.abs(slopes).max(axis=1)
        if not np.isfinite(scales + misses).all() or misses[scales == 0].any():
            return None
        rows = scales > 0
        slopes, misses = slopes[rows] / scales[rows, None], misses[rows] / scales[rows]
        step, _, rank, _ = np.linalg.lstsq(slopes, misses, rcond=1 / _WORST_CONDITION)
        x[is_there] -= step * root[is_there]
        if rank < len(step) or not np.allclose(x, root, rtol=10 * _CLOSE, atol=0):
            return None
        if max(np.abs(step).max(), np.abs(misses).max()) < _CONVERGED:
            return State(known.time, dict(zip(names, x.tolist())))
    return None
