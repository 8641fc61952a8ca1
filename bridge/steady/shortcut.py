"""A steady state from the model's structure, wherever that is sure to be the end of the ODE."""

from collections.abc import Iterator
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from bridge.model.components import Complex, Readout
from bridge.model.elimination import Table
from bridge.model.model import Model
from bridge.steady.chains import Chain
from bridge.steady.circuits import GRID, Circuit, Flow, jumps
from bridge.steady.columns import Columns
from bridge.steady.events import Events
from bridge.steady.mixing import Mixing
from bridge.steady.points import Answer, Mask, NotApplicableError, Points, Variation
from bridge.steady.pools import Pools, Population
from bridge.steady.rates import driven_rates, reaction_rate, total_of
from bridge.steady.readings import Readings
from bridge.steady.weights import EliminatedAt, Listed, ListedAt, weights_of
from bridge.thermodynamics.averages import logarithm
from converters.network.expression import Expr, Sym, Values, evaluate, names_in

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
        reservoirs = {name for name, pool in model.species.items() if pool.fixed}
        flows = list(_flows(model))
        made = [
            n for n in model.species if n not in reservoirs and any(f.changes.get(n) for f in flows)
        ]
        ligands = {name: _ligands(each) - assembled for name, each in model.complexes.items()}
        pools = [n for n in model.species if n not in reservoirs and n not in made]
        pools = [name for name in pools if any(name in each for each in ligands.values())]
        constants = {*model.parameters, *model.species}.difference(made, pools)
        alone = [each for name, each in model.complexes.items() if name not in assembled]
        chained = [c for c in alone if c.driven or (by_rates and ligands[c.name] <= reservoirs)]
        if by_rates and all(each.driven for each in chained):
            raise NotApplicableError  # it would be the same as without
        if any(not ligands[each.name] <= reservoirs for each in chained):
            raise NotApplicableError
        self._chains = {each.name: Chain(model, each, constants) for each in chained}
        self._bound = {n: each.intersection(made) for n, each in ligands.items() if each & {*made}}
        """For each complex that binds what the circuit makes, those species."""
        if any(name in assembled or ligands[name].intersection(pools) for name in self._bound):
            raise NotApplicableError
        self._followers = {
            n: weights_of(model.complexes[n], model.thermal_name) for n in self._bound
        }
        settled = [c for c in alone if c.name not in self._chains and c.name not in self._bound]
        self._pools = Pools(model, settled, pools)
        moving = variation.moving | self._events.changing
        self._mixing = {
            name: Mixing(each, name in assembled, moving)
            for name, each in model.complexes.items()
            if name not in self._chains
        }
        self._made = set(made)
        self._circuit = Circuit(made, set().union(*self._bound.values()), flows, self._needs)
        # Two species that one complex binds act on each other for a time, though not at the end.
        self._may_swing = self._circuit.has_loop or any(len(s) > 1 for s in self._bound.values())
        weights = [*self._pools.weights, *self._followers.values()]
        if self._may_swing and (
            assembled
            or not all(isinstance(each, Listed) for each in weights)
            or any(each.is_counted for each in self._chains.values())
            or self._has_jumps(flows)
        ):
            raise NotApplicableError
        self._read = set().union(*(self._needs(Readout(f, {})) for f in columns.formulas.values()))
        cells = sum(each.cells for each in weights) * (len(GRID) if self._circuit.has_loop else 1)
        cells += sum(each.cells for each in self._chains.values())
        self.at_once = max(1, _CELLS_AT_ONCE // max(cells, len(GRID)))

    def _needs(self, readout: Readout) -> set[str]:
        """The circuit's species that the value depends on."""
        if not self._made:
            return set()
        found, names = set[str](), set(names_in(readout.formula))
        for key, tally in readout.tallies.items():
            if key in names:
                found |= self._bound.get(tally.complex, set())
                names |= (
                    names_in(tally.formula).keys() - self.model.complexes[tally.complex].on.keys()
                )
        inner = (self._needs(self._readouts[name]) for name in names if name in self._readouts)
        return found.union(names & self._made, *inner)

    def _has_jumps(self, flows: list[Flow]) -> bool:
        pending = [each.rate for each in flows]
        while pending:
            readout = pending.pop()
            own = {n for t in readout.tallies.values() for n in self.model.complexes[t.complex].on}

            def unknown(part: Expr, tallies: Any = readout.tallies, own: Any = own) -> set[str]:
                outer = (Sym(name) for name in names_in(part) if name not in own)
                return set().union(*(self._needs(Readout(each, tallies)) for each in outer))

            for formula in (readout.formula, *(each.formula for each in readout.tallies.values())):
                if jumps(formula, unknown):
                    return True
                pending += filter(None, map(self.model.readouts.get, names_in(formula)))
        return False

    @cached_property
    def _stability(self) -> "Stability":
        from bridge.steady.stability import Stability

        species = [name for name in self._circuit.species if name not in self._circuit.sinks]
        return Stability(self.model, species, list(self._followers))

    def solve(self, points: Points) -> Answer:
        start, points = points, self._events.after(points)
        size, omega = points.size, self.model.omega
        free, populations, solved = self._pools.solve(points)
        for name, chain in self._chains.items():
            population, is_solved = chain.solve(points)
            populations[name] = [population]
            solved &= is_solved
        followers = {
            name: partial(
                _following,
                each.at(points.values, size),
                sum(points.copies[name]),
                omega,
                _ligands(each.complex),
            )
            for name, each in self._followers.items()
        }
        known = {name: value for name, value in points.values.items() if name not in self._made}
        readings = Readings(known | free, self._readouts, populations, followers)
        _, is_solved, growing = self._circuit.solve(readings, size, omega)
        solved &= is_solved
        for name, mixing in self._mixing.items():
            # A pool that starts with nothing free may stay so.
            solved &= mixing.holds(readings if name in self._bound else points.values, size)
        if self._may_swing:
            for name in self._made:
                solved &= start.values[name] <= omega * np.exp(GRID[-1])
            changed = (*self._variation.varied, *self._events.targets)
            for point in np.flatnonzero(solved).tolist():
                solved[point] = self._stability.is_damped(readings, point, changed)
        gaps = self._growth(growing, solved)
        columns = self._columns.formulas
        return Answer({name: evaluate(f, readings) for name, f in columns.items()}, solved, gaps)

    def _growth(self, growing: dict[str, Table], solved: Mask) -> dict[int, Exception]:
        """What only piles up matters if it is read. If it stops, its amount is a matter of history."""
        gaps: dict[int, Exception] = {}
        for name in filter(self._read.__contains__, growing):
            from bridge.steady.general import GrowthError

            solved &= growing[name] > 0
            for point in np.flatnonzero(solved).tolist():
                gaps.setdefault(
                    point,
                    GrowthError(
                        f"there is no steady state: {name} grows without bound, as nothing removes it. "
                        "Give it `fixed = true`, or leave it out with --outputs",
                        name,
                    ),
                )
        return {point: error for point, error in gaps.items() if solved[point]}


def _ligands(complex_: Complex) -> set[str]:
    return {each.species for each in complex_.ligands}


def _following(
    weights: ListedAt | EliminatedAt, copies: Any, omega: float, ligands: set[str], values: Values
) -> Population:
    logs = {name: logarithm(np.asarray(values[name] / omega)) for name in ligands}
    return Population(copies, weights.weigh(logs)[1])


def _flows(model: Model) -> Iterator[Flow]:
    def net(step: Any) -> dict[str, int]:
        names = {*step.reactants, *step.products}
        return {name: step.products.get(name, 0) - step.reactants.get(name, 0) for name in names}

    yield from (Flow(reaction_rate(model, each), net(each)) for each in model.reactions)
    for name, complex_ in model.complexes.items():
        if stated := [each for each in complex_.driven if each.reactants or each.products]:
            rates = driven_rates(model, complex_)
            yield from (Flow(total_of(name, rates[each.name][0]), net(each)) for each in stated)
