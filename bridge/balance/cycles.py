"""A basis of short cycles: combinations of reactions that change nothing."""

import math
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple, TypeVar

Change = Mapping[str, int]
Number = int | Fraction

_LONGEST_SEARCHED = 8
_SEARCH_BUDGET = 20_000
ROUNDING = 1e-9
"""An error in a cycle below this is floating-point noise."""


class Cycle(NamedTuple):
    turns: Mapping[int, float]
    """How often each reaction, by its index, runs forward."""
    error: float
    """ln ΠK, which detailed balance makes zero."""


class Span:
    """Exact, sparse Gaussian elimination: what a set of reactions can do, and at what ln K."""

    def __init__(self, keep_turns: bool = False) -> None:
        self._keep_turns = keep_turns
        self._rows: dict[str, tuple[dict[str, Number], float, dict[int, Number]]] = {}
        """Pivot → (the rest of its row, over species that are no pivot; ln K; reactions)."""
        self._users: dict[str, set[str]] = {}

    def reduced(
        self, change: Change, log_k: float = 0.0, index: int = -1
    ) -> tuple[dict[str, Number], float, dict[int, Number]]:
        """What is left of a reaction after all that the others explain."""
        rest: dict[str, Number] = {name: n for name, n in change.items() if name not in self._rows}
        turns: dict[int, Number] = {index: 1} if self._keep_turns else {}
        for name, count in change.items():
            if name in self._rows:
                row, row_log_k, row_turns = self._rows[name]
                _subtract(rest, row, count)
                _subtract(turns, row_turns, count)
                log_k -= count * row_log_k
        return rest, log_k, turns

    def add(self, change: Change, log_k: float = 0.0, index: int = -1) -> Cycle | None:
        """Take in a reaction, or return the cycle that it closes."""
        rest, log_k, turns = self.reduced(change, log_k, index)
        if not rest:
            return Cycle({key: float(n) for key, n in turns.items()}, log_k)
        pivot = min(rest, key=lambda name: (len(self._users.get(name, ())), abs(rest[name]) != 1))
        count = rest.pop(pivot)
        scale: Number = count if abs(count) == 1 else 1 / Fraction(count)
        row = {name: n * scale for name, n in rest.items()}
        log_k, turns = log_k * float(scale), {key: n * scale for key, n in turns.items()}
        for user in self._users.pop(pivot, ()):
            other, other_log_k, other_turns = self._rows[user]
            times = other.pop(pivot, 0)
            _subtract(other, row, times)
            _subtract(other_turns, turns, times)
            self._rows[user] = other, other_log_k - float(times) * log_k, other_turns
            for name in row:
                self._users.setdefault(name, set()).add(user)
        self._rows[pivot] = row, log_k, turns
        for name in row:
            self._users.setdefault(name, set()).add(pivot)
        return None


_Key = TypeVar("_Key")


def _subtract(target: dict[_Key, Number], other: Mapping[_Key, Number], times: Number) -> None:
    for key, value in other.items():
        target[key] = target.get(key, 0) - value * times
        if not target[key]:
            del target[key]


def cycles_of(changes: Sequence[Change], log_ks: Sequence[float]) -> tuple[int, list[Cycle]]:
    """How many independent cycles there are and, unless all are balanced, a basis of short ones.

    Reactions are taken in an order that grows the network outwards. One that adds nothing new
    closes a cycle, and the shortest such cycle among those before it goes into the basis.
    """
    order = list(_outwards(changes))
    span = Span()
    closing = {i: c.error for i in order if (c := span.add(changes[i], log_ks[i])) is not None}
    if all(abs(error) < ROUNDING for error in closing.values()):
        return len(closing), []
    span, search, cycles = Span(keep_turns=True), _Search(changes), []
    for index in order:
        cycle = span.add(changes[index], log_ks[index], index)
        if cycle is not None:
            turns = search.shortest(index, len(cycle.turns)) or _whole(cycle.turns)
            cycles.append(Cycle(turns, math.fsum(log_ks[i] * n for i, n in turns.items())))
        search.admit(index)
    return len(cycles), cycles


def _whole(turns: Mapping[int, float]) -> dict[int, float]:
    scale = math.lcm(*(Fraction(n).limit_denominator(1000).denominator for n in turns.values()))
    return {index: n * scale for index, n in turns.items()}


def _outwards(changes: Sequence[Change]) -> Iterator[int]:
    """Breadth first over the species. A ligand is in too many reactions to count as a neighbour."""
    touching: dict[str, list[int]] = {}
    for index, change in enumerate(changes):
        for name in change:
            touching.setdefault(name, []).append(index)

    def ends(index: int) -> list[str]:
        sides = ([n for n, count in changes[index].items() if count * sign > 0] for sign in (-1, 1))
        return [min(side, key=lambda name: len(touching[name])) for side in sides if side]

    leaving: dict[str, list[int]] = {}
    for index in range(len(changes)):
        for name in ends(index):
            leaving.setdefault(name, []).append(index)
    rank: dict[str, int] = {}
    for start in leaving:
        queue = deque([start] if start not in rank else [])
        rank.setdefault(start, len(rank))
        while queue:
            for name in (n for index in leaving[queue.popleft()] for n in ends(index)):
                if name not in rank:
                    rank[name] = len(rank)
                    queue.append(name)
    yield from sorted(
        range(len(changes)), key=lambda i: sorted((rank[n] for n in ends(i)), reverse=True)
    )


class _Search:
    """Cancels a reaction's change with the fewest others, always at the rarest species left."""

    def __init__(self, changes: Sequence[Change]) -> None:
        self._changes = changes
        self._touching: dict[str, list[int]] = {}
        self._exact: dict[frozenset[tuple[str, Number]], tuple[int, int]] = {}
        self._widest = max(map(len, changes), default=0)
        self._budget = 0

    def admit(self, index: int) -> None:
        change = self._changes[index]
        for name in change:
            self._touching.setdefault(name, []).append(index)
        for sign in (1, -1):
            self._exact.setdefault(
                frozenset((name, n * sign) for name, n in change.items()), (index, -sign)
            )

    def shortest(self, index: int, known: int) -> dict[int, float] | None:
        self._budget = _SEARCH_BUDGET
        for length in range(1, min(known - 1, _LONGEST_SEARCHED)):
            path = self._cancel(dict(self._changes[index]), length)
            if path is not None:
                turns: dict[int, float] = {index: 1}
                for other, sign in path:
                    turns[other] = turns.get(other, 0) + sign
                return turns
        return None

    def _cancel(self, rest: dict[str, Number], steps: int) -> list[tuple[int, int]] | None:
        self._budget -= 1
        if steps == 1:
            last = self._exact.get(frozenset(rest.items()))
            return None if last is None else [last]
        if self._budget < 0 or not 0 < len(rest) <= steps * self._widest:
            return None
        name = min(rest, key=lambda each: len(self._touching.get(each, ())))
        for index in self._touching.get(name, ()):
            sign = -1 if rest[name] * self._changes[index][name] > 0 else 1
            after = dict(rest)
            _subtract(after, self._changes[index], -sign)
            path = self._cancel(after, steps - 1)
            if path is not None:
                return [(index, sign), *path]
        return None
