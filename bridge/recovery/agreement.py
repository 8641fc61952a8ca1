"""Whether the network of one of our own exports still does what its model does."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bridge.balance.pairs import Facts, change_of
from converters.errors import InputError, abridged
from converters.lowering.equations import Equations, equations_of
from converters.lowering.stochastic import directions, propensity
from converters.lowering.timed_events import firings
from converters.network import Network
from converters.network.expression import Expr, evaluate, names_in
from converters.network.identifiers import Namer


def same(a: Any, b: Any) -> bool:
    return bool(np.allclose(a, b, rtol=1e-10, atol=0, equal_nan=True))


def compare(expected: Network, facts: Facts) -> None:
    """Both must have the same reactions and rates, at any amounts, before and after each event."""
    network = facts.network
    known = set(network.ids)
    ours, theirs = (equations_of(each, "a model file") for each in (expected, network))
    moving = [name for name in ours.variables if name not in expected.boundary]
    derived = {each.id for each in expected.observables}
    # PySB may have been given a clock, and GillesPy2 a species for each total.
    extra = set(theirs.variables) - set(ours.variables) - derived - {"clock"}
    used = {name for _, formula in network.formulas() for name in names_in(formula)}
    extra |= {
        r.target for r in network.assignment_rules if r.target in facts.reacting - used
    } - set(expected.ids)
    if differing := sorted(
        extra
        | (set(moving) - set(theirs.variables))
        | set(theirs.rates)
        | network.boundary.intersection(moving)
    ):
        raise InputError(f"{abridged(differing)} were added, removed or given a rule")
    generator = np.random.default_rng(0)
    amounts = {name: generator.uniform(2, 3, 2) for name in moving}
    for each in expected.species:
        if each.complement:
            amounts[each.id] = generator.uniform(0.3, 0.7, 2)
    moments = sorted(
        {0.0, *(firing.time for side in (ours, theirs) for firing in firings(side, "a model file"))}
    )
    for time in [*moments, 2 * moments[-1] + 1e9]:
        states = [_after_events(side, amounts, time) for side in (ours, theirs)]
        wanted, found = (
            _rates(side, state, time, set(moving)) for side, state in zip((ours, theirs), states)
        )
        for key in wanted.keys() | found.keys():
            rates, (name, rate, _) = (
                wanted.get(key, ("", 0, 0))[1:],
                found.get(key, (wanted.get(key, ("",))[0], 0, 0)),
            )
            if not any(same(rate, each) for each in rates):
                raise InputError(f"the reaction {name} has been changed, added or removed")
        shared = [
            name
            for name in [*moving, *derived]
            if name in known and name not in set(theirs.variables) - set(moving)
        ]
        a, b = (side.values_of(shared, state, time) for side, state in zip((ours, theirs), states))
        if differing := [name for name in shared if not same(a[name], b[name])]:
            raise InputError(f"{abridged(differing)} have been changed")
    if differing := [
        name
        for name in moving
        if not same(round(ours.initial[name]), theirs.initial[name])
        and not same(ours.initial[name], theirs.initial[name])
    ]:
        raise InputError(f"the initial amounts of {abridged(differing)} have been changed")


def _after_events(equations: Equations, amounts: Mapping[str, Any], time: float) -> dict[str, Any]:
    state = dict(amounts) | (
        {"clock": time} if "clock" in equations.variables and "clock" not in amounts else {}
    )
    for firing in firings(equations, "a model file"):
        if firing.time <= time:
            state |= {
                a.target: _value(equations, a.value, state, firing.time)
                for a in firing.event.assignments
            }
    return state


def _value(equations: Equations, formula: Expr, state: Mapping[str, Any], time: float) -> Any:
    return evaluate(formula, equations.values_of(names_in(formula), state, time), time)


def _rates(
    equations: Equations, state: Mapping[str, Any], time: float, moving: set[str]
) -> dict[Any, tuple[str, Any, Any]]:
    """For each change of amounts: a reaction's id, the total rate, and the total propensity."""
    values = equations.values_of(
        equations.definitions.keys() | equations.starts.keys(), state, time
    )
    totals: dict[Any, tuple[str, Any, Any]] = {}
    for part in (
        part for reaction in equations.reactions for part in directions(reaction, Namer())
    ):
        key = tuple(each for each in change_of(part) if each[0] in moving)
        if key and part.rate is not None:
            _, rate, chance = totals.get(key, ("", 0, 0))
            laws = (
                evaluate(law, values, time)
                for law in (part.rate, propensity(part, equations.network.boundary))
            )
            totals[key] = part.id, rate + next(laws), chance + next(laws)
    return totals
