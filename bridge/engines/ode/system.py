"""A network's ODE: prepared once, then given numbers, then solved."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from bridge.engines.ode.conservation import pools_of
from bridge.engines.ode.course import Course, Formulas, State
from bridge.engines.ode.events import Listed, Triggered, Triggers
from bridge.engines.ode.kinetics import MOST_DENSE, Kinetics, Rates
from bridge.engines.ode.run import Run, Tolerances
from bridge.engines.ode.timing import TARGET, Timing
from converters.errors import EngineError, InputError, unknown
from converters.lowering.equations import equations_of
from converters.lowering.solver import Series, Task
from converters.network import Network
from converters.network.definitions import depending_on, with_defined
from converters.network.expression import Expr, Sym

_RTOL, _RTOL_WITH_JUMPS = 1e-9, 1e-11
_DRIFT = 1e-6
"""Of a conserved total, relative, past which a run is no result."""


class OdeSystem:
    """All that does not depend on the values of the constants and the initial amounts."""

    def __init__(self, network: Network, target: str = TARGET) -> None:
        """`target` is who refuses what is no plain ODE."""
        self.network = network
        self.equations = equations = equations_of(network, target)
        self.variables = equations.variables
        self.kinetics, self.timing = Kinetics(equations), Timing(equations)
        self.formulas = Formulas(equations)
        self.state_names = tuple(dict.fromkeys([*self.variables, *sorted(equations.event_targets)]))
        self._following: dict[frozenset[str], dict[str, Expr]] = {}

    def at(self, values: Mapping[str, float] | None = None) -> "Ode":
        """With these constants and initial amounts, and all that is defined from them."""
        given = {name: float(value) for name, value in (values or {}).items()}
        key, starts = frozenset(given), self.equations.starts
        if key not in self._following:
            self.check_settable(given, list(starts))
            changed = depending_on(key, starts) - key
            self._following[key] = {name: f for name, f in starts.items() if name in changed}
        found = with_defined(self.equations.initial | given, self._following[key])
        return Ode(self, {name: float(value) for name, value in found.items()})

    def check_settable(self, values: Mapping[str, float], known: Sequence[str]) -> None:
        for name in values:
            if name in self.equations.definitions:
                raise InputError(f"{name!r} can't be set: a rule computes it")
            if name not in self.equations.starts:
                raise InputError(f"can't set it: {unknown('parameter or species', name, known)}")

    @cached_property
    def triggers(self) -> Triggers:
        return Triggers(self.equations)

    @cached_property
    def conserved(self) -> Series:
        """The conservation laws, as rows. None is looked for in a large system."""
        changes = self.kinetics.stoichiometry
        if len(self.variables) > MOST_DENSE:
            return np.zeros((0, len(self.variables)))
        pools = pools_of(changes.toarray(), np.ones(changes.shape[1]), np.ones(changes.shape[0]))
        laws: Series = pools.sums[pools.conserved]
        return laws


class Ode:
    """A system with its numbers."""

    def __init__(self, system: OdeSystem, values: dict[str, float]) -> None:
        self.system, self.values = system, values
        self.start = State(0.0, {name: values[name] for name in system.state_names})

    @cached_property
    def rates(self) -> Rates:
        """Before any event."""
        return Rates(self.system.kinetics, self.values)

    def derivative(self, time: float, x: Series) -> Any:
        return self.rates.derivative(time, x)

    def jacobian(self, time: float, x: Series) -> Any:
        return self.rates.jacobian(time, x)

    def value(self, formula: str | Expr, state: State) -> float:
        formula = Sym(formula) if isinstance(formula, str) else formula
        values = {**self.values, **state.values}
        return float(self.system.formulas.value(formula, values, state.time))

    def values_from(self, start: State | None) -> dict[str, float]:
        """Of every constant and variable."""
        given = start.values if start else {}
        self.system.check_settable(given, list(self.values))
        values = self.values | {name: float(value) for name, value in given.items()}
        for name in self.system.variables:
            if not math.isfinite(values[name]) and name in self.system.kinetics.changed:
                raise EngineError(f"{name} starts at {values[name]}")
        return values

    def course(
        self,
        times: Any,
        start: State | None = None,
        rtol: float | None = None,
        atol: float | None = None,
    ) -> Course:
        """The solution at any times, from the initial state or with some of it replaced.

        A start at time 0 is before the events of that time, and a later start after them.
        """
        system, values = self.system, self.values_from(start)
        times, began = np.array(times, dtype=float, ndmin=1), float(start.time if start else 0)
        if times.ndim > 1 or not len(times) or not (np.isfinite(times) & (times >= began)).all():
            raise InputError(f"the times must be a list of finite numbers, from {began:g} on")
        rising, order = np.unique(times, return_inverse=True)
        timetable = system.timing.timetable(values, float(rising[-1]))
        events = (
            Triggered(system.equations, system.triggers, began)
            if timetable.firings is None
            else Listed(system.equations, timetable.firings, began, rising)
        )
        tolerances = Tolerances(
            rtol or (_RTOL_WITH_JUMPS if system.kinetics.jumps else _RTOL),
            atol or 1e-12 * self.smallest_amount(values),
        )
        run = Run(system.kinetics, system.state_names, timetable, events, tolerances)
        table = run.solve(dict(values), began, rising)
        if not events.fired:
            self._check_totals(values, table, rising)
        end = State(float(rising[-1]), dict(zip(system.state_names, table[-1].tolist())))
        series = values | dict(zip(system.state_names, table[order].T))
        return Course(times, end, events.fired, events.next_time, series, system.formulas)

    def smallest_amount(self, values: Mapping[str, float]) -> float:
        """The scale of what starts at 0, whatever the model's units: as in `absolute_tolerance`."""
        homes = {each.compartment for each in self.system.network.species if each.as_concentration}
        sizes = [abs(values.get(name, 1)) for name in (*self.system.variables, *homes)]
        sizes = [size for size in sizes if 0 < size < math.inf] or [1]
        return min(1, max(min(sizes), 1e-12 * max(sizes)))

    def _check_totals(self, values: Mapping[str, float], table: Series, times: Series) -> None:
        """Steps that are 1e16 times as long as the fastest reaction lose the conserved totals."""
        laws, names = self.system.conserved, self.system.variables
        start, table = np.array([values[name] for name in names]), table[:, : len(names)]
        with np.errstate(invalid="ignore"):
            sizes = np.abs(table).max(axis=0) + np.abs(start) + 1e-6 * self.smallest_amount(values)
            is_lost = np.abs((table - start) @ laws.T) > _DRIFT * (np.abs(laws) @ sizes)
        for row, law in np.argwhere(is_lost)[:1]:
            name = names[np.argmax(np.abs(laws[law]) * sizes)]
            raise EngineError(
                f"by time {times[row]:g}, rounding has changed the conserved total that holds "
                f"{name}; for the end of so long a run, use `steady`"
            )


class ScipySimulator:
    """The engine `scipy`."""

    def __init__(self, task: Task) -> None:
        self._ode, self._outputs = OdeSystem(task.network).at(), task.outputs

    def run(self, times: Series, seed: np.random.SeedSequence) -> Mapping[str, Any]:
        course = self._ode.course(times)
        return {name: course[name] for name in self._outputs}
