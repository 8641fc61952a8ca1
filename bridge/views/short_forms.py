"""A complex as briefly as it was written: its families, and not each of their members."""

import itertools
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from bridge.forms.symmetry import stem_of
from bridge.model.components import Complex, Driven, Pattern, Term
from bridge.model.model import Model
from bridge.syntax.formula import typed
from converters.errors import abridged
from converters.network.expression import Expr, Num, Op, Sym, add, rewrite, terms_of

_SHORTEST_RUN = 4
_FEWEST_NUMBERED = 10
_MOST_COEFFICIENTS = 4
"""Among terms of one shape. With more, they are shown together."""


class Member(NamedTuple):
    family: str
    place: int


class LikeTerms(NamedTuple):
    """Terms that name the same families."""

    terms: list[Term]
    product: str
    coefficient: str


def readable(formula: Expr) -> str:
    """Numbers are shown in base units, where K/(1 M) would read K/1."""

    def undivided(node: Expr) -> Expr | None:
        match node:
            case Op("div", (top, Num(1.0))):
                return rewrite(top, undivided)
        return None

    return typed(rewrite(formula, undivided))


def members_of(model: Model) -> dict[str, Member]:
    """Many variables that are numbered by hand count as a family too."""
    members = {
        name: Member(family, place)
        for family, names in model.families.items()
        for place, name in enumerate(names)
    }
    for complex_ in model.complexes.values():
        numbered: dict[str, list[str]] = {}
        for name in complex_.on:
            if name not in members and stem_of(name) != name:
                numbered.setdefault(stem_of(name), []).append(name)
        for stem, names in numbered.items():
            numbers = [int(name.removeprefix(stem)) for name in names]
            if len(set(numbers)) == len(names) >= _FEWEST_NUMBERED:
                members |= {name: Member(stem, n) for name, n in zip(names, numbers)}
    return members


def has_families(model: Model, complex_: Complex) -> bool:
    return any(name in complex_.on for names in model.families.values() for name in names)


def in_runs(model: Model, names: Iterable[str]) -> list[str]:
    """With a1..a34 for each run of a family's members."""
    members = members_of(model)

    def run_of(item: tuple[int, str]) -> tuple[str, int]:
        family, place = members.get(item[1], (item[1], 0))
        return family, place - item[0]

    runs = ([name for _, name in run] for _, run in itertools.groupby(enumerate(names), run_of))
    return [
        text
        for run in runs
        for text in (run if len(run) < _SHORTEST_RUN else [f"{run[0]}..{run[-1]}"])
    ]


def in_brief(model: Model, complex_: Complex, formula: Expr) -> str:
    """With sum(a1..a300) for each long sum of sites."""

    def shortened(node: Expr) -> Expr | None:
        terms = terms_of(node)
        sites = [each.name for each in terms if isinstance(each, Sym) and each.name in complex_.on]
        if len(sites) < _SHORTEST_RUN:
            return None
        rest = (e for e in terms if not (isinstance(e, Sym) and e.name in complex_.on))
        whole = Sym(f"sum({abridged(in_runs(model, sites), 3)})")
        return add(whole, *(rewrite(each, shortened) for each in rest))

    return readable(rewrite(formula, shortened))


def like_terms(
    model: Model, complex_: Complex, members: Mapping[str, Member] | None = None
) -> list[LikeTerms]:
    members = members_of(model) if members is None else members
    shapes: dict[tuple[str, ...], dict[Expr, list[Term]]] = {}
    for term, coefficient in complex_.terms.items():
        shape = tuple(sorted(members[name].family if name in members else name for name in term))
        shapes.setdefault(shape, {}).setdefault(coefficient, []).append(term)
    found = []
    for alike in shapes.values():
        groups = [(readable(coefficient), terms) for coefficient, terms in alike.items()]
        if len(groups) > _MOST_COEFFICIENTS:
            groups = [(f"{groups[0][0]}, ...", [term for _, terms in groups for term in terms])]
        for label, terms in groups:
            product = "*".join(in_runs(model, complex_.ordered(terms[0]))) or "1"
            found.append(LikeTerms(terms, product + _like_it(len(terms)), label))
    return found


def written_energy(model: Model, complex_: Complex) -> list[str]:
    """Its parts."""
    energy = model.document.data["complexes"][complex_.name].get("energy", 0)
    parts = energy.values() if isinstance(energy, Mapping) else [energy]
    return [" ".join(str(part).split()) for part in parts]


def stated_forbidden(complex_: Complex) -> list[Pattern]:
    """The forbidden patterns that `exclusive` does not account for."""
    lists: dict[str, list[frozenset[str]]] = {}
    for names in map(frozenset, complex_.exclusive):
        for name in names:
            lists.setdefault(name, []).append(names)
    return [
        Pattern(ones, zeros)
        for ones, zeros in complex_.forbidden
        if zeros or len(ones) != 2 or not any(ones <= each for each in lists.get(min(ones), ()))
    ]


def like_steps(complex_: Complex) -> list[tuple[str, list[Driven]]]:
    """The driven steps that were written as one, with a name for them all."""
    groups = (list(each) for _, each in itertools.groupby(complex_.driven, lambda step: step.key))
    return [(steps[0].name + _like_it(len(steps)), steps) for steps in groups]


def _like_it(count: int) -> str:
    return f" and {count - 1:,} like it" * (count > 1)


def driven_in_words(model: Model, complex_: Complex) -> list[str]:
    return [f"{name}: {_step(model, complex_, steps[0])}" for name, steps in like_steps(complex_)]


def _step(model: Model, complex_: Complex, step: Driven) -> str:
    def side(pattern: Pattern) -> str:
        names = complex_.ordered(pattern.variables)
        runs = itertools.groupby(names, pattern.ones.__contains__)
        listed = (f"{name}={bit:d}" for bit, run in runs for name in in_runs(model, run))
        return " ".join(listed) or "any"

    written = model.document.data["complexes"][complex_.name]["driven"][step.key[3]]
    equation = f", with {written['equation']}" if "equation" in written else ""
    equation += ", converting what it holds" * step.converts
    return f"{side(step.before)} -> {side(step.sets)}, at {written['k']}{equation}"
