"""Recovering complexes from a network's structure and constants alone."""

import contextlib
import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from bridge.balance.pairs import Facts, Pair, pairing_of
from bridge.balance.report import Fix
from bridge.forms import expand
from bridge.model.constants import DEFAULT_VOLUME
from bridge.model.document import FORMAT, Document
from bridge.model.included_network import scale_of
from bridge.model.model import Model
from bridge.recovery.candidates import Candidate, NotAComplexError, UnbalancedError, candidate_of
from bridge.recovery.complex_table import Encoded
from bridge.recovery.driven_split import driven_candidate
from bridge.recovery.model_draft import Draft
from bridge.recovery.plain_reactions import as_tables
from bridge.recovery.remaining_network import leftover, state_dependent, summed_observables
from bridge.recovery.short_formulas import tidy
from bridge.recovery.state_sets import Obstacle, StateSets
from bridge.recovery.verification import verify
from converters.errors import BridgeError, collected_warnings, warn
from converters.network import Network
from converters.network.expression import names_in
from converters.network.expression.text import shortest
from converters.network.units import AVOGADRO

_UNCHANGED = 1e-8
"""A relative change in a constant below this is rounding."""
_LEAST_WARNED = 4
"""States. Fewer are in nearly every network."""
_MOST_TRIED = 1000
"""Reactions."""


class Found(NamedTuple):
    model: Model
    repairs: list[Fix]
    adjustments: list[Fix]
    """The constants changed to close cycles exactly."""
    reasons: list[str]
    """Why states stay as reactions: all, if there is no complex, and else what `driven` cures."""


def recover_afresh(network: Network, repair: bool, tolerance: float, driven: bool) -> Found:
    facts = Facts(network)
    pairing = pairing_of(facts)
    steady = [pair for pair in pairing.pairs if pair.steady]
    sets = StateSets(facts, pairing)
    candidates, adjustments, refused = [], [], []
    busy, taken = set[str](), set[str]()
    for states in sets.possible(driven):
        reactions = sets.reactions_of(states)
        if not busy.isdisjoint(reactions):
            continue
        try:
            if driven:
                candidate, changes = _with_driven(states, sets, steady, repair, tolerance)
            else:
                candidate = candidate_of(states, steady, facts, repair, tolerance)
                changes = _verified(candidate, facts)
        except BridgeError as error:
            refused.append(Obstacle(states, str(error), isinstance(error, UnbalancedError)))
            # Under `driven`, a smaller complex may still be found among the same reactions.
            busy |= set() if driven else reactions
        else:
            candidates.append(candidate)
            adjustments += changes
            busy |= reactions
        taken.update(states)
    obstacles = list(sets.obstacles(taken, driven))
    if any(each.is_driven for each in refused + obstacles):
        cures = set[str]() if driven else _states_if_driven(network, tolerance)
        refused, obstacles = (
            [o._replace(is_driven=o.is_driven and cures.issuperset(o.states)) for o in group]
            for group in (refused, obstacles)
        )
    for each in refused + [each for each in obstacles if len(each.states) >= _LEAST_WARNED]:
        warn(str(each))
    repairs = [fix for each in candidates for fix in each.repairs]
    try:
        model = _model(facts, candidates)
        if candidates:
            verify(model, facts, _allowance(repairs + adjustments))
    except BridgeError as error:
        if not candidates:
            raise
        why = f"its complexes can't be joined to the rest of it: {error}"
        warn(f"the network stays as it is: {why}")
        return Found(Model.from_network(network), [], [], [why])
    if candidates:
        cured = [each for each in obstacles if each.is_driven and len(each.states) < _LEAST_WARNED]
        return Found(model, repairs, adjustments, list(map(str, cured)))
    return Found(model, [], [], list(map(str, refused + obstacles)) or sets.why_none())


def _states_if_driven(network: Network, tolerance: float) -> set[str]:
    """So that --driven is suggested only where it works. A large network is taken on trust."""
    if len(network.reactions) > _MOST_TRIED:
        return {each.id for each in network.species}
    with collected_warnings():
        model = recover_afresh(network, False, tolerance, driven=True).model
    return {name for each in model.complexes.values() for name in each.states}


def _allowance(changes: Sequence[Fix]) -> float:
    """A repaired constant may have been adjusted too."""
    return 2 * max((fix.size for fix in changes), default=0) + 10 * _UNCHANGED


def _with_driven(
    states: list[str], sets: StateSets, pairs: Sequence[Pair], repair: bool, tolerance: float
) -> tuple[Candidate, list[Fix]]:
    """No constant changes, unless a repair is asked for and leaves nothing to be driven."""
    facts = sets.facts
    if sets.is_reversible(states):
        with contextlib.suppress(BridgeError):
            candidate = candidate_of(states, pairs, facts, repair, tolerance if repair else 0)
            return candidate, _verified(candidate, facts)

    def attempt(catalysts: bool) -> Candidate:
        candidate = driven_candidate(states, pairs, facts, catalysts)
        verify(_model(facts, [candidate]), facts, 10 * _UNCHANGED)
        return candidate

    try:
        return attempt(catalysts=True), []
    except BridgeError:
        return attempt(catalysts=False), []


def _volume(facts: Facts, candidates: Sequence[Candidate], included: bool) -> float:
    """In litres: that of the ligands' compartment. Any would give the same rates."""
    network = facts.network
    homes = {each.id: each.compartment for each in network.species}
    named = [name for each in candidates for name in each.held]
    named += [s for each in candidates for arc in each.arcs for s, _ in arc.taken + arc.released]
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
    formulas = [arc.formula for each in candidates for arc in each.arcs if arc.formula]
    draft.needed.update(name for formula in formulas for name in names_in(formula))
    for candidate in candidates:
        encoded = Encoded(candidate, draft)
        draft.absorbed |= candidate.others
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
