"""The Boltzmann average of a formula, as its values times their probabilities."""

import contextlib
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from functools import cached_property

from bridge.forms.averaged.counts import Counts, split, symbol_of
from bridge.forms.averaged.summation import MAX_PRODUCTS, Summation, Values, groups_of, too_large
from bridge.forms.averaged.terms import Terms
from bridge.forms.averaged.weights import Weight, product
from bridge.forms.census import Census
from bridge.forms.formulas import NARROW, gathered, in_state, width_of
from bridge.forms.symmetry import equal_sites
from bridge.model.components import Complex
from bridge.model.elimination import TooWideError
from bridge.model.model import Model
from converters.errors import LimitError
from converters.network.expression import (
    ONE,
    ZERO,
    Expr,
    Num,
    Sym,
    add,
    is_negated,
    substitute,
    terms_of,
)

_CELLS_FOR_A_SITE = 16
"""Past this, counting equal sites may give the shorter formulas."""


class Means(ABC):
    def __init__(self, model: Model, complex_: Complex) -> None:
        self.complex, self.terms = complex_, Terms(complex_)
        self.sizes: dict[str, Expr] = {name: Num(model.values[name]) for name in model.sizes}
        self.probabilities: dict[Weight, tuple[Sym, str]] = {}
        """The weights that a mean divides by the `total`, each with a stand-in and a label."""

    @cached_property
    def total(self) -> Weight:
        """The partition function."""
        return self.terms.sum([weight for _, weight in self.cases(ONE)])

    @abstractmethod
    def cases(self, formula: Expr) -> Iterable[tuple[Expr, Weight]]:
        """Sets of states that together are all: the formula's mean in each, and its weight."""

    def mean(self, formula: Expr, label: str) -> Expr:
        if not width_of(formula, self.complex):
            return formula
        by_value: dict[Expr, list[Weight]] = {}
        for value, weight in self.cases(formula):
            by_value.setdefault(value, []).append(weight)
        if len(by_value) == 1:
            return next(iter(by_value))
        by_value.pop(ZERO, None)
        return add(*(value * self._probability(each, label) for value, each in by_value.items()))

    def _probability(self, weights: list[Weight], label: str) -> Expr:
        new = Sym(f"#probability {len(self.probabilities)}"), label
        return self.probabilities.setdefault(self.terms.sum(weights), new)[0]

    def decided(self, formula: Expr, ones: frozenset[str] = frozenset()) -> Expr:
        """No tool can change a size, so `sum(a) > N/2` is 0 or 1 for good."""
        return in_state(substitute(formula, self.sizes, tidy=True), self.complex, ones)


class ByElimination(Means):
    """For a complex in which each site meets only a few others."""

    def __init__(self, model: Model, complex_: Complex) -> None:
        super().__init__(model, complex_)
        counts = Counts(complex_)
        self.unexpanded = counts.counted(add(*complex_.unexpanded))
        self.summation = Summation(self.terms, list(counts.places))
        if self.summation.cells > MAX_PRODUCTS:
            raise too_large()

    def mean(self, formula: Expr, label: str) -> Expr:
        """A sum goes term by term, unless it is short and would then lose digits, as 1 − s."""
        terms, width = terms_of(formula), width_of(formula, self.complex)
        if len(terms) > 1 and (width > NARROW or not any(map(is_negated, terms))):
            return gathered(*(self.mean(term, label) for term in terms))
        coefficient, rest = split(formula, self.complex)
        if coefficient != ONE and width:
            return coefficient * self.mean(rest, label)
        return super().mean(formula, label)

    def cases(self, formula: Expr) -> Iterator[tuple[Expr, Weight]]:
        summation = self.summation
        found = Counts(self.complex, summation.carried)
        counted, counts = found.counted(formula), list(found.places)
        if not summation.holds(counts):
            try:
                summation = Summation(self.terms, summation.carried, groups_of(counts))
            except TooWideError:
                raise too_large() from None
        for values, weight in summation.table(counts).items():
            overall = self.terms.overall(self._at(self.unexpanded, values))
            yield self._at(counted, values), product((weight, overall))

    def _at(self, formula: Expr, values: Values) -> Expr:
        known: dict[str, Expr] = {symbol_of(place): Num(float(n)) for place, n in values}
        return self.decided(substitute(formula, known, tidy=True))


class ByCensus(Means):
    """For equal sites that all meet one another: a term for each count."""

    def __init__(self, model: Model, complex_: Complex) -> None:
        super().__init__(model, complex_)
        groups = equal_sites(model, complex_)
        self.census = census = Census(complex_, groups)
        if len(census.states) * len(complex_.on) > 5 * MAX_PRODUCTS:
            raise too_large()
        self.equals = {
            Sym(name): names for group in groups for names in zip(*group) for name in names
        }

    @cached_property
    def _weights(self) -> dict[frozenset[str], Weight]:
        terms, unexpanded = self.terms, add(*self.complex.unexpanded)
        return {
            ones: product(
                [
                    Weight(self.census.ways[state]),
                    terms.overall(self.decided(unexpanded, ones)),
                    *(weight for term, weight in terms.of_term.items() if term <= ones),
                ]
            )
            for state, ones in self.census.ones.items()
        }

    def cases(self, formula: Expr) -> Iterator[tuple[Expr, Weight]]:
        """The model's own formulas can't tell equal sites apart; one variable can."""
        equals = self.equals.get(formula) if isinstance(formula, Sym) else None
        for ones, weight in self._weights.items():
            if equals:
                yield Num(len(ones.intersection(equals)) / len(equals)), weight
            else:
                yield self.decided(formula, ones), weight


def ways_to_average(model: Model, complex_: Complex) -> Iterator[Means]:
    """Those that are within the limits, the shorter first. A formula may yet be past them."""
    eliminating = None
    with contextlib.suppress(LimitError):
        eliminating = ByElimination(model, complex_)
    cells = eliminating.summation.cells if eliminating else MAX_PRODUCTS
    if eliminating and cells <= _CELLS_FOR_A_SITE * len(complex_.on):
        yield eliminating
        eliminating = None
    with contextlib.suppress(LimitError):
        counting = ByCensus(model, complex_)
        if eliminating is None or 4 * len(counting.census.states) < cells:
            yield counting
    if eliminating:
        yield eliminating
