"""Steady states and averages: each output against the scanned name, or as bars."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bridge.views.panels import Line, add_legend, first_few, lines_of, panels, unit_of
from bridge.views.scanned import Dose, scanned_in
from bridge.views.tables import with_unit
from converters.lowering.solver import Series

_MOST_MARKED = 25
"""With more points, the line alone is drawn."""
_MOST_BARS = 40


def figure_of_averages(result: xr.Dataset, names: list[str]) -> Figure:
    scanned = scanned_in(result)
    if not scanned and all("state" not in result[name].dims for name in names):
        return _bars(result, first_few(names, _MOST_BARS))
    names = first_few(names)
    figure, all_axes = panels(names)
    has_gaps = any(str(name).startswith("gap") for name in result.coords if name not in result.dims)
    for name, axes in zip(names, all_axes):
        if not scanned:
            _state_bars(axes, result[name])
            continue
        dose = Dose(result, scanned[0])
        lines = lines_of(result, name, [str(d) for d in result[name].dims if d != dose.dim])
        draw_response(axes, dose, lines, "no steady state" if has_gaps else "no value")
        axes.set_ylabel(unit_of(result, name))
    add_legend(figure)
    return figure


def draw_response(axes: Axes, dose: Dose, lines: list[Line], gap: str = "no value") -> None:
    """A point with no value breaks the line, and has a cross on the axis."""
    order = np.argsort(dose.values)
    order = order[np.isfinite(dose.values[order])]
    x, shown = dose.values[order], []
    for label, colour, values in lines:
        y = values.values[order]
        known = np.isfinite(y)
        beside = np.pad(known, 1)
        alone = known & ~beside[:-2] & ~beside[2:]
        (drawn,) = axes.plot(
            x,
            np.where(known, y, np.nan),
            color=colour,
            label=label or None,
            marker="o",
            markersize=3.5,
            markevery=None if len(x) <= _MOST_MARKED else alone.tolist(),
        )
        _mark(axes, x[np.isnan(y)], 0, "x", gap)
        _mark(axes, x[np.isinf(y)], 1, "^", "infinite")
        for limit in values.values[np.isinf(dose.values) & np.isfinite(values.values)]:
            axes.axhline(limit, color=drawn.get_color(), ls=":", label=f"{dose.dim} = inf")
        shown += y[known].tolist()
    dose.put_on(axes)
    # A sigmoid keeps its shape; a fold change, most of which would lie on the axis, goes by ratio.
    if shown and min(shown) > 0 and max(shown) > 20 * max(float(np.median(shown)), 1):
        axes.set_yscale("log")
    elif shown and 0 < max(shown) - min(shown) < 1e-7 * abs(shown[0]):  # only rounding varies
        axes.set_ylim(sorted([0.95 * shown[0], 1.05 * shown[0]]))  # type: ignore[arg-type]


def _mark(axes: Axes, x: Series, height: float, marker: str, label: str) -> None:
    if len(x):
        axes.plot(
            x,
            np.full(len(x), height),
            marker,
            color="crimson",
            label=label,
            transform=axes.get_xaxis_transform(),
            clip_on=False,
            zorder=4,
        )


def _bars(result: xr.Dataset, names: list[str]) -> Figure:
    figure, (axes,) = panels(
        ["steady state" if "amount_unit" in result.attrs else "Boltzmann average"]
    )
    figure.set_figheight(max(figure.get_figheight(), 1.2 + 0.24 * len(names)))
    values = np.array([float(result[name]) for name in names[::-1]])
    lengths = np.where(np.isfinite(values), values, 0)
    bars = axes.barh([with_unit(result[name]) for name in names[::-1]], lengths)
    axes.bar_label(bars, [f" {value:.4g}" for value in values])
    axes.set_xscale("symlog" if np.abs(lengths).max() > 20 else "linear")
    return figure


def _state_bars(axes: Axes, values: xr.DataArray) -> None:
    is_named = "state" in values.dims and values.size <= 32
    axes.bar(
        np.arange(values.size),
        values.where(np.isfinite(values)).values,
        tick_label=values["state"].values if is_named else None,
    )
    axes.tick_params(axis="x", rotation=90)
