"""What must hold of a complex's ligands and starting state for it to mean anything."""

import contextlib
from collections.abc import Mapping

from bridge.model.bit_masks import names_of, value_in
from bridge.model.components import Complex, Ligand, Pattern, Term
from bridge.model.elimination import TooWideError, lowest_state
from bridge.model.guests import opened
from bridge.model.scope import Scope
from bridge.model.states import allowed_states
from bridge.model.steps import Step, steps_of, whole_range
from converters.errors import InputError
from converters.network.units import CONCENTRATION, TIME


def check_complex(complex_: Complex, scope: Scope) -> None:
    key = ("complexes", complex_.name)
    complex_ = opened(complex_, [name for state, _ in complex_.initial for name in state])
    for state, _ in complex_.initial:
        if any(pattern.holds_in(state) for pattern in complex_.forbidden):
            cause = (
                f"the initial state {complex_.describe(state)} is forbidden: its energy is infinite"
            )
            raise scope.document.fault((*key, "initial"), cause)
    with scope.document.at(*key, "energy"):
        for ligand in complex_.ligands:
            check_count(complex_, ligand)
        for step in steps_of(complex_):
            check_release(step)
            orders = {sum(step.exchange(change)[0]) for change in step.changes()}
            if len(orders) == 1:
                rate = scope.variables[complex_.name].get(step.name)
                at = rate.key if rate and step.uptake is not None else step.key
                scope.expect(at, step.on, CONCENTRATION ** -orders.pop() / TIME)


def _count_in(state: frozenset[str], terms: Mapping[Term, float]) -> float:
    return sum(n for term, n in terms.items() if term <= state)


def _lowest(
    complex_: Complex, terms: Mapping[Term, float], *barred: Pattern
) -> frozenset[str] | None:
    """The allowed state where the polynomial is least. In a complex too wide to search, none."""
    with contextlib.suppress(TooWideError):
        return lowest_state(complex_.variables, terms, (*complex_.forbidden, *barred))
    return None


def check_count(complex_: Complex, ligand: Ligand) -> None:
    suspects = []
    if whole_range(ligand.bound).start < 0:
        suspects.append(_lowest(complex_, ligand.bound))
    if any(n % 1 for n in ligand.bound.values()):
        states = allowed_states(complex_)
        counts = value_in(states, ligand.bound, complex_.position)
        wrong = states[abs(counts - counts.round()) > 1e-6][:1].tolist()
        suspects += [frozenset(names_of(state, complex_.variables)) for state in wrong]
    for state in suspects:
        if state is not None and ((count := _count_in(state, ligand.bound)) < 0 or count % 1):
            raise InputError(
                f"the state {complex_.describe(state)} would hold {count:g} molecules of "
                f"{ligand.species}: the coefficient of {ligand.symbol} must be a whole number, and "
                "not negative. Correct the energy, or forbid that state"
            )


def check_release(step: Step) -> None:
    complex_ = step.complex
    for ligand, taken, change in zip(complex_.ligands, step.uptake or (), step.binding):
        if whole_range(change)[-1] <= taken:
            continue
        flipped = Pattern(step.after.ones)
        state = _lowest(complex_, {t: -n for t, n in change.items()}, flipped, *step.blocked_after)
        if state is not None and (gain := _count_in(state, change)) > taken + 1e-6:
            raise InputError(
                f"from the state {complex_.describe(state)}, {step.name} would gain {gain:g} "
                f"{ligand.species} but takes up {taken}, so it would release fewer than zero. Give "
                f"{step.name} a term {ligand.symbol}*{step.name}, or use a transition"
            )
