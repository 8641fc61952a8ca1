"""The profile likelihood: how far one parameter can go, while the others make up for it."""

import functools
import math
from typing import Literal, NamedTuple

import numpy as np
from scipy.optimize import brentq

from bridge.fitting.problem import Array, Problem
from bridge.fitting.search import Optimum, is_decided, search
from bridge.fitting.uncertainty import Uncertainty

_REACH = math.log(1e6)
"""An interval is open if it goes a millionfold past both the estimate and the start."""
_LINEAR_REACH = 1000.0
_GROWTH = 2.0
_MOST_STEPS = 40


class End(NamedTuple):
    kind: Literal["closed", "open", "bound", "unsolved"]
    coordinate: float
    """Where the likelihood falls to its limit; else the last place that was within it."""
    path: tuple[Array, ...]
    """The best points on the way out, from the optimum on."""


class Profile(NamedTuple):
    lower: End
    upper: End
    likeliest: Optimum
    """Of all the points met, which may be better than the optimum that it set out from."""


def profile_of(
    problem: Problem, best: Optimum, uncertainty: Uncertainty, index: int, exact: bool
) -> Profile:
    """Unless `exact`, an interval that is narrow on both sides is not pinned down."""
    walks = [_Walk(problem, best, uncertainty, index, sign) for sign in (-1, 1)]
    ends = [walk.end(exact) for walk in walks]
    if not exact and any(end.kind != "closed" for end in ends):
        ends = [walk.end(True) if e.kind == "closed" else e for walk, e in zip(walks, ends)]
    likeliest = min((each for walk in walks for each in walk.met.values()), key=lambda o: o.cost)
    return Profile(ends[0], ends[1], likeliest)


class _Walk:
    """Away from the optimum, in one direction. Places are distances from it."""

    def __init__(
        self, problem: Problem, best: Optimum, uncertainty: Uncertainty, index: int, sign: int
    ) -> None:
        worst = best.cost + uncertainty.allowances[index]
        self.is_enough = functools.partial(is_decided, worst) if problem.is_costly else None
        self.problem, self.best, self.index, self.sign = problem, best, index, sign
        self.limit = math.sqrt(2 * uncertainty.allowances[index])
        self.met = {0.0: best}
        spread = uncertainty.covariance + 1e6 * uncertainty.flat.T @ uncertainty.flat
        is_flat, here = uncertainty.is_flat[index], best.point[index]
        column = (spread if is_flat else uncertainty.covariance)[index]
        self.heading = sign * np.clip(column / column[index], -10, 10)
        expected = math.inf if is_flat else 1.1 * self.limit * uncertainty.errors[index]
        self.room = abs(problem.box[int(sign > 0), index] - here)
        if problem.parameters[index].is_scaled:
            self.first = min(expected, 0.75)
            self.reach = _REACH + max(0, sign * (problem.start[index] - here))
        else:
            self.first = 0.75 if is_flat else expected
            self.reach = max(_LINEAR_REACH * max(1, abs(here)), 10 * self.first)

    def end(self, exact: bool) -> End:
        inside, step = 0.0, self.first
        for _ in range(_MOST_STEPS):
            if inside >= min(self.room, self.reach):
                return self._ended("bound" if inside >= self.room else "open", inside)
            place = min(inside + step, self.room, self.reach)
            excess = self._excess(place)
            if excess <= 0:
                inside, step = place, step * _GROWTH
            elif math.isinf(excess):
                step = (place - inside) / 4
                if step < 1e-3 * self.first:
                    break
            elif not exact and place < 1:
                return self._ended("closed", place)
            else:
                near = 0 if self.is_enough is None else 1e-3 if exact else 0.04
                root = brentq(self._finite_excess, inside, place, (near,), 1e-5 * (place - inside))
                if self._excess(root) > -0.05 and not self._was_lost(root):
                    return self._ended("closed", root)
                inside = max(self._within())
                step = (place - inside) / 2
                self.met = {each: self.met[each] for each in self._within()}
        return self._ended("unsolved", inside)

    def _was_lost(self, place: float) -> bool:
        """Whether a long step left the valley, which a short one from nearer keeps to."""
        if self._excess(place) < 0.05:
            return False
        del self.met[place]
        return self._excess(place) < 0

    def _finite_excess(self, place: float, near: float) -> float:
        excess = self._excess(place)
        return 0 if abs(excess) < near else min(excess, 10 * self.limit)

    def _excess(self, place: float) -> float:
        """√(2 × the fall in log-likelihood), past its limit. That is nearly linear in the place."""
        if place not in self.met:
            self.met[place] = search(
                self.problem, self._guess(place), self.index, 1e-7, self.is_enough
            )
        return math.sqrt(2 * max(self.met[place].cost - self.best.cost, 0)) - self.limit

    def _within(self) -> list[float]:
        return sorted(place for place in self.met if self._excess(place) <= 0)

    def _guess(self, place: float) -> Array:
        """Straight on from the last points, or beside the last, whichever fits better."""
        *earlier, last = (each for each in self._within() if each < place)
        point, heading = self.met[last].point, self.heading
        if earlier:
            heading = (point - self.met[earlier[-1]].point) / (last - earlier[-1])
        guesses = np.array([point + heading * (place - last), point])
        guesses[:, self.index] = self._coordinate(place)
        guesses = np.clip(guesses, *self.problem.box)
        guess: Array = guesses[np.argmin(self.problem.costs(self.problem.values(guesses)))]
        return guess

    def _coordinate(self, place: float) -> float:
        return float(self.best.point[self.index] + self.sign * place)

    def _ended(self, kind: Literal["closed", "open", "bound", "unsolved"], place: float) -> End:
        return End(kind, self._coordinate(place), tuple(self.met[p].point for p in self._within()))
