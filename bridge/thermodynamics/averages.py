"""Boltzmann averages over one complex, for several sets of values at once."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from bridge.model.bit_masks import States, matching
from bridge.model.components import Complex, Pattern, Term
from bridge.model.elimination import Elimination, Factor, Table, forbidding
from bridge.model.energy import Energy
from bridge.model.steps import indicator
from converters.network.expression import Expr, evaluate, names_in, terms_of

_LOG_OF_NONE = -2000.0
"""Stands for ln 0. The weight of a bound ligand is then exactly 0, while the −p that offsets
a +p, as in lac's loop, still cancels."""

_LARGEST_TABLE = 12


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
        weights: dict[Term, Table] = {
            term: -evaluate(coefficient, values) / thermal
            for term, coefficient in complex_.standard_energy.items()
        }
        for ligand in complex_.ligands:
            free = evaluate(ligand.free_fraction, values) * concentrations[ligand.species]
            log_free = np.log(free, where=free > 0, out=np.full(self.points, _LOG_OF_NONE))
            for term, count in ligand.bound.items():
                weights[term] = weights[term] + count * log_free
        self.factors = [Factor(Pattern(term), weight) for term, weight in weights.items()]
        self.factors += forbidding(complex_.forbidden)
        self.plan = self._plan()
        self.log_z, self.tables = self.plan.marginals(self.factors, self.points)

    def _plan(self, *groups: Term) -> Elimination:
        return Elimination(
            self.complex.variables, [*(f.pattern.variables for f in self.factors), *groups]
        )

    def average(self, formula: Expr) -> Table:
        """⟨formula⟩, whole if possible: 1 − ⟨s⟩ would lose the digits of a small ⟨1 − s⟩."""
        group = frozenset(name for name in names_in(formula) if name in self.complex.on)
        home = self.plan.home(group)
        if home is not None:
            return self._over(self.plan.cliques[home], self.tables[home], formula)
        if len(group) <= _LARGEST_TABLE and len(terms_of(formula)) <= 2:
            plan = self._plan(group)
            home = plan.home(group)
            assert home is not None
            return self._over(
                plan.cliques[home], plan.marginals(self.factors, self.points)[1][home], formula
            )
        return self._by_parts(formula)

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

    def _by_parts(self, formula: Expr) -> Table:
        if len(terms_of(formula)) > 1:
            return sum(map(self.average, terms_of(formula)), np.zeros(self.points))
        first = {name: value[0] for name, value in self.values.items()}
        total = np.zeros(self.points)
        for pattern, coefficient in Energy(self.complex.variables, (), first).products(formula):
            total += evaluate(coefficient, self.values) * self.probability(pattern)
        return total

    def probability(self, pattern: Pattern) -> Table:
        home = self.plan.home(pattern.variables)
        if home is not None:
            return self._over(
                self.plan.cliques[home], self.tables[home], indicator(self.complex, pattern)
            )
        otherwise = [Pattern.of({name: name in pattern.zeros}) for name in pattern.variables]
        log_z, _ = self.plan.collect([*self.factors, *forbidding(otherwise)], self.points)
        return np.exp(log_z - self.log_z)

    def log_weights(self, states: States) -> Table:
        """−G/RT of each allowed state, as (point, state)."""
        total = np.zeros((self.points, len(states)))
        for pattern, weight in self.factors:
            total[:, matching(states, pattern, self.complex.position)] += np.reshape(
                weight, (-1, 1)
            )
        return total
