"""Complexes that pair or hold one another, as the tables of a model file."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from bridge.balance.pairs import Pair
from bridge.balance.report import Fix
from bridge.model.bit_masks import States, mask_of, names_of, positions
from bridge.model.components import Pattern
from bridge.model.elimination import Table
from bridge.model.steps import literals
from bridge.recovery.assemblies.labelling import Labelled
from bridge.recovery.assemblies.molecules import ends_of
from bridge.recovery.assemblies.names import Names
from bridge.recovery.assemblies.on_rates import OnRates, Rates, Step
from bridge.recovery.assemblies.views import Sum, Terms, Views, value_of
from bridge.recovery.candidates import NotAComplexError
from bridge.recovery.complex_table import exclusive_and_forbidden, noise_of
from bridge.recovery.model_draft import Draft
from bridge.recovery.short_formulas import Leaf, polynomial, product, rate_formula, tidy
from converters.network.expression import Expr, Num, Op, Sym, add, apply, mul, show


class Assembled(NamedTuple):
    """A labelled family in detailed balance."""

    labelled: Labelled
    pairs: Sequence[Pair]
    potentials: Mapping[str, float]
    """−ln of each species' weight, with one unit of amount of each part."""
    misfit: float
    repairs: list[Fix]

    @property
    def states(self) -> list[str]:
        return list(self.labelled.family.copies)


