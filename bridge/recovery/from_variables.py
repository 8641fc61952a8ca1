"""From a pair of species for each variable back to a species for each state."""

from collections import deque
from collections.abc import Iterator
from dataclasses import replace

import networkx as nx

from bridge.balance.pairs import Facts
from bridge.model.states import MAX_STATES
from converters.errors import LimitError
from converters.lowering.mass_action import recognise
from converters.lowering.stochastic import directions
from converters.network import (
    Assignment,
    Network,
    Parameter,
    Participant,
    Reaction,
    Species,
    counts,
)
from converters.network.definitions import depending_on, needed_by
from converters.network.expression import (
    ONE,
    ZERO,
    Expr,
    Num,
    Sym,
    add,
    names_in,
    rewrite,
    substitute,
)
from converters.network.identifiers import Namer


def unfolded(network: Network) -> Network | None:
    """The same stochastic process by states; None if no rate depends on a pair of 0/1 species."""
    facts = Facts(network)
    pairs = _binary_pairs(facts)
    graph = nx.Graph()
    graph.add_nodes_from(pairs)
    owner = {name: on for on, off in pairs.items() for name in (on, off)}
    for reaction in network.reactions:
        named = needed_by(names_in(reaction.rate or ZERO), facts.definitions) | {
            name for name, _ in reaction.reactants
        }
        if any(name in owner for name, _ in reaction.reactants):
            nx.add_path(graph, [owner[name] for name in sorted(named) if name in owner])
    graph.remove_edges_from(list(nx.selfloop_edges(graph)))
    groups = [
        [on for on in pairs if on in group]
        for group in nx.connected_components(graph)
        if len(group) > 1
    ]
    for group in groups:
        network = _Unfolding(Facts(network), {on: pairs[on] for on in group}).network()
    return network if groups else None


def _binary_pairs(facts: Facts) -> dict[str, str]:
    """On → off, for two species with one molecule between them that only turn into each other."""
    network = facts.network
    columns: dict[str, dict[int, int]] = {each.id: {} for each in network.species}
    for index, reaction in enumerate(network.reactions):
        for sign, side in ((-1, reaction.reactants), (1, reaction.products)):
            for name, count in (counts(side) or {name: 2 for name, _ in side}).items():
                columns[name][index] = columns[name].get(index, 0) + sign * count
    seen: dict[frozenset[tuple[int, int]], str] = {}
    pairs = {}
    for name, column in columns.items():
        if (
            facts.values[name] in (0, 1)
            and name not in facts.driven
            and name not in network.boundary
            and any(column.values())
        ):
            other = seen.pop(frozenset((index, -n) for index, n in column.items()), None)
            if other is not None and facts.values[name] + facts.values[other] == 1:
                pairs[other] = name
            else:
                seen[frozenset(column.items())] = name
    return pairs


def _bare(node: Expr) -> Expr | None:
    """A number without its unit, so that 1 − 1 is seen to be zero."""
    return Num(node.value) if isinstance(node, Num) else None


class _Unfolding:
    def __init__(self, facts: Facts, pairs: dict[str, str]) -> None:
        self.facts, self.pairs = facts, pairs
        self.members = {*pairs, *pairs.values()}
        self.namer = Namer(facts.network.ids)
        self.ids: dict[frozenset[str], str] = {}
        self.pending: deque[frozenset[str]] = deque()
        moving = depending_on(self.members, facts.definitions)
        self.defined = {name: f for name, f in facts.definitions.items() if name in moving}

    def _id(self, state: frozenset[str]) -> str:
        if state not in self.ids:
            if len(self.ids) == MAX_STATES:
                raise LimitError(f"its variables have more than the limit of {MAX_STATES:,} states")
            self.ids[state] = self.namer.fresh(
                "_".join(["complex", *([on for on in self.pairs if on in state] or ["empty"])])
            )
            self.pending.append(state)
        return self.ids[state]

    def network(self) -> Network:
        network, touched = self.facts.network, self.members | self.defined.keys()
        involved = [
            r
            for r in network.reactions
            if not touched.isdisjoint([*names_in(r.rate or ZERO), *dict(r.reactants)])
        ]
        start = frozenset(name for name in self.members if self.facts.values[name])
        self._id(start)
        reactions: list[Reaction] = []
        while self.pending:
            reactions += self._leaving(self.pending.popleft(), involved)
        home = next(each.compartment for each in network.species if each.id in self.members)
        gone = {each.id for each in involved}
        kept = [replace(r, modifiers=()) for r in network.reactions if r.id not in gone]
        totals = [
            Assignment(name, add(*(Sym(each) for state, each in self.ids.items() if name in state)))
            for name in (*self.pairs, *self.pairs.values())
        ]
        # A formula over the variables is a sum over states, not one over their totals.
        rules = [replace(rule, value=self._summed(rule.value)) for rule in network.assignment_rules]
        return replace(
            network,
            species=(
                *(s for s in network.species if s.id not in self.members),
                *(
                    Species(name, home, ONE if state == start else ZERO)
                    for state, name in self.ids.items()
                ),
            ),
            parameters=(
                *network.parameters,
                *(Parameter(each.target, None, False) for each in totals),
            ),
            assignment_rules=(*rules, *totals),
            reactions=(*kept, *reactions),
        )

    def _bits(self, state: frozenset[str]) -> dict[str, Expr]:
        return {name: ONE if name in state else ZERO for name in self.members}

    def _summed(self, formula: Expr) -> Expr:
        if self.members.isdisjoint(names_in(formula)):
            return formula
        return add(
            *(
                substitute(formula, self._bits(state), tidy=True) * Sym(name)
                for state, name in self.ids.items()
            )
        )

    def _leaving(self, state: frozenset[str], reactions: list[Reaction]) -> Iterator[Reaction]:
        bits = self._bits(state)
        for name, formula in self.defined.items():
            bits[name] = substitute(formula, bits, tidy=True)
        for reaction in (part for each in reactions for part in directions(each, Namer())):
            consumed, made = (
                {name for name, _ in side} & self.members
                for side in (reaction.reactants, reaction.products)
            )
            rate = rewrite(substitute(reaction.rate or ZERO, bits), _bare, tidy=True)
            if consumed <= state and rate != ZERO:
                here, there = self._id(state), self._id(state - consumed | made)
                left, right = (
                    (Participant(name), *(each for each in side if each[0] not in self.members))
                    for name, side in ((here, reaction.reactants), (there, reaction.products))
                )
                law = rate * Sym(here)
                yield Reaction(
                    self.namer.fresh(f"{reaction.id}__{here}"),
                    left,
                    right,
                    recognise(law, left, right) or law,
                )
