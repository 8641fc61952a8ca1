"""A network's reactions as forward and reverse pairs, and what is left over."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

from converters.lowering.mass_action import split
from converters.network import MassAction, Network, Reaction, counts
from converters.network.definitions import depending_on, in_order, needed_by, values_at_start
from converters.network.expression import (
    Expr,
    Op,
    add,
    factors_of,
    names_in,
    number,
    operators_in,
    product_of,
)

Side = tuple[tuple[str, int], ...]


def side_of(molecules: Mapping[str, int]) -> Side:
    return tuple(sorted(molecules.items()))


def change_of(reaction: Reaction) -> Side:
    """What it makes, less what it uses."""
    left, right = (counts(side) or {} for side in (reaction.reactants, reaction.products))
    return side_of({s: n for s in left | right if (n := right.get(s, 0) - left.get(s, 0))})


class Way(NamedTuple):
    """One direction: the reactions that go this way, and the sum of their constants."""

    ids: tuple[str, ...]
    constant: float
    formula: Expr
    direction: str = ""
    """Of a reversible reaction, "forward" or "reverse"."""


@dataclass(frozen=True)
class Pair:
    left: Side
    right: Side
    forward: Way
    reverse: Way
    steady: bool
    """Its constants never change."""

    @property
    def log_k(self) -> float:
        return math.log(self.forward.constant) - math.log(self.reverse.constant)

    @property
    def ids(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(self.forward.ids + self.reverse.ids))

    @cached_property
    def change(self) -> dict[str, int]:
        change = dict(self.right)
        for name, count in self.left:
            change[name] = change.get(name, 0) - count
        return {name: count for name, count in change.items() if count}


class Facts:
    """What holds of a network's symbols at time 0, and which of them can change."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self.values = values_at_start(network)
        rules = {rule.target: rule.value for rule in network.assignment_rules}
        self.definitions = in_order(rules | {each.id: each.value for each in network.observables})
        self.stepped = {each.target for event in network.events for each in event.assignments}
        driven = {rule.target for rule in network.rate_rules}
        driven |= {
            name for name, f in rules.items() if operators_in(f) & {"time", "delay", "rateOf"}
        }
        groups = (network.parameters, network.compartments, network.species)
        unfixed = {each.id for group in groups for each in group if not each.constant}
        driven |= {
            n
            for rule in network.algebraic_rules
            for n in names_in(rule.formula)
            if n in unfixed - rules.keys()
        }
        self.driven = driven | (self.stepped | rules.keys())
        """What something other than reactions sets."""
        reacting = {each.id for each in network.species if each.id not in rules} - network.boundary
        self.reacting = depending_on(
            [*reacting, *(r.id for r in network.reactions)], self.definitions
        )
        self.changing = depending_on([*self.reacting, *driven, *self.stepped], self.definitions)

    def value(self, formula: Expr, values: Mapping[str, float] | None = None) -> float:
        known = values or self.values
        if (
            operators_in(formula) & {"delay", "rateOf"}
            or not names_in(formula).keys() <= known.keys()
        ):
            return math.nan
        return number(formula, known)

    def is_steady(self, formula: Expr) -> bool:
        return self.changing.isdisjoint(names_in(formula)) and "time" not in operators_in(formula)


@dataclass
class Pairing:
    pairs: list[Pair] = field(default_factory=list)
    one_way: list[str] = field(default_factory=list)
    unchecked: dict[str, str] = field(default_factory=dict)
    """Reaction → why it has no equilibrium constant."""


def pairing_of(facts: Facts) -> Pairing:
    found = Pairing()
    ways: dict[tuple[Side, Side], list[tuple[str, Expr]]] = {}
    constants: dict[Expr, tuple[float, bool]] = {}

    def way(parts: list[tuple[str, Expr]]) -> tuple[Way, bool]:
        formula = parts[0][1] if len(parts) == 1 else add(*(each for _, each in parts))
        if formula not in constants:
            constants[formula] = facts.value(formula), facts.is_steady(formula)
        value, steady = constants[formula]
        return Way(tuple(name for name, _ in parts), value, formula), steady

    def consider(
        left: Side, right: Side, there: list[tuple[str, Expr]], back: list[tuple[str, Expr]]
    ) -> None:
        (forward, steady), (reverse, also_steady) = way(there), way(back)
        if forward.ids == reverse.ids:
            forward, reverse = (
                forward._replace(direction="forward"),
                reverse._replace(direction="reverse"),
            )
        pair = Pair(left, right, forward, reverse, steady and also_steady)
        if not pair.steady:
            pair = _with_common_factors_cancelled(pair, facts)
        lowest, total = (
            min(pair.forward.constant, pair.reverse.constant),
            pair.forward.constant + pair.reverse.constant,
        )
        if lowest > 0 and math.isfinite(total):
            found.pairs.append(pair)
        elif pair.steady and lowest == 0 < total:
            found.one_way += pair.ids
        else:
            why = (
                "a constant is zero, negative or unknown at time 0, or its ratio depends on species"
            )
            found.unchecked |= dict.fromkeys(pair.ids, why)

    for reaction in facts.network.reactions:
        law, reactants, products = (
            reaction.law,
            counts(reaction.reactants),
            counts(reaction.products),
        )
        if (
            not isinstance(law, MassAction)
            or reactants is None
            or products is None
            or reaction.fast
        ):
            found.unchecked[reaction.id] = (
                "it is marked as fast" if reaction.fast else "its law is not mass action"
            )
        elif law.reverse is not None and reactants and products:
            consider(
                side_of(reactants),
                side_of(products),
                [(reaction.id, law.forward)],
                [(reaction.id, law.reverse)],
            )
        else:
            ways.setdefault((side_of(reactants), side_of(products)), []).append(
                (reaction.id, law.forward)
            )
    for left, right in list(ways):
        there = ways.pop((left, right), None)
        # Synthesis and decay exchange matter with the outside; they don't reverse each other.
        back = ways.pop((right, left), None) if left and right else None
        if there and back:
            consider(left, right, there, back)
        elif there:
            found.one_way += [name for name, _ in there]
    return found


def _with_common_factors_cancelled(pair: Pair, facts: Facts) -> Pair:
    """An enzyme that speeds up both directions leaves their ratio alone."""
    forward, reverse = pair.forward, pair.reverse
    if facts.reacting.isdisjoint(names_in(forward.formula) | names_in(reverse.formula)):
        return pair
    ratio = product_of(factors_of(Op("div", (forward.formula, reverse.formula))))
    value = facts.value(ratio) if facts.reacting.isdisjoint(names_in(ratio)) else math.nan
    return replace(
        pair, forward=forward._replace(constant=value), reverse=reverse._replace(constant=1.0)
    )


def omitted_reactants(facts: Facts) -> Iterator[tuple[Reaction, str]]:
    """Each reaction that uses a species up at a rate which does not depend on it."""
    network = facts.network
    for reaction in network.reactions:
        if isinstance(reaction.law, Expr):
            halves = split(reaction.law) if reaction.reversible and reaction.products else None
            sides = (reaction.reactants, reaction.products)
            for law, side, other in zip(halves or (reaction.law,), sides, sides[::-1]):
                named = needed_by(names_in(law), facts.definitions)
                for name, _ in side:
                    if (
                        name not in named
                        and name not in network.boundary
                        and name not in dict(other)
                    ):
                        yield reaction, name
