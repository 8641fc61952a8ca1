"""A large complex of no plain shape, as the matrix of its interactions."""

import itertools
from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm
from matplotlib.lines import Line2D

from bridge.model.components import Complex, Term
from bridge.model.model import Model
from bridge.views.shape_graph import other_keys
from bridge.views.short_forms import stated_forbidden
from bridge.views.sketches import DRIVEN, Sketch, cut, size_of
from converters.network.expression import number

_MOST_LABELS = 64
_SMALLEST_CELL = 2.5
"""In points. A lone pair among thousands of sites has to stay in sight."""
_MOST_MARKS = 100_000


def matrix_of(model: Model, complex_: Complex) -> Sketch:
    """Pairs are coloured by their energy, and each site's own is a bar beside its row."""
    names, position = list(complex_.position), complex_.position
    step = -(-len(names) // _MOST_LABELS)
    labels = [cut(name, 16) for name in names[::step]]
    side = min(max(0.14 * len(names), 3.5), 8.5)
    margin, cell = max(size_of(each, 8)[0] for each in labels) + 0.25, 72 * side / len(names)
    energies = {t: number(each, model.values) for t, each in complex_.standard_energy.items()}
    pairs = {term: value for term, value in energies.items() if len(term) == 2}
    barred = [
        *(p.variables for p in stated_forbidden(complex_)),
        *map(frozenset, complex_.exclusive),
    ]
    marks = {
        "in a term of three or more": (".", _cells(complex_, (t for t in energies if len(t) > 2))),
        "in a forbidden pattern": ("x", _cells(complex_, barred)),
    }
    driven = sorted(
        {position[n] for s in complex_.driven for n in s.sets.variables if n in position}
    )

    def draw(axes: Axes) -> None:
        def inset(left: float, width: float, height: float = side) -> Axes:
            bounds = left, max(margin, 0.55) + side - height, width, height
            return axes.inset_axes(bounds, transform=axes.transData)

        grid, size = inset(margin, side), max(cell, _SMALLEST_CELL)
        ticks, limits = range(0, len(names), step), (-0.5, len(names) - 0.5)
        grid.set(xlim=limits, ylim=limits[::-1], facecolor="0.93")
        grid.set_xticks(ticks, labels, fontsize=8, rotation=90)
        grid.set_yticks(ticks, labels, fontsize=8)
        grid.plot(limits, limits, color="white", lw=1, zorder=0)
        if pairs:
            x, y = np.transpose([[position[name] for name in term] for term in pairs])
            style: dict[str, Any] = {"marker": "s", "lw": 0, "rasterized": len(pairs) > 2000}
            style |= {"c": [*pairs.values()] * 2, "cmap": "RdBu_r", "norm": CenteredNorm()}
            cells = grid.scatter([*x, *y], [*y, *x], size**2, **style)
            bar = axes.figure.colorbar(cells, cax=inset(margin + side + 1.35, 0.14, side / 2))
            bar.set_label("energy of a pair (kcal/mol)", fontsize=9)
            bar.ax.tick_params(labelsize=8)
        for marker, places in marks.values():
            if places:
                x, y = np.transpose(places)
                grid.scatter(
                    x,
                    y,
                    (0.6 * size) ** 2,
                    "black",
                    marker=marker,
                    lw=0.8,
                    rasterized=len(x) > 2000,
                )
        grid.scatter(driven, driven, (0.8 * size) ** 2, "white", edgecolors=DRIVEN, lw=1.6)
        own = inset(margin + side + 0.15, 1)
        alone = [energies.get(frozenset([name]), 0) for name in names]
        edges = np.arange(len(names) + 1) - 0.5
        own.stairs(alone, edges, orientation="horizontal", fill=True, color="0.55")
        own.set(ylim=limits[::-1], yticks=[])
        own.set_xlabel("alone, at 1 M\n(kcal/mol)", fontsize=8)
        own.tick_params(labelsize=8)

    keys = [
        Line2D([], [], ls="", marker=marker, color="black", label=label)
        for label, (marker, places) in marks.items()
        if places
    ]
    size = margin + side + (2.2 if pairs else 1.3), max(margin, 0.55) + side
    return Sketch(f"{complex_.name}: interactions", size, draw, keys + other_keys(model, complex_))


def _cells(complex_: Complex, groups: Iterable[Term]) -> list[tuple[int, int]]:
    """Of each two variables that are in one group, or of one that is a group by itself."""
    cells: set[tuple[int, int]] = set()
    for group in groups:
        places = [complex_.position[name] for name in group]
        cells.update(itertools.permutations(places, 2) if len(places) > 1 else [(places[0],) * 2])
    return sorted(cells)[:: len(cells) // _MOST_MARKS + 1]
