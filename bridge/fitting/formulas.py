"""The forms that a combination of parameters can take: sums, products, and sums of weights."""

import math
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from bridge.fitting.problem import Array, Parameter
from bridge.fitting.result import Combination

_Written = tuple[str, float, float, str, str, float]


class Formula(ABC):
    """Points are coordinates of all the `parameters`; those with a weight of 0 are not in it."""

    def __init__(self, parameters: Sequence[Parameter], weights: Array) -> None:
        self.named, self.size = np.flatnonzero(weights), len(parameters)
        self.parameters = [parameters[index] for index in self.named.tolist()]
        self.weights = weights[self.named]

    @abstractmethod
    def makes_sense(self) -> bool:
        """Whether its units allow this form, and it is the usual way to write it."""

    @abstractmethod
    def _level(self, point: Array) -> tuple[float, Array]:
        """A rising function of its value, and the gradient of that."""

    @abstractmethod
    def _written(self, point: Array, error: float) -> _Written:
        """Its text, value, error and unit; then the unit to show it in, and the size of that."""

    def gradient(self, point: Array) -> Array:
        gradient = np.zeros(self.size)
        gradient[self.named] = self._level(point[self.named])[1]
        return gradient

    def _error(self, point: Array, covariance: Array) -> float:
        gradient = self.gradient(point)
        return math.sqrt(max(float(gradient @ covariance @ gradient), 0))

    def is_constant(self, path: Array, covariance: Array) -> bool:
        """Within what the data allow, all the way from the optimum."""
        level, gradient = self._level(path[0, self.named])
        allowed = 4 * self._error(path[0], covariance) + 1e-3 * np.abs(gradient).max()
        return all(abs(self._level(point[self.named])[0] - level) < allowed for point in path)

    def combination(self, point: Array, covariance: Array, exact: bool) -> Combination:
        written = self._written(point[self.named], self._error(point, covariance))
        return Combination(*written, tuple(p.name for p in self.parameters), exact)

    def _are_alike(self) -> bool:
        return self._are_energies() or len({(p.unit, p.thermal) for p in self.parameters}) == 1

    def _are_energies(self) -> bool:
        return len({p.thermal for p in self.parameters}) == 1 and self.parameters[0].thermal > 0


class Sum(Formula):
    """e1 + e2, or k1 + k2."""

    def makes_sense(self) -> bool:
        return self._are_alike()

    def _level(self, point: Array) -> tuple[float, Array]:
        values = [p.value(x) for p, x in zip(self.parameters, point)]
        slopes = [p.slope(value) for p, value in zip(self.parameters, values)]
        return float(self.weights @ values), self.weights * slopes

    def _written(self, point: Array, error: float) -> _Written:
        terms = (
            f"{'-' if weight < 0 else '+'} {f'{abs(weight):g}*' * (abs(weight) != 1)}{p.name}"
            for p, weight in zip(self.parameters, self.weights.tolist())
        )
        first, text = self.parameters[0], " ".join(terms).removeprefix("+ ")
        value, base = self._level(point)[0], first.base_size
        return text, value * base, error * base, first.base_unit, first.unit, first.unit_size * base


class Product(Formula):
    """Of powers of constants, and of the Boltzmann factors of energies."""

    def makes_sense(self) -> bool:
        return not self._are_energies()

    def _level(self, point: Array) -> tuple[float, Array]:
        scaled = np.array([p.is_scaled for p in self.parameters])
        with np.errstate(all="ignore"):
            logarithms = np.where(scaled, point, np.log(np.abs(point)))
            return float(self.weights @ logarithms), self.weights / np.where(scaled, 1, point)

    def _written(self, point: Array, error: float) -> _Written:
        top, bottom = [], list[str]()
        base, shown = defaultdict[str, float](float), defaultdict[str, float](float)
        value = size = 1.0
        for p, weight, x in zip(self.parameters, self.weights.tolist(), point):
            if p.thermal:
                top.append(_boltzmann(p, weight))
                value *= float(np.exp(weight * x))
                continue
            (top if weight > 0 else bottom).append(_power(p.name, abs(weight)))
            factor = p.value(x) * p.base_size
            value *= float(abs(factor) ** weight * np.sign(factor) ** round(weight))
            size *= (p.unit_size * p.base_size) ** weight
            base[p.base_unit] += weight
            shown[p.unit] += weight
        text = "/".join(["*".join(top) or "1", *bottom])
        return text, value, abs(value) * error, _units(base), _units(shown), size


class Affinity(Formula):
    """1/K1 + 1/K2, or exp(-e1/RT) + exp(-e2/RT): of sites that the data don't tell apart."""

    def makes_sense(self) -> bool:
        are_scaled = all(p.is_scaled for p in self.parameters)
        return self._are_alike() and are_scaled and bool(np.all(self.weights == 1))

    def _level(self, point: Array) -> tuple[float, Array]:
        total = float(np.logaddexp.reduce(-point))
        return total, -np.exp(-point - total)

    def _written(self, point: Array, error: float) -> _Written:
        first, value = self.parameters[0], float(np.exp(self._level(point)[0]))
        text = " + ".join(
            _boltzmann(p, -1) if p.thermal else f"1/{p.name}" for p in self.parameters
        )
        if first.thermal:
            return text, value, value * error, "", "", 1.0
        value, size = value / first.base_size, 1 / (first.unit_size * first.base_size)
        base, shown = _units({first.base_unit: -1}), _units({first.unit: -1})
        return text, value, value * error, base, shown, size


def _boltzmann(energy: Parameter, weight: float) -> str:
    """An energy with no unit to show is in multiples of RT already."""
    factor = {1.0: "", -1.0: "-"}.get(weight, f"{weight:g}*")
    return f"exp({factor}{energy.name}{'/RT' * bool(energy.unit)})"


def _power(base: str, power: float) -> str:
    return base if power == 1 else f"{base}^{power:g}"


def _units(powers: Mapping[str, float]) -> str:
    return " ".join(_unit(each, power) for each, power in powers.items() if each and power)


def _unit(unit: str, power: float) -> str:
    return _power(
        unit if unit.isalpha() or power == 1 else f"({'1' * (unit[0] == '/')}{unit})", power
    )
