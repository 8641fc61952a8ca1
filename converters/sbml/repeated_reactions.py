"""Reactions whose text differs only in its ids are read by libSBML once.

This is `stencils` in the other direction, for the same reason. Only text of a plain, known layout
is left out of what libSBML sees; anything else is read in full.
"""

import re
from collections.abc import Hashable
from typing import NamedTuple

_LIST = re.compile(r"<listOfReactions>(\s*<reaction .*</reaction>)\s*</listOfReactions>", re.DOTALL)
_ID = re.compile(r'( id="| species="|<ci>\s*)([A-Za-z_]\w*)', re.ASCII)
_PLAIN_USE = re.compile(r'\A\s*<reaction [^<>]*?\bid="\0"| species="\0"|<ci>\s*\0\s*</ci>')
# Another way to spell an id, something with an id or a text of its own, or a call of a function.
_NOT_PLAIN = re.compile(
    r"[\0'&]|<[!?]|<\w+:|<ci\b|id\s*=|species\s*=|<reaction\b"
    r"|<notes|<annotation|<listOf\w*Parameters|<stoichiometryMath"
)
_CALL = re.compile(r"<apply[^<>]*>\s*<ci\b")


class Repeat(NamedTuple):
    id: str
    original: int
    """The place of the reaction that it repeats, among those that were kept."""
    renaming: dict[str, str]
    """For each id in that reaction, the one in this."""


def without_repeats(text: str) -> tuple[str, list[Repeat | None]]:
    """The text with the same line numbers, and for each reaction None, or what it repeats.

    The list is empty where nothing was left out.
    """
    single = text.count("listOfReactions") == 2 and "/comp/" not in text
    found = _LIST.search(text) if single else None
    if found is None or "<!" in found[1] or "<?" in found[1]:
        return text, []
    pieces, kept = [text[: found.start(1)]], 0
    repeats: list[Repeat | None] = []
    originals: dict[Hashable, tuple[int, list[str]] | None] = {}
    for body in found[1].split("</reaction>")[:-1]:
        if body.count("<reaction") != 1:
            return text, []
        parts = _ID.split(body)
        names = parts[2::3]
        parts[2::3] = "\0" * len(names)
        shape = "".join(parts), tuple(map(names.index, names))
        if shape not in originals:
            originals[shape] = (kept, names) if _is_plain(shape[0]) else None
        elif original := originals[shape]:
            repeats.append(Repeat(names[0], original[0], dict(zip(original[1], names))))
            pieces.append("\n" * body.count("\n"))
            continue
        repeats.append(None)
        pieces += [body, "</reaction>"]
        kept += 1
    return ("".join([*pieces, text[found.end(1) :]]), repeats) if any(repeats) else (text, [])


def _is_plain(template: str) -> bool:
    return not _CALL.search(template) and not _NOT_PLAIN.search(_PLAIN_USE.sub("", template))
