"""The rows of the parameter table."""

import math

from converters.petab.problem import PRIORS, SCALES, Prior, TableParameter
from converters.petab.tables import Row

_ESTIMATED = {"1": True, "1.0": True, "0": False, "0.0": False}


def read_parameter(row: Row) -> TableParameter:
    estimated = _ESTIMATED.get(row.text("estimate"))
    if estimated is None:
        raise row.fault("estimate", f"it is 0 or 1, not {row.text('estimate')!r}")
    scale = row.choice("parameterScale", SCALES, None if estimated else "lin")
    lower, upper = (row.number(end, not estimated) for end in ("lowerBound", "upperBound"))
    if estimated and lower > upper:
        raise row.fault("lowerBound", f"{lower:g} is above the upper bound, {upper:g}")
    if estimated and scale != "lin" and (lower < 0 or upper == 0):
        raise row.fault("lowerBound", f"on the scale {scale}, the bounds are positive")
    return TableParameter(
        row.id("parameterId"),
        row.number("nominalValue", optional=estimated),
        estimated,
        scale,
        lower,
        upper,
        *(_prior(row, use) if estimated else None for use in ("objective", "initialization")),
    )


def _prior(row: Row, use: str) -> Prior | None:
    column = f"{use}PriorParameters"
    kind = row.choice(f"{use}PriorType", PRIORS, "parameterScaleUniform")
    match row.values(column):
        case () if kind.lower().endswith("uniform"):  # its ends are then the bounds
            return None
        case (float(first), float(second)):
            if kind.lower().endswith("uniform"):
                if first > second:
                    raise row.fault(column, "a uniform prior has its lower end first")
            elif not (math.isfinite(first) and 0 < second < math.inf):
                raise row.fault(column, "a prior has a finite location and a positive scale")
            return Prior(kind, (first, second))
    raise row.fault(column, f"the prior {kind} takes two numbers, with a semicolon between them")
