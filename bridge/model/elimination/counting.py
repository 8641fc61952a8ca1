"""An elimination that carries counts along, such as how many sites are bound.

Each table gains an axis for each count, and multiplying two tables convolves those axes. A table
is (point, state of the clique, *counts, *powers). The axis of a power S^d holds the series of
exp(t·S) up to t^d, which multiplies in the same way, and is short whatever values S takes.
"""

import functools
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from bridge.model.components import Pattern
from bridge.model.elimination.cliques import MAX_CELLS, Elimination, Factor, Table, TooWideError
from converters.errors import InputError

MAX_COUNTS = 24
MAX_TABLE = 1 << 24
MAX_WORK = 1 << 31
"""In additions: about a minute."""

Count = frozenset[tuple[Pattern, int]]
"""A whole number for each state: the sum of the numbers whose patterns hold in it."""


class CountFactor(NamedTuple):
    """A log weight that is a function of counts, whose values it is given as (1, *counts)."""

    counts: tuple[Count, ...]
    log_weight: Callable[[Mapping[Count, Table]], Table]


class Power(NamedTuple):
    """Of a sum, whose terms are given as factors are."""

    terms: Sequence[Factor]
    degree: int


@dataclass(eq=False)
class _Node:
    """A table to be: a clique's own, a product of two, or one with a variable summed out."""

    rows: int
    shape: tuple[int, ...]
    name: str = ""
    parts: tuple["_Node", ...] = ()

    @property
    def cells(self) -> int:
        return self.rows * math.prod(self.shape)


