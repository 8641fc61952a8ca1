"""A scanned name as an axis: in the unit that people use, and by ratio for a concentration."""

import math

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, NullFormatter

from converters.lowering.solver import Series

_MOLAR = {-15: "fM", -12: "pM", -9: "nM", -6: "µM", -3: "mM", 0: "M"}
_WIDE = 50
"""The ratio of two ends, past which uneven values are drawn by ratio whatever their unit."""


def scanned_in(result: xr.Dataset) -> list[str]:
    """The scan with the most points comes first: it is the axis, and the others make a family."""
    dims = [str(d) for d in result.dims if d not in ("run", "statistic", "time", "state")]
    return sorted(dims, key=lambda dim: -result.sizes[dim])


def shadowed_output(result: xr.Dataset, dim: str) -> str | None:
    """X, if the scan is of X_0 and X is a reservoir, which stays at the scanned amount."""
    name = dim.removesuffix("_0")
    if name == dim or name not in result.data_vars:
        return None
    values = result[name].sel(statistic="mean") if "statistic" in result.dims else result[name]
    ratio = values / result[dim].where(result[dim] > 0)
    return name if np.isclose(ratio.min(), ratio.max(), rtol=1e-9, atol=0) else None


def _in_usual_unit(values: Series, unit: str) -> tuple[Series, str]:
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    if unit != "M" or not sizes.size:
        return values, unit
    middle = math.log10(sizes.max()) if _is_even(values) else np.log10(sizes).mean()
    power = min(max(3 * math.floor(middle / 3 + 1e-9), min(_MOLAR)), 0)
    return values / 10.0**power, _MOLAR[power]


def _is_even(values: Series) -> bool:
    gaps = np.diff(np.sort(values[np.isfinite(values)]))
    return len(gaps) > 1 and bool(np.allclose(gaps, gaps[0], rtol=1e-6, atol=0))


def value_in_words(result: xr.Dataset, dim: str, index: int) -> str:
    if dim == "state":
        return str(result[dim].values[index])
    values = result[dim].values.astype(float)
    (value,), unit = _in_usual_unit(values[[index]], result[dim].attrs.get("units", ""))
    digits = next(
        (n for n in range(3, 16) if len({f"{v:.{n}g}" for v in values}) == len(values)), 3
    )
    shown = np.format_float_positional(value, digits, fractional=False, trim="-")
    shown = shown if len(shown) <= digits + 4 else f"{value:.{digits}g}"
    return f"{shadowed_output(result, dim) or dim} = {shown} {unit * bool(value)}".rstrip()


class Dose:
    def __init__(self, result: xr.Dataset, dim: str) -> None:
        values, attrs = result[dim].values.astype(float), result[dim].attrs
        self.dim = dim
        self.values, unit = _in_usual_unit(values, attrs.get("units", ""))
        name = shadowed_output(result, dim) or dim
        self.label = f"{name} ({unit})" if unit else name
        finite = self.values[np.isfinite(values)]
        self._positive = positive = finite[finite > 0]
        self._has_zero = len(positive) < len(finite)
        self._by_ratio = (
            len(set(positive)) > 1
            and finite.min() >= 0
            and not _is_even(values)
            and (
                bool(attrs.get("logarithmic"))
                or attrs.get("units") == "M"
                or positive.max() > _WIDE * positive.min()
            )
        )

    def put_on(self, axes: Axes) -> None:
        axes.set_xlabel(self.label)
        if not self._by_ratio:
            return
        low, high = self._positive.min(), self._positive.max()
        if self._has_zero:  # it stands a short way to the left of the lowest decade
            lowest = 10.0 ** math.floor(math.log10(low) + 1e-9)
            axes.set_xscale("symlog", linthresh=lowest, linscale=0.9)
            axes.set_xlim(-0.2 * lowest, 1.4 * high)
        else:
            axes.set_xscale("log")
        label_plainly(axes, low, high, has_zero=self._has_zero)


def label_plainly(axes: Axes, low: float, high: float, *, has_zero: bool) -> None:
    """A logarithmic x axis reads 1, 10, 100, unless such numbers would be long."""
    plain = FuncFormatter(lambda value, _: f"{value:g}")
    if low >= 1e-3 and high <= 1e4:
        axes.xaxis.set_major_formatter(plain)
    is_narrow = high < 10 * low and not has_zero
    axes.xaxis.set_minor_formatter(plain if is_narrow else NullFormatter())
