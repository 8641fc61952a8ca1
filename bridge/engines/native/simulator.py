"""Drives a loop: fills its tables, stops it for events, and turns its rows into outputs."""

import functools
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from bridge.engines import odometer
from bridge.engines.native.by_class import ByClass, Classes
from bridge.engines.native.by_state import ByState, Tables
from bridge.engines.native.chance import draw_waits, stream_of
from bridge.engines.native.channels import BITS, Channels
from bridge.engines.native.events import Agenda
from bridge.engines.native.loop import (
    BAD_COUNT,
    BAD_RATE,
    STOPPED,
    TIRED,
    TRIGGERED,
    Advance,
    Leg,
)
from bridge.engines.native.tree import BadPropensityError, Tree
from bridge.model.bit_masks import columns, every_state
from converters.errors import EngineError, UnsupportedError
from converters.gc_pause import gc_paused
from converters.lowering.equations import equations_of
from converters.lowering.solver import Series, Task
from converters.lowering.stochastic import check_stochastic, check_whole
from converters.lowering.timed_events import moments_in
from converters.network.definitions import needed_by, with_defined
from converters.network.expression import Expr, evaluate, names_in, number, operators_in

_BUFFER_CELLS = 1 << 20


class _Constants(NamedTuple):
    """What holds from one event to the next."""

    table: Series
    of_programs: list[float]
    moments: list[float]
    """The times at which something steps."""
    quick: Tables | Classes | None


class NativeSimulator:
    @gc_paused()
    def __init__(self, task: Task) -> None:
        self.outputs = task.outputs
        self._equations = equations = equations_of(task.network, "the engine native", task.outputs)
        check_stochastic(equations)
        triggers = [event.trigger for event in equations.events]
        recorded = needed_by(task.outputs, equations.definitions)
        self._channels = channels = Channels(equations, triggers, recorded)
        self._fixed = {n: f for n, f in equations.definitions.items() if n not in channels.moving}
        self._stepping = sorted(equations.event_targets.difference(equations.variables))
        self._rate_moments = self._moments(
            [(f"reaction {c.reaction.id!r}", c.reaction.rate) for c in channels.each]
        )
        self._trigger_moments = self._moments(
            [(f"event {e.id!r}", e.trigger) for e in equations.events]
        )
        self._timed = any(
            "time" in operators_in(equations.inlined(f)) for f in channels.programs.constants
        ) or bool(self._rate_moments)
        self._constants = functools.lru_cache(maxsize=8)(self._compute_constants)
        self.fired = 0
        """The reactions in the last run."""

    def _moments(self, formulas: list[tuple[str, Expr | None]]) -> list[Expr]:
        """The times at which these formulas step. Between them, every propensity is constant."""
        equations, found = self._equations, []
        for place, formula in formulas:
            if formula and (
                "time" in operators_in(formula) or not equations.timed.isdisjoint(names_in(formula))
            ):
                moments = moments_in(equations.inlined(formula))
                if moments is None or any(
                    self._channels.moving.intersection(names_in(m)) for m in moments
                ):
                    raise UnsupportedError(
                        f"SSA is not possible: {place} depends on time other than in steps at "
                        "fixed times. Use --method ode"
                    )
                found += moments
        return list(dict.fromkeys(found))

    def _compute_constants(self, stepped: tuple[float, ...], time: float) -> _Constants:
        channels = self._channels
        values = with_defined(
            self._equations.initial | dict(zip(self._stepping, stepped)), self._fixed, time
        )
        table = np.zeros(channels.table_size + 1)
        for formula, (start, bits) in channels.tables.items():
            known = {name: values[name] for name in names_in(formula) if name not in BITS}
            table[start : start + (1 << bits)] = evaluate(formula, known | _columns(bits), time)
        constants = [number(formula, values, time) for formula in channels.programs.constants]
        moments = {number(each, values) for each in self._rate_moments + self._trigger_moments}
        return _Constants(table, constants, sorted(moments), self._quick_loop(table))

    def _quick_loop(self, table: Series) -> Tables | Classes | None:
        """A bad constant is a fault only once it is reached, which the tree sees to."""
        if not (self._channels.are_plain and np.isfinite(table).all() and table.min() >= 0):
            return None
        quick = self._by_state or self._by_class
        return quick.with_table(table) if quick else None

    @functools.cached_property
    def _by_state(self) -> ByState | None:
        return ByState.of(self._channels)

    @functools.cached_property
    @gc_paused()
    def _by_class(self) -> ByClass | None:
        return ByClass.of(self._channels)

    @functools.cached_property
    @gc_paused()
    def _tree(self) -> Tree:
        return Tree(self._channels)

    def run(self, times: Series, seed: np.random.SeedSequence) -> Mapping[str, Any]:
        return _Run(self, times, seed).outputs()


