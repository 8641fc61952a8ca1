"""What a path has done in each doubling of time: the signs of oscillation and of growth."""

import math
from typing import Any, NamedTuple

import numpy as np

from bridge.steady.general.errors import GrowthError, NoSteadyStateError, OscillationError
from bridge.steady.general.flow import dense
from bridge.steady.general.path import Path
from converters.lowering.solver import Series

_FEWEST_CROSSINGS = 6
_SAME_SWING = 2e-5
"""For each crossing: a swing that changes by less would take 100,000 cycles to die away."""
_BLOCK = 512
"""Steps that are kept before they are summed up."""


class _Window(NamedTuple):
    time: float
    x: Series
    low: Series
    high: Series
    crossings: Any
    """Of the middle of the range in the window before."""


class History:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._windows = [_Window(path.time, path.x, path.x, path.x, np.zeros(len(path.x)))]
        self._open, self._block = self._windows[0], [path.x]

    def note(self) -> None:
        self._block.append(self._path.x)
        if len(self._block) > _BLOCK:
            self._sum_up()

    def _sum_up(self) -> None:
        block, before, so_far = np.array(self._block), self._windows[-1], self._open
        crossings = np.diff(block > (before.low + before.high) / 2, axis=0).sum(axis=0)
        low, high = np.minimum(so_far.low, block.min(0)), np.maximum(so_far.high, block.max(0))
        self._open = _Window(self._path.time, block[-1], low, high, so_far.crossings + crossings)
        self._block = [block[-1]]

    def close_window(self) -> None:
        self._sum_up()
        last = self._open
        self._windows.append(last)
        self._open = last._replace(low=last.x, high=last.x, crossings=0 * last.crossings)

    def _moves(self, window: _Window, relative: float) -> Any:
        swing = window.high - window.low
        return swing > relative * np.abs(window.high) + 1e3 * self._path.atol

    def is_within(self, relative: float) -> bool:
        """Whether all has changed by less than this of late, but for what falls to 0."""
        last, peak = self._windows[-1], self._path.peak
        return not (self._moves(last, relative) & (np.abs(last.x) > 1e-9 * peak)).any()

    def _swinging(self) -> Any:
        last = self._windows[-1]
        return self._moves(last, 1e-7) & (last.crossings >= _FEWEST_CROSSINGS)

    @property
    def is_damped(self) -> bool:
        before, last = self._windows[-2:]
        shrinks = last.high - last.low < 0.95 * (before.high - before.low)
        return bool(self._swinging().any() and shrinks[self._swinging()].all())

    def dies_within(self, doublings: float) -> bool:
        """Whether the swing will be gone, if it falls exponentially. At a Hopf point it doesn't."""
        (before, last), swinging = self._windows[-2:], self._swinging()
        swing, size = (last.high - last.low)[swinging], self._path.peak[swinging]
        ratio = swing / (before.high - before.low)[swinging]
        return self.is_damped and bool((swing * ratio ** (2 * 2**doublings) < 1e-5 * size).all())

    def check_oscillation(self) -> None:
        """It lasts if its range is as it was, and nothing that could end it is drifting."""
        swinging, path = self._swinging(), self._path
        if not swinging.any():
            return
        before, last = self._windows[-2:]
        shifts = np.maximum(np.abs(last.high - before.high), np.abs(last.low - before.low))
        same = min(_SAME_SWING * last.crossings[swinging].min(), 1e-2) * (last.high - last.low)
        is_changing = self._moves(last, 1e-9) & (shifts > same)
        matters = dense(abs(path.flow.slopes(path.now, path.x))).any(axis=0)
        if not (is_changing & (swinging | matters) & (last.high > 1e-12 * path.peak)).any():
            raise self._oscillation("oscillates")

    def _oscillation(self, verb: str) -> OscillationError:
        before, last = self._windows[-2:]
        at = self._widest(self._swinging())
        return OscillationError(
            self._path.flow.names[at],
            f"{verb} between {last.low[at]:.4g} and {last.high[at]:.4g}, crossing its middle "
            f"{last.crossings[at]:.0f} times in {last.time - before.time:.4g} units of time",
        )

    def _widest(self, among: Any) -> int:
        last = self._windows[-1]
        sizes = np.abs(last.high) + np.abs(last.low) + 1e3 * self._path.atol
        return int(np.argmax(among * (last.high - last.low) / sizes))

    def growth(self, at: int) -> GrowthError:
        path = self._path
        verb = "grows" if path.x[at] > 0 else "falls"
        reached = f"it is {path.x[at]:.3g} at time {path.origin + path.time:.3g}"
        return GrowthError(path.flow.names[at], f"{verb} without bound ({reached})")

    def verdict(self, trouble: str) -> NoSteadyStateError:
        """For a path that can be followed no further."""
        path, windows = self._path, self._windows
        if len(windows) > 1 and self._swinging().any() and not self.is_damped:
            return self._oscillation("still oscillates")
        # Even a logarithm gains as much in each doubling of time as in the last.
        late = [each for each in windows if each.time > 1e-6 * windows[-1].time]
        if len(late) > 3 and windows[1].time < late[0].time:
            gains = np.diff(np.abs([each.x for each in late]), axis=0)
            gains /= np.diff([math.log(each.time) for each in late])[:, None]
            keeps_on = (gains[0] > 1e-15 * path.peak) & (gains >= 0.9 * gains[0]).all(axis=0)
            keeps_on &= self._moves(windows[-1], 1e-4)
            if keeps_on.any():
                return self.growth(self._widest(keeps_on))
        leaps = np.abs(path.x) / np.maximum(np.abs(windows[-1].x), 1e-6 * path.peak + path.atol)
        if leaps.max() > 1e5:
            return self.growth(int(np.argmax(leaps)))
        self.close_window()
        return NoSteadyStateError(
            path.flow.names[self._widest(True)],
            f"had not settled by time {path.origin + path.time:.4g}, after {trouble}",
        )
