"""Boltzmann averages over one complex, for several sets of values at once."""

import contextlib
import functools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from bridge.model.bit_masks import States, matching
from bridge.model.components import Complex, Pattern, Term
from bridge.model.elimination import (
    MAX_CELLS,
    Counting,
    Distribution,
    Factor,
    Power,
    Table,
    TooWideError,
    forbidding,
)
from bridge.model.elimination.counting import too_many_counts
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
_QUICK = 1 << 23
"""Additions."""
_HIGHEST_DEGREE = 4
"""A higher power of a sum with both signs would lose too many digits."""
_TERMS_FOR_A_SITE = 8
_MORE_WIDTH = 8
"""How much wider an elimination may grow for the sake of a formula, before counts cost less."""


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
    ) -> None:
        self.complex, self.values, self.points = complex_, values, len(thermal)
        weight_of = functools.cache(lambda coefficient: -evaluate(coefficient, values) / thermal)
        weights: dict[Term, Table] = {
            term: weight_of(coefficient) for term, coefficient in complex_.standard_energy.items()
        }
        for ligand in complex_.ligands:
            free = evaluate(ligand.free_fraction, values) * concentrations[ligand.species]
            log_free = np.log(free, where=free > 0, out=np.full(self.points, _LOG_OF_NONE))
            for term, count in ligand.bound.items():
                weights[term] = weights[term] + count * log_free
        self.factors = [Factor(Pattern(term), weight) for term, weight in weights.items()]
        self.factors += forbidding(complex_.forbidden)
        self.distribution = Distribution(complex_.variables, self.factors, self.points)
        self.plan = self.distribution.plan
        self.log_z, self.tables = self.distribution.marginals(self.plan)

    def average(self, formula: Expr) -> Table:
        """⟨formula⟩, whole if possible: 1 − ⟨s⟩ would lose the digits of a small ⟨1 − s⟩."""
        return self._sum([formula])

    def _group(self, formula: Expr) -> Term:
        return frozenset(name for name in names_in(formula) if name in self.complex.on)

    def _sum(self, parts: Sequence[Expr]) -> Table:
        """Parts that lie in no clique share one new elimination, if that is not too wide."""
        groups = [self._group(part) for part in parts]
        apart = [g for g in groups if len(g) <= _LARGEST_TABLE and self.plan.home(g) is None]
        plan, tables = self.plan, self.tables
        if apart:
            with contextlib.suppress(TooWideError):
                wider = self.distribution.plan_with(apart)
                worthwhile = len(apart) * self.plan.cells << _MORE_WIDTH
                if wider.cells <= min(worthwhile, MAX_CELLS // self.points):
                    plan, tables = wider, self.distribution.marginals(wider)[1]
        total = np.zeros(self.points)
        for part, group in zip(parts, groups):
            home = plan.home(group)
            if home is not None:
                total += self._over(plan.cliques[home], tables[home], part)
            else:
                total += self.average(part) if len(parts) > 1 else self._wide(part)
        return total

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
            try:
                return self._by_products(formula)
            except LimitError:
                raise error from None

    def _carrying(
        self, formula: Expr, powers: Sequence[Power] = ()
    ) -> tuple[CountFormula, Counting]:
        counted = CountFormula(formula, self.complex.on, self.values, self.points)
        return counted, self.distribution.carrying(counted.counts, powers)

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
        counted, counting = self._cheapest(formula)
        probabilities = self.distribution.joint(counting)
        values = np.where(probabilities != 0, counted.at(counting.values), 0)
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
        return total
