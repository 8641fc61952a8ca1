"""A schedule's switches, set by events, for a solver that has events."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from converters.lowering.jumps import Schedule
from converters.network import Assignment, Event, Network, Parameter
from converters.network.expression import NOW, ONE, ZERO, Expr, Num, Op, Sym
from converters.network.identifiers import Namer

_NEVER = 1e300


def with_switching_events(schedule: Schedule) -> Network:
    """Each timed switch has one event, which also moves its own time on to the next step."""
    network = schedule.network
    namer = Namer(network.ids)
    # Before any of the model's own events, which may be waiting for a switch.
    priority = Num(_NEVER) if any(event.priority for event in network.events) else None
    parameters, events = [], []

    def event(trigger: Expr, values: dict[str, Expr]) -> None:
        assignments = tuple(Assignment(name, value) for name, value in values.items())
        events.append(Event(namer.fresh("switching"), trigger, assignments, priority=priority))

    for name, (_, steps) in schedule.timed.items():
        if steps:
            times, values = zip(*steps)
            due = namer.fresh(f"{name}_due")
            parameters.append(Parameter(due, Num(times[0]), False))
            following = _looked_up(Sym(due), times, [*times[1:], _NEVER])
            event(
                Op("ge", (NOW, Sym(due))),
                {name: _looked_up(Sym(due), times, values), due: following},
            )
    for name, condition in schedule.watched.items():
        event(condition, {name: ONE})
        event(Op("not", (condition,)), {name: ZERO})
    if not events:
        return network
    return replace(
        network, parameters=(*network.parameters, *parameters), events=(*network.events, *events)
    )


def _looked_up(key: Expr, keys: Sequence[float], values: Sequence[float]) -> Expr:
    """By halving, so that the formula is shallow however long the table."""
    if len(keys) == 1:
        return Num(values[0])
    half = len(keys) // 2
    below = Op("lt", (key, Num((keys[half - 1] + keys[half]) / 2)))
    parts = (slice(None, half), slice(half, None))
    early, late = (_looked_up(key, keys[part], values[part]) for part in parts)
    return Op("piecewise", (early, below, late))


def with_switches_free(schedule: Schedule) -> Network:
    """For a caller that sets them: an event that never fires marks them as not constant."""
    network = schedule.network
    if not schedule.timed:
        return network
    assignments = tuple(Assignment(name, ZERO) for name in schedule.timed)
    marker = Event(Namer(network.ids).fresh("switching"), Op("false"), assignments)
    return replace(network, events=(*network.events, marker))


def settings_of(schedule: Schedule) -> Iterator[tuple[float, str, float]]:
    """(when, which switch, what value)"""
    for name, (_, steps) in schedule.timed.items():
        yield from ((when, name, value) for when, value in steps)
