"""Formulas as people type or paste them."""

import math
import re
from collections.abc import Collection
from typing import NamedTuple

from bridge.syntax.errors import TextError, tidied
from bridge.syntax.quantities import Scale, is_unit, quantity
from converters.errors import LimitError, suggestion, warn
from converters.network.expression import FUNCTIONS, Expr, Num, Op, Sym, show, walk
from converters.network.expression.text import Spelling

MAX_NESTING = 60
BRACKETS = "concentration"
"""The operator of `[X]`. A model writes it out as X/Ω, so no network has it."""

_SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺"
_LOWERED = str.maketrans(_SUPERSCRIPTS, "0123456789-+")
NAME = rf"(?![{_SUPERSCRIPTS}])[^\W\d](?:(?![{_SUPERSCRIPTS}])\w)*"
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)"
    rf"|(?P<name>{NAME}|∞)|(?P<raised>[⁻⁺]?[⁰¹²³⁴⁵⁶⁷⁸⁹]+)"
    r"|(?P<sign>\*\*|[-+*/^(),\[\]])|(?P<other>\S)"
)
_FUNCTIONS = {name: name for name in (*FUNCTIONS, "min", "max")} | {"log": "ln", "sqrt": "sqrt"}


class Token(NamedTuple):
    kind: str
    text: str
    start: int
    end: int


def parse_formula(
    text: str,
    names: Collection[str] = (),
    scale: Scale | None = None,
    thermal: str = "RT",
    brackets: bool = False,
) -> Expr:
    """A formula over `names`. Any number in it may have a unit, which is converted to `scale`."""
    return _Parser(text, names, scale or Scale(), Sym(thermal), brackets).formula()


def bracketed_in(expr: Expr) -> list[str]:
    """The X of each [X]."""
    inside = (n.args[0] for n in walk(expr) if isinstance(n, Op) and n.name == BRACKETS)
    return [each.name for each in inside if isinstance(each, Sym)]


def has_brackets(expr: Expr) -> bool:
    return bool(bracketed_in(expr))


def typed(expr: Expr) -> str:
    """The formula as a model file has it."""
    spelling = Spelling(special=lambda op, args: f"[{args[0]}]" if op.name == BRACKETS else None)
    return show(expr, spelling)


