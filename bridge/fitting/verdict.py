"""What an optimum is worth: the estimates, and in plain words why any can't be trusted."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bridge.fitting.combinations import combinations_of
from bridge.fitting.misses import missed_outputs, too_scattered
from bridge.fitting.problem import Array, Problem
from bridge.fitting.profiles import End, Profile
from bridge.fitting.result import Combination, Estimate
from bridge.fitting.search import Optimum
from bridge.fitting.slopes import Slopes
from bridge.fitting.uncertainty import Uncertainty
from converters.errors import abridged

SAME_COST = 0.01
"""Of log-likelihood."""
_SAME_PLACE = 1e-4
_FAR = math.log(10)
"""A profile that meets a bound only after a factor of 10 has not been closed by the data."""
_ROUGH = 0.5
"""Past this relative error, the likelihood is seldom near a parabola."""
_SIDES = ("lower", "upper")


def agree(best: Optimum, other: Optimum) -> bool:
    """With no noise in the data, the solver's rounding alone can part two likelihoods."""
    return math.isfinite(other.cost) and bool(
        abs(other.cost - best.cost) < SAME_COST
        or np.abs(other.point - best.point).max() < _SAME_PLACE
    )


def on_bounds(problem: Problem, best: Optimum) -> Optimum:
    """The optimiser stays strictly inside the bounds; put on one what is pressed against it."""
    for bounds in problem.box:
        for index in np.flatnonzero(np.abs(best.point - bounds) < 1e-3):
            point = best.point.copy()
            point[index] = bounds[index]
            cost = float(problem.costs(problem.values(point[None]))[0])
            if cost <= best.cost + 1e-9:
                best = Optimum(point, cost, best.finished)
    return best


