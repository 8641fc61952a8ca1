"""Time-weighted statistics of a stationary trajectory, with honest errors."""

from typing import Any

import numpy as np
import xarray as xr

from bridge.model.arguments import duration
from bridge.syntax.quantities import Scale
from converters.errors import InputError, abridged, warn
from converters.lowering.solver import Series

STATISTICS = ("mean", "mean_error", "variance", "variance_error", "eta", "eta_error")

_ENOUGH_RUNS = 8
_BLOCKS = 24


def statistics(result: xr.Dataset, burn_in: float | str | None = None) -> xr.Dataset:
    """The mean, variance and η = variance/mean of each output, along the dimension "statistic".

    Each point after `burn_in` (by default, the first tenth) counts for the time that it stands
    for. Neighbouring points are correlated, so the standard errors come from a jackknife over
    whole runs or, with fewer than 8, over long stretches of them.
    """
    if not isinstance(result, xr.Dataset) or not {"run", "time"} <= set(result.dims):
        raise InputError("statistics needs a result of `simulate` with its runs, not a summary")
    times = result["time"].values
    scale = Scale(seconds=float(result.attrs.get("seconds_per_time_unit", 1)))
    start = (
        times[0] + (times[-1] - times[0]) / 10
        if burn_in is None
        else duration(scale, burn_in, "burn_in", zero_ok=True)
    )
    kept = result.isel(time=times >= start)
    stretches = 1 if result.sizes["run"] >= _ENOUGH_RUNS else -(-_BLOCKS // result.sizes["run"])
    if kept.sizes["time"] < 2 * stretches:
        raise InputError(
            f"only {kept.sizes['time']} points are left after the burn-in, "
            f"and {2 * stretches} are needed; "
            "ask for more points, or a shorter burn-in"
        )
    gaps = np.diff(kept["time"].values)
    weights = (np.append(gaps, 0) + np.insert(gaps, 0, 0)) / 2
    found: xr.Dataset = xr.apply_ufunc(
        _jackknife,
        kept,
        input_core_dims=[["run", "time"]],
        output_core_dims=[["statistic"]],
        keep_attrs=True,
        kwargs={"weights": weights, "stretches": stretches},
    )
    found = found.assign_coords(statistic=list(STATISTICS)).assign_attrs(
        result.attrs, burn_in=float(start)
    )
    if stretches > 1 and result.attrs.get("method") != "ode":
        _warn_if_short(found, stretches * result.sizes["run"])
    return found


def _jackknife(values: Series, weights: Series, stretches: int) -> Series:
    starts = np.linspace(0, len(weights), stretches, endpoint=False).astype(int)
    with np.errstate(all="ignore"):
        centre = np.average(values, axis=-1, weights=weights).mean(axis=-1)[..., None]
        offsets = values - centre[..., None]
        sums = [
            np.add.reduceat(offsets**power * weights, starts, axis=-1).reshape(
                *values.shape[:-2], -1
            )
            for power in range(3)
        ]

        def estimates(time: Any, first: Any, second: Any) -> list[Series]:
            mean, variance = centre + first / time, second / time - (first / time) ** 2
            return [mean, variance, variance / mean]

        totals = [each.sum(axis=-1, keepdims=True) for each in sums]
        without_one = estimates(*(total - each for total, each in zip(totals, sums)))
        errors = [each.std(axis=-1) * np.sqrt(each.shape[-1] - 1) for each in without_one]
    return np.stack(
        [x for whole, error in zip(estimates(*totals), errors) for x in (whole[..., 0], error)],
        axis=-1,
    )


def _warn_if_short(found: xr.Dataset, blocks: int) -> None:
    """The jackknife needs each stretch to hold several independent values."""
    short = [
        str(name)
        for name, each in found.items()
        if (
            each.sel(statistic="variance") < 4 * blocks * each.sel(statistic="mean_error") ** 2
        ).any()
    ]
    if short:
        warn(
            f"the run is short for how slowly {abridged(short)} change(s), "
            f"so the errors are too small; run for longer, or use {_ENOUGH_RUNS} runs"
        )
