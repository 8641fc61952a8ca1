"""States that are allowed, but that no step leads to."""

import contextlib
from collections.abc import Iterable, Sequence

import numpy as np

from bridge.model.assembly_states import Listing, in_words, starting_molecule
from bridge.model.bit_masks import States, avoiding, columns, mask_of, matching, names_of
from bridge.model.components import Complex
from bridge.model.guests import opened
from bridge.model.model import Model
from bridge.model.states import allowed_states
from bridge.model.steps import Step, steps_of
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
    _check_among(complex_, {name for s in steps for name in s.before.ones ^ s.after.ones})


def _check_among(complex_: Complex, moved: set[str]) -> None:
    for name in complex_.ordered(complex_.on.keys() - moved - _forbidden_alone(complex_)):
        others = "transition or driven step" if complex_.driven else "transition"
        raise InputError(f"{name!r} can never change: it has no on rate and no {others}") from None


def _forbidden_alone(complex_: Complex) -> set[str]:
    return {name for p in complex_.forbidden if len(p.variables) == 1 for name in p.ones}


def _empties_freely(complex_: Complex, steps: Iterable[Step]) -> bool:
    """Whether every state leads to the empty one, a variable at a time."""
    flips = (s.name for s in steps if s.is_flip and not s.on_has_variables)
    is_free = _forbidden_alone(complex_).union(flips) >= complex_.on.keys()
    return is_free and not any(p.zeros for p in complex_.forbidden)


def check_reach(model: Model, complex_: Complex, steps: Sequence[Step]) -> None:
    if complex_.driven:  # one-way steps may rightly leave a state behind, or never enter it
        _check_moved(complex_, steps)
        return
    if _empties_freely(complex_, steps):
        return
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
        raise _out_of_reach(int((~reached).sum()), state)


def _out_of_reach(count: int, state: str) -> InputError:
    return InputError(
        f"{count} allowed state(s) can't be reached from the initial state, such as {state}. "
        "Give a variable an on rate, add a transition, or forbid them"
    )


def check_reach_of_assemblies(model: Model) -> None:
    complexes = [each for each in model.complexes.values() if each.name in model.assembled]
    if all(_empties_freely(each, steps_of(opened(each))) for each in complexes):
        return
    steps = [step for each in model.assemblies for _, step in each.steps]
    changed = (name for step in steps for name in step.before.ones ^ step.after.ones)
    moved = {name.rpartition(".")[2] for name in changed}
    for each in complexes:
        with model.document.at("complexes", each.name):
            _check_among(each, moved)
    if not any(each.driven for each in complexes):
        with contextlib.suppress(LimitError):
            _check_molecules(model, complexes, [Listing(each) for each in model.assemblies])


def _check_molecules(model: Model, complexes: list[Complex], listings: list[Listing]) -> None:
    links = []
    for listing in listings:
        for actor, step in listing.assembly.steps:
            shape = _shape_of(model, step)
            for move in listing.moves(actor, step):
                if number(shape, {name: float(name in move.ones) for name in names_in(shape)}):
                    links += [(move.before, move.after), (move.after, move.before)]
    reached = {starting_molecule(listings, c, ones) for c in complexes for ones, _ in c.initial}
    before = 0
    while before < (before := len(reached)):
        for sources, targets in links:
            if reached.issuperset(sources):
                reached.update(targets)
    missed = {m: None for each in listings for m in each.molecules.values() if m not in reached}
    for molecule in missed:
        with model.document.at("complexes", molecule[0].complex):
            raise _out_of_reach(len(missed), in_words(molecule))
