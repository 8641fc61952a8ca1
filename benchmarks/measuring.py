"""Timing, memory, and the rows of the table."""

import resource
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from typing import Generic, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

_Result = TypeVar("_Result")

Repeats = NDArray[np.float64]
REPEATS = 3


class Row(NamedTuple):
    work: str
    figure: str
    target: str = ""
    met: bool | None = None


def _rounded(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def ratio_row(work: str, ratios: Repeats, bound: float, at_least: bool, detail: str) -> Row:
    """The median of the rounds' ratios decides."""
    ratio = float(np.median(ratios))
    met = ratio >= bound if at_least else ratio <= bound
    middle, low, high = map(_rounded, (ratio, min(ratios), max(ratios)))
    target = f"{'≥' if at_least else '≤'} {bound:g}×"
    return Row(work, f"{middle}× [{low}–{high}] ({detail})", target, met)


def timed(work: Callable[[], _Result], repeats: int = REPEATS) -> tuple[float, _Result]:
    """The median seconds, and the last result."""
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = work()
        seconds.append(time.perf_counter() - start)
    return statistics.median(seconds), result


def timed_in_turns(works: Sequence[Callable[[], object]], rounds: int = REPEATS) -> Repeats:
    """Seconds, as (work, round). In turns, a shared machine's slow spells fall on all alike."""
    return np.array([[timed(work, 1)[0] for work in works] for _ in range(rounds)]).T


def medians(*repeats: Repeats, unit: str = "s") -> str:
    return " and ".join(_rounded(float(np.median(each))) for each in repeats) + f" {unit}"


class Kept(Generic[_Result]):
    """A work that keeps its last result, to be checked once it has been timed."""

    def __init__(self, work: Callable[[], _Result]) -> None:
        self._work = work

    def __call__(self) -> None:
        self.result = self._work()


def require(agrees: bool, what: str) -> None:
    """A fast wrong answer is no result."""
    if not agrees:
        sys.exit(f"the answers disagree: {what}")


def in_own_process(code: str) -> tuple[str, float]:
    """What the code prints, and its peak memory in MB, with that of its largest worker."""
    report = "\nfrom benchmarks.measuring import peak_megabytes\nprint(peak_megabytes())"
    done = subprocess.run(
        [sys.executable, "-c", code + report], capture_output=True, text=True, check=True
    )
    *printed, peak = done.stdout.split()
    return " ".join(printed), float(peak)


def peak_megabytes() -> float:
    """From /proc, because `getrusage` counts the parent's memory at the time of the fork too."""
    with open("/proc/self/status") as status:
        own = next(int(line.split()[1]) for line in status if line.startswith("VmHWM"))
    return max(own, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss) / 1024
