"""Temperatures, such as "310 K" and "37 °C"."""

import math
import numbers
import re
from typing import Any

from bridge.syntax.errors import tidied
from converters.errors import InputError
from converters.network.units import AVOGADRO

GAS_CONSTANT = 1.380649e-23 * AVOGADRO / 4184
"""kcal/mol/K"""

_FREEZING = 273.15
_LEAST_BARE = 200
"""Below this, a number with no unit is likelier to be in °C than in kelvin."""
_TEMPERATURE = re.compile(
    r"\s*([-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)\s*"
    r"(?:(K|\u212a|[kK]elvin)|((?:[°º˚]|deg)?\s*C|℃|[cC]elsius))?\s*"
)


def kelvin(value: Any) -> float:
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    found = (
        _TEMPERATURE.fullmatch(tidied(str(value))) if is_number or isinstance(value, str) else None
    )
    if found is None:
        raise InputError(f'expected a temperature such as "310 K" or "37 °C", not {value!r}')
    size, absolute, celsius = found.groups()
    if not (absolute or celsius) and float(size) < _LEAST_BARE:
        raise InputError(f'give the temperature its unit: "{size} °C", or "{size} K"')
    degrees = float(size) + (_FREEZING if celsius else 0)
    if not 0 < degrees < math.inf:
        raise InputError(f"a temperature is finite and above absolute zero, but this is {value}")
    return degrees
