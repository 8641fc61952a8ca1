"""Which of a circuit's species a value depends on, through observables and complexes too."""

from collections.abc import Collection, Mapping

from bridge.model.components import Readout
from bridge.model.model import Model
from converters.network.expression import Expr, Op, names_in, walk

_SMOOTH = {"add", "neg", "mul", "div", "pow", "exp", "ln", "log10"}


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

    def is_smooth(self, readout: Readout) -> bool:
        """Whether it has no step or kink in a species, which could hide between two samples."""
        if any(self(Readout(part, readout.tallies)) for part in _rough_parts(readout.formula)):
            return False
        names = set(names_in(readout.formula))
        for tally in readout.tallies.values():
            own = self._complexes[tally.complex].on.keys()
            if any(self._of(names_in(part).keys() - own) for part in _rough_parts(tally.formula)):
                return False
            names |= names_in(tally.formula).keys() - own
        return all(self.is_smooth(self._readouts[name]) for name in names & self._readouts.keys())


def _rough_parts(formula: Expr) -> list[Expr]:
    return [node for node in walk(formula) if isinstance(node, Op) and node.name not in _SMOOTH]
