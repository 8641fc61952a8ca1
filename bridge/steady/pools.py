"""Complexes in detailed balance that share finite pools.

Each molecule's concentration is its Boltzmann weight times the activities of its parts. The totals
are then the gradient of a convex function of the log activities, so one set of those gives them.
"""

from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import numpy as np

from bridge.model.assemblies import Assembly, starting_assembly
from bridge.model.components import Complex, Tally
from bridge.model.elimination import Table
from bridge.model.model import Model
from bridge.steady.points import Mask, Points
from bridge.steady.relaxation import relaxed
from bridge.steady.weights import EliminatedAt, ListedAt, Logs, Shares, weights_of
from bridge.thermodynamics.averages import logarithm
from converters.network.expression import Values


class Population(NamedTuple):
    """The molecules of one kind: the copies of a complex, or an assembly of several."""

    amount: Any
    shares: Shares
    assembly: Assembly | None = None

    def total(self, tally: Tally, values: Values) -> Any:
        formula = self.assembly.summed(tally) if self.assembly else tally.formula
        return self.amount * self.shares.mean(formula, values)


class Balance(NamedTuple):
    free: dict[str, Table]
    """The amount that is left of each pool."""
    populations: dict[str, list[Population]]
    """Those that hold each complex's copies."""
    solved: Mask


class Pools:
    """These complexes and the model's assemblies, whose ligands are reservoirs or `pools`."""

    def __init__(self, model: Model, alone: Sequence[Complex], pools: Collection[str]) -> None:
        self.model, self._alone, self._pools = model, alone, list(pools)
        self._unknowns = [*pools, *sorted(model.assembled)]
        self._kinds: list[tuple[Complex, Assembly | None]] = [(each, None) for each in alone]
        self._kinds += [(each.closed, each) for each in model.assemblies]
        self.weights = [weights_of(each, model.thermal_name) for each, _ in self._kinds]
        held = [{ligand.species for ligand in each.ligands} for each, _ in self._kinds]
        self._reservoirs = set().union(*held).difference(self._unknowns)
        self._places = [[i for i, n in enumerate(self._unknowns) if n in each] for each in held]

    def solve(self, points: Points) -> Balance:
        omega, values, size = self.model.omega, points.values, points.size
        weights = [each.at(values, size) for each in self.weights]
        copies = {each.name: sum(points.copies[each.name]) for each in self._alone}
        logs = {name: logarithm(np.full(size, values[name] / omega)) for name in self._reservoirs}
        solved = np.ones(size, dtype=bool)
        if self._unknowns:
            totals = self._totals(points)
            found, solved = relaxed(
                lambda trial: self._excess(weights, copies, totals, logs, trial),
                logarithm(totals / omega),
            )
            logs |= dict(zip(self._unknowns, found.T))
        populations: dict[str, list[Population]] = {}
        for (complex_, assembly), each in zip(self._kinds, weights):
            log_z, shares = each.weigh(logs)
            if assembly is None:
                populations[complex_.name] = [Population(copies[complex_.name], shares)]
                continue
            for name in {member.complex.name for member in assembly.members}:
                population = Population(omega * np.exp(log_z), shares, assembly)
                populations.setdefault(name, []).append(population)
        free = {name: omega * np.exp(logs[name]) for name in self._pools}
        return Balance(free, populations, solved)

    def _totals(self, points: Points) -> Table:
        """As (point, unknown), with what the copies hold at the start."""
        model = self.model
        totals = {n: points.values[n] if n in self._pools else 0.0 for n in self._unknowns}
        for complex_ in (*self._alone, *map(model.complexes.__getitem__, sorted(model.assembled))):
            for (ones, _), copies in zip(complex_.initial, points.copies[complex_.name]):
                molecule, amount = complex_, copies
                if complex_.name in model.assembled:
                    assembly = starting_assembly(model.assemblies, complex_, ones)
                    molecule, amount = assembly.closed, copies / len(assembly.roots)
                for name, count in molecule.held_in(ones).items():
                    if name in totals:
                        totals[name] = totals[name] + count * amount
        return np.stack([np.full(points.size, each) for each in totals.values()], axis=1)

    def _excess(
        self,
        weights: Sequence[ListedAt | EliminatedAt],
        copies: Values,
        totals: Table,
        reservoirs: Logs,
        trial: Table,
    ) -> tuple[Table, Table]:
        """ln of each total over what it should be, and the Jacobian of that."""
        size, count = trial.shape
        logs = {**reservoirs, **dict(zip(self._unknowns, trial.T))}
        per_total = np.log(self.model.omega / totals)
        # Each part is ln of its share of each total, and the derivatives of that.
        is_pool = np.arange(count) < len(self._pools)
        parts = [(np.where(is_pool, trial + per_total, -np.inf), np.eye(count)[None])]
        for (complex_, assembly), each, places in zip(self._kinds, weights, self._places):
            if not places:
                continue
            log_z, mean, covariance = each.moments(logs, [self._unknowns[i] for i in places])
            slope = np.where(mean[:, :, None] > 0, covariance / mean[:, :, None], 0)
            share, slopes = np.full((size, count), -np.inf), np.zeros((size, count, count))
            if assembly is None:
                amount = np.reshape(copies[complex_.name], (-1, 1))
                share[:, places] = np.log(amount * np.maximum(mean, 0) / totals[:, places])
            else:
                share[:, places] = log_z[:, None] + np.log(np.maximum(mean, 0))
                share[:, places] += per_total[:, places]
                slope += mean[:, None, :]
            slopes[np.ix_(range(size), places, places)] = slope
            parts.append((share, slopes))
        excess = np.logaddexp.reduce([share for share, _ in parts])
        jacobian = sum(np.exp(share - excess)[:, :, None] * slopes for share, slopes in parts)
        is_there = totals > 0
        both = is_there[:, :, None] & is_there[:, None, :]
        return np.where(is_there, excess, 0), np.where(both, jacobian, np.eye(count))
