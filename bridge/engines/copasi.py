"""The engine `copasi`: COPASI's own library, through SBML."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from bridge.engines.base import Job, Series, Simulator, seeds_from
from converters.copasi.session import TARGET, Session, refuse_unsupported
from converters.copasi.starter import with_starter
from converters.errors import EngineError
from converters.identifiers import escape
from converters.sbml.writer import write_sbml
from converters.stiffness import absolute_tolerance, has_jumps, relative_tolerance
from converters.stochastic import with_propensities


class CopasiSimulator(Simulator):
    def __init__(self, job: Job) -> None:
        super().__init__(job)
        network = self.network()
        refuse_unsupported(network)
        if job.method == "ssa":
            self.equations(network, TARGET)
            network = with_propensities(network)
        else:
            network = with_starter(network)
        self._session = Session()
        self._session.load_sbml(write_sbml(replace(network, source="")))
        if job.method == "ssa":
            self._session.take_laws_as_propensities()
        self._relative = relative_tolerance(network)
        self._may_stall = job.method == "ode" and has_jumps(network)
        self._absolute = absolute_tolerance(network, per_volume=True)
        ids = escape(network.ids)
        self._references = self._session.references([ids[name] for name in job.outputs])

    def run(self, times: Series, seed: np.random.SeedSequence) -> Mapping[str, Any]:
        # After a jump LSODA can keep a tiny step for good, by chance of where its steps fell.
        # A slightly tighter tolerance moves them.
        rtol = self._relative
        for _ in range(3 if self._may_stall else 0):
            try:
                return self._run(times, seed, rtol)
            except EngineError:
                rtol *= 0.7
        return self._run(times, seed, rtol)

    def _run(self, times: Series, seed: np.random.SeedSequence, rtol: float) -> Mapping[str, Any]:
        task = self._session.set_up(self.job.method, times[-1], len(times), rtol, self._absolute)
        if self.job.method == "ssa":
            task.getMethod().getParameter("Use Random Seed").setBoolValue(True)
            task.getMethod().getParameter("Random Seed").setUIntValue(next(seeds_from(seed)))
        rows = self._session.run(task, [each for each, _ in self._references])
        if len(rows) != len(times):
            raise EngineError(f"COPASI stopped after {len(rows)} of {len(times)} points")
        table = np.array(rows) / [per_unit for _, per_unit in self._references]
        return dict(zip(self.job.outputs, table.T))
