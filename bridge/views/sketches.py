"""Drawings that are laid out in inches, so that a box is always as large as its text."""

import textwrap
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D
from matplotlib.patches import FancyArrowPatch, FancyBboxPatch
from matplotlib.textpath import text_to_path

from bridge.views.figures import Picture
from converters.lowering.solver import Series

DRIVEN, FORBIDDEN, VARIABLE = "darkorange", "crimson", "#dbe7f3"

_TITLE, _MARGIN, _KEY = 0.45, 0.2, 0.21
_WIDEST_ROW = 16
_MOST_KEYS = 12


class Sketch(NamedTuple):
    title: str
    size: tuple[float, float]
    draw: Callable[[Axes], None]
    """Its axes run from 0 to `size`, in inches."""
    keys: Sequence[Line2D] = ()
    """For a legend under it."""


def arranged(sketches: Sequence[Sketch]) -> Figure:
    """Side by side, as far as they fit."""
    cells, rows = list(map(_cell, sketches)), list[list[int]]()
    for index, (width, _) in enumerate(cells):
        if not rows or sum(cells[each][0] for each in rows[-1]) + width > _WIDEST_ROW:
            rows.append([])
        rows[-1].append(index)
    widths = [sum(cells[each][0] for each in row) for row in rows]
    heights = [max(cells[each][1] for each in row) for row in rows]
    figure, top = Picture((max(widths), sum(heights))), sum(heights)
    for row, width, height in zip(rows, widths, heights):
        left = (max(widths) - width) / 2
        for index in row:
            _place(figure, sketches[index], left + cells[index][0] / 2, top - _TITLE)
            left += cells[index][0]
        top -= height
    return figure


def _keys(sketch: Sketch) -> list[Line2D]:
    keys = list(sketch.keys[:_MOST_KEYS])
    for key in keys:
        key.set_label(cut(str(key.get_label()), 70))
    more = len(sketch.keys) - len(keys)
    return keys + [Line2D([], [], ls="", label=f"and {more} more")] * bool(more)


def _cell(sketch: Sketch) -> tuple[float, float]:
    (width, height), keys = sketch.size, _keys(sketch)
    texts = [size_of(sketch.title, 12)[0], *(size_of(str(k.get_label()), 9)[0] + 0.7 for k in keys)]
    return max(width, *texts) + 2 * _MARGIN, height + _TITLE + _MARGIN + _KEY * len(keys)


def _place(figure: Figure, sketch: Sketch, middle: float, top: float) -> None:
    (width, height), (across, down) = sketch.size, figure.get_size_inches()
    corner = (middle - width / 2) / across, (top - height) / down
    axes = figure.add_axes((*corner, width / across, height / down))
    axes.set(xlim=(0, width), ylim=(0, height), autoscale_on=False)
    axes.set_title(sketch.title, fontsize=12, y=1, pad=10)
    axes.set_axis_off()
    sketch.draw(axes)
    if keys := _keys(sketch):
        axes.legend(
            handles=keys, loc="upper center", bbox_to_anchor=(0.5, 0), frameon=False, fontsize=9
        )


def size_of(text: str, points: float, **font: Any) -> Series:
    properties = FontProperties(size=points, **font)
    lines = text.splitlines()
    widths = (text_to_path.get_text_width_height_descent(e, properties, False)[0] for e in lines)
    return np.array([max(widths, default=0) / 72, 1.25 * points * len(lines) / 72])


def cut(text: str, longest: int) -> str:
    return text if len(text) <= longest else f"{text[: longest - 1]}…"


def wrapped(text: str) -> str:
    return textwrap.fill(text, 20, max_lines=4, placeholder=" …")


def draw_box(
    axes: Axes, middle: Any, size: Any, colour: Any, edge: str = "0.3", **style: Any
) -> None:
    x, y = np.subtract(middle, np.divide(size, 2))
    shape = f"round,pad=0,rounding_size={min(0.07, size[1] / 2)}"
    style = {"linewidth": 0.9, "zorder": 2} | style
    axes.add_patch(
        FancyBboxPatch((x, y), size[0], size[1], boxstyle=shape, fc=colour, ec=edge, **style)
    )


def draw_text(axes: Axes, middle: Any, text: str, points: float, **style: Any) -> None:
    style = {"ha": "center", "va": "center_baseline" if "\n" not in text else "center"} | style
    axes.text(middle[0], middle[1], text, fontsize=points, zorder=4, **style)


def draw_arrow(axes: Axes, start: Any, end: Any, bend: float = 0, **style: Any) -> None:
    style = {"color": DRIVEN, "linewidth": 1.4, "mutation_scale": 13, "zorder": 3, **style}
    ends, curve = (tuple(start), tuple(end)), f"arc3,rad={bend}"
    axes.add_patch(FancyArrowPatch(*ends, arrowstyle="-|>", connectionstyle=curve, **style))


def curve_between(start: Any, end: Any, bend: float) -> Series:
    """Points along the path that `draw_arrow` would take."""
    start, end = np.asarray(start), np.asarray(end)
    dx, dy = end - start
    control = (start + end) / 2 + bend * np.array([dy, -dx])
    t = np.linspace(0, 1, 15 if bend else 2)[:, None]
    points: Series = (1 - t) ** 2 * start + 2 * t * (1 - t) * control + t**2 * end
    return points
