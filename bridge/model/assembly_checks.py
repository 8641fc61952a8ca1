"""What must hold of complexes that bind complexes: a largest assembly, and even-handed pairs."""

import contextlib
import math
from collections.abc import Iterator, Mapping, Sequence

from bridge.model.assemblies import Assembly, assemblies_of, starting_assembly
from bridge.model.complex_checks import check_count, check_release
from bridge.model.components import Complex, Pattern, Term, TimedEvent
from bridge.model.elimination import TooWideError, lowest_state
from bridge.model.scope import Scope
from bridge.model.sites import MAX_SITES
from bridge.model.steps import DrivenStep, literals
from converters.errors import InputError, LimitError, UnsupportedError
from converters.network.expression import ZERO, Num, names_in, number, show

_MOST_DEPTH = 20


def checked_assemblies(
    scope: Scope, complexes: Mapping[str, Complex], events: Sequence[TimedEvent]
) -> tuple[Assembly, ...]:
    measured: dict[str, tuple[int, list[str]]] = {}
    for complex_ in complexes.values():
        _measure(scope, complexes, [complex_.name], measured)
    assemblies = assemblies_of(complexes)
    for assembly in assemblies:
        with scope.document.at("complexes", assembly.root.name, "energy"):
            if assembly.is_symmetric and assembly.root.pairing_site:
                _check_symmetric(assembly, [scope.values, _other_values(scope, events)])
            for ligand in assembly.closed.ligands:
                check_count(assembly.closed, ligand)
        with scope.document.at("complexes", assembly.root.name):
            _check_steps(scope, assembly)
    for name in dict.fromkeys(each.root.name for each in assemblies):
        with scope.document.at("complexes", name, "initial"):
            for ones, _ in complexes[name].initial:
                _check_start(starting_assembly(assemblies, complexes[name], ones), ones)
    return assemblies


def _check_start(assembly: Assembly, ones: frozenset[str]) -> None:
    closed = assembly.closed
    for name in sorted(ones - closed.on.keys())[:1]:
        raise UnsupportedError(f"{name}: a guest can't start with a partner; let it find one")
    if any(pattern.holds_in(ones) for pattern in closed.forbidden):
        raise InputError(
            f"the initial state {closed.describe(ones)} is forbidden: its energy is infinite. "
            "A guest's variables start at 0, unless they are named here"
        )


def _measure(
    scope: Scope,
    complexes: Mapping[str, Complex],
    chain: list[str],
    known: dict[str, tuple[int, list[str]]],
) -> tuple[int, list[str]]:
    """The variables of the last complex's tree, and the paths to the sites in it that pair."""
    complex_ = complexes[chain[-1]]
    if complex_.name in known:
        return known[complex_.name]
    key, size = ("complexes", complex_.name, "ligands"), len(complex_.on)
    pairing: list[str] = []
    for site, guest in complex_.guests.items():
        if guest == complex_.name:
            pairing.append(site)
            continue
        if guest in chain:
            ring = ", which binds ".join([*chain[chain.index(guest) + 1 :], guest])
            cause = (
                f"{guest} binds {ring}, so they would form a polymer, with no largest assembly. "
                "For two that bind each other once, make only one the ligand of the other"
            )
            raise scope.document.fault(key, cause, UnsupportedError)
        if len(chain) > _MOST_DEPTH:
            cause = f"guests are nested deeper than the limit of {_MOST_DEPTH}"
            raise scope.document.fault(key, cause, LimitError)
        variables, paths = _measure(scope, complexes, [*chain, guest], known)
        size += variables
        pairing += [f"{site}.{path}" for path in paths]
    if len(pairing) > 1:
        cause = (
            f"{complex_.name} can be joined to another of its kind through both {pairing[0]} and "
            f"{pairing[1]}, and that one to a third: a polymer, with no largest assembly. Keep one "
            "site that pairs, or write the oligomer as one complex"
        )
        raise scope.document.fault(key, cause, UnsupportedError)
    if complex_.guests and size > MAX_SITES:
        cause = f"with its guests, this would pass the limit of {MAX_SITES:,} variables"
        raise scope.document.fault(key, cause, LimitError)
    known[complex_.name] = size, pairing
    return size, pairing


