"""Time courses of one model, for many values of a few of its numbers."""

import copy
import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np

from bridge.engines.ode import Ode, OdeSystem
from bridge.engines.preparation import network_to_run
from bridge.fitting.problem import Array
from bridge.model.model import Model
from bridge.steady.inputs import Inputs
from bridge.steady.points import Variation, entry
from converters.errors import LimitError
from converters.network.identifiers import Namer

PRECISION = 1e-7
"""Of a whole course, at the solver's tolerance."""
_MOST_SHAPES = 256


class Courses:
    """`varied` and `molar` are as for `SteadySolver`."""

    def __init__(self, model: Model, varied: Sequence[str], molar: Collection[str]) -> None:
        self._inputs = Inputs(model, varied, molar)
        self._shapes: dict[tuple[tuple[str, float], ...], _Shape] = {}

    def run(
        self, values: Mapping[str, float], times: Array, outputs: Sequence[str]
    ) -> dict[str, Array]:
        inputs = self._inputs
        given = inputs.resolved({name: np.array([value]) for name, value in values.items()})
        numbers = {name: float(each[0]) for name, each in given.items()}
        key = tuple((n, v) for n, v in numbers.items() if n in inputs.shaping or math.isinf(v))
        if key not in self._shapes:
            if len(self._shapes) >= _MOST_SHAPES:
                del self._shapes[next(iter(self._shapes))]
            read = {name: numbers[name] for name in inputs.replaced} | dict(key)
            varied = [name for name in numbers if name not in dict(key)]
            self._shapes[key] = _Shape(inputs.model_with(read), varied, inputs.molar)
        # The model may refuse doubtful values, or change its shape with them.
        ode = self._shapes[key].at(given) or _ode_of(inputs.model_with(numbers)).at()
        course = ode.course(times)
        return {name: course[name] for name in outputs}


def _ode_of(model: Model) -> OdeSystem:
    try:
        return OdeSystem(network_to_run(model, "ode", None))
    except LimitError as error:
        raise LimitError(
            "a time course needs an ODE, with a species for each state; steady states may still "
            f"be fitted. {error}"
        ) from None


class _Shape:
    """The values that leave a model's network as it is, but for its numbers."""

    def __init__(self, model: Model, varied: Sequence[str], molar: Collection[str]) -> None:
        self._variation = Variation(model, varied, molar)
        # A network has no name for a complex's copies, so a parameter stands in for them.
        namer, tables = Namer(model.names), copy.deepcopy(dict(model.document.data))
        self._copies = {n: namer.fresh(f"{n}_start") for n in varied if n in model.complexes}
        self._others = [name for name in varied if name not in self._copies]
        if self._copies:
            tables.setdefault("parameters", {}).update(dict.fromkeys(self._copies.values(), 1))
            model = Model.from_document(replace(model.document, data=tables))
            model = model.with_values(self._copies)
        self._system = _ode_of(model)

    def at(self, given: Mapping[str, Array]) -> Ode | None:
        points = self._variation.points({name: given[name] for name in self._variation.varied}, 1)
        if not self._variation.are_sound(points).all():
            return None
        copies = {stand_in: entry(points.copies[n][0], 0) for n, stand_in in self._copies.items()}
        return self._system.at(points.at(0, self._others) | copies)