def _columns(bits: int) -> dict[str, Series]:
    return columns(every_state(bits), BITS[:bits])


class _Run:
    def __init__(
        self, simulator: NativeSimulator, times: Series, seed: np.random.SeedSequence
    ) -> None:
        self.simulator, self.stream = simulator, stream_of(seed)
        self.equations, self.channels = simulator._equations, simulator._channels
        self.times = times.copy()
        self.x = np.ones(self.channels.programs.size)
        self.clock = np.zeros(3)
        self.agenda = Agenda(self.equations, np.random.default_rng(seed))
        self.state = {
            name: self.equations.initial[name]
            for name in (*self.channels.programs.slots, *simulator._stepping)
        }

    def outputs(self) -> dict[str, Any]:
        channels, names, times = self.channels, self.simulator.outputs, self.times
        table = np.empty((len(names), len(times)))
        buffer = np.empty(
            (
                min(len(times), max(1, _BUFFER_CELLS // max(1, len(channels.recorded)))),
                len(channels.recorded),
            )
        )
        done = row = 0
        stop = self._restart(0.0)
        while done < len(times):
            rows = buffer[: len(times) - done]
            leg = Leg(
                self.x,
                self.clock,
                stop,
                times[done:],
                rows,
                row,
                channels.recorded_slots,
                self.stream,
            )
            why, row, channel = self.advance(leg)
            odometer.passed(self.clock[0] / times[-1] if times[-1] else 1.0)
            if why == BAD_RATE:
                self._by_tree()  # which finds the one, and raises
                raise self._bad_rate(None, math.inf)
            if why == BAD_COUNT:
                raise EngineError(
                    f"{self._named(channel)} fired at time {self.clock[0]:g} without "
                    "enough reactants: its rate must be zero when they are used up"
                )
            if why != TIRED and row:
                series = self.state | dict(zip(channels.recorded, rows[:row].T))
                for index, values in enumerate(
                    self.equations.values_of(names, series, times[done : done + row]).values()
                ):
                    table[index, done : done + row] = values
                done, row = done + row, 0
            if why in (STOPPED, TRIGGERED):
                self.state.update(zip(channels.programs.slots, self.x[1:].tolist()))
                stop = self._restart(stop if why == STOPPED else self.clock[0])
        self.simulator.fired = int(self.clock[1])
        return dict(zip(names, table))

    def _restart(self, time: float) -> float:
        """Carry out any events, weigh everything afresh, and return the time of the next stop."""
        simulator, channels, state = self.simulator, self.channels, self.state
        slots, boundary = channels.programs.slots, self.equations.network.boundary
        if self.equations.events:
            self.agenda.settle(state, time)
            for name in self.equations.event_targets.intersection(slots) - boundary:
                check_whole(name, state[name])
        stepped = tuple(state[name] for name in simulator._stepping)
        self.table, constants, moments, quick = simulator._constants(
            stepped, time if simulator._timed else 0.0
        )
        self.x[1:] = [*(state[n] if n in boundary else round(state[n]) for n in slots), *constants]
        self.clock[0] = time
        draw_waits(self.stream, self.clock[2:])  # one that has outlasted a stop is no fair draw
        self.advance = quick.begin(self.x) if quick else self._by_tree()
        # `time >= t` turns true at t, and `time > t` just after it.
        stops = (each for moment in moments for each in (moment, math.nextafter(moment, math.inf)))
        stop = min([self.agenda.next_due(), *(each for each in stops if each > time)])
        if stop in moments:  # a grid point may miss it by rounding
            self.times[np.abs(self.times - stop) <= 1e-12 * self.times[-1]] = stop
        return stop

    def _by_tree(self) -> Advance:
        try:
            return self.simulator._tree.begin(self.table, self.x, self.agenda.truth)
        except BadPropensityError as error:
            raise self._bad_rate(*error.args) from None

    def _bad_rate(self, channel: int | None, value: float) -> EngineError:
        return EngineError(
            f"the propensity of {self._named(channel)} is {value:g} at time "
            f"{self.clock[0]:g}; it must be finite and not negative"
        )

    def _named(self, channel: int | None) -> str:
        if channel is None:
            return "the reactions together"
        return f"reaction {self.channels.each[channel].reaction.id!r}"
