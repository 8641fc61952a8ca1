"""A complex's name in an equation: copies that are made, removed, or take part unchanged."""

from collections.abc import Mapping
from dataclasses import replace

from bridge.model.components import Complex, Process
from bridge.model.scope import COMPLEX, Scope
from converters.errors import InputError, UnsupportedError


def with_copies_apart(scope: Scope, complexes: Mapping[str, Complex], process: Process) -> Process:
    """The process with only plain species on its two sides."""

    def of_kind(side: Mapping[str, int], is_complex: bool) -> dict[str, int]:
        return {name: n for name, n in side.items() if (scope.kinds[name] == COMPLEX) == is_complex}

    used, made = of_kind(process.reactants, True), of_kind(process.products, True)
    if not used and not made:
        return process
    if sum(used.values()) > 1:
        raise UnsupportedError(
            f"this takes {sum(used.values())} copies of complexes, and a reaction acts on one. "
            "Make one a ligand of the other, and let a driven step or a rate act on the two"
        )
    actor = next(iter(used), process.complex)
    if used and process.complex not in (None, actor):
        raise UnsupportedError(
            f"this acts on a copy of {actor}, but its rate names variables of {process.complex}; "
            "name those through an observable"
        )
    if used and not process.mass_action:
        raise UnsupportedError(
            f"a `rate` does not say which copy of {actor} reacts. Give `k`, which is for each copy"
        )
    removes = bool(used) and actor not in made
    made = {name: n - used.get(name, 0) for name, n in made.items() if n > used.get(name, 0)}
    for name in made:
        first, _ = complexes[name].initial[0]
        if complexes[name].pairing_site in first:
            raise InputError(f"a new copy of {name} is in its initial state, which needs a partner")
    return replace(
        process,
        reactants=of_kind(process.reactants, False),
        products=of_kind(process.products, False),
        complex=actor,
        removes=removes,
        made=made,
        is_reactant=bool(used),
    )
