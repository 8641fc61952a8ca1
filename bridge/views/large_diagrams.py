"""The interactions of families too large for a node to each term: a colour stands for a term."""

import itertools
from typing import Any

import networkx as nx
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D

from bridge.model.components import Complex, Term
from bridge.model.model import Model
from bridge.views.short_forms import (
    in_brief,
    in_runs,
    like_steps,
    like_terms,
    members_of,
    stated_forbidden,
)
from converters.network.expression import names_in

_LABELLED_VARIABLES = 100
_MOST_FOR_SPRINGS = 150
_MOST_LINES = 3000
"""Of one colour. More would only fill the picture, so an even sample stands for them."""
_MOST_KEYS = 12
_COLOURS = ("C0", "C2", "C4", "C5", "C9", "C6", "C8")
"""Orange is for driven steps, and red for exclusion."""

Places = dict[str, tuple[float, float]]


def draw_families(axes: Axes, model: Model, complex_: Complex) -> None:
    bonds = (each for each in like_terms(model, complex_) if len(each.terms[0]) > 1)
    kinds = [
        (f"{each.product}: {each.coefficient}", colour, each.terms)
        for each, colour in zip(bonds, itertools.cycle(_COLOURS))
    ]
    kinds += [
        ("at most one", "crimson", [frozenset(each) for each in complex_.exclusive]),
        ("forbidden", "black", [each.variables for each in stated_forbidden(complex_)]),
    ]
    links = [_links(complex_, terms) for *_, terms in kinds]
    at = _places(model, complex_, list(itertools.chain(*links)))
    keys, width = [], min(1.8, 200 / len(at))
    for (label, colour, terms), pairs in zip(kinds, links):
        dense = len(pairs) > 4 * len(at)
        shown = pairs[:: len(pairs) // _MOST_LINES + 1]
        lines = LineCollection(
            [(at[a], at[b]) for a, b in shown], colors=colour, linewidths=0.1 if dense else width
        )
        lines.set(zorder=1, rasterized=dense)
        axes.add_collection(lines)
        keys += [Line2D([], [], color=colour, label=label)] * bool(terms)
    keys += _draw_unexpanded(axes, model, complex_, at)
    keys += _draw_variables(axes, model, complex_, at)
    keys += _draw_driven(axes, complex_, at)
    for key in keys:
        label = str(key.get_label())
        key.set_label(label if len(label) <= 60 else f"{label[:59]}…")
    axes.legend(
        handles=keys[:_MOST_KEYS],
        title=f"the first {_MOST_KEYS} of {len(keys)}" if len(keys) > _MOST_KEYS else None,
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        frameon=False,
        fontsize=9,
    )
    axes.set_aspect("equal")


def _draw_unexpanded(axes: Axes, model: Model, complex_: Complex, at: Places) -> list[Line2D]:
    """A part of the energy that has no terms is one node, joined to all that it names."""
    keys = []
    for index, part in enumerate(complex_.unexpanded[:_MOST_KEYS]):
        hub, colour = (
            (0.2 * np.sin(index), -0.55 + 0.1 * index),
            _COLOURS[-1 - index % len(_COLOURS)],
        )
        spokes = [(hub, at[name]) for name in names_in(part) if name in at]
        axes.add_collection(LineCollection(spokes, colors=colour, linewidths=0.4, zorder=0))
        axes.scatter(*hub, marker="s", c=colour, edgecolors="0.3", zorder=2)
        label = in_brief(model, complex_, part)
        keys.append(Line2D([], [], color=colour, marker="s", label=label))
    return keys


def _draw_driven(axes: Axes, complex_: Complex, at: Places) -> list[Line2D]:
    """An arrow to each variable that one sets, from the side that faces away from the centre."""
    names = complex_.ordered({name for step in complex_.driven for name in step.sets.variables})
    if names:
        ends = np.array([at[name] for name in names])
        angles = np.arctan2(ends[:, 1], ends[:, 0]) + 0.5
        outward = np.transpose([np.cos(angles), np.sin(angles)])
        starts, width = ends + 0.17 * outward, min(0.004, 0.4 / len(names))
        style: dict[str, Any] = {"angles": "xy", "scale_units": "xy", "scale": 1, "width": width}
        axes.quiver(*starts.T, *(-0.11 * outward).T, color="darkorange", zorder=5, **style)
    return [
        Line2D([], [], color="darkorange", marker=">", label=f"driven: {name}")
        for name, _ in like_steps(complex_)
    ]


def _links(complex_: Complex, terms: list[Term]) -> list[tuple[str, str]]:
    """A term of several variables is a path through them."""
    paths = (itertools.pairwise(complex_.ordered(term)) for term in terms)
    return list(dict.fromkeys(itertools.chain.from_iterable(paths)))


def _families(model: Model, complex_: Complex) -> dict[str, list[str]]:
    """Variables of no family come under the empty name."""
    members, found = members_of(model), dict[str, list[str]]()
    for name in complex_.on:
        found.setdefault(members[name].family if name in members else "", []).append(name)
    return found


def _places(model: Model, complex_: Complex, links: list[tuple[str, str]]) -> Places:
    """A circle for each family; or springs, for what is neither a ring nor a crowd: a lattice."""
    members, at = members_of(model), {}
    families = _families(model, complex_)
    others = families.pop("", [])
    radii = [1 + 0.22 * index for index in range(len(families))]
    for names, radius in [
        *zip(families.values(), radii),
        (others, 0.35 * (len(others) > 1) if families else 1),
    ]:
        for name, angle in zip(names, np.linspace(0, 2 * np.pi, len(names), endpoint=False)):
            at[name] = radius * np.sin(angle), radius * np.cos(angle)
    far = sum(
        2 < abs(members[a].place - members[b].place) < len(families[members[a].family]) - 2
        for a, b in links
        if a in members and b in members
    )
    if len(at) <= _MOST_FOR_SPRINGS and len(at) / 4 < far and len(links) <= 4 * len(at):
        graph = nx.Graph(links)
        if len(graph) == len(at) and nx.is_connected(graph):
            sprung = nx.kamada_kawai_layout(graph, pos=nx.spectral_layout(graph))
            return {name: (x, y) for name, (x, y) in sprung.items()}
    return at


def _draw_variables(axes: Axes, model: Model, complex_: Complex, at: Places) -> list[Line2D]:
    alone = [each for each in like_terms(model, complex_) if len(each.terms[0]) == 1]
    shades = itertools.cycle(["0.82", "white", "wheat", "lightblue"])
    keys = []
    for names, shade in zip(_families(model, complex_).values(), shades):
        labelled = len(at) <= _LABELLED_VARIABLES or len(names) <= 4
        size = min(330, 250_000 / len(names) ** 1.7) if labelled else (500 / len(names)) ** 2
        x, y = np.transpose([at[name] for name in names])
        axes.scatter(x, y, s=size, c=shade, edgecolors="0.3", linewidths=0.6, zorder=3)
        for name in names if labelled else ():
            axes.text(*at[name], name, ha="center", va="center", fontsize=size**0.5 / 2.6, zorder=4)
        own = " | ".join(each.coefficient for each in alone if each.terms[0] <= set(names))
        label = ", ".join(in_runs(model, names)) + f": {own}" * bool(own)
        keys.append(Line2D([], [], ls="", marker="o", mfc=shade, mec="0.3", label=label))
    return keys
