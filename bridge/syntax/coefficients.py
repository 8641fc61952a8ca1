"""The numbers that multiply the terms of a formula, with their places in its text.

In `(p - 11)*a - a*b` they are −11 and −1. A term that has a parameter for that has none.
"""

import math
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from bridge.syntax.families import REMAINDER, Families, Loop
from bridge.syntax.formula import Parser
from bridge.syntax.quantities import Scale
from converters.network.expression import ZERO, Expr, Num, Op, Sym, number, walk
from converters.network.units import Dimension


class Vocabulary(NamedTuple):
    """The names that a formula may use. Those of `names` that are in no other list are values."""

    names: Collection[str]
    variables: Collection[str]
    """With their families."""
    ligands: Collection[str]
    sizes: Collection[str]
    indices: Collection[str]
    families: Families
    scale: Scale
    thermal: str


class Coefficient(NamedTuple):
    value: float
    is_thermal: bool
    """It is a multiple of RT."""
    variables: tuple[str, ...]
    """Of its term. A family stands for any member."""
    span: tuple[int, int]
    """Of the term, with its sign."""
    is_first: bool
    sign: int
    """−1 inside the parenthesis of -(…)."""
    rest: str
    """The other factors, each after its operator."""

    def spelled(self, text: str) -> str:
        """The term, with this name or number in the coefficient's place."""
        is_negative = text.startswith("-") != (self.sign < 0)
        signs = ("", "-") if self.is_first else ("+ ", "- ")
        return signs[is_negative] + text.removeprefix("-") + self.rest


def coefficients_in(text: str, words: Vocabulary, is_energy: bool) -> list[Coefficient]:
    return list(_Reader(text, words, is_energy).coefficients())


def respelled(text: str, changes: Mapping[Coefficient, str]) -> str:
    pieces, done = [], 0
    for each in sorted(changes, key=lambda each: each.span):
        pieces += [text[done : each.span[0]], each.spelled(changes[each])]
        done = each.span[1]
    return "".join([*pieces, text[done:]])


@dataclass
class _Piece:
    """A sum, a product or a factor, from one token up to another."""

    start: int
    end: int = 0
    expr: Expr = ZERO
    parts: list["_Piece"] = field(default_factory=list)


class _Factor(NamedTuple):
    piece: _Piece
    """Without its signs."""
    divides: bool
    inner: _Piece | None
    """The sum that it is, in parentheses or in sum( )."""
    variables: tuple[str, ...]
    has_ligand: bool
    has_value: bool
    """It names a parameter, or is infinite."""


