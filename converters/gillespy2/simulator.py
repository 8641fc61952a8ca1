"""The engine `gillespy2`."""

import logging
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import gillespy2

from converters.errors import EngineError, warn
from converters.gillespy2.builder import build
from converters.gillespy2.functions import ode_solver
from converters.gillespy2.plan import ARITHMETIC, LARGEST_COUNT, plan_of
from converters.gillespy2.solving import has_compiler, run_from, ssa_solver
from converters.lowering.equations import SBML_ENGINES, refusal
from converters.lowering.solver import Segments, Series, Solver, Task
from converters.lowering.solver_cache import kept
from converters.lowering.tolerances import absolute_tolerance, first_step, relative_tolerance

TARGET = "GillesPy2"


class GillesPy2Simulator(Solver):
    target, has_events = TARGET, False

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        equations = self.equations()
        self._plan = plan = plan_of(equations, with_events=False)
        self._segments = Segments(self, equations, TARGET)
        self._variables = [name for name in equations.variables if name in plan.species]
        self._settings = {
            "rtol": relative_tolerance(equations.network),
            "atol": absolute_tolerance(equations.network),
            "nsteps": 500_000,
            "first_step": first_step(equations.network),
            "max_step": self.schedule.max_step,
        }
        self._solver: Any = None
        gillespy2.log.setLevel(logging.ERROR)
        compiled = task.method == "ssa" and has_compiler()
        for name in () if compiled or task.method == "ode" else sorted(plan.operators - ARITHMETIC):
            raise refusal(
                f"{TARGET}'s SSA without g++", f"{name}() of a quantity that changes", SBML_ENGINES
            )
        if not plan.reactions:
            return
        if task.method == "ode":
            self._solver = ode_solver(build(replace(plan, discrete=False), with_events=False))
            return
        if not compiled:
            warn(
                "no C++ compiler (g++) found: GillesPy2 falls back to its NumPy solver, "
                "which is far slower"
            )
        # Values are passed at each run, so the points of a scan share one compiled solver.
        shape = repr(
            (plan.reactions, plan.names, list(plan.species), list(plan.parameters), compiled)
        )
        self._solver = kept(
            shape, lambda: ssa_solver(build(plan, with_events=False)), _remove_build
        )

    def trajectory(self, times: Series, seeds: Iterator[int]) -> Mapping[str, Any]:
        plan = self._plan

        def advance(
            state: dict[str, float], start: float, end: float, points: int
        ) -> dict[str, Any]:
            if self._solver is None:
                return {}
            values = plan.parameters | plan.species | state
            if plan.clock is not None:
                values[plan.clock] = start
            named = {
                plan.names[name]: value for name, value in values.items() if name in plan.names
            }
            options = (
                {"seed": next(seeds)}
                if self.method == "ssa"
                else {"integrator_options": self._settings}
            )
            if self.method == "ssa" and max(values[name] for name in plan.species) >= LARGEST_COUNT:
                raise EngineError(f"{TARGET} holds a count in 32 bits, and this model's is larger")
            series = run_from(self._solver, named, float(end - start), points, **options)
            found = {name: series[plan.names[name]] for name in self._variables}
            for name, counts in found.items() if self.method == "ssa" else ():
                if counts.max() >= LARGEST_COUNT:
                    raise EngineError(
                        f"the count of {name!r} fell below zero or overflowed in {TARGET}"
                    )
            return found

        return self._segments.run(advance, times)


def _remove_build(solver: Any) -> None:
    if getattr(solver, "build_engine", None) is not None:
        solver.build_engine.clean()
