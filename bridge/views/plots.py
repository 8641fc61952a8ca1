"""Pictures of results."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

import xarray as xr
from matplotlib.figure import Figure

from bridge.fitting.result import Fit
from bridge.views.figures import saved
from bridge.views.fits import figure_of_fit
from bridge.views.panels import MOST_PANELS
from bridge.views.responses import figure_of_averages
from bridge.views.scanned import scanned_in, shadowed_output
from bridge.views.time_courses import figure_of_courses
from converters.errors import InputError, unknown


def plot(
    result: Any, path: str | os.PathLike[str] | None = None, names: Sequence[str] | None = None
) -> Figure:
    """Plot a result of `simulate`, `steady_state`, `equilibrium`, `compare` or `fit`.

    It is saved if there is a `path`. Each output has a panel. A scan is drawn as the response
    against the scanned name, and a second scan as a family of curves. Several runs are drawn as
    their mean, in a band of one standard deviation. By default a complex's variables are left out
    of a stochastic time course.
    """
    names = [names] if isinstance(names, str) else list(names or ())
    if isinstance(result, Fit):
        return saved(figure_of_fit(result, names), path)
    if isinstance(result, xr.DataArray):
        result = result.to_dataset(name=result.name or "value")
    series: Mapping[str, xr.Dataset] = {"": result}
    if not isinstance(result, xr.Dataset):
        series = getattr(result, "results", series)
    first = next(iter(series.values()))
    if not isinstance(first, xr.Dataset):
        raise InputError(f"can't plot a {type(result).__name__}; `draw` draws a model")
    for name in names:
        if name not in first:
            raise InputError(unknown("output", name, map(str, first)))
    if "time" in first.dims:
        figure = figure_of_courses(series, names or _fewer(first, _over_time(first)))
    elif "state" in first.dims:
        figure = figure_of_averages(first, names or ["free_energy", "probability"])
    else:
        figure = figure_of_averages(first, names or _fewer(first, _responding(first)))
    keys = ("model", *["engine"] * (len(series) == 1), "method")
    figure.suptitle(", ".join(str(first.attrs[key]) for key in keys if key in first.attrs))
    return saved(figure, path)


def _fewer(result: xr.Dataset, names: list[str]) -> list[str]:
    """Many sites would crowd out the observables that sum them up."""
    variables = set(result.attrs.get("variables", []))
    others = [name for name in names if name not in variables]
    room = MOST_PANELS // 2 if "time" in result.dims and scanned_in(result) else MOST_PANELS
    return others if others and len(names) > room else names


def _responding(result: xr.Dataset) -> list[str]:
    """Without a scanned reservoir itself, and the species that the scan leaves as they are."""
    names, scanned = [str(name) for name in result], scanned_in(result)
    read_outs = {*result.attrs.get("variables", []), *result.attrs.get("observables", [])}
    doses = {shadowed_output(result, dim) for dim in scanned}
    kept = [
        name
        for name in names
        if name in read_outs or not (name in doses or result[name].min() == result[name].max())
    ]
    return kept if scanned and kept else names


def _over_time(result: xr.Dataset) -> list[str]:
    read_outs = {*result.attrs.get("variables", []), *result.attrs.get("observables", [])}
    names = [str(name) for name in result]
    values = result.sel(statistic="mean") if "statistic" in result.dims else result
    species = [name for name in names if name not in read_outs]
    moving = [name for name in species if (values[name].diff("time") != 0).any()]
    # One copy's flips are too fast to see beside slower species.
    if moving and result.attrs.get("method") == "ssa":
        return moving
    return [*moving, *(name for name in names if name in read_outs)] or names
