"""The cells of an Excel workbook."""

import datetime
import io
import warnings
import zipfile
from pathlib import Path
from typing import Any

from bridge.fitting.data.cells import Cell
from converters.errors import InputError, LimitError, UnsupportedError

MAX_WORKBOOK_BYTES = 256 << 20
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"


def is_workbook(path: Path) -> bool:
    """By its content, as files are often misnamed."""
    try:
        if not path.is_file():
            return False
        with path.open("rb") as stream:
            opening = stream.read(4)
    except (OSError, ValueError):
        return False
    if opening == _OLD_EXCEL:
        raise UnsupportedError(
            f"{path}: this is an old .xls workbook, or has a password; save it as .xlsx or CSV"
        )
    return opening == b"PK\x03\x04"


def worksheets(path: Path) -> dict[str, list[list[Cell]]]:
    """The rows of each sheet, from the first row and column on."""
    import openpyxl

    try:
        with zipfile.ZipFile(path) as archive:
            size = sum(entry.file_size for entry in archive.infolist())
        if size > MAX_WORKBOOK_BYTES:
            raise LimitError(f"{path}: past a workbook's limit of {MAX_WORKBOOK_BYTES >> 20} MiB")
        content = path.read_bytes()
        with warnings.catch_warnings(action="ignore"):  # of styles and other features
            values, formulas = (
                openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=only)
                for only in (True, False)
            )
            return {each.title: _rows(each, formulas[each.title]) for each in values.worksheets}
    except LimitError:
        raise
    except Exception as error:  # zipfile's, the XML parser's and openpyxl's own
        raise InputError(
            f"{path}: can't be read as an .xlsx workbook ({error}); save it as .xlsx or CSV"
        ) from error


def _rows(values: Any, formulas: Any) -> list[list[Cell]]:
    for sheet in (values, formulas):
        sheet.reset_dimensions()  # some programs state too few rows, and the rest would be lost
    return [[*map(_cell, *rows)] for rows in zip(values.iter_rows(), formulas.iter_rows())]


def _cell(cell: Any, written: Any) -> Cell:
    value = cell.value
    if value is None:
        # A formula that no spreadsheet has worked out is not a missing measurement.
        return str(written.value) if written.data_type == "f" and cell.data_type == "n" else ""
    if isinstance(value, datetime.time):
        value = datetime.datetime.combine(datetime.date.min, value) - datetime.datetime.min
    if isinstance(value, datetime.timedelta):
        return f"{value.total_seconds():.15e} s"
    if isinstance(value, int | float):
        return f"{100 * value:.15e} %" if cell.number_format.endswith("%") else float(value)
    return " ".join(str(value).split())
