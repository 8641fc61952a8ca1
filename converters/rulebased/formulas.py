"""Formulas in the few operators that PySB and BioNetGen both evaluate well."""

import functools
import math

from converters.expression import BOOLEAN, FUNCTIONS, NOW, ONE, RELATIONS, ZERO, Expr, Num, Op

IN_CONSTANTS = frozenset({"add", "mul", "neg", "div", "pow", *FUNCTIONS} - {"factorial"})
"""PySB takes an expression with a condition for one that changes, and so not for a start."""
IN_RATES = IN_CONSTANTS | BOOLEAN | {"piecewise", "min", "max", "rem", "quotient", "time"}

_EITHER_OF = {"ge": ("gt", "eq"), "le": ("lt", "eq"), "ne": ("lt", "gt")}
_OPPOSITE = {"lt": "ge", "ge": "lt", "gt": "le", "le": "gt", "eq": "ne", "ne": "eq"}


def simplified(expr: Expr) -> Expr:
    """The formula with truth and number kept apart, and without min, max, rem and xor."""
    if not isinstance(expr, Op):
        return expr
    if expr.name in BOOLEAN:
        return Op("piecewise", (ONE, _condition(expr), ZERO))
    if expr.name == "piecewise":
        args = (*expr.args, Num(math.nan)) if len(expr.args) % 2 == 0 else expr.args
        return Op(
            "piecewise", tuple((_condition if i % 2 else simplified)(a) for i, a in enumerate(args))
        )
    args = tuple(map(simplified, expr.args))
    match expr.name, args:
        case "log10", _:
            return Op("ln", args) / math.log(10)
        case "min" | "max", _:  # SymPy's own fail on an array beside a number
            better = "lt" if expr.name == "min" else "gt"
            return functools.reduce(lambda a, b: Op("piecewise", (a, Op(better, (a, b)), b)), args)
        case "quotient" | "rem", (a, b):
            ratio = a / b
            down, up = Op("floor", (ratio,)), Op("ceil", (ratio,))
            quotient = Op("piecewise", (down, Op("gt", (ratio, ZERO)), up))
            return quotient if expr.name == "quotient" else a - b * quotient
    return Op(expr.name, args)


def _condition(expr: Expr) -> Expr:
    match expr:
        case Op(name, args) if name in RELATIONS:
            return _compared(name, tuple(map(simplified, args)))
        case Op("not", (inner,)):
            return _negated(_condition(inner))
        case Op("and" | "or" as name, args):
            return Op(name, tuple(map(_condition, args)))
        case Op("xor", args):
            return functools.reduce(_either, map(_condition, args))
    return _compared("ne", (simplified(expr), ZERO))


def _compared(relation: str, args: tuple[Expr, ...]) -> Expr:
    """BioNetGen drops the = of the first >=, <= or != in a function as PySB writes it.

    An amount can rest on a threshold, so that matters; time can't.
    """
    if relation in _EITHER_OF and NOW not in args:
        return Op("or", tuple(Op(each, args) for each in _EITHER_OF[relation]))
    return Op(relation, args)


def _negated(condition: Expr) -> Expr:
    """SymPy would turn `not a < b` back into `a >= b`."""
    match condition:
        case Op(name, args) if name in RELATIONS:
            return _compared(_OPPOSITE[name], args)
        case Op("and" | "or" as name, args):
            return Op("or" if name == "and" else "and", tuple(map(_negated, args)))
    raise AssertionError(f"not a condition: {condition}")


def _either(a: Expr, b: Expr) -> Expr:
    return Op("or", (Op("and", (a, _negated(b))), Op("and", (_negated(a), b))))
