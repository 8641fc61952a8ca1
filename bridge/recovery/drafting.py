"""The model file for the complexes that were found, held against the network."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

from bridge.balance.pairs import Facts, Pair, Side, pairing_of
from bridge.balance.report import Fix
from bridge.forms import expand
from bridge.model.constants import DEFAULT_VOLUME
from bridge.model.document import FORMAT, Document
from bridge.model.included_network import scale_of
from bridge.model.model import Model
from bridge.recovery.assemblies.reactions import Reactions
from bridge.recovery.assemblies.readouts import observables
from bridge.recovery.assemblies.tables import Assembled, Tables
from bridge.recovery.candidates import Candidate, NotAComplexError
from bridge.recovery.complex_table import Encoded
from bridge.recovery.model_draft import Draft
from bridge.recovery.plain_reactions import as_tables
from bridge.recovery.remaining_network import leftover, state_dependent, summed_observables
from bridge.recovery.short_formulas import tidy
from bridge.recovery.verification import verify
from converters.errors import BridgeError, collected_warnings
from converters.network.expression import names_in
from converters.network.expression.text import shortest
from converters.network.units import AVOGADRO

_UNCHANGED = 1e-8
"""A relative change in a constant below this is rounding."""


def allowance(changes: Sequence[Fix]) -> float:
    """A repaired constant may have been adjusted too."""
    return 2 * max((fix.size for fix in changes), default=0) + 10 * _UNCHANGED


def _volume(
    facts: Facts, candidates: Sequence[Candidate], assemblies: Sequence[Assembled], included: bool
) -> float:
    """In litres: that of the ligands' compartment. Any would give the same rates."""
    network = facts.network
    homes = {each.id: each.compartment for each in network.species}
    named = [name for each in candidates for name in each.held]
    named += [s for each in candidates for arc in each.arcs for s, _ in arc.taken + arc.released]
    named += [name for each in assemblies for name in each.states]
    named += [name for each in candidates for name in each.states] or list(homes)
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


def verified(candidate: Candidate, facts: Facts) -> list[Fix]:
    """Expand the complex on its own, and hold each constant against the network's."""
    draft = Draft(facts, _volume(facts, [candidate], (), False))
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
    found = _constants(Facts(expand(Model.from_document(Document(alone)))))
    if len(found) != 2 * len(candidate.edges):
        raise NotAComplexError("the variables that were found would give other reactions")
    return _changes([edge.pair for edge in candidate.edges], found, candidate.misfit)


def verified_assembly(assembled: Assembled, facts: Facts) -> list[Fix]:
    """The same, but within the whole network, whose other reactions may make and remove it."""
    largest = allowance(assembled.repairs) + 2 * assembled.misfit
    ours = verify(model_of(facts, (), [assembled]), facts, largest)
    return _changes(assembled.pairs, _constants(ours), assembled.misfit)


def _constants(facts: Facts) -> dict[tuple[Side, Side], float]:
    pairs = pairing_of(facts).pairs
    found = {(pair.left, pair.right): pair.forward.constant for pair in pairs}
    return found | {(pair.right, pair.left): pair.reverse.constant for pair in pairs}


def _changes(pairs: Sequence[Pair], found: dict[Any, float], misfit: float) -> list[Fix]:
    changes = [fix for pair in pairs for fix in _differences(pair, found)]
    if any(not abs(math.log(fix.after / fix.before)) <= misfit + 1e-4 for fix in changes):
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


def model_of(
    facts: Facts, candidates: Sequence[Candidate], assemblies: Sequence[Assembled] = ()
) -> Model:
    """All in the model file if that can say it; otherwise with the rest as an included network."""
    try:
        with collected_warnings():
            return _drafted(facts, candidates, assemblies, included=False)
    except BridgeError:
        return (
            _drafted(facts, candidates, assemblies, included=True)
            if candidates or assemblies
            else Model.from_network(facts.network)
        )


def _spare(facts: Facts, steps: set[str], needed: set[str]) -> set[str]:
    """The constants that only these steps need, such as `k_on_a` or a BNGL model's `phi`."""
    if not steps:
        return set()
    draft = Draft(facts, DEFAULT_VOLUME)
    draft.absorbed |= steps
    draft.needed |= needed
    return {each.id for each in facts.network.parameters} - set(leftover(draft, set()).ids)


def _drafted(
    facts: Facts, candidates: Sequence[Candidate], assemblies: Sequence[Assembled], included: bool
) -> Model:
    pairs = [edge.pair for each in candidates for edge in each.edges]
    pairs += [pair for each in assemblies for pair in each.pairs]
    steps = {name for pair in pairs for name in pair.ids}.union(*(c.others for c in candidates))
    formulas = [arc.formula for each in candidates for arc in each.arcs if arc.formula]
    needed = {name for formula in formulas for name in names_in(formula)}
    volume = _volume(facts, candidates, assemblies, included)
    draft = Draft(facts, volume, _spare(facts, steps, needed))
    draft.absorbed |= steps
    draft.needed |= needed
    if math.isnan(draft.omega):
        raise NotAComplexError("the network's species have different units of amount")
    tables: dict[str, Any] = {"complexes": {}, "reactions": {}, "observables": {}}
    states = {name for group in (candidates, assemblies) for each in group for name in each.states}
    for assembled in assemblies:
        written = Tables(assembled, draft)
        reactions = Reactions(written, states)
        tables["complexes"] |= written.complexes(reactions.newborn)
        tables["reactions"] |= reactions.written
        tables["observables"] |= observables(written)
    for candidate in candidates:
        encoded = Encoded(candidate, draft)
        tables["complexes"][encoded.name] = encoded.table()
        tables["reactions"] |= state_dependent(draft, encoded)
        tables["observables"] |= summed_observables(draft, encoded)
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
