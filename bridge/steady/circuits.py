"""The species that reactions make and remove, round complexes in equilibrium with them.

At a steady state such a complex holds the Boltzmann distribution however slowly it binds, so the
plain species are the only unknowns. Most follow in turn from those before them. A feedback loop is
cut at one species, and what comes back round is a function of one number, whose roots can be
counted. Only where there is one root is it taken for the end of the ODE.
"""

import graphlib
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from bridge.model.components import Readout
from bridge.model.elimination import Table
from bridge.steady.dependence import Dependence
from bridge.steady.points import Mask, NotApplicableError
from bridge.steady.rates import Flow
from bridge.steady.readings import Readings
from bridge.steady.steepness import Steepness
from converters.network.expression import Sym, factors_of, product_of

GRID = np.log(np.geomspace(1e-20, 10, 8 * 21 + 1))
"""ln of the concentrations, in mol/L, at which a loop is tried."""
_FINER = 8
_STEEPEST = 7
"""The highest power of a species at which a peak still shows in the samples beside it."""


class _Budget(NamedTuple):
    """Of a species y with dy/dt = gain − first·y − second·y². Each part is a sum of rates."""

    gain: list[tuple[int, Readout]]
    first: list[tuple[int, Readout]]
    second: list[tuple[int, Readout]]


class _Block(NamedTuple):
    cut: str | None
    """The species at which a loop is cut."""
    following: list[str]


class Outcome(NamedTuple):
    solved: Mask
    growing: dict[str, Table]
    """For species that nothing reads or removes, the rate at which they are made."""


