"""Mistakes that only matter once a model is to move: bad rates, and states out of reach."""

import contextlib
from collections import ChainMap
from collections.abc import Iterable, Sequence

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
from bridge.model.steps import MAX_TABLE_CONTEXT, Step, as_formula, steps_of
from converters.errors import InputError, LimitError
from converters.network.expression import Expr, Op, Sym, evaluate, names_in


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
        with model.document.at("complexes", complex_.name):
            _check_reach(model, complex_, steps)
    for process in model.reactions:
        if process.complex is not None:
            with model.document.at("reactions", process.name):
                _check(model, model.complexes[process.complex], process.law, "the rate")
    check_tallies(model)


def _off_rate(model: Model, step: Step) -> Expr:
    energy = as_formula(step.complex, step.energy_change)
    return step.on * Op("exp", (energy / Sym(model.thermal_name),))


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
            fault = "overflows or divides by zero" if np.isinf(value) else f"is {value:g}"
            raise InputError(f"{what} {fault} in the state {complex_.describe(state)}")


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


def _check_reach(model: Model, complex_: Complex, steps: list[Step]) -> None:
    free = {
        s.name
        for s in steps
        if s.uptake is not None and complex_.on.keys().isdisjoint(names_in(s.on))
    }
    fixed = {name for p in complex_.forbidden if len(p.variables) == 1 for name in p.ones}
    if free | fixed == complex_.on.keys() and not any(p.zeros for p in complex_.forbidden):
        return  # every state leads to the empty one, a variable at a time
    try:
        states = allowed_states(complex_)
    except LimitError:
        moved = fixed.union(*(step.before.ones ^ step.after.ones for step in steps))
        for name in complex_.ordered(complex_.on.keys() - moved):
            raise InputError(
                f"{name!r} can never change: it has no on rate and no transition"
            ) from None
        return
    # A parameter that is zero just now may be set later, so only the formula's shape counts.
    values = {name: value or 0.37 for name, value in model.values.items()}
    links = []
    for step in steps:
        sources, targets = edges(step, states)
        on = evaluate(step.on, values | columns(states[sources], complex_.on))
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
