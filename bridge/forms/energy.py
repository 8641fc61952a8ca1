"""The `energy` form: PySB's and BioNetGen's own energy rules, wherever they say the same."""

from dataclasses import replace

from bridge.forms.formulas import gathered
from bridge.forms.rules import RulesForm
from bridge.forms.site_graphs import mirrored
from bridge.model.components import Complex, Ligand, Pattern, Polynomial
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
        self._by_energy: set[str] = set()
        """The complexes that have an energy rule."""

    def add_complex(self, complex_: Complex) -> None:
        super().add_complex(complex_)
        if complex_.name != list(self.model.complexes)[-1]:
            return
        # A guest's energy rule feels its host's terms, and a host's may change its guest.
        assembled = self.model.assembled
        felt = self._by_energy | (assembled if self._by_energy & assembled else set())
        for name, each in self.model.complexes.items():
            if name in felt:
                self.add_terms(each, each.standard_energy)

    def add_terms(self, complex_: Complex, terms: Polynomial) -> None:
        site = complex_.pairing_site
        parts: dict[Pattern, list[Expr]] = {}
        for term, energy in terms.items():
            # An energy rule counts molecules, so each ligand's standard state becomes one molecule.
            # Two copies can pair in two ways.
            ways = {complex_.name: 2.0} if term == {site} else {}
            shifts = [
                Op("ln", (self._dilution(each) / ways.get(each.species, 1),))
                * each.bound.get(term, 0)
                for each in complex_.ligands
            ]
            value, pattern = add(energy / self.thermal, *shifts), Pattern(term)
            if site and site in term and len(term) > 1:
                image = mirrored(pattern, site)
                if image != pattern:  # it and its image are one pattern, which stands for both
                    value, pattern = value * 0.5, image if image in parts else pattern
            if term:
                parts.setdefault(pattern, []).append(value)
        self._energies += [(self.pattern(complex_, p), gathered(*v)) for p, v in parts.items()]

    def _dilution(self, ligand: Ligand) -> Expr:
        """1 M over the concentration of one molecule; of all, for a ligand held as a parameter."""
        held = [Sym(ligand.species)] if ligand.species in self.held else []
        return self.omega / mul(ligand.free_fraction, *held)

    def add_rules(self, step: Step) -> None:
        """An energy rule has one on rate, one exchange of ligands, and no forbidden context."""
        varies = any(term for terms in step.binding for term, n in terms.items() if n)
        if varies or step.blocked_before or step.blocked_after or step.on_has_variables:
            super().add_rules(step)
            return
        change = next(step.changes())
        taken, released = self.ligands_in(step, change)
        if max([0, *taken.values(), *released.values()]) > 1:
            super().add_rules(step)  # symmetry factors differ by direction
            return
        on = self.constant(f"k_on_{step.name}", self.on_and_off(step, change, step.on, ZERO)[0])
        self.add_reaction(
            self.namer.fresh(f"{step.complex.name}__{step.name}"),
            *self.sides(step, Pattern(), taken, released),
            MassAction(on),
        )
        self.reactions[-1] = replace(self.reactions[-1], by_energy=True)
        self._by_energy.add(step.complex.name)

    def network(self) -> Network:
        network = super().network()
        return replace(network, energies=tuple(self._energies))
