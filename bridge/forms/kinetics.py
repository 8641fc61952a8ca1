"""Mistakes that only matter once a model is to move: rates that are no rates."""

import contextlib
from collections import ChainMap
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from bridge.forms.reach import check_reach, check_reach_of_assemblies
from bridge.model.bit_masks import (
    avoiding,
    columns,
    every_state,
    names_of,
    positions,
)
from bridge.model.components import Complex, Pattern, Tally
from bridge.model.elimination import TooWideError, lowest_state
from bridge.model.model import Model
from bridge.model.steps import (
    MAX_TABLE_CONTEXT,
    DrivenStep,
    Step,
    driven_steps_of,
    steps_of,
)
from converters.errors import InputError
from converters.network.expression import (
    Expr,
    Op,
    Sym,
    evaluate,
    names_in,
    number,
    substitute,
)


def check_kinetics(model: Model) -> None:
    assembled = model.assembled
    for complex_ in model.complexes.values():
        if complex_.name not in assembled:
            steps = [*steps_of(complex_), *driven_steps_of(complex_)]
            _check_rates(model, steps)
            with model.document.at("complexes", complex_.name):
                check_reach(model, complex_, steps)
    _check_rates(model, (step for each in model.assemblies for _, step in each.steps))
    check_reach_of_assemblies(model)
    for process in model.reactions:
        if process.complex is not None:
            with model.document.at("reactions", process.name):
                _check_copies(model, Tally(process.complex, process.law), "the rate")
    check_tallies(model)


def _check_rates(model: Model, steps: Iterable[Step]) -> None:
    for step in steps:
        complex_, is_driven = step.complex, isinstance(step, DrivenStep)
        with model.document.at(*step.key):
            what = "the rate" if is_driven else "the on rate"
            _check(model, complex_, step.on, what, step.before, step.blocked_after)
            if not is_driven:
                off, what = _off_rate(model, step), f"the off rate of {step.name}"
                _check(model, complex_, off, what, step.after, step.blocked_before)


def _check_copies(model: Model, tally: Tally, what: str, signed: bool = False) -> None:
    """Wherever a copy of the complex can be."""
    if tally.complex not in model.assembled:
        _check(model, model.complexes[tally.complex], tally.formula, what, signed=signed)
    for assembly in model.assemblies:
        for member in assembly.members:
            if member.complex.name == tally.complex:
                there = Pattern(frozenset([member.site] if member.site else []))
                formula = assembly.formula(member, tally.formula)
                _check(model, assembly.closed, formula, what, there, signed=signed)


def _off_rate(model: Model, step: Step) -> Expr:
    return step.on * Op("exp", (step.energy_formula / Sym(model.thermal_name),))


def step_rates(model: Model, complex_: Complex) -> tuple[list[float], list[float]]:
    """The least and the greatest of each step's on and off constants, in mol/L and seconds."""
    ons: list[float] = []
    offs: list[float] = []
    within = (pair for each in model.assemblies for pair in each.steps)
    steps = [step for actor, step in within if actor.complex.name == complex_.name]
    for step in steps if complex_.name in model.assembled else steps_of(complex_):
        if isinstance(step, DrivenStep):
            continue
        complex_ = step.complex
        blocked = (*step.blocked_before, *step.blocked_after)
        names = complex_.ordered({*step.context, *(name for p in blocked for name in p.variables)})
        # Of a context too wide for a table, the two extremes stand for the rest.
        wide = len(names) > MAX_TABLE_CONTEXT
        if wide:
            bits = dict.fromkeys(names, np.arange(2.0))
        else:
            inside = [
                p
                for n in names
                for p in complex_.forbidden_with.get(n, ())
                if p.variables <= set(names)
            ]
            contexts = every_state(len(names))
            bits = columns(
                contexts[avoiding(contexts, [*blocked, *inside], positions(names))], names
            )
        for found, formula in ((ons, step.on), (offs, _off_rate(model, step))):
            values = evaluate(formula, ChainMap(bits, model.values))  # type: ignore[arg-type]
            found += [values[values > 0].min(), values.max()] if (values > 0).any() else []
    return ons, offs


def check_tallies(model: Model) -> None:
    for name, readout in model.observables.items():
        for tally in readout.tallies.values():
            with model.document.at("observables", name):
                what = "a formula over variables is averaged state by state, and this one"
                _check_copies(model, tally, what, signed=True)


def _check(
    model: Model,
    complex_: Complex,
    formula: Expr,
    what: str,
    where: Pattern | None = None,
    blocked: Sequence[Pattern] = (),
    signed: bool = False,
) -> None:
    """Try the formula in every context. One too wide for that is checked as it runs."""
    where = where or Pattern()
    named = names_in(formula).keys()
    names = complex_.ordered(name for name in named if name in complex_.on)
    if len(names) > MAX_TABLE_CONTEXT or not all(
        n in complex_.on or n in model.parameters for n in named
    ):
        return
    contexts = every_state(len(names))
    known = {name: model.values[name] for name in named if name in model.parameters}
    values = np.broadcast_to(evaluate(formula, known | columns(contexts, names)), contexts.shape)
    wrong = ~np.isfinite(values) | ((values < 0) & (not signed))
    for context, value in zip(contexts[wrong].tolist(), values[wrong]):
        ones = frozenset(names_of(context, names))
        here = Pattern(where.ones | ones, where.zeros | (frozenset(names) - ones))
        state = _state_with(complex_, here, blocked)
        if state is not None:
            raise _bad_value(what, value, complex_, state)


def check_in_state(
    model: Model,
    complex_: Complex,
    state: frozenset[str],
    formula: Expr,
    constants: Mapping[str, Expr],
    what: str,
    signed: bool,
) -> None:
    """For a formula that is too wide for a table, once a form has put a state into it."""
    while made := {
        n: constants[n] for n in names_in(formula) - model.values.keys() if n in constants
    }:
        formula = substitute(formula, made)
    if all(name in model.parameters for name in names_in(formula)):
        value = number(formula, model.values)
        if not np.isfinite(value) or (value < 0 and not signed):
            raise _bad_value(what, value, complex_, state)


def _bad_value(what: str, value: float, complex_: Complex, state: frozenset[str]) -> InputError:
    fault = "overflows or divides by zero" if np.isinf(value) else f"is {value:g}"
    return InputError(f"{what} {fault} in the state {complex_.describe(state)}")


def _state_with(
    complex_: Complex, known: Pattern, barred: Iterable[Pattern]
) -> frozenset[str] | None:
    """An allowed state that matches `known` and none of the barred patterns."""
    left = [p for each in (*complex_.forbidden, *barred) if (p := each.given(known)) is not None]
    if Pattern() in left:
        return None
    with contextlib.suppress(TooWideError):
        rest = lowest_state(complex_.variables, {}, left)
        return None if rest is None else rest - known.variables | known.ones
    return known.ones
