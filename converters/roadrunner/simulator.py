"""The engine `roadrunner`: libRoadRunner, through SBML."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import roadrunner

from converters.errors import EngineError
from converters.lowering.equations import refusal
from converters.lowering.solver import Segments, Series, Solver, Task
from converters.lowering.stochastic import with_propensities
from converters.lowering.tolerances import absolute_tolerance, relative_tolerance
from converters.network import Network
from converters.network.expression import operators_in
from converters.network.identifiers import escape
from converters.sbml.writer import write_sbml

TARGET = "libRoadRunner"


class RoadRunnerSimulator(Solver):
    target, has_events = TARGET, True

    def __init__(self, task: Task) -> None:
        _refuse_unsupported(task.network)
        super().__init__(task)
        network = self.network
        self._ids = escape(network.ids)
        self._segments = None
        if task.method == "ssa":
            # Its SSA looks at triggers only when a reaction fires, so we apply timed events.
            equations = self.equations()
            self._segments = Segments(self, equations, f"{TARGET}'s SSA")
            self._species = [name for name in equations.variables if name not in network.boundary]
            network = replace(with_propensities(network), events=())
        roadrunner.Logger.setLevel(roadrunner.Logger.LOG_FATAL)
        try:
            self._runner = roadrunner.RoadRunner(write_sbml(replace(network, source="")))
        except RuntimeError as error:
            raise EngineError(f"{TARGET} could not load the SBML that we wrote: {error}") from None
        if task.method == "ssa":
            self._runner.setIntegrator("gillespie")
            self._runner.integrator.variable_step_size = False
        else:
            self._runner.integrator.relative_tolerance = relative_tolerance(network)
            self._runner.integrator.absolute_tolerance = absolute_tolerance(
                network, per_volume=True
            )
            self._runner.integrator.maximum_num_steps = 1_000_000
            self._runner.integrator.maximum_time_step = self.schedule.max_step
        self._fresh = True

    def trajectory(self, times: Series, seeds: Iterator[int]) -> Mapping[str, Any]:
        runner = self._runner
        if not self._fresh:
            runner.resetAll()
        self._fresh = False
        if self._segments is None:
            return self._simulate(list(self.outputs), 0.0, float(times[-1]), len(times))
        runner.integrator.seed = next(seeds)

        def advance(
            state: dict[str, float], start: float, end: float, points: int
        ) -> dict[str, Any]:
            for name, value in state.items():
                runner.setValue(self._ids[name], value)
            return self._simulate(self._species, start, end, points)

        return self._segments.run(advance, times)

    def _simulate(self, names: list[str], start: float, end: float, points: int) -> dict[str, Any]:
        selections = ["time", *(self._ids[name] for name in names)]
        table = np.array(self._runner.simulate(float(start), float(end), int(points), selections))
        return dict(zip(names, table.T[1:]))


def _refuse_unsupported(network: Network) -> None:
    for reaction in network.reactions:
        if reaction.fast:
            raise refusal(TARGET, f"the fast reaction {reaction.id!r}")
    for place, formula in network.formulas():
        if "delay" in operators_in(formula):
            raise refusal(TARGET, f"the delay() in {place}")
