"""Telling a person how a simulation is getting on, from its first seconds."""

import contextlib
import mmap
import sys
import time
from collections.abc import Callable, Iterator

import numpy as np

from bridge.model.model import Model

Progress = Callable[[int, int], None]
"""Told (runs done, runs in all)."""

MANY_MOLECULES = 1000
"""The noise of such a count is about 3% of it."""
_FIRST_WORD, _LONGEST_SILENCE = 2.0, 60.0
"""In seconds."""
_COMPILING = 15.0
"""A wait with no progress may be a compiler's for this long, and then advice would mislead."""

_gauges: dict[str, "Gauge"] = {}
"""By each study's token. A forked worker inherits them; any other has none."""


class Commentary:
    """A `Progress` that also hears of a run under way, and says a line when there is a wait."""

    def __init__(
        self, label: str, clock: Callable[[], float] = time.monotonic, ode: str = "--method ode"
    ) -> None:
        """`ode` is how this person would ask for that method."""
        self.label, self._clock, self.ode = label, clock, ode
        self._first: tuple[float, float] | None = None
        """When the run was first heard of, and its share by then. Compiling came before."""
        self._next = _FIRST_WORD
        self.advice = ""
        """To give once, if the wait turns out to be long."""

    def __call__(self, done: int, total: int) -> None:
        """Whole runs are a part of the share that `advanced` is told."""

    def say(self, message: str) -> None:
        print(message, file=sys.stderr, flush=True)

    def advanced(self, share: float) -> None:
        now = self._clock()
        if self._first is None or (self._first[1] == 0 < share):
            self._first = now, share
        elapsed, gained = now - self._first[0], share - self._first[1]
        left = (1 - share) * elapsed / gained if gained > 0 else None
        if elapsed >= self._next and (left is None or left > _FIRST_WORD):
            self._next = elapsed + min(2 * elapsed, _LONGEST_SILENCE)
            self.waiting(share, left)
            if self.advice and (left is not None or elapsed > _COMPILING):
                self.say(self.advice)
                self.advice = ""

    def waiting(self, share: float, left: float | None) -> None:
        if left is None:
            self.say(f"{self.label}: still running")
        else:
            self.say(
                f"{self.label}: {share:.{int(share < 0.1)}%} done, about {_in_words(left)} to go"
            )


def _in_words(seconds: float) -> str:
    units = ((86400, "days"), (3600, "h"), (60, "min"))
    size, unit = next((each for each in units if seconds >= 2 * each[0]), (1, "s"))
    return f"{seconds / size:,.0f} {unit}"


def for_a_person(label: str) -> Commentary | None:
    """In a notebook or at Python's prompt. A script is left in peace."""
    ipython = sys.modules.get("IPython")
    is_watching = hasattr(sys, "ps1") or (ipython is not None and ipython.get_ipython() is not None)
    return Commentary(label, ode='method="ode"') if is_watching else None


def advise_on_ssa(commentary: Commentary, model: Model, was_asked_for: bool) -> None:
    """At once where SSA is only the default and the counts are large; otherwise if it is slow."""
    reservoirs = {name for name, pool in model.species.items() if pool.fixed}
    reservoirs |= model.host.boundary if model.host else set()
    counts = {name: n for name, n in model.initial_amounts().items() if name not in reservoirs}
    counts |= {name: model.copies(each) for name, each in model.complexes.items()}
    name, most = max(counts.items(), key=lambda item: item[1], default=("", 0))
    faster = f"`{commentary.ode}` leaves out the noise, and is far quicker"
    if most >= MANY_MOLECULES and not was_asked_for:
        commentary.say(f"SSA follows each of the {most:,.0f} molecules of {name}; {faster}")
    else:
        commentary.advice = f"SSA follows every reaction; {faster}"


class Gauge:
    """The runs that each batch has done, in memory that forked workers share."""

    def __init__(self, commentary: Commentary, batches: list[tuple[int, int]], runs: int) -> None:
        """Each batch is known by its point and its first run."""
        self._commentary, self._runs = commentary, runs
        self._places = {batch: place for place, batch in enumerate(batches)}
        self._done = np.frombuffer(mmap.mmap(-1, 8 * len(batches)))
        self.is_watched = False
        """The runs are in other processes or threads, and this one calls `look` now and then."""

    def set(self, batch: tuple[int, int], runs: int, share: float = 0) -> None:
        """`share` is of the run that follows these."""
        self._done[self._places[batch]] = runs + share
        if not self.is_watched:
            self.look()

    def look(self) -> None:
        self._commentary.advanced(float(self._done.sum()) / self._runs)


@contextlib.contextmanager
def known_as(token: str, gauge: Gauge | None) -> Iterator[None]:
    _gauges.update({token: gauge} if gauge else {})
    try:
        yield
    finally:
        _gauges.pop(token, None)


def gauge_of(token: str) -> Gauge | None:
    return _gauges.get(token)
