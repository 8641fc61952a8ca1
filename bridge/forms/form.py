"""What every form shares: the parameters, free species, plain reactions and events."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cached_property

from bridge.forms.formulas import in_state
from bridge.forms.sbo import (
    BINDING,
    CONFORMATIONAL_TRANSITION,
    DISSOCIATION,
    ENTITY,
    FORWARD_CONSTANT,
    PROCESS,
    REVERSE_CONSTANT,
)
from bridge.forms.to_network import Parts, network_from
from bridge.model.components import Amount, Complex, Process, Readout, Tally
from bridge.model.model import Model
from bridge.model.steps import DrivenStep, Step
from bridge.model.volumes import avogadro, omega_of
from converters.errors import UnsupportedError, warn
from converters.lowering.stochastic import is_whole
from converters.network import (
    Assignment,
    Event,
    MassAction,
    Meta,
    Network,
    Observable,
    Participant,
    Reaction,
    Species,
    Structure,
    participants,
)
from converters.network.expression import (
    NOW,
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
    substitute,
)
from converters.network.identifiers import Namer
from converters.network.units import CONCENTRATION

_KINDS = {
    term: Meta(sbo=term) for term in (BINDING, DISSOCIATION, CONFORMATIONAL_TRANSITION, PROCESS)
}

LocalStep = tuple[dict[str, int], dict[str, int], tuple[MassAction, MassAction]]
"""The ligands taken up, those released, and the forward and reverse laws."""
LocalDrive = tuple[dict[str, int], dict[str, int], MassAction]
"""The free molecules that a driven step uses, those that it makes, and its law."""


def _joined(first: Mapping[str, int], second: Mapping[str, int]) -> dict[str, int]:
    return dict(Counter(first) + Counter(second))


class Form(ABC):
    """Builds the network. A subclass says how a complex is written."""

    name = ""
    explanation = ""
    sum_of = staticmethod(add)
    """How the terms of a step's change in energy are written."""

    def __init__(self, model: Model, whole: bool) -> None:
        self.model, self.whole = model, whole
        self.namer = Namer(
            [*model.names, *(r.name for r in model.reactions), *(e.name for e in model.events)]
        )
        self.thermal = Sym(model.thermal_name)
        self.formulas = dict(model.parameters)
        self.about: dict[str, Meta] = {model.thermal_name: Meta("thermal energy")}
        self.species: list[Species] = []
        self.reactions: list[Reaction] = []
        self.observables: list[Observable] = []
        self.reservoirs = {name for name, pool in model.species.items() if pool.fixed}
        self.reservoirs |= model.host.boundary if model.host else set()
        self.held: set[str] = set()
        """The reservoirs that this form writes as parameters."""
        self._constants: dict[Expr, Expr] = {}
        self._laws: dict[Expr, MassAction] = {}
        self._sides: dict[tuple[tuple[str, int], ...], tuple[Participant, ...]] = {}

    @abstractmethod
    def add_complex(self, complex_: Complex) -> None:
        """Add its species and its steps, and make each variable readable under its name."""

    @abstractmethod
    def add_process(self, process: Process, complex_: Complex) -> None:
        """Add a reaction whose law names the complex's variables."""

    @abstractmethod
    def tally(self, tally: Tally) -> Expr:
        """The sum over the copies, in the form's own species."""

    def newborn(self, complex_: Complex) -> str:
        """The species of a copy in its initial state, for a form whose reactions can make one."""
        raise self.no_turnover(complex_.name)

    def no_turnover(self, name: str) -> UnsupportedError:
        return UnsupportedError(
            f"the form {self.name} has a fixed number of copies of {name}, so no reaction can "
            "make or remove one; use --form states"
        )

    def readouts(self) -> Mapping[str, Readout]:
        return self.model.readouts

    def network(self) -> Network:
        model = self.model
        if model.host and not (
            model.species or model.complexes or model.reactions or model.observables or model.events
        ):
            return model.host
        for name, pool in model.species.items():
            start = self.amount(pool.initial, name, pool.fixed)
            if name in self.held:
                self.formulas[name] = start
            else:
                self.add_species(name, start, Meta(name, sbo=ENTITY), boundary=pool.fixed)
        for complex_ in model.complexes.values():
            self.add_complex(complex_)
        for stated in model.reactions:
            with model.document.at("reactions", stated.name):
                self._add_stated(stated)
        for name, readout in self.readouts().items():
            with model.document.at("observables", name):
                tallies = {key: self.tally(tally) for key, tally in readout.tallies.items()}
            formula = substitute(self._naming_omega(readout.formula), tallies)
            self.observables.append(Observable(name, formula, meta=Meta(name)))
        events = self._events()
        parts = Parts(
            self.formulas, self.about, self.species, self.reactions, self.observables, events
        )
        return network_from(model, parts, self.name, self.explanation)

    def _add_stated(self, stated: Process) -> None:
        complexes = self.model.complexes
        made = {self.newborn(complexes[name]): count for name, count in stated.made.items()}
        process = replace(
            stated, law=self._naming_omega(stated.law), products={**made, **stated.products}
        )
        if process.complex is None:
            law = self.law(process, process.law)
            self.add_reaction(process.name, process.reactants, process.products, law)
        else:
            self.add_process(process, complexes[process.complex])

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
            if not counted:
                return amount.value * self.omega
            warn(f"{name}: what an event sets is rounded to whole molecules for SSA")
            return Op("floor", (amount.value * self.omega + 0.5,))
        molecules = self.model.amount(amount)
        if counted and not is_whole(molecules):
            exact = f"{molecules:.6g}" if molecules < 1e5 else f"{molecules:.2f}"
            warn(f"{name}: {exact} molecules are rounded to {round(molecules)} for SSA")
            return Num(float(round(molecules)))
        return amount.value * self.omega if names else Num(molecules)

    def add_species(
        self,
        name: str,
        start: Expr | None,
        meta: Meta,
        boundary: bool = False,
        structure: Structure | None = None,
    ) -> None:
        self.species.append(
            Species(name, self.model.volume_name, start, boundary, structure=structure, meta=meta)
        )

    def constant(self, label: str, formula: Expr, sbo: int = FORWARD_CONSTANT) -> Expr:
        """A parameter for a rate constant; the same one for the same formula. It stays live."""
        if formula not in self._constants:
            named = names_in(formula)
            if isinstance(formula, Sym) or not all(name in self.formulas for name in named):
                self._constants[formula] = formula
            else:
                name = self.namer.fresh(label)
                self.formulas[name], self.about[name] = formula, Meta(sbo=sbo)
                self._constants[formula] = Sym(name)
        return self._constants[formula]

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
        return self.mass_action(self.constant("_".join(["k", process.name, *context]), formula))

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
            _joined(taken, driven.reactants),
            _joined(released, driven.products),
            self.constant(f"k_{label}", constant),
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

    def add_driven(self, step: DrivenStep, a: str, b: str, local: LocalDrive) -> None:
        used, made, law = local
        self.add_reaction(
            self.namer.fresh(f"{a}__{step.name}"), {a: 1, **used}, {b: 1, **made}, law
        )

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
            self.constant(f"k_on_{label}", forward),
            self.constant(f"k_off_{label}", reverse, REVERSE_CONSTANT),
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

    def add_reaction(
        self,
        name: str,
        reactants: Mapping[str, int],
        products: Mapping[str, int],
        law: MassAction | Expr,
        kind: int = PROCESS,
    ) -> None:
        # Simulators count 2 X as X(X − 1) even where X is a reservoir, which is never used up.
        held = {
            s: n for s, n in reactants.items() if s in self.held or (n > 1 and s in self.reservoirs)
        }
        if held and isinstance(law, MassAction):
            law = MassAction(mul(law.forward, *(Sym(s) for s, n in held.items() for _ in range(n))))
        if held or self.held:
            reactants = {s: n for s, n in reactants.items() if s not in held}
            products = {s: n for s, n in products.items() if s not in self.held}
        if reactants or products:
            self.reactions.append(
                Reaction(name, self._side(reactants), self._side(products), law, meta=_KINDS[kind])
            )

    def add_catalysed(
        self, label: str, state: str, process: Process, law: MassAction | Expr
    ) -> None:
        """Add a reaction that happens for each copy in a state, and leaves that as it is."""
        law = law if isinstance(law, MassAction) else law * Sym(state)
        before, after = (
            _joined({state: 1}, side) for side in (process.reactants, process.products)
        )
        self.add_reaction(self.namer.fresh(label), before, after, law)

    def add_removal(
        self, process: Process, state: str, freed: Mapping[str, int], law: MassAction | Expr
    ) -> None:
        """Add a reaction that uses up a copy in a state."""
        self.add_reaction(
            self.namer.fresh(f"{process.name}__{state}"),
            {state: 1, **process.reactants},
            _joined(process.products, freed),
            law,
        )

    def _side(self, molecules: Mapping[str, int]) -> tuple[Participant, ...]:
        key = tuple(molecules.items())
        if key not in self._sides:
            self._sides[key] = participants(molecules)
        return self._sides[key]

    def add_step(
        self,
        names: tuple[str, str],
        before: Mapping[str, int],
        after: Mapping[str, int],
        laws: tuple[MassAction | None, MassAction | None],
    ) -> None:
        """Add both directions of a step; a law of None leaves one out."""
        growth = sum(before.values()) - sum(after.values())
        kinds = (BINDING, DISSOCIATION) if growth > 0 else (DISSOCIATION, BINDING)
        for name, left, right, law, kind in zip(
            names, (before, after), (after, before), laws, kinds
        ):
            if law is not None:
                self.add_reaction(
                    self.namer.fresh(name),
                    left,
                    right,
                    law,
                    kind if growth else CONFORMATIONAL_TRANSITION,
                )

    def _events(self) -> tuple[Event, ...]:
        """Events at one time happen in the order of the file."""
        model, events = self.model, []
        times = [number(event.at, model.values) for event in model.events]
        for index, event in enumerate(model.events):
            assignments = tuple(
                Assignment(
                    name,
                    self._naming_omega(
                        self.amount(value, name, name in self.reservoirs)
                        if value.is_concentration
                        else value.value
                    ),
                )
                for name, value in event.values.items()
            )
            shared = times.count(times[index]) > 1
            events.append(
                Event(
                    event.name,
                    Op("ge", (NOW, event.at)),
                    assignments,
                    priority=Num(float(len(times) - index)) if shared else None,
                    initially_true=times[index] > 0,
                    values_from_trigger_time=not shared,
                )
            )
        return tuple(events)
