"""A number with its units, in a formula whose own names may be spelled as units are."""

import math
from collections.abc import Collection

from bridge.syntax.quantities import Scale, is_unit, quantity
from bridge.syntax.tokens import Token, Tokens
from converters.errors import warn
from converters.network.expression import Expr, Num


class Numbers(Tokens):
    def __init__(self, text: str, names: Collection[str], scale: Scale, thermal: Expr) -> None:
        super().__init__(text)
        self.names, self.scale, self.thermal = names, scale, thermal
        self.indices: list[str] = []
        """Those of the loops round this place. They hide the model's names."""

    def _is_own(self, word: str) -> bool:
        return word in self.names or word in self.indices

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
            if word.text == "(" and (group := self._group(sign, bool(units), start)):
                units += group
                continue
            if not self._reads_as_unit(word, sign, units, start):
                self.at = start
                return units
            self.at += 1
            units.append((word.text, self._power_of(word) * (-1 if sign == "/" else 1)))

    def _power_of(self, word: Token) -> float:
        after = self._peek()
        if after.text == "-" and after.start == word.end and self._peek(1).text in ("1", "2"):
            self.at += 2
            return -float(self._peek(-1).text)  # M-1 s-1
        power = self._exponent()
        return 1.0 if power is None else power

    def _group(self, sign: str, follows_unit: bool, start: int) -> list[tuple[str, float]]:
        """The units of 1e8 /(M*s), or of 1e8 (M s)^-1; none if the parenthesis is arithmetic."""
        opening, between = self.at, ""
        units: list[tuple[str, float]] = []
        self.at += 1
        while (word := self._peek()).kind == "name" and is_unit(word.text):
            self.at += 1
            units.append((word.text, self._power_of(word) * (-1 if between == "/" else 1)))
            between = self._take("*", "/")
        own = [self._is_own(word) for word, _ in units]
        is_spaced = follows_unit or self.tokens[start].start > self.tokens[start - 1].end
        is_arithmetic = all(own) or (any(own) and not is_spaced)
        if not units or is_arithmetic or sign == "*" or between or not self._take(")"):
            self.at = opening
            return []
        power = self._exponent()
        power = (1.0 if power is None else power) * (-1 if sign == "/" else 1)
        return [(word, each * power) for word, each in units]

    def _reads_as_unit(
        self, word: Token, sign: str, units: list[tuple[str, float]], start: int
    ) -> bool:
        if word.kind != "name" or self._peek(1).text in ("(", "[") or (sign == "*" and not units):
            return False
        if self._is_own(word.text) and sign:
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
        if self._is_own(word.text) and not sign and not units:
            # "5 h" is a time, but "2 L" in the middle of an energy lacks its '*'.
            whole = self.tokens[start - 1].start <= 1 and self._peek(1).text not in (
                "*",
                "+",
                "-",
                ")",
            )
            return (whole or word.text in ("RT", "kT")) and is_unit(word.text)
        return is_unit(word.text)
