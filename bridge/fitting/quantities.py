"""The units that a user writes: in a model's values, in bounds, and in the headers of data."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from bridge.model.dimensions import Dimensions, if_length
from bridge.model.model import Model
from bridge.syntax.errors import tidied
from bridge.syntax.formula import parse_formula
from bridge.syntax.quantities import describe
from converters.errors import InputError
from converters.network.expression import Num, Op, Sym, names_in, number
from converters.network.units import AMOUNT, CONCENTRATION, ENERGY, NUMBER, VOLUME, Dimension

_PLAIN = {"", "-", "1", "fraction", "fold", "ratio", "unitless", "dimensionless"}
_COUNTS = {"copies", "count", "counts", "molecules/cell", "copies/cell"}
_USUAL = ["mol", "L", "s", "sec", "min", "h", "hr", "kJ", "kcal", "kT", "kBT"]
_USUAL += [prefix + unit for prefix in "fpnuµm" for unit in ("M", "mol", "L")]
_BY_CAPITALS = {each.upper(): each for each in _USUAL}
"""No column is a length, and no dose megamolar, so each has one meaning."""
_LEADING_NUMBER = re.compile(r"\s*[-+]?[\d.]+(?:[eE][-+]?\d+|\s*\*\s*10\^[-+]?\d+)?\s*(.*?)\s*")


class Unit(NamedTuple):
    text: str = ""
    size: float = 1.0
    """In the model's units."""
    dimension: Dimension = NUMBER
    is_thermal: bool = False
    """It is kT, whose size follows the temperature."""
    is_label: bool = False
    """It is one that models don't have, such as pA, so nothing converts to it."""

    def written(self, value: float, digits: int = 15) -> float | str:
        """A value in the model's units, as a model file would have it in this unit."""
        size = float(f"{value / self.size:.{digits}g}")
        if self.dimension == NUMBER or abs(size) == float("inf"):
            return float(f"{value:.{digits}g}")
        return f"{size:.{digits}g} {self.text}"


class Stated(NamedTuple):
    """A parameter, an initial amount or a complex's copies, as the model has it."""

    value: float
    """In the model's units; in mol/L for an amount that was given as a concentration."""
    unit: Unit
    is_amount: bool = False

    @property
    def is_molar(self) -> bool:
        return self.is_amount and self.unit.dimension == CONCENTRATION


def unit_of(text: str, model: Model) -> Unit:
    if text.lower() in _PLAIN:
        return Unit()
    if text.lower() in ("%", "percent"):
        return Unit("%", 0.01)
    text = "molecules" if text.lower() in _COUNTS else text
    try:
        one = parse_formula(f"1 {text}", (), model.scale, model.thermal_name)
    except InputError:
        one = None
    if isinstance(one, Num) and isinstance(one.unit, Dimension):
        return Unit(text, one.value, one.unit)
    if isinstance(one, Op) and text in ("kT", "kBT", "RT"):
        return Unit(text, number(one, model.values), ENERGY, True)
    raise InputError(f"unknown unit {text!r}; some that are known: nM, uM, min, h, kT, kcal/mol, %")


def in_usual_case(unit: str) -> str:
    """uM for UM, from a table that is all in capitals."""
    if not unit.isupper():
        return unit
    return re.sub(r"[^\W\d]+", lambda word: _BY_CAPITALS.get(word[0], word[0]), unit)


def base_unit(dimension: Dimension, model: Model) -> Unit:
    """Made of s, M and kcal/mol."""
    return Unit() if dimension == NUMBER else unit_of(describe(dimension).lstrip("1"), model)


def require(unit: Unit, what: str, *wanted: Dimension) -> None:
    if unit.dimension not in wanted:
        needed = " or ".join(map(describe, wanted)) + if_length(unit.dimension)
        raise InputError(f"wrong dimension: this is in {unit.text}, but {what} needs {needed}")


def species_of(model: Model) -> list[str]:
    return [*(each.id for each in (model.host.species if model.host else ())), *model.species]


def constants_of(model: Model) -> list[str]:
    """The parameters, and those of an included network that no rule gives."""
    host = model.host
    if host is None:
        return list(model.parameters)
    ruled = {rule.target for rule in (*host.assignment_rules, *host.rate_rules)}
    theirs = [each.id for each in host.parameters] + [each.id for each in host.compartments]
    return [*model.parameters, *(n for n in theirs if n in model.values and n not in ruled)]


def stated_in(model: Model, name: str) -> Stated:
    if name in model.species or name in model.complexes:
        amounts = (
            [model.species[name].initial]
            if name in model.species
            else [copies for _, copies in model.complexes[name].initial]
        )
        is_molar = all(each.is_concentration for each in amounts)
        value = sum(map(model.amount, amounts)) / (model.omega if is_molar else 1)
        unit = _unit_written(model, name) or (unit_of("M", model) if is_molar else Unit())
        return Stated(value, unit if is_molar or unit.dimension == AMOUNT else Unit(), True)
    if name not in model.parameters:
        return Stated(model.values[name], Unit(), name in species_of(model))
    known = {model.thermal_name: ENERGY, model.volume_name: VOLUME}
    defined = {each: f for each, f in model.parameters.items() if each not in known}
    dimension = Dimensions(defined, known).of(Sym(name), literally=True) or NUMBER
    return Stated(model.values[name], _unit_written(model, name) or base_unit(dimension, model))


def has_open_unit(model: Model, name: str) -> bool:
    """Whether it is an observable that a parameter with no unit may put on any scale."""
    readout = model.observables.get(name)
    if readout is None:
        return False
    formulas = (readout.formula, *(each.formula for each in readout.tallies.values()))
    return any(
        not stated_in(model, each).unit.text
        if each in model.parameters
        else each != name and has_open_unit(model, each)
        for formula in formulas
        for each in names_in(formula)
    )


def as_written(model: Model, name: str) -> Any:
    """The value in the model's tables, or None."""
    tables = model.document.data
    if name == model.volume_name:
        return tables.get("volume")
    if name in model.complexes:
        return tables["complexes"][name].get("copies")
    for family, members in model.families.items():
        if name in members and isinstance(tables.get("parameters", {}).get(family), list):
            return tables["parameters"][family][members.index(name)]
    value = tables.get("species", {}).get(name, tables.get("parameters", {}).get(name))
    return value.get("initial") if isinstance(value, Mapping) else value


def _unit_written(model: Model, name: str) -> Unit | None:
    """Where the value is one number and its unit."""
    value = as_written(model, name)
    found = _LEADING_NUMBER.fullmatch(tidied(value)) if isinstance(value, str) else None
    if found is None:
        return None
    try:
        unit = unit_of(found[1], model)
        named = names_in(parse_formula(value, model.names, model.scale, model.thermal_name))
    except InputError:
        return None
    return unit if unit.dimension != NUMBER and named.keys() <= {model.thermal_name} else None
