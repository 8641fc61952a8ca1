"""What a model predicts for rows of data. It is prepared once; after that only numbers change."""

import contextlib
import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from bridge.fitting.measurements import Measurements
from bridge.fitting.problem import Array, Misfit, Parameter
from bridge.fitting.quantities import stated_in
from bridge.model.model import Model
from bridge.syntax.temperature import GAS_CONSTANT
from converters.errors import BridgeError, EngineError, InputError, collected_warnings
from converters.network.definitions import needed_by
from converters.network.expression import evaluate

if TYPE_CHECKING:
    from bridge.fitting.courses import Courses
    from bridge.steady import SteadySolver


class Rows:
    """Times and conditions. Rows that share their conditions share one simulation."""

    def __init__(self, times: Array, conditions: Mapping[str, Array]) -> None:
        self.times, self.names = times, list(conditions)
        table = np.column_stack([np.isfinite(times), *conditions.values()])
        distinct, self.series = np.unique(table, axis=0, return_inverse=True)
        self.settings = distinct[:, 1:]
        self.steady = int(np.sum(distinct[:, 0] == 0))
        """How many of the settings, from the first on, are for steady states."""


class Predictor:
    """Called, it is a problem's `misfit`."""

    def __init__(self, model: Model, data: Measurements, parameters: Sequence[Parameter]) -> None:
        for each in parameters:
            if each.name in data.conditions:
                raise InputError(f"{each.name} can't be fitted: a column of the data sets it")
        model = _with_units(model, data)
        self.model, self.data, self.free = model, data, [each.name for each in parameters]
        self.rows = Rows(data.times, {name: c.values for name, c in data.conditions.items()})
        table = np.array([each.values for each in data.outputs])
        self.measured = ~np.isnan(table)
        """As (output, row)."""
        self.observed = table[self.measured]
        unknown = np.full(data.rows, math.nan)
        self._sigmas = np.array([unknown if m.sd is None else m.sd for m in data.outputs])
        self._varied = [*self.free, *data.conditions]
        stated = {name: stated_in(model, name) for name in self.free}
        self._molar = [name for name, each in stated.items() if each.is_molar]
        self._molar += [name for name, each in data.conditions.items() if each.is_concentration]
        self._in_kt = [name for name, each in stated.items() if each.unit.is_thermal]
        self._in_kt += [name for name, each in data.conditions.items() if each.unit.is_thermal]
        homes = (m.home for m in data.outputs if m.home and m.home not in model.parameters)
        self._outputs = list(dict.fromkeys([*(each.name for each in data.outputs), *homes]))

    def __getstate__(self) -> dict[str, Any]:
        return {k: v for k, v in vars(self).items() if k not in ("_solver", "_courses")}

    def __call__(self, points: Array) -> Misfit:
        predicted = self.predict(points, self.rows)[:, self.measured]
        return Misfit(predicted - self.observed, self._sigmas[self.measured])

    def predict(self, points: Array, rows: Rows) -> Array:
        """As (point, output, row), in the data's units; NaN where the model can't be solved."""
        with collected_warnings(), contextlib.suppress(BridgeError):
            return self._predicted(points, rows, [])
        if len(points) > 1:
            return np.concatenate([self.predict(point[None], rows) for point in points])
        return np.full((1, len(self.data.outputs), len(rows.times)), math.nan)

    def failure_at(self, point: Array) -> str | None:
        """Why the model can't be solved there. What no other values would mend is raised."""
        failures: list[str] = []
        predicted = self._predicted(point[None], self.rows, failures)[0]
        for output, row in np.argwhere(~np.isfinite(predicted) & self.measured)[:1]:
            settings = (f"{name} = {value}" for name, value in self.data.settings(row).items())
            name = self.data.outputs[output].name
            cause = failures[0] if failures else f"{name} is {predicted[output, row]}"
            return f"{cause} ({', '.join(settings)})".removesuffix(" ()")
        return None

    @cached_property
    def _solver(self) -> "SteadySolver":
        from bridge.steady import SteadySolver

        return SteadySolver(
            self.model, self._varied, self._outputs, molar=self._molar, nudged=self.free
        )

    @cached_property
    def _courses(self) -> "Courses":
        from bridge.fitting.courses import Courses

        return Courses(self.model, self._varied, self._molar)

    def _predicted(self, points: Array, rows: Rows, failures: list[str]) -> Array:
        values = self._values(points, rows)
        found = np.full((len(self._outputs), len(points), len(rows.times)), math.nan)
        if rows.steady:
            solved = self._solver.solve({n: v[:, : rows.steady].ravel() for n, v in values.items()})
            failures += solved.gaps.values()
            at = rows.series < rows.steady
            for table, name in zip(found, self._outputs):
                each = np.resize(solved.values[name], (len(points), rows.steady))
                table[:, at] = each[:, rows.series[at]]
        for series in range(rows.steady, len(rows.settings)):
            at = rows.series == series
            for point in range(len(points)):
                settings = {name: float(each[point, series]) for name, each in values.items()}
                try:
                    course = self._courses.run(settings, rows.times[at], self._outputs)
                    found[:, point, at] = [course[name] for name in self._outputs]
                except EngineError as error:
                    failures.append(str(error))
        known = dict(zip(self._outputs, found))
        if any(m.home and m.home not in known for m in self.data.outputs):
            volume, shape = self.model.volume_name, (len(points), len(rows.settings))
            known[volume] = np.broadcast_to(self._following(values, volume), shape)[:, rows.series]
        with np.errstate(all="ignore"):
            shown = [
                known[m.name] * m.factor / known.get(m.home or "", 1) for m in self.data.outputs
            ]
        return np.stack(shown, axis=1)

    def _values(self, points: Array, rows: Rows) -> dict[str, Array]:
        """Of each varied name, as (point, setting)."""
        columns = [*points.T[:, :, None], *rows.settings.T[:, None, :]]
        shape = len(points), len(rows.settings)
        values = {n: np.broadcast_to(c, shape) for n, c in zip(self._varied, columns)}
        if self._in_kt:
            model = self.model
            is_set = "temperature" in values and "temperature" not in model.names
            thermal = (
                GAS_CONSTANT * values["temperature"]
                if is_set
                else self._following(values, model.thermal_name)
            )
            warmth = thermal / model.values[model.thermal_name]
            values |= {name: values[name] * warmth for name in self._in_kt}
        return values

    def _following(self, values: Mapping[str, Array], name: str) -> Array:
        """A parameter's values, which may be defined from the varied ones."""
        model, known = self.model, {**self.model.values, **values}
        needed = needed_by([name], model.parameters)
        for each, formula in model.parameters.items():
            if each in needed and each not in values:
                known[each] = evaluate(formula, known)
        return np.asarray(known[name])


def _with_units(model: Model, data: Measurements) -> Model:
    """A parameter with no unit takes that of its column: `copies` may then be a concentration."""
    bare = [
        name
        for name, each in data.conditions.items()
        if name in model.parameters and each.unit.text and not stated_in(model, name).unit.text
    ]
    with collected_warnings():
        return model.with_values({name: data.settings(0)[name] for name in bare}) if bare else model
