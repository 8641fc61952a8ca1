"""Which of a network's species could be the states of a complex, and why others can't."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import networkx as nx

from bridge.balance.moieties import moieties_of
from bridge.balance.pairs import Facts, Pairing, Side, side_of
from converters.errors import abridged
from converters.network import MassAction, Reaction, counts

TRY_DRIVEN = "--driven recovers them, with the same dynamics"


class Obstacle(NamedTuple):
    states: list[str]
    why: str
    is_driven: bool = False
    """Driven steps would get round it."""

    def __str__(self) -> str:
        hint = f". {TRY_DRIVEN}" if self.is_driven else ""
        return f"{describe(self.states)} stay as plain reactions: {self.why}{hint}"


def describe(states: Sequence[str]) -> str:
    return f"the {len(states)} states {abridged(states, 3)}"


class StateSets:
    def __init__(self, facts: Facts, pairing: Pairing) -> None:
        self.facts, self.pairing = facts, pairing
        network = facts.network
        self._order = {each.id: index for index, each in enumerate(network.species)}
        self._sides: dict[str, tuple[Side, Side]] = {}
        self._touching: dict[str, list[Reaction]] = {name: [] for name in self._order}
        self._never = {name: f"a rule or an event sets {name}" for name in facts.driven}
        self._never |= {
            s.id: f"{s.id} has a conversion factor" for s in network.species if s.conversion_factor
        }
        self._unbalanced: dict[str, str] = {}
        """Species → what would take a driven step."""
        paired = {name for pair in pairing.pairs if pair.steady for name in pair.ids}
        one_way = set(pairing.one_way)
        for reaction in network.reactions:
            left, right = counts(reaction.reactants), counts(reaction.products)
            named = list(dict(reaction.reactants + reaction.products))
            for name in named:
                self._touching[name].append(reaction)
            why, obstacles = "", self._never
            if left is None or right is None:
                why = f"a stoichiometry of {reaction.id} is not a fixed whole number"
            else:
                self._sides[reaction.id] = side_of(left), side_of(right)
                named = [name for name in named if left.get(name) != right.get(name)]
                if reaction.fast:
                    why = f"{reaction.id} is marked as fast, so it has no rate"
                elif not isinstance(reaction.law, MassAction):
                    why = f"the rate law of {reaction.id} is not mass action"
                elif reaction.id not in paired:
                    how = "is one-way" if reaction.id in one_way else "has rates that can change"
                    how += ", as one of its constants is 0" * (
                        reaction.id in one_way and reaction.law.reverse is not None
                    )
                    why, obstacles = f"{reaction.id} {how}", self._unbalanced
            obstacles |= {name: why for name in named if why and name not in obstacles}

    def _in_order(self, members: set[str]) -> list[str]:
        return sorted(members, key=self._order.__getitem__)

    def reactions_of(self, states: Iterable[str]) -> set[str]:
        return {reaction.id for name in states for reaction in self._touching[name]}

    def is_reversible(self, states: Sequence[str]) -> bool:
        return self._unbalanced.keys().isdisjoint(states)

    def possible(self, driven: bool) -> list[list[str]]:
        """The likeliest first. They may overlap."""
        barred = self.facts.network.boundary | self._never.keys()
        barred |= set() if driven else self._unbalanced.keys()
        found = moieties_of(list(self._sides.values()), self._order, barred)
        # In A + X <-> AX either one could be the complex. The scarcer is, as DNA is.
        found.sort(key=lambda each: (-len(each), sum(self.facts.values[name] for name in each)))
        if driven:
            found = [each for each in found if len(each) > 2 or self._returns(each)]
            found.sort(key=self._likeness, reverse=True)
            # A ligand's own states are joined through it, but its reactions are only some of all.
            reactions = [self.reactions_of(each) for each in found]
            lesser = [any(own < other for other in reactions) for own in reactions]
            found = [found[index] for index in sorted(range(len(found)), key=lesser.__getitem__)]
        return list(map(self._in_order, found))

    def _steps(self, members: set[str]) -> nx.DiGraph:
        graph = nx.empty_graph(members, nx.DiGraph)
        for reaction in (each for name in members for each in self._touching[name]):
            ends = [s for side in self._sides.get(reaction.id, ()) for s, _ in side if s in members]
            if len(set(ends)) == 2:
                graph.add_edge(*ends)
                if isinstance(reaction.law, MassAction) and reaction.law.reverse is not None:
                    graph.add_edges_from([ends, ends[::-1]], reversible=True)
        return graph

    def _likeness(self, members: set[str]) -> tuple[int, int, bool]:
        """The most states that reversible reactions join, and that opposite ones do; and whether
        it always comes back, as an enzyme does and its substrate does not."""
        steps = self._steps(members)
        written = nx.Graph((a, b) for a, b, both in steps.edges(data="reversible") if both)
        first, second = (
            max(map(len, nx.connected_components(graph)), default=1)
            for graph in (written, steps.to_undirected(reciprocal=True))
        )
        return first, second, nx.is_strongly_connected(steps)

    def _returns(self, members: set[str]) -> bool:
        """Its steps make a loop, and not just a pathway."""
        return len(self._steps(members).edges) >= len(members)

    def obstacles(self, taken: set[str], driven: bool) -> Iterator[Obstacle]:
        """For the sets that look like states, and share none with those taken."""
        taken = set(taken)
        for states in () if driven else self.possible(driven=True):
            why = next((self._unbalanced[s] for s in states if s in self._unbalanced), None)
            if why and taken.isdisjoint(states) and self._returns(set(states)):
                taken.update(states)
                yield Obstacle(states, why, is_driven=True)
        reversible = [(pair.left, pair.right) for pair in self.pairing.pairs]
        for members in moieties_of(reversible, self._order, self.facts.network.boundary):
            states = self._in_order(members)
            if taken.isdisjoint(states) and (why := self._why_never(states)):
                taken.update(states)
                yield Obstacle(states, why)

    def _why_never(self, states: Sequence[str]) -> str | None:
        members = set(states)
        for reaction in (each for name in states for each in self._touching[name]):
            sides = self._sides.get(reaction.id, ((), ()))
            before, after = (sum(n for s, n in side if s in members) for side in sides)
            if before != after:
                verb = "makes" if after > before else "uses up"
                return f"{reaction.id} {verb} one of them, and a complex keeps its copies"
            if before > 1:
                return f"two of them meet in {reaction.id}, and a complex's copies don't meet"
        return next((self._never[name] for name in states if name in self._never), None)

    def why_none(self) -> list[str]:
        """Of a network in which nothing looks like the states of a complex."""
        network = self.facts.network
        if not network.reactions:
            return ["it has no reactions, and a complex is found from the reactions of its states"]
        conserved = moieties_of(list(self._sides.values()), self._order, network.boundary)
        reasons, taken = [], set[str]()
        for states in map(self._in_order, conserved):
            if taken.isdisjoint(states):
                taken.update(states)
                why = self._why_never(states) or "they only run one way, as a pathway does"
                reasons.append(str(Obstacle(states, why)))
        return reasons or [
            "no species only turn into one another, as the states of one molecule do: "
            "each is also made, destroyed, joined to its like, or held fixed"
        ]
