"""What a PEtab problem's model predicts for each measurement, and with what noise."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bridge.engines.ode import Ode, OdeSystem, State
from bridge.fitting.petab.conditions import Conditions
from bridge.fitting.problem import Array
from bridge.steady.general import NoSteadyStateError
from bridge.steady.general.nearby import SteadyStates
from converters.errors import EngineError
from converters.network.expression import Expr, Sym, evaluate, names_in, substitute
from converters.petab.problem import Measurement, Problem


class Prediction(NamedTuple):
    """As (point, measurement), on the linear scale; NaN where the model can't be solved."""

    simulated: Array
    sigmas: Array
    failures: list[str]


class _Group(NamedTuple):
    """An experiment's measurements that share their formulas."""

    rows: NDArray[np.intp]
    moments: NDArray[np.intp]
    """Of each row, among the experiment's times."""
    formula: Expr
    noise: Expr
    numbers: Mapping[str, Array]
    """For each placeholder that is given as a number."""


class _Experiment(NamedTuple):
    before: str | None
    condition: str
    times: Array
    groups: Sequence[_Group]
    symbols: Sequence[str]
    """What the formulas take from the model."""
    inputs: Sequence[int]
    """The estimated parameters that those depend on."""


class Simulation:
    """Prepared once. Points that differ only where an experiment doesn't look share its run."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.conditions = problem, Conditions(problem)
        self.names = [each.id for each in problem.parameters if each.estimated]
        self.nominal = {each.id: each.nominal for each in problem.parameters}
        self.system = OdeSystem(self.conditions.network)
        rows: dict[tuple[str | None, str], list[int]] = {}
        for index, each in enumerate(problem.measurements):
            rows.setdefault((each.preequilibration, each.condition), []).append(index)
        self.preequilibrations = {
            before: self._positions(self.conditions.prepare(before, ()))
            for before, _ in rows
            if before
        }
        self.experiments = [self._experiment(*key, indices) for key, indices in rows.items()]

    def __reduce__(self) -> tuple[Any, ...]:
        return Simulation, (self.problem,)

    def _positions(self, names: set[str]) -> list[int]:
        return [index for index, name in enumerate(self.names) if name in names]

    def _experiment(self, before: str | None, condition: str, rows: list[int]) -> _Experiment:
        measurements = self.problem.measurements
        times = np.unique([measurements[row].time for row in rows])
        alike: dict[tuple[object, ...], list[int]] = {}
        for row in rows:
            each = measurements[row]
            alike.setdefault((each.observable, *_named(each).items()), []).append(row)
        groups = [self._group(members, times) for members in alike.values()]
        symbols = {
            name: None
            for group in groups
            for name in names_in(group.formula) | names_in(group.noise)
            if name not in group.numbers and name not in self.nominal
        }
        inputs = set(self._positions(self.conditions.prepare(condition, symbols)))
        if before:
            self.conditions.check_may_follow_preequilibration(condition)
            inputs.update(self.preequilibrations[before])
        return _Experiment(before, condition, times, groups, list(symbols), sorted(inputs))

    def _group(self, rows: list[int], times: Array) -> _Group:
        members = [self.problem.measurements[row] for row in rows]
        observation, named = self.problem.observables[members[0].observable], _named(members[0])
        return _Group(
            np.array(rows),
            np.searchsorted(times, [each.time for each in members]),
            substitute(observation.formula, named),
            substitute(observation.noise, named),
            {
                name: np.array([each.overrides[name] for each in members])
                for name in members[0].overrides.keys() - named.keys()
            },
        )

    def predict(self, points: Array) -> Prediction:
        """`points` has the estimated parameters' values, as (point, parameter)."""
        shape, batch = (len(points), len(self.problem.measurements)), _Batch(self, points)
        simulated, sigmas = np.empty(shape), np.empty(shape)
        table = self.nominal | {name: points[:, [i]] for i, name in enumerate(self.names)}
        for experiment in self.experiments:
            series = batch.series(experiment)
            for group in experiment.groups:
                model = dict(zip(experiment.symbols, series[:, :, group.moments]))
                values, times = {**table, **model, **group.numbers}, experiment.times[group.moments]
                simulated[:, group.rows] = evaluate(group.formula, values, times)
                sigmas[:, group.rows] = evaluate(group.noise, values, times)
        return Prediction(simulated, sigmas, batch.failures)

    def ode(self, condition: str, point: Array) -> Ode:
        table = self.nominal | dict(zip(self.names, point.tolist()))
        return self.system.at(self.conditions.starts(condition, table))


class _Batch:
    """The runs for some points. Nothing is kept for later ones, so their order can't matter."""

    def __init__(self, simulation: Simulation, points: Array) -> None:
        self.simulation, self.points = simulation, points
        self.failures: list[str] = []
        self._before = {name: SteadyStates() for name in simulation.preequilibrations}
        self._settled: dict[tuple[str, bytes], tuple[Ode, State]] = {}

    def series(self, experiment: _Experiment) -> Array:
        """The experiment's symbols, as (symbol, point, time)."""
        shape = len(experiment.symbols), len(self.points), len(experiment.times)
        series, ends = np.full(shape, math.nan), SteadyStates(experiment.symbols)
        first: dict[bytes, int] = {}
        for index, point in enumerate(self.points):
            same = first.setdefault(point[experiment.inputs].tobytes(), index)
            if same != index:
                series[:, index] = series[:, same]
                continue
            try:
                series[:, index] = self._run(experiment, point, ends)
            except (EngineError, NoSteadyStateError) as error:
                after = f" after {experiment.before!r}" if experiment.before else ""
                self.failures.append(f"condition {experiment.condition!r}{after}: {error}")
        return series

    def _run(self, experiment: _Experiment, point: Array, ends: SteadyStates) -> Array:
        before, condition, times, _, symbols, inputs = experiment
        ode, start = self.simulation.ode(condition, point), None
        if before:
            start = self.simulation.conditions.carried(condition, *self._after(before, point), ode)
        series, finite = np.empty((len(symbols), len(times))), np.isfinite(times)
        if finite.any():
            course = ode.course(times[finite], start)
            for row, name in zip(series, symbols):
                row[finite] = course[name]
        if not finite.all():
            state = ends.at(point[inputs], ode, start)
            series[:, -1] = [ode.value(name, state) for name in symbols]
        return series

    def _after(self, preequilibration: str, point: Array) -> tuple[Ode, State]:
        inputs = point[self.simulation.preequilibrations[preequilibration]]
        key = preequilibration, inputs.tobytes()
        if key not in self._settled:
            ode = self.simulation.ode(preequilibration, point)
            self._settled[key] = ode, self._before[preequilibration].at(inputs, ode)
        return self._settled[key]


def _named(measurement: Measurement) -> dict[str, Expr]:
    return {name: Sym(v) for name, v in measurement.overrides.items() if isinstance(v, str)}
