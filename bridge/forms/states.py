"""The `states` form: one species for each allowed state. Right for every solver."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import TypeVar

import numpy as np

from bridge.forms.assemblies import Molecules
from bridge.forms.form import Form
from bridge.forms.formulas import in_state
from bridge.forms.reach import edges
from bridge.forms.sbo import NON_COVALENT_COMPLEX
from bridge.model.bit_masks import States, mask_of, names_of
from bridge.model.components import Complex, Process, Readout, Tally
from bridge.model.model import Model
from bridge.model.states import allowed_states
from bridge.model.steps import DrivenStep, Step, driven_steps_of, steps_of
from converters.errors import LimitError
from converters.network import MassAction, Meta, Observable, Structure
from converters.network.expression import ZERO, Expr, Sym, add, names_in

_Result = TypeVar("_Result")


class StatesForm(Form):
    name = "states"
    explanation = "Each allowed state of a complex is a species."
    if_too_many = "If its sites are equal, use `--form counts`"

    def __init__(self, model: Model, whole: bool) -> None:
        super().__init__(model, whole)
        self.assembled = model.assembled
        self.states: dict[str, States] = {}
        for name, complex_ in model.complexes.items():
            if name not in self.assembled:
                with model.document.at("complexes", name):
                    self.list_states(complex_)
        self.ids: dict[str, list[str]] = {}
        self.molecules = Molecules(self)

    def list_states(self, complex_: Complex) -> None:
        try:
            self.states[complex_.name] = allowed_states(complex_)
        except LimitError as error:
            raise LimitError(f"{error}. {self.if_too_many}") from None

    def readouts(self) -> Mapping[str, Readout]:
        """A named state is a species here, unless it may be part of a larger molecule."""
        alone = (c for name, c in self.model.complexes.items() if name not in self.assembled)
        species = {name for each in alone for name in each.states}
        return {name: each for name, each in self.model.readouts.items() if name not in species}

    def listed(self, complex_: Complex) -> list[int]:
        """The state of each of its species."""
        return list(self.states[complex_.name].tolist())

    def newborn(self, complex_: Complex) -> str:
        ones = complex_.initial[0][0]
        if complex_.name in self.assembled:
            return self.molecules.starting(complex_, ones)
        return self.ids[complex_.name][
            self.listed(complex_).index(mask_of(ones, complex_.position))
        ]

    def starts(self, complex_: Complex) -> dict[int, Expr]:
        starts: dict[int, Expr] = {}
        for state, copies in complex_.initial:
            mask = mask_of(state, complex_.position)
            starts[mask] = starts.get(mask, ZERO) + self.amount(copies, complex_.name)
        return starts

    def add_complex(self, complex_: Complex) -> None:
        if complex_.name in self.assembled:
            self.molecules.add(complex_)
        else:
            self._add_alone(complex_)
        for name in complex_.on:
            total = self.tally(Tally(complex_.name, Sym(name)))
            meta = Meta(name, f"The copies of {complex_.name} with {name} = 1.")
            self.observables.append(Observable(name, total, meta=meta))

    def _add_alone(self, complex_: Complex) -> None:
        states, variables = self.states[complex_.name], complex_.variables
        starts = self.starts(complex_)
        ids = self.ids[complex_.name] = []
        named = {mask_of(state, complex_.position): name for name, state in complex_.states.items()}
        for mask in states.tolist():
            ones = names_of(mask, variables)
            ids.append(
                named.pop(mask, "")
                or self.namer.fresh("_".join([complex_.name, *(ones or ["empty"])]))
            )
            bits = tuple(mask >> bit & 1 for bit in range(len(variables)))
            meta = Meta(f"{complex_.name}({', '.join(ones)})", sbo=NON_COVALENT_COMPLEX)
            structure = Structure(complex_.name, variables, bits, ids[-1] in complex_.states)
            self.add_species(ids[-1], starts.get(mask, ZERO), meta, structure=structure)
        # A named state that is forbidden is never occupied.
        self.observables += [Observable(name, ZERO) for name in named.values()]
        for step in steps_of(complex_):
            self._add_step(step)
        for driven in driven_steps_of(complex_):
            self._add_driven(driven)

    def _per_context(
        self,
        complex_: Complex,
        states: States,
        names: Iterable[str],
        work: Callable[[frozenset[str]], _Result],
    ) -> list[_Result]:
        """A result for each state, worked out once for each distinct context."""
        contexts, which = np.unique(states & mask_of(names, complex_.position), return_inverse=True)
        results = [
            work(frozenset(names_of(each, complex_.variables))) for each in contexts.tolist()
        ]
        return [results[index] for index in which.tolist()]

    def _add_step(self, step: Step) -> None:
        complex_ = step.complex
        states, ids = self.states[complex_.name], self.ids[complex_.name]
        sources, targets = edges(step, states)
        found = self._per_context(
            complex_, states[sources], step.context, partial(self.step_in, step)
        )
        for source, target, local in zip(sources.tolist(), targets.tolist(), found):
            if local is not None:
                taken, released, laws = local
                a, b = ids[source], ids[target]
                names = f"{a}__{step.name}_on", f"{b}__{step.name}_off"
                self.add_step(names, {a: 1, **taken}, {b: 1, **released}, laws)

    def _add_driven(self, step: DrivenStep) -> None:
        states, ids = self.states[step.complex.name], self.ids[step.complex.name]
        sources, targets = edges(step, states)
        found = self._per_context(
            step.complex, states[sources], step.context, partial(self.driven_in, step)
        )
        for source, target, local in zip(sources.tolist(), targets.tolist(), found):
            if local is not None:
                self.add_driven(step, ids[source], ids[target], local)

    def add_process(self, process: Process, complex_: Complex) -> None:
        if complex_.name in self.assembled:
            self.molecules.add_process(process, complex_)
            return

        def work(ones: frozenset[str]) -> MassAction | Expr | None:
            formula = in_state(process.law, complex_, ones)
            return None if formula == ZERO else self.law(process, formula, complex_.ordered(ones))

        context = names_in(process.law).keys() & complex_.on.keys()
        laws = self._per_context(complex_, self.states[complex_.name], context, work)
        for state, name, law in zip(self.listed(complex_), self.ids[complex_.name], laws):
            if law is not None:
                self.add_for_state(process, complex_, state, name, law)

    def add_for_state(
        self, process: Process, complex_: Complex, state: int, name: str, law: MassAction | Expr
    ) -> None:
        if process.removes:
            held = complex_.held_in(frozenset(names_of(state, complex_.variables)))
            self.add_removal(process, name, held, law)
        else:
            self.add_catalysed(f"{process.name}__{name}", name, process, law)

    def values_of(self, tally: Tally) -> list[Expr]:
        """In each of the complex's species."""
        complex_ = self.model.complexes[tally.complex]
        context = names_in(tally.formula).keys() & complex_.on.keys()
        return self._per_context(
            complex_,
            self.states[complex_.name],
            context,
            lambda ones: in_state(tally.formula, complex_, ones),
        )

    def tally(self, tally: Tally) -> Expr:
        if tally.complex in self.assembled:
            return self.molecules.tally(tally)
        groups: dict[Expr, list[Expr]] = {}
        for state, value in zip(self.ids[tally.complex], self.values_of(tally)):
            groups.setdefault(value, []).append(Sym(state))
        return add(*(value * add(*members) for value, members in groups.items()))
