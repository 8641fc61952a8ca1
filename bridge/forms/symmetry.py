"""Finding the sites of a complex that nothing in the model tells apart.

Formulas are compared as they are written, not by value: two parameters that are equal now may be
changed in an export, or by an event.
"""

import itertools
import re
from collections import Counter
from collections.abc import Collection, Hashable, Iterable, Iterator, Mapping
from typing import NamedTuple

from bridge.forms.normal_form import normal_form
from bridge.model.components import Complex, Tally
from bridge.model.model import Model
from bridge.model.states import MAX_LISTED_VARIABLES
from bridge.model.steps import in_context
from converters.network.expression import Expr, Op, Sym, add, factors_of, names_in, terms_of

Site = tuple[str, ...]
"""One variable; or those of a subunit, such as (open3, bound3), which share their number."""
Group = tuple[Site, ...]
"""Sites of which any two can be exchanged."""

_MAX_TABLE = 5
"""A formula of this few variables is compared by its values, so its spelling does not matter."""
_MAX_SUBUNIT = 8


class _Fact(NamedTuple):
    """One thing that the model says of a complex. An exchange must turn it into another fact."""

    label: Hashable
    sets: tuple[frozenset[str], ...] = ()
    formula: Expr | None = None


def equal_sites(model: Model, complex_: Complex, apart: Collection[str] = ()) -> list[Group]:
    """Each variable is in one group. Those in `apart` have one to themselves."""
    facts = _Facts(complex_, _facts_of(model, complex_, apart))
    groups = facts.grouped([(name,) for name in complex_.on])
    subunits: dict[str, list[str]] = {}
    for (name,), *others in groups:
        if not others and stem_of(name) != name:
            subunits.setdefault(name.removeprefix(stem_of(name)), []).append(name)
    sites = [tuple(sorted(each)) for each in subunits.values() if 1 < len(each) <= _MAX_SUBUNIT]
    joint = [group for group in facts.grouped(sites) if len(group) > 1]
    taken = {name for group in joint for site in group for name in site}
    groups = [group for group in groups if group[0][0] not in taken] + joint
    return sorted(groups, key=lambda group: complex_.position[group[0][0]])


def stem_of(name: str) -> str:
    return re.sub(r"\d+$", "", name)


def _facts_of(model: Model, complex_: Complex, apart: Collection[str]) -> Iterator[_Fact]:
    """The cheap ones first, as one mismatch ends a test."""
    yield from (_Fact(("apart", name), (frozenset([name]),)) for name in apart)
    # Equal sites that start differently have the same counts, but not the same outputs.
    for index, (state, _) in enumerate(complex_.initial):
        yield _Fact(("initial", index), (state,))
    yield from (_Fact(("state", name), (state,)) for name, state in complex_.states.items())
    yield from (_Fact("forbidden", tuple(pattern)) for pattern in set(complex_.forbidden))
    yield from (_Fact("energy", (term,), value) for term, value in complex_.energy.items())
    for ligand in complex_.ligands:
        yield from (_Fact(("holds", ligand.symbol, n), (t,)) for t, n in ligand.bound.items())
    yield from (_Fact("on", (frozenset([name]),), on) for name, on in complex_.on.items())
    yield _Fact("unexpanded energy", (), add(*complex_.unexpanded))
    for each in complex_.transitions:
        yield _Fact("transition", (*each.before, *each.after), each.on)
    for step in complex_.driven:
        sides = _bag(step.reactants), _bag(step.products)
        yield _Fact(("driven", *sides, step.converts), (*step.before, *step.sets), step.k)
    for process in model.reactions:
        if process.complex == complex_.name:
            label = (*map(_bag, (process.reactants, process.products)), process.mass_action)
            yield _Fact(label, (), process.law)
    for index, formula in enumerate(_sums_over_copies(model, complex_)):
        yield _Fact(("total", index), (), formula)


def _bag(molecules: Mapping[str, int]) -> Hashable:
    return frozenset(molecules.items())


def _sums_over_copies(model: Model, complex_: Complex) -> Iterator[Expr]:
    """What observables, events and an included network read of the complex."""
    totals = {name: Tally(complex_.name, Sym(name)) for name in complex_.on}
    for readout in model.observables.values():
        own = {key: each for key, each in readout.tallies.items() if each.complex == complex_.name}
        yield from _read_together(readout.formula, totals | own)
    formulas = [each.value for event in model.events for each in event.values.values()]
    formulas += [formula for _, formula in model.host.formulas()] if model.host else []
    for formula in formulas:
        yield from _read_together(formula, totals)


