"""Checking the times and counts that a run or an export is given."""

import math
import numbers
from typing import Any

from bridge.model.dimensions import Dimensions
from bridge.syntax.formula import parse_formula
from bridge.syntax.quantities import Scale
from converters.errors import InputError
from converters.network.expression import names_in, number
from converters.network.units import TIME


def duration(scale: Scale, value: Any, argument: str, zero_ok: bool = False) -> float:
    """A time such as "10 h" in the model's unit of time, which a bare number is already in."""
    try:
        if isinstance(value, numbers.Real):
            time = float(value)
        else:
            formula = parse_formula(str(value), (), scale)
            if names_in(formula):
                raise InputError(f"{value!r} is not a time")
            Dimensions({}, {}).expect(formula, TIME, argument)
            time = number(formula, {})
    except InputError as error:
        raise InputError(f"{argument}: {error}") from None
    if not (0 < time < math.inf or (zero_ok and time == 0)):
        raise InputError(f"{argument}: expected a finite time above zero, not {value!r}")
    return time


def whole_number(value: Any, argument: str, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise InputError(f"{argument}: expected a whole number of at least {least}, not {value!r}")
    return int(value)
