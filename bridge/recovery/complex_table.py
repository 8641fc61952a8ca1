"""A recovered complex as the table of a model file."""

import itertools
import math
import os
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import networkx as nx
import numpy as np

from bridge.balance.moieties import Edge
from bridge.model.bit_masks import States, names_of
from bridge.model.components import Pattern
from bridge.model.elimination import Table
from bridge.model.steps import literals
from bridge.recovery.candidates import Candidate, NotAComplexError, UnbalancedError
from bridge.recovery.driven_table import driven_tables
from bridge.recovery.model_draft import Draft
from bridge.recovery.one_way import Arc
from bridge.recovery.short_formulas import (
    forbidden_patterns,
    levelled,
    polynomial,
    product,
    rate_formula,
    tidy,
)
from converters.network.expression import Num, Sym, add, mul, show

_NOISE = 2e-10
"""In RT. A smaller term is rounding."""


def noise_of(misfit: float) -> float:
    """What rounded constants can't tell from zero is no term, as long as that is very little."""
    return min(max(_NOISE, 4 * misfit), 1e-6)


class Encoded:
    """A candidate with its variables chosen and named."""

    def __init__(self, candidate: Candidate, draft: Draft) -> None:
        self.candidate, self.draft = candidate, draft
        labels, self.settled = candidate.encoding.labels.tolist(), candidate.encoding.settled
        bound = sum(candidate.held.values(), np.zeros(len(labels)))
        self.energies = candidate.potentials - bound * math.log(draft.omega)
        """G°/RT."""
        self.noise = noise_of(candidate.misfit)
        self.width = max(labels).bit_length()
        self.amounts = np.array([draft.facts.values[name] for name in candidate.states])
        empty = labels[np.lexsort((self.energies, -self.amounts, bound))[0]]
        self.labels: States = candidate.encoding.labels ^ (empty & ~self.settled)
        self.classes: dict[int, list[Edge]] = {}
        for edge in candidate.edges:
            self.classes.setdefault(labels[edge.source] ^ labels[edge.target], []).append(edge)
        self._orient()
        if len(set(candidate.parts)) > 1:
            self.energies = levelled(self.labels, self.energies, np.array(candidate.parts))
        self.name = draft.namer.fresh(_common_name(candidate.states, draft))
        self.variables = self._variable_names()

    def _rising(self, mask: int, labels: States) -> list[Edge]:
        """A class of edges, each directed so that its lowest bit goes from 0 to 1."""
        return [
            edge.reversed() if labels[edge.source] & mask & -mask else edge
            for edge in self.classes.get(mask, [])
        ]

    def _orient(self) -> None:
        """Which value of each variable is 1. Binding is; otherwise, whichever reads shortest."""
        rising = {
            mask: self._rising(mask, self.labels) for mask in self.classes if mask.bit_count() == 1
        }
        ends = {
            mask: (_direction(edges), _direction([e.reversed() for e in edges]))
            for mask, edges in rising.items()
        }
        start = self.labels

        def cost(toggled: int) -> tuple[int, ...]:
            labels = start ^ toggled
            chosen = [both[bool(toggled & mask)] for mask, both in ends.items()]
            binding = sum(each[0] for each in chosen), sum(each[2] for each in chosen)
            if self.candidate.arcs:  # its energy is only part of the story
                return binding
            terms = len(polynomial(labels, self.energies, self.noise, thorough=False).keys() - {0})
            varied = sum(rates > 1 for _, rates, _ in chosen)
            return *binding, terms + varied + (0 not in labels), varied

        toggled, best, improved = 0, cost(0), True
        while improved:
            improved = False
            for bit in (bit for bit in range(self.width) if not self.settled >> bit & 1):
                if (trial := cost(toggled ^ 1 << bit)) < best:
                    toggled, best, improved = toggled ^ 1 << bit, trial, True
        self.labels = start ^ toggled

    def _variable_names(self) -> list[str]:
        """An observable that is just this variable names it; otherwise its ligand or state."""
        draft, names = self.draft, []
        sums = draft.sums_over(self.candidate.states)
        used: Counter[str] = Counter()
        for bit in range(self.width):
            ones = self.labels >> bit & 1
            name = next((name for name, w in sums.items() if np.array_equal(w, ones)), None)
            if name is not None and name in draft.named:
                # There it is the total over the copies, and a variable would be one copy's.
                name = draft.namer.fresh(f"{name}_1")
            elif name is not None:
                draft.absorbed.add(name)
            else:
                ligand = self._ligand(bit)
                flips = any(mask >> bit & 1 for mask in self.classes)
                other = "conf" if flips or not self.candidate.held else "mark"
                stem = draft.label(ligand) if ligand else other
                if ligand or not (name := self._mark(bit)):
                    used[stem] += 1
                    name = f"{stem}_{used[stem]}"
                name = draft.namer.fresh(name)
            names.append(name)
        return names

    def _ligand(self, bit: int) -> str | None:
        """What the variable takes up, if that is held wherever it is 1."""
        held, ones = self.candidate.held, self.labels >> bit & 1 == 1
        steps: list[Edge | Arc] = [*self._rising(1 << bit, self.labels)]
        steps += [
            arc
            for arc in self.candidate.arcs
            if ones[arc.target] and self.labels[arc.source] ^ self.labels[arc.target] == 1 << bit
        ]
        taken = (name for step in steps for name, _ in step.taken if name in held)
        return next((name for name in taken if held[name][ones].all()), None)

    def _mark(self, bit: int) -> str:
        """The `k5` of x_k5, where that is the state with this variable alone; or else of x_k8_k5,
        where it needs the variables of x_k8."""
        states = dict(zip(self.labels.tolist(), self.candidate.states))
        least = min((label for label in states if label >> bit & 1), key=int.bit_count)
        shared = os.path.commonprefix(self.candidate.states)  # noqa: RUF071 (names, not paths)
        prefix = shared.rpartition("_")[0] if least == 1 << bit else states.get(least ^ 1 << bit)
        is_longer = prefix and states[least].startswith(f"{prefix}_")
        mark = states[least].removeprefix(f"{prefix}_") if is_longer else ""
        return mark if re.fullmatch(r"[A-Za-z]\w{0,11}", mark) else ""

    def table(self) -> dict[str, Any]:
        uptakes = {
            mask: uptake for mask in self.classes if (uptake := self._uptake(mask)) is not None
        }
        counts = {name: self._count(name, uptakes) for name in self.candidate.held}
        # Where the state of all zeros is missing, the counts may not leave a flip its own term.
        uptakes = {
            mask: uptake
            for mask, uptake in uptakes.items()
            if all(max(n.get(mask, 0), 0) == uptake.get(name, 0) for name, n in counts.items())
        }
        symbols = {
            name: self.draft.namer.fresh("p" if len(counts) == 1 else f"p_{self.draft.label(name)}")
            for name in counts
        }
        thermal = self.draft.thermal
        energy = {
            m: value * thermal
            for m, value in polynomial(self.labels, self.energies, self.noise).items()
            if m
        }
        ligands: dict[str, dict[str, Any]] = {}
        for name, terms in counts.items():
            ligands[symbols[name]] = {"species": name}
            if standard := _standard(terms, energy):
                ligands[symbols[name]] |= {"standard": standard}
                energy |= {
                    mask: energy.get(mask, 0) - n * standard for mask, n in terms.items() if mask
                }
        energy = {
            mask: value for mask, value in energy.items() if abs(value) > self.noise * thermal
        }
        table: dict[str, Any] = {"ligands": ligands} if ligands else {}
        table["on"] = {
            variable: self._on(variable, 1 << bit, self._rising(1 << bit, self.labels))
            if 1 << bit in uptakes
            else 0
            for bit, variable in enumerate(self.variables)
        }
        exclusive, forbidden = exclusive_and_forbidden(self.labels, self.variables, self.width)
        table |= {"exclusive": exclusive} if exclusive else {}
        table["energy"] = self._energy(
            energy, {symbols[name]: terms for name, terms in counts.items()}, forbidden
        )
        table |= self._initial()
        if transitions := [
            each for mask in self.classes if mask not in uptakes for each in self._transitions(mask)
        ]:
            table["transitions"] = transitions
        if self.candidate.arcs:
            table["driven"] = driven_tables(self.candidate, self.labels, self.variables, self.draft)
        table["states"] = {
            name: names_of(int(label), self.variables)
            for name, label in zip(self.candidate.states, self.labels)
        }
        return table

    def _uptake(self, mask: int) -> dict[str, int] | None:
        """What the class takes up, if it can be a variable's own flip."""
        uptakes = {edge.taken for edge in self._rising(mask, self.labels)}
        if mask.bit_count() > 1 or len(uptakes) > 1:
            return None
        uptake = dict(uptakes.pop())
        place = {int(label): index for index, label in enumerate(self.labels)}
        for name, held in self.candidate.held.items():
            gains = (
                held[place[label | mask]] - held[index]
                for label, index in place.items()
                if not label & mask and label | mask in place
            )
            first_order = (
                max(held[place[mask]] - held[place[0]], 0)
                if {0, mask} <= place.keys()
                else uptake.get(name, 0)
            )
            if max(gains) > uptake.get(name, 0) or first_order != uptake.get(name, 0):
                return None
        return uptake

    def _count(self, ligand: str, uptakes: Mapping[int, Mapping[str, int]]) -> dict[int, float]:
        """n(s), with first-order terms that say what each flip takes up."""
        terms = {
            mask: float(uptake[ligand]) for mask, uptake in uptakes.items() if ligand in uptake
        }
        rest = self.candidate.held[ligand] - sum(
            n * (self.labels & mask == mask) for mask, n in terms.items()
        )
        for mask, n in polynomial(self.labels, rest, 1e-6, thorough=False).items():
            terms[mask] = terms.get(mask, 0) + round(n)
        return terms

    def _energy(
        self,
        energy: Mapping[int, float],
        counts: Mapping[str, Mapping[int, float]],
        forbidden: Sequence[Pattern],
    ) -> str | dict[str, str]:
        parts = {}
        masks = {*energy, *(mask for terms in counts.values() for mask in terms)}
        for mask in sorted(
            masks,
            key=lambda each: (each.bit_count(), [-(each >> bit & 1) for bit in range(self.width)]),
        ):
            label = "_".join(names_of(mask, self.variables)) or "empty"
            factors = [
                Sym(symbol) * terms[mask] for symbol, terms in counts.items() if mask in terms
            ]
            factors += (
                [self.draft.parameter(f"e_{label}", tidy(energy[mask]))] if mask in energy else []
            )
            parts[label + "_" * (label in parts)] = show(
                mul(add(*factors), product(mask, self.variables))
            )
        for index, pattern in enumerate(forbidden, start=1):
            parts[f"forbidden_{index}"] = show(
                mul(Num(math.inf), literals(self.variables, pattern))
            )
        whole = " + ".join(parts.values()).replace("+ -", "- ") or "0"
        return whole if len(whole) <= 85 else parts

    def _on(self, label: str, mask: int, edges: Sequence[Edge]) -> str:
        """The on rate in each context where both ends are allowed; 0 where no reaction is."""
        pattern = int(self.labels[edges[0].source]) & mask
        starts = self.labels[
            (self.labels & mask == pattern) & np.isin(self.labels ^ mask, self.labels)
        ]
        rates = {
            int(self.labels[edge.source]): edge.pair.forward.constant
            * self.draft.omega ** sum(n for _, n in edge.taken)
            for edge in edges
        }
        return self.rate(
            f"k_on_{label}",
            starts & ~mask,
            np.array([rates.get(int(state), 0.0) for state in starts]),
        )

    def rate(self, name: str, states: States, values: Table) -> str:
        return show(rate_formula(states, values, self.variables, self.draft.constants(name)))

    def _transitions(self, mask: int) -> list[dict[str, Any]]:
        groups: dict[int, list[Edge]] = {}
        for edge in self._rising(mask, self.labels):
            if dict(edge.taken).keys() & dict(edge.released).keys():
                raise UnbalancedError(f"{edge.pair.ids[0]} needs a ligand that it does not use up")
            groups.setdefault(int(self.labels[edge.source]) & mask, []).append(edge)
        found = []
        for edges in groups.values():
            if edges[0].released and not edges[0].taken:
                edges = [edge.reversed() for edge in edges]
            before, changed = int(self.labels[edges[0].source]), names_of(mask, self.variables)
            bits = {name: before >> self.variables.index(name) & 1 for name in changed}
            on = self._on("_".join(changed), mask, edges)
            found.append(
                {"from": bits, "to": {name: 1 - bit for name, bit in bits.items()}, "on": on}
            )
        return found

    def _initial(self) -> dict[str, Any]:
        if not (self.amounts >= 0).all():
            raise NotAComplexError("the initial amount of one is unknown or negative")
        groups = [
            {
                "state": dict.fromkeys(names_of(int(label), self.variables), 1),
                "copies": tidy(amount),
            }
            for label, amount in zip(self.labels, self.amounts)
            if amount > 0
        ] or [
            {
                "state": dict.fromkeys(names_of(int(self.labels.min()), self.variables), 1),
                "copies": 0,
            }
        ]
        if len(groups) > 1:
            return {"initial": groups}
        stated = {"copies": groups[0]["copies"], "initial": groups[0]["state"]}
        return {key: value for key, value in stated.items() if value not in (1, {})}


