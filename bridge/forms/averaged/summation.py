"""Summing a complex's weights one variable at a time, as formulas."""

import itertools
import operator
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import TypeVar

from bridge.forms.averaged.counts import Count
from bridge.forms.averaged.terms import Terms
from bridge.forms.averaged.weights import Weight, product
from bridge.model.components import Pattern, Term
from bridge.model.elimination import Elimination
from converters.errors import LimitError
from converters.network.expression import Expr, names_in, number

MAX_PRODUCTS = 200_000
"""For one average."""

Values = tuple[tuple[int, int], ...]
"""The value so far of each count that has one, by its place."""
Table = dict[Values, Weight]
_Message = dict[frozenset[str], Table]
"""For the variables that are 1 among those which a clique shares with the rest."""
_Item = TypeVar("_Item")

_OPERATORS: dict[str, Callable[[int, int], int]] = {
    "add": operator.add,
    "mul": operator.mul,
    "min": min,
    "max": max,
}
_TOP = ""
"""A clique of no variables, above all the others."""


class Summation:
    def __init__(self, terms: Terms, carried: Sequence[Count], groups: Iterable[Term] = ()) -> None:
        """Every table has the `carried` counts. Each of the `groups` will lie in one clique."""
        complex_ = terms.complex
        self.terms, self.carried = terms, carried
        joined = [*terms.of_term, *(pattern.variables for pattern in complex_.forbidden)]
        self.cliques = _cliques(complex_.variables, [*joined, *groups_of(carried), *groups])
        self.cells = sum(1 << len(clique) for clique in self.cliques.values())
        self._rank = {name: index for index, name in enumerate([*self.cliques, _TOP])}
        self._parent = {name: self._home(clique - {name}) for name, clique in self.cliques.items()}
        self._children = self._by_home((c - {name}, name) for name, c in self.cliques.items())
        self._weights = self._by_home((term, term) for term in terms.of_term)
        self._forbidden = self._by_home((each.variables, each) for each in complex_.forbidden)
        self._plain: dict[str, _Message] = {}
        """With the carried counts alone. Most of them serve for every average."""
        self._products = 0

    def _home(self, group: Term) -> str:
        return min(group, key=self._rank.__getitem__, default=_TOP)

    def _by_home(self, items: Iterable[tuple[Term, _Item]]) -> dict[str, list[_Item]]:
        found: dict[str, list[_Item]] = {}
        for group, item in items:
            found.setdefault(self._home(group), []).append(item)
        return found

    def holds(self, counts: Iterable[Count]) -> bool:
        return all(group <= self.cliques[self._home(group)] for group in groups_of(counts))

    def table(self, counts: Sequence[Count]) -> Table:
        """The weight of all the states with each value of the counts, the carried ones first."""
        if not self._plain:
            self._plain = self._messages(self.carried, self._rank)
        stale = {_TOP}
        for name in map(self._home, groups_of(counts[len(self.carried) :])):
            while name not in stale:
                stale.add(name)
                name = self._parent[name]
        return self._messages(counts, stale)[_TOP][frozenset()]

    def _messages(self, counts: Sequence[Count], names: Iterable[str]) -> dict[str, _Message]:
        self._products = 0
        parts = self._by_home(
            (frozenset(names_in(part)), (place, part))
            for place, count in enumerate(counts)
            for part in count.parts
        )
        operators = [_OPERATORS[count.operator] for count in counts]
        found: dict[str, _Message] = {}
        for name in sorted(names, key=self._rank.__getitem__):
            sums: dict[frozenset[str], dict[Values, list[Weight]]] = {}
            for ones in self._allowed(name):
                tables = [
                    (found if child in found else self._plain)[child].get(
                        ones & self.cliques[child], {}
                    )
                    for child in self._children.get(name, ())
                ]
                tables.append({(): self._own_weight(name, ones)})
                tables += [{((i, _value(p, ones)),): Weight()} for i, p in parts.get(name, ())]
                for values, weight in self._products_of(tables, operators):
                    sums.setdefault(ones - {name}, {}).setdefault(values, []).append(weight)
            found[name] = {ones: self._summed(each) for ones, each in sums.items()}
        return found

    def _allowed(self, name: str) -> Iterator[frozenset[str]]:
        clique = self.terms.complex.ordered(self.cliques.get(name, ()))
        for bits in itertools.product((0, 1), repeat=len(clique)):
            ones = Pattern.of(dict(zip(clique, bits))).ones
            if not any(each.holds_in(ones) for each in self._forbidden.get(name, ())):
                yield ones

    def _own_weight(self, name: str, ones: frozenset[str]) -> Weight:
        return product(self.terms.of_term[t] for t in self._weights.get(name, ()) if t <= ones)

    def _summed(self, sums: Mapping[Values, list[Weight]]) -> Table:
        return {values: self.terms.sum(each) for values, each in sums.items()}

    def _products_of(
        self, tables: list[Table], operators: Sequence[Callable[[int, int], int]]
    ) -> Iterable[tuple[Values, Weight]]:
        """Of one entry from each table, with the counts that they make together."""
        plain = [table[()] for table in tables if () in table]
        so_far = {Values(): [product(plain)]}
        for table in (each for each in tables if () not in each):
            left, so_far = self._summed(so_far), {}
            self._spend(len(left) * len(table))
            for (a, first), (b, second) in itertools.product(left.items(), table.items()):
                values = dict(a)
                values |= {i: operators[i](values[i], n) if i in values else n for i, n in b}
                key = tuple(sorted(values.items()))
                so_far.setdefault(key, []).append(product((first, second)))
        self._spend(1)
        return ((values, weight) for values, each in so_far.items() for weight in each)

    def _spend(self, products: int) -> None:
        self._products += products
        if self._products > MAX_PRODUCTS:
            raise too_large()


def too_large() -> LimitError:
    return LimitError(
        f"in the averaged form, this needs a formula of more than the limit of {MAX_PRODUCTS:,} "
        "terms. `equilibrium` and `steady` give such averages as numbers"
    )


def groups_of(counts: Iterable[Count]) -> list[Term]:
    return [frozenset(names_in(part)) for count in counts for part in count.parts]


def _value(part: Expr, ones: frozenset[str]) -> int:
    return int(number(part, {name: float(name in ones) for name in names_in(part)}))


def _cliques(variables: Sequence[str], groups: list[Term]) -> dict[str, Term]:
    """Each variable in the order of summing, with those that it is joined to by then.

    Every other site of a chain goes in one round. So a uniform chain repeats a few formulas, and
    they nest only log N deep, which matters to the tools that write each one out in full.
    """
    narrow = Elimination(variables, groups)
    neighbours: dict[str, set[str]] = {name: {name} for name in variables}
    for group in groups:
        for name in group:
            neighbours[name] |= group
    cliques: dict[str, Term] = {}
    cells = 0
    while neighbours and cells <= 2 * narrow.cells:
        widest, touched = max(3, min(map(len, neighbours.values()))), set[str]()
        for name in sorted(neighbours, key=lambda name: len(neighbours[name])):
            if name not in touched and len(neighbours[name]) <= widest:
                clique = cliques[name] = frozenset(neighbours.pop(name))
                for other in clique - {name}:
                    neighbours[other] |= clique
                    neighbours[other].remove(name)
                touched |= clique
                cells += 1 << len(clique)
    if cells <= 2 * narrow.cells:
        return cliques
    return {name: frozenset(clique) for name, clique in narrow.cliques.items()}
