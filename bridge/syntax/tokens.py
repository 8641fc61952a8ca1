"""The words and signs of a formula, and the place that a parser has reached in them."""

import re
from typing import NamedTuple

from bridge.syntax.errors import TextError, tidied

_SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺"
_LOWERED = str.maketrans(_SUPERSCRIPTS, "0123456789-+")
NAME = rf"(?![{_SUPERSCRIPTS}])[^\W\d](?:(?![{_SUPERSCRIPTS}])\w)*"
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+(?:\.(?!\.)[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)"
    rf"|(?P<name>{NAME}|∞)|(?P<raised>[⁻⁺]?[⁰¹²³⁴⁵⁶⁷⁸⁹]+)"
    r"|(?P<sign>\*\*|\.\.|[<>=!]=|[-+*/^(),\[\]%<>≤≥≠])|(?P<other>\S)"
)


class Token(NamedTuple):
    kind: str
    text: str
    start: int
    end: int


class Tokens:
    def __init__(self, text: str) -> None:
        self.text = text
        found = _TOKEN.finditer(tidied(text))
        self.tokens = [Token(m.lastgroup or "", m[0], m.start(), m.end()) for m in found]
        self.tokens += [Token("end", "", len(text), len(text))] * 4
        self.at = 0

    def _peek(self, ahead: int = 0) -> Token:
        return self.tokens[self.at + ahead]

    def _take(self, *signs: str) -> str:
        token = self._peek()
        if token.kind != "sign" or token.text not in signs:
            return ""
        self.at += 1
        return token.text

    def _fault(self, cause: str, token: Token, hint: str = "") -> TextError:
        return TextError(cause, self.text, token.start, token.end, hint)

    def _raised(self) -> float | None:
        if self._peek().kind != "raised":
            return None
        self.at += 1
        return float(self._peek(-1).text.translate(_LOWERED))
