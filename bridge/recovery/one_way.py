"""One-way steps between states, and how they merge into a complex's driven steps."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from bridge.balance.pairs import Side, side_of
from bridge.model.bit_masks import States, loosened
from bridge.model.elimination import Table
from bridge.recovery.plain_reactions import equation
from bridge.recovery.short_formulas import by_cases, polynomial, product, rate_formula
from converters.network.expression import ZERO, Expr, Num, add, mul

_MOST_CASES = 4
"""In a formula that is still short."""


class Arc(NamedTuple):
    """A reaction from one state to another, or the part of one that detailed balance leaves."""

    ids: tuple[str, ...]
    source: int
    target: int
    taken: Side
    released: Side
    constant: float
    """In the network's amounts."""
    formula: Expr | None = None
    """Instead of the constant, where that can change, or is switched off by a parameter."""


class Exchange(NamedTuple):
    """What a step does to the free species, in the words of a driven step."""

    used: Side
    made: Side
    gained: Side
    """The ligands that it takes up without being told to."""
    converts: bool

    @property
    def order(self) -> int:
        return sum(n for _, n in self.used + self.gained)

    def table(self) -> dict[str, Any]:
        stated = {"equation": equation(self.used, self.made)} if self.used or self.made else {}
        return stated | ({"converts": True} if self.converts else {})


class Merged(NamedTuple):
    """One driven step. A pattern is the bits that it asks about, and those of them that are 1."""

    before: tuple[int, int]
    sets: tuple[int, int]
    exchange: Exchange
    arcs: list[Arc]
    starts: States
    """The states, by index, that it matches and can leave."""

    def formula(
        self,
        labels: States,
        variables: Sequence[str],
        leaf: Callable[[float], Expr],
        scale: float = 1.0,
    ) -> Expr:
        """Its `k`, over the variables. `leaf` names a constant."""
        constants = dict.fromkeys(self.starts.tolist(), 0.0)
        formulas: dict[int, Expr] = {}
        for arc in self.arcs:
            if arc.formula is None:
                constants[arc.source] += arc.constant * scale
            else:
                formulas[arc.source] = formulas.get(arc.source, ZERO) + arc.formula * scale
        states = labels[self.starts] & ~self.before[0]
        if not formulas:
            return _shortest(states, np.array(list(constants.values())), variables, leaf)
        rates = [(formulas.get(start, ZERO), value) for start, value in constants.items()]
        cases = list(dict.fromkeys([(ZERO, 0.0), *rates]))

        def case(number: float) -> Expr:
            formula, value = cases[int(number)]
            return formula + leaf(value) if value else formula

        return by_cases(states, np.array([cases.index(r) for r in rates], float), variables, case)


def _shortest(
    states: States, values: Table, variables: Sequence[str], leaf: Callable[[float], Expr]
) -> Expr:
    """As a sum, if no term is negative: those could cancel to a rate just below zero."""
    cases = _size(lambda counted: rate_formula(states, values, variables, counted))
    terms = polynomial(states, values, 1e-10 * values[values > 0].min(), thorough=cases > 1)
    if min(terms.values()) > 0 and len(terms) < cases:
        return add(*(mul(leaf(value), product(mask, variables)) for mask, value in terms.items()))
    return rate_formula(states, values, variables, leaf)


def _size(write: Callable[[Callable[[float], Expr]], Expr]) -> int:
    """How many constants a formula has."""
    constants: list[float] = []

    def counted(value: float) -> Expr:
        constants.append(value)
        return Num(value)

    write(counted)
    return len(constants)


def merged_steps(labels: States, held: Mapping[str, Table], arcs: Sequence[Arc]) -> list[Merged]:
    """As few as there can be, with one pattern and a short formula each."""
    bits = labels.tolist()
    classes: dict[tuple[int, int, Exchange], list[Arc]] = {}
    for arc in arcs:
        mask = bits[arc.source] ^ bits[arc.target]
        classes.setdefault((mask, bits[arc.target] & mask, exchange_of(arc, held)), []).append(arc)
    steps: list[list[Merged]] = []
    for (*_, exchange), members in sorted(classes.items(), key=lambda c: -c[0][0].bit_count()):
        own = list(_short_steps(labels, held, exchange, members))
        # A step that resets several variables shows as one class for each value that they had.
        for index, others in enumerate(steps):
            both = [arc for each in others for arc in each.arcs] + members
            if others[0].exchange == exchange and _sets(bits, both):
                joined = list(_short_steps(labels, held, exchange, both))
                if len(joined) < len(others) + len(own):
                    steps[index] = joined
                    break
        else:
            steps.append(own)
    return [each for group in steps for each in group]


def exchange_of(arc: Arc, held: Mapping[str, Table]) -> Exchange:
    used, made, gained = dict(arc.taken), dict(arc.released), {}
    for name, n in held.items():
        change = round(n[arc.target] - n[arc.source])
        side = used if change > 0 else made
        side[name], gained[name] = side.get(name, 0) - abs(change), max(change, 0)
        if side[name] < 0:
            return Exchange(arc.taken, arc.released, (), True)
    sides = [side_of({s: n for s, n in each.items() if n}) for each in (used, made, gained)]
    return Exchange(sides[0], sides[1], sides[2], False)


def _sets(bits: Sequence[int], arcs: Sequence[Arc]) -> tuple[int, int] | None:
    """The one `to` that all these steps have, if they also share a variable that they flip."""
    care, shared = 0, -1
    for arc in arcs:
        care |= bits[arc.source] ^ bits[arc.target]
        shared &= bits[arc.source] ^ bits[arc.target]
    ends = {bits[arc.target] & care for arc in arcs}
    return (care, ends.pop()) if shared and len(ends) == 1 else None


def _short_steps(
    labels: States, held: Mapping[str, Table], exchange: Exchange, arcs: list[Arc]
) -> Iterator[Merged]:
    """One step, or else those of the two halves that some variable makes."""
    sets = _sets(labels.tolist(), arcs)
    assert sets is not None
    sources, everything = labels[[arc.source for arc in arcs]], int(np.bitwise_or.reduce(labels))
    ends = labels & ~sets[0] | sets[1]
    movable = np.isin(ends, labels) & (ends != labels)
    state = int(sources[0])
    varying = int(np.bitwise_or.reduce(sources ^ state))
    care = everything & ~varying
    matched = movable & (labels & care == state & care)
    care = loosened(state, care, labels[~matched & movable]) | sets[0] & care
    starts = np.flatnonzero(matched)
    step = Merged((care, state & care), sets, exchange, arcs, starts)
    order = np.argsort(labels)
    targets = order[np.searchsorted(labels[order], ends[starts])]
    one_uptake = exchange.converts or all(
        np.ptp(np.maximum(n[targets] - n[starts], 0)) == 0 for n in held.values()
    )
    names = [f"s{bit}" for bit in range(everything.bit_length())]
    if not varying or (
        one_uptake and _size(lambda counted: step.formula(labels, names, counted)) <= _MOST_CASES
    ):
        yield step
        return
    halves = (
        [[arc for arc, at in zip(arcs, sources) if at >> bit & 1 == value] for value in (0, 1)]
        for bit in range(varying.bit_length())
        if varying >> bit & 1
    )
    for half in min(halves, key=lambda both: sum(len({a.constant for a in h}) for h in both)):
        yield from _short_steps(labels, held, exchange, half)
