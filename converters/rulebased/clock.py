"""Time in a rule-based model."""

from collections.abc import Callable

from converters.network.definitions import depending_on, in_order, needed_by
from converters.network.expression import (
    Expr,
    Sym,
    at_time,
    operators_in,
    substitute,
)
from converters.rulebased.patterns import Pattern
from converters.rulebased.plan import Plan, PlannedRule

NOT_IN_BIONETGEN = "Run this in ScipyOdeSimulator: in BngSimulator, `time` stays 0."


def keep_time(plan: Plan, fresh: Callable[[str], str], has_time: bool) -> None:
    """Work round the targets' handling of time, and of a model with no rule.

    PySB reports an expression at time 0 unless `time` stands in that very expression, and
    crashes on one that holds both `time` and an observable. In BioNetGen's simulators, `time()`
    stays 0. A species that grows at the rate 1 is a clock with none of these faults.
    """
    expressions = in_order(plan.expressions)
    direct = [name for name, f in expressions.items() if "time" in operators_in(f)]
    timed = depending_on(direct, expressions)
    if plan.rules and not direct:
        return
    if plan.rules and has_time and needed_by(timed, expressions).isdisjoint(plan.observables):
        plan.annotations.append((None, NOT_IN_BIONETGEN, "notes"))
        written: dict[str, Expr] = {}
        for name in filter(timed.__contains__, expressions):
            written[name] = plan.expressions[name] = substitute(expressions[name], written)
        return
    monomer, clock, start, rate = map(fresh, ("m_clock", "clock", "clock_0", "clock_rate"))
    plan.monomers[monomer] = {}
    plan.parameters |= {start: 0.0, rate: 1.0}
    plan.observables[clock] = (Pattern(monomer),)
    plan.initials.append((Pattern(monomer), start, False))
    plan.rules.append(PlannedRule(fresh("tick"), (), (Pattern(monomer),), rate))
    plan.remarks[start] = "the time at which a run starts"
    plan.clock = Pattern(monomer)
    plan.only_ode += ["the species that keeps its time"] if direct else []
    for name in direct:
        plan.expressions[name] = at_time(expressions[name], Sym(clock))
