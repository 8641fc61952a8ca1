"""Unit definitions, to and from libSBML."""

import math
from typing import Any

import libsbml

from converters.network import Units
from converters.network.identifiers import Namer
from converters.network.units import NUMBER, Dimension, Factor, Unit, UnitDefinition
from converters.sbml.markup import hidden

# Before Level 3 these five exist in every model, unless it redefines them.
_BUILT_IN = {
    "substance": Factor("mole"),
    "time": Factor("second"),
    "volume": Factor("litre"),
    "area": Factor("metre", 2),
    "length": Factor("metre"),
}
_SPELLINGS = {"liter": "litre", "meter": "metre", "Celsius": "kelvin"}
_JOULES_PER_KCAL = 4184


def read_units(model: Any) -> Units:
    definitions = {
        each.getId(): UnitDefinition(
            each.getId(),
            tuple(map(_factor, each.getListOfUnits())),
            each.getName() if model.getLevel() > 1 else "",
        )
        for each in model.getListOfUnitDefinitions()
    }
    if model.getLevel() < 3:
        built_in = {name: UnitDefinition(name, (factor,)) for name, factor in _BUILT_IN.items()}
        every = tuple((built_in | definitions).values())
        return Units("substance", "time", "volume", "area", "length", "substance", every)
    return Units(
        amount=model.getSubstanceUnits() or None,
        time=model.getTimeUnits() or None,
        volume=model.getVolumeUnits() or None,
        area=model.getAreaUnits() or None,
        length=model.getLengthUnits() or None,
        extent=model.getExtentUnits() or None,
        definitions=tuple(definitions.values()),
    )


def laws_in_other_units(model: Any, units: Units) -> list[str]:
    """The reactions whose law has units of its own, as it could up to Level 2 Version 1."""
    if (model.getLevel(), model.getVersion()) > (2, 1):
        return []

    def differs(stated: str, usual: str, quantity: str) -> bool:
        if stated in ("", usual):
            return False
        own, other = units.size(stated, quantity), units.size(usual, quantity)
        return own is None or other is None or not math.isclose(own, other)

    return [
        reaction.getId()
        for reaction in model.getListOfReactions()
        if (law := reaction.getKineticLaw()) is not None
        and (
            differs(law.getSubstanceUnits(), "substance", "amount")
            or differs(law.getTimeUnits(), "time", "time")
        )
    ]


def _factor(unit: Any) -> Factor:
    kind = libsbml.UnitKind_toString(unit.getKind())
    return Factor(
        _SPELLINGS.get(kind, kind),
        unit.getExponentAsDouble(),
        unit.getScale(),
        unit.getMultiplier(),
    )


class UnitWriter:
    """Writes a model's own units, and defines each dimension when it is first named."""

    def __init__(self, model: Any, units: Units) -> None:
        self._model, self._units = model, units
        self._namer = Namer(each.id for each in units.definitions)
        self._ids: dict[Dimension, str] = {NUMBER: "dimensionless"}
        for definition in units.definitions:
            self._define(definition)
        for setter, unit in (
            (model.setSubstanceUnits, units.amount),
            (model.setTimeUnits, units.time),
            (model.setVolumeUnits, units.volume),
            (model.setAreaUnits, units.area),
            (model.setLengthUnits, units.length),
            (model.setExtentUnits, units.extent),
        ):
            if unit:
                setter(unit)

    def id_of(self, unit: Unit) -> str:
        if isinstance(unit, str):
            return _SPELLINGS.get(unit, unit)
        if unit not in self._ids:
            self._ids[unit] = self._from_dimension(unit)
        return self._ids[unit]

    def _from_dimension(self, dimension: Dimension) -> str:
        bases = [
            ("kcal", dimension.kcal),
            ("litre", dimension.litre),
            (self._units.amount or "item", dimension.amount),
            ("mole", dimension.mole),
            (self._units.time or "second", dimension.time),
        ]
        bases = sorted((base for base in bases if base[1]), key=lambda base: base[1] < 0)
        if len(bases) == 1 and bases[0][1] == 1 and bases[0][0] != "kcal":
            return bases[0][0]
        words = [
            f"{'per_' * (power < 0)}{name}{f'{abs(power):g}' * (abs(power) != 1)}".replace(".", "_")
            for name, power in bases
        ]
        factors = tuple(
            factor._replace(exponent=factor.exponent * power)
            for name, power in bases
            for factor in (
                (Factor("joule", multiplier=_JOULES_PER_KCAL),)
                if name == "kcal"
                else self._units.factors(name)
            )
        )
        name = self._namer.fresh("_".join(words))
        self._define(UnitDefinition(name, factors))
        return name

    def _define(self, definition: UnitDefinition) -> None:
        element = self._model.createUnitDefinition()
        element.setId(definition.id)
        if definition.name:
            element.setName(hidden(definition.name))
        for kind, exponent, scale, multiplier in definition.factors:
            unit = element.createUnit()
            unit.setKind(libsbml.UnitKind_forName(kind))
            unit.setExponent(float(exponent))
            unit.setScale(scale)
            unit.setMultiplier(float(multiplier))
