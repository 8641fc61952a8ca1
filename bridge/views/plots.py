"""Pictures of results."""

import itertools
import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bridge.views.figures import saved
from bridge.views.tables import with_unit
from converters.errors import InputError, unknown, warn

_MOST_PANELS = 12
_MOST_LINES = 10


def plot(
    result: Any, path: str | os.PathLike[str] | None = None, names: Sequence[str] | None = None
) -> Figure:
    """Plot a result of `simulate`, `equilibrium` or `compare`, and save it if there is a `path`.

    Each output has a panel. Several runs are drawn as their mean, in a band of one standard
    deviation. By default a complex's variables are left out of a stochastic time course.
    """
    series: Mapping[str, xr.Dataset] = getattr(result, "results", {"": result})
    first = next(iter(series.values()))
    if not isinstance(first, xr.Dataset):
        raise InputError(f"can't plot a {type(result).__name__}; `draw` draws a model")
    for name in names or ():
        if name not in first:
            raise InputError(unknown("output", name, map(str, first)))
    if "time" in first.dims:
        figure = _time_courses(series, list(names or _fewer(first, _usual(first))))
    else:
        figure = _averages(
            first,
            list(
                names
                or (
                    ["free_energy", "probability"]
                    if "state" in first.dims
                    else _fewer(first, list(map(str, first)))
                )
            ),
        )
    figure.suptitle(
        ", ".join(
            str(first.attrs[key])
            for key in ("model", *["engine"] * (len(series) == 1), "method")
            if key in first.attrs
        )
    )
    return saved(figure, path)


def _fewer(result: xr.Dataset, names: list[str]) -> list[str]:
    """A large family's sites would crowd out the observables that sum them up."""
    variables = set(result.attrs.get("variables", []))
    others = [name for name in names if name not in variables]
    return others if others and len(names) - len(others) > _MOST_PANELS else names


def _usual(result: xr.Dataset) -> list[str]:
    variables = result.attrs.get("variables", [])
    names = [str(name) for name in result]
    # One copy's flips are too fast to see beside slower species.
    slower = [
        name
        for name in names
        if name not in variables and name not in result.attrs.get("observables", [])
    ]
    values = result.sel(statistic="mean") if "statistic" in result.dims else result
    moving = [name for name in slower if (values[name].diff("time") != 0).any()]
    return (
        moving
        if moving and result.attrs.get("method") == "ssa"
        else [*moving, *(n for n in names if n not in slower)] or names
    )


def _panels(names: list[str]) -> tuple[Figure, dict[str, Axes]]:
    if len(names) > _MOST_PANELS:
        warn(
            f"the plot shows the first {_MOST_PANELS} of {len(names)} outputs; "
            "choose others with --outputs"
        )
        names = names[:_MOST_PANELS]
    columns = 1 if len(names) <= 2 else 2 if len(names) <= 4 else 3
    rows = -(-len(names) // columns)
    figure = Figure((max(6.5, 3.7 * columns), 0.9 + 2.1 * rows + (rows == 1)), layout="constrained")
    panels = {
        name: figure.add_subplot(rows, columns, index) for index, name in enumerate(names, start=1)
    }
    for name, axes in panels.items():
        axes.set_title(name, fontsize=10)
        axes.spines[["top", "right"]].set_visible(False)
    return figure, panels


def _lines(values: xr.DataArray, over: Sequence[Any]) -> list[tuple[str, xr.DataArray]]:
    """One labelled slice for each point of these dimensions."""
    lines = []
    for point in itertools.product(*(range(values.sizes[dim]) for dim in over)):
        line = values.isel(dict(zip(over, point)))
        parts = (
            str(line[d].item()) if d == "state" else f"{d} = {float(line[d]):.3g}" for d in over
        )
        lines.append((", ".join(parts), line))
    return lines


def _legend(figure: Figure, axes: Axes) -> None:
    handles, labels = axes.get_legend_handles_labels()
    if 0 < len(labels) <= 2 * _MOST_LINES:
        figure.legend(handles, labels, loc="outside right center", frameon=False, fontsize=9)


def _time_courses(series: Mapping[str, xr.Dataset], names: list[str]) -> Figure:
    figure, panels = _panels(names)
    first = next(iter(series.values()))
    times, unit = first["time"].values, first.attrs.get("time_unit", "")
    for size, larger in ((3600, "h"), (60, "min")):
        if unit == "s" and times[-1] >= 3 * size:
            times, unit = times / size, larger
    for name, axes in panels.items():
        for engine, result in series.items():
            scanned = [dim for dim in result[name].dims if dim not in ("run", "statistic", "time")]
            for label, line in _lines(result[name], scanned):
                values = np.where(np.isfinite(line.values), line.values, np.nan)
                mean, spread = (
                    (values[0], np.sqrt(values[1]))
                    if "statistic" in line.dims
                    else (values.mean(axis=0), values.std(axis=0))
                )
                (drawn,) = axes.plot(times, mean, linewidth=1.1, label=engine or label or None)
                axes.fill_between(
                    times,
                    mean - spread,
                    mean + spread,
                    color=drawn.get_color(),
                    alpha=0.18,
                    linewidth=0,
                )
        axes.set_xlabel(f"time ({unit})" if unit else "time")
        if "units" in first[name].attrs:
            axes.set_ylabel(first[name].attrs["units"])
        elif name not in (*first.attrs.get("observables", []), *first.attrs.get("variables", [])):
            axes.set_ylabel(first.attrs.get("amount_unit", ""))
    _legend(figure, axes)
    return figure


def _averages(result: xr.Dataset, names: list[str]) -> Figure:
    scanned = [dim for dim in result[names[0]].dims if dim != "state"]
    if not scanned and "state" not in result[names[0]].dims:
        figure, panels = _panels(["Boltzmann average"])
        axes = next(iter(panels.values()))
        bars = {with_unit(result[name]): float(result[name]) for name in names[::-1]}
        axes.bar_label(axes.barh(list(bars), list(bars.values())), fmt=" %.4g")
        axes.set_xscale(
            "symlog" if max(abs(float(result[name])) for name in names) > 20 else "linear"
        )
        return figure
    figure, panels = _panels(names)
    for name, axes in panels.items():
        values = result[name].where(np.isfinite(result[name]))
        if not scanned:
            axes.bar(
                np.arange(values.size),
                values.values,
                tick_label=result["state"].values if values.size <= 32 else None,
            )
            axes.tick_params(axis="x", rotation=90)
            continue
        x = result[scanned[0]]
        for label, line in _lines(values, [dim for dim in values.dims if dim != scanned[0]]):
            axes.plot(x.values, line.values, label=label or None)
        axes.set(xlabel=with_unit(x), ylabel=result[name].attrs.get("units", ""))
        axes.set_xscale("log" if x.attrs.get("logarithmic") else "linear")
        if 0 < 30 * values.min() < values.max() > 20:
            axes.set_yscale("log")
    _legend(figure, axes)
    return figure