class _Reader(Parser):
    def __init__(self, text: str, words: Vocabulary, is_energy: bool) -> None:
        super().__init__(text, words.names, words.scale, Sym(words.thermal), True, words.families)
        self.indices += words.indices
        self.words, self.is_energy = words, is_energy
        self._open = [_Piece(0)]
        self._in_numbers: set[int] = set()
        """The tokens of numbers and their units."""

    def _noted(self, parse: Callable[[], Expr]) -> Expr:
        piece = _Piece(self.at)
        self._open[-1].parts.append(piece)
        self._open.append(piece)
        piece.expr = parse()
        self._open.pop().end = self.at
        return piece.expr

    def _sum(self) -> Expr:
        return self._noted(super()._sum)

    def _product(self) -> Expr:
        return self._noted(super()._product)

    def _signed(self) -> Expr:
        return self._noted(super()._signed)

    def _number(self) -> Expr:
        start, expr = self.at, super()._number()
        self._in_numbers.update(range(start, self.at))
        return expr

    def coefficients(self) -> Iterator[Coefficient]:
        self._comparison()
        sides = self._open[0].parts
        if len(sides) == 1:
            yield from self._in_sum(sides[0], (), 1)

    def _in_sum(self, sum_: _Piece, outer: tuple[str, ...], sign: int) -> Iterator[Coefficient]:
        for product in sum_.parts:
            if all(self.tokens[each.start - 1].text != "%" for each in product.parts[1:]):
                yield from self._in_product(product, product is sum_.parts[0], outer, sign)

    def _in_product(
        self, product: _Piece, is_first: bool, outer: tuple[str, ...], sign: int
    ) -> Iterator[Coefficient]:
        first = product.start - (not is_first)
        factors = [self._factor(each, each is product.parts[0]) for each in product.parts]
        signs = [first] * (not is_first)
        signs += [
            at for a, b in zip(product.parts, factors) for at in range(a.start, b.piece.start)
        ]
        own_sign = sign * (-1) ** sum(self.tokens[at].text == "-" for at in signs)
        numbers = [each for each in factors if self._size(each.piece.expr)]
        others = [each for each in factors if not self._size(each.piece.expr)]
        if group := self._group_to_enter(numbers, others):
            beside = (name for each in others if each is not group for name in each.variables)
            assert group.inner is not None
            yield from self._in_sum(group.inner, (*outer, *beside), own_sign)
        elif self._has_coefficient(numbers, others):
            value, power = float(own_sign), 0
            for each in numbers:
                size, thermal = self._size(each.piece.expr) or (1.0, 0)
                value = value * size if not each.divides else value / size if size else math.nan
                power += -thermal if each.divides else thermal
            if math.isfinite(value) and power in (0, self.is_energy):
                rest = "".join("*/"[each.divides] + self._text_of(each.piece) for each in others)
                yield Coefficient(
                    value + 0,
                    bool(power),
                    (*(name for each in others for name in each.variables), *outer),
                    (self.tokens[first].start, self.tokens[product.end - 1].end),
                    is_first,
                    sign,
                    f"*{self.words.thermal}" * power + rest,
                )

    def _group_to_enter(self, numbers: list[_Factor], others: list[_Factor]) -> _Factor | None:
        """The sum that has the term's numbers, as (p - 11) has in (p - 11)*a."""
        telling = [each for each in others if each.has_ligand]
        if not telling and not any(map(self._states_unit, numbers)):
            telling = [
                each for each in others if each.has_value and (self.is_energy or not numbers)
            ]
            if not numbers:
                telling = telling or [each for each in others if self._has_numbers(each)]
        return telling[0] if len(telling) == 1 and telling[0].inner else None

    def _has_coefficient(self, numbers: list[_Factor], others: list[_Factor]) -> bool:
        valued = [each for each in others if each.has_value]
        if any(each.has_ligand or self._is_infinite(each.piece) for each in others):
            return False
        if not valued or any(map(self._states_unit, numbers)):
            return True
        # In 2*J*a the 2 is a count. In 2*exp(J*a) it is the size of the term.
        is_stated = any(not isinstance(each.piece.expr, Sym) for each in numbers)
        return is_stated and all(each.variables and not each.inner for each in valued)

    def _has_numbers(self, factor: _Factor) -> bool:
        """It is a sum of terms with sizes of their own, which (1 - a) is not."""
        inner = factor.inner
        return inner is not None and any(
            self._size(piece.expr) not in (None, (1.0, 0), (-1.0, 0))
            or self._has_numbers(self._factor(piece, piece is product.parts[0]))
            for product in inner.parts
            for piece in product.parts
        )

    def _states_unit(self, factor: _Factor) -> bool:
        units = (node.unit for node in walk(factor.piece.expr) if isinstance(node, Num))
        is_kT = isinstance(factor.piece.expr, Op) and Sym(self.words.thermal) in (
            factor.piece.expr.args
        )
        return any(
            isinstance(unit, Dimension) and (unit.kcal or is_kT if self.is_energy else unit.time)
            for unit in units
        )

    def _factor(self, piece: _Piece, is_first: bool) -> _Factor:
        divides = not is_first and self.tokens[piece.start - 1].text == "/"
        while self.tokens[piece.start].text in ("+", "-"):
            piece = piece.parts[0]
        last = piece.parts[-1] if piece.parts else None
        is_loop = isinstance(piece.expr, Loop) and piece.expr.operator == "add"
        is_sum = last is not None and (
            (last.start, self.tokens[last.end].text) == (piece.start + 2, "for")
            if is_loop
            else (self.tokens[piece.start].text, last.start, last.end)
            == ("(", piece.start + 1, piece.end - 1)
        )
        named = list(self._names_in(piece))
        words = self.words
        plain = (words.variables, words.ligands, words.sizes, [words.thermal])
        return _Factor(
            piece,
            divides,
            last if is_sum and not divides else None,
            tuple(self._variables_at(at for at in named if self._word_at(at) in words.variables)),
            any(self._word_at(at) in words.ligands for at in named),
            self._is_infinite(piece)
            or any(all(self._word_at(at) not in each for each in plain) for at in named),
        )

    def _word_at(self, at: int) -> str:
        return self.tokens[at].text

    def _names_in(self, piece: _Piece) -> Iterator[int]:
        for at in range(piece.start, piece.end):
            is_own = self._word_at(at) in self.names and at not in self._in_numbers
            if is_own and self._word_at(at + 1) != "(":
                yield at

    def _variables_at(self, places: Iterable[int]) -> Iterator[str]:
        """a[3] is a3, and a.c is one name."""
        path = ""
        for at in places:
            name, after = self._word_at(at), at + 1
            if self._word_at(after) == "[":
                if self._word_at(at + 2).isdigit() and self._word_at(at + 3) == "]":
                    name += self._word_at(at + 2)
                while self._word_at(after) != "]" and self.tokens[after].kind != "end":
                    after += 1
                after += 1
            path += name
            if self._word_at(after) == ".":
                path += "."
            else:
                yield path
                path = ""

    def _is_infinite(self, piece: _Piece) -> bool:
        return any(self._word_at(at) in ("inf", "∞") for at in range(piece.start, piece.end))

    def _size(self, expr: Expr) -> tuple[float, int] | None:
        """Of a plain number, or of a multiple of RT: its value, and its power of RT."""
        thermal = self.words.thermal
        for node in walk(expr):
            is_operator = isinstance(node, Op) and node.name != REMAINDER
            if not (is_operator or isinstance(node, Num) or node == Sym(thermal)):
                return None
        sizes = [number(expr, {thermal: rt}) for rt in (1.0, 2.0, 4.0)]
        for power in (0, 1) if math.isfinite(sizes[0]) else ():
            if sizes == [sizes[0] * rt**power for rt in (1, 2, 4)]:
                return sizes[0], power
        return None

    def _text_of(self, piece: _Piece) -> str:
        return self.text[self.tokens[piece.start].start : self.tokens[piece.end - 1].end]
