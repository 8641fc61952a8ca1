"""Events whose times are known beforehand, for targets that have no events of their own."""

import math
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from converters.lowering.equations import SBML_ENGINES, Equations, refusal
from converters.lowering.forcing import steps_of
from converters.network import Event
from converters.network.expression import (
    NOW,
    RELATIONS,
    Expr,
    Num,
    Op,
    Values,
    factors_of,
    names_in,
    number,
    operators_in,
    product_of,
    rewrite,
    substitute,
)

_MIRRORED = {"lt": "gt", "le": "ge", "gt": "lt", "ge": "le", "eq": "eq", "ne": "ne"}


class Firing(NamedTuple):
    time: float
    strict: bool
    """It happens just after `time`: the trigger is `time > t`, not `time >= t`."""
    moment: Expr
    """`time` as a formula over the constants."""
    event: Event


def with_time_isolated(formula: Expr) -> Expr:
    """The formula with each comparison of time in the form `time <relation> moment`."""

    def isolate(node: Expr) -> Expr | None:
        if not (isinstance(node, Op) and node.name in RELATIONS):
            return None
        for relation, (side, moment) in (
            (node.name, node.args),
            (_MIRRORED[node.name], node.args[::-1]),
        ):
            factors = factors_of(side)
            is_time = factors.pop(NOW, 0) == 1 and "time" not in operators_in(moment)
            if is_time and all(isinstance(base, Num) and base.value > 0 for base in factors):
                return Op(relation, (NOW, moment / product_of(factors)))
        return None

    return rewrite(formula, isolate)


def moments_in(formula: Expr) -> list[Expr] | None:
    """What time is compared with; None if the formula uses time in any other way."""
    moments: list[Expr] = []

    def take(node: Expr) -> Expr | None:
        if isinstance(node, Op) and node.name in RELATIONS and node.args[0] == NOW:
            moments.append(node.args[1])
            return node.args[1]
        return None

    rest = rewrite(with_time_isolated(formula), take)
    return None if "time" in operators_in(rest) else moments


def firings(equations: Equations, target: str, until: float | None = None) -> list[Firing]:
    """When each event happens, in order. Any other kind of event is refused.

    One that recurs has no last time, so it needs `until`.
    """
    found = [f for event in equations.events for f in _firings(event, equations, target, until)]
    together = Counter(each.time for each in found)

    def priority(firing: Firing) -> float:
        event = firing.event
        if together[firing.time] == 1:
            return 0
        values = [each.value for each in event.assignments]
        if event.values_from_trigger_time and not all(_is_fixed(v, equations) for v in values):
            raise refusal(target, f"event {event.id!r}, at the time of another", SBML_ENGINES)
        if event.priority is None:
            return 0
        if not _is_fixed(event.priority, equations):
            raise refusal(target, f"the changing priority of event {event.id!r}", SBML_ENGINES)
        return number(equations.inlined(event.priority), equations.initial)

    ranked = sorted(((f.time, f.strict, -priority(f), i) for i, f in enumerate(found)))
    return [found[index] for *_, index in ranked]


def _is_fixed(formula: Expr, equations: Equations) -> bool:
    return equations.changing.isdisjoint(names_in(formula)) and "time" not in operators_in(formula)


def _firings(
    event: Event, equations: Equations, target: str, until: float | None
) -> Iterator[Firing]:
    trigger = with_time_isolated(equations.inlined(event.trigger))
    if not equations.changing.isdisjoint(names_in(trigger)):
        element = f"event {event.id!r}, which the model's state triggers, not a fixed time"
        raise refusal(target, element, SBML_ENGINES)
    moments = moments_in(trigger)
    delay = equations.inlined(event.delay) if event.delay else Num(0.0)
    if event.delay is not None:
        values = (
            [each.value for each in event.assignments] if event.values_from_trigger_time else []
        )
        if not (event.persistent and all(_is_fixed(f, equations) for f in (delay, *values))):
            raise refusal(target, f"the delay of event {event.id!r}", SBML_ENGINES)
    elif not event.persistent and (moments is None or len(moments) > 1):
        raise refusal(target, f"event {event.id!r}, which is not persistent", SBML_ENGINES)
    initial = equations.initial
    truths = (
        _searched(trigger, initial, until) if moments is None else _at(trigger, initial, moments)
    )
    if truths is None:
        element = f"event {event.id!r}, whose times can't be listed beforehand"
        raise refusal(target, element, SBML_ENGINES)
    was_true, late = event.initially_true, number(delay, initial)
    for time, strict, moment, is_true in truths:
        if is_true and not was_true:
            yield Firing(time + late, strict and not late, moment + delay, event)
        was_true = is_true


_Truth = tuple[float, bool, Expr, bool]
"""A time; whether just after it; that time as a formula; and whether the trigger then holds."""


def _at(trigger: Expr, values: Values, moments: list[Expr]) -> list[_Truth]:
    times = {0.0: Num(0.0)} | {t: m for m in moments if 0 <= (t := number(m, values)) < math.inf}
    return [
        (time, strict, times[time], bool(number(trigger, values, when)))
        for time in sorted(times)
        for strict, when in ((False, time), (True, math.nextafter(time, math.inf)))
    ]


def _searched(trigger: Expr, values: Values, until: float | None) -> list[_Truth] | None:
    alone = substitute(trigger, {name: Num(values[name]) for name in names_in(trigger)})
    found = None if until is None else steps_of(alone, until, instants=True)
    if found is None:
        return None
    # The first time at which `time > 24` holds is the one after 24.
    return [
        (time, float(f"{time:.15g}") < time, Num(time), bool(value))
        for time, value in ((0.0, found.first), *found.steps)
    ]
