"""A stack machine for the propensities that no table can hold."""

import functools
import math
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

OPERATORS = (
    *("end", "load", "add", "mul", "div", "pow", "min", "max", "rem", "quotient"),
    *("lt", "le", "gt", "ge", "eq", "ne", "and", "or", "xor", "if"),
    *("neg", "not", "exp", "ln", "log10", "abs", "floor", "ceil", "factorial"),
    *("sin", "cos", "tan", "sinh", "cosh", "tanh"),
    *("asin", "acos", "atan", "asinh", "acosh", "atanh"),
)
(END, LOAD, ADD, MUL, DIV, POW, MIN, MAX, REM, QUOTIENT) = range(10)
(LT, LE, GT, GE, EQ, NE, AND, OR, XOR, IF) = range(10, 20)
(NEG, NOT, EXP, LN, LOG10, ABS, FLOOR, CEIL, FACTORIAL) = range(20, 29)
(SIN, COS, TAN, SINH, COSH, TANH, ASIN, ACOS, ATAN, ASINH, ACOSH, ATANH) = range(29, 41)

_Function = TypeVar("_Function", bound=Callable[..., Any])


def compiled(**options: Any) -> Callable[[_Function], _Function]:
    def decorate(function: _Function) -> _Function:
        jit = functools.partial(numba.njit, nogil=True, error_model="numpy", **options)
        try:
            return cast(_Function, jit(cache=True)(function))
        except RuntimeError:  # neither the package's folder nor the user's cache can be written
            return cast(_Function, jit()(function))

    return decorate


@compiled()
def _two(operator: int, a: float, b: float) -> float:
    if operator == DIV:
        return a / b
    if operator == POW:
        return float(a**b)
    if operator in (MIN, MAX):
        return min(a, b) if operator == MIN else max(a, b)
    if operator in (REM, QUOTIENT):
        return float(np.fmod(a, b) if operator == REM else np.trunc(a / b))
    if operator <= NE:
        truth = (a < b, a <= b, a > b, a >= b, a == b, a != b)[operator - LT]
    else:
        p, q = a != 0, b != 0
        truth = (p and q, p or q, p != q)[operator - AND]
    return 1.0 if truth else 0.0


@compiled()
def _one(operator: int, a: float) -> Any:
    if operator in (NEG, NOT):
        return -a if operator == NEG else 1.0 * (a == 0)
    if operator in (EXP, LN, LOG10):
        return np.exp(a) if operator == EXP else np.log(a) if operator == LN else np.log10(a)
    if operator in (ABS, FLOOR, CEIL):
        return abs(a) if operator == ABS else np.floor(a) if operator == FLOOR else np.ceil(a)
    if operator == FACTORIAL:
        return math.gamma(a + 1)
    if operator in (SIN, COS, TAN):
        return np.sin(a) if operator == SIN else np.cos(a) if operator == COS else np.tan(a)
    if operator in (SINH, COSH, TANH):
        return np.sinh(a) if operator == SINH else np.cosh(a) if operator == COSH else np.tanh(a)
    if operator in (ASIN, ACOS, ATAN):
        return (
            np.arcsin(a) if operator == ASIN else np.arccos(a) if operator == ACOS else np.arctan(a)
        )
    return (
        np.arcsinh(a)
        if operator == ASINH
        else np.arccosh(a)
        if operator == ACOSH
        else np.arctanh(a)
    )


@compiled(_nrt=False)
def execute(code: Any, at: Any, x: Any, stack: Any) -> Any:
    top = -1
    while code[at, 0] != END:
        operator = code[at, 0]
        if operator == LOAD:
            top += 1
            stack[top] = x[code[at, 1]]
        elif operator == ADD:
            top -= 1
            stack[top] += stack[top + 1]
        elif operator == MUL:
            top -= 1
            stack[top] *= stack[top + 1]
        elif operator < IF:
            top -= 1
            stack[top] = _two(operator, stack[top], stack[top + 1])
        elif operator == IF:  # value, condition, otherwise
            top -= 2
            if stack[top + 1] == 0:
                stack[top] = stack[top + 2]
        else:
            stack[top] = _one(operator, stack[top])
        at += 1
    return stack[0]
