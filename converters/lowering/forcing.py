"""Formulas of time alone: when one steps, and how brief its smooth pulses are.

Both searches go by bounds over intervals, so unlike samples they pass over nothing.
"""

from typing import Any, NamedTuple

import numpy as np

from converters.network.expression import (
    Expr,
    Num,
    Op,
    evaluate,
    number,
    operators_in,
    rewrite,
    terms_of,
)
from converters.network.expression.intervals import bounds_of

MAX_STEPS = 20_000
"""Of one formula, in one run."""
USUAL_CELLS, MOST_CELLS = 1 << 10, 1 << 18
"""A solver's step is at most this fraction of the run where time enters, and at least that."""

_SPLIT = 8
_SAME_TIME = 1e-12
_INSTANT = 1e-9
"""As fractions of the run: closer steps are one; and how long an equality is made to hold."""


class StepFunction(NamedTuple):
    first: float
    steps: tuple[tuple[float, float], ...]
    """(from when, what value)"""


def steps_of(formula: Expr, until: float, instants: bool = False) -> StepFunction | None:
    """For a condition, a floor or the like; None if its steps can't all be found.

    With `instants`, what holds only at one time, as `time == 5` does, holds for a moment.
    """
    formula, end = without_remainders(formula), until * (1 + _INSTANT)
    edges = _undecided(formula, end)
    if edges is None:
        return None
    apart = np.flatnonzero(np.diff(edges) > _SAME_TIME * until) + 1
    if len(apart) > 4 * MAX_STEPS:
        return None
    firsts = np.append(0, apart)
    lasts = np.append(apart, len(edges)) - 1
    between = (edges[lasts] + np.append(edges[apart], end)) / 2
    after = _values(formula, between).tolist()
    at_edges = _values(rewrite(formula, _up_to_rounding) if instants else formula, edges)
    first = value = number(formula, {}) if instants else after[0]
    steps = []
    for start, stop, following in zip(firsts.tolist(), (lasts + 1).tolist(), after):
        moved = start + np.flatnonzero(at_edges[start:stop] != value)
        when = float(edges[moved[0] if len(moved) else stop - 1])
        if instants and (start == 0 or (len(moved) and following == value)):
            if start:
                value = float(at_edges[moved[0]])
                steps.append((when, value))
            when += _INSTANT * until
        if following != value:
            steps.append((when, value := following))
    finite = np.isfinite([first, *after]).all()
    return StepFunction(first, tuple(steps)) if finite and len(steps) <= MAX_STEPS else None


def without_remainders(formula: Expr) -> Expr:
    """Each remainder by its quotient, which is the part of it that steps."""

    def by_quotient(node: Expr) -> Expr | None:
        if isinstance(node, Op) and node.name == "rem":
            a, b = map(without_remainders, node.args)
            return a - b * Op("quotient", (a, b))
        return None

    return rewrite(formula, by_quotient)


def _values(formula: Expr, times: Any) -> Any:
    return np.broadcast_to(evaluate(formula, {}, times), times.shape)


def _undecided(formula: Expr, end: float) -> Any:
    """0, and the ends of each interval of the least width in which the formula may change."""
    starts, ends = np.array([0.0]), np.array([end])
    found = [starts]
    while len(starts):
        low, high = bounds_of(formula, starts, ends)
        starts, ends = starts[low < high], ends[low < high]
        if len(starts) > 16 * MAX_STEPS:
            return None
        least = (np.nextafter(starts, np.inf) >= ends) | (ends < 1e-17 * end)
        found += [starts[least], ends[least]]
        cuts = np.linspace(starts[~least], ends[~least], _SPLIT + 1)
        starts, ends = cuts[:-1].ravel(), cuts[1:].ravel()
        starts, ends = starts[starts < ends], ends[starts < ends]
    return np.unique(np.concatenate(found))


def _up_to_rounding(node: Expr) -> Expr | None:
    """`time/10 == 0.3` may hold at no floating-point time at all."""
    if not (isinstance(node, Op) and node.name in ("eq", "ne")):
        return None
    left, right = node.args
    sizes = tuple(Op("abs", (term,)) for side in node.args for term in terms_of(side))
    gap, slack = Op("abs", (left - right,)), Num(1e-15) * Op("add", sizes)
    return Op("le" if node.name == "eq" else "gt", (gap, slack))


def cells_for(formula: Expr, until: float, jumps: Any) -> int | None:
    """Into how many steps a run must be cut for no pulse to fit in one; None if too many.

    A window of time hides a pulse if the formula strays, inside it, well beyond its values at both
    ends, and by more than it is seen to change nearby. Windows that hold one of the `jumps` don't
    count: the solver stops there.
    """
    cells = USUAL_CELLS
    if operators_in(formula) <= {"time", "add", "neg"}:
        return cells
    windows, size = np.arange(cells - 1), None
    while cells <= MOST_CELLS:
        starts, ends = windows * (until / cells), (windows + 2) * (until / cells)
        low, high = bounds_of(formula, starts, ends)
        smooth = np.searchsorted(jumps, starts) == np.searchsorted(jumps, ends, "right")
        usable = smooth & np.isfinite(low) & np.isfinite(high)
        if size is None:
            size = high[usable].max() - low[usable].min() if usable.any() else 0
        at_ends = _values(formula, starts), _values(formula, ends)
        around = [*at_ends, *(_values(formula, t) for t in (2 * starts - ends, 2 * ends - starts))]
        with np.errstate(invalid="ignore"):
            stray = np.maximum(high - np.maximum(*at_ends), np.minimum(*at_ends) - low)
            seen = np.fmax.reduce(around) - np.fmin.reduce(around)
            windows = windows[usable & (stray > np.maximum(0.02 * size, seen)) & (size > 0)]
        if not len(windows):
            return cells
        windows = np.unique(np.add.outer(2 * windows, np.arange(3)))
        cells *= 2
    return None
