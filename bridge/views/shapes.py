"""Recognising a ring, a chain or a lattice in a complex's terms, and placing its sites."""

import itertools
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import networkx as nx
import numpy as np

from bridge.model.components import Complex, Term
from bridge.model.model import Model
from bridge.views.short_forms import Member, members_of, stated_forbidden
from bridge.views.sketches import cut, size_of
from converters.lowering.solver import Series

_FEWEST_SITES, _FEWEST_SUBUNITS = 10, 5
_REACH = 3
"""The furthest neighbour along a ring that still leaves it a ring."""
_MOST_HUBS = 4
_LONGEST_LINE = 24
"""A longer chain is bent into a horseshoe."""
_LARGEST_LATTICE = 150
_PITCH, _ROW_GAP = 0.34, 0.42
"""In inches: between subunits where there is room, and between families."""


class Label(NamedTuple):
    at: Series
    text: str
    angle: float | None = None
    """The way that it runs from there, in degrees; None for one that is centred."""


class Shape(NamedTuple):
    kind: str
    members: Mapping[str, Member]
    """The other variables are hubs, which stand in the middle."""
    at: dict[str, Series]
    radius: float
    """Of a site."""
    labels: list[Label]


def links_of(complex_: Complex, terms: list[Term]) -> list[tuple[str, str]]:
    """A term of several variables is a path through them."""
    paths = (itertools.pairwise(complex_.ordered(term)) for term in terms)
    return list(dict.fromkeys(itertools.chain.from_iterable(paths)))


def shape_of(model: Model, complex_: Complex) -> Shape | None:
    terms = [*complex_.terms, *(each.variables for each in stated_forbidden(complex_))]
    graph = nx.empty_graph(complex_.position)
    graph.add_edges_from(links_of(complex_, [*terms, *map(frozenset, complex_.exclusive)]))
    numbered = {n: each for n, each in members_of(model).items() if n in complex_.on}
    return _in_rows(graph, numbered) or _in_rows(graph, _walked(graph)) or _lattice(graph, numbered)


def _walked(graph: Any) -> dict[str, Member]:
    """Whatever their names, the sites of a plain ring or chain follow one another."""
    if not nx.is_connected(graph) or max(degree for _, degree in graph.degree) > 2:
        return {}
    walk = nx.dfs_preorder_nodes(graph, min(graph, key=graph.degree))
    return {name: Member("", place) for place, name in enumerate(walk)}


def _in_rows(graph: Any, members: Mapping[str, Member]) -> Shape | None:
    places = {n: index for index, n in enumerate(sorted({each.place for each in members.values()}))}
    rows = list(dict.fromkeys(each.family for each in members.values()))
    hubs, count = [name for name in graph if name not in members], len(places)
    spans = [
        abs(places[members[a].place] - places[members[b].place])
        for a, b in graph.edges
        if a in members and b in members
    ]
    reach = min(_REACH, (count - 1) // 3)  # in a small ring, every site is near every other
    is_large = len(members) >= _FEWEST_SITES and count >= _FEWEST_SUBUNITS
    is_local = all(min(span, count - span) <= reach for span in spans)
    if not (is_large and is_local and len(hubs) <= _MOST_HUBS):
        return None
    kind = "ring" if max(spans, default=0) > reach else "chain" if any(spans) else "set"
    if kind == "chain" and count <= _LONGEST_LINE and not hubs:
        outward, pitch = np.tile([0.0, 1.0], (count, 1)), _PITCH
        first = np.transpose([pitch * np.arange(count), np.zeros(count)])
    else:
        sweep = 2 * math.pi * (0.8 if kind == "chain" else 1)
        angles = np.linspace(0, sweep, count, endpoint=kind == "chain")
        angles -= sweep / 2 * (kind == "chain")
        outward = np.transpose([np.sin(angles), np.cos(angles)])
        radius = min(max(count * _PITCH / sweep, 1.1 + 0.2 * len(hubs)), 3)
        first, pitch = radius * outward, radius * sweep / count
    at, names = {}, dict[int, list[str]]()
    for name, (family, number) in members.items():
        place = places[number]
        at[name] = first[place] + _ROW_GAP * rows.index(family) * outward[place]
        names.setdefault(place, []).append(name)
    at |= {name: np.array([0, 0.5 * (i - (len(hubs) - 1) / 2)]) for i, name in enumerate(hubs)}
    steps = (n * 10**power for power in itertools.count() for n in (1, 2, 5))
    step = next(each for each in steps if each * pitch >= (0.17 if each == 1 else 0.4))
    labels = [
        Label(
            first[place] + (_ROW_GAP * (len(rows) - 1) + 0.16) * outward[place],
            cut(", ".join(names[place]), 16),
            math.degrees(math.atan2(*outward[place][::-1])),
        )
        for place in sorted({0, *range(step - 1, count - (step > 1 and kind != "chain"), step)})
    ]
    return Shape(f"a {kind} of {count:,}", members, at, min(0.1, max(0.36 * pitch, 0.012)), labels)


def _lattice(graph: Any, members: Mapping[str, Member]) -> Shape | None:
    """Only a layout in which all bonds come out about as long shows anything."""
    if not (_FEWEST_SITES <= len(members) == len(graph) <= _LARGEST_LATTICE):
        return None
    if not (nx.is_connected(graph) and nx.is_planar(graph)):
        return None
    sprung = nx.kamada_kawai_layout(graph, pos=nx.spectral_layout(graph))
    nearest = min(math.dist(a, b) for a, b in itertools.combinations(sprung.values(), 2))
    if max(math.dist(sprung[a], sprung[b]) for a, b in graph.edges) >= 2 * nearest:
        return None
    radius = max(size_of(name, 8)[0] for name in graph) / 2 + 0.05
    at = {name: place * (2 * radius + 0.25) / nearest for name, place in sprung.items()}
    labels = [Label(place, name) for name, place in at.items()]
    return Shape(f"a lattice of {len(graph)}", members, at, radius, labels)
