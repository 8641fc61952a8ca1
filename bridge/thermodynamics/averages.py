"""Boltzmann averages over one complex, for several sets of values at once."""

import contextlib
import functools
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from bridge.model.bit_masks import States, avoiding, columns, every_state, matching
from bridge.model.components import Complex, Pattern, Term
from bridge.model.elimination import (
    MAX_CELLS,
    Count,
    CountFactor,
    Counting,
    Distribution,
    Elimination,
    Factor,
    Power,
    Table,
    TooWideError,
    forbidding,
)
from bridge.model.elimination.counting import too_many_counts
from bridge.model.elimination.equal_sites import counted
from bridge.model.energy import Energy
from bridge.model.model import Model
from bridge.model.steps import indicator
from bridge.thermodynamics.count_formulas import CountFormula
from converters.errors import InputError, LimitError, UnsupportedError, abridged
from converters.network.expression import Expr, Op, evaluate, factors_of, names_in, product_of

_LOG_OF_NONE = -2000.0
"""Stands for ln 0. The weight of a bound ligand is then exactly 0, while the −p that offsets
a +p, as in lac's loop, still cancels."""

_LARGEST_TABLE = 12
_FEW_VARIABLES = 18
"""So few that, if all else fails, the states can be listed."""
_QUICK = 1 << 23
"""Additions."""
_HIGHEST_DEGREE = 4
"""A higher power of a sum with both signs would lose too many digits."""
_TERMS_FOR_A_SITE = 8
_MORE_WIDTH = 8
"""How much wider an elimination may grow for the sake of a formula, before counts cost less."""


def logarithm(concentration: Table) -> Table:
    found = np.full(concentration.shape, _LOG_OF_NONE)
    return np.log(concentration, where=concentration > 0, out=found)


def refuse_driven(model: Model, otherwise: str) -> None:
    for name, complex_ in model.complexes.items():
        if complex_.driven:
            steps = abridged(dict.fromkeys(each.name for each in complex_.driven))
            raise model.document.fault(
                complex_.driven[0].key,
                f"the complex {name} has driven steps ({steps}), so it never comes to "
                f"equilibrium, and its energy does not give its probabilities. {otherwise}",
                UnsupportedError,
            )


