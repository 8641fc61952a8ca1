"""The steps of a complex: what each takes up and releases, and its change in energy.

All of it is per term, never per state, so it serves complexes of any size.
"""

import itertools
import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

from bridge.model.bit_masks import every_state, positions, value_in
from bridge.model.components import Complex, Driven, Pattern, Polynomial, Term
from bridge.model.document import Key
from bridge.syntax.comparisons import decided
from converters.network.expression import ONE, ZERO, Expr, Num, Sym, add, mul, names_in, substitute

MAX_TABLE_CONTEXT = 12

_Value = TypeVar("_Value")


@dataclass(frozen=True)
class Step:
    """A flip of one variable from 0 to 1, or a transition of several."""

    complex: Complex
    name: str
    key: Key
    before: Pattern
    after: Pattern
    on: Expr
    energy_change: Polynomial
    """G°(after) − G°(before), over the other variables; without `unexpanded_change`."""
    binding: tuple[Mapping[Term, float], ...]
    """n(after) − n(before) for each ligand, over the other variables."""
    uptake: tuple[int, ...] | None
    """What a flip takes up of each ligand. None for a transition, which takes max(Δn, 0)."""
    blocked_before: tuple[Pattern, ...]
    blocked_after: tuple[Pattern, ...]
    """The patterns of the other variables that forbid the state on that side."""

    @cached_property
    def context(self) -> list[str]:
        """The other variables that its constants depend on."""
        names = {name for terms in (self.energy_change, *self.binding) for t in terms for name in t}
        for formula in (self.on, self.unexpanded_change):
            names.update(name for name in names_in(formula) if name in self.complex.on)
        return self.complex.ordered(names)

    @cached_property
    def unexpanded_change(self) -> Expr:
        """The change in the complex's unexpanded energy, as a formula over the other variables."""
        changed = self.before.ones ^ self.after.ones
        parts = (part for part in self.complex.unexpanded if not changed.isdisjoint(names_in(part)))
        return add(*(_where(part, self.after) - _where(part, self.before) for part in parts))

    @property
    def is_flip(self) -> bool:
        return self.uptake is not None and not isinstance(self, DrivenStep)

    @property
    def on_has_variables(self) -> bool:
        return not self.complex.on.keys().isdisjoint(names_in(self.on))

    @property
    def energy_formula(self) -> Expr:
        """The whole of G°(after) − G°(before)."""
        return as_formula(self.complex, self.energy_change) + self.unexpanded_change

    def change_in(self, ones: frozenset[str]) -> list[float]:
        """Each ligand's Δn where these of the context's variables are 1."""
        return [sum(n for term, n in terms.items() if term <= ones) for terms in self.binding]

    def exchange(self, change: Iterable[float]) -> tuple[list[int], list[int]]:
        """The molecules of each ligand taken up and released, given each one's Δn."""
        net = [round(n) for n in change]
        taken = list(self.uptake) if self.uptake is not None else [max(n, 0) for n in net]
        return taken, [u - n for u, n in zip(taken, net)]

    def changes(self) -> Iterator[tuple[int, ...]]:
        """Every Δn that it may have, and perhaps some that only forbidden states would."""
        names = self.complex.ordered({n for terms in self.binding for t in terms for n in t})
        found: Iterable[tuple[float, ...]]
        if len(names) <= MAX_TABLE_CONTEXT:
            states = every_state(len(names))
            table = [value_in(states, terms, positions(names)).tolist() for terms in self.binding]
            found = sorted(set(zip(*table)), reverse=True) if table else [()]
        else:
            found = itertools.product(*map(whole_range, self.binding))
        for change in found:
            if all(n % 1 == 0 for n in change) and min(self.exchange(change)[1], default=0) >= 0:
                yield tuple(map(round, change))


@dataclass(frozen=True)
class DrivenStep(Step):
    """One case of a driven step. It has no way back, and so no change in energy.

    Its `on` is the step's `k`, which may name species and observables too.
    """

    driven: Driven

    @cached_property
    def unexpanded_change(self) -> Expr:
        return ZERO


def whole_range(terms: Mapping[Term, float]) -> range:
    """The whole numbers between bounds on a polynomial."""
    constant = terms.get(frozenset(), 0)
    low = constant + sum(n for term, n in terms.items() if term and n < 0)
    high = constant + sum(n for term, n in terms.items() if term and n > 0)
    return range(math.floor(low), math.ceil(high) + 1)


