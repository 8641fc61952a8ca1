"""The `energy` form: PySB's and BioNetGen's own energy rules, wherever they say the same."""

from dataclasses import replace

from bridge.forms.rules import RulesForm
from bridge.model.components import Complex, Ligand, Pattern
from bridge.model.model import Model
from bridge.model.steps import Step
from converters.network import MassAction, Network
from converters.network.expression import ZERO, Expr, Op, Sym, add, mul


class EnergyForm(RulesForm):
    name = "energy"
    explanation = (
        "A complex is one molecule with a site for each variable; each term is an energy pattern."
    )

    def __init__(self, model: Model, whole: bool) -> None:
        super().__init__(model, whole)
        self._energies: list[tuple[str, Expr]] = []

    def add_complex(self, complex_: Complex) -> None:
        first = len(self.reactions)
        super().add_complex(complex_)
        if not any(reaction.by_energy for reaction in self.reactions[first:]):
            return
        for term, energy in complex_.standard_energy.items():
            # An energy rule counts molecules, so each ligand's standard state becomes one molecule.
            shifts = [
                Op("ln", (self._activity(each),)) * -each.bound.get(term, 0)
                for each in complex_.ligands
            ]
            if term:
                self._energies.append(
                    (self.pattern(complex_, Pattern(term)), add(energy / self.thermal, *shifts))
                )

    def _activity(self, ligand: Ligand) -> Expr:
        """The concentration of one molecule; of all, for a ligand held as a parameter."""
        held = [Sym(ligand.species)] if ligand.species in self.held else []
        return mul(ligand.free_fraction, *held) / self.omega

    def add_rules(self, step: Step) -> None:
        """An energy rule has one on rate, one exchange of ligands, and no forbidden context."""
        complex_, changes = step.complex, list(step.changes())
        varies = any(term for terms in step.binding for term, n in terms.items() if n)
        if varies or step.blocked_before or step.blocked_after or step.on_has_variables:
            super().add_rules(step)
            return
        taken, released = self.ligands_in(step, changes[0])
        if (
            max([0, *taken.values(), *released.values()]) > 1
        ):  # symmetry factors differ by direction
            super().add_rules(step)
            return
        on = self.constant(f"k_on_{step.name}", self.on_and_off(step, changes[0], step.on, ZERO)[0])
        before, after = (self.pattern(complex_, side) for side in (step.before, step.after))
        self.add_reaction(
            self.namer.fresh(f"{complex_.name}_{step.name}"),
            {before: 1, **taken},
            {after: 1, **released},
            MassAction(on),
        )
        self.reactions[-1] = replace(self.reactions[-1], by_energy=True)

    def network(self) -> Network:
        network = super().network()
        return replace(network, energies=tuple(self._energies))
