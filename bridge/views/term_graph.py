"""A small complex term by term: each variable with its own energy, and a node for each coupling."""

from typing import Any, NamedTuple

import networkx as nx
import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from bridge.model.components import Complex, Pattern
from bridge.views.short_forms import readable, stated_forbidden
from bridge.views.sketches import (
    DRIVEN,
    FORBIDDEN,
    VARIABLE,
    Sketch,
    draw_arrow,
    draw_box,
    draw_text,
    size_of,
    wrapped,
)
from converters.lowering.solver import Series

_TRIES, _NUDGES = 6, 600
_PADDING, _CLEARANCE = np.array([0.2, 0.12]), 0.22
"""Round a box's text, and between two boxes, in inches."""


class Node(NamedTuple):
    name: str
    """Of a variable; empty for a term."""
    text: str
    colour: str = "0.3"

    @property
    def size(self) -> Series:
        (a, above), (b, below) = size_of(self.name, 11, weight="bold"), size_of(self.text, 9)
        size: Series = np.array([max(a, b), above + below]) + _PADDING
        return size


def count_nodes(complex_: Complex) -> int:
    couplings = sum(len(term) > 1 for term in complex_.terms) + len(stated_forbidden(complex_))
    return len(complex_.position) + couplings + len(complex_.exclusive) + len(complex_.driven)


def term_graph(complex_: Complex) -> Sketch:
    nodes, graph = _graph_of(complex_)
    sizes = np.array([each.size for each in nodes])
    at = _layout(graph, sizes)
    at -= (at - sizes / 2).min(axis=0) - 0.05

    def draw(axes: Axes) -> None:
        for a, b, how in graph.edges(data=True):
            variable, term = sorted((a, b))
            dashes = "--" if how["dashed"] else "-"
            if how["sets"]:
                start = _border(at[term], sizes[term], at[variable])
                end = _border(at[variable], sizes[variable], at[term])
                draw_arrow(axes, start, end, linestyle=dashes)
            else:
                axes.plot(*at[[a, b]].T, color="0.45", ls=dashes, lw=1.2, zorder=1)
        for node, middle, size in zip(nodes, at, sizes):
            is_own = node.name in complex_.on
            fill = VARIABLE if is_own else "#f6ecd9" if node.name else "white"
            draw_box(
                axes, middle, size, fill, node.colour, ls="-" if is_own or not node.name else "--"
            )
            above, below = size_of(node.name, 11)[1], size_of(node.text, 9)[1]
            draw_text(axes, np.add(middle, [0, below / 2]), node.name, 11, weight="bold")
            ink = node.colour if node.colour in (DRIVEN, FORBIDDEN) else "black"
            draw_text(axes, middle - [0, above / 2], node.text, 9, color=ink)

    keys = []
    if any(dashed for *_, dashed in graph.edges(data="dashed")):
        keys.append(Line2D([], [], color="0.45", ls="--", label="where the variable is 0"))
    if complex_.driven:
        keys.append(Line2D([], [], color=DRIVEN, marker=">", label="what a driven step sets"))
    width, height = (at + sizes / 2).max(axis=0) + 0.05
    return Sketch(f"{complex_.name}: interactions", (width, height), draw, keys)


def _graph_of(complex_: Complex) -> tuple[list[Node], Any]:
    """The variables come first, with those of guests that the complex names."""
    none = Pattern()
    terms = [
        (Node("", wrapped(readable(value))), Pattern(term), none)
        for term, value in complex_.terms.items()
        if len(term) > 1
    ]
    terms += [(Node("", "∞", FORBIDDEN), each, none) for each in stated_forbidden(complex_)]
    terms += [
        (Node("", "at most one", FORBIDDEN), Pattern(frozenset(each)), none)
        for each in complex_.exclusive
    ]
    terms += [(Node("", step.name, DRIVEN), step.before, step.sets) for step in complex_.driven]
    named = {name for _, needs, sets in terms for name in needs.variables | sets.variables}
    names = [*complex_.position, *sorted(named - complex_.position.keys())]
    alone = (complex_.terms.get(frozenset([name])) for name in names)
    nodes = [Node(name, wrapped(readable(own)) if own else "") for name, own in zip(names, alone)]
    graph = nx.empty_graph(len(nodes) + len(terms))
    for place, (_, needs, sets) in enumerate(terms, start=len(nodes)):
        for index, name in enumerate(names):
            is_set = name in sets.variables
            if is_set or name in needs.variables:
                zeros = (sets if is_set else needs).zeros
                graph.add_edge(index, place, dashed=name in zeros, sets=is_set)
    return nodes + [node for node, *_ in terms], graph


