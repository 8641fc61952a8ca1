"""Formulas as text that means the same in GillesPy2's Python and C++ solvers."""

import math

from converters.errors import UnsupportedError
from converters.gillespy2.plan import Plan
from converters.network.expression import ONE, ZERO, Expr, Num, Op, Sym, is_negated, show
from converters.network.expression.text import Spelling


def literal(value: float) -> str:
    """Always with a point: in C++, an integer beside an unsigned count wraps round."""
    if not math.isfinite(value):
        raise UnsupportedError(f"GillesPy2 can't express the number {value}; SBML can")
    return repr(float(value))


_SPELLING = Spelling(literal, "", {"ln": "log", "time": "t"})


def text_of(formula: Expr, plan: Plan) -> str:
    return show(_safe(formula, plan, False), _SPELLING)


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
            return Op("pow", (Num(math.e), _safe(power, plan, True)))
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
