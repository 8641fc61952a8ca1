"""The lines and blocks that BNGL and `.net` files share, and a cursor to read a line with."""

import contextlib
import re
from collections.abc import Iterator
from typing import NamedTuple

from converters.errors import BridgeError, InputError, LimitError

NAME = r"[A-Za-z_]\w*+"
NUMBER = r"(?:\d++\.?+\d*+|\.\d++)(?:[eE][-+]?\d++)?+"


class Line(NamedTuple):
    number: int
    code: str
    """With continuations joined, and each run of white space as one blank."""
    comment: str


class Block(NamedTuple):
    number: int
    name: str
    lines: list[Line]


def parts_of(text: str, place: str) -> Iterator[Block | Line]:
    """The blocks, and the lines outside them, in order."""
    block, models = None, 0
    for line in _lines(text):
        edge = re.fullmatch(r"(begin|end) ([A-Za-z_ ]+)", line.code)
        word, name = (edge[1], edge[2].replace("_", " ")) if edge else ("", "")
        if block is not None and not edge:
            block.lines.append(line)
        elif block is not None:
            if (word, name) != ("end", block.name):
                raise InputError(f"{place}:{line.number}: the block {block.name!r} is not closed")
            yield block
            block = None
        elif name == "model":
            models += word == "begin"
            if models > 1:
                raise InputError(f"{place}:{line.number}: a file can hold only one model")
        elif word == "begin":
            block = Block(line.number, name, [])
        elif not edge:  # a stray `end actions` says nothing, and BioNetGen passes over it
            yield line
    if block is not None:
        raise InputError(f"{place}:{block.number}: the block {block.name!r} is not closed")


def _lines(text: str) -> Iterator[Line]:
    """As in BioNetGen, comments go first, and a backslash joins with no blank in its place."""
    pieces: list[str] = []
    for number, line in enumerate([*text.split("\n"), ""], start=1):
        code, _, comment = line.partition("#")
        if code.rstrip().endswith("\\"):
            pieces.append(code.rstrip()[:-1])
            continue
        if whole := " ".join("".join([*pieces, code]).split()):
            yield Line(number - len(pieces), whole, comment.strip())
        pieces = []


@contextlib.contextmanager
def at(place: str, line: int) -> Iterator[None]:
    """Put the place before the message of whatever goes wrong."""
    try:
        yield
    except BridgeError as error:
        raise type(error)(f"{place}:{line}: {error}") from None
    except RecursionError:
        raise LimitError(f"{place}:{line}: it is nested too deeply") from None


class Cursor:
    """A position in a line. Each step skips the blank before it."""

    def __init__(self, code: str) -> None:
        self._code, self._position = code, 0

    def take(self, pattern: str) -> re.Match[str] | None:
        start = self._position + self._code.startswith(" ", self._position)
        found = re.compile(pattern, re.ASCII).match(self._code, start)
        if found:
            self._position = found.end()
        return found

    def need(self, pattern: str, what: str) -> re.Match[str]:
        found = self.take(pattern)
        if found is None:
            rest = self._code[self._position :].strip()
            raise InputError(f"expected {what}, and found {repr(rest[:60]) if rest else 'nothing'}")
        return found

    @property
    def done(self) -> bool:
        return self._position == len(self._code)

    def finish(self) -> None:
        self.need(r"\Z", "the end of the line")
