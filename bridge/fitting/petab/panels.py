"""A PEtab problem's measurements beside the model's values, laid out for a plot."""

import math
from collections.abc import Sequence

import numpy as np

from bridge.fitting.petab.simulation import Simulation
from bridge.fitting.problem import Array
from bridge.fitting.result import Panel, Trace
from converters.petab.problem import Measurement, Problem


def panels_of(simulation: Simulation, values: Array) -> tuple[Panel, ...]:
    """For each observable, one panel of its time courses and one of its steady states."""
    problem = simulation.problem
    (simulated,), (sigmas,), _ = simulation.predict(values[None])
    found: dict[tuple[str, bool], list[int]] = {}
    for row, each in enumerate(problem.measurements):
        found.setdefault((each.observable, math.isinf(each.time)), []).append(row)
    panels = []
    for (name, _), rows in found.items():
        members = [problem.measurements[row] for row in rows]
        x_label, x, labels = _axis(problem, members)
        observed, fitted = np.array([each.value for each in members]), simulated[rows]
        is_linear = problem.observables[name].transformation == "lin"
        traces = []
        for label in dict.fromkeys(labels):
            own = np.flatnonzero(np.array(labels) == label)
            own = own[np.argsort(x[own], kind="stable")]
            sd = sigmas[rows][own] if is_linear else None
            traces.append(Trace(label, x[own], observed[own], fitted[own], sd, x[own], fitted[own]))
        positive = x[x > 0]
        is_wide = x_label != "time" and len(positive) > 1 and positive.max() > 100 * positive.min()
        panels.append(Panel(name, x_label, name, bool(is_wide and x.min() >= 0), tuple(traces)))
    return tuple(panels)


def _axis(problem: Problem, members: Sequence[Measurement]) -> tuple[str, Array, list[str]]:
    """Time if that varies, or else the one number that does; and each row's trace."""
    experiments = [" → ".join(filter(None, (m.preequilibration, m.condition))) for m in members]
    if len({each.time for each in members}) > 1:
        return "time", np.array([each.time for each in members]), experiments
    cells = [problem.conditions[each.condition] for each in members]
    varied = [c for c in {c for row in cells for c in row} if len({r.get(c) for r in cells}) > 1]
    if len(varied) == 1 and all(isinstance(row.get(varied[0]), float) for row in cells):
        doses = np.array([row[varied[0]] for row in cells])
        return varied[0], doses, [each.preequilibration or "" for each in members]
    numbers = {name: index + 1.0 for index, name in enumerate(dict.fromkeys(experiments))}
    return "condition", np.array([numbers[name] for name in experiments]), [""] * len(members)
