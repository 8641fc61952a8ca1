"""Conditions and logarithms as arithmetic that gives the same values.

GillesPy2 drops the sign of a comparison from a propensity, with no word. But 0^0 is 1, and any
higher power of 0 is 0, so 0^(x + |x|) says exactly whether x ≤ 0.
"""

from itertools import pairwise

from converters.network.expression import (
    BOOLEAN,
    ONE,
    ZERO,
    Expr,
    Num,
    Op,
    add,
    apply,
    factors_of,
    mul,
    names_in,
    product_of,
    rewrite,
)

CONDITIONS = BOOLEAN | {"piecewise", "min", "max"}

_HARMLESS = {"ln": 1.0, "log10": 1.0, "acosh": 1.0}
"""An argument at which the function is finite; 0 for the others."""


def without_conditions(formula: Expr, taken: Expr = ONE) -> Expr:
    """`taken` is 1 where the formula is needed, and 0 in a branch that is not.

    Every branch is then worked out, so there it must be finite: x > 0 ? 1/x : 0 divides by 1.
    """
    if not isinstance(formula, Op) or not (formula.args or formula.name in BOOLEAN):
        return formula
    if formula.name == "piecewise":
        return _chosen(formula.args, taken)
    if formula.name in BOOLEAN:
        return _truth(formula, taken)
    args = [without_conditions(arg, taken) for arg in formula.args]
    match formula.name, args:
        case "min" | "max", [first, *others]:
            for other in others:
                keeps = _at_most(first, other) if formula.name == "min" else _at_most(other, first)
                first = keeps * first + (ONE - keeps) * other
            return first
        case "add" | "mul" | "neg" | "abs" | "floor" | "ceil", _:
            pass
        case "div" | "rem" | "quotient", [top, bottom]:
            args = [top, _guarded(bottom, taken, 1.0)]
        case "pow", [base, exponent]:
            args = [_guarded(base, taken, 1.0), _guarded(exponent, taken, 0.0)]
        case _:
            args = [_guarded(arg, taken, _HARMLESS.get(formula.name, 0.0)) for arg in args]
    return Op(formula.name, tuple(args))


def _guarded(argument: Expr, taken: Expr, otherwise: float) -> Expr:
    if taken == ONE or (isinstance(argument, Num) and argument.value > 0):
        return argument
    return Op("add", (taken * argument, (ONE - taken) * otherwise))


def _chosen(args: tuple[Expr, ...], taken: Expr) -> Expr:
    # With no `otherwise`, SBML's value is undefined where no condition holds.
    last = args[-1] if len(args) % 2 else Op("div", (ZERO, ZERO))
    terms: list[Expr] = []
    left: Expr = ONE
    for value, condition in zip(args[::2], args[1::2]):
        holds = _truth(condition, taken * left)
        terms.append(mul(left, holds, without_conditions(value, mul(taken, left, holds))))
        left = left * (ONE - holds)
    return add(*terms, left * without_conditions(last, taken * left))


def _at_most(a: Expr, b: Expr) -> Expr:
    gap = a if b == ZERO else Op("add", (a, -b))
    return Op("pow", (ZERO, Op("add", (Op("abs", (gap,)), gap))))


def _equal(a: Expr, b: Expr) -> Expr:
    return Op("pow", (ZERO, Op("abs", (Op("add", (a, -b)),))))


def _truth(condition: Expr, taken: Expr) -> Expr:
    """1 or 0."""
    if not (isinstance(condition, Op) and condition.name in BOOLEAN):
        return ONE - _equal(without_conditions(condition, taken), ZERO)
    name, args = condition.name, condition.args
    if name in ("true", "and"):
        return mul(*(_truth(arg, taken) for arg in args))
    if name in ("false", "or", "not"):
        none = mul(*(ONE - _truth(arg, taken) for arg in args))
        return none if name == "not" else ONE - none
    if name == "xor":
        return (ONE - mul(*(ONE - _truth(arg, taken) * 2 for arg in args))) / 2
    sides = [without_conditions(arg, taken) for arg in args]
    return mul(*(_related(name, a, b) for a, b in pairwise(sides)))


def _related(relation: str, a: Expr, b: Expr) -> Expr:
    if relation in ("eq", "ne"):
        holds = _equal(a, b)
    else:
        holds = _at_most(a, b) if relation in ("le", "gt") else _at_most(b, a)
    return holds if relation in ("eq", "le", "ge") else ONE - holds


def with_powers_for_logarithms(formula: Expr) -> Expr:
    """exp(x + c·ln(K)) as exp(x)·K^c, so that an energy RT·ln(K) needs no logarithm."""

    def powers(node: Expr) -> Expr | None:
        if not (isinstance(node, Op) and node.name == "exp"):
            return None
        rest, logarithms = _split(with_powers_for_logarithms(node.args[0]))
        if not logarithms:
            return None
        return mul(
            apply("exp", rest), *(base ** product_of(factors_of(c)) for base, c in logarithms)
        )

    return rewrite(formula, powers)


def _split(formula: Expr) -> tuple[Expr, list[tuple[Expr, Expr]]]:
    """As x + Σ c·ln(K): the x, and each K with its c."""
    match formula:
        case Op("ln", (inner,)) if names_in(inner):
            return ZERO, [(inner, ONE)]
        case Op("add", args):
            parts = list(map(_split, args))
            return add(*(rest for rest, _ in parts)), [e for _, found in parts for e in found]
        case Op("neg", (inner,)):
            rest, found = _split(inner)
            return -rest, [(base, -power) for base, power in found]
        case Op("div", (top, bottom)):
            rest, found = _split(top)
            return rest / bottom, [(base, power / bottom) for base, power in found]
        case Op("mul", args):
            for index, (rest, found) in enumerate(map(_split, args)):
                if found:
                    others = mul(*args[:index], *args[index + 1 :])
                    return rest * others, [(base, power * others) for base, power in found]
    return formula, []
