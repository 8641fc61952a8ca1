"""Reading `[[complexes.NAME.driven]]`: one-way steps outside detailed balance."""

import contextlib
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from bridge.model.components import Complex, Driven, Pattern, Term
from bridge.model.document import Key
from bridge.model.elimination import TooWideError, lowest_state
from bridge.model.formula_checks import Audit
from bridge.model.guests import opened, stated_step
from bridge.model.scope import COMPLEX, SPECIES, Scope
from bridge.model.sections import rate_formula
from bridge.model.sites import numbered, read_state, rounds_of
from bridge.model.steps import DrivenStep, cases_of, whole_range
from bridge.model.volumes import Volumes
from bridge.syntax.equation import parse_equation
from bridge.syntax.families import Indices, where
from converters.errors import InputError, LimitError, UnsupportedError
from converters.network.expression import ONE
from converters.network.identifiers import Namer
from converters.network.units import CONCENTRATION, TIME

_KEYS = ("name", "for", "from", "to", "k", "equation", "converts")
MAX_OPEN_VARIABLES = 10
"""That `to` sets, whatever they were. Each doubles the step's cases."""


def with_driven_steps(scope: Scope, audit: Audit, volumes: Volumes, complex_: Complex) -> Complex:
    document, key = scope.document, ("complexes", complex_.name, "driven")
    entries = document.items(key, scope.section("complexes")[complex_.name].get("driven", []))
    stated: list[str] = []
    for index, entry in enumerate(entries):
        table = document.table((*key, index), entry, _KEYS)
        if "name" in table:
            name = document.text((*key, index, "name"), table["name"])
            if name in stated:
                raise document.fault((*key, index, "name"), f"two steps have the name {name!r}")
            stated.append(name)
    namer, steps = Namer([*complex_.on, *stated]), []
    for index, table in enumerate(entries):
        for indices in rounds_of(scope, (*key, index), table):
            step = _moves(scope, complex_, (*key, index), table, indices)
            name = table.get("name", "")
            if indices or not name:
                name = namer.fresh(numbered(name, indices) if name else step.name)
            at = (*step.key, "k")
            law = rate_formula(scope, at, document.required(step.key, table, "k"), indices)
            if (owner := scope.complex_in(at, law)) not in (None, complex_.name):
                cause = f"this names variables of {owner}; name them through an observable"
                raise document.fault(at, cause)
            try:
                audit.expect(at, law, CONCENTRATION**-step.order / TIME)
            except InputError as error:
                error.args = (f"{error}{_why_molar(complex_, step)}",)
                raise
            law = scope.with_totals(volumes.written_out(at, law))
            scope.check_size(at, law, "a rate")
            steps.append(replace(step, name=name, k=law))
    return replace(complex_, driven=tuple(steps)) if steps else complex_


def _why_molar(complex_: Complex, step: Driven) -> str:
    taken = [ligand.species for ligand, n in zip(complex_.ligands, step.uptake) if n]
    if not step.order:
        return ""
    said = f". The step takes up {', '.join([*step.reactants, *taken])}, and each adds a /M to k"
    return said + ". If a bound ligand changes in place, add converts = true" * bool(taken)


