"""A form's constants: rates by detailed balance, and amounts, all in molecules."""

from collections import Counter
from collections.abc import Hashable, Iterable, Mapping
from functools import cached_property

from bridge.forms.formulas import in_state
from bridge.forms.sbo import (
    FORWARD_CONSTANT,
    REVERSE_CONSTANT,
)
from bridge.model.components import Amount, Process
from bridge.model.model import Model
from bridge.model.steps import DrivenStep, Step
from bridge.model.volumes import avogadro, omega_of
from converters.errors import warn
from converters.lowering.stochastic import is_whole
from converters.network import (
    MassAction,
    Meta,
)
from converters.network.expression import (
    ONE,
    ZERO,
    Expr,
    Num,
    Op,
    Sym,
    add,
    apply,
    mul,
    names_in,
    number,
    rewrite,
    terms_of,
)
from converters.network.identifiers import Namer
from converters.network.units import AMOUNT, CONCENTRATION, VOLUME

LocalStep = tuple[dict[str, int], dict[str, int], tuple[MassAction, MassAction]]
"""The ligands taken up, those released, and the forward and reverse laws."""
LocalDrive = tuple[dict[str, int], dict[str, int], MassAction]
"""The free molecules that a driven step uses, those that it makes, and its law."""


def together(first: Mapping[str, int], second: Mapping[str, int]) -> dict[str, int]:
    return dict(Counter(first) + Counter(second))


def _net_sum(*parts: Expr) -> Expr:
    """A ligand that is released and taken up again leaves no p - p behind."""
    kept: list[Expr] = []
    for term in terms_of(add(*parts)):
        if -term in kept:
            kept.remove(-term)
        else:
            kept.append(term)
    return add(*kept)


