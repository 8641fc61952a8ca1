"""Showing the outputs that are amounts as concentrations."""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

from bridge.model.counts import Bare, Counts, Measure
from bridge.model.model import Model
from bridge.syntax.formula import parse_formula
from converters.errors import InputError, UnsupportedError, abridged
from converters.network import Network
from converters.network.definitions import in_order, needed_by
from converters.network.expression import Expr, Num, Sym, names_in, substitute
from converters.network.units import (
    AMOUNT,
    AVOGADRO,
    CONCENTRATION,
    ENERGY,
    TIME,
    VOLUME,
    Dimension,
)


class Dilution(NamedTuple):
    """An amount, times the factor and over the size of its home, is the concentration."""

    factor: float
    home: str
    """The model's volume, or an included compartment."""
    steady: bool
    """Otherwise the home's size has to be followed through a run."""


def molar_size(units: Any) -> float:
    """Of a unit such as "nM", in mol/L."""
    try:
        size = parse_formula(f"1 {units}") if isinstance(units, str) else None
    except InputError:
        size = None
    if not (isinstance(size, Num) and size.unit == CONCENTRATION):
        raise InputError(f'units: expected a unit of concentration, such as "nM", not {units!r}')
    return size.value


def factors_to(units: str, model: Model, names: Iterable[str]) -> dict[str, float]:
    """For each of these outputs that is an amount: what turns it into `units`, at the start."""
    found = dilutions(units, model, names)
    return {name: each.factor / model.values[each.home] for name, each in found.items()}


def dilutions(units: str, model: Model, names: Iterable[str]) -> dict[str, Dilution]:
    """For each of these outputs that is an amount."""
    molar, amounts = molar_size(units), _Amounts(model)
    found = {}
    for name in filter(amounts.is_amount, names):
        try:
            each = amounts.to_molar(name)
        except UnsupportedError as error:
            raise UnsupportedError(f"{name} can't be shown in {units}: {error}") from None
        found[name] = each._replace(factor=each.factor / molar)
    return found


def dimensions_of(model: Model, names: Iterable[str]) -> dict[str, Dimension | None]:
    """Of these outputs; None where a parameter with no unit leaves it open."""
    amounts = _Amounts(model)
    known = {name: amounts.counts.known.get(name) for name in names}
    return {n: m.dimension if m and m.bare != Bare.NAMED else None for n, m in known.items()}


class _Amounts:
    def __init__(self, model: Model) -> None:
        self.model = model
        self.host = host = model.host or Network()
        self.hosted = {each.id: each for each in host.species}
        self.own = {*model.species, *model.complexes}
        self.own.update(name for each in model.complexes.values() for name in each.on)
        rules = (rule for rule in host.assignment_rules if rule.target not in self.hosted)
        self.theirs = {rule.target: rule.value for rule in rules}
        self.theirs |= {each.id: each.value for each in host.observables}
        self.counts = Counts(model.values, AVOGADRO / model.scale.molecules, 1.0)
        self._measure_constants()
        known, self.definitions = self.counts.known, dict(self.theirs)
        known |= dict.fromkeys([*self.own, *self.hosted], Measure(AMOUNT))
        for name, readout in model.readouts.items():
            totals: dict[str, Expr] = {}
            for key, tally in readout.tallies.items():
                bits = {n: Num(1.0) for n in names_in(tally.formula) if n not in model.values}
                each = self.counts.of(substitute(tally.formula, bits), [])
                known[name + key] = each if each.dimension.amount > 0 else each * Measure(AMOUNT)
                self.own.add(name + key)
                totals[key] = Sym(name + key)
            self.definitions[name] = substitute(readout.formula, totals)
        for name, formula in in_order(self.definitions).items():
            known.setdefault(name, self.counts.of(formula, []))

    def _measure_constants(self) -> None:
        """A parameter with no unit is a plain number, unless its use says what it is."""
        model, known = self.model, self.counts.known
        starts = [pool.initial for pool in model.species.values()]
        starts += [copies for each in model.complexes.values() for _, copies in each.initial]
        rates = [each.law for each in model.reactions]
        rates += [on for each in model.complexes.values() for on in each.on.values()]
        used = dict.fromkeys(rates, TIME**-1)
        used |= {each.value: AMOUNT for each in starts if not each.is_concentration}
        used |= {Sym(model.thermal_name): ENERGY, Sym(model.volume_name): VOLUME}
        known |= {each.id: Measure(VOLUME) for each in self.host.compartments}
        for name, formula in model.parameters.items():
            known[name] = self.counts.of(formula, [])
            if Sym(name) in used and (known[name].is_bare or name == model.volume_name):
                known[name] = Measure(used[Sym(name)])

    def is_amount(self, name: str) -> bool:
        measure = self.counts.known.get(name)
        if measure is None or measure.dimension != AMOUNT or name in self.model.parameters:
            return False
        # An included constant may have any unit, so k*A is not known to be an amount.
        return measure.bare != Bare.NAMED or (
            name not in self.theirs
            and needed_by([name], self.definitions).isdisjoint(
                each.id for each in self.host.parameters if each.id not in self.theirs
            )
        )

    def to_molar(self, name: str) -> Dilution:
        model, needed = self.model, needed_by([name], self.definitions)
        found = {self._of_species(each) for each in sorted(needed & self.hosted.keys())}
        if needed & self.own or not found:
            if math.isnan(model.scale.molecules):
                raise UnsupportedError("the included species have different units of amount")
            home = model.volume_name
            found.add(Dilution(model.scale.molecules / AVOGADRO, home, self._is_steady(home)))
        first, *others = sorted(found)
        for other in others:
            sizes = (each.factor / model.values[each.home] for each in (first, other))
            if not (first.steady and other.steady and math.isclose(*sizes)):
                homes = abridged(sorted({each.home for each in found}))
                raise UnsupportedError(
                    f"its species are in {homes}, not in one volume and unit; "
                    "leave it out with --outputs"
                )
        return first

    def _is_steady(self, home: str) -> bool:
        model = self.model
        changing = {name for event in model.events for name in event.values}
        changing |= {each.id for each in self.host.compartments if not each.constant}
        return changing.isdisjoint(needed_by([home], model.parameters))

    def _of_species(self, name: str) -> Dilution:
        model, units, species = self.model, self.host.units, self.hosted[name]
        home = next(each for each in self.host.compartments if each.id == species.compartment)
        molecules = units.size(species.unit or units.amount, "amount")
        litres = units.size(home.unit or units.volume, "volume")
        if model.complexes or model.reactions:  # they have taken the network to be in these
            molecules, litres = molecules or model.scale.molecules, litres or 1.0
        if home.dimensions not in (3, None) or not model.values[home.id] > 0:
            raise UnsupportedError(f"the compartment {home.id!r} has no volume")
        if molecules is None or litres is None:
            raise UnsupportedError(
                f"{self.host.id} states no unit of {'volume' if molecules else 'amount'}, "
                "so it has no molar concentrations"
            )
        return Dilution(molecules / AVOGADRO / litres, home.id, self._is_steady(home.id))
