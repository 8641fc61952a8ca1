"""Our formulas to and from SymPy, which PySB's expressions are made of."""

import functools
import math
from collections.abc import Mapping
from typing import Any

from converters.expression import (
    BOOLEAN,
    FUNCTIONS,
    ONE,
    RELATIONS,
    ZERO,
    Expr,
    Num,
    Op,
    Sym,
    show,
)
from converters.expression.text import Spelling, shortest

_SYMPY = {
    **{name: name for name in FUNCTIONS if name not in ("log10", "factorial")},
    **{"ln": "log", "abs": "Abs", "ceil": "ceiling", "and": "And", "or": "Or", "not": "Not"},
    **{name: name.capitalize() for name in RELATIONS},
}
SYMPY_NAMES = (*_SYMPY.values(), "Piecewise", "Float")

IN_CONSTANTS = frozenset({"add", "mul", "neg", "div", "pow", "log10", *_SYMPY} - BOOLEAN)
"""PySB takes an expression with a condition for one that changes, and so not for a start."""
IN_RATES = IN_CONSTANTS | BOOLEAN | {"piecewise", "min", "max", "rem", "quotient", "time"}


def for_sympy(expr: Expr) -> Expr:
    """The formula in the operators that PySB evaluates well, with truth and number apart."""
    if not isinstance(expr, Op):
        return expr
    if expr.name in BOOLEAN:
        return Op("piecewise", (ONE, _condition(expr), ZERO))
    if expr.name == "piecewise":
        args = (*expr.args, Num(math.nan)) if len(expr.args) % 2 == 0 else expr.args
        return Op("piecewise", tuple((_condition if i % 2 else for_sympy)(a) for i, a in enumerate(args)))
    args = tuple(map(for_sympy, expr.args))
    match expr.name, args:
        case "log10", _:
            return Op("ln", args) / math.log(10)
        case "min" | "max", _:  # SymPy's own fail on an array beside a number
            better = "le" if expr.name == "min" else "ge"
            return functools.reduce(lambda a, b: Op("piecewise", (a, Op(better, (a, b)), b)), args)
        case "quotient" | "rem", (a, b):
            ratio = a / b
            down, up = Op("floor", (ratio,)), Op("ceil", (ratio,))
            quotient = Op("piecewise", (down, Op("ge", (ratio, ZERO)), up))
            return quotient if expr.name == "quotient" else a - b * quotient
    return Op(expr.name, args)


def _condition(expr: Expr) -> Expr:
    match expr:
        case Op(name, args) if name in RELATIONS:
            return Op(name, tuple(map(for_sympy, args)))
        case Op("and" | "or" | "not" as name, args):
            return Op(name, tuple(map(_condition, args)))
        case Op("xor", args):
            return functools.reduce(_either, map(_condition, args))
    return Op("ne", (for_sympy(expr), ZERO))


def _either(a: Expr, b: Expr) -> Expr:
    return Op("or", (Op("and", (a, Op("not", (b,)))), Op("and", (Op("not", (a,)), b))))


def to_sympy(expr: Expr, components: Mapping[str, Any]) -> Any:
    """A formula from `for_sympy`, over PySB's components."""
    import pysb
    import sympy

    if isinstance(expr, Num):
        whole = expr.value % 1 == 0 and abs(expr.value) < 1e9
        return sympy.Integer(int(expr.value)) if whole else sympy.Float(expr.value, 17)
    if isinstance(expr, Sym):
        return components[expr.name]
    assert isinstance(expr, Op)
    args = [to_sympy(arg, components) for arg in expr.args]
    match expr.name:
        case "time":
            return pysb.time
        case "add" | "mul" | "pow":
            return getattr(sympy, expr.name.capitalize())(*args)
        case "neg":
            return -args[0]
        case "div":
            return args[0] / args[1]
        case "piecewise":
            return sympy.Piecewise(*zip(args[::2], [*args[1::2], True]))
    return getattr(sympy, _SYMPY[expr.name])(*args)


def python_number(value: float) -> str:
    return shortest(value) if math.isfinite(value) else f'float("{value}")'


def _piecewise(op: Op, args: list[str]) -> str | None:
    if op.name != "piecewise":
        return None
    pieces = zip(args[::2], [*args[1::2], "True"])
    return f"Piecewise({', '.join(f'({value}, {condition})' for value, condition in pieces)})"


_PYTHON = Spelling(python_number, "**", _SYMPY, {}, _piecewise)


def to_python(expr: Expr) -> str:
    """The source text of `to_sympy`'s result."""
    return show(expr, _PYTHON)
