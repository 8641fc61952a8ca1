"""What the data do fix, of parameters that they can't fix one by one."""

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction

import numpy as np

from bridge.fitting.problem import Array, Parameter, Problem
from bridge.fitting.profiles import End
from bridge.fitting.result import Combination
from bridge.fitting.uncertainty import Uncertainty

_SMALL = 0.03
"""Beside 1, a smaller coefficient is taken for none."""


def combinations_of(
    problem: Problem, point: Array, uncertainty: Uncertainty, loose: list[int], ends: Sequence[End]
) -> list[Combination]:
    """Of the `loose` parameters. `ends` are those of their profiles that the data don't close.

    A combination is square to every direction in which the likelihood stays flat. Its form is
    tried against the points of the profiles, so that a + b is not taken for a·b.
    """
    paths = [np.array(end.path)[:, loose] for end in ends if len(end.path) > 1]
    valleys = uncertainty.flat[:, loose]
    if not len(valleys) or not uncertainty.is_flat[loose].all():
        for path in paths:
            # Where it is flat at the optimum, the far end of a bent valley adds nothing.
            heading = (path[-1] - path[-2]) / np.linalg.norm(path[-1] - path[-2])
            if np.any((np.abs(heading) > _SMALL) & ~uncertainty.is_flat[loose]):
                valleys = np.vstack([valleys, heading])
    if not len(valleys):
        return []
    _, sizes, directions = np.linalg.svd(valleys)
    parameters = [problem.parameters[index] for index in loose]
    covariance = uncertainty.covariance[np.ix_(loose, loose)]
    return [
        _named(parameters, row, point[loose], covariance, paths)
        for row in _reduced(directions[int(np.sum(sizes > 3 * _SMALL)) :])
        if np.count_nonzero(row) > 1
    ]


def _reduced(rows: Array) -> Iterator[Array]:
    """In reduced echelon form, so that each names few parameters."""
    rows, done = rows.copy(), 0
    for column in range(rows.shape[1]):
        if done < len(rows) and np.abs(rows[done:, column]).max() > 3 * _SMALL:
            pivot = done + int(np.argmax(np.abs(rows[done:, column])))
            rows[[done, pivot]] = rows[[pivot, done]]
            rows[done] /= rows[done, column]
            others = np.arange(len(rows)) != done
            rows[others] -= np.outer(rows[others, column], rows[done])
            done += 1
    return (np.where(np.abs(row) > _SMALL * np.abs(row).max(), row, 0) for row in rows)


def _named(
    parameters: list[Parameter], row: Array, point: Array, covariance: Array, paths: list[Array]
) -> Combination:
    """`row` is the combination's gradient by the coordinates."""
    named = np.flatnonzero(row)
    parameters, row, point = [parameters[i] for i in named], row[named], point[named]
    covariance, paths = covariance[np.ix_(named, named)], [path[:, named] for path in paths]
    if all(p.thermal for p in parameters):
        kinds: list[type[_Sum | _Product]] = [_Sum]
    else:
        kinds = [_Product, _Sum] if len({p.unit for p in parameters}) == 1 else [_Product]
    for kind in kinds:
        whole = _whole_numbers(kind.coefficients(parameters, row, point))
        if whole is not None:
            form = kind(parameters, whole)
            if all(form.is_constant(path, covariance) for path in paths):
                return form.combination(point, covariance, True)
    local = kinds[0].coefficients(parameters, row, point)
    form = kinds[0](parameters, np.array([float(f"{c:.2g}") for c in local / local[0]]))
    return form.combination(point, covariance, False)


def _whole_numbers(coefficients: Array) -> Array | None:
    ratios = coefficients / np.abs(coefficients).min() * np.sign(coefficients[0])
    if not np.all(np.abs(ratios) < 13):
        return None
    fractions = [Fraction(each).limit_denominator(3) for each in ratios]
    if not np.allclose(ratios, np.array(fractions, dtype=float), rtol=_SMALL):
        return None
    return np.array(fractions, dtype=float) * math.lcm(*(each.denominator for each in fractions))


