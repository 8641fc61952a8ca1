"""Recovering one of our own exports from the source that it carries, where that still holds."""

import contextlib
import itertools
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from bridge.balance.pairs import Facts
from bridge.balance.source import source_of
from bridge.forms import expand_as_written
from bridge.forms.averaged import copies_title
from bridge.forms.editable import with_edited_numbers
from bridge.model.components import Complex
from bridge.model.model import Model
from bridge.recovery.additions import Additions
from bridge.recovery.agreement import compare, same
from bridge.recovery.bonded_species import with_state_ids
from bridge.recovery.exported_states import ExportedStates
from bridge.recovery.short_formulas import tidy
from bridge.recovery.verification import with_ids_of_observables
from converters.errors import InputError, collected_warnings, warn
from converters.network import Network
from converters.network.expression import Sym, number
from converters.network.identifiers import plain
from converters.network.transform import renamed


def from_annotation(network: Network) -> tuple[Model, list[str]]:
    """The source, with any values edited since; and the reactions added since, which it now has.

    A `BridgeError` says where it is stale.
    """
    source, form = source_of(network)
    # Rules reach us expanded.
    form = form if form in ("variables", "counts", "averaged") else "states"
    with collected_warnings():
        expected = expand_as_written(source, form)
        network = _with_own_names(with_state_ids(network, source, expected), expected)
        facts = Facts(_with_named_states(network, source))
        model = _with_edited_values(
            with_edited_numbers(source, network, facts.values), facts.values
        )
        expected = expected if model is source else expand_as_written(model, form)
        started = _with_edited_states(model, expected, facts.values, form)
        expected = expected if started is model else expand_as_written(started, form)
        found = _agreeing(started, expected, facts, form)
    for name in source.sizes:
        if name in facts.values and not same(facts.values[name], source.values[name]):
            warn(
                f"{name} was edited to {facts.values[name]:g}, but the file's reactions are those "
                f"of {name} = {source.values[name]:g}, which it keeps. --set changes the size"
            )
    return found


def _agreeing(model: Model, expected: Network, facts: Facts, form: str) -> tuple[Model, list[str]]:
    try:
        compare(expected, facts)
    except InputError:
        additions = Additions(model, expected, facts)
        for attempt in additions.attempts():
            with contextlib.suppress(InputError):
                grown = attempt()
                compare(expand_as_written(grown, form), facts)
                return grown, [each.id for each in additions.reactions]
        raise
    return model, []


def _with_own_names(network: Network, expected: Network) -> Network:
    """Undo `escape`: beside an `alpha` of the model's own, `α` was written as `alpha_2`."""
    known = set(network.ids)
    taken, own = known.intersection(expected.ids), {}
    for name in (each for each in expected.ids if each not in known):
        for stem in (plain(name), f"{plain(name)}_", f"x{plain(name)}_"):
            numbered = (f"{stem}_{n}" for n in itertools.count(2))
            spelled = next(each for each in itertools.chain([stem], numbered) if each not in taken)
            if spelled in known:
                own[spelled] = name
                taken.add(spelled)
                break
    # COPASI's own files keep a species' name, and may lose its id.
    found = known.union(own.values())
    missing = {each.meta.name: each.id for each in expected.species if each.id not in found}
    for each in network.species if missing else ():
        if each.id not in taken and each.meta.name in missing:
            own[each.id] = missing.pop(each.meta.name)
    return renamed(network, own)


def _with_named_states(network: Network, model: Model) -> Network:
    """In PySB and BNGL a state has no id: its name is that of an observable that counts it."""
    alone = (each for name, each in model.complexes.items() if name not in model.assembled)
    named = {name for each in alone for name in each.states}
    counted = {
        each.id: each.value.name
        for each in network.observables
        if each.id in named and isinstance(each.value, Sym)
    }
    return with_ids_of_observables(network, counted)


def _with_edited_values(model: Model, values: Mapping[str, float]) -> Model:
    for name in list(model.parameters):  # in order, so that what is computed follows its inputs
        if (
            name in values
            and not same(values[name], model.values[name])
            and not _is_set_at_start(name, model)
            and name not in model.sizes
        ):
            model = model.with_values({name: tidy(values[name])})
    for name, pool in model.species.items():
        amount = model.amount(pool.initial)
        if name in values and not same(values[name], amount):
            may_round = pool.initial.is_concentration and not pool.fixed
            if not (may_round and _is_rounded(values[name], amount)):
                model = model.with_values({name: tidy(values[name])})
    return model


def _is_rounded(found: float, amount: float) -> bool:
    """As an export for SSA has a concentration. A zero may as well be an edit."""
    return found > 0 and same(found, round(amount))


def _is_set_at_start(name: str, model: Model) -> bool:
    return any(
        name in event.values and number(event.at, model.values) == 0 for event in model.events
    )


def _species_of(complex_: Complex, expected: Network) -> list[str]:
    return [s.id for s in expected.species if s.meta.name.startswith(f"{complex_.name}(")]


def _counted_start(
    complex_: Complex, expected: Network, before: Mapping[str, float], values: Mapping[str, float]
) -> list[dict[str, Any]]:
    """A count is no one state, so only the copies in the one that it starts in can be edited."""
    filled = [name for name in _species_of(complex_, expected) if before[name] and name in values]
    if len(filled) != 1 or same(values[filled[0]], before[filled[0]]):
        return []
    state = dict.fromkeys(complex_.ordered(complex_.initial[0][0]), 1)
    return [{"state": state, "copies": tidy(values[filled[0]])}]


def _averaged_start(
    complex_: Complex, expected: Network, before: Mapping[str, float], values: Mapping[str, float]
) -> list[dict[str, Any]]:
    """Its copies are a parameter, and the state that they start in has no effect."""
    (name,) = (p.id for p in expected.parameters if p.meta.name == copies_title(complex_))
    if same(values.get(name, before[name]), before[name]):
        return []
    state = dict.fromkeys(complex_.ordered(complex_.initial[0][0]), 1)
    return [{"state": state, "copies": tidy(values[name])}]


def _with_edited_states(
    model: Model, expected: Network, values: Mapping[str, float], form: str
) -> Model:
    before, data = Facts(expected).values, model.to_dict()
    states = ExportedStates(model, expected)
    for name, complex_ in model.complexes.items():
        groups = []
        if all(copies.is_concentration for _, copies in complex_.initial):
            own = _species_of(complex_, expected)
            rounded = (n for n in own if _is_rounded(values.get(n, 0), before[n]))
            values = {**values, **{n: before[n] for n in rounded}}
        if form == "variables":
            if model.copies(complex_) == 1:
                now = {v: 1 for v in complex_.on if values.get(v, before[v])}
                groups = (
                    [] if now.keys() == complex_.initial[0][0] else [{"state": now, "copies": 1}]
                )
        elif form == "averaged":
            groups = _averaged_start(complex_, expected, before, values)
        elif any(ends[0].complex is complex_ for ends in states.ends.values()):
            groups = states.edited_start(complex_, before, values)
        else:
            groups = _counted_start(complex_, expected, before, values)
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
