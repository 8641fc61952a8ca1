"""A finite time that stands for a steady state, as libRoadRunner and COPASI need in PEtab."""

import math
from dataclasses import replace

import numpy as np

from bridge.fitting.petab.simulation import Simulation
from bridge.fitting.problem import Array
from converters.errors import UnsupportedError
from converters.petab.problem import Problem

_LONGEST = 18
"""The last power of ten that is tried."""
_DECADES = 3
"""In a row at which the model has to be settled. The last leaves room for a fit's slower rates."""
_SETTLED = 1e-6
"""Relative to an output's largest value."""


def with_steady_time(problem: Problem, time: float) -> Problem:
    rows = (replace(m, time=time) if math.isinf(m.time) else m for m in problem.measurements)
    return replace(problem, measurements=tuple(rows))


def settling_time(problem: Problem, predicted: Array, last_event: float) -> float:
    """`predicted` has each measurement's value at the nominal parameters, by `steady`."""
    is_steady = [math.isinf(each.time) for each in problem.measurements]
    rows = tuple(each for each, steady in zip(problem.measurements, is_steady) if steady)
    problem, expected = replace(problem, measurements=rows), predicted[is_steady]
    names = np.array([each.observable for each in rows])
    sizes = np.maximum(np.abs(expected), [abs(each.value) for each in rows])
    tolerances = _SETTLED * np.array([sizes[names == name].max() for name in names])
    nominal = np.array([[each.nominal for each in problem.parameters]])
    settled, cause = 0, f"it has not settled by time 1e{_LONGEST}"
    for power in range(math.ceil(math.log10(max(last_event, 1))), _LONGEST + 1):
        (simulated,), _, failures = Simulation(with_steady_time(problem, 10.0**power)).predict(
            nominal
        )
        if failures:
            cause = failures[0]
            break
        settled = settled + 1 if (np.abs(simulated - expected) <= tolerances).all() else 0
        if settled == _DECADES:
            return 10.0**power
    raise UnsupportedError(
        f"no finite time was found that stands for the steady state: {cause}. "
        "Choose one with --until, or use --until inf"
    )
