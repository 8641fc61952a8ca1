"""From the parts that a form has gathered to a network, with its rules, units and notes."""

import json
import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from bridge.forms.formulas import in_state
from bridge.forms.sbo import COMPARTMENT
from bridge.model.components import Ligand
from bridge.model.included_network import units_of
from bridge.model.model import Model
from converters.errors import abridged
from converters.network import (
    NO_META,
    Assignment,
    Compartment,
    Event,
    Meta,
    Network,
    Observable,
    Parameter,
    Reaction,
    Species,
)
from converters.network.definitions import depending_on, needed_by
from converters.network.expression import (
    ZERO,
    Expr,
    Num,
    Sym,
    names_in,
    show,
)
from converters.network.transform import changeable, extended
from converters.network.unit_inference import with_dimensions
from converters.network.units import ENERGY, NUMBER, VOLUME, Dimension


class Parts(NamedTuple):
    formulas: Mapping[str, Expr]
    """The model's parameters and volume, and the rate constants."""
    about: Mapping[str, Meta]
    species: Sequence[Species]
    reactions: Sequence[Reaction]
    observables: Sequence[Observable]
    events: Sequence[Event]


def network_from(
    model: Model, parts: Parts, form: str, explanation: str, hints: Sequence[tuple[Expr, Dimension]]
) -> Network:
    """A formula over other parameters becomes a rule, so that it follows them in every tool."""
    volume, infinite = model.volume_name, _unused_infinities(model, parts)
    formulas = {name: f for name, f in parts.formulas.items() if name not in infinite}
    stepping = {each.target for event in parts.events for each in event.assignments}
    rules = {name: f for name, f in formulas.items() if names_in(f) and name not in stepping}
    if volume not in depending_on(stepping, model.parameters):
        rules.pop(volume, None)
    size = None if volume in rules else formulas[volume]
    cell = Compartment(volume, size, volume not in rules, 3, VOLUME, Meta("cell", sbo=COMPARTMENT))
    fields: dict[str, Any] = {
        "compartments": (cell,),
        "parameters": tuple(
            Parameter(
                name,
                None if name in rules else formula,
                name not in rules and name not in stepping,
                formula.unit if isinstance(formula, Num) else None,
                parts.about.get(name, Meta(name) if name in model.parameters else NO_META),
            )
            for name, formula in formulas.items()
            if name != volume
        ),
        "assignment_rules": tuple(Assignment(name, f) for name, f in rules.items()),
        "species": tuple(parts.species),
        "reactions": tuple(parts.reactions),
        "events": tuple(parts.events),
        "observables": tuple(parts.observables),
    }
    if model.host is not None:
        return extended(changeable(model.host, stepping), **fields)
    network = Network(
        model.name,
        **fields,
        units=units_of(model.scale),
        meta=Meta(model.name, _notes(model, explanation, infinite)),
        source=source_text(model, form),
    )
    usable = [each for each in hints if infinite.isdisjoint(names_in(each[0]))]
    return with_dimensions(network, [*_hints(model, infinite), *usable])


def source_text(model: Model, form: str, has_names: bool = False) -> str:
    """What an export carries of its model. `has_names`: its typed numbers are parameters."""
    stored = {"form": form, "model": model.to_dict()} | ({"named": True} if has_names else {})
    # libSBML would read a user's "&amp;" back as "&", and COPASI fails on "]]>".
    return json.dumps(stored).replace("&", "\\u0026").replace("]]>", "]]\\u003e")


def _unused_infinities(model: Model, parts: Parts) -> set[str]:
    """An infinite energy has done its work in the list of states. Left in, it would look live."""
    infinite = {name for name in model.parameters if math.isinf(model.values[name])}
    if not infinite:
        return infinite
    others = [f for name, f in parts.formulas.items() if name not in infinite]
    others += [rate for reaction in parts.reactions if (rate := reaction.rate)]
    others += [each.value for each in parts.observables]
    return infinite - needed_by({name for f in others for name in names_in(f)}, parts.formulas)


def _hints(model: Model, left_out: set[str]) -> list[tuple[Expr, Dimension]]:
    hints: list[tuple[Expr, Dimension]] = [(Sym(model.thermal_name), ENERGY)]
    for complex_ in model.complexes.values():
        hints += [(ligand.free_fraction, NUMBER) for ligand in complex_.ligands]
        hints += [(coefficient, ENERGY) for coefficient in complex_.standard_energy.values()]
        full = frozenset(complex_.on)
        hints += [(in_state(part, complex_, full), ENERGY) for part in complex_.unexpanded]
    return [(f, dimension) for f, dimension in hints if left_out.isdisjoint(names_in(f))]


def _cost_of(ligand: Ligand, thermal: str) -> str:
    free = show(ligand.free_fraction * Sym(f"[{ligand.species}]"))
    standard = "" if ligand.standard == ZERO else f"{show(ligand.standard)} "
    cost = f"{standard}-{' ' * bool(standard)}{thermal}*ln({free})"
    return (
        f"There, {ligand.symbol} = {cost} is the cost of taking one {ligand.species} from solution."
    )


def _notes(model: Model, explanation: str, infinite: set[str]) -> str:
    # A model's notes are plain text, and a network takes "<notes" at the start for markup.
    paragraphs = [" " * model.notes.startswith("<notes") + model.notes]
    for complex_ in model.complexes.values():
        stated = model.document.data["complexes"][complex_.name].get("energy", 0)
        parts = stated.values() if isinstance(stated, Mapping) else [stated]
        energy = " + ".join(" ".join(str(part).split()) for part in parts)
        if len(energy) < 4000:
            paragraphs.append(f"The free energy of {complex_.name}, in kcal/mol: {energy}")
            paragraphs += [_cost_of(each, model.thermal_name) for each in complex_.ligands]
    if model.complexes:
        paragraphs.append(explanation)
    if driven := [step.name for each in model.complexes.values() for step in each.driven]:
        paragraphs.append(f"Driven, one way and outside detailed balance: {abridged(driven, 20)}.")
    if infinite:
        names = ", ".join(sorted(infinite))
        paragraphs.append(f"Infinite, and left out with the states that they forbid: {names}.")
    return "\n\n".join(filter(None, paragraphs))
