"""The value of a formula, on numbers or on NumPy arrays, in IEEE arithmetic."""

import functools
import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from converters.errors import UnsupportedError
from converters.network.expression.tree import CONSTANTS, Expr, Num, Op, Sym

Values = Mapping[str, Any]


def _factorial(x: float) -> float:
    return math.gamma(x + 1) if -1 < x < 171 else math.inf if x > 0 else math.nan


def _over_all(function: Callable[[Any, Any], Any], empty: float) -> Callable[..., Any]:
    return lambda *args: functools.reduce(function, args, np.float64(empty))


def _as_number(function: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *args: function(*args) * 1.0


def _piecewise(*args: Any) -> Any:
    value = args[-1] if len(args) % 2 else math.nan
    for index in reversed(range(len(args) // 2)):
        value = np.where(args[2 * index + 1] != 0, args[2 * index], value)
    return value


_OPERATORS: dict[str, Callable[..., Any]] = {
    "add": _over_all(np.add, 0),
    "mul": _over_all(np.multiply, 1),
    "min": _over_all(np.minimum, math.inf),
    "max": _over_all(np.maximum, -math.inf),
    "and": _as_number(_over_all(np.logical_and, 1)),
    "or": _as_number(_over_all(np.logical_or, 0)),
    "xor": _as_number(_over_all(np.logical_xor, 0)),
    "not": _as_number(np.logical_not),
    "lt": _as_number(np.less),
    "le": _as_number(np.less_equal),
    "gt": _as_number(np.greater),
    "ge": _as_number(np.greater_equal),
    "eq": _as_number(np.equal),
    "ne": _as_number(np.not_equal),
    "neg": np.negative,
    "div": np.divide,
    "pow": np.float_power,
    "rem": np.fmod,
    "quotient": lambda a, b: np.trunc(np.divide(a, b)),
    "ln": np.log,
    "factorial": np.vectorize(_factorial, otypes=[float]),
    "piecewise": _piecewise,
    **{name: getattr(np, name) for name in ("exp", "log10", "abs", "floor", "ceil")},
    **{name: getattr(np, name) for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
    **{f"a{f}": getattr(np, f"arc{f}") for f in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
}


def evaluate(expr: Expr, values: Values, time: Any = 0.0) -> NDArray[np.float64]:
    """The formula's value; arrays among the values broadcast. True is 1 and false is 0."""
    with np.errstate(all="ignore"):
        return np.asarray(_value(expr, values, time), dtype=float)


def number(expr: Expr, values: Values, time: float = 0.0) -> float:
    return expr.value if isinstance(expr, Num) else float(evaluate(expr, values, time))


def _value(expr: Expr, values: Values, time: Any) -> Any:
    if isinstance(expr, Num):
        return expr.value
    if isinstance(expr, Sym):
        return values[expr.name]
    assert isinstance(expr, Op)
    if expr.name in _OPERATORS:
        return _OPERATORS[expr.name](*[_value(arg, values, time) for arg in expr.args])
    if expr.name == "time":
        return time
    if expr.name in CONSTANTS:
        return CONSTANTS[expr.name]
    raise UnsupportedError(f"{expr.name}() has no value outside a simulation")
