"""Our formulas to and from SymPy, which PySB's expressions are made of."""

import math
from collections.abc import Mapping
from typing import Any

import pysb
import sympy

from converters.errors import UnsupportedError
from converters.network.expression import FUNCTIONS, NOW, RELATIONS, Expr, Num, Op, Sym, mul, show
from converters.network.expression.text import Spelling, shortest

_SYMPY = {
    **{name: name for name in FUNCTIONS if name not in ("log10", "factorial")},
    "ln": "log",
    "abs": "Abs",
    "ceil": "ceiling",
    "and": "And",
    "or": "Or",
    **{name: name.capitalize() for name in RELATIONS},
}
SYMPY_NAMES = (*_SYMPY.values(), "Piecewise", "Float")


def to_sympy(expr: Expr, components: Mapping[str, Any]) -> Any:
    """A formula from a plan, over PySB's components."""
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


_OURS = {theirs: ours for ours, theirs in _SYMPY.items()} | {
    "Add": "add",
    "Mul": "mul",
    "Min": "min",
    "Max": "max",
    "Not": "not",
    "Xor": "xor",
    "factorial": "factorial",
    "StrictLessThan": "lt",
    "LessThan": "le",
    "StrictGreaterThan": "gt",
    "GreaterThan": "ge",
    "Equality": "eq",
    "Unequality": "ne",
    "BooleanTrue": "true",
    "BooleanFalse": "false",
}


def from_sympy(expr: Any) -> Expr:
    if expr is pysb.time or isinstance(expr, type(pysb.time)):
        return NOW
    if isinstance(expr, sympy.Symbol):
        return Sym(expr.name)
    if isinstance(expr, sympy.Number | sympy.NumberSymbol):
        return Num(float(expr))
    kind = type(expr).__name__
    if kind == "Piecewise":
        parts = [from_sympy(part) for piece in expr.args for part in piece]
        return Op("piecewise", tuple(parts[:-1] if parts[-1] == Op("true") else parts))
    if kind == "Mul":  # SymPy writes a/b as a·b^-1
        below = [each for each in expr.args if each.is_Pow and each.exp.is_Number and each.exp < 0]
        top = mul(*(from_sympy(each) for each in expr.args if each not in below))
        return top / mul(*(from_sympy(each.base) ** -float(each.exp) for each in below))
    args = tuple(map(from_sympy, expr.args))
    if kind == "Pow":
        return args[0] ** args[1]
    if kind == "ITE":
        return Op("piecewise", (args[1], args[0], args[2]))
    if kind == "Mod":
        return args[0] - args[1] * Op("floor", (args[0] / args[1],))
    if kind not in _OURS:
        raise UnsupportedError(f"the SymPy function {kind} is not supported")
    return Op(_OURS[kind], args)
