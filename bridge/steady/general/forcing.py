"""When the parts of a model that depend on time itself have stopped changing."""

from collections.abc import Iterator, Mapping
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
_LATEST = 1e-3 * LATE
_REACHED = 1e-13
"""Of the largest distance of a forcing from its limit."""


class Ending(NamedTuple):
    eventful: float = 0.0
    """After this there is no jump or pulse, which a solver that looks for rest could step over."""
    changing: float = 0.0
    """After this the forcing is at its limit."""


def ending_of(
    formula: Expr, equations: Equations, values: Mapping[str, float], name: str, place: str
) -> Ending:
    """With the constants at `values`. `name` and `place` are for the error, if there is no end."""
    if "time" not in operators_in(formula) and equations.timed.isdisjoint(names_in(formula)):
        return Ending()
    formula, variables = equations.inlined(formula), set(equations.variables)
    numbers = {each: Num(values[each]) for each in names_in(formula) if each not in variables}
    found = [Ending()]
    for part in _of_time_alone(substitute(formula, numbers, tidy=True)):
        found.append(_ending(without_remainders(part)))
        if found[-1].changing > _LATEST:
            raise ForcingError(name, f"is forced without end: time keeps changing {place}")
    return Ending(*map(max, zip(*found)))


def _of_time_alone(formula: Expr) -> Iterator[Expr]:
    if isinstance(formula, Op) and "time" in operators_in(formula):
        if not names_in(formula):
            yield formula
        else:
            for arg in formula.args:
                yield from _of_time_alone(arg)


def _ending(formula: Expr) -> Ending:
    low, high = bounds_of(formula, _EDGES[:-1], _EDGES[1:])
    values = np.broadcast_to(evaluate(formula, {}, _EDGES), _EDGES.shape)
    if not np.isfinite(values[-1]):
        return Ending(LATE, LATE)
    distances = np.nan_to_num(np.abs(values - values[-1]), nan=0, posinf=0)
    strays = np.maximum(high - values[-1], values[-1] - low)
    # Bounds are loose where time occurs twice, but only they see a pulse between two edges.
    is_wide = ~(strays <= 0.2 * abs(values[-1]) + _REACHED * distances.max())
    changes = (distances[:-1] > _REACHED * distances.max()) | is_wide
    steps = np.zeros(len(low), dtype=bool)
    for node in walk(formula):
        if isinstance(node, Op) and node.name in STEPPED:
            steps |= np.less(*bounds_of(node, _EDGES[:-1], _EDGES[1:]))
    steps &= low < high
    turns = np.append(distances[1:] > distances[:-1] + _REACHED * distances.max(), False)[:-1]
    hides = (strays > 4 * distances[:-1] + 0.2 * abs(values[-1])) & is_wide
    eventful = _last(steps | turns | hides)
    return Ending(eventful, max(eventful, _last(changes)))


def _last(cells: np.ndarray) -> float:
    """A time just past the last of these cells."""
    return float(_EDGES[1:][cells].max(initial=0)) * 1.01
