"""Formulas as text that means the same in GillesPy2's Python and C++ solvers."""

import math
import re

import numpy as np

from converters.errors import UnsupportedError
from converters.gillespy2.plan import CALLED, Plan, unrounded
from converters.network.expression import (
    ONE,
    ZERO,
    Expr,
    Num,
    Op,
    Sym,
    is_negated,
    names_in,
    rewrite,
    show,
    substitute,
)
from converters.network.expression.text import Spelling, shortest


def literal(value: float) -> str:
    """Never an integer: in C++, an integer beside an unsigned count wraps round."""
    if not math.isfinite(value):
        raise UnsupportedError(f"GillesPy2 can't express the number {value}; SBML can")
    text = shortest(value)
    if text.endswith("000000"):
        return np.format_float_scientific(value, trim="-").replace("+", "")
    return text if "." in text or "e" in text else f"{text}.0"


_SPELLING = Spelling(literal, "", {**CALLED, "time": "t"})


def text_of(formula: Expr, plan: Plan) -> str:
    return show(_safe(formula, plan, False), _SPELLING)


def python_of(formula: Expr, plan: Plan, table: str) -> str:
    """As Python of a script's own, with each value looked up in `table`."""
    lookups = {name: Sym(f'{table}["{plan.names[name]}"]') for name in names_in(formula)}

    def whole(node: Expr) -> Expr | None:
        amount = unrounded(node, plan.network)
        return amount and Op("whole", (amount,))

    plain = rewrite(rewrite(formula, _without_unit, tidy=True), whole)
    return show(substitute(plain, lookups), Spelling(literal, "**", special=_numpy_call))


def _without_unit(node: Expr) -> Expr | None:
    return Num(node.value) if isinstance(node, Num) else None


def _numpy_call(op: Op, args: list[str]) -> str:
    name = re.sub("^a(?=sin|cos|tan)", "arc", CALLED.get(op.name, op.name))
    return f"{'np.' * (name != 'whole')}{name}({', '.join(args)})"


def _safe(expr: Expr, plan: Plan, beside_real: bool) -> Expr:
    match expr:
        case Sym(name):
            # Counts are unsigned integers in C++: A - B wraps, A/B rounds and A*B overflows.
            symbol = Sym(plan.names[name])
            return symbol if beside_real or name not in plan.species else Op("mul", (ONE, symbol))
        case Num(value) if value < 0:
            return _minus(Num(-value))
        case Op("neg", (inner,)):
            return _minus(_safe(inner, plan, True))
        case Op("exp", (power,)):  # the Python solvers know only Python's built-in functions
            return Op("pow", (Sym("e"), _safe(power, plan, True)))
        case Op("add", (first, *rest)):
            terms = [
                Op("neg", (_safe(-term, plan, True),))
                if is_negated(term)
                else _safe(term, plan, True)
                for term in rest
            ]
            return Op("add", (_safe(first, plan, False), *terms))
        case Op(name, args):
            return Op(name, tuple(_safe(arg, plan, index > 0) for index, arg in enumerate(args)))
    return expr


def _minus(expr: Expr) -> Expr:
    """GillesPy2 would write a - (-b) as a--b."""
    return Op("add", (ZERO, Op("neg", (expr,))))