@dataclass(frozen=True)
class Verdict:
    problem: Problem
    best: Optimum
    slopes: Slopes
    uncertainty: Uncertainty
    profiles: Mapping[int, Profile]
    optima: list[Optimum]
    """Where each start led."""

    @cached_property
    def agreeing(self) -> int:
        return sum(agree(self.best, each) for each in self.optima)

    @cached_property
    def converged(self) -> bool:
        """The optimiser stopped, and one more step would gain nothing."""
        if not self.best.finished or self.slopes.laplace.any():  # a kink has no flat bottom
            return self.best.finished
        gradient, (lower, upper) = self.slopes.gradient, self.problem.box
        free = np.where(gradient > 0, self.best.point > lower, self.best.point < upper)
        root = self.slopes.information_root()[:, free]
        # Damped, so that a slope that has all but levelled out promises no leap.
        damped = np.linalg.pinv(np.vstack([root, np.eye(root.shape[1])]))
        step = damped @ (damped.T @ gradient[free])
        return bool(step @ gradient[free] < 10 * SAME_COST or np.abs(step).max() < _SAME_PLACE)

    @cached_property
    def missed(self) -> dict[str, str]:
        return missed_outputs(self.problem, self.slopes)

    @cached_property
    def loose(self) -> list[int]:
        """The parameters that the data can't fix."""
        return [
            index
            for index, is_flat in enumerate(self.uncertainty.is_flat)
            if is_flat or any(self._is_loose(index, end) for end in self._ends(index))
        ]

    @cached_property
    def combinations(self) -> tuple[Combination, ...]:
        is_flat = self.uncertainty.is_flat
        ends = [e for i in self.loose for e in self._ends(i) if is_flat[i] or self._is_loose(i, e)]
        found = combinations_of(self.problem, self.best.point, self.uncertainty, self.loose, ends)
        return tuple(found)

    def _ends(self, index: int) -> tuple[End, ...]:
        return self.profiles[index][:2] if index in self.profiles else ()

    def _is_loose(self, index: int, end: End) -> bool:
        far = _FAR if self.problem.parameters[index].is_scaled else 10
        distance = abs(end.coordinate - self.best.point[index])
        return end.kind == "open" or (end.kind != "closed" and distance > far)

    def _bound(self, index: int) -> str | None:
        on = self.problem.box[:, index] == self.best.point[index]
        return _SIDES[int(np.argmax(on))] if on.any() else None

    def _has_error(self, index: int) -> bool:
        return not (self.uncertainty.exhausted or index in self.loose or self._bound(index))

    def estimates(self, intervals: bool) -> dict[str, Estimate]:
        found = {}
        for index, p in enumerate(self.problem.parameters):
            value, error = float(p.value(self.best.point[index])), self.uncertainty.errors[index]
            ends = self._ends(index) if intervals else ()
            lower, upper = (end.kind in ("open", "unsolved") for end in ends) if ends else (0, 0)
            interval = None
            if ends:
                least = -math.inf if lower else ends[0].coordinate
                most = math.inf if upper else ends[1].coordinate
                interval = float(p.value(least) * p.base_size), float(p.value(most) * p.base_size)
            found[p.name] = Estimate(
                value * p.base_size,
                float(error * p.slope(value) * p.base_size) if self._has_error(index) else None,
                interval,
                (bool(lower), bool(upper)),
                index not in self.loose,
                self._bound(index),
                p.base_unit,
                p.unit,
                p.unit_size * p.base_size,
            )
        return found

    def correlations(self) -> Array:
        errors = self.uncertainty.errors
        errors = np.where([self._has_error(i) for i in range(len(errors))], errors, math.nan)
        correlations: Array = self.uncertainty.covariance / np.outer(errors, errors)
        return correlations

    def warnings(self, intervals: bool) -> Iterator[str]:
        if not self.converged:
            yield (
                "The fit did not converge, so these values and errors are not to be trusted. "
                "Try other starting values, bounds, or more starts."
            )
        yield from self.missed.values()
        if self.uncertainty.exhausted:
            yield (
                f"There are too few measurements of {abridged(self.uncertainty.exhausted)} to tell "
                "the noise, so there are no errors. Add measurements, or a NAME_sd column."
            )
        errors = self.uncertainty.errors
        for index, p in enumerate(self.problem.parameters):
            if index in self.loose:
                yield f"{p.name} is not identifiable: {self._limits(index)}."
            elif intervals:
                yield from self._cut_ends(index)
            elif p.is_scaled and self._has_error(index) and errors[index] > _ROUGH:
                yield f"The error of {p.name} is so large that it is only a guide; use --profile."
            if side := self._bound(index):
                at = self._at(index, self.best.point[index])
                yield f"{p.name} sits on its {side} bound, {at}: the bound sets it, not the data."
        for each in self.combinations:
            value, error = each.value / each.written_size, each.error / each.written_size
            size = f"{value:.4g}" + f" ± {error:.2g}" * (not self.uncertainty.exhausted)
            size = f"{size} {each.written_unit}".rstrip()
            yield (
                f"The data do fix the combination {each.formula} = {size}"
                + ("" if each.exact else " (a form that holds near these values)")
                + f". Hold one of {', '.join(each.names)} at a value known otherwise."
            )
        yield from self._rivals()
        yield from too_scattered(self.problem, self.slopes)

    def _at(self, index: int, coordinate: float) -> str:
        parameter = self.problem.parameters[index]
        return parameter.shown(parameter.value(coordinate))

    def _limits(self, index: int) -> str:
        ends, p = self._ends(index), self.problem.parameters[index]
        moves = np.linalg.norm(self.uncertainty.flat[:, index])
        closed = [end.kind == "closed" for end in ends]
        if not ends or all(closed):
            return "a change in it can be made up for without changing any prediction"
        if not any(closed):
            within = " within its bounds" * any(end.kind == "bound" for end in ends)
            within += " that could be solved" * any(end.kind == "unsolved" for end in ends)
            alone = ", as no measured output changes with it here" * bool(moves > 0.9999)
            if self.missed:
                return f"the curve misses the data at any value{within}{alone}"
            return f"the data fit any value{within} about as well{alone}"
        limit = self._at(index, ends[closed[1]].coordinate)
        said = f"the data say only that it is {'below' if closed[1] else 'above'} {limit}"
        could_be_negative = closed[1] and p.logarithmic and not p.unit and p.lower <= 0
        return said + " (a negative lower bound would let it go below 0)" * could_be_negative

    def _cut_ends(self, index: int) -> Iterator[str]:
        name = self.problem.parameters[index].name
        for side, end in zip(_SIDES, self._ends(index)):
            at = self._at(index, end.coordinate)
            if end.kind == "bound" and side != self._bound(index):
                yield f"The interval of {name} ends at its {side} bound, {at}; the data allow more."
            elif end.kind == "unsolved":
                yield f"The {side} end for {name} is unknown: it can't be followed past {at}."

    def _rivals(self) -> Iterator[str]:
        """Errors describe one optimum. Another, far off and about as good, is outside them."""
        fixed = [i for i in range(len(self.best.point)) if self._has_error(i)]
        distant = 5 * self.uncertainty.errors + 10 * _SAME_PLACE
        for other in sorted(self.optima, key=lambda each: each.cost):
            moved = [i for i in fixed if abs(other.point[i] - self.best.point[i]) > distant[i]]
            fall = other.cost - self.best.cost
            if moved and other.finished and fall < self.uncertainty.allowances.min():
                names = (self.problem.parameters[i].name for i in moved)
                values = (f"{n} = {self._at(i, other.point[i])}" for n, i in zip(names, moved))
                yield (
                    f"Another optimum fits about as well, and the errors leave it out: "
                    f"{abridged(values)}. Bounds can choose between the two."
                )
                break
        if self.agreeing < 2 <= len(self.optima):
            yield (
                f"No two of the {len(self.optima)} starts reached this optimum, so there may be a "
                "better one. Try more starts."
            )
