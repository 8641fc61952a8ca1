"""The values of a model's names at a steady state, each worked out when it is first read."""

from collections import ChainMap
from collections.abc import Callable, Mapping
from typing import Any

from bridge.model.components import Readout
from bridge.steady.pools import Population
from converters.network.expression import Values, evaluate

Follower = Callable[[Values], Population]
"""A complex in equilibrium with species that are still to be found."""


class Readings(dict[str, Any]):
    def __init__(
        self,
        values: Values,
        readouts: Mapping[str, Readout],
        populations: Mapping[str, list[Population]],
        followers: Mapping[str, Follower],
    ) -> None:
        super().__init__(values)
        self._readouts, self._populations, self._followers = readouts, dict(populations), followers

    def supposing(self, name: str, value: Any) -> "Readings":
        """A copy with a value for a species that has none yet."""
        return Readings({**self, name: value}, self._readouts, self._populations, self._followers)

    def populations(self, complex_: str) -> list[Population]:
        if complex_ not in self._populations:
            self._populations[complex_] = [self._followers[complex_](self)]
        return self._populations[complex_]

    def __missing__(self, name: str) -> Any:
        self[name] = self.of(self._readouts[name])
        return self[name]

    def of(self, readout: Readout) -> Any:
        totals = {
            key: sum(each.total(tally, self) for each in self.populations(tally.complex))
            for key, tally in readout.tallies.items()
        }
        return evaluate(readout.formula, ChainMap(totals, self))
