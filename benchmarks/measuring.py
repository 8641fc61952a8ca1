"""Timing, memory, and the rows of the table."""

import resource
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeVar

_Result = TypeVar("_Result")

REPEATS = 3


class Row(NamedTuple):
    work: str
    figure: str
    target: str = ""
    met: bool | None = None


def ratio_row(work: str, ratio: float, bound: float, at_least: bool, detail: str) -> Row:
    met = ratio >= bound if at_least else ratio <= bound
    return Row(work, f"{ratio:.3g}× ({detail})", f"{'≥' if at_least else '≤'} {bound:g}×", met)


def timed(work: Callable[[], _Result], repeats: int = REPEATS) -> tuple[float, _Result]:
    """The median seconds, and the last result."""
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = work()
        seconds.append(time.perf_counter() - start)
    return statistics.median(seconds), result


def timed_in_turns(works: Sequence[Callable[[], object]], rounds: int = REPEATS) -> list[float]:
    """The median seconds of each. In turns, a shared machine's slow spells fall on all alike."""
    table = [[timed(work, 1)[0] for work in works] for _ in range(rounds)]
    return [statistics.median(column) for column in zip(*table)]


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
