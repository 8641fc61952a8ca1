"""A table of data, in a model's terms: conditions, times and measured outputs."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bridge.fitting.data.columns import Column, Table, read_table
from bridge.fitting.data.roles import with_roles
from bridge.fitting.problem import Array, Mask
from bridge.fitting.quantities import Unit, base_unit, require, stated_in, unit_of
from bridge.forms.concentrations import dilutions, dimensions_of
from bridge.forms.outputs import counts_molecules
from bridge.model.model import Model
from converters.errors import BridgeError, InputError, abridged, collected_warnings
from converters.network.units import AMOUNT, CONCENTRATION, NUMBER, TIME


class Condition(NamedTuple):
    values: Array
    """For each row, in the model's units; a temperature is in kelvin."""
    is_concentration: bool
    """The values are mol/L of a species, or of a complex's copies."""
    label: str
    unit: Unit


class Measured(NamedTuple):
    """A simulated value, times the factor and over the size of any home, is in the data's unit."""

    name: str
    label: str
    values: Array
    """NaN for a missing cell."""
    sd: Array | None
    factor: float = 1.0
    home: str | None = None
    """The volume, for an amount that was measured as a concentration."""


@dataclass(frozen=True)
class Measurements:
    times: Array
    """For each row, in the model's unit; infinite for a steady state."""
    conditions: Mapping[str, Condition]
    outputs: tuple[Measured, ...]
    """Replicates in columns of their own have one name, and the unit of the first."""
    time_unit: Unit
    notes: tuple[str, ...] = ()
    path: Path | None = None

    @property
    def rows(self) -> int:
        return len(self.times)

    def settings(self, row: int) -> dict[str, float | str]:
        """As `Model.with_values` takes them."""
        return {name: c.unit.written(c.values[row]) for name, c in self.conditions.items()}


def read_measurements(
    model: Model,
    data: Any,
    columns: Mapping[str, str | None] | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
) -> Measurements:
    """See `bridge.fit`."""
    table = read_table(model, data, columns or {}, sheet, decimal)
    times, time_unit = _times(model, table)
    found = with_roles(model, table, times)
    outputs = _outputs(model, table, [c for c in found if c.header.role == "output"])
    used = np.any([~np.isnan(each.values) for each in outputs], axis=0)
    conditions: dict[str, Condition] = {}
    for column in (each for each in found if each.header.role == "condition"):
        if column.header.name in conditions:
            raise table.fault(column.header, f"another column sets {column.header.name} too")
        conditions[column.header.name] = _condition(model, table, column, used)
    return Measurements(
        times[used],
        {name: each._replace(values=each.values[used]) for name, each in conditions.items()},
        tuple(
            m._replace(values=m.values[used], sd=None if m.sd is None else m.sd[used])
            for m in outputs
        ),
        time_unit,
        (_summary(times[used], time_unit, conditions, outputs), *table.notes),
        table.sheet.path,
    )


def _refuse_rows(table: Table, column: Column, wrong: Mask, cause: str) -> None:
    if wrong.any():
        raise table.fault(column.header, cause, int(np.argmax(wrong)))


def _labelled(name: str, unit: Unit) -> str:
    return f"{name} ({unit.text})" if unit.text else name


def _times(model: Model, table: Table) -> tuple[Array, Unit]:
    found = [each for each in table.columns if each.header.role == "time"]
    if not found:
        return np.full(len(table.sheet.rows), math.inf), Unit()
    column, *others = found
    if others:
        raise table.fault(others[0].header, "another column has the time too")
    _refuse_rows(table, column, column.values < 0, "a run starts at time 0, but this is before")
    if untimed := [str(table.sheet.rows[i].line) for i in np.flatnonzero(np.isnan(column.values))]:
        table.notes.append(f"A row with no time is taken for a steady state: {abridged(untimed)}.")
    unit = column.unit
    if unit.text:
        try:
            require(unit, "time", TIME)
        except InputError as error:
            raise table.fault(column.header, error) from None
        host = model.host
        if host and not (host.units.time or model.complexes or model.reactions):
            table.notes.append(f"{model.name} states no unit of time, so it is taken for seconds.")
    elif model.host is None and model.scale.seconds == 1:
        unit = unit_of("s", model)
    return np.where(np.isnan(column.values), math.inf, column.values * unit.size), unit


