"""A table as columns of numbers, each with what its header names."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bridge.fitting.data.cells import Cell, Numbers, is_missing, is_numeric, is_words
from bridge.fitting.data.headers import Header, Headers
from bridge.fitting.data.sheets import Row, Sheet, sheet_of
from bridge.fitting.problem import Array
from bridge.fitting.quantities import Unit, has_open_unit, in_usual_case, require, unit_of
from bridge.model.model import Model
from bridge.syntax.temperature import kelvin
from converters.errors import InputError, unknown

_STEADY = ("steady", "steady state", "ss")
_ARBITRARY = ("a.u.", "au", "a.u", "arb. units", "rfu")


@dataclass(frozen=True)
class Column:
    header: Header
    unit: Unit
    values: Array
    """In that unit; NaN for an empty cell."""


@dataclass(frozen=True)
class Table:
    sheet: Sheet
    columns: list[Column]
    notes: list[str]

    def fault(self, header: Header, cause: object, row: int | None = None) -> InputError:
        place = self.sheet.at(self.sheet.header if row is None else self.sheet.rows[row])
        return InputError(f"{place}: column {header.text!r}: {cause}")


def read_table(
    model: Model,
    data: Any,
    renamed: Mapping[str, str | None],
    sheet_name: str | None,
    decimal: str | None,
) -> Table:
    headers = Headers(model)
    sheet = sheet_of(data, lambda text: text in renamed or bool(headers.find(text)), sheet_name)
    titles = [str(cell) for cell in sheet.header.cells]
    for title in renamed:
        if title not in titles:
            raise InputError(f"{sheet.label}: {unknown('column', title, filter(None, titles))}")
    notes: list[str] = []
    rows = list(sheet.rows)
    units = rows.pop(0) if rows and _is_row_of_units(rows[0]) else Row(0, [])
    while rows and len(titles) > 1 and _is_remark(rows[-1]):
        notes.append(f"{sheet.at(rows.pop())} is taken for a remark under the table.")
    if not rows:
        raise InputError(f"{sheet.label}: there are no rows under the header")
    sheet = sheet._replace(rows=rows)
    kept: dict[int, tuple[Header, list[Cell]]] = {}
    for index in range(max(len(titles), *(len(row.cells) for row in rows))):
        title, cells = str(_cell(sheet.header, index)), [_cell(row, index) for row in rows]
        if not title or title.startswith("Unnamed: "):
            _check_nameless(sheet, index, cells)
        elif (text := renamed.get(title, title)) is not None:
            try:
                header = headers.read(text, [each for each, _ in kept.values()])
            except InputError as error:
                raise InputError(f"{sheet.at(sheet.header)}: {error}") from None
            unit = header.unit or str(_cell(units, index)).strip("()[]")
            if not unit and text != title and title.endswith((")", "]")):
                unit = title[max(title.find("("), title.find("[", 1)) + 1 : -1]
            if header.role == "label":
                notes.append(f"The column {title!r} only labels the rows.")
            else:
                kept[index] = header._replace(text=title, unit=unit), cells
    numbers = Numbers((c for _, cells in kept.values() for c in cells), sheet.delimiter, decimal)
    table = Table(sheet, [], notes)
    return replace(table, columns=[_column(model, table, numbers, *each) for each in kept.values()])


def _cell(row: Row, index: int) -> Cell:
    return row.cells[index] if index < len(row.cells) else ""


def _is_row_of_units(row: Row) -> bool:
    return all(is_words(c) or str(c).startswith("1/") for c in row.filled) and not all(
        is_missing(c) or str(c).lower() in (*_STEADY, "inf") for c in row.filled
    )


def _is_remark(row: Row) -> bool:
    return all(map(is_words, row.filled)) and not all(map(is_missing, row.filled))


def _check_nameless(sheet: Sheet, index: int, cells: list[Cell]) -> None:
    """Such a column is empty, or numbers the rows as pandas and R do."""
    filled = [(row, cell) for row, cell in zip(sheet.rows, cells) if cell != ""]
    counts = [str(cell).removesuffix(".0") for cell in cells]
    numbered = ([str(n) for n in range(first, first + len(cells))] for first in (0, 1))
    if not filled or (index == 0 and counts in numbered):
        return
    row, cell = filled[0]
    hint = "give it a name, or remove it"
    if sheet.delimiter == "," and index >= len(sheet.header.cells) and is_numeric(cell):
        hint += ". With decimal commas, the cells have to be parted by semicolons or tabs"
    raise InputError(
        f"{sheet.at(row)}: column {index + 1} holds {cell!r}, but has no header; {hint}"
    )


def _unit(model: Model, table: Table, header: Header, text: str) -> Unit:
    """One that models don't have will do for an output whose unit the model leaves open."""
    name = header.name
    try:
        unit = unit_of(in_usual_case(text), model)
    except InputError as error:
        if header.role == "time":
            raise
        if not has_open_unit(model, name):
            plain = f"{name}{'_sd' * header.is_sd} (-)"
            raise InputError(
                f"{error}. If the numbers are in the model's own unit, put (-) in its place, as "
                f'with --column "{header.text}={plain}"'
            ) from None
        unit = Unit(text, is_label=True)
        note = f"{text} is not converted: the model is taken to give {name} in {text}."
    else:
        note = f"{text} is read as {unit.text}." * (in_usual_case(text) != text)
    if note and note not in table.notes:
        table.notes.append(note)
    return unit


def _column(
    model: Model, table: Table, numbers: Numbers, header: Header, cells: list[Cell]
) -> Column:
    """A cell may have a unit of its own, as in `10 uM`."""
    is_temperature = header.name == "temperature" and header.name not in model.names
    units = {"": Unit()}
    try:
        is_arbitrary = header.role == "output" and header.unit.lower() in _ARBITRARY
        unit = (
            Unit() if is_temperature or is_arbitrary else _unit(model, table, header, header.unit)
        )
    except InputError as error:
        raise table.fault(header, error) from None
    values, bare = np.empty(len(cells)), []
    for row, cell in enumerate(cells):
        try:
            is_steady = header.role == "time" and str(cell).lower() in _STEADY
            value, own = (math.inf, "") if is_steady else numbers.read(cell)
            if is_temperature and not math.isnan(value):
                value = kelvin(f"{value} {own or header.unit}")
            elif own:
                units[own] = units.get(own) or _unit(model, table, header, own)
                unit = unit if unit.text else units[own]
                if unit != units[own] and (unit.is_label or units[own].is_label):
                    raise InputError(f"this is in {own}, which can't be converted to {unit.text}")
                require(units[own], "this column", unit.dimension)
                value *= units[own].size / unit.size
            elif value and math.isfinite(value):
                bare.append(row)
        except InputError as error:
            raise table.fault(header, error, row) from None
        values[row] = value
    if bare and len(units) > 1 and not header.unit:
        cause = f"{cells[bare[0]]!r} has no unit, though other cells have; put one in the header"
        raise table.fault(header, cause, bare[0])
    return Column(header, Unit("K") if is_temperature else unit, values)
