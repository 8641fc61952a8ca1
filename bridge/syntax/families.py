"""Writing out the short form: `a[i]`, `%`, and `sum` or `prod` over a range."""

import itertools
import math
import operator
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from bridge.syntax.comparisons import comparison
from bridge.syntax.errors import TextError
from converters.errors import InputError, LimitError
from converters.network.expression import (
    ONE,
    ZERO,
    Expr,
    Num,
    Op,
    Sym,
    names_in,
    number,
    rewrite,
    walk,
)

MAX_WRITTEN = 200_000
"""The terms of one formula, once it is written out."""
_WRITTEN_PER_MEMBER = 20
"""The limit is there to stop an explosion, so a model with large families may have more."""
REMAINDER = "remainder"
"""The operator of `%`. Its result has the divisor's sign, so (i - 2) % N + 1 goes round a ring."""

Span = tuple[int, int]
Indices = Mapping[str, int]

_QUICK: dict[str, Callable[[float, float], float]] = {
    name: getattr(operator, name) for name in ("lt", "le", "gt", "ge", "eq", "ne")
}


def _no_value(name: str) -> float:
    raise InputError(f"{name!r} can't stand in an index here")


@dataclass
class Families:
    """What the short form needs to know of a model."""

    value: Callable[[str], float] = _no_value
    """Of a parameter that stands in a range or an index."""
    members: dict[str, dict[int, str]] = field(default_factory=dict)
    written: int = 0

    @property
    def most_written(self) -> int:
        """For one formula. The whole model may have ten times as many."""
        return max(MAX_WRITTEN, _WRITTEN_PER_MEMBER * sum(map(len, self.members.values())))

    def hops(self, path: str) -> list[list[str]]:
        """What each part of a.c stands for: itself, or all of its family."""
        found = (self.members.get(hop, {0: hop}) for hop in path.split("."))
        return [[members[index] for index in sorted(members)] for members in found]


@dataclass(frozen=True)
class Index(Expr):
    name: str


@dataclass(frozen=True)
class Member(Expr):
    family: str
    index: Expr
    span: Span


@dataclass(frozen=True)
class Path(Expr):
    """a.c: the variable c of the guest on the site a."""

    hops: tuple[Expr, ...]


@dataclass(frozen=True)
class Chain(Expr):
    """x < y <= z."""

    relations: tuple[str, ...]
    sides: tuple[Expr, ...]


class Range(NamedTuple):
    """`name in low..high if condition`."""

    name: str
    low: Expr
    high: Expr
    span: Span
    condition: Expr | None = None


@dataclass(frozen=True)
class Loop(Expr):
    operator: str
    body: Expr
    ranges: tuple[Range, ...]
    weight: int = 1
    """How many terms one round of a long body counts for."""
    inner: tuple["Loop | Whole", ...] = ()


@dataclass(frozen=True)
class Whole(Expr):
    """The sum or product of a family."""

    operator: str
    family: str


