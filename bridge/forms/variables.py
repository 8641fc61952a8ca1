"""The `variables` form: a pair of species for each variable, so that size follows the terms.

A rate then depends on the other variables through a formula. That is exact where each variable is
0 or 1, as under SSA; an ODE solver would put averages into it.
"""

import math
from collections.abc import Iterable, Iterator, Mapping

from bridge.forms.form import Form
from bridge.forms.formulas import NARROW, in_state
from bridge.forms.sbo import ENTITY, REVERSE_CONSTANT
from bridge.model.components import Complex, Pattern, Process, Tally, Term
from bridge.model.model import Model
from bridge.model.states import MAX_LISTED_VARIABLES, MAX_STATES, count_states
from bridge.model.steps import DrivenStep, Step, as_formula, driven_steps_of, indicator, steps_of
from converters.errors import LimitError, UnsupportedError
from converters.lowering.stochastic import check_whole
from converters.network import MassAction, Meta, Observable, Species
from converters.network.expression import ONE, ZERO, Expr, Num, Sym, add, mul, names_in, rewrite
from converters.network.units import AMOUNT, CONCENTRATION, TIME, Dimension

MAX_VARIABLES = 200_000
"""Over all copies."""

ONLY_SSA = (
    "This form is exact only under stochastic simulation (SSA): an ODE solver would give a "
    "mean-field approximation."
)


def fits_variables_form(model: Model) -> bool:
    """Whether it is the smaller one. Many copies of a small complex are better counted by state."""
    if model.assemblies or model.turned_over:
        return False
    by_variable = by_state = 0.0
    for each in model.complexes.values():
        by_variable += model.copies(each) * len(each.on)
        states = count_states(each) or math.inf
        by_state += (
            states * len(each.on) / 2
            if states <= MAX_STATES and len(each.on) <= MAX_LISTED_VARIABLES
            else math.inf
        )
    return by_variable <= by_state


class VariablesForm(Form):
    name = "variables"
    explanation = f"Each binary variable of each copy is a pair of species, on and off. {ONLY_SSA}"

    def __init__(self, model: Model, whole: bool) -> None:
        super().__init__(model, whole=True)
        for name in model.complexes:
            if model.complexes[name].guests:
                cause = (
                    f"{name} binds a complex, and the form variables has no way to say which copy "
                    "is bound to which; use --form states, rules or energy"
                )
                raise model.document.fault(("complexes", name, "ligands"), cause, UnsupportedError)
        for each in model.reactions:
            if each.removes:
                with model.document.at("reactions", each.name):
                    raise self.no_turnover(str(each.complex))
        self.copies: dict[str, list[dict[str, str]]] = {}
        """For each copy of each complex: variable → the species that is 1 when it is."""
        self.off: dict[str, str] = {}
        """For each of those species, its partner."""

    def add_complex(self, complex_: Complex) -> None:
        starts = self._starts(complex_)
        copies = self.copies[complex_.name] = []
        for number, state in enumerate(starts, start=1):
            suffix = f"_copy{number}" if len(starts) != 1 else ""
            copies.append({v: self.namer.fresh(v + suffix) if suffix else v for v in complex_.on})
            for variable, on in copies[-1].items():
                self.off[on] = self.namer.fresh(f"{on}_off")
                home, bit = self.model.volume_name, float(variable in state)
                self.species += [
                    Species(on, home, Num(bit), complement=self.off[on], meta=Meta(on, sbo=ENTITY)),
                    Species(self.off[on], home, Num(1 - bit), meta=Meta(f"not {on}", sbo=ENTITY)),
                ]
        for step in steps_of(complex_):
            self._add_step(step)
        for driven in driven_steps_of(complex_):
            self._add_driven(driven)
        for name in complex_.on if len(starts) != 1 else ():
            self.observables.append(
                Observable(name, self.tally(Tally(complex_.name, Sym(name))), meta=Meta(name))
            )

    def _starts(self, complex_: Complex) -> list[frozenset[str]]:
        counts = []
        for _, copies in complex_.initial:
            self.amount(copies, complex_.name)  # for its warning about rounding
            count = self.model.amount(copies)
            counts.append(round(count))
            if not copies.is_concentration:
                check_whole(complex_.name, count)
        if sum(counts) * len(complex_.on) > MAX_VARIABLES:
            raise LimitError(
                f"{sum(counts):,} copies of {complex_.name} have more than the limit of "
                f"{MAX_VARIABLES:,} variables in the variables form; use the states form"
            )
        return [state for (state, _), count in zip(complex_.initial, counts) for _ in range(count)]

    def _add_step(self, step: Step) -> None:
        complex_ = step.complex
        energy = step.energy_formula
        for label, change, case in _cases(step):
            on, off = self.on_and_off(step, change, step.on, energy)
            forward = mul(
                self.constant(f"k_on_{label}", on, owner=step.key),
                case,
                _unless(complex_, step.blocked_after),
            )
            reverse = mul(
                self.constant(f"k_off_{label}", off, REVERSE_CONSTANT),
                case,
                _unless(complex_, step.blocked_before),
            )
            taken, released = self.ligands_in(step, change)
            self._note_unit(step.on, complex_, CONCENTRATION ** -sum(taken.values()) / TIME)
            for copy in self.copies[complex_.name]:
                before, after = (
                    self._species_of(complex_, copy, side) for side in (step.before, step.after)
                )
                suffix = _suffix(copy)
                names = f"{label}{suffix}__on", f"{label}{suffix}__off"
                laws = MassAction(_in_copy(forward, copy)), MassAction(_in_copy(reverse, copy))
                self.add_step(names, before | taken, after | released, laws)

    def _add_driven(self, step: DrivenStep) -> None:
        complex_ = step.complex
        for label, change, case in _cases(step):
            used, made, constant = self.drive(step, change, step.on, label)
            self._note_unit(step.on, complex_, CONCENTRATION**-step.driven.order / TIME)
            rate = mul(constant, case, _unless(complex_, step.blocked_after))
            for copy in self.copies[complex_.name] if rate != ZERO else ():
                before, after = (
                    self._species_of(complex_, copy, side) for side in (step.before, step.after)
                )
                name = self.namer.fresh(f"{complex_.name}{_suffix(copy)}__{label}")
                law = MassAction(_in_copy(rate, copy))
                self.add_reaction(name, before | used, after | made, law)

    def _note_unit(self, rate: Expr, complex_: Complex, unit: Dimension) -> None:
        """A variable is a molecule here, and its unit must not end up in the constant's."""
        variables = [name for name in names_in(rate) if name in complex_.on]
        for ones in ([], variables, *([name] for name in variables[:NARROW])):
            local = in_state(rate, complex_, frozenset(ones))
            if all(name in self.model.parameters for name in names_in(local)):
                self.hints[local] = unit

    def _species_of(
        self, complex_: Complex, copy: Mapping[str, str], side: Pattern
    ) -> dict[str, int]:
        return {
            copy[v] if v in side.ones else self.off[copy[v]]: 1
            for v in complex_.ordered(side.variables)
        }

    def add_process(self, process: Process, complex_: Complex) -> None:
        order = process.order if process.mass_action else 0
        self._note_unit(
            process.law, complex_, (CONCENTRATION ** (1 - order) if order else AMOUNT) / TIME
        )
        total = self.tally(Tally(complex_.name, process.law))
        self.add_reaction(
            process.name, process.reactants, process.products, self.law(process, total)
        )

    def tally(self, tally: Tally) -> Expr:
        return add(*(_in_copy(tally.formula, copy) for copy in self.copies[tally.complex]))