def exclusive_and_forbidden(
    labels: States, variables: Sequence[str], own: int
) -> tuple[list[list[str]], list[Pattern]]:
    """Lists of the first `own` variables that are never 1 together; and patterns for the rest."""
    apart = nx.Graph(
        (i, j)
        for i, j in itertools.combinations(range(own), 2)
        if not (labels >> i & labels >> j & 1).any()
    )
    groups: list[list[int]] = []
    for i, j in sorted(map(sorted, apart.edges)):
        if not any(i in group and j in group for group in groups):
            groups.append([i, j])
            for other in sorted(apart[i]):
                groups[-1] += [other] * all(apart.has_edge(other, each) for each in groups[-1])
    named = [[variables[bit] for bit in sorted(group)] for group in groups]
    return named, [
        pattern
        for pattern in forbidden_patterns(labels, variables)
        if not any(len(pattern.ones.intersection(group)) > 1 for group in named)
    ]


def _direction(edges: Sequence[Edge]) -> tuple[int, int, bool]:
    """How many different uptakes and constants a class has this way, and if it is unbinding."""
    unbinds = all(edge.released and not edge.taken for edge in edges)
    return (
        len({edge.taken for edge in edges}),
        len({f"{edge.pair.forward.constant:.9g}" for edge in edges}),
        unbinds,
    )


def _standard(counts: Mapping[int, float], energy: Mapping[int, float]) -> float:
    """The split of p from e shows only where p stands alone in a higher term, as in lac's loop."""
    found = {
        tidy(round(energy.get(mask, 0) / n, 11))
        for mask, n in counts.items()
        if mask.bit_count() > 1
    }
    return found.pop() if len(found) == 1 else 0


def _common_name(states: Sequence[str], draft: Draft) -> str:
    for names in (states, [draft.label(name) for name in states]):
        shared = os.path.commonprefix(list(names))  # noqa: RUF071 (these are names, not paths)
        stem = re.sub(r"[_\d]+$", "", shared)
        if len(stem) > 1 and stem not in ("species", "mw"):
            return stem
    return "complex"
