"""Scans: a list of values for a parameter or an initial amount."""

import itertools
import math
import numbers
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bridge.model.model import Model
from bridge.syntax.formula import parse_formula
from bridge.syntax.quantities import describe
from bridge.syntax.temperature import kelvin
from converters.errors import InputError, LimitError, UnsupportedError
from converters.network.expression import Expr, Num, names_in, number, walk
from converters.network.units import CONCENTRATION, NUMBER, Dimension

MAX_SCAN_POINTS = 100_000

ScanArgument = str | Sequence[str] | Mapping[str, Any] | None


@dataclass(frozen=True)
class Axis:
    name: str
    settings: list[float | str]
    """Each value as `with_values` takes it."""
    values: list[float]
    unit: str
    logarithmic: bool

    def coordinate(self, dimension: str) -> tuple[str, list[float], dict[str, Any]]:
        """As xarray takes it."""
        return dimension, self.values, {"units": self.unit, "logarithmic": int(self.logarithmic)}


def axes_of(model: Model, scan: ScanArgument, resizing: bool = False) -> list[Axis]:
    """From "cI2=1nM:1uM:50", a list of such, or a mapping of names to ranges or lists.

    Only a caller that is ready for points with different variables may allow `resizing`.
    """
    if scan is None:
        return []
    if not isinstance(scan, Mapping):
        scan = dict(
            split_setting(each, "a scan is NAME=START:STOP:POINTS")
            for each in ([scan] if isinstance(scan, str) else scan)
        )
    for name in () if resizing else sorted(model.sizes.intersection(scan)):
        raise UnsupportedError(
            f"{name} can't be scanned here: a range or an index depends on it, so the points "
            f"would be different models. Run each with --set {name}=..., or use `equilibrium`"
        )
    axes = [_axis(model, name, values) for name, values in scan.items()]
    _check_size(math.prod(len(axis.values) for axis in axes))
    return axes


def settings_of(axes: Sequence[Axis]) -> list[dict[str, float | str]]:
    """The values at each point, the last axis varying fastest."""
    points = itertools.product(*(axis.settings for axis in axes))
    return [{axis.name: value for axis, value in zip(axes, point)} for point in points]


def split_setting(text: str, usage: str = "a setting is NAME=VALUE") -> tuple[str, str]:
    name, sign, value = text.partition("=")
    if not (sign and name.strip() and value.strip()):
        raise InputError(f"{text!r}: {usage}")
    return name.strip(), value.strip()


def _check_size(points: int) -> None:
    if points > MAX_SCAN_POINTS:
        raise LimitError(f"a scan of {points:,} points is past the limit of {MAX_SCAN_POINTS:,}")


def _axis(model: Model, name: str, given: Any) -> Axis:
    if isinstance(given, str) and ":" in given:
        return _range(model, name, given)
    settings: list[Any] = (
        given.split(",")
        if isinstance(given, str)
        else np.ravel(np.array(given, dtype=object)).tolist()
    )
    if not settings:
        raise InputError(f"the scan of {name} has no values")
    values, unit = _measured(model, name, settings)
    spread = min(values) > 0 and max(values) > 50 * min(values) and max(values) < math.inf
    return Axis(name, settings, values, unit, spread)


def _range(model: Model, name: str, text: str) -> Axis:
    """START:STOP:POINTS[:log|lin]. Concentrations are spaced by ratio, and the rest evenly."""
    parts = [part.strip() for part in text.split(":")]
    spacing = parts.pop() if parts[-1] in ("log", "lin") else None
    if len(parts) != 3 or not parts[2].isdecimal() or int(parts[2][:18]) < 1:
        raise InputError(f"{name}={text}: a range is START:STOP:POINTS, perhaps with :log or :lin")
    _check_size(int(parts[2][:18]))
    (start, stop), unit = _measured(model, name, parts[:2])
    logarithmic = spacing == "log" or (spacing is None and unit == "M" and min(start, stop) > 0)
    if not math.isfinite(stop - start) or (logarithmic and start * stop <= 0):
        raise InputError(
            f"{name}={text}: a range has finite ends, of one sign if it is logarithmic"
        )
    spaced = (np.geomspace if logarithmic else np.linspace)(start, stop, int(parts[2]))
    values = [float(f"{value:.14g}") for value in spaced]
    base = model.scale.molecules == model.scale.seconds == 1 or "s" not in unit
    return Axis(
        name,
        [f"{v!r} {unit.removeprefix('1')}" if unit and base else v for v in values],
        values,
        unit,
        logarithmic,
    )


def _measured(model: Model, name: str, settings: list[Any]) -> tuple[list[float], str]:
    """The values in the model's units, and the unit that they were given in, if any."""
    if name == "temperature" and name not in model.names:
        try:
            return [kelvin(setting) for setting in settings], "K"
        except InputError as error:
            raise InputError(f"the scan of {name}: {error}") from None
    values, units = [], set()
    for setting in settings:
        if isinstance(setting, numbers.Real):
            formula: Expr = Num(float(setting))
        else:
            try:
                formula = parse_formula(
                    str(setting), model.parameters, model.scale, model.thermal_name
                )
            except InputError as error:
                raise InputError(f"the scan of {name}: {error}") from None
        values.append(number(formula, model.values))
        stated = (
            n.unit for n in walk(formula) if isinstance(n, Num) and isinstance(n.unit, Dimension)
        )
        unit = next(stated, NUMBER) if not names_in(formula) else NUMBER
        if values[-1] != 0 and math.isfinite(values[-1]):
            units.add(unit)
    if len(units - {NUMBER}) > 1 or (
        CONCENTRATION in units and NUMBER in units and name not in model.parameters
    ):
        raise InputError(f"the scan of {name} mixes units; give each value the same kind")
    dimension = next(iter(units - {NUMBER}), None)
    return values, describe(dimension) if dimension else ""
