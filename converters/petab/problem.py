"""A PEtab problem, with its formulas in a `Network`'s meaning: a species' symbol is its amount."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from converters.network import Network
from converters.network.expression import Expr, Op, Sym

SCALES = ("lin", "log", "log10")
DISTRIBUTIONS = ("normal", "laplace")
PRIORS = (
    *("uniform", "normal", "laplace", "logNormal", "logLaplace"),
    *("parameterScaleUniform", "parameterScaleNormal", "parameterScaleLaplace"),
)

Value = float | str
"""A number, or the id of what gives it."""


class Prior(NamedTuple):
    kind: str
    parameters: tuple[float, float]
    """The two ends of a uniform one; otherwise its location and its scale."""


@dataclass(frozen=True, slots=True)
class TableParameter:
    """A row of the parameter table. Values are on the linear scale, and NaN where not given."""

    id: str
    nominal: float
    estimated: bool = True
    scale: str = "lin"
    lower: float = math.nan
    upper: float = math.nan
    prior: Prior | None = None
    starting_prior: Prior | None = None
    """Where a search is to draw its starting points."""


@dataclass(frozen=True, slots=True)
class Observation:
    """A row of the observable table."""

    id: str
    formula: Expr
    noise: Expr
    """The standard deviation, or Laplace's scale, of the transformed measurement."""
    transformation: str = "lin"
    distribution: str = "normal"


@dataclass(frozen=True, slots=True)
class Measurement:
    observable: str
    condition: str
    time: float
    """Infinite for a steady state."""
    value: float
    preequilibration: str | None = None
    observable_parameters: tuple[Value, ...] = ()
    noise_parameters: tuple[Value, ...] = ()

    @property
    def overrides(self) -> dict[str, Value]:
        """What stands for each placeholder in the observable's formulas."""
        kinds = {"observable": self.observable_parameters, "noise": self.noise_parameters}
        return {
            placeholder(kind, index, self.observable): value
            for kind, values in kinds.items()
            for index, value in enumerate(values, 1)
        }


@dataclass(frozen=True)
class Problem:
    name: str
    network: Network
    parameters: tuple[TableParameter, ...]
    conditions: Mapping[str, Mapping[str, Value]]
    """The cells that are filled. A species' is a concentration if SBML spells it as one."""
    observables: Mapping[str, Observation]
    measurements: tuple[Measurement, ...]
    files: tuple[Path, ...] = ()
    """Those that it was read from."""


def placeholder(kind: str, index: int | str, observable: str) -> str:
    return f"{kind}Parameter{index}_{observable}"


def homes(network: Network) -> dict[str, Sym]:
    """The compartment of each species whose symbol is a concentration in SBML and in PEtab."""
    return {each.id: Sym(each.compartment) for each in network.species if each.as_concentration}


def concentrations(network: Network) -> dict[str, Expr]:
    """What those species' symbols stand for."""
    return {name: Op("div", (Sym(name), size)) for name, size in homes(network).items()}
