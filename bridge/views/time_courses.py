"""Time courses; with a scan, each stands beside where it ends against the scanned name."""

from collections.abc import Mapping

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bridge.views.panels import MOST_PANELS, add_legend, first_few, lines_of, panels, unit_of
from bridge.views.responses import draw_response
from bridge.views.scanned import Dose, scanned_in
from converters.lowering.solver import Series


def figure_of_courses(series: Mapping[str, xr.Dataset], names: list[str]) -> Figure:
    """`series` has one result, or one for each engine."""
    first = next(iter(series.values()))
    scanned = scanned_in(first)
    times, unit = _in_usual_unit(first)
    names = first_few(names, MOST_PANELS - 4 * bool(scanned))
    if scanned:
        is_noisy = first.attrs.get("method") == "ssa"
        when = "mean of the second half" if is_noisy else f"at {times[-1]:g} {unit}".rstrip()
        titles = [title for name in names for title in (name, f"{name}, {when}")]
        figure, all_axes = panels(titles, 2 if len(names) <= 3 else 4)
        for name, axes in zip(names, all_axes[1::2]):
            _draw_ends(axes, first, name, is_noisy)
        all_axes = all_axes[::2]
    else:
        figure, all_axes = panels(names)
    for name, axes in zip(names, all_axes):
        for engine, result in series.items():
            for label, colour, values in lines_of(result, name, scanned):
                mean, spread = (each.values for each in _mean_and_spread(values))
                (line,) = axes.plot(
                    times, mean, lw=1.1, color=colour, label=engine or label or None
                )
                band = times, mean - spread, mean + spread
                axes.fill_between(*band, color=line.get_color(), alpha=0.18, linewidth=0)
        axes.set(xlabel=f"time ({unit})" if unit else "time", ylabel=unit_of(first, name))
    add_legend(figure)
    return figure


def _in_usual_unit(result: xr.Dataset) -> tuple[Series, str]:
    times, unit = result["time"].values, result["time"].attrs.get("units", "")
    if unit != "s":
        return times, unit
    units = ((3 * 3600, 3600, "h"), (180, 60, "min"), (0.5, 1, "s"), (5e-4, 1e-3, "ms"))
    _, size, name = next((each for each in units if times[-1] >= each[0]), (0, 1e-6, "µs"))
    return times / size, name


def _mean_and_spread(values: xr.DataArray) -> tuple[xr.DataArray, xr.DataArray]:
    values = values.where(np.isfinite(values))
    if "statistic" in values.dims:
        mean, variance = (values.sel(statistic=s, drop=True) for s in ("mean", "variance"))
        return mean, variance**0.5
    if "run" not in values.dims:
        return values, 0 * values
    return values.mean("run", skipna=False), values.std("run", skipna=False)


def _draw_ends(axes: Axes, result: xr.Dataset, name: str, is_noisy: bool) -> None:
    across, *others = scanned_in(result)
    late = slice(result.sizes["time"] // 2 if is_noisy else -1, None)
    # An infinite value is kept, so that it is marked as that.
    values = result[name].isel(time=late).mean("time", skipna=False)
    if "statistic" in values.dims:
        values = values.sel(statistic="mean", drop=True)
    ends = result.assign(
        {name: values.mean("run", skipna=False) if "run" in values.dims else values}
    )
    lines = lines_of(ends, name, others)
    # The colours of the time courses are not these.
    lines = [
        line._replace(colour=f"C{index}" if others else "black") for index, line in enumerate(lines)
    ]
    draw_response(axes, Dose(result, across), lines)
    axes.set_ylabel(unit_of(result, name))
