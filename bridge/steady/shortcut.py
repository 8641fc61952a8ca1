"""A steady state from the model's structure, wherever that is sure to be the end of the ODE."""

from collections.abc import Collection, Mapping
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from bridge.model.components import Complex, Readout
from bridge.model.elimination import Table
from bridge.steady.chains import Chain
from bridge.steady.circuits import GRID, Circuit
from bridge.steady.columns import Columns
from bridge.steady.dependence import Dependence
from bridge.steady.events import Events
from bridge.steady.mixing import Mixing
from bridge.steady.points import Answer, Mask, NotApplicableError, Points, Variation
from bridge.steady.pools import Pools, Population
from bridge.steady.rates import flows_of, total_of
from bridge.steady.readings import Follower, Readings
from bridge.steady.steepness import Steepness
from bridge.steady.weights import Listed, weights_of
from bridge.thermodynamics.averages import logarithm
from converters.network.expression import Sym, Values, evaluate

if TYPE_CHECKING:
    from bridge.steady.stability import Stability

_CELLS_AT_ONCE = 1 << 21


class Shortcut:
    """Complexes on reservoirs and closed pools settle first, and then the circuit round them.

    `by_rates` solves each complex on reservoirs as a chain, which need not reach all its states.
    """

    def __init__(self, variation: Variation, columns: Columns, by_rates: bool) -> None:
        self.model = model = variation.model
        self._variation, self._columns = variation, columns
        assembled = model.assembled
        if model.host or model.turned_over or any(model.complexes[n].driven for n in assembled):
            raise NotApplicableError
        self._events = Events(model, variation.moving)
        self._readouts = {**model.readouts, **columns.rates} | {
            name: total_of(each.name, Sym(name))
            for each in model.complexes.values()
            for name in each.on
        }
        flows = list(flows_of(model))
        free = [name for name, pool in model.species.items() if not pool.fixed]
        made = [name for name in free if any(each.changes.get(name) for each in flows)]
        needs = Dependence(model, self._readouts, made)
        self._circuit = Circuit(made, flows, needs, Steepness(model, self._readouts, needs))
        self._sort_complexes(needs.bound, set(free).difference(made), by_rates)
        self._read = set().union(*(needs(Readout(f, {})) for f in columns.formulas.values()))
        # Two species that one complex binds act on each other for a time, though not at the end.
        self._may_swing = self._circuit.has_loop or any(len(s) > 1 for s in needs.bound.values())
        weights = [*self._pools.weights, *self._followers.values()]
        if self._may_swing and (
            assembled
            or not all(isinstance(each, Listed) for each in weights)
            or any(each.is_counted for each in self._chains.values())
        ):
            raise NotApplicableError
        cells = sum(each.cells for each in [*weights, *self._chains.values()]) + 1
        if self._circuit.has_loop:
            cells *= len(GRID)
        self.at_once = max(1, _CELLS_AT_ONCE // cells)

    def _sort_complexes(self, following: Collection[str], closed: set[str], by_rates: bool) -> None:
        """`following` bind what the circuit makes. No reaction changes the `closed` species."""
        model, assembled = self.model, self.model.assembled
        pools = {name: _ligands(each) & closed for name, each in model.complexes.items()}
        if any(name in assembled or pools[name] for name in following):
            raise NotApplicableError
        alone = {name: each for name, each in model.complexes.items() if name not in assembled}
        driven = [name for name, each in alone.items() if each.driven]
        on_reservoirs = [name for name in alone if not pools[name] and name not in following]
        if not set(driven) <= set(on_reservoirs) or (by_rates and driven == on_reservoirs):
            raise NotApplicableError
        taken = set().union(*pools.values())
        constants = {*model.parameters, *model.species} - taken - set(self._circuit.species)
        chained = on_reservoirs if by_rates else driven
        self._chains = {name: Chain(model, alone[name], constants) for name in chained}
        self._followers = {name: weights_of(alone[name], model.thermal_name) for name in following}
        settled = [each for name, each in alone.items() if name not in {*chained, *following}]
        self._pools = Pools(model, settled, sorted(taken))
        moving = self._variation.moving | self._events.changing
        self._mixing = {
            name: Mixing(each, name in assembled, moving)
            for name, each in model.complexes.items()
            if name not in chained
        }

    @cached_property
    def _stability(self) -> "Stability":
        from bridge.steady.stability import Stability

        species = [name for name in self._circuit.species if name not in self._circuit.sinks]
        return Stability(self.model, species, list(self._followers))

    def solve(self, points: Points) -> Answer:
        points = self._events.after(points)
        size, omega, made = points.size, self.model.omega, self._circuit.species
        free, populations, solved = self._pools.solve(points)
        for name, chain in self._chains.items():
            population, is_solved = chain.solve(points)
            populations[name] = [population]
            solved &= is_solved
        followers = {name: self._follower(name, points) for name in self._followers}
        known = {name: value for name, value in points.values.items() if name not in made}
        readings = Readings(known | free, self._readouts, populations, followers)
        is_solved, growing = self._circuit.solve(readings, size, omega)
        solved &= is_solved
        for name, mixing in self._mixing.items():
            solved &= mixing.holds(points.values, size)  # a ligand that starts at 0 may stay so
            if name in followers:
                solved &= mixing.holds(readings, size)
        if self._may_swing:
            for name in made:
                solved &= points.values[name] <= omega * np.exp(GRID[-1])
            changed = (*self._variation.varied, *self._events.targets)
            for point in np.flatnonzero(solved).tolist():
                solved[point] = self._stability.is_damped(readings, point, changed)
        growing = {name: rate for name, rate in growing.items() if name in self._read}
        for rate in growing.values():
            solved &= rate > 0  # if it stops, its amount is a matter of history
        values = {name: evaluate(f, readings) for name, f in self._columns.formulas.items()}
        return Answer(values, solved, _growth(growing, solved))

    def _follower(self, name: str, points: Points) -> Follower:
        weights, omega = self._followers[name].at(points.values, points.size), self.model.omega
        ligands, copies = _ligands(self.model.complexes[name]), sum(points.copies[name])

        def population(values: Values) -> Population:
            logs = {each: logarithm(np.asarray(values[each] / omega)) for each in ligands}
            return Population(copies, weights.weigh(logs)[1])

        return population


def _ligands(complex_: Complex) -> set[str]:
    return {each.species for each in complex_.ligands}


def _growth(growing: Mapping[str, Table], solved: Mask) -> dict[int, Exception]:
    if not growing:
        return {}
    from bridge.steady.general import GrowthError

    name = next(iter(growing))
    error = GrowthError(
        name,
        "grows without bound, as nothing removes it. Give it `fixed = true`, or leave it out "
        "with --outputs",
    )
    return dict.fromkeys(np.flatnonzero(solved).tolist(), error)
