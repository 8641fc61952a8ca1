"""Events during an SSA run, with SBML's meaning. They are rare, so this is plain Python."""

import math
from dataclasses import dataclass

import numpy as np

from converters.errors import EngineError
from converters.lowering.equations import Equations
from converters.network import Event

MAX_CASCADE = 100_000


@dataclass
class _Pending:
    event: Event
    due: float
    values: dict[str, float] | None


class Agenda:
    """Which triggers hold, and which events wait for their delay to pass."""

    def __init__(self, equations: Equations, generator: np.random.Generator) -> None:
        self._equations, self._generator = equations, generator
        self.truth = np.array([event.initially_true for event in equations.events], dtype=bool)
        self._pending: list[_Pending] = []

    def next_due(self) -> float:
        return min((each.due for each in self._pending), default=math.inf)

    def settle(self, state: dict[str, float], time: float) -> None:
        """Carry out, on `state`, all that is due at this time and all that this triggers."""
        for _ in range(MAX_CASCADE):
            self._watch(state, time)
            due = [each for each in self._pending if each.due <= time]
            if not due:
                return
            ranks = [
                self._equations.value(each.event.priority, state, time)
                if each.event.priority
                else -math.inf
                for each in due
            ]
            first = [each for each, rank in zip(due, ranks) if not rank < max(ranks)]
            tied = len(first) > 1 and first[0].event.priority is not None
            chosen = first[self._generator.integers(len(first)) if tied else 0]
            self._pending = [each for each in self._pending if each is not chosen]
            state.update(
                self._values(chosen.event, state, time) if chosen.values is None else chosen.values
            )
        raise EngineError(f"events keep triggering one another at time {time:g}")

    def _watch(self, state: dict[str, float], time: float) -> None:
        value = self._equations.value
        for index, event in enumerate(self._equations.events):
            holds = bool(value(event.trigger, state, time))
            if holds and not self.truth[index]:
                values = (
                    self._values(event, state, time) if event.values_from_trigger_time else None
                )
                delay = value(event.delay, state, time) if event.delay else 0
                self._pending.append(_Pending(event, time + delay, values))
            elif not holds and not event.persistent:
                self._pending = [each for each in self._pending if each.event is not event]
            self.truth[index] = holds

    def _values(self, event: Event, state: dict[str, float], time: float) -> dict[str, float]:
        return {a.target: self._equations.value(a.value, state, time) for a in event.assignments}
