"""What the three inner loops share. Each is Gillespie's direct method, and exact.

A loop is the same for every model, so Numba compiles it once and keeps it on disk. Its indices are
unsigned, which spares Numba's test for negative ones.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from bridge.engines.native.chance import put_back
from bridge.engines.native.machine import compiled

# Why a loop returned.
STOPPED, FULL, TIRED, TRIGGERED, BAD_RATE, BAD_COUNT = range(6)

EVENTS_PER_CALL = 2_000_000
"""About a tenth of a second; then Python gets the chance to see Ctrl-C."""
HIGHEST_TOTAL = 1e308
"""Of the propensities. LLVM makes 25 instructions of a test for "above 0 and below infinity"."""


class Leg(NamedTuple):
    """One call: fire reactions until `stop`, filling `rows` from `row` on.

    Nothing random is used up until a reaction fires. So a trajectory does not depend on where the
    calls end, and so not on the grid.
    """

    x: Any
    clock: Any
    """(the time of the last reaction or stop, the reactions fired, the next one's wait).

    A wait is exponential with a mean of 1.
    """
    stop: float
    times: Any
    rows: Any
    row: int
    recorded: Any
    """The slots that go into `rows`."""
    stream: Any
    """Of random numbers."""


Advance = Callable[[Leg], tuple[int, int, int]]
"""Returns (why, the next row, the last channel that fired)."""


@compiled(_nrt=False)
def record(leg: Any, row: int, due: float) -> tuple[int, int]:
    """Fill the rows before the next reaction. Returns (TIRED if that is to fire, the next row)."""
    x, _, stop, times, rows, _, recorded, _ = leg
    while row < len(rows) and times[row] < min(due, stop):
        for column in range(len(recorded)):
            rows[row, column] = x[recorded[column]]
        row += 1
    return FULL if row == len(rows) else STOPPED if due >= stop else TIRED, row


@compiled(inline="always")
def drive(fire: Any, model: Any, leg: Any, events: int) -> tuple[int, int, int]:
    """`fire(model, leg, pause, events)` goes on for so many, or until the next reaction is not
    before `pause`. It returns (why, when that reaction is due, the last channel)."""
    _, clock, stop, times, _, row, _, _ = leg
    why, channel, enough = TIRED, 0, clock[1] + events
    while why == TIRED and clock[1] < enough:
        why, due, channel = fire(model, leg, min(times[row], stop), int(enough - clock[1]))
        if why == TIRED:
            why, row = record(leg, row, due)
    return why, row, channel


@compiled(inline="always")
def ended(
    leg: Any, words: Any, now: float, fired: int, wait: float, total: float
) -> tuple[int, float]:
    """Store where a `fire` got to, and give the first two of its results."""
    _, clock, _, _, _, _, _, stream = leg
    put_back(stream, words)
    clock[0], clock[1], clock[2] = now, clock[1] + fired, wait
    return (
        TIRED if total < HIGHEST_TOTAL else BAD_RATE,
        now + wait / total if total > 0 else math.inf,
    )
