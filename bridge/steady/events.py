"""The values that a model's events leave behind."""

from collections.abc import Collection

from bridge.model.model import Model
from bridge.steady.points import NotApplicableError, Points
from converters.network.definitions import depending_on, with_defined
from converters.network.expression import evaluate, names_in, number


class Events:
    """Only those that set parameters and reservoirs, from others, in an order that is fixed."""

    def __init__(self, model: Model, moving: Collection[str]) -> None:
        self.targets = {name for event in model.events for name in event.values}
        self.changing = depending_on(self.targets, model.parameters)
        constants = {*model.parameters, *(n for n, pool in model.species.items() if pool.fixed)}
        values = (value.value for event in model.events for value in event.values.values())
        timing = set().union(*(names_in(event.at) for event in model.events))
        if (
            not self.targets.union(*map(names_in, values)) <= constants
            or model.volume_name in self.changing
            or not timing.isdisjoint(self.changing)
            or (len(model.events) > 1 and not timing.isdisjoint(moving))
        ):
            raise NotApplicableError
        self._omega = model.omega
        self._events = sorted(model.events, key=lambda event: number(event.at, model.values))
        following = self.changing - self.targets
        self._rules = {name: f for name, f in model.parameters.items() if name in following}

    def after(self, points: Points) -> Points:
        values = points.values
        for event in self._events:
            new = {
                name: evaluate(each.value, values) * (self._omega if each.is_concentration else 1)
                for name, each in event.values.items()
            }
            values = with_defined({**values, **new}, self._rules)
        return points._replace(values=values)
