"""From a free energy as it is typed to its terms, ligand counts and forbidden patterns."""

import itertools
import math
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from bridge.model.bit_masks import covering_patterns, every_state, matching, names_of, positions
from bridge.model.components import Pattern, Term
from bridge.model.site_counts import COUNT, OfCount, is_finite, of_count
from bridge.syntax.comparisons import compared_in, decided, is_comparison
from converters.errors import InputError, LimitError
from converters.network.expression import (
    ONE,
    ZERO,
    Expr,
    Num,
    Op,
    Sym,
    Values,
    add,
    is_negated,
    mul,
    names_in,
    number,
    show,
    substitute,
    walk,
)

MAX_TERMS = 100_000
_TERMS_PER_VARIABLE = 10
"""The limit is there to stop an explosion, so a large complex may have more."""
MAX_TABLE_VARIABLES = 10
"""Of a part that has to be expanded through its table of values, such as exp(s1 + s2)."""
MAX_UNEXPANDED = 100

_INFINITY = Sym("∞")


class _Product(NamedTuple):
    pattern: Pattern
    ligand: str | None = None


_Sum = dict[_Product, list[Expr]]
_CONSTANT = _Product(Pattern())


@dataclass
class Energy:
    """A complex's free energy, gathered part by part."""

    variables: Sequence[str]
    ligands: Collection[str]
    values: Values
    sizes: Mapping[str, float] = field(default_factory=dict)
    """The parameters that can't change, as the model's ranges depend on them."""
    forbidden: dict[Pattern, None] = field(default_factory=dict)
    deciding: set[str] = field(default_factory=set)
    """The parameters whose values say which states are forbidden."""
    unexpanded: list[Expr] = field(default_factory=list)
    _counted_terms: int = 0
    _finite: dict[Term, list[Expr]] = field(default_factory=dict)
    _bound: dict[str, dict[Term, float]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self._position = positions(self.variables)

    def include(self, names: Iterable[str]) -> None:
        """More variables: those of guests, as a part names them."""
        if new := [name for name in names if name not in self._position]:
            self.variables = [*self.variables, *new]
            self._position = positions(self.variables)

    def add(self, formula: Expr) -> list[Expr]:
        """Add a part, and return its finite coefficients, and what of it stays unexpanded."""
        coefficients: list[Expr] = []
        for part in _summands(formula):
            weights: dict[Pattern, float] = {}
            try:
                products = self._expand(part)
            except LimitError:
                if not self._may_stay_whole(part):
                    raise
                self.unexpanded.append(part)
                coefficients.append(part)
                continue
            for (pattern, ligand), factors in products.items():
                for coefficient in factors:
                    if _INFINITY.name in names_in(coefficient):
                        weight = number(coefficient, _Overlay(self.values))
                        self.deciding.update(compared_in(coefficient))
                        if not weight and any(map(is_comparison, walk(coefficient))):
                            continue
                        if ligand is not None or not weight or math.isnan(weight):
                            raise InputError(
                                "infinity times zero, or times a ligand's symbol, has no value"
                            )
                        weights[pattern] = weights.get(pattern, 0) + weight
                    elif ligand is not None:
                        self._add_ligand(ligand, pattern, coefficient)
                    else:
                        coefficients.append(coefficient)
                        for term, sign in _monomials(pattern):
                            self._finite.setdefault(term, []).append(coefficient * sign)
            self.forbidden |= dict.fromkeys(self._patterns(weights))
            if len(self._finite) > (
                most := max(MAX_TERMS, _TERMS_PER_VARIABLE * len(self.variables))
            ):
                raise _too_many_terms(most)
        return coefficients

    def _may_stay_whole(self, part: Expr) -> bool:
        """What binds a ligand or forbids a state is needed term by term."""
        if any(name in self.ligands for name in names_in(part)):
            return False
        if len(self.unexpanded) >= MAX_UNEXPANDED:
            return False
        return bool(is_finite(part, self._position, self.values))

    def products(self, formula: Expr) -> list[tuple[Pattern, Expr]]:
        """Any formula over the variables, as a sum of coefficients that apply in patterns."""
        return [(each.pattern, add(*factors)) for each, factors in self._expand(formula).items()]

    def terms(self) -> dict[Term, Expr]:
        sums = {term: cancelled(parts) for term, parts in self._finite.items()}
        return self._possible({term: total for term, total in sums.items() if total != ZERO})

    def bound(self, ligand: str) -> dict[Term, float]:
        """n(s). Terms of forbidden states stay: the first-order ones say what a flip takes up."""
        rounded = {term: round(n, 9) for term, n in self._bound.get(ligand, {}).items()}
        return {term: n for term, n in rounded.items() if n}

    def _possible(self, terms: dict[Term, Expr]) -> dict[Term, Expr]:
        """Without the terms that are 1 in forbidden states alone."""
        excluded: dict[str, list[Term]] = {}
        for ones, zeros in self.forbidden:
            if ones and not zeros:
                excluded.setdefault(min(ones), []).append(ones)
        return {
            term: coefficient
            for term, coefficient in terms.items()
            if not any(ones <= term for name in term for ones in excluded.get(name, ()))
        }

    def _add_ligand(self, ligand: str, pattern: Pattern, coefficient: Expr) -> None:
        if names_in(coefficient):
            raise InputError(
                f"{ligand!r} is multiplied by {show(coefficient)}; its coefficient counts "
                "molecules, so it must be a plain number"
            )
        bound = self._bound.setdefault(ligand, {})
        for term, sign in _monomials(pattern):
            bound[term] = bound.get(term, 0) + sign * number(coefficient, {})

    def _patterns(self, weights: Mapping[Pattern, float]) -> list[Pattern]:
        """Where the weighted sum of these patterns, times infinity, is infinite."""
        if all(weight > 0 for weight in weights.values()):
            return list(weights)
        names = sorted({n for p in weights for n in p.variables}, key=self._position.__getitem__)
        if len(names) > MAX_TABLE_VARIABLES:
            raise LimitError(
                f"infinity times a difference over more than {MAX_TABLE_VARIABLES} variables; "
                "write each forbidden pattern as inf*s1*(1 - s2)"
            )
        states = every_state(len(names))
        total = sum(
            (w * matching(states, p, positions(names)) for p, w in weights.items()), 0.0 * states
        )
        if (total < 0).any():
            ones = names_of(int(states[total < 0][0]), names)
            raise InputError(
                "the energy is minus "
                f"infinity{' where ' * bool(ones)}{' = '.join([*ones, '1'] if ones else [])}; "
                "to forbid s2 without s1, write inf*s2*(1 - s1)"
            )
        return covering_patterns(states[total > 0], states[total == 0], names)

    def _expand(self, expr: Expr) -> _Sum:
        """A sum of products. (1 − s) stays whole, so that infinity is never taken from infinity."""
        special = [n for n in names_in(expr) if n in self._position or n in self.ligands]
        if not special:
            if is_comparison(expr) and decided(expr) == ZERO:
                return {}
            return {_CONSTANT: [self._coefficient(expr)]}
        is_wide = len(special) > MAX_TABLE_VARIABLES or (
            len(special) > 2 and any(map(is_comparison, walk(expr)))
        )
        if is_wide and (found := self._by_counts(expr)) is not None:
            return found
        match expr:
            case Sym(name):
                is_ligand = name in self.ligands
                return {
                    _Product(Pattern(), name)
                    if is_ligand
                    else _Product(Pattern(frozenset([name]))): [ONE]
                }
            case Op("add", (Num(1.0, None), Op("neg", (Sym(name),)))) if name in self._position:
                return {_Product(Pattern(zeros=frozenset([name]))): [ONE]}
            case Op("add", args):
                total: _Sum = {}
                for arg in args:
                    for product, factors in self._expand(arg).items():
                        total.setdefault(product, []).extend(factors)
                return total
            case Op("neg", (inner,)):
                return _times({_CONSTANT: [Num(-1.0)]}, self._expand(inner))
            case Op("mul", args):
                return _product_of([self._expand(arg) for arg in args])
            case Op("div", (top, bottom)) if set(special).isdisjoint(names_in(bottom)):
                self._coefficient(ONE / bottom)
                return {p: [f / bottom for f in fs] for p, fs in self._expand(top).items()}
            case Op("pow", (base, Num(power))) if power in range(1, 9):
                return _product_of([self._expand(base)] * int(power))
        return self._tabulated(expr, special)

    def _by_counts(self, expr: Expr) -> _Sum | None:
        """A product with functions of a sum of sites among its factors; None for anything else."""
        if not isinstance(expr, Op) or expr.name in ("add", "neg"):
            return None
        groups: dict[frozenset[str], list[Expr]] = {}
        others = []
        for factor in _factors(expr):
            is_plain = not any(name in self.ligands for name in names_in(factor))
            found = of_count(factor, self._position) if is_plain else None
            if found is not None and len(found.sites) > 2:
                groups.setdefault(frozenset(found.sites), []).append(found.formula)
            else:
                others.append(factor)
        if not groups:
            return None
        rest = _product_of([self._expand(factor) for factor in others])
        forbids = all(_INFINITY.name in names_in(c) for each in rest.values() for c in each)
        for sites, formulas in groups.items():
            function = OfCount(sorted(sites, key=self._position.__getitem__), mul(*formulas))
            part = function.where_positive(self.values, MAX_TERMS) if forbids else None
            if part is not None:
                self.deciding.update(names_in(function.formula).keys() - {COUNT.name})
            else:
                part = function.terms(self.values, self.sizes, MAX_TERMS // 4)
            if part is None:
                return None
            self._counted_terms += len(part)
            if self._counted_terms > 4 * MAX_TERMS:
                raise _too_many_terms()
            rest = _times(rest, {_Product(pattern): [size] for pattern, size in part.items()})
        return rest

    def _coefficient(self, expr: Expr) -> Expr:
        expr = decided(expr)
        value = number(expr, self.values)
        if math.isinf(value):
            check_infinity(expr, self.values)
            return _INFINITY if value > 0 else -_INFINITY
        if math.isnan(value):
            raise InputError(f"{show(expr)} is not a number")
        return expr

    def _tabulated(self, expr: Expr, names: list[str]) -> _Sum:
        for name in names:
            if name in self.ligands:
                raise _not_linear(name)
        if len(names) > MAX_TABLE_VARIABLES:
            raise LimitError(
                f"a function of more than the limit of {MAX_TABLE_VARIABLES} variables"
            )
        table: _Sum = {}
        compares = any(map(is_comparison, walk(expr)))
        for bits in itertools.product((0, 1), repeat=len(names)):
            value = substitute(expr, {n: Num(float(b)) for n, b in zip(names, bits)}, tidy=True)
            coefficient = self._coefficient(value)
            if coefficient != ZERO or not compares:  # inf*(a > b) forbids only where it holds
                table[_Product(Pattern.of(dict(zip(names, bits))))] = [coefficient]
        return table


class _Overlay(dict[str, float]):
    """The values, with 1 for infinity: that gives an infinite term's sign and weight."""

    def __init__(self, values: Values) -> None:
        super().__init__({_INFINITY.name: 1.0})
        self._values = values

    def __missing__(self, name: str) -> float:
        return float(self._values[name])


def check_infinity(expr: Expr, values: Values) -> None:
    """An infinite value has to come from `inf`, not from an overflow."""
    stated = (number(node, values) for node in walk(expr) if not isinstance(node, Op))
    if not any(map(math.isinf, stated)):
        raise InputError(f"{show(expr)} overflows or divides by zero; for infinity, write inf")


def _summands(formula: Expr) -> Iterator[Expr]:
    if isinstance(formula, Op) and formula.name == "add":
        for term in formula.args:
            yield from _summands(term)
    else:
        yield formula


def _factors(formula: Expr) -> Iterator[Expr]:
    match formula:
        case Op("mul", args):
            for arg in args:
                yield from _factors(arg)
        case Op("neg", (inner,)):
            yield from (Num(-1.0), *_factors(inner))
        case Op("div", (top, bottom)) if top != ONE:
            yield from (*_factors(top), Op("div", (ONE, bottom)))
        case _:
            yield formula


def _product_of(factors: list[_Sum]) -> _Sum:
    total: _Sum = {_CONSTANT: [ONE]}
    for factor in factors:
        total = _times(total, factor)
    return total


def _times(left: _Sum, right: _Sum) -> _Sum:
    sizes = [sum(map(len, side.values())) for side in (left, right)]
    # A few factors before a long sum cost no more than its terms, which have their own limit.
    if math.prod(sizes) > (4 * MAX_TERMS if sizes[0] <= 4 else MAX_TERMS // 4):
        raise _too_many_terms()
    total: _Sum = {}
    for (a, a_factors), (b, b_factors) in itertools.product(left.items(), right.items()):
        if a.ligand and b.ligand:
            raise _not_linear(a.ligand)
        if a.pattern.given(b.pattern) is not None:
            pattern = Pattern(a.pattern.ones | b.pattern.ones, a.pattern.zeros | b.pattern.zeros)
            products = (_scaled(x, y) for x in a_factors for y in b_factors)
            total.setdefault(_Product(pattern, a.ligand or b.ligand), []).extend(products)
    return total


def _scaled(x: Expr, y: Expr) -> Expr:
    """A zero stays beside infinity, for the error that it deserves."""
    return Op("mul", (x, y)) if ZERO in (x, y) and _INFINITY in (x, y) else mul(x, y)


def _monomials(pattern: Pattern) -> Iterator[tuple[Term, int]]:
    if 1 << len(pattern.zeros) > MAX_TERMS:
        raise _too_many_terms()
    for size in range(len(pattern.zeros) + 1):
        for chosen in itertools.combinations(sorted(pattern.zeros), size):
            yield pattern.ones.union(chosen), (-1) ** size


def cancelled(parts: list[Expr]) -> Expr:
    """The sum, without the pairs x and −x."""
    if len(parts) == 1:
        return parts[0]
    counts: dict[Expr, int] = {}
    for part in parts:
        size, sign = (-part, -1) if is_negated(part) else (part, 1)
        counts[size] = counts.get(size, 0) + sign
    return add(*(size * count for size, count in counts.items()))


def _not_linear(ligand: str) -> InputError:
    return InputError(
        f"the energy must be linear in the ligand's symbol {ligand!r}: it can't be inside a "
        "function, squared, multiplied by another, or a divisor"
    )


def _too_many_terms(most: int = MAX_TERMS) -> LimitError:
    return LimitError(
        f"this expands past the limit of {most:,} terms ({MAX_TERMS // 4:,} for one product)"
    )
