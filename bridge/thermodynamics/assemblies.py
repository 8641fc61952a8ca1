"""Hosts, guests and pairs at equilibrium, with whatever is free held at its initial amount."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from bridge.model.assemblies import Assembly, starting_assembly
from bridge.model.components import Pattern, Tally
from bridge.model.elimination import Table
from bridge.model.model import Model
from bridge.thermodynamics.averages import Ensemble, logarithm
from converters.errors import UnsupportedError


class Population(NamedTuple):
    assembly: Assembly
    ensemble: Ensemble
    amount: Table


class Mixture:
    """Each value is an array with one entry for each of the models."""

    def __init__(
        self,
        models: Sequence[Model],
        values: Mapping[str, Table],
        concentrations: Mapping[str, Table],
    ) -> None:
        self.models, model = models, models[0]
        self.populations: list[Population] = []
        self.free = {name: self._unbound_at_start(name) for name in model.assembled}
        omega = np.array([each.omega for each in models])
        activities: dict[str, Table] = {}
        # Guests are smaller than their hosts, and a copy than its pair.
        for assembly in sorted(model.assemblies, key=lambda each: len(each.members)):
            name = assembly.root.name
            with model.document.at("complexes", name):
                if assembly.pair and not assembly.root.pairing_site:
                    raise UnsupportedError(
                        f"copies of {name} can be joined through a guest that pairs, so they "
                        "have no averages one by one. Use `steady`"
                    )
                if assembly.pair and not assembly.is_symmetric:
                    continue  # refused at its host
                ensemble = Ensemble(
                    assembly.closed,
                    values,
                    concentrations,
                    values[model.thermal_name],
                    {name: 0 * omega} | activities,
                )
            if assembly.pair:
                amount = omega * np.exp(ensemble.log_z)
            else:
                amount = self.free[name]
                activities[name] = logarithm(amount / omega) - ensemble.log_z
            self.populations.append(Population(assembly, ensemble, amount))

    def _unbound_at_start(self, name: str) -> Table:
        def unbound(model: Model) -> float:
            complex_ = model.complexes[name]
            starts = complex_.initial
            return sum(model.amount(n) for ones, n in starts if complex_.pairing_site not in ones)

        return np.array([unbound(each) for each in self.models], dtype=float)

    def total(self, tally: Tally) -> Table:
        """Over every copy, bound or free."""
        parts = (
            amount * ensemble.average(assembly.summed(tally))
            for assembly, ensemble, amount in self.populations
        )
        return sum(parts, np.zeros(len(self.models)))

    def taken(self) -> dict[str, Table]:
        """Of each ligand and each guest: what is bound, less what was at the start."""
        taken: dict[str, Table] = {}
        for assembly, ensemble, amount in self.populations:
            for ligand in assembly.closed.ligands:
                held = sum(n * ensemble.probability(Pattern(t)) for t, n in ligand.bound.items())
                taken[ligand.species] = taken.get(ligand.species, 0) + amount * held
        for point, model in enumerate(self.models):
            for complex_ in map(model.complexes.__getitem__, model.assembled):
                for ones, copies in complex_.initial:
                    assembly = starting_assembly(model.assemblies, complex_, ones)
                    for name, count in assembly.closed.held_in(ones).items():
                        taken[name][point] -= count * model.amount(copies) / len(assembly.roots)
        return taken
