"""An estimation problem: the parameters to find, and how far each choice of them misses."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]
Places = NDArray[np.intp]


@dataclass(frozen=True)
class Parameter:
    """The start and the bounds are on the linear scale, in the model's units."""

    name: str
    start: float
    lower: float = -math.inf
    upper: float = math.inf
    logarithmic: bool = False
    unit: str = ""
    """As the user wrote it."""
    unit_size: float = 1.0
    """Of that unit, in the model's units."""
    base_size: float = 1.0
    """Of the model's unit, in seconds, mol/L, kcal/mol and molecules."""
    thermal: float = 0.0
    """For an energy, RT: a change by that much is like a factor of e in a constant."""
    base_unit: str = ""
    """Made of s, M, kcal/mol and molecules; empty where the model gives it no unit."""

    @property
    def is_scaled(self) -> bool:
        """Whether a step of 1 in its coordinate is a factor of e in some constant."""
        return self.logarithmic or bool(self.thermal)

    @property
    def step(self) -> float:
        """For a linear parameter, the change that is 1 in its coordinate."""
        return self.thermal or abs(self.start) or min(self.unit_size, self.upper - self.lower)

    def coordinate(self, value: float) -> float:
        if self.logarithmic:
            return math.log(value) if value > 0 else -math.inf
        return value / self.step

    def value(self, coordinate: Any) -> Any:
        with np.errstate(over="ignore"):
            value = np.exp(coordinate) if self.logarithmic else coordinate * self.step
        return np.clip(value, self.lower, self.upper)

    def slope(self, value: float) -> float:
        """Of the value against the coordinate."""
        return value if self.logarithmic else self.step

    def shown(self, value: float, digits: int = 4) -> str:
        return f"{value / self.unit_size:.{digits}g} {self.unit}".rstrip()


class Misfit(NamedTuple):
    """At each of several points, for each measurement."""

    residuals: Array
    """Simulated minus observed; NaN where the model can't be solved."""
    sigmas: Array
    """NaN stands for one unknown value for each output, which its residuals then give."""


@dataclass(frozen=True, eq=False)
class Problem:
    name: str
    parameters: tuple[Parameter, ...]
    misfit: Callable[[Array], Misfit]
    """Takes values as (point, parameter). It has to pickle."""
    observed: Array
    outputs: tuple[str, ...]
    """What each measurement is of."""
    laplace: NDArray[np.bool_] | None = None
    """The measurements whose noise is Laplace's, with sigma as its scale. The rest are normal."""
    offset: float = 0.0
    """Added to the log-likelihood, where the measurements were transformed."""
    precision: float = 1e-9
    """The relative error of a simulated value."""
    is_costly: bool = False
    """Each value takes an ODE's solution, so searches go no further than their purpose needs."""

    @cached_property
    def groups(self) -> NDArray[np.intp]:
        """Each measurement's output, as a number."""
        return np.unique(self.outputs, return_inverse=True)[1]

    @cached_property
    def magnitudes(self) -> Array:
        """For each measurement, the largest of its output."""
        largest = np.zeros(self.groups.max() + 1)
        np.maximum.at(largest, self.groups, np.abs(self.observed))
        return np.where(largest > 0, largest, 1.0)[self.groups]

    @cached_property
    def box(self) -> Array:
        """The lower and the upper bounds, as coordinates."""
        ends = [(p.coordinate(p.lower), p.coordinate(p.upper)) for p in self.parameters]
        return np.array(ends).reshape(-1, 2).T

    @cached_property
    def start(self) -> Array:
        """As coordinates, within the bounds."""
        return np.clip([p.coordinate(p.start) for p in self.parameters], *self.box)

    def values(self, coordinates: Array) -> Array:
        values = np.empty_like(coordinates)
        for index, parameter in enumerate(self.parameters):
            values[..., index] = parameter.value(coordinates[..., index])
        return values

    def misfit_at(self, values: Array) -> Misfit:
        """With a sigma for each residual."""
        with np.errstate(all="ignore"):
            residuals, sigmas = self.misfit(values)
        return Misfit(residuals, np.broadcast_to(sigmas, residuals.shape))

    def filled(self, residuals: Array, sigmas: Array) -> Array:
        """One point's sigmas, with the likeliest value for those that are unknown."""
        unknown = np.isnan(sigmas)
        if not unknown.any():
            return sigmas
        with np.errstate(all="ignore"):
            squares = np.bincount(self.groups, unknown * residuals**2)
            likeliest = np.sqrt(squares / np.bincount(self.groups, unknown))[self.groups]
        # Data with no noise would otherwise be infinitely likely.
        least = 10 * self.precision * self.magnitudes
        return np.where(unknown, np.maximum(likeliest, least), sigmas)

    def cost(self, residuals: Array, sigmas: Array) -> float:
        """Minus one point's log-likelihood; infinite if it has none."""
        sigmas = self.filled(residuals, sigmas)
        with np.errstate(all="ignore"):
            scaled = residuals / sigmas
            terms = (scaled**2 + math.log(2 * math.pi)) / 2
            if self.laplace is not None:
                terms = np.where(self.laplace, np.abs(scaled) + math.log(2), terms)
            total = float(np.sum(terms + np.log(sigmas))) - self.offset
        return total if math.isfinite(total) else math.inf

    def costs(self, values: Array) -> Array:
        return np.array([self.cost(*each) for each in zip(*self.misfit_at(values))])

    def log_likelihood(self, values: Any) -> float:
        return -float(self.costs(np.array([values], dtype=float))[0])
