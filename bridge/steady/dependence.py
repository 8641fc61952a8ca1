"""Which of a circuit's species a value depends on, through observables and complexes too."""

from collections.abc import Collection, Mapping

from bridge.model.components import Readout
from bridge.model.model import Model
from converters.network.expression import names_in


class Dependence:
    def __init__(
        self, model: Model, readouts: Mapping[str, Readout], species: Collection[str]
    ) -> None:
        self._complexes, self._readouts, self._species = model.complexes, readouts, set(species)
        self.bound = {
            name: held
            for name, each in model.complexes.items()
            if (held := self._species.intersection(ligand.species for ligand in each.ligands))
        }
        """For each complex that binds some of the species, those."""

    def __call__(self, readout: Readout) -> set[str]:
        if not self._species:
            return set()
        found, names = set[str](), set(names_in(readout.formula))
        for tally in (each for key, each in readout.tallies.items() if key in names):
            found |= self.bound.get(tally.complex, set())
            found |= self._of(
                names_in(tally.formula).keys() - self._complexes[tally.complex].on.keys()
            )
        return found | self._of(names)

    def _of(self, names: Collection[str]) -> set[str]:
        inner = (self(self._readouts[name]) for name in names if name in self._readouts)
        return self._species.intersection(names).union(*inner)
