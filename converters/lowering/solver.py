"""What the simulators of other tools have in common: one interface, and the help that all need."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from converters.errors import EngineError
from converters.lowering.equations import Equations, equations_of
from converters.lowering.jumps import Schedule, schedule_of, schedule_of_triggers
from converters.lowering.segments import Advance, Change, run_in_segments
from converters.lowering.ssa_guards import with_event_witnesses, with_witnesses
from converters.lowering.stochastic import check_steady_propensities, check_stochastic, check_whole
from converters.lowering.switching import settings_of, with_switches_free, with_switching_events
from converters.lowering.timed_events import Firing, firings
from converters.network import Network

Series = NDArray[np.float64]


class Task(NamedTuple):
    network: Network
    """For SSA, with one-way reactions."""
    method: str
    outputs: tuple[str, ...]
    until: float


class Simulator(Protocol):
    """A network made ready for one engine, to be run any number of times."""

    def __init__(self, task: Task) -> None: ...

    def run(self, times: Series, seed: np.random.SeedSequence) -> Mapping[str, Any]:
        """One trajectory: each output at `times`, an even grid from 0 to `until`."""


class Solver(ABC):
    """A `Simulator` in another tool."""

    target: str
    """The tool's name, for messages."""
    has_events: bool
    """Under ODE it carries out events itself, and so finds the roots of their triggers."""
    has_events_in_ssa = False
    splits_triggers = False
    """It watches each comparison in a trigger, and not only the whole."""

    def __init__(self, task: Task) -> None:
        self.method, self.until, network = task.method, task.until, task.network
        self._faults: dict[str, str] = {}
        self.schedule = Schedule(network)
        if task.method == "ssa":
            equations = equations_of(network, self.target, task.outputs)
            check_stochastic(equations)
            check_steady_propensities(equations, self.target)
            network, self._faults = with_witnesses(_in_molecules(network), equations)
            if self.has_events_in_ssa:
                network, faults = with_event_witnesses(network)
                self._faults |= faults
                network = with_switching_events(schedule_of_triggers(network, task.until))
        else:
            self.schedule = schedule_of(network, task.until, self.has_events, self.splits_triggers)
            network = (with_switching_events if self.has_events else with_switches_free)(
                self.schedule
            )
        self.network, self.outputs = network, (*task.outputs, *self._faults)

    def run(self, times: Series, seed: np.random.SeedSequence) -> Mapping[str, Any]:
        series = self.trajectory(times, _seeds_from(seed))
        for witness, fault in self._faults.items():
            seen = np.broadcast_to(series[witness], times.shape) > 0.5
            if seen.any():
                raise EngineError(f"by time {times[np.argmax(seen)]:g}, {fault}")
        return series

    @abstractmethod
    def trajectory(self, times: Series, seeds: Iterator[int]) -> Mapping[str, Any]:
        """The tool's own part of `run`."""

    def equations(self) -> Equations:
        return equations_of(self.network, self.target, self.outputs)


def _in_molecules(network: Network) -> Network:
    """Under SSA one unit of amount is one molecule. COPASI would go by the unit's name."""
    return replace(
        network,
        units=replace(network.units, amount="item", extent="item"),
        species=tuple(replace(each, unit=None) for each in network.species),
    )


def _seeds_from(seed: np.random.SeedSequence) -> Iterator[int]:
    """For a simulator that takes a positive 32-bit seed, and needs one for each segment."""
    generator = np.random.default_rng(seed)
    while True:
        yield int(generator.integers(1, 2**31 - 1))


class Segments:
    """Runs a solver that has no events from one timed event or switch to the next."""

    def __init__(self, solver: Solver, equations: Equations, target: str) -> None:
        self._equations, self._outputs = equations, solver.outputs
        counts = set(equations.variables) - equations.network.boundary
        self._counts = counts if solver.method == "ssa" else set()
        changes = [self._change(each) for each in firings(equations, target, solver.until)]
        changes += [_setting(*each) for each in settings_of(solver.schedule)]
        self._changes = sorted(changes, key=lambda change: change[:2])
        names = [*equations.variables, *sorted(equations.event_targets)]
        self._start = {name: equations.initial[name] for name in names}

    def _change(self, firing: Firing) -> Change:
        formulas = {each.target: each.value for each in firing.event.assignments}

        def change(state: dict[str, float], time: float) -> dict[str, float]:
            values = {name: self._equations.value(f, state, time) for name, f in formulas.items()}
            for name in self._counts.intersection(values):
                check_whole(name, values[name])
            return values

        return firing.time, firing.strict, change

    def run(self, advance: Advance, times: Series) -> dict[str, Any]:
        series = run_in_segments(advance, self._start, self._changes, times)
        return self._equations.values_of(self._outputs, series, times)


def _setting(when: float, name: str, value: float) -> Change:
    return when, False, lambda state, time: {name: value}