def _moves(
    scope: Scope, complex_: Complex, key: Key, table: Mapping[str, Any], indices: Indices
) -> Driven:
    """All of the step but its rate."""
    document = scope.document
    given, wanted = (
        read_state(scope, complex_.name, (*key, side), document.required(key, table, side), indices)
        for side in ("from", "to")
    )
    with document.at(*key):
        before, sets = Pattern.of(stated_step(given, wanted)), Pattern.of(wanted)
    complex_ = opened(complex_, [*given, *wanted])
    reactants, products = _equation(scope, (*key, "equation"), table)
    converts = table.get("converts", False)
    if not isinstance(converts, bool):
        raise document.fault((*key, "converts"), "expected true or false")
    changed = complex_.ordered((sets.ones - before.ones) | (sets.zeros - before.zeros))
    unknown = complex_.ordered(sets.variables - before.variables)
    with document.at(*key, "from"):
        if _state(complex_, before) is None:
            raise InputError(f"`from` matches no allowed state{where(indices)}")
    with document.at(*key, "to"):
        if not changed:
            raise InputError(
                f"`to` changes nothing{where(indices)}. "
                "What leaves a copy as it is belongs in [reactions]"
            )
        if len(unknown) > MAX_OPEN_VARIABLES:
            raise LimitError(
                f"`to` sets {len(unknown)} variables that `from` leaves open, "
                f"and the limit is {MAX_OPEN_VARIABLES}"
            )
        if changed == unknown and (reactants or products):
            raise InputError(
                "a copy that is as `to` says already would still run the equation; "
                f"say in `from` what {unknown[0]!r} was"
            )
        name = "_".join(["drive", *changed[:4]])
        step = Driven(name, key, before, sets, ONE, reactants, products, (), converts)
        cases = possible_cases(complex_, step)
        if not cases:
            raise InputError(
                f"`to` leads to a forbidden state{where(indices)}, whatever the other variables are"
            )
        return replace(step, uptake=tuple(uptake_of(complex_, cases)))


def possible_cases(complex_: Complex, step: Driven) -> list[DrivenStep]:
    cases = cases_of(complex_, step)
    return [c for c in cases if _state(complex_, c.before, *c.blocked_after) is not None]


def _equation(
    scope: Scope, key: Key, table: Mapping[str, Any]
) -> tuple[dict[str, int], dict[str, int]]:
    if "equation" not in table:
        return {}, {}
    species = {name for name, kind in scope.kinds.items() if kind in (SPECIES, COMPLEX)}
    with scope.document.at(*key):
        equation = parse_equation(scope.document.text(key, table["equation"]), species)
        for name in (*equation.reactants, *equation.products):
            if scope.kinds[name] == COMPLEX:
                raise UnsupportedError(
                    f"{name} is a complex, and a driven step's equation has plain species only. "
                    "Make or remove it in [reactions], or bind it as a ligand"
                )
        if equation.reversible:
            raise InputError(
                "a driven step goes one way: write ->, and another step for the way back"
            )
    return equation.reactants, equation.products


def uptake_of(complex_: Complex, cases: list[DrivenStep]) -> Iterator[int]:
    """What the step takes up of each ligand. It is one number, so that `k` has one unit."""
    for index, ligand in enumerate(complex_.ligands):
        gains = {
            max(round(gain), 0) for case in cases for gain in _extremes(case, case.binding[index])
        }
        if len(gains) > 1:
            raise InputError(
                f"this takes up {min(gains)} {ligand.species} from some states and {max(gains)} "
                "from others, so `k` has no one unit. Write a step for each, with more in `from`"
            )
        yield gains.pop()


def _extremes(case: DrivenStep, change: Mapping[Term, float]) -> Iterator[float]:
    """The least and the greatest Δn, over the states in which the step happens."""
    bounds = whole_range(change)
    for sign, bound in ((1, bounds[0]), (-1, bounds[-1])):
        state = None
        if len(bounds) > 1 and bounds[-1] > 0:
            barred = _given(case.complex, case.before, *case.blocked_after)
            with contextlib.suppress(TooWideError):
                signed = {term: sign * n for term, n in change.items()}
                state = lowest_state(case.complex.variables, signed, barred)
        yield bound if state is None else sum(n for term, n in change.items() if term <= state)


def _given(complex_: Complex, known: Pattern, *barred: Pattern) -> list[Pattern]:
    return [p for each in (*complex_.forbidden, *barred) if (p := each.given(known)) is not None]


def _state(complex_: Complex, known: Pattern, *barred: Pattern) -> frozenset[str] | None:
    """An allowed state that matches `known`. A complex too wide to search is taken to have one."""
    left = _given(complex_, known, *barred)
    if Pattern() in left:
        return None
    if any(not pattern.ones for pattern in left):
        with contextlib.suppress(TooWideError):
            rest = lowest_state(complex_.variables, {}, left)
            return None if rest is None else rest - known.variables | known.ones
    return known.ones
