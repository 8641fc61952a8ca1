"""Recovering complexes from a network's structure and constants alone."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

from bridge.balance.pairs import Facts, Pair, pairing_of
from bridge.balance.report import Fix
from bridge.forms import expand
from bridge.model.constants import DEFAULT_VOLUME
from bridge.model.document import FORMAT, Document
from bridge.model.included_network import scale_of
from bridge.model.model import Model
from bridge.recovery.candidates import (
    Candidate,
    NotAComplexError,
    candidate_of,
    describe,
    groups_of_states,
)
from bridge.recovery.complex_table import Encoded
from bridge.recovery.model_draft import Draft
from bridge.recovery.plain_reactions import as_tables
from bridge.recovery.remaining_network import leftover, state_dependent, summed_observables
from bridge.recovery.short_formulas import tidy
from converters.errors import BridgeError, collected_warnings, warn
from converters.network import Network
from converters.network.expression.text import shortest
from converters.network.units import AVOGADRO

_UNCHANGED = 1e-8
"""A relative change in a constant below this is rounding."""


def recover_afresh(
    network: Network, repair: bool, tolerance: float
) -> tuple[Model, list[Fix], list[Fix]]:
    """The model, the constants changed by the repair, and those changed to close cycles exactly."""
    facts = Facts(network)
    pairing = pairing_of(facts)
    steady = [pair for pair in pairing.pairs if pair.steady]
    candidates, adjustments = [], []
    for states in groups_of_states(facts, pairing):
        try:
            candidate = candidate_of(states, steady, repair, tolerance)
            adjustments += _verified(candidate, facts)
            candidates.append(candidate)
        except BridgeError as error:
            warn(f"{describe(states)} stay as plain reactions: {error}")
    try:
        model = _model(facts, candidates)
    except BridgeError as error:
        if not candidates:
            raise
        warn(
            f"the network stays as it is: its complexes can't be joined to the rest of it: {error}"
        )
        return Model.from_network(network), [], []
    return model, [fix for each in candidates for fix in each.repairs], adjustments


def _volume(facts: Facts, candidates: Sequence[Candidate], included: bool) -> float:
    """In litres: that of the ligands' compartment. Any would give the same rates."""
    network = facts.network
    homes = {each.id: each.compartment for each in network.species}
    named = [name for each in candidates for name in (*each.held, *each.states)] or list(homes)
    for compartment in (c for c in network.compartments if named and c.id == homes[named[0]]):
        litres = network.units.size(compartment.unit or network.units.volume, "volume")
        size = facts.values[compartment.id] * (litres or 1.0)
        if size > 0 and (included or litres or scale_of(network).molecules != 1):
            return size
    return DEFAULT_VOLUME


def _head(draft: Draft) -> dict[str, Any]:
    network, scale = draft.facts.network, draft.scale
    head: dict[str, Any] = {
        "format": FORMAT,
        "name": network.id,
        "volume": f"{shortest(tidy(draft.volume))} L",
    }
    units = (
        {"amount": f"{shortest(tidy(scale.molecules / AVOGADRO))} mol"}
        if scale.molecules != 1
        else {}
    )
    units |= {"time": f"{shortest(tidy(scale.seconds))} s"} if scale.seconds != 1 else {}
    return head | ({"units": units} if units else {})


def _verified(candidate: Candidate, facts: Facts) -> list[Fix]:
    """Expand the complex on its own, and hold each constant against the network's."""
    draft = Draft(facts, _volume(facts, [candidate], False))
    if math.isnan(draft.omega):
        raise NotAComplexError("the network's species have different units of amount")
    encoded = Encoded(candidate, draft)
    table = encoded.table()
    species = dict.fromkeys(candidate.held, 0)
    alone = _head(draft) | {
        "parameters": draft.parameters,
        "species": species,
        "complexes": {encoded.name: table},
    }
    found = {}
    for pair in pairing_of(Facts(expand(Model.from_document(Document(alone))))).pairs:
        found[pair.left, pair.right], found[pair.right, pair.left] = (
            pair.forward.constant,
            pair.reverse.constant,
        )
    if len(found) != 2 * len(candidate.edges):
        raise NotAComplexError("the variables that were found would give other reactions")
    changes = [fix for edge in candidate.edges for fix in _differences(edge.pair, found)]
    if any(not abs(math.log(fix.after / fix.before)) <= candidate.misfit + 1e-4 for fix in changes):
        raise NotAComplexError("the energies that were found would give other rates")
    return changes


def _differences(pair: Pair, found: dict[Any, float]) -> Iterator[Fix]:
    for way, sides in (
        (pair.forward, (pair.left, pair.right)),
        (pair.reverse, (pair.right, pair.left)),
    ):
        after = found.get(sides, math.nan)
        if not math.isclose(after, way.constant, rel_tol=_UNCHANGED):
            yield Fix(" + ".join(way.ids), way.direction, way.constant, after)


def _model(facts: Facts, candidates: Sequence[Candidate]) -> Model:
    """All in the model file if that can say it; otherwise with the rest as an included network."""
    try:
        with collected_warnings():
            return _drafted(facts, candidates, included=False)
    except BridgeError:
        return (
            _drafted(facts, candidates, included=True)
            if candidates
            else Model.from_network(facts.network)
        )


def _drafted(facts: Facts, candidates: Sequence[Candidate], included: bool) -> Model:
    draft = Draft(facts, _volume(facts, candidates, included))
    if math.isnan(draft.omega):
        raise NotAComplexError("the network's species have different units of amount")
    tables: dict[str, Any] = {"complexes": {}, "reactions": {}, "observables": {}}
    for candidate in candidates:
        encoded = Encoded(candidate, draft)
        draft.absorbed.update(name for edge in candidate.edges for name in edge.pair.ids)
        tables["complexes"][encoded.name] = encoded.table()
        tables["reactions"] |= state_dependent(draft, encoded)
        tables["observables"] |= summed_observables(draft, encoded)
    states = {name for each in candidates for name in each.states}
    rest = leftover(draft, states)
    tables["parameters"] = draft.parameters
    if not included:
        for key, more in as_tables(rest, draft, draft.absorbed | states).items():
            tables[key] = tables[key] | more if key in tables else more
    data = _head(draft) | {key: table for key, table in tables.items() if table}
    networks = (rest,) if included else ()
    model = Model.from_document(Document(data, networks=networks))
    if not (model.slips or model.findings):
        return model
    # Its tiny numbers are the network's own, and no slip: a stated unit says so.
    units = {"amount": "molecule", **data.get("units", {})}
    return Model.from_document(Document(data | {"units": units}, networks=networks))
