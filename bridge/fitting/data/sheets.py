"""A table's header and rows, from text, a workbook or Python."""

import csv
import io
import math
import numbers
import os
import re
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bridge.fitting.data.cells import Cell, is_numeric, is_words
from bridge.fitting.data.workbooks import is_workbook, worksheets
from converters.errors import InputError, unknown
from converters.files import read_text

_DELIMITERS = (",", ";", "\t", "|", " ")
_MOST_TITLE_LINES = 200
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]?$)")  # but not a spreadsheet's #N/A
_SPACED_CELL = re.compile(r'"([^"]*)"|(\S+(?: (?:\([^()]*\)|\[[^][]*\])(?!\S))?)')

IsKnown = Callable[[str], bool]
"""Whether a header names something."""


class Row(NamedTuple):
    line: int
    cells: list[Cell]

    @property
    def filled(self) -> list[Cell]:
        return [cell for cell in self.cells if cell != ""]


class Sheet(NamedTuple):
    label: str
    header: Row
    rows: list[Row]
    delimiter: str = ""
    path: Path | None = None

    def at(self, row: Row) -> str:
        if self.path:
            return f"{self.label}:{row.line}"
        return f"{self.label}, row {row.line}" if row.line else self.label


def sheet_of(data: Any, is_known: IsKnown, name: str | None = None) -> Sheet:
    """`name` chooses among a workbook's sheets."""
    if isinstance(data, str | os.PathLike) and "\n" not in str(data):
        path = Path(data)
        if is_workbook(path):
            return _from_workbook(path, is_known, name)
        sheet = _from_text(read_text(path), str(path), is_known)._replace(path=path)
    elif isinstance(data, str):
        sheet = _from_text(data, "the data", is_known)
    else:
        sheet = _from_columns(data)
    if name is not None:
        raise InputError(f"{sheet.label}: this is not a workbook, so it has no sheet {name!r}")
    return sheet


def _from_workbook(path: Path, is_known: IsKnown, name: str | None) -> Sheet:
    found = {
        title: [Row(line, cells) for line, cells in enumerate(rows, 1)]
        for title, rows in worksheets(path).items()
    }
    if name is None:
        tables = [title for title, rows in found.items() if _header(rows, is_known)[0] > 0]
        tables = tables or [t for t, rows in found.items() if any(r.filled for r in rows)][:1]
        if len(tables) > 1:
            raise InputError(
                f"{path}: the sheets {', '.join(map(repr, tables))} all hold data; "
                "choose one with --sheet"
            )
        name = next(iter(tables or found), "")
    if name not in found:
        raise InputError(f"{path}: {unknown('sheet', name, found)}")
    label = f"{path}[{name}]" if len(found) > 1 else str(path)
    return _under_header(label, found[name], is_known)._replace(path=path)


def _from_text(text: str, label: str, is_known: IsKnown) -> Sheet:
    text = text.rstrip("\x1a\0")
    if "\0" in text:
        raise InputError(f"{label}: this is not text; save it as CSV or .xlsx")
    opening = "\n".join(text.split("\n", _MOST_TITLE_LINES)[:_MOST_TITLE_LINES])

    def merit(delimiter: str) -> tuple[int, int]:
        rows = list(_rows(opening, delimiter, label, strict=False))
        known, index = _header(rows, is_known)
        return known, len(rows[index].filled) if rows and delimiter != " " else 1

    delimiter = max(_DELIMITERS, key=merit)
    rows = list(_rows(text, delimiter, label, strict=True))
    return _under_header(label, rows, is_known)._replace(delimiter=delimiter)


def _rows(text: str, delimiter: str, label: str, strict: bool) -> Iterator[Row]:
    if delimiter == " ":
        for line, words in enumerate(text.split("\n"), 1):
            cells = _SPACED_CELL.findall(re.sub(r"^#\s+", "#", words))
            yield Row(line, [quoted or plain for quoted, plain in cells])
        return
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            yield Row(line, [" ".join(cell.strip("\ufeff\u200b").split()) for cell in cells])
            line = reader.line_num + 1
    except csv.Error as error:
        if strict:
            raise InputError(f"{label}:{line}: not a row of a table: {error}") from None


def _titles(row: Row) -> list[Cell]:
    """NumPy writes a header as a comment."""
    return [str(cell).lstrip("# ") if i == 0 else cell for i, cell in enumerate(row.cells)]


def _header(rows: list[Row], is_known: IsKnown) -> tuple[int, int]:
    """How many known names the header has, and where it is: above it may be a title."""
    best, words = (0, 0), 0
    for index, row in enumerate(rows[:_MOST_TITLE_LINES]):
        is_sure = best[0] > 1 or 0 < best[0] == words
        if is_sure and not all(map(is_words, row.filled)):
            break
        if any(map(is_numeric, row.filled)):
            if len(row.filled) > 1 and all(map(is_numeric, row.filled)):
                break
            continue
        known = sum(is_known(str(cell)) for cell in _titles(row) if cell != "")
        if row.filled and (known, len(row.filled)) >= (best[0], words):
            best, words = (known, index), len(row.filled)
    return best


def _under_header(label: str, rows: list[Row], is_known: IsKnown) -> Sheet:
    rows = [row for row in rows if row.filled]
    if not rows:
        raise InputError(f"{label}: it is empty")
    header, *below = rows[_header(rows, is_known)[1] :]
    if any(map(is_numeric, header.filled)):
        raise InputError(
            f"{label}:{header.line}: expected a header above the numbers, with a name for each "
            "column, such as `IPTG (uM), fold_change`"
        )
    below = [
        row for row in below if row.cells != header.cells and not _COMMENT.match(str(row.filled[0]))
    ]
    return Sheet(label, Row(header.line, _titles(header)), below)


def _from_columns(data: Any) -> Sheet:
    if hasattr(data, "reset_index") and any(name is not None for name in data.index.names):
        data = data.reset_index()
    if not (isinstance(data, Mapping) or hasattr(data, "columns")):
        raise InputError(
            f"the data can't be a {type(data).__name__}: give a file, a DataFrame, "
            "or a dict of columns"
        )
    names, columns = [], []
    for name, values in data.items():
        column = np.array(values, dtype=object)
        if column.ndim > 1:
            raise InputError(f"the data: the column {name!r} is not a flat list")
        names.append(str(name).strip())
        columns.append(column)
    lengths = {name: len(column) for name, column in zip(names, columns) if column.ndim}
    if len(set(lengths.values())) > 1:
        sizes = ", ".join(f"{name} has {length}" for name, length in lengths.items())
        raise InputError(f"the data: the columns differ in length: {sizes}")
    cells = zip(*np.broadcast_arrays(*map(np.atleast_1d, columns)))
    rows = (Row(line, [*map(_cell, row)]) for line, row in enumerate(cells, 1))
    return Sheet("the data", Row(0, [*names]), [row for row in rows if row.filled])


def _cell(value: Any) -> Cell:
    if isinstance(value, numbers.Real):
        return "" if math.isnan(value) else float(value)
    if hasattr(value, "total_seconds") and value == value:
        return f"{value.total_seconds():.15e} s"
    return "" if value is None else str(value).strip()
