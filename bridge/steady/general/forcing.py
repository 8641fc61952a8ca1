"""When the parts of a model that depend on time itself have stopped changing."""

from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from bridge.steady.general.errors import ForcingError
from bridge.steady.general.flow import LATE
from converters.lowering.equations import Equations
from converters.lowering.forcing import without_remainders
from converters.lowering.jumps import STEPPED
from converters.network.expression import (
    Expr,
    Num,
    Op,
    evaluate,
    names_in,
    operators_in,
    substitute,
    walk,
)
from converters.network.expression.intervals import bounds_of

_EDGES = np.append(0.0, np.geomspace(1e-15, LATE, 2400))
_REST = 1e3
"""A forcing has a limit if it stays there for this many times as long as it took to come."""
_REACHED = 1e-13
"""Of the largest distance of a forcing from its limit."""


class Ending(NamedTuple):
    eventful: float = 0.0
    """After this there is no jump or pulse, which a solver that looks for rest could step over."""
    changing: float = 0.0
    """After this the forcing is at its limit."""
    late: float = LATE
    """When to read that limit: before a product such as t^14·exp(-t) overflows."""


def last_of(endings: Iterable[Ending]) -> Ending:
    eventful, changing, late = zip(Ending(), *endings)
    return Ending(max(eventful), max(changing), min(late))


def ending_of(formula: Expr, equations: Equations, values: Mapping[str, float]) -> Ending:
    """With the constants at `values`."""
    if "time" not in operators_in(formula) and equations.timed.isdisjoint(names_in(formula)):
        return Ending()
    formula, variables = equations.inlined(formula), set(equations.variables)
    numbers = {each: Num(values[each]) for each in names_in(formula) if each not in variables}
    parts = _of_time_alone(substitute(formula, numbers, tidy=True))
    return last_of(_ending(without_remainders(each)) for each in parts)


def checked(ending: Ending, name: str, place: str) -> Ending:
    """`name` and `place` are for the error, if there is no end."""
    if _REST * ending.changing > ending.late:
        raise ForcingError(name, f"is forced without end: time keeps changing {place}")
    return ending


def _of_time_alone(formula: Expr) -> Iterator[Expr]:
    if isinstance(formula, Op) and "time" in operators_in(formula):
        if not names_in(formula):
            yield formula
        else:
            for arg in formula.args:
                yield from _of_time_alone(arg)


def _ending(formula: Expr) -> Ending:
    values = np.broadcast_to(evaluate(formula, {}, _EDGES), _EDGES.shape)
    (finite,) = np.isfinite(values).nonzero()
    if len(finite) < 3:
        return Ending(LATE, LATE)
    edges, values = _EDGES[: finite[-1] + 1], values[: finite[-1] + 1]
    low, high = bounds_of(formula, edges[:-1], edges[1:])
    distances = np.nan_to_num(np.abs(values - values[-1]), nan=0, posinf=0)
    strays = np.maximum(high - values[-1], values[-1] - low)
    # Bounds are loose where time occurs twice, but only they see a pulse between two edges.
    is_wide = ~(strays <= 0.2 * abs(values[-1]) + _REACHED * distances.max())
    changes = (distances[:-1] > _REACHED * distances.max()) | is_wide
    steps = np.zeros(len(low), dtype=bool)
    for node in walk(formula):
        if isinstance(node, Op) and node.name in STEPPED:
            steps |= np.less(*bounds_of(node, edges[:-1], edges[1:]))
    steps &= low < high
    turns = np.append(distances[1:] > distances[:-1] + _REACHED * distances.max(), False)[:-1]
    hides = (strays > 4 * distances[:-1] + 0.2 * abs(values[-1])) & is_wide
    eventful = _last(steps | turns | hides)
    return Ending(eventful, max(eventful, _last(changes)), float(edges[-1]))


def _last(cells: np.ndarray) -> float:
    """A time just past the last of these cells."""
    return float(_EDGES[1 + np.flatnonzero(cells)].max(initial=0)) * 1.01
