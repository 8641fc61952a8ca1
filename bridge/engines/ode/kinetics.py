"""The right-hand side of a network's ODE, and its Jacobian.

dx/dt = stoichiometry @ fluxes. Reactions that are one another's reverse share one net flux. The
rounding of a fast equilibrium then only moves it along its own direction, where it is undone at
once, and does not leak into the slow changes.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from bridge.engines.ode.program import Program
from converters.lowering.equations import Equations
from converters.lowering.solver import Series
from converters.network import MassAction, Participant, Reaction, counts
from converters.network.definitions import needed_by
from converters.network.expression import (
    ZERO,
    Expr,
    Num,
    Op,
    Sym,
    add,
    is_negated,
    mul,
    names_in,
    terms_of,
)

MOST_DENSE = 400
"""Variables. Past this, the Jacobian is sparse."""
_MOST_WRITTEN_OUT = 60
"""Reactions. Past this, NumPy multiplies out mass action sooner than Python does."""
_HIGHEST_ORDER = 4
_SMALL = 20_000
"""Entries. Up to this, a dense matrix multiplies a vector sooner than a sparse one."""

_Direction = tuple[tuple[int, float], ...]
"""(variable, change)"""


class _Term(NamedTuple):
    """A part of a flux: a formula times some variables."""

    formula: Expr
    factors: tuple[int, ...] = ()


class Kinetics:
    """The form of the equations, without their numbers."""

    def __init__(self, equations: Equations) -> None:
        self._places = {name: index for index, name in enumerate(equations.variables)}
        size = len(self._places)
        fluxes = self._fluxes(equations)
        entries = [(at, column, n) for column, each in enumerate(fluxes) for at, n in each]
        rows, columns, changes = np.array(entries).reshape(-1, 3).T
        self.stoichiometry = scipy.sparse.csr_array(
            (changes, (rows.astype(int), columns.astype(int))), shape=(size, len(fluxes))
        )
        self.changed = {equations.variables[at] for at, *_ in entries}
        is_small = size * len(fluxes) <= _SMALL
        self.changes = self.stoichiometry.toarray() if is_small else self.stoichiometry

        self.is_tabled = any(term.factors for terms in fluxes.values() for term in terms)
        if not self.is_tabled:
            fluxes = {way: [_Term(add(*(t.formula for t in ts)))] for way, ts in fluxes.items()}
        terms = [term for each in fluxes.values() for term in each]
        self.flux_of = np.repeat(np.arange(len(fluxes)), [len(each) for each in fluxes.values()])
        self.factors = np.full((max((len(t.factors) for t in terms), default=0), len(terms)), size)
        """For each order and term, a variable; past the last variable stands a 1."""
        for index, term in enumerate(terms):
            self.factors[: len(term.factors), index] = term.factors
        self._compile(equations, [term.formula for term in terms])

    def _compile(self, equations: Equations, terms: list[Expr]) -> None:
        program = Program(equations.variables, equations.definitions)
        needed = needed_by(
            (name for each in terms for name in names_in(each)), equations.definitions
        )
        for name in filter(needed.__contains__, equations.definitions):
            program.register(Sym(name))  # in order, so that no chain of rules is too deep
        registers = [program.register(each) for each in terms]
        steps = list(program.steps)
        self.jumps = bool(steps)
        gradients = program.gradients(registers)
        formulas = list(dict.fromkeys(filter(program.moves, registers)))
        partials = list(dict.fromkeys(r for each in gradients for r in each.values()))
        self.fix, self.formulas, self.partials, self.sides = program.functions(
            formulas if self.is_tabled else registers, partials, steps
        )
        self.inputs = tuple(program.inputs)
        places = {register: at for at, register in enumerate([*program.fixed(), *formulas])}
        self.formula_of = np.array([places[each] for each in registers], dtype=int)
        """For each term, its place among the fixed values followed by `formulas`."""
        self.has_formulas = bool(formulas)
        places = {register: at for at, register in enumerate(partials)}
        found = [(t, at, places[r]) for t, each in enumerate(gradients) for at, r in each.items()]
        self.partial_term, variables, self.partial_of = np.array(found, dtype=int).reshape(-1, 3).T
        self.is_factor = self.factors < len(self._places)
        self.slope_rows = self.flux_of[np.append(self.partial_term, self.is_factor.nonzero()[1])]
        self.slope_columns = np.append(variables, self.factors[self.is_factor])

    def _fluxes(self, equations: Equations) -> dict[_Direction, list[_Term]]:
        fluxes: dict[_Direction, list[_Term]] = {}
        for changes, terms in self._processes(equations):
            way = sorted((self._places[name], n) for name, n in changes.items() if n)
            if way and way[0][1] < 0:
                way = [(at, -n) for at, n in way]
                terms = [_Term(-term.formula, term.factors) for term in terms]
            if way:
                fluxes.setdefault(tuple(way), []).extend(terms)
        return fluxes

    def _processes(self, equations: Equations) -> Iterator[tuple[dict[str, float], list[_Term]]]:
        tabled = len(equations.reactions) > _MOST_WRITTEN_OUT
        for reaction in equations.reactions:
            terms = self._mass_action(reaction) if tabled else None
            terms = terms or [_Term(reaction.rate or ZERO)]
            by_formula: dict[Expr, dict[str, float]] = {}
            for name, change in equations.changes(reaction).items():
                if name in self._places and name not in equations.rates:
                    n, formula = _number_times(change)
                    by_formula.setdefault(formula, {})[name] = n
            for formula, changes in by_formula.items():
                is_plain = isinstance(formula, Num)
                yield (
                    changes,
                    [t if is_plain else t._replace(formula=t[0] * formula) for t in terms],
                )
        # A term that several rate rules share is a reaction in all but name.
        by_formula = {}
        for name, rate in equations.rates.items():
            for term in terms_of(rate):
                n, formula = _number_times(term)
                changes = by_formula.setdefault(formula, {})
                changes[name] = changes.get(name, 0) + n
        for formula, changes in by_formula.items():
            yield changes, [_Term(formula)]

    def _mass_action(self, reaction: Reaction) -> list[_Term] | None:
        law = reaction.law
        if not isinstance(law, MassAction):
            return None
        sides = [(law.forward, reaction.reactants)]
        sides += [] if law.reverse is None else [(-law.reverse, reaction.products)]
        terms = [self._product(constant, side) for constant, side in sides]
        return None if None in terms else list(filter(None, terms))

    def _product(self, constant: Expr, side: tuple[Participant, ...]) -> _Term | None:
        molecules = counts(side)
        if molecules is None or sum(molecules.values()) > _HIGHEST_ORDER:
            return None
        names = [name for name, n in molecules.items() for _ in range(n)]
        ruled = [Sym(name) for name in names if name not in self._places]
        factors = tuple(self._places[name] for name in names if name in self._places)
        return _Term(mul(constant, *ruled) if ruled else constant, factors)


def _number_times(term: Expr) -> tuple[float, Expr]:
    if isinstance(term, Num):
        return term.value, Num(1.0)
    if isinstance(term, Op) and is_negated(term):
        n, formula = _number_times(term.args[0])
        return -n, formula
    return 1.0, term


class Rates:
    """Kinetics with a number for each constant."""

    def __init__(self, kinetics: Kinetics, values: Mapping[str, float]) -> None:
        self.kinetics = kinetics
        self._fixed = kinetics.fix(0.0, (), [values[name] for name in kinetics.inputs])
        self._fixed_array = np.array(self._fixed)
        self.slack = 0.0
        """How far below 0 a solver may leave an amount, which counts as 0 under a root."""
        self._constants = None
        if kinetics.is_tabled and not kinetics.has_formulas:
            self._constants = self._fixed_array[kinetics.formula_of]

    def fluxes(self, time: float, x: Series) -> Any:
        kinetics = self.kinetics
        if not kinetics.is_tabled:
            return self._formulas(time, x)
        terms, amounts = self._coefficients(time, x), np.concatenate((x, (1.0,)))
        for factor in kinetics.factors:
            terms = terms * amounts[factor]
        return np.bincount(kinetics.flux_of, terms)

    def _coefficients(self, time: float, x: Series) -> Any:
        if self._constants is not None:
            return self._constants
        return np.concatenate((self._fixed_array, self._formulas(time, x)))[
            self.kinetics.formula_of
        ]

    def _formulas(self, time: float, x: Series) -> Any:
        function = self.kinetics.formulas
        try:
            return function.quick(time, x.tolist(), self._fixed)
        except (ArithmeticError, ValueError):
            return function(
                time, np.where(x < -self.slack, x, np.maximum(x, 0)).tolist(), self._fixed
            )

    def derivative(self, time: float, x: Series) -> Any:
        return self.kinetics.changes.dot(self.fluxes(time, x))

    def sides(self, time: float, x: Series) -> Any:
        """Of each threshold in the rates: a number that changes by 1 as the state passes it."""
        return self.kinetics.sides(time, x.tolist(), self._fixed)

    def slopes(self, time: float, x: Series) -> Any:
        """d fluxes / dx, sparse unless small. Where one is infinite, as a root's at 0, it is 0."""
        kinetics = self.kinetics
        entries = np.array(kinetics.partials(time, x.tolist(), self._fixed))[kinetics.partial_of]
        if kinetics.is_tabled:
            amounts = np.append(x, 1.0)[kinetics.factors]
            others: Sequence[Any] = [
                np.delete(amounts, order, axis=0).prod(axis=0) for order in range(len(amounts))
            ]
            by_factor = (others * self._coefficients(time, x))[kinetics.is_factor]
            entries = np.append(entries * amounts.prod(axis=0)[kinetics.partial_term], by_factor)
        entries[~np.isfinite(entries)] = 0
        rows, columns = kinetics.slope_rows, kinetics.slope_columns
        shape = kinetics.stoichiometry.shape[::-1]
        if isinstance(kinetics.changes, np.ndarray):
            flat = np.bincount(rows * shape[1] + columns, entries, shape[0] * shape[1])
            return flat.reshape(shape)
        return scipy.sparse.csr_array((entries, (rows, columns)), shape=shape)

    def jacobian(self, time: float, x: Series) -> Any:
        found = self.kinetics.changes @ self.slopes(time, x)
        if len(x) > MOST_DENSE:
            return scipy.sparse.csc_array(found)
        return found if isinstance(found, np.ndarray) else found.toarray()
