"""Drives the kernel: fills its tables, stops it for events, and turns its rows into outputs."""

import functools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from bridge.engines.native import kernel
from bridge.engines.native.events import Agenda
from bridge.engines.native.layout import Layout
from bridge.model.bit_masks import columns, every_state
from converters.errors import EngineError, UnsupportedError
from converters.lowering.equations import equations_of
from converters.lowering.solver import Series, Task
from converters.lowering.stochastic import check_stochastic, check_whole
from converters.lowering.timed_events import moments_in
from converters.network.definitions import needed_by, with_defined
from converters.network.expression import Expr, evaluate, names_in, number, operators_in

_BUFFER_CELLS = 1 << 20


class NativeSimulator:
    def __init__(self, task: Task) -> None:
        self.outputs = task.outputs
        self._equations = equations = equations_of(task.network, "the engine native", task.outputs)
        check_stochastic(equations)
        triggers = [event.trigger for event in equations.events]
        recorded = needed_by(task.outputs, equations.definitions)
        self._layout = layout = Layout(equations, triggers, recorded)
        self._fixed = {n: f for n, f in equations.definitions.items() if n not in layout.moving}
        self._stepping = sorted(equations.event_targets.difference(equations.variables))
        self._rate_moments = self._moments(
            [(f"reaction {r.id!r}", r.rate) for r in layout.reactions]
        )
        self._trigger_moments = self._moments(
            [(f"event {e.id!r}", e.trigger) for e in equations.events]
        )
        self._timed = any(
            "time" in operators_in(equations.inlined(f)) for f in layout.programs.constants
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
                    self._layout.moving.intersection(names_in(m)) for m in moments
                ):
                    raise UnsupportedError(
                        f"SSA is not possible: {place} depends on time other than in steps at "
                        "fixed times. Use --method ode"
                    )
                found += moments
        return list(dict.fromkeys(found))

    def _compute_constants(
        self, stepped: tuple[float, ...], time: float
    ) -> tuple[Series, list[float], list[float]]:
        """The tables, the programs' constants, and the times at which something steps."""
        layout = self._layout
        values = with_defined(
            self._equations.initial | dict(zip(self._stepping, stepped)), self._fixed, time
        )
        table = np.zeros(layout.table_size + 1)
        for formula, (start, bits) in layout.tables.items():
            known = {name: values[name] for name in names_in(formula) if name not in bits}
            table[start : start + (1 << len(bits))] = evaluate(
                formula, known | _columns(tuple(bits)), time
            )
        constants = [number(formula, values, time) for formula in layout.programs.constants]
        moments = {number(each, values) for each in self._rate_moments + self._trigger_moments}
        return table, constants, sorted(moments)

    def run(self, times: Series, seed: np.random.SeedSequence) -> Mapping[str, Any]:
        return _Run(self, times, np.random.Generator(np.random.SFC64(seed))).outputs()


def _columns(bits: tuple[str, ...]) -> dict[str, Series]:
    return columns(every_state(len(bits)), bits)


class _Run:
    def __init__(
        self, simulator: NativeSimulator, times: Series, generator: np.random.Generator
    ) -> None:
        self.simulator, self.generator = simulator, generator
        self.equations, self.layout = simulator._equations, simulator._layout
        self.times = times.copy()
        self.weights, self.sums = np.zeros((2, len(self.layout.nodes)))
        self.x = np.ones(self.layout.programs.size)
        self.stack = np.zeros(self.layout.programs.depth + 1)
        self.clock = np.array([0.0, math.nan, 0.0])
        self.agenda = Agenda(self.equations, generator)
        self.state = {
            name: self.equations.initial[name]
            for name in (*self.layout.programs.slots, *simulator._stepping)
        }

    def outputs(self) -> dict[str, Any]:
        layout, names, times = self.layout, self.simulator.outputs, self.times
        table = np.empty((len(names), len(times)))
        buffer = np.empty(
            (
                min(len(times), max(1, _BUFFER_CELLS // max(1, len(layout.recorded)))),
                len(layout.recorded),
            )
        )
        done = row = 0
        stop = self._restart(0.0)
        while done < len(times):
            rows = buffer[: len(times) - done]
            state = (
                self.entries,
                self.weights,
                self.sums,
                self.x,
                self.stack,
                self.agenda.truth,
                self.clock,
            )
            why, row, node = kernel.advance(
                layout.wiring, state, self.table, stop, times[done:], rows, row, self.generator
            )
            if why == kernel.BAD_RATE:
                self._weigh_all()  # which finds the one, and raises
            if why == kernel.BAD_COUNT:
                raise EngineError(
                    f"{self._named(node)} fired at time {self.clock[0]:g} without "
                    "enough reactants: its rate must be zero when they are used up"
                )
            if why != kernel.TIRED and row:
                series = self.state | dict(zip(layout.recorded, rows[:row].T))
                for index, values in enumerate(
                    self.equations.values_of(names, series, times[done : done + row]).values()
                ):
                    table[index, done : done + row] = values
                done, row = done + row, 0
            if why in (kernel.STOPPED, kernel.TRIGGERED):
                self.state.update(zip(layout.programs.slots, self.x[1:].tolist()))
                stop = self._restart(stop if why == kernel.STOPPED else self.clock[0])
        self.simulator.fired = int(self.clock[2])
        return dict(zip(names, table))

    def _restart(self, time: float) -> float:
        """Carry out any events, weigh everything afresh, and return the time of the next stop."""
        simulator, layout, state = self.simulator, self.layout, self.state
        slots, boundary = layout.programs.slots, self.equations.network.boundary
        if self.equations.events:
            self.agenda.settle(state, time)
            for name in self.equations.event_targets.intersection(slots) - boundary:
                check_whole(name, state[name])
        stepped = tuple(state[name] for name in simulator._stepping)
        self.table, constants, moments = simulator._constants(
            stepped, time if simulator._timed else 0.0
        )
        self.x[1:] = [*(state[n] if n in boundary else round(state[n]) for n in slots), *constants]
        self.entries = layout.entries(self.x)
        self.clock[:2] = time, math.nan
        self._weigh_all()
        # `time >= t` turns true at t, and `time > t` just after it.
        stops = (each for moment in moments for each in (moment, math.nextafter(moment, math.inf)))
        stop = min([self.agenda.next_due(), *(each for each in stops if each > time)])
        if stop in moments:  # a grid point may miss it by rounding
            self.times[np.abs(self.times - stop) <= 1e-12 * self.times[-1]] = stop
        return stop

    def _weigh_all(self) -> None:
        layout = self.layout
        node = kernel.weigh_all(
            layout.nodes,
            self.entries,
            self.weights,
            self.sums,
            self.table,
            self.x,
            layout.code,
            self.stack,
        )
        if node >= 0:
            raise EngineError(
                f"the propensity of {self._named(node)} is {self.weights[node]:g} at time "
                f"{self.clock[0]:g}; it must be finite and not negative"
            )

    def _named(self, node: int) -> str:
        reaction = self.layout.reaction_at(node)
        return "the reactions together" if reaction is None else f"reaction {reaction.id!r}"
