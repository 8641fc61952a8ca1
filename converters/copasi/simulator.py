"""The engine `copasi`: COPASI's own library, through SBML."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from converters.copasi.session import TARGET, Session, refuse_unsupported
from converters.copasi.ssa_clock import with_ticker
from converters.copasi.stiff_start import with_starter
from converters.errors import EngineError
from converters.lowering.solver import Series, Solver, Task
from converters.lowering.stochastic import with_propensities
from converters.lowering.tolerances import absolute_tolerance, has_jumps, relative_tolerance
from converters.network.identifiers import escape
from converters.sbml.writer import write_sbml


class CopasiSimulator(Solver):
    target, has_events, has_events_in_ssa = TARGET, True, True
    splits_triggers = True

    def __init__(self, task: Task) -> None:
        refuse_unsupported(task.network)
        super().__init__(task)
        if task.method == "ssa":
            network = with_ticker(with_propensities(self.network), task.until)
        else:
            network = with_starter(self.network)
        self._session = Session()
        self._session.load_sbml(write_sbml(replace(network, source="")))
        if task.method == "ssa":
            self._session.take_laws_as_propensities()
        self._relative = relative_tolerance(network)
        self._may_stall = task.method == "ode" and has_jumps(network)
        self._absolute = absolute_tolerance(network, per_volume=True)
        ids = escape(network.ids)
        self._references = self._session.references([ids[name] for name in self.outputs])

    def trajectory(self, times: Series, seeds: Iterator[int]) -> Mapping[str, Any]:
        # After a jump LSODA can keep a tiny step for good, by chance of where its steps fell.
        # A slightly tighter tolerance moves them.
        rtol = self._relative
        for _ in range(3 if self._may_stall else 0):
            try:
                return self._run(times, seeds, rtol)
            except EngineError:
                rtol *= 0.7
        return self._run(times, seeds, rtol)

    def _run(self, times: Series, seeds: Iterator[int], rtol: float) -> Mapping[str, Any]:
        task = self._session.set_up(
            self.method,
            times[-1],
            len(times),
            rtol,
            self._absolute,
            max_step=self.schedule.max_step,
        )
        if self.method == "ssa":
            task.getMethod().getParameter("Use Random Seed").setBoolValue(True)
            task.getMethod().getParameter("Random Seed").setUIntValue(next(seeds))
        rows = self._session.run(task, [each for each, _ in self._references])
        if len(rows) != len(times):
            raise EngineError(f"COPASI stopped after {len(rows)} of {len(times)} points")
        table = np.array(rows) / [per_unit for _, per_unit in self._references]
        return dict(zip(self.outputs, table.T))