class Writer:
    """Writes out one text."""

    def __init__(self, text: str, families: Families) -> None:
        self.text, self.families = text, families
        self._terms = 0
        self._empty: dict[Span, str | None] = {}
        """Each range that was met: what to say of it, for as long as it was always empty."""
        self._given: set[Expr] = set()
        """The indices of the step or site that this formula is for, in one of its rounds."""

    def formula(self, template: Expr, loops: Sequence[Loop | Whole], indices: Indices) -> Expr:
        self._given = set(map(Index, indices))
        for loop in loops:  # counted first, so that a huge one is refused at once
            self._count(loop, indices)
        self._terms = 0
        expr = self._written(template, indices)
        self._finish()
        return expr

    def rounds(self, ranges: Sequence[Range], indices: Indices) -> list[Indices]:
        """The indices' values in each round."""
        self._count(Loop("add", ZERO, tuple(ranges)), indices)
        self._terms = 0
        found = list(self._rounds(ranges, indices, 1))
        self._finish()
        return found

    def _finish(self) -> None:
        for span, cause in self._empty.items():
            if cause is not None:
                raise TextError(cause, self.text, *span)
        self.families.written += self._terms
        if self.families.written > 10 * MAX_WRITTEN and self.families.written > (
            most := 10 * self.families.most_written
        ):
            raise LimitError(f"written out, the model's sums pass the limit of {most:,} terms")

    def _count(self, loop: Loop | Whole, indices: Indices) -> None:
        if isinstance(loop, Whole):
            self._spend(math.prod(map(len, self.families.hops(loop.family))))
        elif loop.inner:
            for each in self._rounds(loop.ranges, indices, loop.weight):
                for inner in loop.inner:
                    self._count(inner, each)
        else:
            for each in self._rounds(loop.ranges[:-1], indices, 1):
                self._values(loop.ranges[-1], each, loop.weight)

    def _spend(self, terms: int, span: Span | None = None) -> None:
        self._terms += terms
        if self._terms > MAX_WRITTEN and self._terms > (most := self.families.most_written):
            cause = f"written out, this would pass the limit of {most:,} terms"
            raise LimitError(str(TextError(cause, self.text, *span)) if span else cause)

    def _values(self, each: Range, indices: Indices, weight: int) -> range:
        low, high = (self.whole(end, indices, each.span) for end in (each.low, each.high))
        # Where j in i + 1..N runs out at i = N, that is no mistake.
        if low <= high:
            self._empty[each.span] = None
            self._spend((high - low + 1) * weight, each.span)
        elif self._given.isdisjoint([*walk(each.low), *walk(each.high)]):
            self._empty.setdefault(each.span, f"the range {low}..{high} is empty")
        return range(low, high + 1)

    def _rounds(self, ranges: Sequence[Range], indices: Indices, weight: int) -> Iterator[Indices]:
        if not ranges:
            yield indices
            return
        first, rest = ranges[0], ranges[1:]
        for value in self._values(first, indices, 1 if rest else weight):
            inner = {**indices, first.name: value}
            if first.condition is None or self.whole(first.condition, inner, first.span):
                yield from self._rounds(rest, inner, weight)

    def _written(self, template: Expr, indices: Indices) -> Expr:
        def written(node: Expr) -> Expr | None:
            if isinstance(node, Op):
                return self._remainder(node, indices) if node.name == REMAINDER else None
            if isinstance(node, Member):
                index = self.whole(node.index, indices, node.span)
                return Sym(self.member(node.family, index, indices, node.span))
            if isinstance(node, Index):
                return Num(float(indices[node.name]))
            if isinstance(node, Whole):
                self._count(node, indices)
                paths = itertools.product(*self.families.hops(node.family))
                return _gathered(node.operator, [Sym(".".join(path)) for path in paths])
            if isinstance(node, Path):
                hops = (names_in(self._written(hop, indices)) for hop in node.hops)
                return Sym(".".join(name for hop in hops for name in hop))
            if isinstance(node, Loop):
                rounds = self._rounds(node.ranges, indices, node.weight)
                return _gathered(node.operator, [self._written(node.body, i) for i in rounds])
            if isinstance(node, Chain):
                sides = [self._written(side, indices) for side in node.sides]
                self._repeat(*sides[1:-1])
                return _gathered("mul", list(map(comparison, node.relations, sides, sides[1:])))
            return node

        return rewrite(template, written)

    def _repeat(self, *parts: Expr) -> None:
        """What is written twice would double with each level of nesting."""
        self._spend(sum(1 for part in parts for _ in walk(part)))

    def _remainder(self, node: Op, indices: Indices) -> Expr:
        top, bottom = (self._written(arg, indices) for arg in node.args)
        self._repeat(top, bottom)
        rest = top - bottom * Op("floor", (Op("div", (top, bottom)),))
        is_plain = all(
            isinstance(each, Op) or (isinstance(each, Num) and each.unit is None)
            for each in walk(rest)
        )
        return Num(value) if is_plain and math.isfinite(value := number(rest, {})) else rest

    def member(self, family: str, index: int, indices: Indices, span: Span) -> str:
        members = self.families.members[family]
        if index not in members:
            low, high = min(members), max(members)
            has = f"has no {index}" if low < index < high else f"goes from {low} to {high}"
            is_past = "+" in self.text[slice(*span)] and (low, high) == (1, index - 1)
            hint = f"round a ring, the next is {family}[i % {high} + 1]" * is_past
            cause = f"{family}[{index}] is out of range{where(indices)}: {family} {has}"
            raise TextError(cause, self.text, *span, hint)
        return members[index]

    def whole(self, expr: Expr, indices: Indices, span: Span) -> int:
        try:
            value = self._value(expr, indices)
        except InputError as error:
            if error.located or isinstance(error, TextError):
                raise
            raise TextError(str(error), self.text, *span) from None
        if not (math.isfinite(value) and abs(value - round(value)) < 1e-9):
            cause = f"an index is a whole number, but this is {value:g}{where(indices)}"
            hint = "floor() rounds down" * math.isfinite(value)
            raise TextError(cause, self.text, *span, hint)
        return round(value)

    def _value(self, expr: Expr, indices: Indices) -> float:
        """The usual arithmetic is done here, as NumPy would take ten times as long."""
        if isinstance(expr, Index):
            return float(indices[expr.name])
        if isinstance(expr, Num):
            return expr.value
        if isinstance(expr, Sym):
            return self.families.value(expr.name)
        if isinstance(expr, Chain):
            sides = [self._value(side, indices) for side in expr.sides]
            return float(all(_QUICK[r](a, b) for r, a, b in zip(expr.relations, sides, sides[1:])))
        if isinstance(expr, Op):
            args = [self._value(arg, indices) for arg in expr.args]
            if expr.name == REMAINDER:
                return args[0] % args[1] if args[1] else math.nan
            if expr.name in ("add", "neg"):
                return sum(args) if expr.name == "add" else -args[0]
            return number(Op(expr.name, tuple(map(Num, args))), {})
        written = self._written(expr, indices)
        return number(written, {name: self.families.value(name) for name in names_in(written)})


def _gathered(operator: str, parts: list[Expr]) -> Expr:
    if len(parts) > 1:
        return Op(operator, tuple(parts))
    return parts[0] if parts else ZERO if operator == "add" else ONE


def where(indices: Indices) -> str:
    """For a message."""
    values = ", ".join(f"{name} = {value}" for name, value in indices.items() if name)
    return f" where {values}" if values else ""