class Constants:
    sum_of = staticmethod(_net_sum)
    """How the terms of a step's change in energy are written."""
    is_export = False
    """Its parameters will be changed elsewhere, so no amount is worked out beforehand."""

    def __init__(self, model: Model, whole: bool) -> None:
        self.model, self.whole = model, whole
        self.namer = Namer(
            [*model.names, *(r.name for r in model.reactions), *(e.name for e in model.events)]
        )
        self.thermal = Sym(model.thermal_name)
        self.formulas = dict(model.parameters)
        self.about: dict[str, Meta] = {
            model.thermal_name: Meta(model.thermal_name, "The thermal energy.")
        }
        self._constants: dict[tuple[Hashable, Expr], Expr] = {}
        self._laws: dict[Expr, MassAction] = {}

    @cached_property
    def omega(self) -> Expr:
        """Ω = N_A × volume, which turns mol/L into molecules."""
        per_mole, omega = self.namer.fresh("N_A"), self.namer.fresh("Omega")
        self.formulas[per_mole] = avogadro(self.model.scale)
        self.formulas[omega] = Sym(per_mole) * Sym(self.model.volume_name)
        self.about |= {per_mole: Meta("amount per mole"), omega: Meta("amount per mol/L")}
        return Sym(omega)

    def _naming_omega(self, formula: Expr) -> Expr:
        """So that [X] reads X/Omega in an export."""
        written_out = omega_of(self.model.scale, Sym(self.model.volume_name))
        return rewrite(formula, lambda node: self.omega if node == written_out else None)

    def amount(self, amount: Amount, name: str, fixed: bool = False) -> Expr:
        names = names_in(amount.value)
        counted = self.whole and not fixed and self.model.scale.molecules == 1
        if not amount.is_concentration:
            return amount.value if names else Num(self.model.amount(amount))
        if not all(each in self.model.parameters for each in names):
            if counted:
                warn(f"{name}: what an event sets is rounded to whole molecules for SSA")
            return self._in_volume(amount.value, counted)
        molecules = self.model.amount(amount)
        is_rounded = counted and not is_whole(molecules)
        if is_rounded:
            exact = f"{molecules:.6g}" if molecules < 1e5 else f"{molecules:.2f}"
            warn(f"{name}: {exact} molecules are rounded to {round(molecules)} for SSA")
        if self.is_export and molecules and not (names or counted):
            # SBML's own initial concentration, which stays a number that any tool lets one edit.
            per_litre = float(f"{number(amount.value * avogadro(self.model.scale), {}):.15g}")
            return Op("mul", (Num(per_litre, AMOUNT / VOLUME), Sym(self.model.volume_name)))
        if self.is_export and (names or molecules):
            return self._in_volume(amount.value, counted)
        if names and not is_rounded:
            return amount.value * self.omega
        return Num(float(round(molecules)) if is_rounded else molecules)

    def _in_volume(self, concentration: Expr, counted: bool) -> Expr:
        molecules = concentration * self.omega
        return Op("floor", (molecules + 0.5,)) if counted else molecules

    def constant(
        self, label: str, formula: Expr, sbo: int = FORWARD_CONSTANT, owner: Hashable = None
    ) -> Expr:
        """A parameter for a rate constant, which stays live.

        One owner, a site or a reaction, has the same one for the same formula. Two never share.
        """
        key = (owner or label, sbo), formula
        if key not in self._constants:
            named = names_in(formula)
            if isinstance(formula, Sym) or not all(name in self.formulas for name in named):
                self._constants[key] = formula
            else:
                is_scaled = label in named and label in self.model.parameters
                name = self.namer.fresh(f"{label}_effective" if is_scaled else label)
                self.formulas[name], self.about[name] = formula, Meta(sbo=sbo)
                self._constants[key] = Sym(name)
        return self._constants[key]

    def owner_of(self, step: Step) -> Hashable:
        return step.key

    def mass_action(self, constant: Expr) -> MassAction:
        return self._laws.setdefault(constant, MassAction(constant))

    def law(
        self, process: Process, formula: Expr, context: Iterable[str] = ()
    ) -> MassAction | Expr:
        """A reaction's law in molecules, from its `k` or `rate` in one context."""
        if not process.mass_action:
            return formula
        order = process.order
        if order > 1:
            formula /= self.omega ** (order - 1)
        label = "_".join(["k", process.name, *context])
        return self.mass_action(self.constant(label, formula, owner=process.name))

    def on_and_off(
        self, step: Step, change: Iterable[float], on: Expr, energy: Expr
    ) -> tuple[Expr, Expr]:
        """The step's two constants in molecules, by detailed balance."""
        taken, released = step.exchange(change)
        off = on * apply("exp", energy / self.thermal)
        excess = sum(taken) - sum(released)
        if excess:  # G° is for ligands at 1 mol/L; this factor only puts the units right
            off *= Num(1.0, CONCENTRATION**excess)
        return self._per_molecule(step, on, taken), self._per_molecule(step, off, released)

    def _per_molecule(self, step: Step, k: Expr, ligands: list[int], others: int = 0) -> Expr:
        fractions = (each.free_fraction**n for each, n in zip(step.complex.ligands, ligands))
        order = sum(ligands) + others
        return mul(k, *fractions) / (self.omega**order if order else ONE)

    def drive(
        self, step: DrivenStep, change: Iterable[float], k: Expr, label: str
    ) -> tuple[dict[str, int], dict[str, int], Expr]:
        """The free molecules before and after a driven step, and its constant in molecules."""
        driven = step.driven
        taken, released = self.ligands_in(step, change)
        constant = self._per_molecule(
            step, self._naming_omega(k), list(driven.uptake), sum(driven.reactants.values())
        )
        return (
            together(taken, driven.reactants),
            together(released, driven.products),
            self.constant(f"k_{label}", constant, owner=self.owner_of(step)),
        )

    def driven_in(
        self, step: DrivenStep, ones: frozenset[str], label: str = ""
    ) -> LocalDrive | None:
        """The step where these of its context's variables are 1; None if its rate is 0 there."""
        k = in_state(step.on, step.complex, ones)
        if k == ZERO:
            return None
        label = label or "_".join([step.name, *step.complex.ordered(ones)])
        used, made, constant = self.drive(step, step.change_in(ones), k, label)
        return used, made, self.mass_action(constant)

    def step_in(self, step: Step, ones: frozenset[str], label: str = "") -> LocalStep | None:
        """The step where these of its context's variables are 1; None if its on rate is 0 there."""
        on = in_state(step.on, step.complex, ones)
        if on == ZERO:
            return None
        change = step.change_in(ones)
        terms = (c for term, c in step.energy_change.items() if term <= ones)
        energy = self.sum_of(*terms, in_state(step.unexpanded_change, step.complex, ones))
        forward, reverse = self.on_and_off(step, change, on, energy)
        label = label or "_".join([step.name, *step.complex.ordered(ones)])
        constants = (
            self.constant(f"k_on_{label}", forward, FORWARD_CONSTANT, self.owner_of(step)),
            self.constant(f"k_off_{label}", reverse, REVERSE_CONSTANT, self.owner_of(step)),
        )
        return *self.ligands_in(step, change), (
            self.mass_action(constants[0]),
            self.mass_action(constants[1]),
        )

    def ligands_in(
        self, step: Step, change: Iterable[float]
    ) -> tuple[dict[str, int], dict[str, int]]:
        """The free molecules before and after the step."""
        sides: tuple[dict[str, int], dict[str, int]] = {}, {}
        for side, counts in zip(sides, step.exchange(change)):
            for ligand, count in zip(step.complex.ligands, counts):
                if count:
                    side[ligand.species] = side.get(ligand.species, 0) + count
        return sides
