"""The Boltzmann weights of one complex, as its ligands' activities vary.

Few states are listed, so that a sum is one product of matrices. Many are eliminated.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from bridge.model.bit_masks import columns, value_in
from bridge.model.components import Complex, Pattern, Term
from bridge.model.elimination import Elimination, Table, TooWideError
from bridge.model.states import MAX_LISTED_VARIABLES, allowed_states, count_states
from bridge.thermodynamics.averages import Ensemble
from converters.network.expression import Expr, Values, evaluate, names_in

MAX_LISTED = 2048
_NUDGE = 1e-6
"""In a log activity, for the derivative of an average."""

Logs = Mapping[str, Any]
"""ln of each ligand's free concentration, or of a complex's activity."""


class Shares(Protocol):
    """How the copies of a complex are shared among its states."""

    def mean(self, formula: Expr, values: Values) -> Table: ...


class Moments(NamedTuple):
    """Of the molecules that a copy holds, as (point, ligand) and (point, ligand, ligand)."""

    log_z: Table
    mean: Table
    covariance: Table


class StateTable:
    """Formulas in each of some states, which are the last axis."""

    def __init__(self, bits: Mapping[str, Table]) -> None:
        self.bits = bits
        self._others: dict[Expr, list[str]] = {}
        self._constant: dict[Expr, Table] = {}

    def of(self, formula: Expr, values: Values) -> Table:
        if formula not in self._others:
            self._others[formula] = [name for name in names_in(formula) if name not in self.bits]
        if others := self._others[formula]:
            given = {name: np.asarray(values[name])[..., None] for name in others}
            return evaluate(formula, {**self.bits, **given})
        if formula not in self._constant:
            self._constant[formula] = evaluate(formula, self.bits)
        return self._constant[formula]


class ListedShares(NamedTuple):
    table: StateTable
    probabilities: Table

    def mean(self, formula: Expr, values: Values) -> Table:
        table = self.table.of(formula, values)
        total: Table
        if table.shape == self.probabilities.shape[-1:] and np.isfinite(table).all():
            total = self.probabilities @ table
        else:
            total = (table * self.probabilities).sum(axis=-1, where=self.probabilities != 0)
        return total


class Listed:
    def __init__(self, complex_: Complex, thermal: str) -> None:
        self.complex, self._thermal = complex_, thermal
        states = allowed_states(complex_)
        self.cells = len(states)
        self.table = StateTable(columns(states, complex_.on))
        terms: dict[Expr, dict[Term, float]] = {}
        for term, coefficient in complex_.standard_energy.items():
            terms.setdefault(coefficient, {})[term] = 1
        self._terms = {c: value_in(states, each, complex_.position) for c, each in terms.items()}
        self._bound = [value_in(states, each.bound, complex_.position) for each in complex_.ligands]
        self.held: dict[str, Table] = {}
        """The molecules of each species in each state."""
        for ligand, bound in zip(complex_.ligands, self._bound):
            self.held[ligand.species] = self.held.get(ligand.species, 0) + bound

    def at(self, values: Values, size: int) -> "ListedAt":
        energy = np.zeros((size, self.cells))
        for coefficient, terms in self._terms.items():
            energy += evaluate(coefficient, values)[..., None] * terms
        for part in self.complex.unexpanded:
            energy += self.table.of(part, values)
        standard = energy / -np.asarray(values[self._thermal])[..., None]
        for ligand, bound in zip(self.complex.ligands, self._bound):
            standard += np.log(evaluate(ligand.free_fraction, values))[..., None] * bound
        return ListedAt(self, standard)


class ListedAt(NamedTuple):
    listed: Listed
    standard: Table
    """The log weights with every ligand at 1 M."""

    def weigh(self, logs: Logs) -> tuple[Table, ListedShares]:
        """ln Z, and the shares. The logs may have further axes before that of the points."""
        exponents = self.standard
        for name, held in self.listed.held.items():
            exponents = exponents + np.asarray(logs[name])[..., None] * held
        peak = exponents.max(axis=-1, keepdims=True)
        weights = np.exp(exponents - peak)
        total = weights.sum(axis=-1, keepdims=True)
        return (peak + np.log(total))[..., 0], ListedShares(self.listed.table, weights / total)

    def moments(self, logs: Logs, names: Sequence[str]) -> Moments:
        log_z, (_, probabilities) = self.weigh(logs)
        held = np.array([self.listed.held[name] for name in names])
        mean = probabilities @ held.T
        apart = held - mean[:, :, None]
        return Moments(log_z, mean, (apart * probabilities[:, None]) @ apart.swapaxes(1, 2))


class Eliminated:
    def __init__(self, complex_: Complex, thermal: str) -> None:
        self.complex, self.thermal = complex_, thermal
        formulas = [*complex_.standard_energy.values(), *complex_.unexpanded]
        formulas += [each.free_fraction for each in complex_.ligands]
        self.names = {thermal}.union(*map(names_in, formulas)) - complex_.on.keys()
        groups = [*complex_.terms, *(pattern.variables for pattern in complex_.forbidden)]
        try:
            cells = Elimination(complex_.variables, groups).cells
        except TooWideError:  # it may yet be counted
            cells = 16 * len(groups)
        self.cells = cells * (1 + len(complex_.ligands))

    def at(self, values: Values, size: int) -> "EliminatedAt":
        return EliminatedAt(self, {name: np.full(size, values[name]) for name in self.names}, size)


class EliminatedShares(NamedTuple):
    ensemble: Ensemble

    def mean(self, formula: Expr, values: Values) -> Table:
        ensemble = self.ensemble
        others = (name for name in names_in(formula) if name not in ensemble.complex.on)
        given = {name: np.full(ensemble.points, values[name]) for name in others}
        ensemble.values = {**ensemble.values, **given}
        return ensemble.average(formula)


class EliminatedAt(NamedTuple):
    eliminated: Eliminated
    values: Mapping[str, Table]
    size: int

    def _ensemble(self, cases: Sequence[Logs]) -> Ensemble:
        """With all the points for each case in turn."""
        complex_ = self.eliminated.complex
        values = {name: np.tile(each, len(cases)) for name, each in self.values.items()}
        logs = {
            each.species: np.concatenate([np.full(self.size, case[each.species]) for case in cases])
            for each in complex_.ligands
        }
        return Ensemble(complex_, values, {}, values[self.eliminated.thermal], logs)

    def weigh(self, logs: Logs) -> tuple[Table, EliminatedShares]:
        ensemble = self._ensemble([logs])
        return ensemble.log_z, EliminatedShares(ensemble)

    def moments(self, logs: Logs, names: Sequence[str]) -> Moments:
        """A covariance is the derivative of a mean by a log activity."""
        ensemble = self._ensemble([logs, *({**logs, n: logs[n] + _NUDGE} for n in names)])
        means = np.zeros((ensemble.points, len(names)))
        for ligand in ensemble.complex.ligands:
            for term, count in ligand.bound.items() if ligand.species in names else ():
                means[:, names.index(ligand.species)] += count * ensemble.probability(Pattern(term))
        cases = means.reshape(-1, self.size, len(names))
        covariance = ((cases[1:] - cases[0]) / _NUDGE).transpose(1, 2, 0)
        diagonal = np.arange(len(names))
        covariance[:, diagonal, diagonal] = abs(covariance[:, diagonal, diagonal])
        return Moments(ensemble.log_z[: self.size], cases[0], covariance)


Weights = Listed | Eliminated


def has_at_most(complex_: Complex, states: int) -> bool:
    return (
        len(complex_.on) <= MAX_LISTED_VARIABLES and (count_states(complex_) or math.inf) <= states
    )


def weights_of(complex_: Complex, thermal: str) -> Weights:
    return (Listed if has_at_most(complex_, MAX_LISTED) else Eliminated)(complex_, thermal)
