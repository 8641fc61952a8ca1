"""PEtab's tab-separated tables, as rows that know their place."""

import csv
import io
import math
import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from converters.errors import InputError, suggestion, unknown
from converters.files import read_text
from converters.network.expression.text import shortest
from converters.network.identifiers import is_plain
from converters.petab.problem import Value

EMPTY = frozenset({"", "nan", "NaN", "NA", "N/A", "n/a", "#N/A", "<NA>", "NULL", "null", "None"})
"""What pandas, and so PEtab's own library, takes for an empty cell."""

_NUMBER = re.compile(r"[+-]?((\d+\.?\d*|\.\d+)(e[+-]?\d+)?|inf(inity)?)", re.ASCII | re.IGNORECASE)


@dataclass(frozen=True)
class Row:
    path: Path
    line: int
    cells: Mapping[str, str]
    """By column, with "" for an empty one."""

    def where(self, column: str) -> str:
        return f"{self.path}:{self.line}: {column}"

    def fault(self, column: str, cause: str) -> InputError:
        return InputError(f"{self.where(column)}: {cause}")

    def text(self, column: str, default: str | None = None) -> str:
        found = self.cells.get(column) or default
        if found is None:
            raise self.fault(column, "the cell is empty")
        return found

    def id(self, column: str) -> str:
        name = self.text(column)
        if not is_plain(name):
            raise self.fault(
                column, f"{name!r} is no id, which has letters, digits and _, and no digit first"
            )
        return name

    def choice(self, column: str, known: Collection[str], default: str | None = None) -> str:
        word = self.text(column, default)
        if word not in known:
            raise self.fault(column, unknown("value", word, known))
        return word

    def number(self, column: str, optional: bool = False) -> float:
        """NaN for an empty cell, where that is allowed."""
        text = self.text(column, "" if optional else None)
        if text and not _NUMBER.fullmatch(text):
            raise self.fault(column, f"{text!r} is not a number")
        return float(text) if text else math.nan

    def values(self, column: str) -> tuple[Value, ...]:
        """Numbers and ids, with semicolons between them."""
        text = self.text(column, "")
        parts = [part.strip() for part in text.split(";")] if text else []
        for part in parts:
            if not (_NUMBER.fullmatch(part) or is_plain(part)):
                raise self.fault(column, f"{part!r} is neither a number nor an id")
        return tuple(float(part) if _NUMBER.fullmatch(part) else part for part in parts)


def read_rows(paths: Iterable[Path], required: Collection[str]) -> list[Row]:
    """The rows of several files of one kind, which need not have the same columns."""
    return [row for path in paths for row in _rows(path, required)]


def _rows(path: Path, required: Collection[str]) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(read_text(path)), delimiter="\t", strict=True)
    try:
        lines = [(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
    except csv.Error as error:
        raise InputError(f"{path}:{reader.line_num}: can't be read as a table: {error}") from None
    lines = [(line, cells) for line, cells in lines if any(cells)]
    if not lines:
        raise InputError(f"{path}: the file is empty")
    (first, header), *body = lines
    _check_header(f"{path}:{first}", header, required)
    for line, cells in body:
        filled = ["" if cell in EMPTY else cell for cell in cells]
        for cell in filter(None, filled[len(header) :]):
            raise InputError(f"{path}:{line}: {cell!r} is past the last column")
        found = enumerate(zip(header, filled + [""] * len(header)), 1)
        yield Row(path, line, {name or f"column {n}": c for n, (name, c) in found if name or c})


def _check_header(place: str, header: list[str], required: Collection[str]) -> None:
    for column, count in Counter(filter(None, header)).items():
        if count > 1:
            raise InputError(f"{place}: the column {column!r} is there {count} times")
    for column in required:
        if column not in header:
            if len(header) == 1 and column in header[0]:
                raise InputError(f"{place}: PEtab's columns are separated by tabs")
            near = suggestion(column, [each for each in header if each not in required])
            hint = near.replace("did you mean", "; is it")
            raise InputError(f"{place}: there is no column {column!r}{hint}")


def table_text(rows: Sequence[Mapping[str, Value]], required: Collection[str]) -> str:
    """A column that is empty throughout is left out, unless it is required."""
    cells = [{column: cell_text(value) for column, value in row.items()} for row in rows]
    used = {column for row in cells for column, cell in row.items() if cell}
    every = dict.fromkeys([*(column for row in cells for column in row), *required])
    header = [column for column in every if column in used or column in required]
    lines = [header, *([row.get(column, "") for column in header] for row in cells)]
    return "".join("\t".join(line) + "\n" for line in lines)


def cell_text(value: Value) -> str:
    return value if isinstance(value, str) else "" if math.isnan(value) else shortest(value)
