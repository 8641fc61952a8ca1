"""The nodes of a formula, and the ways to build and rewrite one.

`Op(...)` builds exactly what it is given. `add`, `mul`, `apply` and Python's operators also fold
plain numbers and drop zeros and ones.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

from converters.network.units import Unit

FUNCTIONS = (
    *("exp", "ln", "log10", "abs", "floor", "ceil", "factorial"),
    *("sin", "cos", "tan", "sinh", "cosh", "tanh"),
    *("asin", "acos", "atan", "asinh", "acosh", "atanh"),
)
"""The functions of one number."""

RELATIONS = {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "==", "ne": "!="}
BOOLEAN = frozenset({*RELATIONS, "and", "or", "xor", "not", "true", "false"})

# SBML Level 3 fixes its own value of Avogadro's number.
CONSTANTS = {"pi": math.pi, "avogadro": 6.02214179e23, "true": 1.0, "false": 0.0}


class Expr:
    __slots__ = ()

    def __add__(self, other: Expr | float) -> Expr:
        return add(self, _lift(other))

    def __sub__(self, other: Expr | float) -> Expr:
        return add(self, -_lift(other))

    def __mul__(self, other: Expr | float) -> Expr:
        return mul(self, _lift(other))

    def __truediv__(self, other: Expr | float) -> Expr:
        return apply("div", self, _lift(other))

    def __pow__(self, other: Expr | float) -> Expr:
        return apply("pow", self, _lift(other))

    def __neg__(self) -> Expr:
        return apply("neg", self)


@dataclass(frozen=True, slots=True)
class Num(Expr):
    value: float
    unit: Unit | None = None


@dataclass(frozen=True, slots=True)
class Sym(Expr):
    name: str


@dataclass(frozen=True, slots=True)
class Op(Expr):
    """One of: add, mul (any number of arguments), neg, div, pow, min, max, rem, quotient,
    `FUNCTIONS`, `BOOLEAN`, `CONSTANTS`, time, delay(x, lag), rateOf(x), and
    piecewise(value, condition, ..., otherwise).
    """

    name: str
    args: tuple[Expr, ...] = ()


ZERO, ONE = Num(0.0), Num(1.0)
NOW, TRUE = Op("time"), Op("true")


def _lift(value: Expr | float) -> Expr:
    return value if isinstance(value, Expr) else Num(float(value))


def terms_of(expr: Expr) -> tuple[Expr, ...]:
    return expr.args if isinstance(expr, Op) and expr.name == "add" else (expr,)


def is_negated(expr: Expr) -> bool:
    """Whether a term is written with a minus sign."""
    return expr.value < 0 if isinstance(expr, Num) else isinstance(expr, Op) and expr.name == "neg"


def add(*terms: Expr) -> Expr:
    kept: list[Expr] = []
    total, place = 0.0, None
    for term in terms:
        for part in terms_of(term):
            if isinstance(part, Num) and part.unit is None:
                total += part.value
                place = len(kept) if place is None else place
            else:
                kept.append(part)
    if place is not None and total != 0:
        kept.insert(place, Num(total))
    return Op("add", tuple(kept)) if len(kept) > 1 else kept[0] if kept else ZERO


def mul(*factors: Expr) -> Expr:
    kept: list[Expr] = []
    scale = 1.0
    pending = list(reversed(factors))
    while pending:
        factor = pending.pop()
        if isinstance(factor, Num) and factor.unit is None:
            if factor.value == 0:
                return ZERO
            scale *= factor.value
        elif isinstance(factor, Op) and factor.name in ("mul", "neg"):
            scale *= -1 if factor.name == "neg" else 1
            pending.extend(reversed(factor.args))
        else:
            kept.append(factor)
    if not kept:
        return Num(scale)
    if abs(scale) != 1:
        kept.insert(0, Num(abs(scale)))
    product = Op("mul", tuple(kept)) if len(kept) > 1 else kept[0]
    return Op("neg", (product,)) if scale < 0 else product


def apply(name: str, *args: Expr) -> Expr:
    """An operator on its arguments, tidied where that is exact."""
    match name, args:
        case "add", _:
            return add(*args)
        case "mul", _:
            return mul(*args)
        case "neg", (Num(value, unit),):
            return Num(0.0 - value, unit)
        case "neg", (Op("neg", (inner,)),):
            return inner
        case "div" | "pow", (first, Num(1.0, None)):
            return first
        case "div", (Num(a, None), Num(b, None)) if b != 0:
            return Num(a / b)
        case "div", (Num(0.0, None), _):
            return ZERO
        case ("pow", (_, Num(0.0, None))) | ("exp", (Num(0.0, None),)):
            return ONE
        case "pow", (Num(a, None), Num(b, None)) if a in (0, 1) and b > 0:
            return Num(a)
    return Op(name, args)


def factors_of(expr: Expr) -> dict[Expr, float]:
    """A product as base → exponent, with equal bases gathered and cancelled."""
    found: dict[Expr, float] = {}
    pending = [(expr, 1.0)]
    while pending:
        part, power = pending.pop()
        match part:
            case Op("mul", args):
                pending.extend((arg, power) for arg in reversed(args))
            case Op("div", (top, bottom)):
                pending += [(bottom, -power), (top, power)]
            case Op("neg", (inner,)):
                pending += [(inner, power), (Num(-1.0), power)]
            case Op("pow", (base, Num(exponent))) if float(exponent).is_integer():
                pending.append((base, power * exponent))
            case _:
                found[part] = found.get(part, 0) + power
    return {base: power for base, power in found.items() if power != 0 and base != ONE}


def product_of(factors: Mapping[Expr, float]) -> Expr:
    """The inverse of `factors_of`."""
    top = mul(*(base**power for base, power in factors.items() if power > 0))
    return top / mul(*(base**-power for base, power in factors.items() if power < 0))


def walk(expr: Expr) -> Iterator[Expr]:
    pending = [expr]
    while pending:
        node = pending.pop()
        yield node
        if isinstance(node, Op):
            pending.extend(reversed(node.args))


def names_in(expr: Expr) -> dict[str, None]:
    """The symbols in a formula. A dict is a set with an order, so that output never varies."""
    names: dict[str, None] = {}
    pending = [expr]
    while pending:  # not by `walk`: large models spend much of their time here
        node = pending.pop()
        if isinstance(node, Sym):
            names[node.name] = None
        elif isinstance(node, Op):
            pending += node.args[::-1]
    return names


def operators_in(expr: Expr) -> set[str]:
    return {node.name for node in walk(expr) if isinstance(node, Op)}


def rewrite(expr: Expr, rule: Callable[[Expr], Expr | None], tidy: bool = False) -> Expr:
    """Replace, from the top down, each node for which `rule` returns a replacement."""
    replaced = rule(expr)
    if replaced is not None:
        return replaced
    if not isinstance(expr, Op) or not expr.args:
        return expr
    args = tuple([rewrite(arg, rule, tidy) for arg in expr.args])
    if all(new is old for new, old in zip(args, expr.args)):
        return expr
    return apply(expr.name, *args) if tidy else Op(expr.name, args)


def substitute(expr: Expr, values: Mapping[str, Expr], tidy: bool = False) -> Expr:
    return rewrite(
        expr, lambda node: values.get(node.name) if isinstance(node, Sym) else None, tidy
    )


def at_time(expr: Expr, moment: Expr) -> Expr:
    """The formula with something else in the place of time."""
    return rewrite(expr, lambda node: moment if node == NOW else None)