def _read_together(formula: Expr, tallies: Mapping[str, Tally]) -> Iterator[Expr]:
    """In k*a1 + k*a2 only the sum is read. In a product of the two totals, each one is."""
    together: dict[Hashable, list[Expr]] = {}
    for term in terms_of(formula):
        factors = factors_of(term)
        read = [each for each in factors if not tallies.keys().isdisjoint(names_in(each))]
        if len(read) == 1 and isinstance(only := read[0], Sym) and factors.pop(only) == 1:
            together.setdefault(frozenset(factors.items()), []).append(tallies[only.name].formula)
        elif isinstance(term, Op):
            yield from (each for arg in term.args for each in _read_together(arg, tallies))
    yield from (add(*formulas) for formulas in together.values())


class _Facts:
    def __init__(self, complex_: Complex, facts: Iterable[_Fact]) -> None:
        self.complex, self.facts = complex_, list(facts)
        self.about: dict[str, list[int]] = {name: [] for name in complex_.on}
        self._named: dict[Expr, frozenset[str]] = {}
        self._tables: dict[Expr, list[tuple[frozenset[str], Hashable]]] = {}
        # By index too: a sum over all sites is slow to hash, and every site asks for it.
        self._is_fixed = [not self._variables_in(fact.formula) for fact in self.facts]
        for index, (_, sets, formula) in enumerate(self.facts):
            for name in filter(self.about.__contains__, self._variables_in(formula).union(*sets)):
                self.about[name].append(index)
        self.keys = [self._key(fact, {}) for fact in self.facts]
        self.known = Counter(self.keys)

    def grouped(self, sites: list[Site]) -> list[Group]:
        alike: dict[Hashable, list[Site]] = {}
        for site in sites:
            alike.setdefault(tuple(map(self._looks, site)), []).append(site)
        return [tuple(group) for each in alike.values() for group in self._split(each)]

    def _split(self, sites: list[Site]) -> list[list[Site]]:
        # One exchange and one rotation give every other order.
        if len(sites) == 1 or (self._turns(sites[:2]) and self._turns(sites)):
            return [sites]
        groups: list[list[Site]] = []
        for site in sites:
            hopeful = groups if len(groups) <= MAX_LISTED_VARIABLES else []
            home = next((group for group in hopeful if self._turns([group[0], site])), None)
            if home is None:
                groups.append([site])
            else:
                home.append(site)
        return groups

    def _turns(self, sites: list[Site]) -> bool:
        """Whether the model stays the same when each site takes the place of the next."""
        renamed = {
            old: new for pair in zip(sites, [*sites[1:], sites[0]]) for old, new in zip(*pair)
        }
        touched = sorted({index for name in renamed for index in self.about[name]})
        return all(
            self.known[self._key(self.facts[index], renamed)] == self.known[self.keys[index]]
            for index in touched
        )

    def _looks(self, name: str) -> Hashable:
        """What no exchange can alter. It spares most of the tests."""
        seen: Counter[Hashable] = Counter()
        for index in self.about[name]:
            label, sets, _ = self.facts[index]
            value = self.keys[index][2] if self._is_fixed[index] else None
            seen[label, tuple((len(each), name in each) for each in sets), value] += 1
        return frozenset(seen.items())

    def _variables_in(self, formula: Expr | None) -> frozenset[str]:
        if formula is None:
            return frozenset()
        if formula not in self._named:
            self._named[formula] = frozenset(n for n in names_in(formula) if n in self.complex.on)
        return self._named[formula]

    def _key(self, fact: _Fact, renamed: Mapping[str, str]) -> tuple[Hashable, Hashable, Hashable]:
        def image(names: frozenset[str]) -> frozenset[str]:
            return frozenset(renamed.get(name, name) for name in names)

        label, sets, formula = fact
        named = self._variables_in(formula)
        value: Hashable = None
        if formula is not None and len(named) > _MAX_TABLE:
            value = normal_form(formula, renamed)
        elif formula is not None:
            value = frozenset((image(ones), each) for ones, each in self._table(formula))
        return label, tuple(map(image, sets)), value

    def _table(self, formula: Expr) -> list[tuple[frozenset[str], Hashable]]:
        if formula not in self._tables:
            named = self._variables_in(formula)
            choices = (itertools.combinations(named, size) for size in range(len(named) + 1))
            self._tables[formula] = [
                (ones, normal_form(in_context(formula, self.complex, ones), {}))
                for ones in map(frozenset, itertools.chain(*choices))
            ]
        return self._tables[formula]
