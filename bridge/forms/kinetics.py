"""Mistakes that only matter once a model is to move: bad rates, and states out of reach."""

import contextlib
from collections import ChainMap
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from bridge.model.bit_masks import (
    States,
    avoiding,
    columns,
    every_state,
    mask_of,
    matching,
    names_of,
    positions,
)
from bridge.model.components import Complex, Pattern
from bridge.model.elimination import TooWideError, lowest_state
from bridge.model.model import Model
from bridge.model.states import allowed_states
from bridge.model.steps import (
    MAX_TABLE_CONTEXT,
    Step,
    driven_steps_of,
    steps_of,
)
from converters.errors import InputError, LimitError
from converters.network.definitions import depending_on
from converters.network.expression import (
    Expr,
    Num,
    Op,
    Sym,
    evaluate,
    names_in,
    number,
    rewrite,
    substitute,
)

_SOME = Num(0.37)
"""A value that is not zero, and that cancels nothing."""


def check_kinetics(model: Model) -> None:
    for complex_ in model.complexes.values():
        steps = steps_of(complex_)
        for step in steps:
            with model.document.at(*step.key):
                _check(model, complex_, step.on, "the on rate", step.before, step.blocked_after)
                off = _off_rate(model, step)
                _check(
                    model,
                    complex_,
                    off,
                    f"the off rate of {step.name}",
                    step.after,
                    step.blocked_before,
                )
        driven = driven_steps_of(complex_)
        for step in driven:
            with model.document.at(*step.key):
                _check(model, complex_, step.on, "the rate", step.before, step.blocked_after)
        with model.document.at("complexes", complex_.name):
            # One-way steps may rightly leave a state behind, or never enter it.
            if driven:
                _check_moved(complex_, [*steps, *driven])
            else:
                _check_reach(model, complex_, steps)
    for process in model.reactions:
        if process.complex is not None:
            with model.document.at("reactions", process.name):
                _check(model, model.complexes[process.complex], process.law, "the rate")
    check_tallies(model)


def _off_rate(model: Model, step: Step) -> Expr:
    return step.on * Op("exp", (step.energy_formula / Sym(model.thermal_name),))


def step_rates(model: Model, complex_: Complex) -> tuple[list[float], list[float]]:
    """The least and the greatest of each step's on and off constants, in mol/L and seconds."""
    ons: list[float] = []
    offs: list[float] = []
    for step in steps_of(complex_):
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
                _check(model, model.complexes[tally.complex], tally.formula, what, signed=True)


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


def edges(step: Step, states: States) -> tuple[States, States]:
    """The places in `states` of the two ends of each use of the step."""
    position = step.complex.position
    sources = np.flatnonzero(matching(states, step.before, position))
    sources = sources[avoiding(states[sources], step.blocked_after, position)]
    flipped = mask_of(step.before.ones ^ step.after.ones, position)
    return sources, np.searchsorted(states, states[sources] ^ flipped)


def _shape_of(model: Model, step: Step) -> Expr:
    """The rate over variables alone. What is zero or false just now may not be so later."""
    variables = step.complex.on.keys()
    changing = depending_on((name for e in model.events for name in e.values), model.parameters)

    def valued(node: Expr) -> Expr | None:
        if isinstance(node, Op) and node.name == "piecewise":
            named = names_in(node).keys()
            if variables.isdisjoint(named) or not changing.isdisjoint(named):
                return _SOME
            return substitute(node, {name: Num(model.values[name]) for name in named - variables})
        if isinstance(node, Sym) and node.name not in variables:
            return Num(model.values[node.name]) if model.values[node.name] else _SOME
        return None

    return rewrite(step.on, valued)


def _check_moved(complex_: Complex, steps: Sequence[Step]) -> None:
    moved = _forbidden_alone(complex_).union(*(s.before.ones ^ s.after.ones for s in steps))
    for name in complex_.ordered(complex_.on.keys() - moved):
        others = "transition or driven step" if complex_.driven else "transition"
        raise InputError(f"{name!r} can never change: it has no on rate and no {others}") from None


def _forbidden_alone(complex_: Complex) -> set[str]:
    return {name for p in complex_.forbidden if len(p.variables) == 1 for name in p.ones}


def _check_reach(model: Model, complex_: Complex, steps: list[Step]) -> None:
    free = _forbidden_alone(complex_) | {
        s.name
        for s in steps
        if s.uptake is not None and complex_.on.keys().isdisjoint(names_in(s.on))
    }
    if free == complex_.on.keys() and not any(p.zeros for p in complex_.forbidden):
        return  # every state leads to the empty one, a variable at a time
    try:
        states = allowed_states(complex_)
    except LimitError:
        _check_moved(complex_, steps)
        return
    links = []
    for step in steps:
        sources, targets = edges(step, states)
        on = evaluate(_shape_of(model, step), columns(states[sources], complex_.on))
        used = np.broadcast_to(on != 0, sources.shape)
        links.append((sources[used], targets[used]))
    reached = np.isin(states, [mask_of(state, complex_.position) for state, _ in complex_.initial])
    before = 0
    while before < (before := int(reached.sum())):
        for sources, targets in links:
            reached[sources] = reached[targets] = reached[sources] | reached[targets]
    if not reached.all():
        state = complex_.describe(names_of(int(states[~reached][0]), complex_.variables))
        raise InputError(
            f"{int((~reached).sum())} allowed state(s) can't be reached from the initial state, "
            "such "
            f"as {state}. Give a variable an on rate, add a transition, or forbid them"
        )
