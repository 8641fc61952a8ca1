"""Eliminating one variable at a time, at a cost that follows the interaction graph's width."""

import heapq
import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bridge.model.components import Pattern, Term
from converters.errors import LimitError

MAX_WIDTH = 22
"""The most variables in one table."""
MAX_CELLS = 1 << 26
"""In all tables together."""

Table = NDArray[np.float64]


class TooWideError(LimitError):
    pass


class Factor(NamedTuple):
    """A log weight, one for each point of a scan, that applies where the pattern holds."""

    pattern: Pattern
    log_weight: Any


class Elimination:
    """An order of elimination for variables that interact in the given groups."""

    def __init__(self, variables: Sequence[str], groups: Iterable[Term]) -> None:
        self.cliques = _cliques(variables, groups)
        """For each variable in turn: itself, then those that it is joined to when it goes."""
        self.rank = {name: index for index, name in enumerate(self.cliques)}
        for name, clique in self.cliques.items():
            self.cliques[name] = sorted(clique, key=self.rank.__getitem__)
        self.cells = sum(1 << len(clique) for clique in self.cliques.values())

    def home(self, group: Term) -> str | None:
        """The variable whose clique holds the whole group, if one does."""
        first = min(group, key=self.rank.__getitem__, default=next(iter(self.cliques)))
        return first if group.issubset(self.cliques[first]) else None

    def tables(self, factors: Iterable[Factor], points: int) -> dict[str, Table]:
        """Each clique's sum of the factors whose home it is."""
        tables = {name: np.zeros((points, *(2,) * len(c))) for name, c in self.cliques.items()}
        for (ones, zeros), log_weight in factors:
            home = self.home(ones | zeros)
            assert home is not None
            where = (
                1 if n in ones else 0 if n in zeros else slice(None) for n in self.cliques[home]
            )
            part = tables[home][(slice(None), *where)]
            part += np.reshape(log_weight, (-1, *(1,) * (part.ndim - 1)))
        return tables

    def spread(self, name: str) -> tuple[str, tuple[int, ...]]:
        """A variable's parent, and the axes of the parent's table that its message lacks."""
        _, parent, *_ = clique = self.cliques[name]
        return parent, tuple(i + 1 for i, n in enumerate(self.cliques[parent]) if n not in clique)

    def collect(
        self, factors: Iterable[Factor], points: int = 1, combine: Callable[..., Any] = np.logaddexp
    ) -> tuple[Table, dict[str, Table]]:
        """ln Z (or the largest log weight), and each clique's table with all below it summed in."""
        tables, total = self.tables(factors, points), np.zeros(points)
        for name, clique in self.cliques.items():
            message = combine(tables[name][:, 0], tables[name][:, 1])
            # Scaling each message keeps the digits that a large ln Z would otherwise take.
            peak = message.reshape(points, -1).max(axis=1)
            total += peak
            if len(clique) > 1:
                parent, axes = self.spread(name)
                shift = np.where(np.isfinite(peak), peak, 0).reshape(-1, *(1,) * (message.ndim - 1))
                tables[parent] += np.expand_dims(message - shift, axes)
        return total, tables

    def marginals(
        self, factors: Iterable[Factor], points: int = 1
    ) -> tuple[Table, dict[str, Table]]:
        """ln Z, and the joint probabilities of each clique."""
        total, tables = self.collect(factors, points)
        for name in reversed(self.cliques):
            table = tables[name]
            given_rest = np.logaddexp(table[:, :1], table[:, 1:])
            tables[name] = np.exp(table - np.where(np.isfinite(given_rest), given_rest, 0))
            if len(self.cliques[name]) > 1:
                parent, axes = self.spread(name)
                tables[name] *= tables[parent].sum(axis=axes)[:, None]
        return total, tables


def _cliques(variables: Sequence[str], groups: Iterable[Term]) -> dict[str, list[str]]:
    """Always eliminate a variable with the fewest neighbours; or, if that is too wide, in order.

    A lattice written row by row is narrower in its own order than by the greedy rule.
    """
    groups = list(groups)
    try:
        return _eliminated(variables, groups, greedy=True)
    except TooWideError:
        return _eliminated(variables, groups, greedy=False)


def _eliminated(variables: Sequence[str], groups: list[Term], greedy: bool) -> dict[str, list[str]]:
    neighbours: dict[str, set[str]] = {name: set() for name in variables}
    for group in groups:
        if len(group) > MAX_WIDTH:
            raise _too_wide(len(group))
        for name in group:
            neighbours[name] |= group - {name}
    position = {name: index for index, name in enumerate(variables)}

    def entry(name: str) -> tuple[int, int, str]:
        return len(neighbours[name]) * greedy, position[name], name

    queue = sorted(map(entry, variables))
    cliques: dict[str, list[str]] = {}
    cells = 0
    while queue:
        found = heapq.heappop(queue)
        name = found[2]
        if name in cliques or found != entry(name):
            continue
        joined = neighbours[name]
        cells += 2 << len(joined)
        if len(joined) >= MAX_WIDTH or cells > MAX_CELLS:
            raise _too_wide(len(joined) + 1)
        cliques[name] = [name, *joined]
        for other in joined:
            neighbours[other] |= joined
            neighbours[other] -= {name, other}
            heapq.heappush(queue, entry(other))
    return cliques


def _too_wide(width: int) -> TooWideError:
    return TooWideError(
        f"the interaction graph is too wide for an exact sum: it needs tables over {width} or more "
        f"variables, and the limits are a width of {MAX_WIDTH} and {MAX_CELLS:,} cells in all. "
        "Use `run` to sample it instead"
    )


def forbidding(patterns: Iterable[Pattern]) -> list[Factor]:
    return [Factor(pattern, -math.inf) for pattern in patterns]
