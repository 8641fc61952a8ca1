"""The jumps in time that another tool's solver can pass over, when it runs an export alone."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from converters.errors import abridged, warn
from converters.lowering.jumps import Timeline, may_depend_on_time, schedule_of
from converters.network import Network
from converters.network.expression import Expr, Op, walk

_MOST_STEPS = 1e6


def warn_of_missed_jumps(network: Network, tool: str, has_events: bool) -> None:
    """One lasting step is always seen. A pulse, a recurring jump or an instant may not be.

    A tool without events gets what they set as a formula of time.
    """
    if not may_depend_on_time(network):
        return
    timeline = Timeline(network)
    places = [place for place, rate in _rates(network, timeline) if timeline.may_pulse(rate)]
    instants = []
    for event in network.events if has_events else ():
        trigger = timeline.written_out(event.trigger)
        equalities = (node for node in walk(trigger) if isinstance(node, Op) and node.name == "eq")
        if any(map(timeline.has_time, equalities)):
            instants.append(f"event {event.id!r}")
        elif timeline.may_pulse(trigger):
            places.append(f"event {event.id!r}")
    if not has_events:
        targets = Counter(each.target for event in network.events for each in event.assignments)
        places += [f"the events that set {name!r}" for name, times in targets.items() if times > 1]
    if places:
        warn(
            f"an ODE solver in {tool} can step over a pulse in {abridged(places, 3)}; hold its "
            "largest step below the briefest pulse, or use `gibbsbridge run`, which stops at each"
        )
    if instants and tool != "COPASI":
        warn(
            f"libRoadRunner and other tools never fire {abridged(instants, 3)}, whose trigger "
            "holds for an instant (time == t); write time >= t, or use `gibbsbridge run`"
        )


def _rates(network: Network, timeline: Timeline) -> Iterator[tuple[str, Expr]]:
    rates = [(f"reaction {each.id!r}", each.rate) for each in network.reactions]
    rates += [(f"the rule for {each.target!r}", each.value) for each in network.rate_rules]
    for place, rate in rates:
        if rate is not None and timeline.has_time(rate):
            yield place, timeline.written_out(rate)


def safe_step(network: Network, until: float) -> float:
    """A largest step that lands in every pulse of a run, where that is affordable; or else 0."""
    schedule = schedule_of(network, until, finds_roots=True)
    times = np.unique([when for each in schedule.timed.values() for when, _ in each.steps])
    steps = [gap / 2 for gap in np.diff(times).tolist() if gap > until / _MOST_STEPS]
    return min(filter(None, [*steps, schedule.max_step]), default=0.0)