class _Parser:
    def __init__(
        self, text: str, names: Collection[str], scale: Scale, thermal: Expr, brackets: bool
    ) -> None:
        self.text, self.names, self.scale, self.thermal = text, names, scale, thermal
        self.brackets = brackets
        found = _TOKEN.finditer(tidied(text))
        self.tokens = [Token(m.lastgroup or "", m[0], m.start(), m.end()) for m in found]
        self.tokens += [Token("end", "", len(text), len(text))] * 4
        self.at = 0
        self.depth = 0

    def formula(self) -> Expr:
        expr = self._sum()
        if self._peek().kind != "end":
            raise self._unexpected()
        return expr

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

    def _unexpected(self) -> TextError:
        token, before, after = self._peek(), self.tokens[max(self.at - 1, 0)], self._peek(1)
        if token.kind == "end":
            unclosed = self.text.count("(") > self.text.count(")")
            return self._fault(
                "a ')' is missing" if unclosed else "the formula ends too soon", token
            )
        if token.text == "," and before.kind == after.kind == "number":
            return self._fault("a decimal comma", token, f"write {before.text}.{after.text}")
        if self.at and token.text == "[":
            if before.kind == "number" and after.text not in self.names:
                return self._fault("a unit has no brackets", token, 'write it as in "10 nM"')
            return self._fault("a product needs a '*'", token, "write * before the bracket")
        if self.at and (token.kind in ("name", "number") or token.text == "("):
            if before.kind == "number" and token.kind == "name" and token.text not in self.names:
                hint = suggestion(
                    token.text, [*self.names, "nM", "uM", "mM", "min", "kcal", "kJ", "kT"]
                )
                return self._fault(f"unknown unit or name {token.text!r}", token, hint)
            return self._fault("a product needs a '*'", token, f"write {before.text}*{token.text}")
        return self._fault(f"unexpected {token.text!r}", token)

    def _sum(self) -> Expr:
        terms = [self._product()]
        while sign := self._take("+", "-"):
            term = self._product()
            terms.append(term if sign == "+" else -term)
        return Op("add", tuple(terms)) if len(terms) > 1 else terms[0]

    def _product(self) -> Expr:
        top = [self._signed()]
        bottom: list[Expr] = []
        while sign := self._take("*", "/"):
            (top if sign == "*" else bottom).append(self._signed())
        parts = [
            Op("mul", tuple(side)) if len(side) > 1 else side[0] for side in (top, bottom) if side
        ]
        return Op("div", tuple(parts)) if bottom else parts[0]

    def _signed(self) -> Expr:
        self.depth += 1
        if self.depth > MAX_NESTING:
            raise LimitError(f"the formula is nested deeper than the limit of {MAX_NESTING}")
        sign = self._take("+", "-")
        expr = self._signed() if sign else self._power()
        self.depth -= 1
        return -expr if sign == "-" else expr

    def _power(self) -> Expr:
        base = self._atom()
        if self._take("^", "**"):
            return Op("pow", (base, self._signed()))
        raised = self._raised()
        return base if raised is None else Op("pow", (base, Num(raised)))

    def _raised(self) -> float | None:
        if self._peek().kind != "raised":
            return None
        self.at += 1
        return float(self._peek(-1).text.translate(_LOWERED))

    def _atom(self) -> Expr:
        token = self._peek()
        if self._take("("):
            inner = self._sum()
            if not self._take(")"):
                raise self._unexpected()
            return inner
        if self._take("["):
            return self._concentration(token)
        if token.kind == "number":
            return self._number()
        if token.kind != "name":
            raise self._unexpected()
        self.at += 1
        if token.text in _FUNCTIONS and self._take("("):
            return self._call(token)
        if token.text in self.names:
            return Sym(token.text)
        if token.text in ("inf", "∞", "pi"):
            return Num(math.pi if token.text == "pi" else math.inf)
        kind, known = ("function", _FUNCTIONS) if self._peek().text == "(" else ("name", self.names)
        raise self._fault(f"unknown {kind} {token.text!r}", token, suggestion(token.text, known))

    def _concentration(self, opening: Token) -> Expr:
        name, closing = self._peek(), self._peek(1)
        if name.kind != "name" or closing.text != "]":
            if "]" not in self.text[opening.end :]:
                raise self._fault("a ']' is missing", opening)
            hint = "write [A] + [B] for a total, and ( ) to group"
            raise self._fault("brackets hold one name, for its concentration", opening, hint)
        if not self.brackets:
            cause = f"[{name.text}] can stand only in a reaction, an observable or an event's `set`"
            raise TextError(cause, self.text, opening.start, closing.end)
        if name.text not in self.names:
            raise self._fault(
                f"unknown name {name.text!r}", name, suggestion(name.text, self.names)
            )
        self.at += 2
        return Op(BRACKETS, (Sym(name.text),))

    def _call(self, token: Token) -> Expr:
        name, args = _FUNCTIONS[token.text], [self._sum()]
        while name in ("min", "max") and self._take(","):
            args.append(self._sum())
        if not self._take(")"):
            raise self._unexpected()
        return Op("pow", (args[0], Num(0.5))) if name == "sqrt" else Op(name, tuple(args))

    def _number(self) -> Expr:
        token = self._peek()
        self.at += 1
        value = float(token.text)
        power_of_ten = self._power_of_ten(token)
        try:
            if power_of_ten is not None:
                value = float(f"1e{power_of_ten:.0f}")
            units = self._units()
            number = quantity(value, units, self.scale, self.thermal) if units else Num(value)
        except (OverflowError, ZeroDivisionError, ValueError):
            value = math.inf
        if math.isinf(value) or (isinstance(number, Num) and not math.isfinite(number.value)):
            raise self._fault("this number is too large", token, "for infinity, write inf")
        return number

    def _power_of_ten(self, token: Token) -> float | None:
        """In 7×10^8 /M/s the unit belongs to the power, not to its exponent."""
        start = self.at
        exponent = self._exponent() if token.text == "10" else None
        if exponent is None or exponent % 1 or self._peek().text in ("^", "**"):
            self.at = start
            return None
        return exponent

    def _exponent(self) -> float | None:
        start = self.at
        if not self._take("^", "**"):
            return self._raised()
        sign = self._take("-", "+")
        if self._peek().kind != "number":
            self.at = start
            return None
        self.at += 1
        return float(sign + self._peek(-1).text)

    def _units(self) -> list[tuple[str, float]]:
        """The units after a number, as far as they go."""
        units: list[tuple[str, float]] = []
        while True:
            start, first = self.at, self._peek()
            if first.text == "1" and self._peek(1).text == "/" and not units:  # 5 1/s
                self.at += 1
            sign = self._take("/", "*")
            word = self._peek()
            if not self._reads_as_unit(word, sign, units, start):
                self.at = start
                return units
            self.at += 1
            after = self._peek()
            if after.text == "-" and after.start == word.end and self._peek(1).text in ("1", "2"):
                power: float | None = -float(self._peek(1).text)  # M-1 s-1
                self.at += 2
            else:
                power = self._exponent()
            units.append(
                (word.text, (1.0 if power is None else power) * (-1 if sign == "/" else 1))
            )

    def _reads_as_unit(
        self, word: Token, sign: str, units: list[tuple[str, float]], start: int
    ) -> bool:
        if word.kind != "name" or self._peek(1).text == "(" or (sign == "*" and not units):
            return False
        if word.text in self.names and sign:
            # A model may have its own `s` or `M`. Then "0.5 /s" is a rate, and "0.5 / s" is not.
            slash = self._peek(-1)
            spaced = not units and slash.start > self.tokens[start - 1].end
            if sign == "*" or slash.end < word.start or not is_unit(word.text):
                return False
            if not (units or spaced):
                if self._peek(1).kind == "end" and start == 1 and word.text not in ("RT", "kT"):
                    number = self.tokens[0].text
                    warn(
                        f"in {self.text!r}, {word.text!r} is the model's own name; write "
                        f"'{number} /{word.text}' for the unit, "
                        f"or '{number} / {word.text}' to keep this"
                    )
                return False
        if word.text in self.names and not sign and not units:
            # "5 h" is a time, but "2 L" in the middle of an energy lacks its '*'.
            whole = self.tokens[start - 1].start <= 1 and self._peek(1).text not in (
                "*",
                "+",
                "-",
                ")",
            )
            return (whole or word.text in ("RT", "kT")) and is_unit(word.text)
        return is_unit(word.text)
