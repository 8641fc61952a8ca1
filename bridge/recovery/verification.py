"""Holding a recovered model against the network that it is to stand for."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from bridge.balance.pairs import Facts, Side, change_of
from bridge.forms import expand_as_written
from bridge.model.model import Model
from bridge.recovery.model_draft import sums_of
from converters.errors import UnsupportedError, collected_warnings
from converters.lowering.stochastic import directions
from converters.network import Network
from converters.network.expression import Expr, Sym, evaluate, substitute
from converters.network.identifiers import Namer
from converters.network.transform import network_with, renamed


def verify(model: Model, theirs: Facts, tolerance: float) -> Facts:
    """At amounts drawn at random, each change must happen as fast in both, and outputs agree.

    Returns the model's own network, with its species under the ids of theirs.
    """
    with collected_warnings():
        network = expand_as_written(model)
    ours = Facts(_with_their_ids(network, theirs) if model.assemblies else network)
    species = [s.id for s in theirs.network.species if s.id not in theirs.definitions]
    starts = np.array([[side.values.get(s, math.nan) for s in species] for side in (ours, theirs)])
    for name, same in zip(species, np.isclose(starts[0], starts[1], 1e-9, 0, equal_nan=True)):
        if not same:
            raise UnsupportedError(f"the model that was found would start {name} elsewhere")
    typical = np.mean(starts[1][starts[1] > 0]) if (starts[1] > 0).any() else 1.0
    generator = np.random.default_rng(0)
    state = {name: typical * generator.uniform(1, 2) for name in species}
    for each in theirs.network.parameters:
        is_set = each.id in theirs.driven and each.id not in theirs.definitions
        if is_set and each.id in ours.driven and each.id not in ours.definitions:
            state[each.id] = (theirs.values[each.id] or 1) * generator.uniform(1, 2)
    values = [_values(side, state) for side in (ours, theirs)]
    for name in model.observables.keys() & theirs.definitions.keys():
        a, b = values[0][name], values[1][name]
        if math.isfinite(b) and not math.isclose(a, b, rel_tol=tolerance, abs_tol=1e-12 * typical):
            raise UnsupportedError(f"the model that was found would change {name}")
    found, wanted = map(_rates, (ours, theirs), values)
    for change, (name, _) in (found | wanted).items():
        a, b = (side.get(change, ("", 0.0))[1] for side in (found, wanted))
        # A law that can't be evaluated here, such as one with a delay, is handed on as it is.
        if math.isfinite(b) and not abs(a - b) <= math.expm1(tolerance) * abs(b):
            raise UnsupportedError(f"the model that was found would change the rate of {name}")
    return ours


def _with_their_ids(network: Network, theirs: Facts) -> Network:
    """An assembly's species are observables, each of which must count just one of its own."""
    own = [each.id for each in network.species]
    wanted = {each.id for each in theirs.network.species} - theirs.definitions.keys()
    counted = {
        name: own[int(weights.argmax())]
        for name, weights in sums_of(Facts(network), own).items()
        if name in wanted and weights.max() == np.abs(weights).sum() == 1
    }
    return with_ids_of_observables(network, counted)


def with_ids_of_observables(network: Network, counted: Mapping[str, str]) -> Network:
    """Each of these observables gives its name to the species that it counts."""
    if not counted:
        return network
    symbols = {name: Sym(species) for name, species in counted.items()}
    spelled = network_with(network, lambda formula: substitute(formula, symbols))
    kept = tuple(each for each in spelled.observables if each.id not in symbols)
    ids = {species: name for name, species in counted.items()}
    return renamed(replace(spelled, observables=kept), ids)


def _value(formula: Expr, values: Mapping[str, float]) -> float:
    try:
        return float(evaluate(formula, values, 1.0))
    except (UnsupportedError, KeyError):  # a delay, a rateOf, or a reaction's rate
        return math.nan


def _values(facts: Facts, state: Mapping[str, float]) -> dict[str, float]:
    values = facts.values | dict(state)
    for name, formula in facts.definitions.items():
        values[name] = _value(formula, values)
    return values


def _rates(facts: Facts, values: Mapping[str, float]) -> dict[Side, tuple[str, float]]:
    """For each change of amounts: a reaction that makes it, and the total rate of all that do."""
    fixed = facts.network.boundary
    totals: dict[Side, tuple[str, float]] = {}
    for reaction in facts.network.reactions:
        for part in directions(reaction, Namer()):
            change, rate = tuple(e for e in change_of(part) if e[0] not in fixed), part.rate
            if change and rate is not None:
                name, total = totals.get(change, (reaction.id, 0.0))
                totals[change] = name, total + _value(rate, values)
    return totals
