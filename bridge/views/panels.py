"""A figure with a panel for each output, and a family of lines in each panel."""

import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bridge.views.figures import Picture
from bridge.views.scanned import value_in_words
from converters.errors import warn

MOST_PANELS = 12
_MOST_KEYS = 12


class Line(NamedTuple):
    label: str
    colour: Any
    values: xr.DataArray


def first_few(names: list[str], most: int = MOST_PANELS) -> list[str]:
    if len(names) > most:
        warn(
            f"the plot shows the first {most} of {len(names)} outputs; choose others with --outputs"
        )
    return names[:most]


def panels(titles: Sequence[str], columns: int | None = None) -> tuple[Figure, list[Axes]]:
    columns = columns or (1 if len(titles) <= 2 else 2 if len(titles) <= 4 else 3)
    rows = -(-len(titles) // columns)
    figure = Picture(
        (max(6.5, 3.7 * columns), 0.9 + 2.1 * rows + (rows == 1)), layout="constrained"
    )
    for index, title in enumerate(titles, start=1):
        axes = figure.add_subplot(rows, columns, index)
        axes.set_title(title, fontsize=10)
        axes.spines[["top", "right"]].set_visible(False)
    return figure, figure.axes


def lines_of(result: xr.Dataset, name: str, over: Sequence[str]) -> list[Line]:
    """One for each point of these dimensions. A scan's colours run in its order."""
    values = result[name]
    points = list(itertools.product(*(range(values.sizes[dim]) for dim in over)))
    shades = mpl.colormaps["viridis"](np.linspace(0, 0.88, len(points)))
    # Of many lines an even sample is named, and the colours place the rest.
    named = set(np.linspace(0, len(points) - 1, _MOST_KEYS).round().tolist())
    lines = []
    for index, point in enumerate(points):
        is_named = index in named or ("state" in over and len(points) <= 20)
        words = (value_in_words(result, *each) for each in zip(over, point) if is_named)
        colour = shades[index] if over and "state" not in over else None
        lines.append(Line(", ".join(words), colour, values.isel(dict(zip(over, point)))))
    return lines


def unit_of(result: xr.Dataset, name: str) -> str:
    if "units" in result[name].attrs:
        return str(result[name].attrs["units"])
    others = (
        n for key in ("observables", "variables", "parameters") for n in result.attrs.get(key, [])
    )
    if name in others or result.attrs.get("amount_unit") != "molecules":
        return ""
    return "molecules/s" if name.startswith(("flux_", "net_flux_")) else "molecules"


def add_legend(figure: Figure) -> None:
    keys: dict[str, Any] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        keys |= dict(zip(labels, handles))
    if keys:
        figure.set_figwidth(figure.get_figwidth() + 0.5 + 0.07 * max(map(len, keys)))
        figure.legend(keys.values(), keys, loc="outside right center", frameon=False, fontsize=9)
