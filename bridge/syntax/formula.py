"""Formulas as people type or paste them."""

import math
import re
from collections.abc import Collection
from typing import NamedTuple

from bridge.syntax.comparisons import SIGNS, is_comparison
from bridge.syntax.errors import TextError
from bridge.syntax.families import (
    REMAINDER,
    Chain,
    Families,
    Index,
    Indices,
    Span,
    Writer,
)
from bridge.syntax.quantities import Scale
from bridge.syntax.short_forms import LOOPS, ShortForms
from bridge.syntax.tokens import Token
from converters.errors import suggestion
from converters.network.expression import FUNCTIONS, Expr, Num, Op, Sym, show, walk
from converters.network.expression.text import Spelling

BRACKETS = "concentration"
"""The operator of `[X]`. A model writes it out as X/Ω, so no network has it."""

_FUNCTIONS = {name: name for name in (*FUNCTIONS, "min", "max")} | {"log": "ln", "sqrt": "sqrt"}
_HINTS = {
    "=": "to compare, write ==",
    "for": "it stands inside sum( ) or prod( )",
    "..": "a range stands after `for i in`, or as in sum(a[1..3])",
    **dict.fromkeys(("and", "&"), "a comparison is 1 or 0, so write (x > 1)*(y > 1)"),
    **dict.fromkeys(("or", "|"), "a comparison is 1 or 0, so write max(x > 1, y > 1)"),
}


class Selection(NamedTuple):
    """Some of a family, as in a[1..N]."""

    family: str
    index_name: str
    """The j of a[j in 1..N], or ""."""
    values: list[int]
    span: Span


def parse_formula(
    text: str,
    names: Collection[str] = (),
    scale: Scale | None = None,
    thermal: str = "RT",
    brackets: bool = False,
    families: Families | None = None,
    indices: Indices | None = None,
) -> Expr:
    """A formula over `names`. Any number in it may have a unit, which is converted to `scale`.

    Sums over `families` are written out. `indices` have their values from outside the text.
    """
    parser = Parser(text, names, scale or Scale(), Sym(thermal), brackets, families or Families())
    parser.indices += indices or {}
    return parser.formula(indices or {})


def parse_selection(
    text: str, names: Collection[str], families: Families, indices: Indices
) -> Selection:
    parser = Parser(text, names, Scale(), Sym("RT"), False, families)
    parser.indices += indices
    return parser.selection(indices)


def parse_rounds(text: str, names: Collection[str], families: Families) -> list[Indices]:
    """The values of the indices in "i in 1..N", or in "i in 1..N for j in 1..i"."""
    return Parser(text, names, Scale(), Sym("RT"), False, families).rounds()


def bracketed_in(expr: Expr) -> list[str]:
    """The X of each [X]."""
    inside = (n.args[0] for n in walk(expr) if isinstance(n, Op) and n.name == BRACKETS)
    return [each.name for each in inside if isinstance(each, Sym)]


def has_brackets(expr: Expr) -> bool:
    return bool(bracketed_in(expr))


def typed(expr: Expr) -> str:
    """The formula as a model file has it."""

    def special(op: Op, args: list[str]) -> str | None:
        if is_comparison(op):
            return f"({args[1]})"
        return f"[{args[0]}]" if op.name == BRACKETS else None

    return show(expr, Spelling(special=special))


