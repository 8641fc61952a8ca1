"""A network for another tool, in which each energy and rate constant is one plain parameter."""

import json
from collections import Counter
from collections.abc import Collection, Hashable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from math import isclose, isfinite

from bridge.forms import FORMS, built
from bridge.forms.sbo import FORWARD_CONSTANT
from bridge.forms.symmetry import Group, equal_sites
from bridge.forms.to_network import source_text
from bridge.model.model import Model
from bridge.model.typed_numbers import (
    CONCENTRATION,
    RATE,
    TypedNumber,
    typed_numbers,
    with_numbers,
)
from converters.errors import InputError, collected_warnings, unknown
from converters.network import Meta, Network
from converters.network.definitions import needed_by
from converters.network.expression import names_in
from converters.network.identifiers import Namer

_FEW_VARIABLES = 10
"""Past this, the averaged form needs to count a complex's equal sites."""


def expand_for_editing(
    model: Model, form: str = "states", whole: bool = False, names_amounts: bool = False
) -> Network:
    """As `expand`, and whatever parameter is changed in it, all else follows.

    With `names_amounts` each initial concentration is one too, for a format that has only counts.
    So is each that `whole` rounds.
    """
    if form not in FORMS:
        raise InputError(unknown("form", form, FORMS))
    model.check_dimensions()
    reservoirs = {name for name, pool in model.species.items() if pool.fixed}
    unnamed = set() if names_amounts else reservoirs if whole else model.names
    named, numbers = _with_names(model, form, unnamed)
    builder = FORMS[form](named, whole)
    builder.is_export = True
    for each in numbers:
        sbo = FORWARD_CONSTANT if each.kind == RATE else None
        builder.about.setdefault(each.name, Meta(each.name, f"{each.about}.", sbo=sbo))
    for name, cause in frozen_parameters(model, form).items():
        builder.about[name] = Meta(name, f"Do not change it here: it {cause}. Export again.")
    network = built(builder)
    idle = {each.name for each in numbers} - _names_used(network)
    return replace(
        network,
        parameters=tuple(each for each in network.parameters if each.id not in idle),
        source=source_text(model, form, has_names=True) if model.host is None else network.source,
    )


def frozen_parameters(model: Model, form: str) -> dict[str, str]:
    """Those that have shaped the network itself, each with what it did."""
    causes = dict.fromkeys(sorted(model.deciding), "says which states there are")
    for complex_ in model.complexes.values() if form == "variables" else ():
        for _, copies in complex_.initial:
            names = [*names_in(copies.value), *[model.volume_name] * copies.is_concentration]
            for name in needed_by(names, model.parameters):
                causes[name] = f"sets the copies of {complex_.name}"
    causes |= dict.fromkeys(sorted(model.sizes), "sets the number of sites or terms")
    return {n: causes[n] for n in model.parameters if n in causes and isfinite(model.values[n])}


def with_edited_numbers(model: Model, network: Network, values: Mapping[str, float]) -> Model:
    """The model of an export, with the values that its typed numbers have there now."""
    stored = json.loads(network.source)
    if not stored.get("named"):  # before they had names, these ids were of other constants
        return model
    changes = {}
    for each in _with_names(model, stored["form"])[1]:
        value = values.get(each.name, each.value)
        if not isclose(value, each.value, rel_tol=1e-10):
            changes[each] = each.as_typed(float(f"{value:.13g}"))
    return Model.from_document(with_numbers(model.document, changes)) if changes else model


def _names_used(network: Network) -> set[str]:
    formulas = {formula for _, formula in network.distinct_formulas}
    formulas |= {energy for _, energy in network.energies}
    return {name for formula in formulas for name in names_in(formula)}


def _with_names(
    model: Model, form: str, unnamed: Collection[str] = ()
) -> tuple[Model, list[TypedNumber]]:
    """A number stays as it is where no name would keep a symmetry that the network rests on.

    So do the initial concentrations of the `unnamed`.
    """
    groups = _counted(model, form)
    numbers = list(_shared_by_equals(model, typed_numbers(model), groups))
    numbers = [each for each in numbers if each.kind != CONCENTRATION or each.key[1] not in unnamed]
    pairing = {site for each in model.complexes.values() if (site := each.pairing_site)}
    counted = set(_classes(model, groups))
    for delicate in (set(), pairing, counted, pairing | counted):
        kept = [
            each
            for each in numbers
            if delicate.isdisjoint(name.partition(".")[0] for name in each.variables)
        ]
        if not kept:
            break
        with suppress(InputError), collected_warnings():
            named = _read_with(model, kept)
            if _counted(named, form) == groups:
                return named, kept
    return model, []


def _read_with(model: Model, numbers: list[TypedNumber]) -> Model:
    document = with_numbers(model.document, {each: each.name for each in numbers})
    added = {each.name: each.as_typed(each.value) for each in numbers}
    parameters = {**document.data.get("parameters", {}), **added}
    return Model.from_document(replace(document, data={**document.data, "parameters": parameters}))


def _counted(model: Model, form: str) -> list[Group]:
    return [
        group
        for name, each in model.complexes.items()
        if form == "counts" or (form == "averaged" and len(each.on) > _FEW_VARIABLES)
        if name not in model.assembled
        for group in equal_sites(model, each)
        if len(group) > 1
    ]


def _classes(model: Model, groups: list[Group]) -> dict[str, str]:
    """For each counted variable, and each family that begins with one: the first of its equals."""
    first = {n: own for group in groups for site in group for n, own in zip(site, group[0])}
    return first | {n: first[each[0]] for n, each in model.families.items() if each[0] in first}


def _shared_by_equals(
    model: Model, numbers: list[TypedNumber], groups: list[Group]
) -> Iterator[TypedNumber]:
    """Counted sites have one species between them, so they can't have a parameter each."""
    classes, data = _classes(model, groups), model.document.data

    def role(each: TypedNumber) -> Hashable:
        if classes.keys().isdisjoint(each.variables):
            return each
        section, owner, part = each.key[:3]
        place = data[section][owner]["equation"] if section == "reactions" else part
        terms = tuple(sorted(classes.get(name, name) for name in each.variables))
        return place, terms, each.value, each.term is not None and each.term.is_thermal

    sharing = Counter(map(role, numbers))
    namer = Namer([*model.names, *(each.name for each in numbers)])
    names: dict[Hashable, str] = {}
    for each in numbers:
        if sharing[key := role(each)] > 1:
            names[key] = names.get(key) or namer.fresh(f"{each.name}_shared")
            each = each._replace(name=names[key], about=f"{each.about}, and of its equals")
        yield each
