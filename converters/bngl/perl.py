"""An action's arguments, which are Perl. We take its literals and arithmetic, and nothing else."""

import math
import operator
import re
from collections.abc import Callable
from typing import NamedTuple

from converters.bngl.layout import NAME, NUMBER, Cursor
from converters.errors import InputError, UnsupportedError

Value = float | str | list["Value"] | dict[str, "Value"] | None
"""None is what we can parse but give no value: a range, `undef`, or `^`, which is not a power."""

_NUMBER = r"(?:\d[\d_]*+(?:\.(?!\.)[\d_]*+)?+|\.\d[\d_]*+)(?:[eE][-+]?\d++)?+"
_LEVELS = (r"\.\.|\^", r"[-+]", r"\*(?!\*)|[/%]")
_OPERATORS: dict[str, Callable[..., float]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "%": lambda a, b: int(a) % int(b),
    "**": math.pow,
}
_FUNCTIONS: dict[str, Callable[..., float]] = {
    "abs": abs,
    "int": int,
    **{name: getattr(math, name) for name in ("exp", "log", "sqrt", "sin", "cos")},
}


class Call(NamedTuple):
    name: str
    arguments: list[Value]


def parse_call(code: str) -> Call:
    found = re.fullmatch(r"(\w+) ?\((.*\));?", code, re.ASCII)
    if found is None:
        raise InputError(
            f"{code[:60]!r} is neither in a block nor a whole action. Begin a comment with #, "
            "and end a line with \\ to continue it"
        )
    cursor = Cursor(found[2])
    arguments = _list(cursor, ")")
    cursor.finish()
    return Call(found[1], arguments)


def as_number(value: Value) -> float | None:
    """Perl takes "1e3" as it takes 1e3."""
    if isinstance(value, str) and re.fullmatch(rf" ?[-+]?{NUMBER} ?", value, re.ASCII):
        value = float(value)
    return value if isinstance(value, float) and math.isfinite(value) else None


def pairs_of(values: list[Value]) -> dict[str, Value]:
    keys = [key for key in values[::2] if isinstance(key, str)]
    if 2 * len(keys) != len(values):
        raise InputError("expected pairs of a name and a value")
    return dict(zip(keys, values[1::2]))


def _list(cursor: Cursor, closing: str) -> list[Value]:
    values: list[Value] = []
    while not cursor.take(re.escape(closing)):
        key = cursor.take(rf"({NAME})(?= ?=>)")
        values.append(key[1] if key else _value(cursor))
        cursor.need(rf"(?:(?:,|=>) ?)+|(?={re.escape(closing)})", f"a comma or {closing}")
    return values


def _value(cursor: Cursor, level: int = 0) -> Value:
    if level == len(_LEVELS):
        return _signed(cursor)
    value = _value(cursor, level + 1)
    while sign := cursor.take(_LEVELS[level]):
        value = _applied(_OPERATORS.get(sign[0]), value, _value(cursor, level + 1))
    return value


def _signed(cursor: Cursor) -> Value:
    if sign := cursor.take("[-+]"):
        return _applied(_OPERATORS[sign[0]], 0.0, _signed(cursor))
    base = _term(cursor)
    return _applied(math.pow, base, _signed(cursor)) if cursor.take(r"\*\*") else base


def _applied(function: Callable[..., float] | None, *values: Value) -> float | None:
    numbers = [as_number(value) for value in values]
    try:
        return None if function is None or None in numbers else float(function(*numbers))
    except (ArithmeticError, ValueError, TypeError):
        return None


def _term(cursor: Cursor) -> Value:
    if number := cursor.take(_NUMBER):
        is_octal = re.match(r"0[\d_]", number[0])
        return None if is_octal else float(number[0].replace("_", ""))
    if text := cursor.take(r""""([^"]*)"|'([^']*)'"""):
        return text[0][1:-1]
    if cursor.take(r"\{"):
        return pairs_of(_list(cursor, "}"))
    if cursor.take(r"\["):
        return _list(cursor, "]")
    if cursor.take(r"\("):
        inner = _list(cursor, ")")
        return inner[0] if len(inner) == 1 else None
    word = cursor.need(NAME, "a number, a text in quotes, a list or a hash (Perl is not run)")[0]
    if not cursor.take(r"\("):
        return None if word == "undef" else word
    if word not in _FUNCTIONS:
        raise UnsupportedError(f"{word}(...) is Perl, which is not run")
    return _applied(_FUNCTIONS[word], *_list(cursor, ")"))
