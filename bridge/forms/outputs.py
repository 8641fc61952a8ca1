"""What a run of a model reports, and whether that is in molecules."""

import math
from collections.abc import Sequence

from bridge.forms.averaged import is_averaged_form
from bridge.forms.sbo import FORWARD_CONSTANT, REVERSE_CONSTANT
from bridge.model.model import Model
from converters.errors import InputError, unknown
from converters.network import Network
from converters.network.expression import ONE, Num
from converters.sbml.unit_factors import is_unit_factor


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
            if name in model.complexes or (name not in known and "." in name):
                raise InputError(f'{name!r} is no output; add an observable, total = "{name}"')
            if name not in known:
                raise InputError(unknown("output", name, sorted(known)))
        if not names:
            raise InputError("the list of outputs is empty")
        return tuple(dict.fromkeys(names))
    # The averaged form's weights and partial sums have titles, and what the model names has none.
    is_averaged = is_averaged_form(model.host)
    usual += [
        each.id
        for each in host.parameters
        if not (each.constant and isinstance(each.value, Num | None) and host.species)
        and each.meta.sbo not in (FORWARD_CONSTANT, REVERSE_CONSTANT)
        and not is_unit_factor(each)
        and not (is_averaged and each.meta.name not in ("", each.id))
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
