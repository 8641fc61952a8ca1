"""The weights of all states: summed by elimination, with counts where many sites interact."""

import math
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from bridge.model.components import Pattern, Term
from bridge.model.elimination.cliques import Elimination, Factor, Table, TooWideError, forbidding
from bridge.model.elimination.counting import Count, CountFactor, Counting, Power
from bridge.model.elimination.equal_sites import counted

_CHEAP = 1 << 14
"""Cells. Below this, equal sites are not worth looking for."""


class Distribution:
    def __init__(
        self,
        variables: Sequence[str],
        factors: Sequence[Factor],
        points: int = 1,
        overall: Sequence[CountFactor] = (),
    ) -> None:
        self.variables, self.points = variables, points
        self.factors, self.overall = factors, overall
        cost = math.inf
        try:
            self.plan = self.plan_with()
            cost = self._cost()
        except TooWideError:
            pass
        if cost > _CHEAP:
            self._count_equal_sites(cost)

    def _count_equal_sites(self, cost: float) -> None:
        """If that costs less."""
        before = dict(vars(self))
        self.factors, found = counted(self.variables, self.factors, self.points)
        self.overall = [*self.overall, *found]
        try:
            self.plan = self.plan_with()
            if self._cost() < cost:
                return
        except TooWideError:
            if cost == math.inf:
                raise
        vars(self).update(before)

    def _cost(self) -> int:
        return self._counting(self.plan).work if self.overall else self.plan.cells

    def _counts(self, more: Iterable[Count] = ()) -> list[Count]:
        return list(dict.fromkeys([*(c for each in self.overall for c in each.counts), *more]))

    def _counting(self, plan: Elimination) -> Counting:
        return Counting(plan, self._counts())

    def plan_with(self, groups: Iterable[Term] = (), counts: Iterable[Count] = ()) -> Elimination:
        """An order in which each of these groups, too, lies in one clique."""
        patterns = [factor.pattern for factor in self.factors]
        patterns += [pattern for count in self._counts(counts) for pattern, _ in count]
        return Elimination(self.variables, [*(each.variables for each in patterns), *groups])

    def log_z(self, more: Sequence[Factor] = ()) -> Table:
        """`more` are factors of one variable each."""
        factors = [*self.factors, *more]
        if self.overall:
            return self._counting(self.plan).joint(factors, self.overall, self.points)[0]
        return self.plan.collect(factors, self.points)[0]

    def marginals(self, plan: Elimination) -> tuple[Table, dict[str, Table]]:
        """ln Z, and the joint probabilities of each clique."""
        if self.overall:
            return self._counting(plan).marginals(self.factors, self.overall, self.points)
        return plan.marginals(self.factors, self.points)

    def carrying(self, counts: Sequence[Count], powers: Sequence[Power] = ()) -> Counting:
        groups = (term.pattern.variables for power in powers for term in power.terms)
        return Counting(self.plan_with(groups, counts), self._counts(counts), powers)

    def joint(self, counting: Counting) -> Table:
        """As in `Counting.joint`."""
        return counting.joint(self.factors, self.overall, self.points)[1]

    def likeliest(self) -> frozenset[str] | None:
        """At the first point; None if no state is allowed."""
        if self.overall:
            best, tables = self._counting(self.plan).marginals(
                self.factors, self.overall, self.points, np.maximum
            )
            chosen = {name: int(table[0, 1].any()) for name, table in tables.items()}
        else:
            best, tables = self.plan.collect(self.factors, self.points, np.maximum)
            chosen = {}
            for name, (_, *rest) in reversed(self.plan.cliques.items()):
                both = tables[name][0][(slice(None), *(chosen[n] for n in rest))]
                chosen[name] = int(np.argmax(both))
        return Pattern.of(chosen).ones if np.isfinite(best[0]) else None


def log_count(variables: Sequence[str], forbidden: Sequence[Pattern]) -> float:
    """ln of the number of states that match no pattern."""
    if not forbidden:
        return len(variables) * math.log(2)
    return float(Distribution(variables, forbidding(forbidden)).log_z()[0])


def lowest_state(
    variables: Sequence[str], polynomial: Mapping[Term, float], forbidden: Iterable[Pattern]
) -> frozenset[str] | None:
    """The allowed state in which the polynomial is least, if any state is allowed."""
    factors = [Factor(Pattern(term), -value) for term, value in polynomial.items()]
    return Distribution(variables, [*factors, *forbidding(forbidden)]).likeliest()
