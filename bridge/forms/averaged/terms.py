"""The Boltzmann weight of each term of an energy, and how large their products can grow."""

import math
from collections.abc import Iterator, Mapping

from bridge.forms.averaged.weights import Boltzmann, Free, Weight, Weights, product
from bridge.forms.symmetry import stem_of
from bridge.model.components import Complex, Term
from bridge.model.model import Model
from converters.network.definitions import with_defined
from converters.network.expression import ZERO, Expr, Num, names_in, number

_LARGEST_LOG = 600
"""A float ends at e^709."""
_CROWDED = 0.01
"""In mol/L: more of a ligand than a cell has."""
_HEADROOM = 100
"""Times its initial amount, for a ligand that starts near that or above it."""


class Terms(Weights):
    def __init__(self, complex_: Complex) -> None:
        super().__init__()
        self.complex = complex_
        self.labels: dict[Boltzmann, str] = {}
        self._starts_at_one = all(pattern.ones for pattern in complex_.forbidden) and not any(
            frozenset() in each.bound for each in complex_.ligands
        )
        """The empty state is allowed and holds nothing, so the sum of all is at least 1."""
        self._apart = [
            not self._starts_at_one or min(each.bound.values(), default=0) < 0
            for each in complex_.ligands
        ]
        """Whether a ligand's concentration has to be a factor of its own, so that it can cancel."""
        self.of_term = {
            term: self._weight(term, energy)
            for term, energy in complex_.standard_energy.items()
            if term
        }
        self._overall: set[Expr] = set()

    def _weight(self, term: Term, energy: Expr) -> Weight:
        counts = [round(each.bound.get(term, 0)) for each in self.complex.ligands]
        free = [self.factor(Free(i), n) for i, n in enumerate(counts) if n and self._apart[i]]
        own = Boltzmann(energy, tuple(n * (not apart) for n, apart in zip(counts, self._apart)))
        if energy == ZERO and not any(own.holds):
            return product(free)
        names = self.complex.ordered(term)
        stems = set(map(stem_of, names))
        shared = own in self.labels and stems == set(map(stem_of, self.labels[own].split(" ")))
        if shared or own not in self.labels:
            self.labels[own] = " ".join(map(stem_of, names) if shared else names)
        return product([self.factor(own), *free])

    def overall(self, energy: Expr) -> Weight:
        """The weight of the unexpanded energy, where it has this value."""
        if energy == ZERO:
            return Weight()
        self._overall.add(energy)
        return self.factor(Boltzmann(energy))

    def may_overflow(self, model: Model) -> bool:
        """At the start or after any event, with each ligand far above its initial amount."""
        return any(self._largest_log(model, values) > _LARGEST_LOG for values in _stages(model))

    def _largest_log(self, model: Model, values: Mapping[str, float]) -> float:
        """A bound on every sum and product: each term that adds to a weight is taken to apply."""
        complex_, thermal = self.complex, values[model.thermal_name]
        amounts = model.initial_amounts()
        crowded = [
            math.log(max(_CROWDED, _HEADROOM * amounts[each.species] / model.omega))
            for each in complex_.ligands
        ]
        total = len(complex_.on) * math.log(2)
        for term in self.of_term:
            log = -number(complex_.standard_energy[term], values) / thermal
            if log > _LARGEST_LOG:
                return log
            for ligand, high, apart in zip(complex_.ligands, crowded, self._apart):
                count = ligand.bound.get(term, 0)
                log += abs(count) * max(high, 0) if apart else count * high
            total += max(log, 0) if self._starts_at_one else abs(log)
        return total + max((abs(number(e, values)) / thermal for e in self._overall), default=0)


def _stages(model: Model) -> Iterator[Mapping[str, float]]:
    """The parameters at the start, and after each event as far as they are known before a run."""
    values, definitions = dict(model.values), dict(model.parameters)
    yield values
    for event in sorted(model.events, key=lambda each: number(each.at, model.values)):
        for name, new in event.values.items():
            if name in definitions and names_in(new.value).keys() <= values.keys():
                definitions[name] = Num(number(new.value, values))
        values = with_defined(values, definitions)
        yield values
