"""The interaction network of a complex, and its graph of states."""

import math
from typing import Any

import networkx as nx
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from bridge.forms.reach import edges
from bridge.model.bit_masks import States, names_of
from bridge.model.components import Complex, Pattern
from bridge.model.model import Model
from bridge.model.states import allowed_states, count_states, size_in_words
from bridge.model.steps import driven_steps_of, in_context, steps_of
from bridge.views.large_diagrams import draw_families
from bridge.views.short_forms import has_families, in_runs, readable, stated_forbidden
from converters.errors import InputError, LimitError, unknown
from converters.network.expression import ZERO

MAX_DRAWN_STATES = 64
MAX_DRAWN_NODES = 400
_LABELLED_NODES = 80
_NODES_OF_FAMILIES = 40
"""With more, a family is drawn without a node for each term."""
_NAMED_ARROWS = 12
_DRIVEN = "darkorange"
_GRAPHS = ("both", "interactions", "states")


def diagram_of(model: Model, graph: str = "both") -> Figure:
    if graph not in _GRAPHS:
        raise InputError(unknown("graph", graph, _GRAPHS))
    if not model.complexes:
        raise InputError(
            f"{model.name} has no complex to draw; `import` finds those in a reaction network"
        )
    panels: list[tuple[Any, Complex]] = []
    for complex_ in model.complexes.values():
        count = count_states(complex_) or math.inf
        if graph == "states" and count > MAX_DRAWN_STATES:
            raise LimitError(
                f"{complex_.name} has {size_in_words(complex_)} states; "
                f"a drawing holds {MAX_DRAWN_STATES}"
            )
        panels += [(draw_interactions, complex_)] if graph != "states" else []
        panels += (
            [(draw_states, complex_)]
            if graph == "states" or (graph == "both" and count <= MAX_DRAWN_STATES / 2)
            else []
        )
    columns = min(len(panels), 2)
    rows = -(-len(panels) // columns)
    side = max(_side(model, each) for each in model.complexes.values())
    figure = Figure((side * columns, side * 0.85 * rows), layout="constrained")
    for index, (drawing, complex_) in enumerate(panels, start=1):
        drawing(figure.add_subplot(rows, columns, index), model, complex_)
    return figure


def _by_family(model: Model, complex_: Complex) -> bool:
    nodes = len(complex_.on) + len(complex_.terms) + len(stated_forbidden(complex_))
    nodes += len(complex_.driven)
    is_large = nodes > _NODES_OF_FAMILIES and has_families(model, complex_)
    return is_large or bool(complex_.unexpanded)


def _side(model: Model, complex_: Complex) -> float:
    """In inches."""
    if _by_family(model, complex_):
        return 9
    return min(12, 4.5 + (len(complex_.terms) + 3 * len(complex_.driven)) / 6)


def draw_interactions(axes: Axes, model: Model, complex_: Complex) -> None:
    if _by_family(model, complex_):
        draw_families(axes, model, complex_)
        _finish(axes, f"{complex_.name}: interactions", margin=0.04)
    else:
        _draw_terms(axes, complex_)
        _finish(axes, f"{complex_.name}: interactions")


def _draw_terms(axes: Axes, complex_: Complex) -> None:
    """A variable is a large node. A term is a small one, joined to the variables that it needs.

    A driven step has an arrow to each variable that it sets. Dashes mean that the variable is 0.
    """
    graph = nx.Graph()
    graph.add_nodes_from(complex_.on)
    labels: dict[Any, str] = {
        term: readable(value) for term, value in complex_.terms.items() if term
    }
    labels |= dict.fromkeys(stated_forbidden(complex_), "∞")
    labels |= {Pattern(frozenset(names)): "at most one" for names in complex_.exclusive}
    for term in labels:
        ones, zeros = Pattern(term) if isinstance(term, frozenset) else term
        for name in complex_.ordered(ones | zeros):
            graph.add_edge(
                term, name, weight=1 if len(ones | zeros) > 1 else 0.6, dashed=name in zeros
            )
    for step in complex_.driven:
        labels[step.name, step.key] = step.name
        for name in complex_.ordered(step.before.variables | step.sets.variables):
            sets = name in step.sets.variables
            zeros = (step.sets if sets else step.before).zeros
            graph.add_edge((step.name, step.key), name, weight=1, dashed=name in zeros, sets=sets)
    if len(graph) > MAX_DRAWN_NODES:
        raise LimitError(
            f"{complex_.name} has {len(graph)} variables and terms; "
            f"a drawing holds {MAX_DRAWN_NODES}"
        )
    at = _layout(graph)
    small = len(graph) <= _LABELLED_NODES
    links = [(a, b, how["dashed"]) for a, b, how in graph.edges(data=True) if not how.get("sets")]
    colours = {(step.name, step.key): _DRIVEN for step in complex_.driven}
    for step in complex_.driven:
        for name in complex_.ordered(step.sets.variables):
            dashes = "--" if name in step.sets.zeros else "-"
            _arrow(
                axes,
                at[step.name, step.key],
                at[name],
                shrinkB=17 if small else 5,
                linestyle=dashes,
            )
    styles = ["--" if dashed else "-" for *_, dashed in links]
    axes.add_collection(
        LineCollection(
            [(at[a], at[b]) for a, b, _ in links], colors="0.45", linestyles=styles, zorder=1
        )
    )
    for term, label in labels.items():
        axes.scatter(
            *at[term],
            s=36 if small else 8,
            c="black" if isinstance(term, frozenset) else colours.get(term, "crimson"),
            zorder=2,
        )
        if small:
            box = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 0.6}
            text = label if len(label) <= 28 else f"{label[:27]}…"
            axes.annotate(
                text,
                at[term],
                (0, 6),
                textcoords="offset points",
                ha="center",
                fontsize=9,
                bbox=box,
            )
    for name in complex_.on:
        axes.scatter(*at[name], s=1000 if small else 60, c="0.82", edgecolors="0.3", zorder=3)
        axes.text(
            *at[name],
            name,
            ha="center",
            va="center",
            fontsize=11 if small and len(name) < 6 else 6,
            zorder=4,
        )