def _layout(graph: Any, sizes: Series) -> Series:
    """Each connected part by itself, and the parts in rows."""
    at, corner, height = np.zeros((len(graph), 2)), np.zeros(2), 0.0
    for part in sorted(map(sorted, nx.connected_components(graph)), key=lambda e: (-len(e), e)):
        own = nx.relabel_nodes(graph.subgraph(part), {node: i for i, node in enumerate(part)})
        places, half = _untangled(own, sizes[part]), sizes[part] / 2
        places -= (places - half).min(axis=0)
        extent = (places + half).max(axis=0)
        if corner[0] and corner[0] + extent[0] > 6:
            corner, height = np.array([0, corner[1] - height - 2 * _CLEARANCE]), 0.0
        at[part] = places + corner - [0, extent[1]]
        corner, height = np.add(corner, [extent[0] + 2 * _CLEARANCE, 0]), max(height, extent[1])
    return at


def _untangled(graph: Any, sizes: Series) -> Series:
    """The best of a few of Kamada and Kawai's layouts, with the boxes pushed apart."""
    if len(graph) == 1:
        return np.zeros((1, 2))
    generator, best, least = np.random.default_rng(0), np.zeros(0), np.inf
    links = np.array(graph.edges)
    for _ in range(_TRIES):
        found = nx.kamada_kawai_layout(
            graph, pos=dict(enumerate(generator.random((len(graph), 2))))
        )
        at = np.array([found[node] for node in range(len(graph))])
        at = at @ np.linalg.svd(at - at.mean(axis=0))[2].T  # its long side lies flat
        at /= np.linalg.norm(at[links[:, 0]] - at[links[:, 1]], axis=1).mean()
        at = _apart(at * (sizes.mean(axis=0) + 0.6), sizes, generator)
        if (faults := _faults(at, sizes, links)) < least:
            best, least = at, faults
        if not least:
            break
    return _nudged(best, sizes, links, generator)


def _nudged(at: Series, sizes: Series, links: Any, generator: np.random.Generator) -> Series:
    """With single boxes moved a little, wherever that frees a line."""
    least, needed = _faults(at, sizes, links), (sizes[:, None] + sizes) / 2 + _CLEARANCE
    for node in generator.integers(len(at), size=_NUDGES if least else 0):
        moved = at.copy()
        moved[node] += generator.normal(0, 0.4, 2)
        is_clear = (np.abs(moved - moved[node]) < needed[node]).all(axis=1).sum() == 1
        if is_clear and (faults := _faults(moved, sizes, links)) < least:
            at, least = moved, faults
    return at


def _apart(at: Series, sizes: Series, generator: np.random.Generator) -> Series:
    at = at + generator.normal(0, 1e-3, at.shape)  # two terms of the same variables would coincide
    needed = (sizes[:, None] + sizes) / 2 + _CLEARANCE
    while True:
        gaps = at[:, None] - at
        short = needed - np.abs(gaps)
        meet = (short > 0).all(axis=2) & ~np.eye(len(at), dtype=bool)
        if not meet.any():
            return at
        easier = short == short.min(axis=2, keepdims=True)
        at = 1.005 * at + (np.sign(gaps) * (short / 2 + 0.01) * easier * meet[..., None]).sum(
            axis=1
        )


def _faults(at: Series, sizes: Series, links: Any) -> float:
    """A line under a box that it does not join misleads; lines that cross only distract."""
    starts, ends = at[links[:, 0]], at[links[:, 1]]
    along = starts + np.linspace(0, 1, 30)[:, None, None] * (ends - starts)
    under = (np.abs(along[:, :, None] - at) < sizes / 2 + 0.04).all(axis=3).any(axis=0)
    x, y = (ends - starts).T[:, :, None]
    offsets = (each - starts[:, None] for each in (starts, ends))
    first, second = (x * each[..., 1] - y * each[..., 0] for each in offsets)
    straddles = first * second < -1e-12
    crossings = (straddles & straddles.T).sum() / 2
    return float(5 * (under.sum() - 2 * len(links)) + crossings)


def _border(middle: Series, size: Series, towards: Series) -> Series:
    way = towards - middle
    point: Series = middle + way / (np.abs(way) / (size / 2)).max()
    return point
