"""The states of a complex, in ranks by the ligands that they hold and in order of free energy."""

import itertools
from typing import Any, NamedTuple

import matplotlib as mpl
import networkx as nx
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from bridge.forms.reach import edges
from bridge.model.bit_masks import mask_of, names_of
from bridge.model.components import Complex
from bridge.model.model import Model
from bridge.model.states import allowed_states
from bridge.model.steps import Step, driven_steps_of, in_context, steps_of
from bridge.thermodynamics.averages import Ensemble
from bridge.views.short_forms import in_runs, like_steps
from bridge.views.sketches import (
    DRIVEN,
    Sketch,
    curve_between,
    cut,
    draw_arrow,
    draw_box,
    draw_text,
    size_of,
)
from converters.errors import abridged
from converters.lowering.solver import Series
from converters.network.expression import ZERO

MAX_GRAPH_STATES = 64
"""More have too many steps to follow, and are drawn as levels of energy."""
_MOST_DIGITS = 10
_ARROWS = (DRIVEN, "crimson", "purple", "saddlebrown", "forestgreen", "deeppink")


class Listed(NamedTuple):
    ones: list[frozenset[str]]
    held: list[int]
    energies: Series
    """Over that of the lowest state, in kcal/mol."""
    shares: Series
    conditions: str


def _listed(model: Model, complex_: Complex) -> Listed:
    """At the ligands' initial amounts; or at 1 M, if one of those is 0."""
    states, amounts = allowed_states(complex_), model.initial_amounts()
    molar = {each.species: amounts[each.species] / model.omega for each in complex_.ligands}
    conditions = ", at the initial amounts" * bool(molar)
    if not all(molar.values()):
        molar, conditions = dict.fromkeys(molar, 1.0), ", with ligands at 1 M"
    values, free = ({n: np.array([v]) for n, v in each.items()} for each in (model.values, molar))
    ensemble = Ensemble(complex_, values, free, values[model.thermal_name])
    logs = ensemble.log_weights(states)[0]
    ones = [frozenset(names_of(state, complex_.variables)) for state in states.tolist()]
    held = [sum(complex_.held_in(each).values()) for each in ones]
    energies = (logs.max() - logs) * model.values[model.thermal_name]
    return Listed(ones, held, energies, np.exp(logs - ensemble.log_z), conditions)


def states_of(model: Model, complex_: Complex) -> Sketch:
    listed = _listed(model, complex_)
    title = f"{complex_.name}: {len(listed.ones):,} states"
    if len(complex_.on) <= _MOST_DIGITS:
        title += f", as {' '.join(in_runs(model, complex_.on))}"
    drawing = _graph if len(listed.ones) <= MAX_GRAPH_STATES else _levels
    return drawing(model, complex_, listed, cut(title, 80))


def _label(model: Model, complex_: Complex, ones: frozenset[str]) -> str:
    label = "".join(str(int(name in ones)) for name in complex_.on)
    if len(label) > _MOST_DIGITS:
        label = cut(abridged(in_runs(model, complex_.ordered(ones)), 4), 30) or "none"
    return " ".join([label, *(name for name, state in complex_.states.items() if state == ones)])


def _links(step: Step, listed: Listed) -> list[tuple[int, int]]:
    states = np.array([mask_of(each, step.complex.position) for each in listed.ones])
    both = zip(*(ends.tolist() for ends in edges(step, states)))
    return [(a, b) for a, b in both if in_context(step.on, step.complex, listed.ones[a]) != ZERO]


def _ranks(listed: Listed, links: list[tuple[int, int]]) -> tuple[list[int], str]:
    """With no ligand to count, the steps from the first state."""
    if len(set(listed.held)) > 1:
        return listed.held, "{} bound"
    graph = nx.empty_graph(len(listed.ones))
    graph.add_edges_from(links)
    steps = nx.single_source_shortest_path_length(graph, 0)
    return [steps.get(state, max(steps.values()) + 1) for state in graph], ""


