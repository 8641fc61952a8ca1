"""The number in a cell, whichever way a country writes it."""

import math
import re
import unicodedata
from collections.abc import Iterable

from bridge.syntax.errors import tidied
from converters.errors import InputError

Cell = str | float
"""An empty one is ""."""

_MISSING = {"", "-", "--", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "nat", "null", "none"}
_INFINITE = re.compile(r"([-+]?)(?:inf|infinity|∞)", re.IGNORECASE)
_CLOCK = re.compile(r"(\d+):([0-5]\d):([0-5]\d(?:\.\d+)?)")
_NUMBER = re.compile(
    r"([-+]?) ?([.,]?\d(?:[\d.,]|[ '’](?=\d{3}(?!\d)))*)"
    r"(?:[eE]([-+]?\d+)| ?[*x] ?10\^?([-+]?\d+))? ?((?:1/|[^\d.,:+-]).*)?"
)
_EITHER = re.compile(r"[1-9]\d{0,2}([.,])\d{3}")
_WITH_MARK = {
    mark: re.compile(rf"(?:\d*|[1-9]\d{{0,2}}(?:[{other} '’]\d{{3}})+)(?:[{mark}]\d*)?")
    for mark, other in (".,", ",.")
}


def _plain(cell: str) -> str:
    """Excel marks a number that it keeps as text with an apostrophe, or as ="…"."""
    cell = re.sub(r"(?<=10)(?=[⁻⁰¹²³⁴-⁹])", "^", cell)
    text = tidied(unicodedata.normalize("NFKC", cell)).strip()
    return re.sub(r"""^'|^="(.*)"$""", r"\1", text)


def is_missing(cell: Cell) -> bool:
    return isinstance(cell, str) and _plain(cell).lower() in _MISSING


def is_numeric(cell: Cell) -> bool:
    """A number alone, with no unit."""
    found = isinstance(cell, str) and _NUMBER.fullmatch(_plain(cell))
    return not isinstance(cell, str) or bool(found and not found[5])


def is_words(cell: Cell) -> bool:
    return isinstance(cell, str) and not cell.lstrip("-+−.,'=<>")[:1].isdigit()


class Numbers:
    """Reads the cells of one table. Only 1,234 and 1.234 depend on what the others show."""

    def __init__(self, cells: Iterable[Cell], delimiter: str, decimal: str | None) -> None:
        if decimal not in (None, ".", ","):
            raise InputError(f"decimal: expected '.' or ',', not {decimal!r}")
        self._delimiter, self._decimal = delimiter, decimal
        self._shown: set[str] = set()
        for cell in cells:
            if isinstance(cell, str) and (found := _NUMBER.fullmatch(_plain(cell))):
                marks = self._possible_marks(found)
                self._shown.update(marks if len(marks) == 1 else ())

    def read(self, cell: Cell) -> tuple[float, str]:
        """The number, NaN if there is none, and any unit that follows it."""
        if not isinstance(cell, str):
            return cell, ""
        text = _plain(cell)
        if text.lower() in _MISSING:
            return math.nan, ""
        if found := _INFINITE.fullmatch(text):
            return float(f"{found[1]}inf"), ""
        if found := _CLOCK.fullmatch(text):
            return 3600 * int(found[1]) + 60 * int(found[2]) + float(found[3]), "s"
        found = _NUMBER.fullmatch(text)
        if found is None or not (marks := self._possible_marks(found)):
            hint = "for a missing measurement, leave the cell empty"
            if text.startswith("="):
                hint = "the formula has no value yet; open the file in a spreadsheet and save it"
            raise InputError(f"{cell[:60]!r} is not a number; {hint}")
        sign, digits, exponent, power, unit = found.groups()
        mark = self._mark(digits, marks)
        digits = re.sub(rf"[^\d{mark}]", "", digits).replace(mark, ".")
        return float(f"{sign}{digits}e{exponent or power or 0}"), unit or ""

    @staticmethod
    def _possible_marks(found: re.Match[str]) -> list[str]:
        marks = [mark for mark, pattern in _WITH_MARK.items() if pattern.fullmatch(found[2])]
        either = _EITHER.fullmatch(found[2])
        return [either[1]] if either and (found[3] or found[4]) else marks

    def _mark(self, digits: str, possible: list[str]) -> str:
        either = _EITHER.fullmatch(digits)
        if len(possible) == 1 or either is None:
            return possible[0]
        if self._decimal:
            return self._decimal
        if self._shown == {either[1]}:
            return either[1]
        if either[1] == "." and not self._shown and self._delimiter != ";":
            return "."
        if self._shown == {"."} and self._delimiter == ",":
            return "."
        raise InputError(
            f"{digits} could be {digits.replace(',', '.')} or {digits.replace(either[1], '')}; "
            "name the decimal mark, with --decimal . or --decimal ,"
        )
