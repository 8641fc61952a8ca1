"""Formulas as infix text, in our own spelling or in a target's."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from converters.network.expression.tree import RELATIONS, Expr, Num, Op, Sym, is_negated

_RELATION, _SUM, _PRODUCT, _POWER, _ATOM = range(5)


def shortest(value: float) -> str:
    """The shortest text that reads back as the same number."""
    if not math.isfinite(value):
        return repr(float(value))
    full = repr(float(value)).removesuffix(".0")
    for digits in range(1, 7):
        mantissa, exponent = f"{value:.{digits - 1}e}".split("e")
        brief = f"{mantissa}e{int(exponent)}"
        if float(brief) == value:
            return brief if len(brief) + 1 < len(full) or "e" in full else full
    return full


@dataclass(frozen=True)
class Spelling:
    """How a language writes numbers, powers and functions."""

    number: Callable[[float], str] = shortest
    power: str = "^"
    functions: Mapping[str, str] = field(default_factory=dict)
    relations: Mapping[str, str] = field(default_factory=lambda: RELATIONS)
    special: Callable[[Op, list[str]], str | None] = lambda op, args: None
    """The whole text of an operator, given its arguments' text, where a call won't do."""


def show(expr: Expr, spelling: Spelling | None = None) -> str:
    return _text(expr, spelling or Spelling())[0]


def _text(expr: Expr, spelling: Spelling) -> tuple[str, int]:
    def within(part: Expr, binding: int) -> str:
        text, strength = _text(part, spelling)
        return text if strength >= binding else f"({text})"

    match expr:
        case Num(value):
            text = spelling.number(value)
            return text, _SUM if text.startswith("-") else _ATOM
        case Sym(name):
            return name, _ATOM
        case Op("add", (first, *rest)):
            parts = [within(first, _SUM)]
            for term in rest:
                if is_negated(term):
                    parts.append(f"- {within(-term, _PRODUCT)}")
                else:
                    parts.append(f"+ {within(term, _PRODUCT)}")
            return " ".join(parts), _SUM
        case Op("mul", (first, *rest)):
            return "*".join([within(first, _PRODUCT), *(within(f, _POWER) for f in rest)]), _PRODUCT
        case Op("neg", (inner,)):
            # Languages differ on whether -a^b is (-a)^b.
            is_power = isinstance(inner, Op) and inner.name == "pow"
            return f"-{within(inner, _ATOM if is_power else _PRODUCT)}", _SUM
        case Op("div", (top, bottom)):
            return f"{within(top, _PRODUCT)}/{within(bottom, _POWER)}", _PRODUCT
        case Op("pow", (Num(10.0) as base, Num(size) as raised)) if spelling.power and size > 308:
            # A model file's 10^400 is one number, and too large a one.
            return f"({within(base, _ATOM)}){spelling.power}{within(raised, _ATOM)}", _POWER
        case Op("pow", (base, exponent)) if spelling.power:
            return f"{within(base, _ATOM)}{spelling.power}{within(exponent, _ATOM)}", _POWER
        case Op(name, (left, right)) if name in spelling.relations:
            sign = spelling.relations[name]
            return f"{within(left, _SUM)} {sign} {within(right, _SUM)}", _RELATION
    assert isinstance(expr, Op)
    args = [within(arg, _RELATION) for arg in expr.args]
    called = spelling.functions.get(expr.name, expr.name)
    return spelling.special(expr, args) or (
        f"{called}({', '.join(args)})" if args else called
    ), _ATOM
