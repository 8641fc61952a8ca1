"""The PEtab problem that has the same likelihood as a model with its data."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from bridge.fitting.measurements import Measured, Measurements
from bridge.fitting.petab.live_network import live_network
from bridge.fitting.predictions import Predictor
from bridge.fitting.problem import Array, Parameter
from bridge.model.model import Model
from converters.errors import EngineError
from converters.network import Network
from converters.network.expression import ONE, Sym
from converters.network.identifiers import Namer, plain
from converters.petab.problem import Measurement, Observation, Problem, TableParameter, placeholder

FOLD = 1e4
"""An open bound is put where it changes a constant by this factor.

Optimisers try the corners of the box. Much further out, the off rates there span more digits than
a float has, and libRoadRunner gives up.
"""
_LEAST_NOISE = 1e-6
"""Of an output's largest value."""


def problem_from(
    model: Model,
    expand: Callable[[Model], Network],
    data: Measurements,
    free: Sequence[Parameter],
) -> tuple[Problem, Array]:
    """With infinite times for steady states; and the model's value for each of its measurements."""
    predictor, start = Predictor(model, data, free), np.array([each.start for each in free])
    if failure := predictor.failure_at(start):
        raise EngineError(f"{model.name} has no likelihood at its own values: {failure}")
    (predicted,) = predictor.predict(start[None], predictor.rows)
    table = np.column_stack([np.zeros(data.rows), *(c.values for c in data.conditions.values())])
    _, firsts, which = np.unique(table, axis=0, return_index=True, return_inverse=True)
    molar = [name for name, each in data.conditions.items() if each.is_concentration]
    live = live_network(model, expand, [data.settings(row) for row in firsts], free, molar)
    # pyPESTO pairs conditions in the order of their ids with those in the order of the rows.
    ids = [f"condition_{index + 1:0{len(str(len(firsts)))}}" for index in range(len(firsts))]
    outputs = _Outputs(live.network, data.outputs, predicted)
    places = sorted(
        np.argwhere(predictor.measured).tolist(),
        key=lambda place: (which[place[1]], data.times[place[1]]),
    )
    rows = [
        outputs.measurement(data.outputs[column], row, ids[which[row]], float(data.times[row]))
        for column, row in places
    ]
    problem = Problem(
        model.name,
        live.network,
        (*(_row_of(each, *live.free[each.name]) for each in free), *outputs.noises.values()),
        dict(zip(ids, live.cells)),
        outputs.observables,
        tuple(rows),
    )
    return problem, np.array([predicted[column, row] for column, row in places])


def _row_of(free: Parameter, name: str, size: float) -> TableParameter:
    lower, upper = free.lower, free.upper
    if free.logarithmic:
        lower = lower if lower > 0 else _rounded(free.start / FOLD)
        upper = upper if upper < math.inf else _rounded(free.start * FOLD)
    else:
        reach = math.ceil(free.thermal * math.log(FOLD)) or free.step * FOLD
        lower = lower if lower > -math.inf else math.floor(free.start - reach)
        upper = upper if upper < math.inf else math.ceil(free.start + reach)
    scale = "log10" if free.logarithmic else "lin"
    return TableParameter(name, free.start / size, True, scale, lower / size, upper / size)


def _rounded(value: float) -> float:
    return float(f"{value:.1g}")


class _Outputs:
    """The observables, and a parameter for the noise of each output that came with none."""

    def __init__(self, network: Network, outputs: Sequence[Measured], predicted: Array) -> None:
        self.namer = Namer(network.ids)
        self.observables: dict[str, Observation] = {}
        self.noises: dict[str, TableParameter] = {}
        for name in dict.fromkeys(each.name for each in outputs if each.sd is None):
            own = [index for index, each in enumerate(outputs) if each.name == name]
            observed = np.array([outputs[index].values for index in own])
            self.noises[name] = self._noise(name, observed, predicted[own])
        self._ids: dict[tuple[str, int], str] = {}
        self._spreads: dict[tuple[str, str], dict[float | str, int]] = {}

    def _noise(self, name: str, observed: Array, predicted: Array) -> TableParameter:
        """Its nominal value is the likeliest, as in `fit --evaluate`."""
        size = float(np.nanmax(np.abs(observed))) or 1.0
        likeliest = max(float(np.sqrt(np.nanmean((predicted - observed) ** 2))), 1e-8 * size)
        lower, upper = min(size * _LEAST_NOISE, likeliest / 10), 10 * max(size, likeliest)
        own = self.namer.fresh(f"sd_{plain(name)}")
        return TableParameter(own, likeliest, True, "log10", _rounded(lower), _rounded(upper))

    def measurement(self, output: Measured, row: int, condition: str, time: float) -> Measurement:
        """pyPESTO takes one noise for an observable in a condition, so another gets a copy."""
        spread = self.noises[output.name].id if output.sd is None else float(output.sd[row])
        seen = self._spreads.setdefault((output.name, condition), {})
        key = output.name, seen.setdefault(spread, len(seen))
        if key not in self._ids:
            own = self._ids[key] = self.namer.fresh(f"observed_{plain(output.name)}")
            formula = Sym(output.name) * output.factor / (Sym(output.home) if output.home else ONE)
            self.observables[own] = Observation(own, formula, Sym(placeholder("noise", 1, own)))
        value = float(output.values[row])
        return Measurement(self._ids[key], condition, time, value, noise_parameters=(spread,))