def _graph(model: Model, complex_: Complex, listed: Listed, title: str) -> Sketch:
    links = list(dict.fromkeys(each for s in steps_of(complex_) for each in _links(s, listed)))
    groups = like_steps(complex_)
    colours = {steps[0].key: colour for (_, steps), colour in zip(groups, itertools.cycle(_ARROWS))}
    arrows = {
        (a, b, colours[step.driven.key]): None
        for step in driven_steps_of(complex_)
        for a, b in _links(step, listed)
    }
    ranks, heading = _ranks(listed, [*links, *((a, b) for a, b, _ in arrows)])
    labels = [_label(model, complex_, ones) for ones in listed.ones]
    notes = [f"{each:.1f}" * bool(listed.energies.any()) for each in listed.energies]
    widths = (max(size_of(each, 9, family="monospace")[0] for each in t) for t in (labels, notes))
    box = np.array([sum(widths) + 0.16 + 0.08 * any(notes), 0.23])
    at, heads, axis, size = _places(ranks, listed.energies, box)

    def route(a: int, b: int, extra: float = 0) -> tuple[Series, Series, float]:
        """From side to side of the boxes, so that no line runs under one of its own rank."""
        reach, ahead = box / 2 * np.eye(2)[axis], np.sign(ranks[b] - ranks[a])
        if ahead:
            skips = any(min(ranks[a], ranks[b]) < each < max(ranks[a], ranks[b]) for each in ranks)
            return at[a] + ahead * reach, at[b] - ahead * reach, 0.15 * skips + extra
        way = at[b] - at[a]
        length = float(np.abs(way).max())
        bend = (min(0.6, (0.35 + 0.1 * length) / length) + extra) * np.sign(way[1] - way[0])
        return at[a] + reach, at[b] + reach, bend

    def draw(axes: Axes) -> None:
        curves = [curve_between(*route(a, b)) for a, b in links]
        shades = ["0.55" if ranks[a] != ranks[b] else "C0" for a, b in links]
        width = 1 if len(links) < 60 else 0.6
        axes.add_collection(LineCollection(curves, colors=shades, linewidths=width, zorder=1))
        for index, (a, b, colour) in enumerate(arrows):
            before = sum(each[:2] == (a, b) for each in list(arrows)[:index])
            draw_arrow(axes, *route(a, b, 0.18 * (1 + before)), color=colour, zorder=1.5)
        for middle, label, note, share in zip(at, labels, notes, listed.shares):
            # The energy does not say how likely the states of a driven complex are.
            fill = mpl.colormaps["Blues"](0.55 * share**0.5) if not complex_.driven else "white"
            draw_box(axes, middle, box, fill)
            inner = np.array([box[0] / 2 - 0.08, 0])
            draw_text(axes, middle - inner, label, 9, family="monospace", ha="left")
            draw_text(axes, middle + inner, note, 8, color="0.3", ha="right")
        for rank, place in heads.items():
            draw_text(axes, place, heading.format(rank), 9, color="0.3")

    keys = [Line2D([], [], color=colours[s[0].key], marker=">", label=name) for name, s in groups]
    if any(notes):
        words = f"kcal/mol over the lowest{listed.conditions}"
        keys.append(Line2D([], [], ls="", label=words + "; darker is likelier" * (not groups)))
    return Sketch(title, size, draw, keys)


def _places(
    ranks: list[int], energies: Series, box: Series
) -> tuple[Series, dict[int, Series], int, tuple[float, float]]:
    """Each state's place and each rank's heading's, the axis that the ranks follow, and the size.

    The ranks are columns, unless rows come nearer to a square.
    """
    members = {rank: [i for i, r in enumerate(ranks) if r == rank] for rank in sorted(set(ranks))}
    most = max(map(len, members.values()))
    room = 0.6 + 0.05 * most
    columns = np.add(box, [room, 0.12]), np.array([len(members), most])
    rows = np.add(box, [0.15, 0.14 if most == 1 else 0.6 * room]), np.array([most, len(members)])
    axis = int((rows[0] * rows[1]).max() < 0.6 * (columns[0] * columns[1]).max())
    pitch, counts = (columns, rows)[axis]
    size = pitch * counts + ([0, 0.3], [0.8, 0.2])[axis]
    at, heads = np.zeros((len(ranks), 2)), {}
    for index, (rank, states) in enumerate(members.items()):
        along = index * pitch[axis] + box[axis] / 2 + 0.05
        for place, state in enumerate(sorted(states, key=lambda each: energies[each])):
            across = (place + 0.5 + (most - len(states)) / 2) * pitch[1 - axis] + 0.8 * axis
            at[state] = (across, along) if axis else (along, across)
        heads[rank] = np.array([0.4, along] if axis else [along, size[1] - 0.1])
    return at, heads, axis, (size[0], size[1])


def _levels(model: Model, complex_: Complex, listed: Listed, title: str) -> Sketch:
    has_ligands = len(set(listed.held)) > 1
    ranks = np.array(listed.held if has_ligands else list(map(len, listed.ones)))
    lowest = [min(np.flatnonzero(ranks == r), key=listed.energies.__getitem__) for r in set(ranks)]
    labels = {state: _label(model, complex_, listed.ones[state]) for state in lowest}
    below = max(size_of(each, 8, family="monospace")[0] for each in labels.values()) + 0.2
    width, height = min(max(0.55 * len(lowest), 4.5), 11), 4.5

    def draw(axes: Axes) -> None:
        bounds = 0.7, 0.55, width, height + below
        inner = axes.inset_axes(bounds, transform=axes.transData)
        levels = np.unique(np.transpose([ranks, listed.energies.round(3)]), axis=0)
        inner.hlines(
            levels[:, 1],
            levels[:, 0] - 0.36,
            levels[:, 0] + 0.36,
            lw=0.8,
            rasterized=len(levels) > 2000,
        )
        style: dict[str, Any] = {"rotation": 90, "va": "top", "ha": "center", "family": "monospace"}
        for state, label in labels.items():
            place = ranks[state], listed.energies[state]
            inner.annotate(label, place, (0, -4), textcoords="offset points", fontsize=8, **style)
        top = 1.03 * listed.energies.max() or 1
        inner.set(
            ylim=(-top * below / height, top),
            xlabel="ligands bound" if has_ligands else "variables at 1",
        )
        inner.set_yticks([each for each in inner.get_yticks() if 0 <= each <= top])
        inner.set_ylabel(f"kcal/mol over the lowest{listed.conditions}")
        inner.xaxis.set_major_locator(MaxNLocator(integer=True))
        inner.spines[["top", "right"]].set_visible(False)

    keys = [Line2D([], [], label="a state; the lowest of each column is named")]
    return Sketch(title, (width + 0.75, height + below + 0.6), draw, keys)