class Circuit:
    def __init__(
        self, species: Sequence[str], flows: Sequence[Flow], needs: Dependence, steepness: Steepness
    ) -> None:
        self.species, self._needs, self._steepness = species, needs, steepness
        self._flows = {n: [each for each in flows if each.changes.get(n)] for n in species}
        self._inputs = {
            name: set().union(*(needs(each.rate) for each in own))
            for name, own in self._flows.items()
        }
        self._budgets = {name: b for name in species if (b := self._budget(name)) is not None}
        self.sinks = set(species).difference(
            *needs.bound.values(), *(needs(each.rate) for each in flows)
        )
        """What nothing reads or removes."""
        self._blocks = [self._block(names, flows) for names in self._components()]
        self.has_loop = any(each.cut for each in self._blocks)

    def _budget(self, name: str) -> _Budget | None:
        """None unless the species acts on itself only to remove itself, by mass action."""
        budget = _Budget([], [], [])
        for rate, changes in self._flows[name]:
            factors = factors_of(rate.formula)
            order = factors.pop(Sym(name), 0)
            rest = Readout(product_of(factors), rate.tallies)
            if name in self._needs(rest) or order not in ((0,) if changes[name] > 0 else (1, 2)):
                return None
            budget[int(order)].append((abs(changes[name]), rest))
        return budget

    def _components(self) -> Iterator[list[str]]:
        """The species that act on one another, each set after those that act on it."""
        upstream = {name: self._inputs[name] | {name} for name in self.species}
        for middle in self.species:
            for found in upstream.values():
                found |= upstream[middle] if middle in found else set()
        loops = {
            tuple(n for n in self.species if n in upstream[name] and name in upstream[n]): None
            for name in sorted(self.species, key=lambda name: len(upstream[name]))
        }
        return map(list, loops)

    def _block(self, names: list[str], flows: Sequence[Flow]) -> _Block:
        if len(names) == 1 and names[0] in self._budgets:
            return _Block(None, names)
        changes = np.array([[each.changes.get(name, 0) for each in flows] for name in names])
        if np.linalg.matrix_rank(changes) < len(names):  # something is conserved
            raise NotApplicableError
        for cut in names:
            rest = [name for name in names if name != cut]
            if all(name in self._budgets for name in rest):
                inputs = {n: [m for m in rest if m != n and m in self._inputs[n]] for n in rest}
                try:
                    return _Block(cut, list(graphlib.TopologicalSorter(inputs).static_order()))
                except graphlib.CycleError:
                    continue
        raise NotApplicableError

    def solve(self, readings: Readings, size: int, omega: float) -> Outcome:
        """The readings gain the species."""
        solved, growing = np.ones(size, dtype=bool), {}
        for block in self._blocks:
            if block.cut:
                readings[block.cut], is_only = self._root(readings, block, size, omega)
                solved &= is_only
            for name in block.following:
                if name in self.sinks:
                    growing[name] = np.full(size, _sum(readings, self._budgets[name].gain))
                    readings[name] = np.nan
                else:
                    readings[name] = self._level(readings, name)
                    solved &= np.isfinite(readings[name])
        return Outcome(solved, growing)

    def _level(self, readings: Readings, name: str) -> Any:
        """NaN where the species does not settle whatever its start."""
        gain, first, second = (_sum(readings, parts) for parts in self._budgets[name])
        level = np.where(gain == 0, 0, 2 * gain / (first + np.sqrt(first**2 + 4 * gain * second)))
        settles = (gain >= 0) & (first >= 0) & (second >= 0) & (first + second > 0)
        return np.where(settles, level, np.nan)

    def _surplus(self, readings: Readings, block: _Block, amount: Table) -> Table:
        """ln of gain over loss for the cut species, with the rest of its loop at rest."""
        assert block.cut is not None
        trial = readings.supposing(block.cut, amount)
        for name in block.following:
            trial[name] = self._level(trial, name)
        gain, loss = np.zeros(amount.shape), np.zeros(amount.shape)
        for rate, changes in self._flows[block.cut]:
            flux = changes[block.cut] * trial.of(rate)
            gain, loss = gain + np.maximum(flux, 0), loss + np.maximum(-flux, 0)
        surplus: Table = np.log(gain / loss)
        return surplus

    def _root(
        self, readings: Readings, block: _Block, size: int, omega: float
    ) -> tuple[Table, Mask]:
        """The cut species' amount, and whether that is the only root."""
        from scipy.optimize.elementwise import find_root

        assert block.cut is not None

        def sampled(logs: Table) -> Table:
            return self._surplus(readings, block, omega * np.exp(logs)[:, None] * np.ones(size))

        steepest = np.zeros(size)
        for rate, _ in (each for n in (block.cut, *block.following) for each in self._flows[n]):
            steepest = np.maximum(steepest, self._steepness.of(rate, readings))
        surplus = sampled(GRID)
        cell = np.clip((surplus > 0).sum(axis=0), 1, len(GRID) - 1)
        is_only = (surplus[0] > 0) & (_crossings(surplus) == 1) & (steepest <= _STEEPEST * _FINER)
        is_doubtful = is_only & (_is_bent(surplus) | (steepest > _STEEPEST))
        if is_doubtful.any():  # a closer look may straighten a bend
            (bends,) = is_doubtful.any(axis=1).nonzero()
            part = slice(max(bends[0] - 1, 0), bends[-1] + 4)
            shifts = np.arange(1, _FINER) * (GRID[1] - GRID[0]) / _FINER
            between = np.stack([surplus[part], *(sampled(GRID[part] + s) for s in shifts)], axis=1)
            finer = between.reshape(-1, size)[: 1 - _FINER]
            is_plain = (_crossings(finer) == _crossings(surplus[part])) & ~_is_bent(finer).any(0)
            is_only &= is_plain | ~is_doubtful.any(axis=0)
        is_only &= sampled(np.array([-np.inf]))[0] > 0  # or else a start at 0 would stay there
        logs = GRID[cell]

        def at(trial: Table, points: Any) -> Table:
            logs[points] = trial
            found: Table = self._surplus(readings, block, omega * np.exp(logs))[points]
            return found

        root = find_root(
            at, (GRID[cell - 1], GRID[cell]), args=(np.arange(size),), tolerances={"xatol": 1e-14}
        )
        return omega * np.exp(root.x), is_only & root.success


def _sum(readings: Readings, parts: list[tuple[int, Readout]]) -> Any:
    return sum((count * readings.of(rate) for count, rate in parts), np.float64(0))


def _crossings(curve: Table) -> Any:
    return np.diff(curve > 0, axis=0).sum(axis=0)


def _is_bent(curve: Table) -> Mask:
    """At each sample but the first and last: whether two more roots could lie beside it."""
    slopes = np.diff(curve, axis=0)
    bend = abs(np.diff(slopes, axis=0))
    is_far = abs(curve[1:-1]) > 2 * bend
    # Beside a triple root, the slope changes at least sevenfold from one interval to the next.
    falls = bend < -3 * np.maximum(slopes[1:], slopes[:-1])
    found: Mask = ~(is_far | falls)
    return found
