"""Recovering one of our own exports from the source that it carries, where that still holds."""

import json
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from bridge.balance.pairs import Facts, side_of
from bridge.forms import expand_as_written
from bridge.model.document import Document
from bridge.model.model import Model
from bridge.model.reading import check_format
from bridge.recovery.short_formulas import tidy
from converters.errors import InputError, abridged, collected_warnings
from converters.lowering.equations import Equations, equations_of
from converters.lowering.stochastic import directions, propensity
from converters.lowering.timed_events import firings
from converters.network import Network, counts
from converters.network.expression import Expr, Sym, evaluate, names_in, number, substitute
from converters.network.identifiers import Namer, plain
from converters.network.transform import network_with, renamed


def from_annotation(network: Network) -> Model:
    """The source, with any values edited since. An `InputError` says where it is stale."""
    try:
        stored = json.loads(network.source)
        document, form = Document(dict(stored["model"])), str(stored["form"])
    except (ValueError, KeyError, TypeError, RecursionError):
        raise InputError("it can't be read") from None
    check_format(document)
    if "include" in document.data:
        raise InputError("it names other files")
    form = "variables" if form == "variables" else "states"  # rules reach us expanded
    with collected_warnings():
        model = Model.from_document(document)
        network = _with_named_states(network, model)
        facts = Facts(network)
        model = _with_edited_values(model, facts, form)
        _compare(expand_as_written(model, form), network, facts)
    return model


def _escaped(name: str, known: Mapping[str, Any] | set[str]) -> str | None:
    """What a target may have made of the name."""
    return next(
        (
            each
            for each in (name, plain(name), f"{plain(name)}_", f"x{plain(name)}_")
            if each in known
        ),
        None,
    )


def _with_named_states(network: Network, model: Model) -> Network:
    """In PySB and BNGL a state has no id: its name is that of an observable that counts it."""
    named = {name for each in model.complexes.values() for name in each.states}
    known = set(network.ids)
    wanted = {_escaped(name, known) for name in named}
    ids = {
        each.value.name: each.id
        for each in network.observables
        if each.id in wanted and isinstance(each.value, Sym)
    }
    if not ids:
        return network
    symbols = {name: Sym(species) for species, name in ids.items()}
    spelled = network_with(network, lambda formula: substitute(formula, symbols))
    kept = tuple(each for each in spelled.observables if each.id not in symbols)
    return renamed(replace(spelled, observables=kept), ids)


def _same(a: Any, b: Any) -> bool:
    return bool(np.allclose(a, b, rtol=1e-10, atol=0, equal_nan=True))


def _with_edited_values(model: Model, facts: Facts, form: str) -> Model:
    values = facts.values
    for name in list(model.parameters):  # in order, so that what is computed follows its inputs
        theirs = _escaped(name, values)
        if (
            theirs
            and not _same(values[theirs], model.values[name])
            and not _is_set_at_start(name, model)
        ):
            model = model.with_values({name: tidy(values[theirs])})
    for name, pool in model.species.items():
        theirs, amount = _escaped(name, values), model.amount(pool.initial)
        rounded = (
            pool.initial.is_concentration
            and not pool.fixed
            and values.get(theirs or "") == round(amount)
        )
        if theirs and not _same(values[theirs], amount) and not rounded:
            model = model.with_values({name: tidy(values[theirs])})
    return _with_edited_states(model, values, form)


def _is_set_at_start(name: str, model: Model) -> bool:
    return any(
        name in event.values and number(event.at, model.values) == 0 for event in model.events
    )


def _with_edited_states(model: Model, values: Mapping[str, float], form: str) -> Model:
    expected = expand_as_written(model, form)
    before, data = Facts(expected).values, model.to_dict()
    for name, complex_ in model.complexes.items():
        groups = []
        if form == "variables":
            if model.copies(complex_) == 1:
                now = {
                    v: 1 for v in complex_.on if values.get(_escaped(v, values) or "", before[v])
                }
                groups = (
                    [] if now.keys() == complex_.initial[0][0] else [{"state": now, "copies": 1}]
                )
        else:
            states = [
                (s.id, s.structure)
                for s in expected.species
                if s.structure and s.structure.molecule == name
            ]
            amounts = [values.get(_escaped(each, values) or "", 0.0) for each, _ in states]
            if not _same(amounts, [before[each] for each, _ in states]):
                ones = [
                    {site: 1 for site, bit in zip(each.sites, each.states) if bit}
                    for _, each in states
                ]
                groups = [{"state": each, "copies": tidy(n)} for each, n in zip(ones, amounts) if n]
                groups = groups or [{"state": ones[0], "copies": 0}]
        if groups:
            table = data["complexes"][name]
            table.pop("copies", None)
            table |= (
                {"initial": groups}
                if len(groups) > 1
                else {"initial": groups[0]["state"], "copies": groups[0]["copies"]}
            )
    return (
        Model.from_document(replace(model.document, data=data))
        if data != model.to_dict()
        else model
    )


def _compare(expected: Network, network: Network, facts: Facts) -> None:
    """Both must have the same reactions and rates, at any amounts, before and after each event."""
    known = set(network.ids)
    expected = renamed(expected, {name: _escaped(name, known) or name for name in expected.ids})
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
            if not any(_same(rate, each) for each in rates):
                raise InputError(f"the reaction {name} has been changed, added or removed")
        shared = [
            name
            for name in [*moving, *derived]
            if name in known and name not in set(theirs.variables) - set(moving)
        ]
        a, b = (side.values_of(shared, state, time) for side, state in zip((ours, theirs), states))
        if differing := [name for name in shared if not _same(a[name], b[name])]:
            raise InputError(f"{abridged(differing)} have been changed")
    if differing := [
        name
        for name in moving
        if not _same(round(ours.initial[name]), theirs.initial[name])
        and not _same(ours.initial[name], theirs.initial[name])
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
    """For each pair of sides: a reaction's id, the total rate, and the total propensity."""
    values = equations.values_of(
        equations.definitions.keys() | equations.starts.keys(), state, time
    )
    totals: dict[Any, tuple[str, Any, Any]] = {}
    for part in (
        part for reaction in equations.reactions for part in directions(reaction, Namer())
    ):
        left, right = (
            {s: n for s, n in (counts(side) or {}).items() if s in moving}
            for side in (part.reactants, part.products)
        )
        if left != right and part.rate is not None:
            key = side_of(left), side_of(right)
            _, rate, chance = totals.get(key, ("", 0, 0))
            laws = (
                evaluate(law, values, time)
                for law in (part.rate, propensity(part, equations.network.boundary))
            )
            totals[key] = part.id, rate + next(laws), chance + next(laws)
    return totals
