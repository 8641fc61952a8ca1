"""Formulas in the few operators that PySB and BioNetGen both evaluate well."""

import functools
import math
from collections.abc import Mapping

from converters.network.expression import (
    BOOLEAN,
    FUNCTIONS,
    NOW,
    ONE,
    RELATIONS,
    ZERO,
    Expr,
    Num,
    Op,
    names_in,
    operators_in,
    rewrite,
    substitute,
    walk,
)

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
            ratio, size = a / b, Op("abs", (a / b,))
            quotient = Op("floor", ((ratio + size) / 2,)) + Op("ceil", ((ratio - size) / 2,))
            return quotient if expr.name == "quotient" else a - b * quotient
    return Op(expr.name, args)


def with_plain_conditions(expressions: Mapping[str, Expr]) -> dict[str, Expr]:
    """Simplified expressions, in order, with no choice inside a comparison.

    SymPy makes an `ITE` of that, which PySB's simulators can't evaluate.
    """
    choosing: dict[str, Expr] = {}

    def plain(node: Expr) -> Expr | None:
        if isinstance(node, Op) and node.name in RELATIONS:
            sides = (substitute(rewrite(side, plain), choosing) for side in node.args)
            return _by_cases(Op(node.name, tuple(sides)))
        return None

    found = {}
    for name, formula in expressions.items():
        found[name] = rewrite(formula, plain)
        if "piecewise" in operators_in(formula) or choosing.keys() & names_in(formula).keys():
            choosing[name] = substitute(found[name], choosing)
    return found


def _by_cases(relation: Expr) -> Expr:
    choices = (node for node in walk(relation) if isinstance(node, Op) and node.name == "piecewise")
    choice = next(choices, None)
    if choice is None:
        return relation
    first, condition, *rest = choice.args
    otherwise = rest[0] if len(rest) == 1 else Op("piecewise", tuple(rest))
    cases = (
        Op("and", (when, _by_cases(_replaced(relation, choice, value))))
        for when, value in ((condition, first), (_negated(condition), otherwise))
    )
    return Op("or", tuple(cases))


def _replaced(formula: Expr, old: Expr, new: Expr) -> Expr:
    return rewrite(formula, lambda node: new if node == old else None)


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