class Tables:
    def __init__(self, assembled: Assembled, draft: Draft) -> None:
        self.draft, self.labelled = draft, assembled.labelled
        self.family, self.scheme = self.labelled.family, self.labelled.scheme
        self.on = OnRates(self.labelled, assembled.pairs, draft.omega)
        self.views = Views(self.labelled, self.on.swapped)
        self.sums = draft.sums_over(assembled.states)
        self.names = Names(self.labelled, self.views, draft, self.sums)
        # Two unlike partners make their pair in two ways, which the pair's energy leaves out.
        energies = {
            name: assembled.potentials[name]
            - (self.family.size(name) - 1) * math.log(draft.omega)
            + math.log(len(ends_of(molecule)))
            for name, molecule in self.labelled.molecules.items()
        }
        self.energy = self.views.sum_for(energies, noise_of(assembled.misfit))
        self.counts = {name: self._count(name) for name in self.family.ligands}
        self._symbols: dict[str, str] = {}
        self._parameters: list[dict[int, Expr]] = [{} for _ in self.scheme.widths]

    def _count(self, ligand: str) -> Sum:
        """n(s), with first-order terms that say what each flip takes up."""
        given: list[Terms] = [{} for _ in self.scheme.widths]
        for flip in self.scheme.flips:
            if flip.mask.bit_count() == 1 and not flip.before and ligand in dict(flip.taken):
                given[flip.complex][flip.mask] = dict(flip.taken)[ligand]
        held = {name: self.family.held[name].get(ligand, 0) for name in self.family.copies}
        return self.views.sum_for(held, 1e-6, given)

    def complexes(self, newborn: Mapping[int, int]) -> dict[str, Any]:
        """`newborn` has the view of a new copy, for each complex that reactions make."""
        return {
            self.names.complexes[each]: self._table(each, newborn.get(each))
            for each in self.views.order
        }

    def _table(self, complex_: int, newborn: int | None) -> dict[str, Any]:
        names, counts = self.names, self._ligands(complex_)
        symbols = {name: self._symbol(name, counts) for name in counts}
        parts = dict(self._energy(complex_, {symbols[name]: n for name, n in counts.items()}))
        exclusive, forbidden = self._forbidden(complex_)
        parts |= {f"forbidden_{n}": show(each) for n, each in enumerate(forbidden, start=1)}
        whole = " + ".join(parts.values()).replace("+ -", "- ") or "0"
        on: dict[str, Any] = dict.fromkeys(names.own[complex_].values(), 0)
        transitions = []
        for step, rates in self.on.rates.items():
            if step.complex == complex_:
                table = self._step(step, rates)
                if step.is_own and list(table["from"].values()) == [0]:
                    on[next(iter(table["to"]))] = table["on"]
                else:
                    transitions.append(table)
        table = {
            "ligands": {symbols[name]: name for name in counts},
            "on": on,
            "exclusive": exclusive,
            "energy": whole if len(whole) <= 85 else parts,
            "transitions": transitions,
        }
        return {key: each for key, each in table.items() if each} | self._initial(complex_, newborn)

    def _ligands(self, complex_: int) -> dict[str, Terms]:
        views, names = self.views, self.names.complexes
        found = {name: n.own[complex_] | n.pair[complex_] for name, n in self.counts.items()}
        for site in self.scheme.sites_of(complex_):
            found.setdefault(names[self.scheme.sites[site].guest], {})[1 << views.offsets[site]] = 1
        found |= {names[complex_]: {views.bond(complex_): 1}} if views.bond(complex_) else {}
        return {name: terms for name, terms in found.items() if terms}

    def _symbol(self, name: str, ligands: Mapping[str, Terms]) -> str:
        if name not in self._symbols:
            stems = dict(zip(self.names.complexes, self.names.stems))
            letter, label = ("q", stems[name]) if name in stems else ("p", self.draft.label(name))
            is_alone = sum((each in stems) == (name in stems) for each in ligands) == 1
            wanted = letter if is_alone and letter not in self._symbols.values() else ""
            self._symbols[name] = self.draft.namer.fresh(wanted or f"{letter}_{label}")
        return self._symbols[name]

    def _shown(self, complex_: int, masks: Sequence[int]) -> Expr:
        """A term; or with its mirror image, as d*(i + d.i)."""
        paths, shared = self.names.paths[complex_], masks[0] & masks[-1]
        rest = [product(mask & ~shared, paths) for mask in masks if mask != shared]
        bond = shared & self.views.bond(complex_)
        return mul(
            product(bond, paths), product(shared & ~bond, paths), *([add(*rest)] if rest else [])
        )

    def _groups(self, complex_: int, masks: set[int]) -> list[list[int]]:
        bond = self.views.bond(complex_)
        paired = self.views.groups(complex_, {mask: 0 for mask in masks if mask & bond})
        groups = [[mask] for mask in masks if not mask & bond] + [each for each, _ in paired]
        return sorted(groups, key=lambda g: (bool(g[0] & bond), g[0].bit_count(), g[0]))

    def _label(self, complex_: int, mask: int) -> str:
        """Such as a_c for a*a.c, and d_i_i for d*i*d.i."""
        paths, bond = self.names.paths[complex_], self.views.bond(complex_)
        named = names_of(mask & bond, paths) + names_of(mask & ~bond, paths)
        words: list[str] = []
        for path in named:
            hops = path.split(".")
            words += hops[1:] if len(hops) > 1 and hops[0] in words else hops
        return "_".join(words) or "empty"

    def _energy(self, complex_: int, counts: Mapping[str, Terms]) -> Iterator[tuple[str, str]]:
        energy = self.energy.own[complex_] | self.energy.pair[complex_]
        energy.pop(0, None)  # only differences matter
        labels: set[str] = set()
        for group in self._groups(complex_, set(energy).union(*counts.values())):
            mask, label = group[0], self._label(complex_, group[0])
            factors = [Sym(symbol) * tidy(n[mask]) for symbol, n in counts.items() if mask in n]
            if mask in energy:
                factors += [
                    self.draft.parameter(f"e_{label}", tidy(energy[mask] * self.draft.thermal))
                ]
                self._parameters[complex_] |= dict.fromkeys(group, factors[-1])
            while label in labels:
                label += "_"
            labels.add(label)
            yield label, show(mul(add(*factors), self._shown(complex_, group)))

    def _forbidden(self, complex_: int) -> tuple[list[list[str]], list[Expr]]:
        """Without what an empty site or a guest's own energy rules out."""
        views, paths = self.views, self.names.paths[complex_]
        states, position = views.states(complex_), positions(paths)
        inner = [
            (views.offsets[site], views.states(self.scheme.sites[site].guest))
            for site in self.scheme.sites_of(complex_)
        ]
        bond, width = views.bond(complex_), views.widths[complex_]
        inner += [(width, states & bond - 1)] if bond else []

        def bits(pattern: Pattern) -> tuple[int, int]:
            return mask_of(pattern.ones, position), mask_of(pattern.zeros, position)

        def is_said(pattern: Pattern) -> bool:
            ones, zeros = bits(pattern)
            for offset, held in inner:
                site = paths[offset]
                within = {name for name in pattern.variables if name.startswith(f"{site}.")}
                if within & pattern.ones and site in pattern.zeros:
                    return True
                is_there = site in pattern.ones or bool(within & pattern.ones)
                care = mask_of(within, position) >> offset + 1
                if is_there and not (held & care == (ones & ~zeros) >> offset + 1 & care).any():
                    return True
            return False

        exclusive, patterns = exclusive_and_forbidden(states, paths, self.scheme.widths[complex_])
        left = {bits(each): each for each in patterns if not is_said(each)}
        found = []
        while left:
            (ones, zeros), pattern = next(iter(left.items()))
            del left[ones, zeros]
            image = views.mirrored(complex_, ones) & ~bond if bond and not zeros else 0
            twins = [key for key in ((image, 0), (image | bond, 0)) if image and key in left]
            if twins and ones >= bond:
                del left[twins[0]]
                found.append(self._shown(complex_, [ones | bond, image | bond]))
            else:
                found.append(literals(paths, pattern))
        return exclusive, [mul(Num(math.inf), each) for each in found]

    def _step(self, step: Step, rates: Rates) -> dict[str, Any]:
        views, complex_, flip = self.views, step.complex, step.flip
        paths, offset = self.names.paths[complex_], views.offset(step.path)
        if flip is None:
            mask, before = 1 << offset - 1 if step.path else views.bond(complex_), 0
        else:
            ones = flip.before ^ views.swapped[flip.complex] & flip.mask
            mask, before = flip.mask << offset, ones << offset
            if flip.is_concerted:
                mask, before = (each | views.mirrored(complex_, each) for each in (mask, before))
        start = {name: before >> paths.index(name) & 1 for name in names_of(mask, paths)}
        hosts = (step.path[:depth] for depth in range(1, len(step.path) + (flip is not None)))
        sites = [paths[views.offset(each) - 1] for each in hosts]
        sites += names_of(views.bond(complex_), paths) if flip and flip.is_concerted else []
        states = np.array([views.of(end) & ~mask for end in rates])
        values = np.array(list(rates.values()))
        leaf = self.draft.constants(f"k_on_{self._label(complex_, mask)}")
        on = self._by_energy(complex_, mask, states, values, leaf) if len(start) == 1 else None
        return {
            "from": dict.fromkeys(sites, 1) | start,
            "to": {name: 1 - bit for name, bit in start.items()},
            "on": show(on or self.rate(complex_, states, values, leaf)),
        }

    def _by_energy(
        self, complex_: int, mask: int, states: States, values: Table, leaf: Leaf
    ) -> Expr | None:
        """Where a round share, phi, of what the context adds to the energy slows the step."""
        energy = self.energy.own[complex_] | self.energy.pair[complex_]
        site = self.names.paths[complex_][mask.bit_length() - 1]
        held = mask_of(
            (each for each in self.names.paths[complex_] if each.startswith(f"{site}.")),
            positions(self.names.paths[complex_]),
        )
        terms = {m: value for m, value in energy.items() if m & (mask | held) and m != mask}
        added = np.array([value_of(terms, state | mask) for state in states.tolist()])
        if values.min() <= 0 or np.ptp(added) < 1e-6:
            return None
        phi = round(-np.polyfit(added, np.log(values), 1)[0], 3)
        constants = values * np.exp(phi * added)
        if not 0 < phi <= 1 or np.ptp(constants) > 1e-9 * constants[0]:
            return None
        groups: dict[Expr, list[Expr]] = {}
        for term in sorted(terms, key=lambda each: (each.bit_count(), each)):
            shown = product(term & ~mask, self.names.paths[complex_])
            groups.setdefault(self._parameters[complex_][term], []).append(shown)
        change = add(*(mul(name, add(*each)) for name, each in groups.items()))
        share = self.draft.phi(float(phi))
        return leaf(tidy(constants[0])) * apply("exp", -(share * change / Sym("RT")))

    def rate(self, complex_: int, states: States, values: Table, leaf: Leaf) -> Expr:
        """By cases, or with a factor for each term, whichever is the shorter."""
        paths = self.names.paths[complex_]

        def by_factors(name: Leaf) -> Expr:
            logs, powers = polynomial(states, np.log(values), 1e-11), dict[str, list[int]]()
            for mask in filter(None, logs):
                powers.setdefault(f"{logs[mask]:.10g}", []).append(mask)
            factors = (
                Op("pow", (Num(tidy(math.exp(logs[m[0]]))), add(*(product(e, paths) for e in m))))
                for m in powers.values()
            )
            return mul(name(tidy(math.exp(logs.get(0, 0.0)))), *factors)

        ways: list[Callable[[Leaf], Expr]] = [
            partial(rate_formula, states, values, paths),
            *[by_factors] * bool(values.min() > 0),
        ]
        return min(ways, key=lambda way: len(show(way(lambda _: Sym("constant")))))(leaf)

    def _initial(self, complex_: int, newborn: int | None) -> dict[str, Any]:
        """A new copy is in the first state that is listed."""
        views, paths = self.views, self.names.paths[complex_]
        copies = {} if newborn is None else {newborn: 0.0}
        for name, molecule in self.labelled.molecules.items():
            if not (amount := self.draft.facts.values[name]) >= 0:
                raise NotAComplexError("the initial amount of one is unknown or negative")
            if amount and molecule[0].complex == complex_:
                copies[views.of(molecule)] = amount * len(molecule)
        groups = []
        for view, amount in (copies or {min(views.ends[complex_]): 0.0}).items():
            # A partner is like the copy itself, but for what is said of it.
            unlike = views.mirrored(complex_, view) & ~view if view & views.bond(complex_) else 0
            state = dict.fromkeys(names_of(view, paths), 1)
            state |= dict.fromkeys(names_of(unlike & -views.bond(complex_), paths), 0)
            groups.append({"state": state, "copies": tidy(amount)})
        if len(groups) > 1:
            return {"initial": groups}
        stated = {"copies": groups[0]["copies"], "initial": groups[0]["state"]}
        return {key: value for key, value in stated.items() if value not in (1, {})}
