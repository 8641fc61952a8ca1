"""Timed events for a solver that has none: stop at each event, apply it, and go on."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

Advance = Callable[[dict[str, float], float, float, int], dict[str, Any]]
"""(state, start, end, points) → a series for each variable, evenly from start to end."""

Change = tuple[float, bool, Callable[[dict[str, float], float], dict[str, float]]]
"""When; whether just after that time; and (state, time) → the values that it sets."""


def run_in_segments(
    advance: Advance, state: dict[str, float], changes: Sequence[Change], times: Any
) -> dict[str, Any]:
    """Each entry of `state` at `times`, an even grid from 0.

    This is exact for the SSA too, because the time to the next reaction has no memory.
    """
    state = dict(state)
    series = {name: np.empty(len(times)) for name in state}
    now, done = 0.0, 0
    slack = 1e-12 * times[-1]  # a grid point may miss an event's time by rounding

    def go(end: float, points: int) -> dict[str, Any]:
        nonlocal now
        found = advance(state, now, end, points) if end > now + slack else {}
        state.update({name: float(values[-1]) for name, values in found.items()})
        now = max(now, end)
        return found

    for when, strict, change in [*changes, (np.inf, False, None)]:
        stop = int(np.searchsorted(times, when + (slack if strict else -slack)))
        if stop > done:
            go(times[done], 2)
            found = go(times[stop - 1], stop - done)
            for name, values in series.items():
                values[done:stop] = found.get(name, state[name])
            done = stop
        if change is None or done == len(times):
            break
        go(when, 2)
        state.update(change(state, when))
    return series
