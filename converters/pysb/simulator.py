"""The engine `pysb`: `ScipyOdeSimulator`, or BioNetGen's SSA through `BngSimulator`."""

import warnings
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from pysb.simulator import BngSimulator, ScipyOdeSimulator
from scipy.integrate import ODEintWarning

from converters.bngl.bionetgen import require_bionetgen
from converters.errors import EngineError, UnsupportedError
from converters.lowering.equations import Equations
from converters.lowering.solver import Segments, Series, Solver, Task
from converters.lowering.stochastic import is_whole
from converters.lowering.tolerances import absolute_tolerance, first_step, relative_tolerance
from converters.network import MassAction
from converters.network.expression import Num, Sym, operators_in
from converters.pysb.builder import build
from converters.rulebased.patterns import Pattern
from converters.rulebased.plan import Plan
from converters.rulebased.planning import plan_of

_WIDEST_SPAN = 1e10
_SHORTEST_STEP = 1e-6
"""BioNetGen ends a run once it is within 1e-8 of its end, and leaves out the points after that."""


class PysbSimulator(Solver):
    target, has_events = "PySB", False

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        equations = self.equations()
        self._segments = Segments(self, equations, self.target)
        self._relative = relative_tolerance(equations.network)
        self._absolute = absolute_tolerance(equations.network)
        self._first_step = first_step(equations.network)
        # As numbers, so that what began equal to a parameter does not follow it at an event.
        starts = {name: Num(value) for name, value in equations.initial.items()}
        self._plan = plan = plan_of(replace(equations, starts=starts), with_events=False)
        self._timed = any("time" in operators_in(f) for _, f in equations.network.formulas())
        self._model = build(plan)
        if task.method == "ssa":
            _check_exact(equations)
            require_bionetgen("PySB's SSA")
            timed = [n for n, f in plan.expressions.items() if "time" in operators_in(f)]
            for element in [*plan.only_ode, *(f"the time in {name!r}" for name in timed)]:
                raise UnsupportedError(f"PySB's SSA can't take {element}; the engine native can")
        self._index = {
            Pattern(first.monomer.name, tuple(first.site_conditions.items())): index
            for index, species in enumerate(self._model.species)
            for first in species.monomer_patterns
        }
        self._solver = None

    def trajectory(self, times: Series, seeds: Iterator[int]) -> Mapping[str, Any]:
        plan, index = self._plan, self._index
        species = {
            name: index[pattern] for name, pattern in plan.species.items() if pattern in index
        }

        def advance(
            state: dict[str, float], start: float, end: float, points: int
        ) -> dict[str, Any]:
            initials = np.zeros(len(index))
            initials[list(species.values())] = [state[name] for name in species]
            if plan.clock is not None:
                initials[index[plan.clock]] = start
            values = {plan.names[name]: v for name, v in state.items() if name not in plan.species}
            # From 0 where it can be: late in a run, a short step is lost in rounding.
            span = np.linspace(start, end, points) - (0 if self._timed else start)
            solve = self._ode if self.method == "ode" else self._ssa
            table = solve(span, initials, values, seeds)
            return {name: table[:, column] for name, column in species.items()}

        return self._segments.run(advance, times)

    def _ode(
        self, span: Series, initials: Series, values: dict[str, float], _: Iterator[int]
    ) -> Series:
        if self._solver is None:
            options = {
                "rtol": self._relative,
                "atol": self._absolute,
                "mxstep": 500_000,
                "h0": self._first_step,
                "hmax": self.schedule.max_step,
            }
            self._solver = ScipyOdeSimulator(
                self._model, integrator="lsoda", compiler="python", integrator_options=options
            )
        assert self._solver is not None
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("error", ODEintWarning)
            try:
                result = self._solver.run(span, initials, values or None)
            except ODEintWarning as failure:
                raise EngineError(f"PySB's integrator failed: {failure}") from None
        return np.asarray(result.species)

    def _ssa(
        self, span: Series, initials: Series, values: dict[str, float], seeds: Iterator[int]
    ) -> Series:
        """BioNetGen numbers the species in its own way, so it gets a model of its own."""
        plan, span = self._plan, span - span[0]
        if span[1] < _SHORTEST_STEP:
            plan, span = _in_time_unit(plan, span[1]), span / span[1]
        amounts = {f"start{index}__": float(amount) for index, amount in enumerate(initials)}
        fixed = {pattern for pattern, _, is_fixed in plan.initials if is_fixed}
        starts = [(key, name, key in fixed) for key, name in zip(self._index, amounts)]
        model = build(replace(plan, parameters=plan.parameters | values | amounts, initials=starts))
        model.reset_equations()
        result = BngSimulator(model).run(span, method="ssa", seed=next(seeds))
        return np.asarray(result.species)[:, : len(initials)]


def _in_time_unit(plan: Plan, unit: float) -> Plan:
    rates = {rule.rate: f"{rule.rate}_per_step__" for rule in plan.rules}
    scaled = {name: Num(float(unit)) * Sym(rate) for rate, name in rates.items()}
    rules = [rule._replace(rate=rates[rule.rate]) for rule in plan.rules]
    return replace(plan, expressions=plan.expressions | scaled, rules=rules)


def _check_exact(equations: Equations) -> None:
    """BioNetGen's SSA rounds every amount, and keeps its total propensity by differences."""
    for name in equations.variables:
        if not is_whole(equations.initial[name]):
            raise UnsupportedError(
                f"PySB's SSA would round the reservoir {name!r}; the engine native does not"
            )
    constants = {r.law.forward for r in equations.reactions if isinstance(r.law, MassAction)}
    sizes = [size for k in constants if (size := equations.value(k, {}, 0)) > 0]
    if sizes and max(sizes) > _WIDEST_SPAN * min(sizes):
        raise UnsupportedError(
            f"PySB's SSA loses the slow reactions among constants from {min(sizes):.1g} to "
            f"{max(sizes):.1g}; the engine native stays exact"
        )
