"""Ways to give each state of a graph its bits, from the graph's shape alone."""

import itertools
import math
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import networkx as nx
import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import shortest_path

from bridge.balance.moieties import Edge
from bridge.balance.pairs import Side
from bridge.model.states import MAX_LISTED_VARIABLES


class Link(NamedTuple):
    """Two states that a step joins. A constant of 0 is a direction that it does not go."""

    source: int
    target: int
    taken: Side
    released: Side
    forward: float
    reverse: float

    @classmethod
    def of(cls, edge: Edge) -> "Link":
        constants = edge.pair.forward.constant, edge.pair.reverse.constant
        return cls(edge.source, edge.target, edge.taken, edge.released, *constants)

    def reversed(self) -> "Link":
        return Link(self.target, self.source, self.released, self.taken, self.reverse, self.forward)


def graph_of(count: int, links: Sequence[Link]) -> nx.Graph:
    graph = nx.empty_graph(count)
    graph.add_edges_from((link.source, link.target) for link in links)
    return graph


def as_partial_cube(count: int, edges: Sequence[Link]) -> list[int] | None:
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


def by_tree(count: int, edges: Sequence[Link]) -> list[int]:
    """A variable for each edge of a spanning tree. It always works, and says little."""
    return (
        _labels(count, edges, list(range(len(edges)))) if count <= MAX_LISTED_VARIABLES + 1 else []
    )


def by_squares(count: int, edges: Sequence[Link]) -> list[int]:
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


def by_numbering(count: int, edges: Sequence[Link]) -> list[int]:
    """The fewest bits that there can be. Each state gets the free code nearest its neighbours'."""
    graph = graph_of(count, edges)
    hub = max(graph, key=graph.degree)
    codes = np.arange(1 << (count - 1).bit_length())
    ones = np.array([int(code).bit_count() for code in codes])
    free, labels = codes < count, dict[int, int]()
    for state in [hub, *(other for _, other in nx.bfs_edges(graph, hub))]:
        near = np.array([labels[other] for other in graph[state] if other in labels], dtype=int)
        distance = ones[codes[:, None] ^ near].sum(axis=1)
        labels[state] = int(np.argmin(np.where(free, distance, np.inf)))
        free[labels[state]] = False
    return [labels[state] for state in range(count)]


def factors_of(count: int, edges: Sequence[Link]) -> list[list[int]]:
    """Where the graph is a product of smaller ones: for each of those, every state's place in it.

    Two steps from one state are of different factors only if they span just one square, and that
    has no diagonal.
    """
    graph = graph_of(count, edges)
    near = {state: set(graph[state]) for state in graph}
    alike = nx.utils.UnionFind(map(frozenset, graph.edges))
    for a in graph:
        for b, d in itertools.combinations(near[a], 2):
            corners = near[b] & near[d] - {a}
            if d in near[b] or len(corners) != 1 or corners & near[a]:
                alike.union(frozenset((a, b)), frozenset((a, d)))
            else:
                (c,) = corners
                alike.union(frozenset((a, b)), frozenset((d, c)))
                alike.union(frozenset((a, d)), frozenset((b, c)))
    factors = []
    for steps in alike.to_sets():
        others = nx.restricted_view(graph, (), list(map(tuple, steps)))
        layers = enumerate(nx.connected_components(others))
        place = {state: index for index, layer in layers for state in layer}
        factors.append([place[state] for state in range(count)])
    sizes = [max(places) + 1 for places in factors]
    is_product = min(sizes) > 1 and math.prod(sizes) == count == len(set(zip(*factors)))
    return sorted(factors) if is_product and len(factors) > 1 else []


def _likeness(edges: Sequence[Link], pair: tuple[int, int], *starts: int) -> float:
    """Of two edges, each followed from the given state."""
    views = []
    for index, start in zip(pair, starts):
        edge = edges[index]
        ends = [(edge.taken, edge.forward), (edge.released, edge.reverse)]
        views.append(ends if edge.source == start else ends[::-1])
    return sum(
        2 * (x == y) + (x == y and math.isclose(j, k, rel_tol=1e-6))
        for (x, j), (y, k) in zip(*views)
    )


def _labels(count: int, edges: Sequence[Link], classes: list[int]) -> list[int]:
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
