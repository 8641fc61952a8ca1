"""Recovering complexes from a network's structure and constants alone."""

import contextlib
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

from bridge.balance.pairs import Facts, Pair, pairing_of
from bridge.balance.report import Fix
from bridge.model.model import Model
from bridge.recovery.assemblies.finding import Finder
from bridge.recovery.candidates import (
    Candidate,
    TurnoverError,
    UnbalancedError,
    candidate_of,
)
from bridge.recovery.drafting import allowance, model_of, verified, verified_assembly
from bridge.recovery.driven_split import driven_candidate
from bridge.recovery.state_sets import Obstacle, StateSets
from bridge.recovery.verification import verify
from converters.errors import BridgeError, collected_warnings, warn
from converters.network import Network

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
    candidates, adjusted, refused = [], {}, []
    busy, taken, faulty = set[str](), set[str](), set[str]()
    for states in sets.possible(driven):
        reactions = sets.reactions_of(states)
        if not busy.isdisjoint(reactions):
            continue
        try:
            if driven:
                candidate, changes = _with_driven(states, sets, steady, repair, tolerance)
            else:
                candidate = candidate_of(states, steady, facts, repair, tolerance)
                changes = verified(candidate, facts)
        except BridgeError as error:
            refused.append(Obstacle(states, str(error), isinstance(error, UnbalancedError)))
            # Under `driven`, a smaller complex may still be found among the same reactions.
            busy |= set() if driven else reactions
            faulty.update(() if driven or isinstance(error, TurnoverError) else states)
        else:
            candidates.append(candidate)
            adjusted[id(candidate)] = changes
            busy |= reactions
        taken.update(states)
    finder = Finder(facts, repair, tolerance if repair or not driven else 0)
    finder.search(steady, candidates, faulty, partial(verified_assembly, facts=facts))
    candidates, assemblies = finder.spared, finder.found
    adjustments = [fix for each in candidates for fix in adjusted[id(each)]] + finder.adjustments
    refused, obstacles = finder.beside(refused, list(sets.obstacles(taken, driven)))
    if any(each.is_driven for each in refused + obstacles):
        cures = set[str]() if driven else _states_if_driven(network, tolerance)
        refused, obstacles = (
            [o._replace(is_driven=o.is_driven and cures.issuperset(o.states)) for o in group]
            for group in (refused, obstacles)
        )
    for each in refused + [each for each in obstacles if len(each.states) >= _LEAST_WARNED]:
        warn(str(each))
    repairs = [fix for group in (candidates, assemblies) for each in group for fix in each.repairs]
    is_found = bool(candidates or assemblies)
    try:
        model = model_of(facts, candidates, assemblies)
        if is_found:
            verify(model, facts, allowance(repairs + adjustments))
    except BridgeError as error:
        if not is_found:
            raise
        why = f"its complexes can't be joined to the rest of it: {error}"
        warn(f"the network stays as it is: {why}")
        return Found(Model.from_network(network), [], [], [why])
    if is_found:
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


def _with_driven(
    states: list[str], sets: StateSets, pairs: Sequence[Pair], repair: bool, tolerance: float
) -> tuple[Candidate, list[Fix]]:
    """No constant changes, unless a repair is asked for and leaves nothing to be driven."""
    facts = sets.facts
    if sets.is_reversible(states):
        with contextlib.suppress(BridgeError):
            candidate = candidate_of(states, pairs, facts, repair, tolerance if repair else 0)
            return candidate, verified(candidate, facts)

    def attempt(catalysts: bool) -> Candidate:
        candidate = driven_candidate(states, pairs, facts, catalysts)
        verify(model_of(facts, [candidate]), facts, allowance(()))
        return candidate

    try:
        return attempt(catalysts=True), []
    except BridgeError:
        return attempt(catalysts=False), []
