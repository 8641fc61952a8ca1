"""The names that a solver varies: which of them change the model's shape, and how to set them."""

import math
from collections.abc import Collection, Mapping

from bridge.model.dimensions import Dimensions
from bridge.model.elimination import Table
from bridge.model.model import Model
from bridge.model.settings import with_settings
from bridge.syntax.formula import parse_formula
from bridge.syntax.quantities import describe
from bridge.syntax.temperature import GAS_CONSTANT
from converters.errors import InputError
from converters.network import Network
from converters.network.definitions import depending_on, in_order
from converters.network.expression import ONE, Num, Sym, names_in, number
from converters.network.transform import with_starts
from converters.network.units import ENERGY, NUMBER, VOLUME, Dimension


class Inputs:
    def __init__(self, model: Model, varied: Collection[str], molar: Collection[str]) -> None:
        self.model, self.varied = model, list(varied)
        with_settings(model.document, model.host, dict.fromkeys(varied, 1.0))  # refuses a bad name
        host = model.host or Network()
        with_starts(host, dict.fromkeys(varied, ONE))  # refuses what a rule computes
        self.amounts = {*model.initial_amounts(), *model.complexes}
        self.molar = self.amounts.intersection(molar)
        self.names = [name for each in varied for name in self._meant(each)]
        """As the model's formulas have them."""
        hosted = {name: start for name, start in host.starts.items() if start is not None}
        hosted |= {rule.target: rule.value for rule in host.assignment_rules}
        self._definitions = in_order(hosted | dict(model.parameters))
        self.shaping = set(filter(self._is_shaping, self.names))
        """Each of their values is another model, which has to be read."""
        self.replaced = {name for name in self.names if self._is_replaced(name)}
        """The model has to be read once with a plain number for them."""

    def _meant(self, name: str) -> tuple[str, ...]:
        model = self.model
        if name in model.families:
            return model.families[name]
        if name in model.values or name in self.amounts:
            return (name,)
        return (model.volume_name if name == "volume" else model.thermal_name,)

    def _is_shaping(self, name: str) -> bool:
        model = self.model
        if name in model.complexes:
            return len(model.complexes[name].initial) > 1
        fixing = {*model.sizes, *model.deciding, model.volume_name}
        if host := model.host:
            # An included species' amount is worked out as the model is read.
            hosted = {each.id for each in host.species}
            fixing |= {each.id for each in host.compartments} | (hosted & self.molar)
            stated = model.document.data.get("species", {})
            if name not in self.amounts and any(
                isinstance(stated[each], str | Mapping) for each in hosted & stated.keys()
            ):
                return True
        return not fixing.isdisjoint(depending_on([name], self._definitions))

    def _is_replaced(self, name: str) -> bool:
        formula = self.model.parameters.get(name)
        return formula is not None and (
            bool(names_in(formula)) or math.isinf(self.model.values[name])
        )

    def resolved(self, given: Mapping[str, Table]) -> dict[str, Table]:
        """Under the names that the model's formulas have."""
        if given.keys() != set(self.varied):
            raise InputError(f"give a value for each of {', '.join(self.varied)}, and for no other")
        found: dict[str, Table] = {}
        # A whole list first, so that it does not undo what is set for one of its members.
        for name in sorted(given, key=lambda name: name not in self.model.families):
            meant = self._meant(name)
            is_kelvin = name == "temperature" and meant != (name,)
            found |= dict.fromkeys(meant, given[name] * GAS_CONSTANT if is_kelvin else given[name])
        return found

    def model_with(self, values: Mapping[str, float]) -> Model:
        if not values:
            return self.model
        keys = {self.model.thermal_name: "RT", self.model.volume_name: "volume"}
        return self.model.with_values(
            {keys.get(name, name): self._setting(name, value) for name, value in values.items()}
        )

    def _setting(self, name: str, value: float) -> float | str:
        """With its unit, which may say whether an amount or a rate is molar."""
        unit = "M" if name in self.molar else unit_of(self.model, name).removeprefix("1")
        if not unit or not math.isfinite(value):
            return value
        size = number(parse_formula(f"1 {unit}", scale=self.model.scale), {})
        return f"{value / size!r} {unit}"


def unit_of(model: Model, name: str) -> str:
    """Of one of the model's own parameters; nothing for a bare number, or for any other name."""
    formula = model.parameters.get(name)
    if formula is None:
        return ""
    known = {model.thermal_name: ENERGY, model.volume_name: VOLUME}
    defined = {each: f for each, f in model.parameters.items() if each not in known}
    dimension = (
        formula.unit
        if isinstance(formula, Num)
        else Dimensions(defined, known).of(Sym(name), literally=True)
    )
    return describe(dimension) if isinstance(dimension, Dimension) and dimension != NUMBER else ""
