"""A value typed with no unit, in the place of one that the file gives with its own."""

import contextlib
import math
import re
from collections.abc import Iterable
from typing import Any

from bridge.model.model import Model
from bridge.model.settings import stated_value
from bridge.syntax.formula import parse_formula
from bridge.syntax.quantities import describe
from converters.errors import InputError, warn
from converters.network.expression import Num, names_in, number, walk
from converters.network.units import AMOUNT, CONCENTRATION, Dimension

_QUANTITY = re.compile(r"\s*([-+]?[\d.]+(?:[eE][-+]?\d+)?)\s*([^\d\s.*+-].*?)\s*")
_SURELY_MOLAR = 1e-2
"""Nobody means a K of 1e-7 in the nM that the file has."""


def warn_of_bare_values(model: Model, name: str, values: Iterable[Any]) -> None:
    """Such a value is in the base units, which is valid, but may well not be meant."""
    stated = stated_value(model.document, model.host, name)
    bare = [value for value in map(_bare, values) if 0 < abs(value) < math.inf]
    if not bare or not isinstance(stated, str) or not (found := _QUANTITY.fullmatch(stated)):
        return
    try:
        unit = parse_formula(f"1 {found[2]}", (), model.scale, model.thermal_name)
    except InputError:
        return
    dimensions = (each.unit for each in walk(unit) if isinstance(each, Num))
    dimension = next((each for each in dimensions if isinstance(each, Dimension)), None)
    if dimension is None or model.scale.molecules != 1 or model.scale.seconds != 1:
        return
    if name in model.species or name in model.complexes:
        taken = describe(AMOUNT) if dimension == CONCENTRATION and max(bare) > 0.01 else ""
    elif dimension == CONCENTRATION and max(bare) < _SURELY_MOLAR:
        return
    elif names_in(unit):  # kT
        taken = "kcal/mol"
    else:
        taken = describe(dimension) if number(unit, {}) != 1 else ""
    if taken:
        typed = f"{bare[-1]:g} {found[2]}".replace(" ", "")
        warn(
            f"{name}: a value with no unit is in {taken}, though the file gives {name} in "
            f"{found[2]}. For that unit, write it out, as in {name}={typed}"
        )


def _bare(value: Any) -> float:
    with contextlib.suppress(ValueError):
        return float(value)
    return math.nan
