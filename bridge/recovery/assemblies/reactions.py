"""The reactions that make or remove copies, or that a molecule only catalyses."""

from collections import Counter
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from bridge.balance.pairs import Side, side_of
from bridge.model.bit_masks import names_of
from bridge.recovery.assemblies.molecules import Molecule, ends_of, symmetry_of
from bridge.recovery.assemblies.readouts import shares_of, values_of
from bridge.recovery.assemblies.tables import Tables
from bridge.recovery.assemblies.views import Terms
from bridge.recovery.candidates import NotAComplexError
from bridge.recovery.plain_reactions import RESERVED, SAYABLE, equation
from bridge.recovery.short_formulas import Leaf, tidy
from converters.lowering.stochastic import directions, keeps_its_sign
from converters.network import MassAction, Reaction, counts
from converters.network.expression import (
    ONE,
    Expr,
    Num,
    Sym,
    add,
    mul,
    names_in,
    operators_in,
    show,
)


class _Kind(NamedTuple):
    """Reactions that differ only in the molecule that they act on."""

    removed: int | None
    left: Side
    right: Side


class Reactions:
    def __init__(self, tables: Tables, named_states: set[str]) -> None:
        """`named_states` are the species that other complexes stand for."""
        self.tables, self.draft, self.molecules = tables, tables.draft, tables.labelled.molecules
        self.names = {molecule: name for name, molecule in self.molecules.items()}
        self.states = named_states | self.molecules.keys()
        self.newborn: dict[int, int] = {}
        self.written: dict[str, Any] = {}
        self._rates: dict[_Kind, dict[Molecule, float]] = {}
        self._ids: dict[_Kind, list[str]] = {}
        network = self.draft.facts.network
        for reaction in network.reactions:
            touches = not self.molecules.keys().isdisjoint(
                dict(reaction.reactants + reaction.products)
            )
            if touches and reaction.id not in self.draft.absorbed:
                parts = directions(reaction, self.draft.namer)
                is_split = len(parts) == 2 or not reaction.reversible or keeps_its_sign(reaction)
                if reaction.fast or reaction.law is None or not is_split:
                    raise NotAComplexError(f"{reaction.id} has no rate that a model file can say")
                self.draft.absorbed.add(reaction.id)
                for part in parts:
                    self._add(part)
        for kind in self._rates:
            self._write(kind)

    def _add(self, reaction: Reaction) -> None:
        facts, law = self.draft.facts, reaction.law
        left, right = (Counter(counts(side)) for side in (reaction.reactants, reaction.products))
        kept = Counter({name: n for name, n in (left & right).items() if name in self.states})
        left, right = left - kept, right - kept
        used = [name for name in left.elements() if name in self.states]
        is_constant = isinstance(law, MassAction) and facts.is_steady(law.forward)
        if used:
            if len(used) > 1 or used[0] not in self.molecules or not isinstance(law, MassAction):
                raise NotAComplexError(f"{reaction.id} does not remove one copy by mass action")
            del left[used[0]]
            end, made = self._removal(reaction, self.molecules[used[0]], right)
            kind = _Kind(end[0].complex, side_of(left), self._made(reaction, made))
        else:
            end = self.molecules.get(next(iter(kept), ""), ())
            kind = _Kind(None, side_of(left), self._made(reaction, right))
        if end and is_constant and kept.total() == (not used):
            assert isinstance(law, MassAction)
            rates = self._rates.setdefault(kind, {})
            rates[end] = rates.get(end, 0) + facts.value(law.forward)
            self._ids.setdefault(kind, []).append(reaction.id)
        else:
            self._write_alone(reaction, kind, end, kept)

    def _removal(
        self, reaction: Reaction, molecule: Molecule, products: Counter[str]
    ) -> tuple[Molecule, Counter[str]]:
        """The copy that goes, and what is made beside all that it frees."""
        held, fixed = self.tables.family.held, self.draft.facts.network.boundary
        for end in ends_of(molecule):
            freed = [(guest,) for _, guest in end[0].guests] + [end[1:]] * (len(end) - 1)
            if all(each in self.names for each in freed):
                loose = Counter(held[self.names[molecule]])
                for each in freed:
                    loose.subtract(held[self.names[each]])
                loose = Counter({s: n for s, n in loose.items() if s not in fixed or s in products})
                loose.update(self.names[each] for each in freed)
                if loose <= products:
                    return end, products - loose
        raise NotAComplexError(
            f"{reaction.id} uses up {self.names[molecule]}, but does not remove one copy "
            "and free all that it holds"
        )

    def _made(self, reaction: Reaction, products: Mapping[str, int]) -> Side:
        made = {}
        for name, count in products.items():
            if name not in self.states:
                made[name] = count
                continue
            molecule = self.molecules.get(name, ())
            if len(molecule) != 1:
                raise NotAComplexError(f"{reaction.id} makes {name}, which is no lone copy")
            complex_, view = molecule[0].complex, self.tables.views.of(molecule)
            if self.newborn.setdefault(complex_, view) != view:
                raise NotAComplexError(
                    f"{reaction.id} makes {name}, but all new copies start in one state"
                )
            made[self.tables.names.complexes[complex_]] = count
        return side_of(made)

    def _equation(self, kind: _Kind) -> tuple[str, float]:
        """With what turns a constant in amounts into its `k`."""
        left = kind.left
        if kind.removed is not None:
            left = ((self.tables.names.complexes[kind.removed], 1), *left)
        return equation(left, kind.right), self.draft.omega ** max(sum(n for _, n in left) - 1, 0)

    def _write_alone(
        self, reaction: Reaction, kind: _Kind, end: Molecule, catalysts: Counter[str]
    ) -> None:
        """Its catalysts move into its law."""
        (text, scale), law, facts = self._equation(kind), reaction.law, self.draft.facts
        if isinstance(law, MassAction):
            steady = facts.is_steady(law.forward)
            constant = (
                Num(tidy(facts.value(law.forward) * scale)) if steady else law.forward * scale
            )
            key, formula = "k", mul(constant, *map(Sym, catalysts.elements()))
            if max(catalysts.values(), default=0) > 1:
                raise NotAComplexError(f"two of one kind catalyse {reaction.id}")
        else:
            assert law is not None
            key, formula = "rate", law
        if not operators_in(formula) <= SAYABLE or names_in(formula).keys() & RESERVED:
            raise NotAComplexError(f"a model file can't say the law of {reaction.id}")
        self.draft.needed.update(names_in(formula))
        if kind.removed is not None:
            formula *= self._removing(kind.removed, {end: 1.0}, Num)
        if kind.left or kind.right or kind.removed is not None:
            stated = formula.value if isinstance(formula, Num) else show(formula)
            self.written[reaction.id] = {"equation": text, key: stated}

    def _write(self, kind: _Kind) -> None:
        (text, scale), ids = self._equation(kind), self._ids[kind]
        if text == "->":
            return
        stems = {name.partition("__")[0] for name in ids}
        if kind.removed is not None:
            stem = f"remove_{self.tables.names.stems[kind.removed]}"
        else:
            stem = f"make_{kind.right[0][0]}" if kind.right else f"use_{kind.left[0][0]}"
        is_shared = len(stems) == 1 and stems != set(ids)
        name = self.draft.namer.fresh(stems.pop() if is_shared else stem)
        rates = {end: rate * scale for end, rate in self._rates[kind].items()}
        leaf = self.draft.constants(f"k_{name}")
        if kind.removed is not None:
            law = self._removing(kind.removed, rates, leaf)
        else:
            law = self._catalysed({self.names[each]: k for each, k in rates.items()}, leaf)
        self.written[name] = {"equation": text, "k": show(law)}

    def _removing(self, complex_: int, rates: Mapping[Molecule, float], leaf: Leaf) -> Expr:
        """A partner is removed only by a law that speaks of pairing."""
        views, paths = self.tables.views, self.tables.names.paths[complex_]
        reaches_pairs = any(len(end) == 2 and rate for end, rate in rates.items())
        values = {
            view: rates.get(end, 0.0) / symmetry_of(end)
            for view, (_, end) in views.ends[complex_].items()
            if reaches_pairs or len(end) == 1
        }
        law = self._formula(complex_, values, leaf)
        site = names_of(views.bond(complex_), paths)
        if reaches_pairs and all(name.partition(".")[0] not in site for name in names_in(law)):
            return add(mul(law, ONE - Sym(site[0])), mul(law, Sym(site[0])))
        return law

    def _formula(self, complex_: int, values: Terms, leaf: Leaf) -> Expr:
        states, rates = np.array(list(values)), np.array(list(values.values()))
        return self.tables.rate(complex_, states, rates, leaf)

    def _catalysed(self, rates: Mapping[str, float], leaf: Leaf) -> Expr:
        """For each copy of one complex, where that can be said; otherwise by species."""
        shares = shares_of(self.tables, rates) if any(rates.values()) else {}
        if len(shares) == 1:
            ((complex_, terms),) = shares.items()
            values = values_of(self.tables, complex_, terms)
            if min(values.values()) >= 0:
                law = self._formula(complex_, values, leaf)
                is_each = len(set(values.values())) > 1
                return law if is_each else law * Sym(self.tables.names.complexes[complex_])
        return add(*(leaf(tidy(rate)) * Sym(name) for name, rate in rates.items()))
