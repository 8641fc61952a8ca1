"""A network's reactions as the loops see them: a constant from a table, times up to two counts."""

from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import numpy as np

from bridge.engines.native.programs import Programs
from converters.lowering.equations import Equations
from converters.lowering.stochastic import ways_to_pick, whole_changes
from converters.network import MassAction, Reaction, counts
from converters.network.definitions import depending_on
from converters.network.expression import ONE, ZERO, Expr, Op, Sym, mul, names_in, substitute

MAX_TABLE_BITS = 10
BITS = tuple(f"#{place}" for place in range(MAX_TABLE_BITS))
"""What a table calls its binary species, so that the sites of a ring can share one."""


class Product(NamedTuple):
    """x[first] × (x[second] − less). The slot 0 holds 1."""

    first: int
    second: int
    less: int


class Channel(NamedTuple):
    """Its propensity is table[entry + its bits, as a number] × its factors × its program."""

    reaction: Reaction
    factors: tuple[str, ...]
    less: int
    entry: int
    bits: tuple[str, ...]
    program: Expr | None
    changes: dict[str, int]


def _takes_only_its_reactants(channel: Channel) -> bool:
    reaction = channel.reaction
    needed = counts(reaction.reactants) if isinstance(reaction.law, MassAction) else None
    return all(-n <= (needed or {}).get(name, 0) for name, n in channel.changes.items())


class Channels:
    """A propensity that depends on a few binary species is looked up in a table of their values."""

    def __init__(
        self, equations: Equations, triggers: Sequence[Expr], recorded: Collection[str]
    ) -> None:
        self.equations = equations
        self.binary = {s.id: s.complement for s in equations.network.species if s.complement}
        self.complements = {off: ONE - Sym(on) for on, off in self.binary.items()}
        self.programs = Programs(
            [name for name in equations.variables if name not in self.complements]
        )
        self.slots = slots = self.programs.slots
        self.moving = depending_on(equations.variables, equations.definitions)
        self._defined = self.moving.intersection(equations.definitions)
        self.tables: dict[Expr, tuple[int, int]] = {}
        """Each tabulated formula over `BITS`: its place, and how many of them it has."""
        self.table_size = 0
        self.each = [self._channel(r) for r in equations.reactions if equations.changes(r)]
        self.recorded = [name for name in slots if name in recorded]
        self.recorded_slots = np.array([slots[name] for name in self.recorded], np.uint32)
        watched = [self.over_species(each) for each in triggers]
        self.triggers = np.array([self.programs.add(each)[0] for each in watched], np.int64)
        programs = [each.program for each in self.each if each.program]
        for program in programs:
            self.programs.add(program)
        self.are_plain = (
            not programs
            and all(slots.keys().isdisjoint(names_in(each)) for each in watched)
            and all(map(_takes_only_its_reactants, self.each))
        )
        """No formula has to be worked out between two reactions, and no count can fall below 0."""

    def over_species(self, formula: Expr) -> Expr:
        if not self._defined.isdisjoint(names_in(formula)):
            formula = self.equations.inlined(formula, self.moving)
        return substitute(formula, self.complements)

    def product_of(self, channel: Channel) -> Product:
        first, second = [*sorted(self.slots[name] for name in channel.factors), 0, 0][:2]
        return Product(first, second, channel.less)

    def links(self) -> Any:
        """Rows of (channel, a binary species' slot, the step that it makes in the table)."""
        rows = [
            (index, self.slots[name], 1 << place)
            for index, channel in enumerate(self.each)
            for place, name in enumerate(channel.bits)
        ]
        return np.array(rows, np.int64).reshape(-1, 3)

    def _channel(self, reaction: Reaction) -> Channel:
        law, slots = reaction.law, self.slots
        assert law is not None
        switches: list[Expr] = []
        factors: tuple[str, ...] = ()
        less, program = 0, None
        if isinstance(law, MassAction):
            reactants = counts(reaction.reactants) or {}
            pooled = {s: n for s, n in reactants.items() if s in slots and s not in self.binary}
            switches = [Sym(s) for s in reactants if s in self.binary or s in self.complements]
            boundary = self.equations.network.boundary
            if sum(pooled.values()) <= 2:
                factors = tuple(name for name, count in pooled.items() for _ in range(count))
                less = int(len(pooled) == 1 < len(factors) and factors[0] not in boundary)
                pooled = {}
            pooled |= {s: n for s, n in reactants.items() if s in self.equations.definitions}
            law = mul(law.forward, *ways_to_pick(pooled, boundary)) if pooled else law.forward
        law = self.over_species(law)
        gate = self.over_species(mul(*switches))
        bits = [name for name in names_in(law) | names_in(gate) if name in slots]
        if len(bits) > MAX_TABLE_BITS or not all(name in self.binary for name in bits):
            program, law = law, ONE
            bits = [name for name in names_in(gate) if name in slots]
        if len(bits) > MAX_TABLE_BITS:
            program, switches, bits = Op("piecewise", (program or ONE, gate, ZERO)), [], []
        # The gate comes first: a rate that overflows where the step can't happen is no fault.
        formula = Op("piecewise", (law, gate, ZERO)) if switches else law
        formula = substitute(formula, dict(zip(bits, map(Sym, BITS))))
        entry, _ = self.tables.setdefault(formula, (self.table_size, len(bits)))
        if entry == self.table_size:
            self.table_size += 1 << len(bits)
        changes = whole_changes(self.equations, reaction) or {}
        changed = {name: n for name, n in changes.items() if name in slots}
        return Channel(reaction, factors, less, entry, tuple(bits), program, changed)
