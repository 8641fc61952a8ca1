"""A compartment in which concentrations are numbers of a modest size.

COPASI's steady-state task wants each concentration to within 1e-9 of its unit. In molecules a
litre, that is far past the last digit of a float, so it finds nothing.
"""

from dataclasses import replace

from converters.network import Assignment, Meta, Network, Parameter, Species
from converters.network.expression import Num, Op, Sym
from converters.network.identifiers import Namer
from converters.network.units import Factor, UnitDefinition

_FEMTOLITRE = UnitDefinition("femtolitre", (Factor("litre", scale=-15),))
_FEMTO = UnitDefinition("litre_per_femtolitre", (Factor("litre"), Factor("litre", -1, -15)))


def in_femtolitres(network: Network, namer: Namer) -> Network:
    """Its one compartment becomes a parameter, still in litres, which the new one follows."""
    if network.units.volume == _FEMTOLITRE.id:
        return network
    (old,), name = network.compartments, namer.fresh("cell")
    size = Sym(old.id) / Num(1e-15, _FEMTO.id)
    units = network.units
    return replace(
        network,
        compartments=(
            replace(old, id=name, size=size if old.constant else None, unit=_FEMTOLITRE.id),
        ),
        parameters=(
            Parameter(old.id, old.size, old.constant, old.unit, Meta(old.id)),
            *network.parameters,
        ),
        assignment_rules=network.assignment_rules + (Assignment(name, size),) * (not old.constant),
        species=tuple(_moved(each, name) for each in network.species),
        units=replace(
            units, volume=_FEMTOLITRE.id, definitions=(*units.definitions, _FEMTOLITRE, _FEMTO)
        ),
    )


def _moved(species: Species, home: str) -> Species:
    match species.initial:
        case Op("mul", (Num(per_litre), Sym(size))) if size == species.compartment:
            concentration = Op("mul", (Num(per_litre * 1e-15), Sym(home)))
            return replace(species, compartment=home, initial=concentration)
    return replace(species, compartment=home)