class Counting:
    """The steps are laid out first, so that a sum too large is refused before it starts."""

    def __init__(
        self, plan: Elimination, counts: Sequence[Count], powers: Sequence[Power] = ()
    ) -> None:
        if len(counts) > MAX_COUNTS:
            raise too_many_counts()
        self.plan, self._powers = plan, powers
        self._series = tuple(each.degree + 1 for each in powers)
        gains = [plan.tables((Factor(*each) for each in count), 1) for count in counts]
        self._offsets: dict[str, Any] = {}
        self._nodes: list[_Node] = []
        self.work = 0
        least = np.zeros(len(counts))
        waiting: dict[str | None, list[_Node]] = {}
        for name, clique in plan.cliques.items():
            gain = np.array([each[name].ravel() for each in gains]).reshape(-1, 1 << len(clique))
            least += gain.min(axis=1)
            self._offsets[name] = (gain - gain.min(axis=1, keepdims=True)).astype(np.int64)
            shape = tuple((self._offsets[name].max(axis=1) + 1).tolist())
            own = self._add(_Node(1 << len(clique), shape + self._series, name))
            whole = self._product([own, *waiting.pop(name, [])])
            parent = clique[1] if len(clique) > 1 else None
            rows = 1 << len(plan.cliques[parent]) if parent else 1
            message = self._add(_Node(rows, whole.shape, name, (whole,)))
            waiting.setdefault(parent, []).append(message)
        shape = self._product(waiting[None]).shape[: len(counts)]
        self._check(1)
        self.values: dict[Count, Table] = {
            count: (low + grid)[None]
            for count, low, grid in zip(counts, least, np.indices(shape, sparse=True))
        }

    def _add(self, node: _Node) -> _Node:
        self._nodes.append(node)
        self.work += node.cells
        return node

    def _product(self, nodes: list[_Node]) -> _Node:
        """Those that add to the same counts go first, which keeps the tables flat for longest."""
        alike: dict[tuple[bool, ...], list[_Node]] = {}
        for node in nodes:
            alike.setdefault(tuple(size > 1 for size in node.shape), []).append(node)
        return functools.reduce(
            self._pair, [functools.reduce(self._pair, each) for each in alike.values()]
        )

    def _pair(self, one: _Node, other: _Node) -> _Node:
        small, large = sorted((one, other), key=lambda node: node.cells)
        filled = math.prod(small.shape)
        self.work += large.cells * (filled if small.parts else min(filled, small.rows))
        shape = tuple(a + b - 1 for a, b in zip(small.shape, large.shape))
        shape = shape[: len(shape) - len(self._series)] + self._series
        return self._add(_Node(small.rows, shape, parts=(small, large)))

    def _check(self, points: int, keep: bool = False) -> None:
        cells = [points * node.cells for node in self._nodes]
        if max(cells) > MAX_TABLE or self.work > MAX_WORK or (keep and sum(cells) > MAX_CELLS):
            raise too_many_counts()

    def _upward(
        self, factors: Iterable[Factor], points: int, combine: Any, keep: bool
    ) -> tuple[Table, dict[_Node, Table]]:
        """The tables, and the logarithm that the last one was scaled down by."""
        self._check(points, keep)
        own, scale = self._own(factors, points), np.zeros(points)
        tables: dict[_Node, Table] = {}
        for node in self._nodes:
            parts = [tables[part] if keep else tables.pop(part) for part in node.parts]
            if len(parts) == 1:
                message = combine(*np.split(parts[0], 2, axis=1))
                peak = _peak(message)
                scale += peak.ravel()
                tables[node] = (message - peak)[:, self._rows_above(node.name)]
                continue
            table = tables[node] = np.full((points, node.rows, *node.shape), -np.inf)
            if not parts:
                where: Any = (slice(None), np.arange(node.rows), *self._offsets[node.name])
                table[where] = own[node.name]
                continue
            for turn, (cell, window) in enumerate(_windows(*parts)):
                fitting = tuple(map(slice, table[window].shape))  # a series is cut at its degree
                product = parts[0][cell] + parts[1][fitting]
                table[window] = combine(table[window], product) if turn else product
        return scale, tables

    def _own(self, factors: Iterable[Factor], points: int) -> dict[str, Table]:
        """Each clique's log weights, as (point, state, *powers)."""
        own = {n: t.reshape(points, -1) for n, t in self.plan.tables(factors, points).items()}
        for index, power in enumerate(self._powers):
            orders = np.arange(power.degree + 1)
            factorials = np.maximum(orders, 1).cumprod()
            for name, gain in self._gains(power, points).items():
                # Above its least, so that it has a logarithm.
                gain = (gain - gain.min(axis=1, keepdims=True)).reshape(
                    points, -1, *(1,) * (index + 1)
                )
                with np.errstate(divide="ignore"):
                    own[name] = own[name][..., None] + np.log(gain**orders / factorials)
        return own

    def _gains(self, power: Power, points: int) -> dict[str, Table]:
        return {n: t.reshape(points, -1) for n, t in self.plan.tables(power.terms, points).items()}

    def _rows_above(self, name: str) -> Any:
        """For each state of the parent's clique, the row of this variable's message."""
        others = len(self.plan.cliques[name]) - 1
        if not others:
            return slice(None)
        _, lacking = self.plan.spread(name)
        rows = np.expand_dims(np.arange(1 << others).reshape(1, *(2,) * others), lacking)
        return np.broadcast_to(rows, (1, *(2,) * (others + len(lacking)))).ravel()

    def _top(
        self, table: Table, overall: Iterable[CountFactor], combine: Any
    ) -> tuple[Table, Table]:
        """The total log weight, and the share of it that each value of the counts has."""
        joint = table[:, 0]
        for each in overall:
            # A factor need have no value at counts that no allowed state has.
            weight = each.log_weight(self.values)
            joint = np.where(np.isneginf(weight), -np.inf, joint)
            joint = joint + np.where(np.isneginf(joint), 0, weight)
        if not (joint < np.inf).all():
            raise InputError("the energy is minus infinity, or has no value, in some states")
        peak = _peak(joint)
        weights = np.exp(joint - peak).reshape(len(joint), -1)
        if combine is np.maximum:
            weights *= np.arange(weights.shape[1]) == weights.argmax(axis=1)[:, None]
        total = weights.sum(axis=1)
        shares = weights / np.where(total > 0, total, 1)[:, None]
        log_total = np.log(total, where=total > 0, out=np.full(len(total), -np.inf))
        return peak.ravel() + log_total, shares.reshape(joint.shape)

    def joint(
        self, factors: Iterable[Factor], overall: Iterable[CountFactor], points: int
    ) -> tuple[Table, Table]:
        """ln Z, and the probabilities of the counts, as (point, *counts).

        With powers, each probability comes times their product's average at those counts.
        """
        scale, tables = self._upward(factors, points, np.logaddexp, keep=False)
        table = tables[self._nodes[-1]]
        constant: Any = (..., *(0,) * len(self._powers))
        alone = table[constant]
        log_z, probabilities = self._top(alone, overall, np.logaddexp)
        below = np.where(np.isfinite(alone), alone, 0)
        series = np.exp(table - below.reshape(*alone.shape, *(1,) * len(self._powers)))[:, 0]
        for power in reversed(self._powers):
            least = sum(gain.min(axis=1) for gain in self._gains(power, points).values())
            least, degree = np.reshape(least, (-1, *(1,) * (series.ndim - 2))), power.degree
            series = np.sum(
                [
                    series[..., k] * math.perm(degree, k) * least ** (degree - k)
                    for k in range(degree + 1)
                ],
                axis=0,
            )
        return scale + log_z, probabilities * series

    def marginals(
        self,
        factors: Iterable[Factor],
        overall: Iterable[CountFactor],
        points: int,
        combine: Any = np.logaddexp,
    ) -> tuple[Table, dict[str, Table]]:
        """As `Elimination.marginals`. With `np.maximum`, one likeliest state takes all."""
        scale, tables = self._upward(factors, points, combine, keep=True)
        log_z, top = self._top(tables[self._nodes[-1]], overall, combine)
        found, shares = {}, {self._nodes[-1]: top[:, None]}
        counts = tuple(range(2, top.ndim + 1))
        for node in reversed(self._nodes):
            whole, share = tables.pop(node), shares.pop(node)
            parts = [tables[part] for part in node.parts]
            if not parts:
                width = len(self.plan.cliques[node.name])
                found[node.name] = share.sum(axis=counts).reshape(points, *(2,) * width)
            elif len(parts) == 1:
                if node.rows > 1:
                    parent, lacking = self.plan.spread(node.name)
                    by_variable = (points, *(2,) * len(self.plan.cliques[parent]), *node.shape)
                    share = share.reshape(by_variable).sum(axis=lacking)
                share = share.reshape(points, -1, *node.shape)
                halves = np.split(parts[0], 2, axis=1)
                whole = combine(*halves)
                shares[node.parts[0]] = np.concatenate(
                    [_portion(share, half, whole, combine) for half in halves], axis=1
                )
            else:
                small, large = map(np.zeros_like, parts)
                for cell, window in _windows(*parts):
                    taken = _portion(
                        share[window], parts[0][cell] + parts[1], whole[window], combine
                    )
                    small[cell] = taken.sum(axis=counts, keepdims=True)
                    large += taken
                shares |= zip(node.parts, (small, large))
        return scale + log_z, found


def _peak(table: Table) -> Table:
    peak = table.max(axis=tuple(range(1, table.ndim)), keepdims=True)
    return np.where(np.isfinite(peak), peak, 0)


def _windows(small: Table, large: Table) -> Iterator[tuple[Any, Any]]:
    """Each filled cell of the small table, and where in the product it puts the large one."""
    for at in np.argwhere(np.isfinite(small).any(axis=(0, 1))).tolist():
        yield (
            (..., *(slice(start, start + 1) for start in at)),
            (..., *(slice(start, start + size) for start, size in zip(at, large.shape[2:]))),
        )


def _portion(share: Table, part: Table, whole: Table, combine: Any) -> Table:
    """What falls to one part of a sum. Of a maximum, the first part to reach it uses it up."""
    taken: Table
    if combine is np.maximum:
        taken = share * (part == whole)
        share -= taken
    else:
        taken = share * np.exp(part - np.where(np.isfinite(whole), whole, 0))
    return taken


def too_many_counts() -> TooWideError:
    return TooWideError(
        "this is too wide for an exact sum: the sums over sites that it needs have too many "
        "combinations of values. Use `run` to sample it instead"
    )
