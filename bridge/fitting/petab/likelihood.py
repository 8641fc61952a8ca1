"""A PEtab problem's likelihood, in the terms that the optimiser takes."""

import math
from collections.abc import Sequence

import numpy as np

from bridge.fitting import problem as estimation
from bridge.fitting.courses import PRECISION
from bridge.fitting.petab.priors import Penalty
from bridge.fitting.petab.simulation import Simulation
from bridge.fitting.problem import Array, Misfit, Parameter
from converters.errors import EngineError, InputError
from converters.petab.problem import Problem

_BASES = {"lin": 0.0, "log": 1.0, "log10": math.log(10)}
"""The natural logarithm of each transformation's base; 0 for none."""


class Likelihood:
    """Called with points, it gives the measurements' misfit, and then each penalty's."""

    def __init__(self, simulation: Simulation, penalties: Sequence[Penalty] = ()) -> None:
        self.simulation, self.penalties = simulation, penalties
        self.problem: Problem = simulation.problem
        measurements = self.problem.measurements
        self.observations = [self.problem.observables[each.observable] for each in measurements]
        self.bases = np.array([_BASES[each.transformation] for each in self.observations])
        self.measured = np.array([each.value for each in measurements])
        self.observed = self._transformed(self.measured)

    def _transformed(self, values: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.where(self.bases > 0, np.log(values) / self.bases, values)

    def __call__(self, points: Array) -> Misfit:
        simulated, sigmas, _ = self.simulation.predict(points)
        # To the optimiser, a sigma of NaN would be one that it is to estimate.
        is_valid = sigmas > 0
        residuals = np.where(is_valid, self._transformed(simulated) - self.observed, math.nan)
        ones = np.ones(len(points))
        return Misfit(
            np.column_stack([residuals, *(each.residuals(points) for each in self.penalties)]),
            np.column_stack(
                [np.where(is_valid, sigmas, 1), *(each.width * ones for each in self.penalties)]
            ),
        )

    def estimation(self, parameters: Sequence[Parameter]) -> estimation.Problem:
        penalties, logarithmic = self.penalties, self.bases > 0
        laplace = [each.distribution == "laplace" for each in self.observations]
        laplace += [each.laplace for each in penalties]
        return estimation.Problem(
            self.problem.name,
            tuple(parameters),
            self,
            np.array([*self.observed, *(each.centre for each in penalties)]),
            (*(each.id for each in self.observations), *(f"prior {p.position}" for p in penalties)),
            np.array(laplace) if any(laplace) else None,
            # The density is that of the measurement, and not of its logarithm.
            -float(np.log(self.measured[logarithmic] * self.bases[logarithmic]).sum()),
            PRECISION,
            is_costly=True,
        )

    def explain_failure(self, values: Array) -> None:
        """Raise what keeps these values from having a likelihood."""
        (simulated,), (sigmas,), failures = self.simulation.predict(values[None])
        if failures:
            raise EngineError(f"{self.problem.name}: {failures[0]}")
        transformed = self._transformed(simulated)
        for row, each in enumerate(self.problem.measurements):
            place = (
                f"{self.problem.name}: {each.observable!r} in condition {each.condition!r} "
                f"at time {each.time:g}"
            )
            if not math.isfinite(simulated[row]):
                raise InputError(f"{place}: its formula gives {simulated[row]:g}")
            if not math.isfinite(transformed[row]):
                raise InputError(f"{place}: the model gives {simulated[row]:g}, which has no log")
            if not 0 < sigmas[row] < math.inf:
                raise InputError(f"{place}: the noise is {sigmas[row]:g}, and has to be above 0")
