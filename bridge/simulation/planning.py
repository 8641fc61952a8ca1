"""From the arguments of `simulate` to what is to be run, with each argument checked."""

import math
import numbers
from collections.abc import Sequence
from typing import Any

from bridge.forms.sbo import FORWARD_CONSTANT, REVERSE_CONSTANT
from bridge.model.dimensions import Dimensions
from bridge.model.model import Model
from bridge.syntax.formula import parse_formula
from bridge.syntax.quantities import Scale
from converters.errors import InputError, unknown
from converters.network import Network
from converters.network.expression import ONE, Num, names_in, number
from converters.network.units import TIME


def duration(scale: Scale, value: Any, argument: str, zero_ok: bool = False) -> float:
    """A time such as "10 h" in the model's unit of time, which a bare number is already in."""
    try:
        if isinstance(value, numbers.Real):
            time = float(value)
        else:
            formula = parse_formula(str(value), (), scale)
            if names_in(formula):
                raise InputError(f"{value!r} is not a time")
            Dimensions({}, {}).expect(formula, TIME, argument)
            time = number(formula, {})
    except InputError as error:
        raise InputError(f"{argument}: {error}") from None
    if not (0 < time < math.inf or (zero_ok and time == 0)):
        raise InputError(f"{argument}: expected a finite time above zero, not {value!r}")
    return time


def whole_number(value: Any, argument: str, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise InputError(f"{argument}: expected a whole number of at least {least}, not {value!r}")
    return int(value)


def counts_molecules(model: Model) -> bool:
    """A network that does not say so is taken to hold concentrations or moles."""
    host = model.host
    if host is None or model.complexes or model.reactions:
        return model.scale.molecules == 1
    units = host.units
    return bool(host.species) and all(
        units.size(s.unit or units.amount, "amount") == 1 for s in host.species
    )


def outputs_of(model: Model, chosen: Sequence[str] | None) -> tuple[str, ...]:
    """By default: species, variables, observables, and what an included network computes."""
    host = model.host or Network()
    usual = [each.id for each in host.species] + list(model.species)
    usual += [name for each in model.complexes.values() for name in each.states]
    usual += [name for each in model.complexes.values() for name in each.on]
    usual += [*(each.id for each in host.observables), *model.observables]
    if chosen is not None:
        names = chosen.split(",") if isinstance(chosen, str) else list(chosen)
        known = {*usual, *host.starts, *(each.id for each in host.reactions)}
        known |= {
            name
            for name in model.parameters
            if math.isfinite(model.values[name]) and not model.host
        }
        known |= {name for event in model.events for name in event.values}
        for name in names:
            if name not in known:
                raise InputError(unknown("output", name, sorted(known)))
        if not names:
            raise InputError("the list of outputs is empty")
        return tuple(dict.fromkeys(names))
    usual += [
        each.id
        for each in host.parameters
        if not (each.constant and isinstance(each.value, Num | None) and host.species)
        and each.meta.sbo not in (FORWARD_CONSTANT, REVERSE_CONSTANT)
    ]
    # With their sizes, amounts can be turned into concentrations.
    holding = {each.compartment for each in host.species if each.as_concentration}
    usual += [
        c.id
        for c in host.compartments
        if not c.constant or (c.id in holding and c.size not in (ONE, None))
    ]
    if not usual:
        raise InputError(f"{model.name} has nothing to simulate: no species and no complex")
    return tuple(dict.fromkeys(usual))