class Parser(ShortForms):
    def __init__(
        self,
        text: str,
        names: Collection[str],
        scale: Scale,
        thermal: Expr,
        brackets: bool,
        families: Families,
    ) -> None:
        super().__init__(text, names, scale, thermal, families)
        self.brackets = brackets

    def formula(self, indices: Indices) -> Expr:
        expr = self._comparison()
        self._end()
        if self.is_short or indices:
            return Writer(self.text, self.families).formula(expr, self.loops, indices)
        return expr

    def _end(self) -> None:
        if self._peek().kind != "end":
            raise self._unexpected()

    def _unexpected(self) -> TextError:
        token, before, after = self._peek(), self.tokens[max(self.at - 1, 0)], self._peek(1)
        if token.kind == "end":
            unclosed = self.text.count("(") > self.text.count(")")
            return self._fault(
                "a ')' is missing" if unclosed else "the formula ends too soon", token
            )
        if token.text == "," and before.kind == after.kind == "number":
            return self._fault("a decimal comma", token, f"write {before.text}.{after.text}")
        if token.text in _HINTS and token.text not in self.names:
            return self._fault(f"unexpected {token.text!r}", token, _HINTS[token.text])
        if self.at and token.text == "[":
            if before.kind == "name" and (after.kind == "number" or after.text in self.indices):
                return self._no_family(before)
            if before.kind == "number" and after.text not in self.names:
                return self._fault("a unit has no brackets", token, 'write it as in "10 nM"')
            return self._fault("a product needs a '*'", token, "write * before the bracket")
        if self.at and (token.kind in ("name", "number") or token.text == "("):
            if before.kind == "number" and token.kind == "name" and token.text not in self.names:
                hint = suggestion(
                    token.text, [*self.names, "nM", "uM", "mM", "min", "kcal", "kJ", "kT"]
                )
                if re.fullmatch("[pnuµmk]?[VAN]", token.text):
                    hint = "there is no unit of voltage, current or force; give a bare number"
                return self._fault(f"unknown unit or name {token.text!r}", token, hint)
            return self._fault("a product needs a '*'", token, f"write {before.text}*{token.text}")
        return self._fault(f"unexpected {token.text!r}", token)

    def _close(self, sign: str) -> None:
        if not self._take(sign):
            if sign == "]" and self._peek().kind == "end":
                raise self._fault("a ']' is missing", self._peek())
            raise self._unexpected()

    def _comparison(self) -> Expr:
        sides, relations = [self._sum()], []
        while sign := self._take(*SIGNS):
            relations.append(SIGNS[sign])
            sides.append(self._sum())
        self.is_short |= bool(relations)
        return Chain(tuple(relations), tuple(sides)) if relations else sides[0]

    def _sum(self) -> Expr:
        terms = [self._product()]
        while sign := self._take("+", "-"):
            term = self._product()
            terms.append(term if sign == "+" else -term)
        return Op("add", tuple(terms)) if len(terms) > 1 else terms[0]

    def _product(self) -> Expr:
        top = [self._signed()]
        bottom: list[Expr] = []
        depth = self.depth
        while sign := self._take("*", "/", "%"):
            if sign == "%":
                self._descend()
                top, bottom = [Op(REMAINDER, (_quotient(top, bottom), self._signed()))], []
                self.is_short = True
            else:
                (top if sign == "*" else bottom).append(self._signed())
        self.depth = depth
        return _quotient(top, bottom)

    def _signed(self) -> Expr:
        self._descend()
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

    def _atom(self) -> Expr:
        token = self._peek()
        if self._take("("):
            inner = self._comparison()
            self._close(")")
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
        if token.text in LOOPS and self._take("("):
            return self._loop(token)
        if token.text in self.indices and not self._dot_follows():
            return Index(token.text)
        if token.text in self.names or token.text in self.families.members:
            return self._path(token)
        if self._peek().text == "[" and self._peek().start == token.end:
            raise self._no_family(token)
        if token.text in ("inf", "∞", "pi"):
            return Num(math.pi if token.text == "pi" else math.inf)
        is_call = self._peek().text == "("
        kind, known = ("function", [*_FUNCTIONS, *LOOPS]) if is_call else ("name", self.names)
        raise self._fault(f"unknown {kind} {token.text!r}", token, suggestion(token.text, known))

    def _concentration(self, opening: Token) -> Expr:
        name, closing = self._peek(), self._peek(1)
        if name.text in self.families.members and self.brackets:
            self.at += 1
            member = self._member(name)
            self._close("]")
            return Op(BRACKETS, (member,))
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
        name, args = _FUNCTIONS[token.text], [self._comparison()]
        while name in ("min", "max") and self._take(","):
            args.append(self._comparison())
        self._close(")")
        return Op("pow", (args[0], Num(0.5))) if name == "sqrt" else Op(name, tuple(args))

    def selection(self, indices: Indices) -> Selection:
        name = self._peek()
        if name.kind != "name" or self._peek(1).text != "[":
            raise self._fault("expected a family and its range", name, "as in a[1..N]")
        each = self._slice()
        self._end()
        rounds = Writer(self.text, self.families).rounds([each], indices)
        return Selection(name.text, each.name, [found[each.name] for found in rounds], each.span)

    def rounds(self) -> list[Indices]:
        ranges = self._ranges()
        self._end()
        return Writer(self.text, self.families).rounds(ranges, {})


def _quotient(top: list[Expr], bottom: list[Expr]) -> Expr:
    parts = [Op("mul", tuple(side)) if len(side) > 1 else side[0] for side in (top, bottom) if side]
    return Op("div", tuple(parts)) if bottom else parts[0]