def _check_steps(scope: Scope, assembly: Assembly) -> None:
    for actor, step in assembly.steps:
        with scope.document.at(*step.key[:-1]):
            sites = sorted((step.before.ones ^ step.after.ones) & assembly.bonds.keys())
            if len(sites) > 1:
                raise UnsupportedError(
                    f"this changes both {sites[0]} and {sites[1]}, and a step binds or releases "
                    "one guest. A guest moves between sites by leaving one and binding the other"
                )
            if sites and isinstance(step, DrivenStep) and step.driven.converts:
                raise InputError(f"`converts` would make or destroy the guest on {sites[0]}")
        if not isinstance(step, DrivenStep):
            with scope.document.at("complexes", actor.complex.name, "energy"):
                check_release(step)


def _other_values(scope: Scope, events: Sequence[TimedEvent]) -> dict[str, float]:
    """Two parameters that are equal just now may be scanned, or set apart in another tool."""
    stepping = {name for event in events for name in event.values}
    values = dict(scope.values)
    for index, name in enumerate(dict.fromkeys([*scope.values, *scope.definitions])):
        formula = scope.definitions.get(name, ZERO)
        if name not in scope.sizes and (name in stepping or not names_in(formula)):
            values[name] = (values[name] or 1.0) * (1 + 0.01 / math.sqrt(index + 2))
    for name, formula in scope.definitions.items():
        if names_in(formula) and name not in stepping:
            values[name] = number(formula, values)
    return values


def _check_symmetric(assembly: Assembly, value_sets: Sequence[Mapping[str, float]]) -> None:
    closed, site = assembly.closed, str(assembly.pair)
    unexpanded = (name for part in assembly.root.unexpanded for name in names_in(part))
    if any(name.partition(".")[0] == site for name in unexpanded):
        raise LimitError(f"a part that names {site} has too many terms to be tested for symmetry")

    def partners(name: str) -> str:
        if name == site:
            return name
        return name.removeprefix(f"{site}.") if name.startswith(f"{site}.") else f"{site}.{name}"

    def mirrored(names: Term) -> Term:
        return frozenset(map(partners, names))

    def refusal(term: str, image: str, example: str) -> InputError:
        return InputError(
            f"the terms that name {site} are the energy of a pair, counted once, so they must be "
            f"symmetric in its two partners; but {term} is not matched by {image}. "
            f"Name both, as in {example}"
        )

    for pattern in closed.forbidden:
        image = Pattern(mirrored(pattern.ones), mirrored(pattern.zeros))
        if image not in closed.forbidden and _occurs(closed, image):
            term, other = (f"inf*{show(literals(closed.on, each))}" for each in (pattern, image))
            raise refusal(term, other, f"{term} + {other}")
    for polynomial in _polynomials(closed, value_sets):
        uneven = {
            term: value - twin
            for each in polynomial
            for term in (each, mirrored(each))
            if not math.isclose(
                value := polynomial.get(term, 0.0),
                twin := polynomial.get(mirrored(term), 0.0),
                rel_tol=1e-9,
                abs_tol=1e-12,
            )
            and not math.isnan(value - twin)
        }
        if (state := _uneven_in(closed, uneven)) is not None:
            guilty = (t if t in polynomial else mirrored(t) for t in uneven if t <= state)
            names = min(guilty, key=lambda term: (len(term), closed.ordered(term)))
            term, other = ("*".join(closed.ordered(n - {site})) for n in (names, mirrored(names)))
            raise refusal(
                f"the term in {site}*{term}",
                f"an equal one in {site}*{other}",
                f"e*{site}*({term} + {other})",
            )


def _polynomials(
    closed: Complex, value_sets: Sequence[Mapping[str, float]]
) -> Iterator[Mapping[Term, float]]:
    yield from (ligand.bound for ligand in closed.ligands)
    for values in value_sets:
        yield {
            term: each.value if isinstance(each, Num) else number(each, values)
            for term, each in closed.energy.items()
        }


def _uneven_in(closed: Complex, difference: Mapping[Term, float]) -> frozenset[str] | None:
    """An allowed state in which the difference is not 0. Swapping partners changes its sign."""
    if not difference:
        return None
    try:
        state = lowest_state(closed.variables, difference, closed.forbidden) or frozenset()
    except TooWideError:
        return frozenset(closed.on)
    total = sum(value for term, value in difference.items() if term <= state)
    return state if total < -1e-9 * max(map(abs, difference.values())) else None


def _occurs(closed: Complex, pattern: Pattern) -> bool:
    left = [p for each in closed.forbidden if (p := each.given(pattern)) is not None]
    with contextlib.suppress(TooWideError):
        return Pattern() not in left and lowest_state(closed.variables, {}, left) is not None
    return True