def _condition(model: Model, table: Table, column: Column, used: Mask) -> Condition:
    name, unit = column.header.name, column.unit
    cause = "the cell is empty, but a row with a measurement needs each of its conditions"
    _refuse_rows(table, column, np.isnan(column.values) & used, cause)
    values, is_amount = column.values * unit.size, False
    if name in model.names or name != "temperature":
        stated = stated_in(model, name)
        is_amount = stated.is_amount
        try:
            if unit.text and is_amount:
                require(unit, name, CONCENTRATION, AMOUNT)
            elif unit.text and stated.unit.text:
                require(unit, name, stated.unit.dimension)
        except InputError as error:
            raise table.fault(column.header, error) from None
        if not unit.text and is_amount and counts_molecules(model):
            unit = unit_of("molecules", model)
        elif not unit.text and stated.unit.text and not is_amount:
            unit = base_unit(stated.unit.dimension, model)
        if not column.unit.text and (stated.unit.size != 1 or _is_ligand(model, name)):
            table.notes.append(
                f"The column {column.header.text!r} has no unit, so it is taken to be in "
                f"{unit.text or 'the units of the model'}. For another, write one in the header, "
                f"as in '{name} ({stated.unit.text or 'nM'})'."
            )
    for row in {int(each(np.where(used, values, np.nan))) for each in (np.nanargmin, np.nanargmax)}:
        try:
            with collected_warnings():
                model.with_values({name: unit.written(values[row])})
        except BridgeError as error:
            raise table.fault(
                column.header, str(error).removeprefix("the value set: "), row
            ) from None
    is_molar = is_amount and unit.dimension == CONCENTRATION
    return Condition(values, is_molar, _labelled(name, unit), unit)


def _is_ligand(model: Model, name: str) -> bool:
    ligands = (ligand for each in model.complexes.values() for ligand in each.ligands)
    return any(ligand.species == name for ligand in ligands)


def _outputs(model: Model, table: Table, columns: list[Column]) -> list[Measured]:
    empty = [each for each in columns if np.isnan(each.values).all()]
    table.notes.extend(f"The column {each.header.text!r} is empty." for each in empty)
    columns = [each for each in columns if not np.isnan(each.values).all()]
    measured = [each for each in columns if not each.header.is_sd]
    spreads: dict[str, Column] = {}
    for each in (column for column in columns if column.header.is_sd):
        partners = sum(column.header.name == each.header.name for column in measured)
        if partners != 1 or spreads.setdefault(each.header.name, each) is not each:
            cause = f"one such column goes with one column of {each.header.name}"
            raise table.fault(each.header, cause)
    first: dict[str, Column] = {}
    outputs = []
    for column in measured:
        name = column.header.name
        unit = first.setdefault(name, column).unit
        _refuse_rows(table, column, np.isinf(column.values), "a measurement has to be finite")
        sd = None
        if spread := spreads.get(name):
            sd = _in_unit(table, spread, unit)
            cause = "a measurement needs a standard deviation above zero, if any has one"
            _refuse_rows(
                table, spread, ~np.isnan(column.values) & ~((sd > 0) & (sd < math.inf)), cause
            )
        try:
            factor, home = _conversion(model, name, unit)
        except BridgeError as error:
            raise table.fault(column.header, error) from None
        values = _in_unit(table, column, unit)
        outputs.append(Measured(name, _labelled(name, unit), values, sd, factor, home))
    if not outputs:
        raise InputError(
            f"{table.sheet.label}: nothing is measured; a column of numbers has to be named for an "
            f"output of {model.name}: an observable, a variable or a species"
        )
    return outputs


def _in_unit(table: Table, column: Column, unit: Unit) -> Array:
    """A column with no unit is in that of the one that it goes with."""
    if not column.unit.text or column.unit == unit:
        return column.values
    is_label = column.unit.is_label or unit.is_label
    if column.unit.dimension != unit.dimension or column.unit.text == "%" or is_label:
        cause = f"it is in {column.unit.text}, unlike the first column of {column.header.name}"
        raise table.fault(column.header, cause)
    return column.values * column.unit.size / unit.size


def _conversion(model: Model, name: str, unit: Unit) -> tuple[float, str | None]:
    if unit.dimension == CONCENTRATION and (amount := dilutions("M", model, [name]).get(name)):
        return amount.factor / unit.size, amount.home
    dimension = dimensions_of(model, [name])[name] if unit.text else None
    # One copy's variable is a count, and also the fraction of the time that it is 1.
    if dimension is not None and {dimension, unit.dimension} != {AMOUNT, NUMBER}:
        require(unit, name, dimension)
    return 1 / unit.size, None


def _summary(
    times: Array, time_unit: Unit, conditions: Mapping[str, Condition], outputs: list[Measured]
) -> str:
    """So that a column that was taken for something else is seen."""
    timed = np.isfinite(times)
    kind = "time courses" if timed.all() else "steady states"
    kind = "time courses and steady states" if 0 < timed.sum() < len(timed) else kind
    given = [_labelled("time", time_unit)] * bool(timed.any())
    given += [each.label for each in conditions.values()]
    labels = [each.label for each in outputs]
    measured = [
        label + f" in {labels.count(label)} columns" * (labels.count(label) > 1)
        for label in dict.fromkeys(labels)
    ]
    return f"The data are {kind} of {', '.join(measured)}{', by ' * bool(given)}{', '.join(given)}."
