"""The data beside the fitted model's curves, ready to draw."""

import math
from collections.abc import Iterator

import numpy as np

from bridge.fitting.predictions import Predictor, Rows
from bridge.fitting.problem import Array, Places
from bridge.fitting.result import Panel, Trace

_CURVE_POINTS = 100
_MOST_TRACES = 20
"""With more sets of conditions than this, each point's prediction stands in for the curves."""


def panels_of(predictor: Predictor, point: Array) -> tuple[Panel, ...]:
    """For each output: its time courses, and its steady states."""
    data = predictor.data
    fitted, timed = predictor.predict(point[None], predictor.rows)[0], np.isfinite(data.times)
    panels = []
    for name in dict.fromkeys(each.name for each in data.outputs):
        is_its = np.array([each.name == name for each in data.outputs])
        for kind in (timed, ~timed):
            columns, rows = np.nonzero(predictor.measured & kind & is_its[:, None])
            if len(rows):
                panels.append(_panel(predictor, point, columns, rows, fitted[columns, rows]))
    return tuple(panels)


def _panel(
    predictor: Predictor, point: Array, columns: Places, rows: Places, fitted: Array
) -> Panel:
    data = predictor.data
    output, conditions = data.outputs[columns[0]], data.conditions
    observed = np.array([each.values for each in data.outputs])[columns, rows]
    settings = {name: each.values[rows] for name, each in conditions.items()}
    distinct = {name: len(np.unique(values)) for name, values in settings.items()}
    along: str | None = None
    if np.isfinite(data.times[rows[0]]):
        x, unit = data.times[rows], data.time_unit
        label, size = f"time ({unit.text})" if unit.text else "time", unit.size
    elif drawable := [name for name in settings if np.isfinite(settings[name]).all()]:
        along = max(drawable, key=distinct.__getitem__)
        x, label, size = settings[along], conditions[along].label, conditions[along].unit.size
    else:
        x, label, size = (rows + 1).astype(float), "row", 1.0
    positive = x[x > 0]
    is_wide = x.min() >= 0 and len(positive) > 1 and positive.max() > 30 * positive.min()
    logarithmic = bool(is_wide and np.median(np.unique(x)) < 0.15 * x.max())
    others = [name for name in settings if name != along and distinct[name] > 1]
    groups = list(_groups([settings[name] for name in others], len(rows)))
    has_curves = (
        len(groups) <= _MOST_TRACES and label != "row" and along not in predictor.model.sizes
    )
    traces = []
    for members in groups if len(groups) <= _MOST_TRACES else [np.arange(len(rows))]:
        row = rows[members[0]]
        grid = curve = np.empty(0)
        if has_curves:
            grid = _grid(x[members], logarithmic, along is None)
            held = {name: np.full(len(grid), c.values[row]) for name, c in conditions.items()}
            times = grid if along is None else np.full(len(grid), math.inf)
            at = Rows(times, held if along is None else held | {along: grid})
            curve = predictor.predict(point[None], at)[0, columns[0]]
        shown = (
            f"{name} = {conditions[name].values[row] / conditions[name].unit.size:.4g} "
            f"{conditions[name].unit.text}".rstrip()
            for name in (others if len(groups) <= _MOST_TRACES else ())
        )
        sd = None if output.sd is None else output.sd[rows[members]]
        points = x[members] / size, observed[members], fitted[members]
        traces.append(Trace(", ".join(shown), *points, sd, grid / size, curve))
    return Panel(output.name, label, output.label, logarithmic, tuple(traces))


def _groups(settings: list[Array], count: int) -> Iterator[Places]:
    which = np.unique(np.column_stack([np.zeros(count), *settings]), axis=0, return_inverse=True)[1]
    return (np.flatnonzero(which == each) for each in range(which.max() + 1))


def _grid(x: Array, logarithmic: bool, from_zero: bool) -> Array:
    least = 0 if from_zero and not logarithmic else x.min()
    if not logarithmic or x.max() == 0:
        return np.linspace(least, x.max(), _CURVE_POINTS)
    first = x[x > 0].min()
    start = np.linspace(least, first, _CURVE_POINTS // 10, endpoint=False)
    return np.append(start, np.geomspace(first, x.max(), _CURVE_POINTS))