class _Form:
    def __init__(self, parameters: list[Parameter], weights: Array) -> None:
        self.parameters, self.weights = parameters, weights

    def level(self, point: Array) -> tuple[float, Array]:
        """What has to stay constant, and its gradient by the coordinates."""
        raise NotImplementedError

    def error(self, point: Array, covariance: Array) -> float:
        gradient = self.level(point)[1]
        return math.sqrt(max(gradient @ covariance @ gradient, 0))

    def is_constant(self, path: Array, covariance: Array) -> bool:
        """Within what the data allow, all the way from the optimum."""
        level, gradient = self.level(path[0])
        allowed = 4 * self.error(path[0], covariance) + 1e-3 * np.abs(gradient).max()
        return all(abs(self.level(point)[0] - level) < allowed for point in path)


class _Sum(_Form):
    @staticmethod
    def coefficients(parameters: list[Parameter], row: Array, point: Array) -> Array:
        return row / [p.slope(p.value(x)) for p, x in zip(parameters, point)]

    def level(self, point: Array) -> tuple[float, Array]:
        values = [p.value(x) for p, x in zip(self.parameters, point)]
        slopes = [p.slope(value) for p, value in zip(self.parameters, values)]
        return float(self.weights @ values), self.weights * slopes

    def combination(self, point: Array, covariance: Array, exact: bool) -> Combination:
        terms = (
            f"{'-' if weight < 0 else '+'} {f'{abs(weight):g}*' * (abs(weight) != 1)}{p.name}"
            for p, weight in zip(self.parameters, self.weights.tolist())
        )
        first = self.parameters[0]
        value, error = self.level(point)[0], self.error(point, covariance)
        return Combination(
            " ".join(terms).removeprefix("+ "),
            tuple(p.name for p in self.parameters),
            value * first.base_size,
            error * first.base_size,
            first.unit,
            first.unit_size * first.base_size,
            exact,
        )


class _Product(_Form):
    """Of powers of constants, and of the Boltzmann factors of energies."""

    @staticmethod
    def coefficients(parameters: list[Parameter], row: Array, point: Array) -> Array:
        return row * [1 if p.is_scaled else x for p, x in zip(parameters, point)]

    def level(self, point: Array) -> tuple[float, Array]:
        scaled = np.array([p.is_scaled for p in self.parameters])
        with np.errstate(divide="ignore"):
            logarithms = np.where(scaled, point, np.log(np.abs(point)))
            return float(self.weights @ logarithms), self.weights / np.where(scaled, 1, point)

    def combination(self, point: Array, covariance: Array, exact: bool) -> Combination:
        top, bottom, units = [], [], dict[str, float]()
        value = size = 1.0
        for p, weight, x in zip(self.parameters, self.weights.tolist(), point):
            if p.thermal:
                factor = {1: "", -1: "-"}.get(weight, f"{weight:g}*")
                top.append(f"exp({factor}{p.name}/RT)")
                value *= np.exp(weight * x)
                continue
            (top if weight > 0 else bottom).append(_power(p.name, abs(weight)))
            value *= abs(p.value(x) * p.base_size) ** weight * (
                np.sign(p.value(x)) ** round(weight)
            )
            size *= (p.unit_size * p.base_size) ** weight
            units[p.unit] = units.get(p.unit, 0) + weight
        return Combination(
            "/".join(["*".join(top) or "1", *bottom]),
            tuple(p.name for p in self.parameters),
            float(value),
            abs(float(value)) * self.error(point, covariance),
            " ".join(_unit_power(unit, power) for unit, power in units.items() if unit and power),
            size,
            exact,
        )


def _power(base: str, power: float) -> str:
    return base if power == 1 else f"{base}^{power:g}"


def _unit_power(unit: str, power: float) -> str:
    return _power(
        unit if unit.isalpha() or power == 1 else f"(1 {unit})".replace("1 /", "1/"), power
    )
