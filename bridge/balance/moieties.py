"""Sets of species that are the states of one thing: each reaction keeps their total."""

from collections import deque
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from bridge.balance.pairs import Pair, Side

_BRANCHES = 256
"""For each starting species. Real networks force nearly every choice."""


def moieties_of(
    reactions: Sequence[tuple[Side, Side]], candidates: Iterable[str], barred: Collection[str]
) -> list[set[str]]:
    """Sets, largest first, with one member on each side of a reaction, or none on either."""
    touching: dict[str, list[int]] = {}
    for index, sides in enumerate(reactions):
        for name in {name for side in sides for name, _ in side}:
            touching.setdefault(name, []).append(index)
    never = {*barred, *(name for sides in reactions for side in sides for name, n in side if n > 1)}
    found: dict[frozenset[str], None] = {}
    covered: set[str] = set()
    for seed in candidates:
        if seed not in never and seed not in covered:
            grown = [frozenset(each) for each in _grow(seed, reactions, touching, never)]
            found |= dict.fromkeys(grown)
            covered.update(*grown)
            never.update(() if grown else [seed])
    return sorted((set(each) for each in found if len(each) > 1), key=len, reverse=True)


def _grow(
    seed: str,
    reactions: Sequence[tuple[Side, Side]],
    touching: Mapping[str, list[int]],
    never: set[str],
) -> Iterator[set[str]]:
    """Follow what is forced, and try each way where a reaction leaves a choice."""
    branches: list[tuple[set[str], set[str], str, set[int]]] = [(set(), set(), seed, set())]
    for _ in range(_BRANCHES):
        if not branches:
            return
        members, others, newest, undecided = branches.pop()
        members.add(newest)
        pending, possible = deque([*touching.get(newest, ()), *undecided]), True
        while pending and possible:
            index = pending.popleft()
            undecided.discard(index)
            for side in reactions[index]:
                inside = [name for name, _ in side if name in members]
                free = [
                    name
                    for name, _ in side
                    if name not in members and name not in others and name not in never
                ]
                if len(inside) > 1 or not (inside or free):
                    possible = False
                elif inside:
                    others.update(free)
                    pending.extend(i for name in free for i in touching[name] if i in undecided)
                elif len(free) == 1:
                    members.add(free[0])
                    pending.extend(touching[free[0]])
                else:
                    undecided.add(index)
        if possible and not undecided:
            yield members
        elif possible:
            side = next(
                s for s in reactions[min(undecided)] if members.isdisjoint(name for name, _ in s)
            )
            choice = [name for name, _ in side if name not in others and name not in never]
            # The busiest species is likeliest a ligand, so it is tried last.
            for name in sorted(choice, key=lambda each: -len(touching[each])):
                branches.append((set(members), set(others), name, set(undecided)))


class Edge(NamedTuple):
    """A pair, as a step between two states."""

    pair: Pair
    source: int
    target: int
    taken: Side
    released: Side

    def reversed(self) -> "Edge":
        pair = self.pair
        turned = Pair(pair.right, pair.left, pair.reverse, pair.forward, pair.steady)
        return Edge(turned, self.target, self.source, self.released, self.taken)


def edges_among(states: Sequence[str], pairs: Iterable[Pair]) -> list[Edge]:
    index = {name: number for number, name in enumerate(states)}
    edges = []
    for pair in pairs:
        ends = [
            [index[name] for name, _ in side if name in index] for side in (pair.left, pair.right)
        ]
        if ends[0] and ends[0] != ends[1]:
            taken, released = (
                tuple(each for each in side if each[0] not in index)
                for side in (pair.left, pair.right)
            )
            edges.append(Edge(pair, ends[0][0], ends[1][0], taken, released))
    return edges


class Turnover(NamedTuple):
    """A way round the states that comes back with the ligands changed."""

    edges: list[Edge]
    change: dict[str, int]

    @property
    def equation(self) -> str:
        sides = ({n: abs(c) for n, c in self.change.items() if c * sign > 0} for sign in (-1, 1))
        return " -> ".join(
            " + ".join(f"{c} {n}" if c > 1 else n for n, c in side.items()) or "nothing"
            for side in sides
        )


def ligands_held(count: int, edges: Sequence[Edge]) -> tuple[list[dict[str, int]], list[Turnover]]:
    """Each state's ligands, counted from the first state's; and where that count does not close."""
    leaving: list[list[Edge]] = [[] for _ in range(count)]
    for edge in edges:
        leaving[edge.source].append(edge)
        leaving[edge.target].append(edge)
    held: dict[int, dict[str, int]] = {0: {}}
    came_by: dict[int, Edge] = {}
    turnovers: dict[frozenset[tuple[str, int]], Turnover] = {}
    queue = deque([0])

    def path(state: int) -> list[Edge]:
        steps = []
        while state in came_by:
            steps.append(came_by[state])
            state = steps[-1].source + steps[-1].target - state
        return steps

    while queue:
        state = queue.popleft()
        for edge in leaving[state]:
            sign, other = (1, edge.target) if edge.source == state else (-1, edge.source)
            after = _plus(_plus(held[state], edge.taken, sign), edge.released, -sign)
            if other not in held:
                held[other], came_by[other] = after, edge
                queue.append(other)
            elif after != held[other] and sign > 0:
                change = _plus(held[other], after.items(), -1)
                there, back = path(state), path(other)
                loop = (
                    [e for e in there[::-1] if e not in back]
                    + [edge]
                    + [e for e in back if e not in there]
                )
                turnovers.setdefault(frozenset(change.items()), Turnover(loop, change))
    return [held.get(state, {}) for state in range(count)], list(turnovers.values())


def _plus(counts: Mapping[str, int], more: Iterable[tuple[str, int]], sign: int) -> dict[str, int]:
    total = dict(counts)
    for name, count in more:
        total[name] = total.get(name, 0) + sign * count
    return {name: count for name, count in total.items() if count}
