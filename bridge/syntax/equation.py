"""Reaction equations, such as `2 A + B <-> C`."""

import re
from collections.abc import Collection
from typing import NamedTuple

from bridge.syntax.errors import TextError, tidied
from bridge.syntax.tokens import NAME
from converters.errors import suggestion

MAX_STOICHIOMETRY = 1000

_ARROW = re.compile(r"(?P<both><-+>|<=+>|[⇌↔⇄⇋⟷])|-+>|=>|[→⟶]")
_TERM = re.compile(rf"\s*(?:([0-9]+)\s*\*?\s*)?({NAME})\s*")


class Equation(NamedTuple):
    reactants: dict[str, int]
    products: dict[str, int]
    reversible: bool


def parse_equation(text: str, species: Collection[str]) -> Equation:
    tidy = tidied(text)
    arrows = list(_ARROW.finditer(tidy))
    if len(arrows) != 1:
        start, end = arrows[1].span() if arrows else (0, len(text))
        raise TextError("an equation has one arrow, -> or <->", text, start, end)
    arrow = arrows[0]
    reactants = _side(tidy, 0, arrow.start(), species)
    products = _side(tidy, arrow.end(), len(tidy), species)
    if not reactants and not products:
        raise TextError("both sides are empty", text, *arrow.span())
    return Equation(reactants, products, arrow["both"] is not None)


def _side(text: str, start: int, end: int, species: Collection[str]) -> dict[str, int]:
    molecules: dict[str, int] = {}
    if text[start:end].strip() in ("", "0", "∅", "Ø"):
        return molecules
    for part in text[start:end].split("+"):
        term = _TERM.fullmatch(text, start, start + len(part))
        if term is None:
            cause = "expected a species, perhaps after a whole number"
            raise TextError(cause, text, start, start + len(part))
        name = term[2]
        if name not in species:
            raise TextError(
                f"unknown species {name!r}", text, *term.span(2), suggestion(name, species)
            )
        molecules[name] = molecules.get(name, 0) + int((term[1] or "1")[:9])
        if not 0 < molecules[name] <= MAX_STOICHIOMETRY:
            cause = f"a stoichiometry is from 1 to the limit of {MAX_STOICHIOMETRY}"
            raise TextError(cause, text, *term.span())
        start += len(part) + 1
    return molecules