def _cases(step: Step) -> Iterator[tuple[str, tuple[int, ...], Expr]]:
    """Where a step may or may not release a ligand, each case is a reaction of its own.

    Each has a name, its Δn, and a formula that is 1 where it holds.
    """
    changes = list(step.changes())
    for index, change in enumerate(changes):
        tests = (
            _equals(step.complex, terms, n, {c[i] for c in changes})
            for i, (terms, n) in enumerate(zip(step.binding, change))
        )
        yield f"{step.name}_{index + 1}" if len(changes) > 1 else step.name, change, mul(*tests)


def _suffix(copy: Mapping[str, str]) -> str:
    variable, species = next(iter(copy.items()))
    return species.removeprefix(variable)


def _in_copy(formula: Expr, copy: Mapping[str, str]) -> Expr:
    return rewrite(
        formula, lambda n: Sym(copy[n.name]) if isinstance(n, Sym) and n.name in copy else None
    )


def _unless(complex_: Complex, blocked: Iterable[Pattern]) -> Expr:
    """0 where one of the patterns holds, and 1 elsewhere."""
    return mul(*(_complement(complex_, pattern) for pattern in blocked))


def _complement(complex_: Complex, pattern: Pattern) -> Expr:
    if len(pattern.variables) == 1:
        return indicator(complex_, Pattern(pattern.zeros, pattern.ones))
    return ONE - indicator(complex_, pattern)


def _equals(
    complex_: Complex, terms: Mapping[Term, float], value: int, others: Iterable[int]
) -> Expr:
    """1 where the polynomial has this value, and 0 where it has one of the others.

    It is Lagrange's polynomial, because GillesPy2 takes no conditions in a rate.
    """

    def factor(other: int) -> Expr:
        sign = 1 if value > other else -1
        gap = {frozenset[str](): 0.0, **terms}
        gap[frozenset()] -= other
        top = as_formula(complex_, {term: Num(sign * n) for term, n in gap.items()})
        return top / abs(value - other)

    return mul(*(factor(other) for other in sorted(others) if other != value))
