"""The formulas of the observable table. They are parsed into trees, and never run."""

import math
import re
from collections.abc import Collection

from converters.errors import InputError, UnsupportedError, unknown
from converters.network.expression import (
    FUNCTIONS,
    ONE,
    ZERO,
    Expr,
    Num,
    Op,
    operators_in,
    show,
    substitute,
)
from converters.network.expression.infix import parse_infix, usual_function

_NAME = re.compile(r"(?<![\w.])[A-Za-z_]\w*+(?!\s*\()")
_CONSTANTS: dict[str, Expr] = {
    "time": Op("time"),
    "true": Op("true"),
    "false": Op("false"),
    "inf": Num(math.inf),
    "pi": Num(math.pi),
}
_RECIPROCALS = {
    f"{name}{h}": f"{of}{h}"
    for name, of in (("sec", "cos"), ("csc", "sin"), ("cot", "tan"))
    for h in ("", "h")
}
_USUAL = {*FUNCTIONS, "log", "log2", "sqrt", "min", "max", "ceiling"}
_ARITHMETIC = {"add", "mul", "neg", "div", "pow"}


def read_formula(text: str, known: Collection[str]) -> Expr:
    """With its symbols as they are written."""
    words = dict.fromkeys(_NAME.findall(text))
    formula = parse_infix(text, words, _function)
    for word in words:
        if word not in known and word not in _CONSTANTS:
            raise InputError(unknown("name", word, known))
    _refuse_mixed_logic(text)
    return substitute(formula, {name: f for name, f in _CONSTANTS.items() if name not in known})


def _refuse_mixed_logic(text: str) -> None:
    """PEtab's library reads && and || from left to right, and libSBML puts && first."""
    levels: list[set[str]] = [set()]
    for sign in re.findall(r"[(),&|]", text):
        if sign == "(":
            levels.append(set())
        elif sign == ")":
            levels.pop()
        else:
            levels[-1] = set() if sign == "," else levels[-1] | {sign}
            if len(levels[-1]) > 1:
                raise InputError("tools differ on && beside ||; add parentheses")


def _function(name: str, args: list[Expr]) -> Expr:
    match name, args:
        case "piecewise", _ if len(args) % 2:
            return Op("piecewise", tuple(args))
        case "pow", [_, _]:
            return Op("pow", tuple(args))
        case "log", [x, base]:
            return Op("ln", (x,)) / Op("ln", (base,))
        case "sign", [x]:
            return Op("gt", (x, ZERO)) - Op("lt", (x, ZERO))
        case _, [_] if name in _RECIPROCALS:
            return ONE / Op(_RECIPROCALS[name], tuple(args))
        case _, [x] if name.startswith("arc") and name[3:] in _RECIPROCALS:
            return Op(f"a{_RECIPROCALS[name[3:]]}", (ONE / x,))
        case _, [_] if name.startswith("arc") and f"a{name[3:]}" in FUNCTIONS:
            return Op(f"a{name[3:]}", tuple(args))
        case _ if name in _USUAL:
            return usual_function(name, args)
    raise UnsupportedError(f"the function {name}() with {len(args)} argument(s) is not supported")


def formula_text(formula: Expr) -> str:
    """Only arithmetic, which all tools read alike. Anything more belongs in a rule of the model."""
    for name in sorted(operators_in(formula) - _ARITHMETIC):
        raise UnsupportedError(f"{name}() is not written to an observable table")
    return show(formula)