def _arrow(axes: Axes, start: Any, end: Any, **style: Any) -> None:
    style |= {"arrowstyle": "-|>", "color": _DRIVEN, "linewidth": 1.4, "mutation_scale": 14}
    axes.annotate("", end, start, arrowprops=style, zorder=1)


def _layout(graph: Any) -> dict[Any, tuple[float, float]]:
    """Kamada and Kawai's, with separate parts kept at arm's length rather than infinitely far."""
    lengths = dict(nx.shortest_path_length(graph, weight="weight"))
    far = max(max(row.values()) for row in lengths.values()) + 1
    at = nx.kamada_kawai_layout(
        graph, dist={a: {b: lengths[a].get(b, far) for b in graph} for a in graph}
    )
    return {node: (x, y) for node, (x, y) in at.items()}


def draw_states(axes: Axes, model: Model, complex_: Complex) -> None:
    """In rows by how many variables are 1, joined where one step leads from one to another.

    A driven step is an arrow.
    """
    states = allowed_states(complex_)
    labels = [format(state, f"0{len(complex_.on)}b")[::-1] for state in states.tolist()]
    at = np.zeros((len(states), 2))
    for level in {label.count("1") for label in labels}:
        row = sorted(
            (i for i, label in enumerate(labels) if label.count("1") == level),
            key=labels.__getitem__,
            reverse=True,
        )
        at[row] = [(place - (len(row) - 1) / 2, -level) for place in range(len(row))]
    links = [(at[a], at[b]) for step in steps_of(complex_) for a, b in zip(*edges(step, states))]
    axes.add_collection(LineCollection(links, colors="0.55", linewidths=0.9, zorder=1))
    _draw_driven(axes, complex_, states, at)
    axes.scatter(at[:, 0], at[:, 1], s=0)
    box = {"boxstyle": "round,pad=0.3", "facecolor": "white", "edgecolor": "0.3"}
    for label, (x, y) in zip(labels, at):
        axes.text(
            x,
            y,
            label,
            ha="center",
            va="center",
            family="monospace",
            fontsize=11 if len(states) <= 20 else 7,
            bbox=box,
        )
    _finish(axes, f"{complex_.name}: states, as {' '.join(in_runs(model, complex_.on))}")


def _draw_driven(axes: Axes, complex_: Complex, states: States, at: Any) -> None:
    names: dict[tuple[int, int], list[str]] = {}
    for step in driven_steps_of(complex_):
        for source, target in zip(*edges(step, states)):
            ones = frozenset(names_of(int(states[source]), complex_.variables))
            if in_context(step.on, complex_, ones) != ZERO:
                names.setdefault((source, target), []).append(step.name)
    for (source, target), steps in names.items():
        # Curved, so that an arrow covers neither a reversible step nor the arrow back.
        middle, (dx, dy) = (at[source] + at[target]) / 2, at[target] - at[source]
        bend = -0.2 if middle[0] > 0 else 0.2
        curve = f"arc3,rad={bend}"
        _arrow(axes, at[source], at[target], shrinkA=14, shrinkB=16, connectionstyle=curve)
        if len(names) <= _NAMED_ARROWS:
            # A third of the way along, as arrows to one state crowd together near it.
            x, y = at[source] + np.array([dx, dy]) / 3 + np.array([dy, -dx]) * bend * 4 / 9
            box = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 0.6}
            axes.text(x, y, ", ".join(steps), c=_DRIVEN, ha="center", fontsize=9, bbox=box)


def _finish(axes: Axes, title: str, margin: float = 0.12) -> None:
    axes.set_title(title)
    axes.margins(margin)
    axes.set_axis_off()
