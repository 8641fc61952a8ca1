"""Which of a network's species are the states of a complex, and each state's free energy."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import networkx as nx
import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsqr

from bridge.balance.checking import broken_cycles, fix_of
from bridge.balance.cycles import cycles_of
from bridge.balance.moieties import Edge, edges_among, ligands_held, moieties_of
from bridge.balance.pairs import Facts, Pair, Pairing, side_of
from bridge.balance.report import Fix
from bridge.balance.suspects import explanations
from bridge.model.elimination import Table
from converters.errors import UnsupportedError, abridged, warn
from converters.network import counts


class NotAComplexError(UnsupportedError):
    """Why these states have to stay as plain reactions."""


@dataclass(frozen=True)
class Candidate:
    states: list[str]
    edges: list[Edge]
    held: dict[str, Table]
    """For each ligand, n(s)."""
    potentials: Table
    """−ln of each state's weight, with one unit of amount of each ligand."""
    misfit: float
    """The most by which a step's ln K differs from what the potentials give."""
    repairs: list[Fix] = field(default_factory=list)


def groups_of_states(facts: Facts, pairing: Pairing) -> Iterator[list[str]]:
    """Largest first, and such that no reaction involves two of them."""
    network = facts.network
    order = {each.id: index for index, each in enumerate(network.species)}
    paired = {name for pair in pairing.pairs if pair.steady for name in pair.ids}
    obstacles = dict.fromkeys(facts.driven & order.keys(), "a rule or an event sets one of them")
    obstacles |= {
        s.id: "one has a conversion factor" for s in network.species if s.conversion_factor
    }
    sides, one_way = [], set(pairing.one_way)
    for reaction in network.reactions:
        left, right = counts(reaction.reactants), counts(reaction.products)
        named = [name for name, _ in reaction.reactants + reaction.products]
        if left is not None and right is not None:
            sides.append((side_of(left), side_of(right)))
            named = [name for name in named if left.get(name) != right.get(name)]
        if reaction.id not in paired:
            how = "is one-way" if reaction.id in one_way else "has no constant mass-action rates"
            obstacles |= {
                name: f"{reaction.id} changes them, and {how}"
                for name in named
                if name not in obstacles
            }
    found = moieties_of(sides, order, network.boundary | obstacles.keys())
    # In A + X <-> AX either one could be the complex. The scarcer is, as DNA is.
    found.sort(key=lambda members: (-len(members), sum(facts.values[name] for name in members)))
    taken: set[str] = set()
    busy: set[int] = set()
    for members in found:
        reactions = {
            index
            for index, (left, _) in enumerate(sides)
            if any(name in members for name, _ in left)
        }
        if reactions.isdisjoint(busy):
            busy |= reactions
            taken |= members
            yield sorted(members, key=order.__getitem__)
    for members in moieties_of([(p.left, p.right) for p in pairing.pairs], order, network.boundary):
        states = sorted(members, key=order.__getitem__)
        why = next((obstacles[name] for name in states if name in obstacles), None)
        if why and len(states) > 3 and members.isdisjoint(taken):
            taken |= members
            warn(f"{describe(states)} stay as plain reactions: {why}")


def describe(states: Sequence[str]) -> str:
    return f"the {len(states)} states {abridged(states, 3)}"


def candidate_of(
    states: list[str], pairs: Sequence[Pair], repair: bool, tolerance: float
) -> Candidate:
    edges = edges_among(states, pairs)
    held, turnovers = ligands_held(len(states), edges)
    for each in turnovers:
        loop = abridged((name for edge in each.edges for name in edge.pair.ids), 8)
        raise NotAComplexError(
            f"a turn round {loop} does not give the ligands back: {each.equation}"
        )
    edges, repairs = _balanced(edges, repair, tolerance)
    edges = _merged(edges)
    ligands = dict.fromkeys(name for edge in edges for name, _ in edge.taken + edge.released)
    counted = {
        name: np.array([each.get(name, 0) for each in held], dtype=float) for name in ligands
    }
    return Candidate(
        states,
        edges,
        {name: n - n.min() for name, n in counted.items()},
        *_potentials(len(states), edges),
        repairs,
    )


def _balanced(edges: list[Edge], repair: bool, tolerance: float) -> tuple[list[Edge], list[Fix]]:
    pairs = [edge.pair for edge in edges]
    _, cycles = cycles_of([pair.change for pair in pairs], [pair.log_k for pair in pairs])
    broken = broken_cycles(pairs, cycles, tolerance)
    if broken and not repair:
        raise NotAComplexError(
            f"{len(broken)} cycle(s) break detailed balance: {'; '.join(map(str, broken[:3]))}. "
            "`check` names the suspects, and --repair mends them"
        )
    edges, fixes = list(edges), []
    for best, *_ in explanations(pairs, cycles, tolerance) if broken else ():
        fixes.append(fix_of(pairs, best))
        pair = pairs[best.pair]
        if best.forward:
            pair = replace(pair, forward=pair.forward._replace(constant=fixes[-1].after))
        else:
            pair = replace(pair, reverse=pair.reverse._replace(constant=fixes[-1].after))
        edges[best.pair] = edges[best.pair]._replace(pair=pair)
    return edges, fixes


def _merged(edges: list[Edge]) -> list[Edge]:
    """Reactions with the same two sides are one step."""
    merged: dict[tuple[int, int], Edge] = {}
    for edge in edges:
        edge = edge if edge.source < edge.target else edge.reversed()
        other = merged.setdefault((edge.source, edge.target), edge)
        if other is not edge:
            if (other.taken, other.released) != (edge.taken, edge.released):
                raise NotAComplexError(
                    f"{other.pair.ids[0]} and {edge.pair.ids[0]} join the same two states in "
                    "different ways"
                )
            forward, reverse = (
                a._replace(ids=a.ids + b.ids, constant=a.constant + b.constant)
                for a, b in (
                    (other.pair.forward, edge.pair.forward),
                    (other.pair.reverse, edge.pair.reverse),
                )
            )
            merged[edge.source, edge.target] = other._replace(
                pair=replace(other.pair, forward=forward, reverse=reverse)
            )
    return list(merged.values())


def _potentials(count: int, edges: list[Edge]) -> tuple[Table, float]:
    """Along a spanning tree; then least squares shares out what rounded constants leave over."""
    drops = np.array([-edge.pair.log_k for edge in edges])
    graph = nx.Graph()
    graph.add_edges_from(
        (e.source, e.target, {"drop": drop}) for e, drop in zip(edges, drops.tolist())
    )
    potentials = np.zeros(count)
    for state, other in nx.bfs_edges(graph, 0):
        potentials[other] = potentials[state] + graph[state][other]["drop"] * (
            1 if state < other else -1
        )
    ends = np.array([(edge.source, edge.target) for edge in edges])
    rows = np.repeat(np.arange(len(edges)), 2)
    incidence = sparse.csr_array(
        (np.tile([-1.0, 1.0], len(edges)), (rows, ends.ravel())), shape=(len(edges), count)
    )
    potentials += lsqr(incidence, drops - incidence @ potentials, atol=1e-14, btol=1e-14)[0]
    return potentials - potentials[0], float(np.abs(drops - incidence @ potentials).max())