class Ensemble:
    """Each value is an array with one entry for each point of a scan."""

    def __init__(
        self,
        complex_: Complex,
        values: Mapping[str, Table],
        concentrations: Mapping[str, Table],
        thermal: Table,
        log_activities: Mapping[str, Table] | None = None,
    ) -> None:
        """`log_activities` take the place of some ligands' concentrations, which might overflow."""
        self.complex, self.values, self.points = complex_, values, len(thermal)
        self.thermal = thermal
        weight_of = functools.cache(lambda coefficient: -evaluate(coefficient, values) / thermal)
        weights: dict[Term, Table] = {
            term: weight_of(coefficient) for term, coefficient in complex_.standard_energy.items()
        }
        for ligand in complex_.ligands:
            fraction = evaluate(ligand.free_fraction, values)
            if log_activities and ligand.species in log_activities:
                log_free = np.log(fraction) + log_activities[ligand.species]
            else:
                free = fraction * concentrations[ligand.species]
                log_free = logarithm(np.broadcast_to(free, self.points))
            for term, count in ligand.bound.items():
                weights[term] = weights[term] + count * log_free
        self.factors = [Factor(Pattern(term), weight) for term, weight in weights.items()]
        self.factors += forbidding(complex_.forbidden)
        overall = list(map(self._count_factor, complex_.unexpanded))
        self.distribution = Distribution(complex_.variables, self.factors, self.points, overall)
        self.plan = self.distribution.plan
        self.log_z, self.tables = self.distribution.marginals(self.plan)

    def _count_factor(self, energy: Expr) -> CountFactor:
        in_counts = CountFormula(energy, self.complex.on, self.values, self.points)

        def log_weight(counts: Mapping[Count, Table]) -> Table:
            values = in_counts.at(counts)
            return -values / self.thermal.reshape(-1, *(1,) * (values.ndim - 1))

        return CountFactor(in_counts.counts, log_weight)

    def average(self, formula: Expr) -> Table:
        """⟨formula⟩, whole if possible: 1 − ⟨s⟩ would lose the digits of a small ⟨1 − s⟩."""
        return self._each([formula])[0]

    def _group(self, formula: Expr) -> Term:
        return frozenset(name for name in names_in(formula) if name in self.complex.on)

    def _each(self, parts: Sequence[Expr]) -> list[Table]:
        """Parts that lie in no clique share new eliminations, as far as those are not too wide."""
        groups = dict(enumerate(map(self._group, parts)))
        found: dict[int, Table] = {}

        def settle(indices: Iterable[int], plan: Elimination, tables: Mapping[str, Table]) -> None:
            for index in indices:
                if (home := plan.home(groups[index])) is not None:
                    found[index] = self._over(plan.cliques[home], tables[home], parts[index])

        def widen(indices: list[int]) -> None:
            with contextlib.suppress(TooWideError):
                plan = self.distribution.plan_with(groups[index] for index in indices)
                worthwhile = len(indices) * self.plan.cells << _MORE_WIDTH
                if plan.cells <= min(worthwhile, MAX_CELLS // self.points):
                    settle(indices, plan, self.distribution.marginals(plan)[1])

        settle(groups, self.plan, self.tables)
        apart = [
            i for i, group in groups.items() if i not in found and len(group) <= _LARGEST_TABLE
        ]
        # Pairs with a site in common widen the graph by that one site.
        stars: dict[str, list[int]] = {}
        for index in apart:
            stars.setdefault(self.complex.ordered(groups[index])[0], []).append(index)
        for batch in dict.fromkeys(map(tuple, [apart, *stars.values(), *([i] for i in apart)])):
            if left := [index for index in batch if index not in found]:
                widen(left)
        return [found[i] if i in found else self._wide(part) for i, part in enumerate(parts)]

    def _sum(self, parts: Sequence[Expr]) -> Table:
        """A sum over all pairs of some sites is a function of their count."""
        total = np.zeros(self.points)
        if len(parts) > _TERMS_FOR_A_SITE * len(self.complex.on):
            with contextlib.suppress(LimitError):
                terms = self._products(Op("add", tuple(parts)))
                terms, shared = counted(self.complex.variables, terms, self.points)
                each = self._each([indicator(self.complex, pattern) for pattern, _ in terms])
                sums = [size * average for (_, size), average in zip(terms, each)]
                for counts, function in shared:
                    counting = self.distribution.carrying(counts)
                    values = function(counting.values) * self.distribution.joint(counting)
                    sums.append(values.reshape(self.points, -1).sum(axis=1))
                return sum(sums, total)
        return sum(self._each(parts), total)

    def _wide(self, formula: Expr) -> Table:
        match formula:
            case Op("add", parts) if len(parts) > 1:
                return self._sum(parts)
            case Op("neg", (inner,)):
                return -self.average(inner)
            case Op("div", (top, bottom)) if not self._group(bottom):
                return self.average(top) / evaluate(bottom, self.values)
            case Op("mul", args) if len(varying := [a for a in args if self._group(a)]) == 1:
                constant = Op("mul", tuple(arg for arg in args if arg is not varying[0]))
                return evaluate(constant, self.values) * self.average(varying[0])
        try:
            return self._by_counts(formula)
        except TooWideError as error:
            if self.points > 1:  # fewer at once may fit
                raise
            if len(self.complex.on) <= _FEW_VARIABLES:
                return self._by_states(formula)
            try:
                return self._by_products(formula)
            except LimitError:
                raise error from None

    def _carrying(
        self, formula: Expr, powers: Sequence[Power] = ()
    ) -> tuple[CountFormula, Counting]:
        in_counts = CountFormula(formula, self.complex.on, self.values, self.points)
        return in_counts, self.distribution.carrying(in_counts.counts, powers)

    def _cheapest(self, formula: Expr) -> tuple[CountFormula, Counting]:
        """Counts come first, as they lose no digits. Sums that only multiply can go as powers."""
        ways = []
        with contextlib.suppress(TooWideError):
            ways.append(self._carrying(formula))
        if not ways or ways[0][1].work * self.points > _QUICK:
            with contextlib.suppress(TooWideError):
                ways.append(self._carrying(*self._powers_in(formula)))
        if not ways:
            raise too_many_counts()
        return min(ways, key=lambda way: way[1].work)

    def _powers_in(self, formula: Expr) -> tuple[Expr, list[Power]]:
        """The rest of a product, and its factors that are low powers of sums of few terms."""
        rest, powers = factors_of(formula), list[Power]()
        for base, exponent in list(rest.items()):
            sites = len(self._group(base))
            left = _HIGHEST_DEGREE - sum(each.degree for each in powers)
            if sites > 1 and exponent in range(1, left + 1):
                with contextlib.suppress(LimitError):
                    terms = self._products(base)
                    if len(terms) <= _TERMS_FOR_A_SITE * sites:
                        powers.append(Power(terms, int(rest.pop(base))))
        return product_of(rest), powers

    def _by_counts(self, formula: Expr) -> Table:
        in_counts, counting = self._cheapest(formula)
        return self._weighed(in_counts.at(counting.values), self.distribution.joint(counting))

    def _by_states(self, formula: Expr) -> Table:
        states = every_state(len(self.complex.on))
        states = states[avoiding(states, self.complex.forbidden, self.complex.position)]
        probabilities = np.exp(self.log_weights(states) - self.log_z[:, None])
        return self._weighed(self._in_states(formula, states), probabilities)

    def _in_states(self, formula: Expr, states: States) -> Table:
        values = {name: value[:, None] for name, value in self.values.items()}
        return evaluate(formula, values | columns(states, self.complex.on))

    def _weighed(self, values: Table, probabilities: Table) -> Table:
        values = np.where(probabilities != 0, values, 0)
        if not np.isfinite(values).all():
            raise InputError(
                "a formula over variables is averaged state by state, and this one overflows or "
                "divides by zero in some states. For a ratio of averages, make each sum an "
                "observable of its own, and divide those"
            )
        total: Table = (values * probabilities).reshape(self.points, -1).sum(axis=1)
        return total

    def _over(self, clique: Sequence[str], probabilities: Table, formula: Expr) -> Table:
        axes = len(clique)
        values: dict[str, Any] = {
            name: self.values[name].reshape(-1, *(1,) * axes)
            for name in names_in(formula)
            if name in self.values
        }
        for axis, name in enumerate(clique):
            values[name] = np.arange(2.0).reshape(2, *(1,) * (axes - axis - 1))
        weighted = np.where(probabilities > 0, evaluate(formula, values), 0) * probabilities
        total: Table = weighted.reshape(self.points, -1).sum(axis=1)
        return total

    def _products(self, formula: Expr) -> list[Factor]:
        first = {name: value[0] for name, value in self.values.items()}
        products = Energy(self.complex.variables, (), first).products(formula)
        return [Factor(pattern, evaluate(each, self.values)) for pattern, each in products]

    def _by_products(self, formula: Expr) -> Table:
        parts = (size * self.probability(pattern) for pattern, size in self._products(formula))
        return sum(parts, np.zeros(self.points))

    def probability(self, pattern: Pattern) -> Table:
        home = self.plan.home(pattern.variables)
        if home is not None:
            return self._over(
                self.plan.cliques[home], self.tables[home], indicator(self.complex, pattern)
            )
        otherwise = [Pattern.of({name: name in pattern.zeros}) for name in pattern.variables]
        return np.exp(self.distribution.log_z(forbidding(otherwise)) - self.log_z)

    def log_weights(self, states: States) -> Table:
        """−G/RT of each allowed state, as (point, state)."""
        total = np.zeros((self.points, len(states)))
        for pattern, weight in self.factors:
            total[:, matching(states, pattern, self.complex.position)] += np.reshape(
                weight, (-1, 1)
            )
        for part in self.complex.unexpanded:
            total -= self._in_states(part, states) / self.thermal[:, None]
        return total
