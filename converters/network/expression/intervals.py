"""Bounds on a formula of time alone, over many intervals of time at once."""

import functools
import math
from typing import Any

import numpy as np

from converters.network.expression.evaluation import evaluate
from converters.network.expression.tree import NOW, Expr, Op, Sym

Bounds = tuple[Any, Any]
"""The least and the greatest value in each interval. Both are NaN where it has no value."""

_MONOTONIC = frozenset(
    {"neg", "exp", "ln", "log10", "floor", "ceil"}
    | {"sinh", "tanh", "asin", "acos", "atan", "asinh", "acosh", "atanh"}
)


def bounds_of(formula: Expr, starts: Any, ends: Any) -> Bounds:
    """They hold for the formula as floating point evaluates it, since rounding keeps order."""
    with np.errstate(all="ignore"):
        low, high = _bounds(formula, (starts, ends))
    return np.broadcast_to(low, starts.shape), np.broadcast_to(high, starts.shape)


def _bounds(formula: Expr, time: Bounds) -> Bounds:
    if formula == NOW:
        return time
    if not isinstance(formula, Op) or not formula.args:
        value = evaluate(formula, {})
        return value, value
    name, args = formula.name, [_bounds(arg, time) for arg in formula.args]
    match name, args:
        case "add" | "mul" | "min" | "max", _:
            return functools.reduce(lambda a, b: _at_corners(name, a, b), args)
        case "div" | "quotient", [top, bottom]:
            return _unless(_holds_zero(bottom), _at_corners(name, top, bottom))
        case "pow", [base, exponent]:
            return _power(base, exponent)
        case "abs" | "cosh", [(low, high)]:
            nearest = np.where(_holds_zero((low, high)), 0, np.minimum(abs(low), abs(high)))
            return _at_corners(name, (nearest, np.maximum(abs(low), abs(high))))
        case "sin" | "cos", [angle]:
            low, high = _at_corners(name, angle)
            peak = math.pi / 2 if name == "sin" else 0
            trough = _passes(angle, peak + math.pi, 2 * math.pi)
            return np.where(trough, -1, low), np.where(_passes(angle, peak, 2 * math.pi), 1, high)
        case "tan", [angle]:
            return _unless(_passes(angle, math.pi / 2, math.pi), _at_corners(name, angle))
        case "lt" | "le" | "gt" | "ge", _:
            return _at_corners(name, *args)
        case "eq" | "ne", [a, b]:
            always = (a[0] == b[1]) & (a[1] == b[0])
            ever = (a[0] <= b[1]) & (b[0] <= a[1])
            return (always * 1.0, ever * 1.0) if name == "eq" else (1.0 - ever, 1.0 - always)
        case "and" | "or" | "xor", _:
            return functools.reduce(lambda a, b: _at_corners(name, a, b), map(_truth, args))
        case "not", [inner]:
            return _at_corners(name, _truth(inner))
        case "piecewise", _:
            return _piecewise(args)
    if name in _MONOTONIC:
        return _at_corners(name, *args)
    varies = functools.reduce(np.logical_or, (low < high for low, high in args))
    return _unless(varies, _at_corners(name, *args))


def _at_corners(name: str, *args: Bounds) -> Bounds:
    """For an operator that is monotonic in each argument."""
    operator = Op(name, tuple(Sym(str(index)) for index in range(len(args))))
    corners = [
        evaluate(operator, {str(index): arg[corner >> index & 1] for index, arg in enumerate(args)})
        for corner in range(1 << len(args))
    ]
    low, high = functools.reduce(np.fmin, corners), functools.reduce(np.fmax, corners)
    in_part = functools.reduce(np.logical_or, map(np.isnan, corners)) & ~np.isnan(low)
    return _unless(in_part, (low, high))


def _unless(unbounded: Any, bounds: Bounds) -> Bounds:
    return np.where(unbounded, -np.inf, bounds[0]), np.where(unbounded, np.inf, bounds[1])


def _holds_zero(bounds: Bounds) -> Any:
    return (bounds[0] <= 0) & (bounds[1] >= 0) & (bounds[0] < bounds[1])


def _passes(angle: Bounds, phase: float, period: float) -> Any:
    return np.ceil((angle[0] - phase) / period) <= (angle[1] - phase) / period


def _power(base: Bounds, exponent: Bounds) -> Bounds:
    low, high = _at_corners("pow", base, exponent)
    crosses = _holds_zero(base)
    wild = (crosses & (exponent[0] < 0)) | ((base[0] < 0) & (exponent[0] < exponent[1]))
    return _unless(wild, (np.where(crosses & (exponent[1] > 0), np.minimum(low, 0), low), high))


def _truth(bounds: Bounds) -> Bounds:
    low, high = bounds
    return 1.0 - ((low <= 0) & (high >= 0)), 1.0 - ((low == 0) & (high == 0))


def _piecewise(args: list[Bounds]) -> Bounds:
    low, high = args[-1] if len(args) % 2 else (math.nan, math.nan)
    for value, condition in reversed(list(zip(args[::2], args[1::2]))):
        always, ever = _truth(condition)
        low = np.where(always, value[0], np.where(ever, np.fmin(low, value[0]), low))
        high = np.where(always, value[1], np.where(ever, np.fmax(high, value[1]), high))
    return low, high
