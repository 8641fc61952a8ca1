"""Binary variables for a graph of states: each state's bits, from the graph's shape."""

import itertools
import math
from collections import Counter
from collections.abc import Sequence

import networkx as nx
import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import shortest_path

from bridge.balance.moieties import Edge
from bridge.model.states import MAX_LISTED_VARIABLES


def embed(count: int, edges: Sequence[Edge]) -> list[int] | None:
    """A distinct bit mask for each state, such that most steps flip one bit; None past 62 bits."""
    for attempt in (_as_partial_cube, _by_squares, _by_tree):
        labels = attempt(count, edges)
        if (
            labels
            and len(set(labels)) == count
            and max(labels).bit_length() <= MAX_LISTED_VARIABLES
        ):
            return labels
    return None


def _as_partial_cube(count: int, edges: Sequence[Edge]) -> list[int] | None:
    """In a partial cube, the states nearer to one end of an edge than to the other share a bit."""
    sources, targets = np.array([(edge.source, edge.target) for edge in edges]).T
    graph = sparse.csr_array((np.ones(len(edges)), (sources, targets)), shape=(count, count))
    labels, crossed = np.zeros(count, dtype=np.int64), np.zeros(len(edges), dtype=bool)
    for bit in range(MAX_LISTED_VARIABLES):
        first = int(np.argmin(crossed))
        near, far = shortest_path(
            graph, directed=False, unweighted=True, indices=[sources[first], targets[first]]
        )
        beyond = far < near
        cut = beyond[sources] != beyond[targets]
        if (near == far).any() or (cut & crossed).any():
            return None
        labels |= beyond.astype(np.int64) << bit
        crossed |= cut
        if crossed.all():
            return [int(label) for label in labels]
    return None


def _by_tree(count: int, edges: Sequence[Edge]) -> list[int]:
    """A variable for each edge of a spanning tree. It always works, and says little."""
    return (
        _labels(count, edges, list(range(len(edges)))) if count <= MAX_LISTED_VARIABLES + 1 else []
    )


def _by_squares(count: int, edges: Sequence[Edge]) -> list[int]:
    """Opposite sides of a square are the same step.

    A step of several variables also closes squares, false ones, so the squares whose sides look
    most alike go first, and no step may meet itself at a state.
    """
    between: list[dict[int, int]] = [{} for _ in range(count)]
    for index, edge in enumerate(edges):
        between[edge.source][edge.target] = between[edge.target][edge.source] = index
    squares = []
    for a in range(count):
        ways: dict[int, list[int]] = {}
        for b in (b for b in between[a] if b > a):
            for c in (c for c in between[b] if c > a):
                ways.setdefault(c, []).append(b)
        for c, middles in ways.items():
            for b, d in itertools.combinations(middles, 2):
                sides = [(between[a][b], between[d][c]), (between[a][d], between[b][c])]
                likeness = _likeness(edges, sides[0], a, d) + _likeness(edges, sides[1], a, b)
                squares.append((-likeness, len(middles), sides))
    classes = list(range(len(edges)))
    members = [[index] for index in classes]
    touched = [{edge.source, edge.target} for edge in edges]
    for *_, sides in sorted(squares):
        pairs = [(classes[one], classes[other]) for one, other in sides]
        if all(one == other or touched[one].isdisjoint(touched[other]) for one, other in pairs):
            for one, other in sides:
                large, small = sorted(
                    (classes[one], classes[other]), key=lambda each: -len(members[each])
                )
                if large != small:
                    for index in members[small]:
                        classes[index] = large
                    members[large] += members[small]
                    touched[large] |= touched[small]
    return _labels(count, edges, classes)


def _likeness(edges: Sequence[Edge], pair: tuple[int, int], *starts: int) -> float:
    """Of two edges, each followed from the given state."""
    views = []
    for index, start in zip(pair, starts):
        edge = edges[index]
        ends = [
            (edge.taken, edge.pair.forward.constant),
            (edge.released, edge.pair.reverse.constant),
        ]
        views.append(ends if edge.source == start else ends[::-1])
    return sum(
        2 * (x == y) + (x == y and math.isclose(j, k, rel_tol=1e-6))
        for (x, j), (y, k) in zip(*views)
    )


def _labels(count: int, edges: Sequence[Edge], classes: list[int]) -> list[int]:
    """Each class of edges is a bit, until a cycle shows it to be a sum of others, modulo 2."""
    sizes = Counter(classes)
    first = (
        {each: edges[classes.index(each)] for each in sizes}
        if len(sizes) < len(edges)
        else dict(zip(classes, edges))
    )
    # The classes that look least like one flip get the high bits, and those are given up first.
    order = sorted(
        sizes,
        key=lambda each: (
            sum(n for _, n in first[each].taken + first[each].released) > 1,
            -sizes[each],
        ),
    )
    bit = {each: 1 << place for place, each in enumerate(order)}
    graph = nx.Graph()
    graph.add_edges_from(
        (e.source, e.target, {"bit": bit[each]}) for e, each in zip(edges, classes)
    )
    labels = [0] * count
    for state, other in nx.bfs_edges(graph, 0):
        labels[other] = labels[state] ^ graph[state][other]["bit"]
    relations: dict[int, int] = {}

    def reduced(label: int) -> int:
        for top in sorted(relations, reverse=True):
            label ^= relations[top] if label >> top & 1 else 0
        return label

    for relation in {
        labels[e.source] ^ labels[e.target] ^ bit[each] for e, each in zip(edges, classes)
    }:
        if rest := reduced(relation):
            relations[rest.bit_length() - 1] = rest
    kept = [place for place in range(len(order)) if place not in relations]
    if len(kept) > MAX_LISTED_VARIABLES:
        return []
    return [
        sum((label >> old & 1) << new for new, old in enumerate(kept))
        for label in map(reduced, labels)
    ]