def steps_of(complex_: Complex) -> list[Step]:
    """The reversible ones."""
    energy = _by_variable(complex_.standard_energy.items())
    bound = [_by_variable(ligand.bound.items()) for ligand in complex_.ligands]

    def step(
        name: str, key: Key, before: Pattern, after: Pattern, on: Expr, flip: bool
    ) -> Step | None:
        changed = complex_.ordered(before.ones ^ after.ones)
        blocked = _blocked(complex_, before, after)
        if (isinstance(on, Num) and on.value == 0) or any(Pattern() in side for side in blocked):
            return None
        parts = _differences(energy, changed, before, after)
        first_order = (ligand.bound.get(after.ones, 0) for ligand in complex_.ligands)
        return Step(
            complex_,
            name,
            ("complexes", complex_.name, *key),
            before,
            after,
            _where(on, before),
            {term: add(*(c * sign for c, sign in each)) for term, each in parts.items()},
            _binding(bound, changed, before, after),
            tuple(max(round(n), 0) for n in first_order) if flip else None,
            *blocked,
        )

    flips = (
        step(v, ("on", v), Pattern.of({v: 0}), Pattern.of({v: 1}), on, True)
        for v, on in complex_.on.items()
    )
    joint = (
        step(t.name, (*t.key[2:], "on"), t.before, t.after, t.on, False)
        for t in complex_.transitions
    )
    return [each for each in (*flips, *joint) if each is not None]


def driven_steps_of(complex_: Complex) -> list[DrivenStep]:
    return [case for each in complex_.driven for case in cases_of(complex_, each)]


def cases_of(complex_: Complex, driven: Driven) -> Iterator[DrivenStep]:
    """One for each value of the variables that `to` sets and `from` leaves open."""
    named = driven.sets.variables
    bound = [
        {}
        if driven.converts
        else _by_variable(i for i in each.bound.items() if not named.isdisjoint(i[0]))
        for each in complex_.ligands
    ]
    sets, unknown = driven.sets, complex_.ordered(driven.sets.variables - driven.before.variables)
    for bits in itertools.product((0, 1), repeat=len(unknown)):
        chosen = Pattern.of(dict(zip(unknown, bits)))
        before = Pattern(driven.before.ones | chosen.ones, driven.before.zeros | chosen.zeros)
        after = Pattern(before.ones - sets.zeros | sets.ones, before.zeros - sets.ones | sets.zeros)
        blocked = _blocked(complex_, before, after)
        if before != after and not any(Pattern() in side for side in blocked):
            changed = complex_.ordered(before.ones ^ after.ones)
            yield DrivenStep(
                complex_,
                driven.name,
                (*driven.key, "k"),
                before,
                after,
                _where(driven.k, before),
                {},
                _binding(bound, changed, before, after),
                driven.uptake,
                *blocked,
                driven,
            )


def _blocked(
    complex_: Complex, before: Pattern, after: Pattern
) -> tuple[tuple[Pattern, ...], tuple[Pattern, ...]]:
    forbidden = complex_.forbidden_with
    near = dict.fromkeys(
        p for v in complex_.ordered(before.variables) for p in forbidden.get(v, ())
    )
    first, second = (tuple(filter(None, (p.given(side) for p in near))) for side in (before, after))
    return first, second


def _where(formula: Expr, known: Pattern) -> Expr:
    bits = {name: ONE if name in known.ones else ZERO for name in known.variables}
    return decided(substitute(formula, bits, tidy=True))


def _binding(
    bound: Iterable[Mapping[str, list[tuple[Term, float]]]],
    changed: list[str],
    before: Pattern,
    after: Pattern,
) -> tuple[dict[Term, float], ...]:
    counts = (_differences(terms, changed, before, after) for terms in bound)
    return tuple({t: sum(n * sign for n, sign in each) for t, each in c.items()} for c in counts)


def _by_variable(items: Iterable[tuple[Term, _Value]]) -> dict[str, list[tuple[Term, _Value]]]:
    index: dict[str, list[tuple[Term, _Value]]] = {}
    for item in items:
        for name in item[0]:
            index.setdefault(name, []).append(item)
    return index


def _differences(
    index: Mapping[str, list[tuple[Term, _Value]]],
    changed: list[str],
    before: Pattern,
    after: Pattern,
) -> dict[Term, list[tuple[_Value, int]]]:
    """What is left of each term that the step switches on (+1) or off (−1)."""
    found: dict[Term, list[tuple[_Value, int]]] = {}
    for term, value in dict(item for name in changed for item in index.get(name, ())).items():
        sign = (not term & after.zeros) - (not term & before.zeros)
        if sign:
            found.setdefault(term - before.variables, []).append((value, sign))
    return found


def as_formula(complex_: Complex, polynomial: Polynomial) -> Expr:
    return add(*(mul(c, *map(Sym, complex_.ordered(term))) for term, c in polynomial.items()))


def indicator(complex_: Complex, pattern: Pattern) -> Expr:
    """1 in the states that match, and 0 in the others."""
    return literals(complex_.ordered(pattern.variables), pattern)


def literals(variables: Iterable[str], pattern: Pattern) -> Expr:
    """The pattern as s1*(1 - s2), in the order of `variables`."""
    ordered = [name for name in variables if name in pattern.ones or name in pattern.zeros]
    return mul(*(Sym(name) if name in pattern.ones else ONE - Sym(name) for name in ordered))


def in_context(formula: Expr, complex_: Complex, ones: frozenset[str]) -> Expr:
    """The formula where these variables are 1 and the complex's others are 0."""
    bits = {
        name: ONE if name in ones else ZERO for name in names_in(formula) if name in complex_.on
    }
    local = decided(substitute(formula, bits, tidy=True))
    return ZERO if isinstance(local, Num) and local.value == 0 else local
