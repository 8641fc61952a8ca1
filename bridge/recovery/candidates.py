"""A set of states that may be a complex, and each state's free energy."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import networkx as nx
import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsqr

from bridge.balance.checking import broken_cycles, fix_of
from bridge.balance.cycles import cycles_of
from bridge.balance.moieties import Edge, edges_among, ligands_held
from bridge.balance.pairs import Facts, Pair, Side
from bridge.balance.report import Fix
from bridge.balance.suspects import explanations
from bridge.model.elimination import Table
from bridge.recovery.embedding import Link
from bridge.recovery.encoding import Encoding, encode
from bridge.recovery.enzyme_cycles import encode_driven
from bridge.recovery.one_way import Arc
from converters.errors import UnsupportedError, abridged


class NotAComplexError(UnsupportedError):
    """Why these states have to stay as plain reactions."""


class UnbalancedError(NotAComplexError):
    """It would take driven steps."""


class TurnoverError(UnbalancedError):
    """It would take driven steps, or else what seem to be its ligands have states of their own."""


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
    encoding: Encoding
    repairs: list[Fix] = field(default_factory=list)
    arcs: list[Arc] = field(default_factory=list)
    """What driven steps are to carry. The edges are then only the balanced part."""
    parts: Sequence[int] = ()
    """For each state, a number that it shares with those that the edges join it to."""
    others: frozenset[str] = frozenset()
    """The reactions that it stands for, beside those of its edges."""


def encoding_of(
    states: Sequence[str],
    links: Sequence[Link],
    held: Mapping[str, Table],
    facts: Facts,
    driven: bool = False,
) -> Encoding:
    amounts = np.array([facts.values[name] for name in states])
    if driven:
        encoding = encode_driven(links, held, amounts)
    else:
        encoding = encode(links, list(held.values()), amounts)
    if encoding is None:
        raise NotAComplexError("they would need more than 62 variables")
    return encoding


def candidate_of(
    states: list[str], pairs: Sequence[Pair], facts: Facts, repair: bool, tolerance: float
) -> Candidate:
    edges = edges_among(states, pairs)
    held, turnovers = ligands_held(len(states), edges)
    for each in turnovers:
        loop = abridged((name for edge in each.edges for name in edge.pair.ids), 8)
        raise TurnoverError(f"a turn round {loop} does not give the ligands back: {each.equation}")
    mended, repairs = balanced([edge.pair for edge in edges], repair, tolerance)
    edges = summed([edge._replace(pair=pair) for edge, pair in zip(edges, mended)])
    _check_single(edges)
    ligands = dict.fromkeys(name for edge in edges for name, _ in edge.taken + edge.released)
    counted = {
        name: np.array([each.get(name, 0) for each in held], dtype=float) for name in ligands
    }
    counted = {name: n - n.min() for name, n in counted.items()}
    encoding = encoding_of(states, list(map(Link.of, edges)), counted, facts)
    return Candidate(states, edges, counted, *_potentials(len(states), edges), encoding, repairs)


def balanced(pairs: Sequence[Pair], repair: bool, tolerance: float) -> tuple[list[Pair], list[Fix]]:
    _, cycles = cycles_of([pair.change for pair in pairs], [pair.log_k for pair in pairs])
    broken = broken_cycles(pairs, cycles, tolerance)
    if broken and not repair:
        raise UnbalancedError(
            f"{len(broken)} cycle(s) break detailed balance: {'; '.join(map(str, broken[:3]))}. "
            "`check` names the suspects, and --repair mends them"
        )
    mended, fixes = list(pairs), []
    for best, *_ in explanations(pairs, cycles, tolerance) if broken else ():
        fixes.append(fix_of(pairs, best))
        pair = pairs[best.pair]
        if best.forward:
            pair = replace(pair, forward=pair.forward._replace(constant=fixes[-1].after))
        else:
            pair = replace(pair, reverse=pair.reverse._replace(constant=fixes[-1].after))
        mended[best.pair] = pair
    return mended, fixes


def summed(edges: list[Edge]) -> list[Edge]:
    """Reactions with the same two sides are one step."""
    merged: dict[tuple[int, int, Side, Side], Edge] = {}
    for edge in edges:
        edge = edge if edge.source < edge.target else edge.reversed()
        key = edge.source, edge.target, edge.taken, edge.released
        other = merged.setdefault(key, edge)
        if other is not edge:
            forward, reverse = (
                a._replace(ids=a.ids + b.ids, constant=a.constant + b.constant)
                for a, b in (
                    (other.pair.forward, edge.pair.forward),
                    (other.pair.reverse, edge.pair.reverse),
                )
            )
            merged[key] = other._replace(pair=replace(other.pair, forward=forward, reverse=reverse))
    return list(merged.values())


def _check_single(edges: list[Edge]) -> None:
    seen: dict[tuple[int, int], Edge] = {}
    for edge in edges:
        if (other := seen.setdefault((edge.source, edge.target), edge)) is not edge:
            raise UnbalancedError(
                f"{other.pair.ids[0]} and {edge.pair.ids[0]} join the same two states in "
                "different ways"
            )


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
