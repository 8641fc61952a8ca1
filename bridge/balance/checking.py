"""`check`: the cycle (Wegscheider) conditions on any model."""

import contextlib
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from bridge.balance.cycles import ROUNDING, Cycle, Span, cycles_of
from bridge.balance.driven_steps import stated_driven
from bridge.balance.moieties import Turnover, edges_among, ligands_held, moieties_of
from bridge.balance.pairs import Facts, Pair, Way, omitted_reactants, pairing_of
from bridge.balance.report import BrokenCycle, DrivenCycle, Fix, Report
from bridge.balance.suspects import Correction, explanations
from bridge.forms import expand
from bridge.model.model import Model
from converters.errors import InputError, LimitError, abridged
from converters.network import Network, Parameter


def check_tolerance(tolerance: float) -> None:
    if not 0 <= tolerance < math.inf:
        raise InputError(f"the tolerance is a finite number that is not negative, not {tolerance}")


def check_model(model: Model, tolerance: float) -> Report:
    check_tolerance(tolerance)
    model.warn_of_idle_ligands()
    with contextlib.suppress(LimitError):
        return _beside_driven_steps(model, expand(model), tolerance)
    unlisted = "rules" if model.assemblies or model.turned_over else "variables"
    try:
        network = expand(model, unlisted)
    except LimitError as error:
        raise LimitError(
            f"{model.name} can't be checked: it has too many states to list, and too many "
            f"{unlisted}. A complex's own steps are in detailed balance by construction, so only "
            "driven steps and [reactions] can break it; check those in a smaller model"
        ) from error
    if network.rule_based:  # its species are patterns, so only the plain reactions make cycles
        plain = {each.name for each in model.reactions}
        rules = {each.id for each in network.reactions if each.id not in plain}
        rules -= {name for each in stated_driven(model, network) for name in each.reactions}
        network = _without(network, rules)
    report = _beside_driven_steps(model, network, tolerance)
    which = "other steps" if any(each.driven for each in model.complexes.values()) else "steps"
    note = (
        f"a complex has too many states to list; its {which} are in detailed balance "
        "by construction"
    )
    return replace(report, notes=[*report.notes, note], unchecked={}, omitted_reactants={})


def _beside_driven_steps(model: Model, network: Network, tolerance: float) -> Report:
    driven = stated_driven(model, network)
    if driven:
        network = _without(network, {name for each in driven for name in each.reactions})
    report = check_network(network, model.name, tolerance)
    return replace(report, driven=driven + report.driven)


def _without(network: Network, ids: set[str]) -> Network:
    return replace(
        network,
        reactions=tuple(each for each in network.reactions if each.id not in ids),
        # A formula may name a reaction's rate.
        parameters=(*network.parameters, *(Parameter(name, None, False) for name in ids)),
    )


def check_network(network: Network, name: str, tolerance: float) -> Report:
    facts = Facts(network)
    pairing = pairing_of(facts)
    pairs = pairing.pairs
    count, cycles = cycles_of([pair.change for pair in pairs], [pair.log_k for pair in pairs])
    broken = broken_cycles(pairs, cycles, tolerance)
    faults = explanations(pairs, cycles, tolerance) if broken else []
    ranked = [options[0] for options in faults] + [
        each for options in faults for each in options[1:]
    ]
    omitted: dict[str, list[str]] = {}
    for reaction, species in omitted_reactants(facts):
        omitted.setdefault(reaction.id, []).append(species)
    varying = [pair.ids[0] for pair in pairs if not pair.steady]
    return Report(
        name,
        balanced=not broken,
        worst=max((abs(cycle.error) for cycle in cycles), default=0.0),
        tolerance=tolerance,
        pairs=len(pairs),
        cycles_checked=count,
        cycles=broken,
        suspects=list(dict.fromkeys(name for each in ranked for name in _way(pairs, each).ids)),
        explanation=[fix_of(pairs, options[0]) for options in faults],
        driven=list(_driven(network, pairs)),
        one_way=pairing.one_way,
        omitted_reactants=omitted,
        unchecked=pairing.unchecked,
        notes=[f"after time 0, where the constants of {abridged(varying)} change"]
        if varying
        else [],
    )


def broken_cycles(
    pairs: Sequence[Pair], cycles: Sequence[Cycle], tolerance: float
) -> list[BrokenCycle]:
    broken = [cycle for cycle in cycles if abs(cycle.error) > max(tolerance, ROUNDING)]
    return [
        BrokenCycle(
            [name for index in cycle.turns for name in pairs[index].ids],
            list(dict.fromkeys(name for index in cycle.turns for name in pairs[index].change)),
            abs(cycle.error),
        )
        for cycle in sorted(broken, key=lambda each: (-round(abs(each.error), 6), len(each.turns)))
    ]


def _way(pairs: Sequence[Pair], correction: Correction) -> Way:
    return pairs[correction.pair].forward if correction.forward else pairs[correction.pair].reverse


def fix_of(pairs: Sequence[Pair], correction: Correction) -> Fix:
    way = _way(pairs, correction)
    return Fix(" + ".join(way.ids), way.direction, way.constant, way.constant * correction.factor)


def _driven(network: Network, pairs: Sequence[Pair]) -> Iterator[DrivenCycle]:
    """Ways round a set of states with a net turnover: one for each independent turnover."""
    order = {each.id: index for index, each in enumerate(network.species)}
    known = Span()
    driven: set[str] = set()
    for members in moieties_of([(p.left, p.right) for p in pairs], order, network.boundary):
        edges = edges_among(sorted(members, key=order.__getitem__), pairs)
        # Seen from the nucleotide, an enzyme's own states would look like what is turned over.
        turnovers = [t for t in ligands_held(len(members), edges)[1] if driven.isdisjoint(t.change)]
        outside = [p for p in pairs if members.isdisjoint(p.change)] if turnovers else []
        for cycle in _new(turnovers, known, outside):
            driven |= members
            yield cycle


def _new(turnovers: list[Turnover], known: Span, outside: list[Pair]) -> Iterator[DrivenCycle]:
    """A turnover that other reversible steps undo is part of a true cycle, which is tested."""
    undone = Span()
    for pair in outside:
        undone.add(pair.change)
    for each in sorted(turnovers, key=lambda turnover: len(turnover.edges)):
        if undone.reduced(each.change)[0] and known.add(each.change) is None:
            yield DrivenCycle(
                [name for edge in each.edges for name in edge.pair.ids], each.equation
            )
