"""What the data do fix, of parameters that they can't fix one by one."""

import itertools
import math
from collections.abc import Iterator, Sequence
from fractions import Fraction

import numpy as np

from bridge.fitting.formulas import Affinity, Formula, Product, Sum
from bridge.fitting.problem import Array, Parameter, Problem
from bridge.fitting.profiles import End
from bridge.fitting.result import Combination
from bridge.fitting.uncertainty import Uncertainty

_SMALL = 0.03
"""Beside 1, a smaller coefficient is taken for none."""
_HIGHEST_POWER = 12
_MOST_TRIED = 7
"""Of parameters, for every sum and product of them to be tried."""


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
    fixed, here = directions[int(np.sum(sizes > 3 * _SMALL)) :], point[loose]
    covariance = uncertainty.covariance[np.ix_(loose, loose)]
    found: list[Combination] = []
    taken = np.empty((0, len(loose)))
    for formula, exact in _candidates([problem.parameters[i] for i in loose], fixed, here):
        if len(found) == len(fixed):
            break
        gradient = formula.gradient(here)
        gradient /= np.linalg.norm(gradient)
        new = gradient - taken.T @ taken @ gradient
        is_fixed = np.linalg.norm(gradient - fixed.T @ fixed @ gradient) < 2 * _SMALL
        if not (is_fixed and np.linalg.norm(new) > 3 * _SMALL):
            continue
        if not exact or all(formula.is_constant(path, covariance) for path in paths):
            found.append(formula.combination(here, covariance, exact))
            taken = np.vstack([taken, new / np.linalg.norm(new)])
    return found


def _candidates(
    parameters: list[Parameter], fixed: Array, point: Array
) -> Iterator[tuple[Formula, bool]]:
    """First the forms that may hold all along a valley, and last those that hold only here."""
    local: list[Formula] = []
    for row in _reduced(fixed):
        for kind in (Product, Sum):
            with np.errstate(all="ignore"):
                weights = np.where(
                    row, row / kind(parameters, np.sign(row) ** 2).gradient(point), 0
                )
            if np.isfinite(weights).all() and _is_sound(kind(parameters, weights)):
                weights /= np.abs(weights).max() * np.sign(weights[np.flatnonzero(row)[0]])
                local.append(kind(parameters, np.array([float(f"{w:.2g}") for w in weights])))
                if (whole := _whole_numbers(weights)) is not None:
                    yield kind(parameters, whole), True
    if len(parameters) <= _MOST_TRIED:
        signs = itertools.product((1.0, 0.0, -1.0), repeat=len(parameters))
        for each in sorted((s for s in signs if s > (0,) * len(s)), key=np.count_nonzero):
            tried = (form(parameters, np.array(each)) for form in (Sum, Product, Affinity))
            yield from ((formula, True) for formula in tried if _is_sound(formula))
    yield from ((formula, False) for formula in local)


def _is_sound(formula: Formula) -> bool:
    return len(formula.parameters) > 1 and formula.makes_sense()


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


def _whole_numbers(coefficients: Array) -> Array | None:
    ratios = coefficients / np.abs(coefficients[coefficients != 0]).min()
    fractions = [Fraction(each).limit_denominator(3) for each in ratios]
    if not np.allclose(ratios, np.array(fractions, dtype=float), rtol=_SMALL):
        return None
    whole = np.array(fractions, dtype=float) * math.lcm(*(each.denominator for each in fractions))
    return whole if np.abs(whole).max() <= _HIGHEST_POWER else None
