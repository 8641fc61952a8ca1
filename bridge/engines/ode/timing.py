"""Where a solver must stop, and how long its steps may be, so that it passes over nothing."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

from converters.errors import UnsupportedError
from converters.lowering.equations import Equations
from converters.lowering.forcing import USUAL_CELLS
from converters.lowering.jumps import STEPPED, Timeline, may_depend_on_time, schedule_of
from converters.lowering.timed_events import Firing, firings
from converters.network.definitions import needed_by
from converters.network.expression import NOW, Expr, Num, Op, names_in, walk
from converters.network.transform import with_starts

TARGET = "the engine scipy"
_KEPT = 256
"""Timetables of one network: a fit comes back to each condition again and again."""


class Timetable(NamedTuple):
    jumps: tuple[float, ...] = ()
    max_step: float = math.inf
    firings: tuple[Firing, ...] | None = ()
    """None where the events' times can't be listed beforehand."""


class Timing:
    """A timetable is slow to make, so it is made again only for values that can change it."""

    def __init__(self, equations: Equations) -> None:
        self._equations, network = equations, equations.network
        self._needs_schedule = self._may_pulse = False
        events = equations.events
        formulas = [f for e in events for f in (e.trigger, e.delay, e.priority) if f]
        self.has_time = may_depend_on_time(network)
        if self.has_time:
            timeline = Timeline(network)
            rates = [*(r.rate for r in network.reactions), *(r.value for r in network.rate_rules)]
            timed = [timeline.written_out(f) for f in rates if f and timeline.has_time(f)]
            steps = {n for f in timed for n in walk(f) if _is_step(n) and timeline.has_time(n)}
            smooth = {each for formula in timed for each in _forcings(formula, timeline)}
            self._may_pulse = len(smooth) > 1 or not all(map(_is_monotonic, smooth - {NOW}))
            self._may_pulse |= NOW in smooth
            self._needs_schedule = self._may_pulse or bool(steps)
            formulas += [*steps, *(smooth if self._may_pulse else ())]
        named = needed_by((n for f in formulas for n in names_in(f)), equations.definitions)
        has_clock = self._needs_schedule and not named.isdisjoint(equations.variables)
        self._names = [name for name in equations.starts if has_clock or name in named]
        self._kept: dict[tuple[float, ...], Timetable] = {}

    def timetable(self, values: Mapping[str, float], until: float) -> Timetable:
        """`values` are all those at time 0."""
        if not (self._needs_schedule or self._equations.events):
            return Timetable()
        key = (until, *(values[name] for name in self._names))
        if key not in self._kept:
            if len(self._kept) >= _KEPT:
                self._kept.clear()
            self._kept[key] = self._made(values, until or 1.0)
        return self._kept[key]

    def _made(self, values: Mapping[str, float], until: float) -> Timetable:
        starts = {name: Num(values[name]) for name in self._equations.starts}
        try:
            listed = tuple(firings(replace(self._equations, starts=starts), TARGET, until))
        except UnsupportedError:
            listed = None
        if not self._needs_schedule:
            return Timetable(firings=listed)
        schedule = schedule_of(with_starts(self._equations.network, starts), until, False)
        jumps = sorted({when for each in schedule.timed.values() for when, _ in each.steps})
        is_held = self._may_pulse or schedule.max_step < until / USUAL_CELLS
        return Timetable(tuple(jumps), (is_held and schedule.max_step) or math.inf, listed)


def _is_step(node: Expr) -> bool:
    return isinstance(node, Op) and node.name in STEPPED


def _forcings(formula: Expr, timeline: Timeline) -> Iterator[Expr]:
    """The largest parts that change with time alone, other than by steps."""
    if not isinstance(formula, Op) or not _flows(formula):
        return
    if timeline.moving.isdisjoint(names_in(formula)):
        yield formula
    else:
        for arg in formula.args:
            yield from _forcings(arg, timeline)


def _flows(formula: Expr) -> bool:
    if not isinstance(formula, Op) or _is_step(formula):
        return False
    return formula == NOW or any(map(_flows, formula.args))


def _is_monotonic(formula: Expr) -> bool:
    """Between its steps, as a dose that decays is. Such a forcing hides no pulse."""
    if formula == NOW:
        return True
    assert isinstance(formula, Op)
    flowing = [arg for arg in formula.args if _flows(arg)]
    keeps_order = formula.name in ("add", "mul", "neg", "exp", "ln", "tanh", "piecewise") or (
        formula.name == "div" and flowing[0] is formula.args[0]
    )
    return len(flowing) == 1 and keeps_order and _is_monotonic(flowing[0])
