"""The parameter table's bounds and priors, as the optimiser takes them."""

import math
from typing import NamedTuple

import numpy as np

from bridge.fitting.problem import Array
from converters.errors import InputError, UnsupportedError
from converters.petab.problem import TableParameter


class Penalty(NamedTuple):
    """A prior, as one more measurement: of a parameter on some scale."""

    position: int
    scale: str
    centre: float
    width: float
    laplace: bool

    def residuals(self, points: Array) -> Array:
        values = points[:, self.position]
        if self.scale != "lin":
            values = np.log(values) if self.scale == "log" else np.log10(values)
        return values - self.centre


def bounds_of(parameter: TableParameter) -> tuple[float, float]:
    """A uniform prior is a second pair of bounds."""
    prior, lower, upper = parameter.prior, parameter.lower, parameter.upper
    if prior is None or prior.kind not in ("uniform", "parameterScaleUniform"):
        return lower, upper
    ends = np.array(prior.parameters)
    if prior.kind != "uniform" and parameter.scale != "lin":
        with np.errstate(over="ignore"):
            ends = np.exp(ends) if parameter.scale == "log" else 10**ends
    if ends[0] > upper or ends[1] < lower:
        raise InputError(f"the prior of {parameter.id!r} lies outside its bounds")
    return max(lower, float(ends[0])), min(upper, float(ends[1]))


def penalty_of(position: int, parameter: TableParameter) -> Penalty | None:
    if parameter.prior is None:
        return None
    kind, (centre, width) = parameter.prior
    match kind:
        case "normal" | "laplace":
            return Penalty(position, "lin", centre, width, kind == "laplace")
        case "parameterScaleNormal" | "parameterScaleLaplace":
            return Penalty(position, parameter.scale, centre, width, kind.endswith("Laplace"))
        case "logNormal":  # its density's factor 1/x moves the centre
            return Penalty(position, "log", centre - width**2, width, False)
        case "logLaplace":
            raise UnsupportedError(
                f"the prior logLaplace, of {parameter.id!r}, is not supported in a fit; "
                "parameterScaleLaplace is"
            )
    return None


def middle(lower: float, upper: float, logarithmic: bool) -> float:
    """A start for a parameter that has no nominal value."""
    if math.isinf(upper - lower) or (logarithmic and lower == 0):
        return min(max(1.0, lower), upper)
    return math.sqrt(lower * upper) if logarithmic else (lower + upper) / 2
