"""Time courses of one model, for many values of a few of its numbers."""

import copy
import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

from bridge.engines.ode import OdeSystem
from bridge.engines.preparation import network_to_run
from bridge.fitting.problem import Array
from bridge.fitting.quantities import as_written, species_of, stated_in
from bridge.model.model import Model
from bridge.syntax.formula import parse_formula
from bridge.syntax.temperature import GAS_CONSTANT
from converters.errors import collected_warnings
from converters.network.definitions import needed_by
from converters.network.expression import names_in
from converters.network.identifiers import Namer

PRECISION = 1e-7
"""Of a whole course, at the tolerance below."""
_TOLERANCE = 1e-9
_MOST_SYSTEMS = 256


class Courses:
    """`molar` are the varied amounts that come in mol/L."""

    def __init__(self, model: Model, varied: Sequence[str], molar: Collection[str]) -> None:
        self._model, self._molar = model, molar
        self._built_in = _built_in(model, varied, molar)
        self._systems: dict[tuple[tuple[str, float], ...], OdeSystem] = {}
        # A network keeps its formulas, so an amount follows a parameter that stands in for it.
        namer = Namer(model.names)
        own = (name for name in varied if name in model.species or name in model.complexes)
        self._stand_ins = {name: namer.fresh(f"{name}_start") for name in own}

    def run(
        self, values: Mapping[str, float], times: Array, outputs: Sequence[str]
    ) -> dict[str, Array]:
        settings = {}
        for name, value in values.items():
            if name == "temperature" and name not in self._model.names:
                settings[self._model.thermal_name] = GAS_CONSTANT * value
            elif name not in self._built_in and math.isfinite(value):
                settings[self._stand_ins.get(name, name)] = value
        fixed = {n: v for n, v in values.items() if n in self._built_in or not math.isfinite(v)}
        course = self._system(fixed).at(settings).course(times, rtol=_TOLERANCE)
        return {name: course[name] for name in outputs}

    def _system(self, fixed: Mapping[str, float]) -> OdeSystem:
        key = tuple(fixed.items())
        if key not in self._systems:
            if len(self._systems) >= _MOST_SYSTEMS:
                del self._systems[next(iter(self._systems))]
            self._systems[key] = OdeSystem(network_to_run(self._with(fixed), "ode", None))
        return self._systems[key]

    def _with(self, fixed: Mapping[str, float]) -> Model:
        model = self._model
        tables = copy.deepcopy(dict(model.document.data))
        for name, stand_in in self._stand_ins.items():
            unit = "M" if name in self._molar else ""
            tables.setdefault("parameters", {})[stand_in] = f"1 {unit}"
        settings: dict[str, float | str] = dict(self._stand_ins)
        for name, value in fixed.items():
            unit = stated_in(model, name).unit
            settings[name] = f"{value!r} M" if name in self._molar else unit.written(value)
        with collected_warnings():
            return Model.from_document(replace(model.document, data=tables)).with_values(settings)


def _built_in(model: Model, varied: Sequence[str], molar: Collection[str]) -> frozenset[str]:
    """The varied names whose value a network has taken in, so that it has to be made again."""
    taken = {*model.sizes, *model.deciding}
    taken |= {name for name in model.parameters if math.isinf(model.values[name])}
    for name in set(species_of(model)) - model.species.keys():
        start = as_written(model, name)
        if name in molar:
            taken.add(name)
        elif isinstance(start, str) and name not in varied:
            taken |= names_in(parse_formula(start, model.names, model.scale)).keys()
    return frozenset(needed_by(taken, model.parameters).union(taken).intersection(varied))
