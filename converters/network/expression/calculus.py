"""The rate of change of a formula, for SBML's rateOf and for compartments that grow."""

from collections.abc import Callable

from converters.errors import UnsupportedError
from converters.network.expression.tree import NOW, ONE, ZERO, Expr, Num, Op, Sym, add, apply, mul


def rate_of_change(expr: Expr, rate_of_symbol: Callable[[str], Expr]) -> Expr:
    """d(expr)/dt by the chain rule.

    Steps (floor, piecewise) are refused: a jump has no rate, and to ignore it loses its effect.
    """
    if isinstance(expr, Sym):
        return rate_of_symbol(expr.name)
    if not isinstance(expr, Op) or not expr.args:
        return ONE if expr == NOW else ZERO
    rates = [rate_of_change(arg, rate_of_symbol) for arg in expr.args]
    if all(rate == ZERO for rate in rates):
        return ZERO
    args = expr.args
    match expr.name:
        case "add" | "neg":
            return apply(expr.name, *rates)
        case "mul":
            return add(*(mul(*args[:i], rate, *args[i + 1 :]) for i, rate in enumerate(rates)))
        case "div":
            return rates[0] / args[1] - args[0] * rates[1] / args[1] ** 2
        case "pow":
            by_base = args[1] * args[0] ** (args[1] - 1) * rates[0]
            return by_base + expr * apply("ln", args[0]) * rates[1]
        case "exp":
            return expr * rates[0]
        case "ln":
            return rates[0] / args[0]
        case "log10":
            return rates[0] / (args[0] * apply("ln", Num(10.0)))
        case "sin":
            return apply("cos", args[0]) * rates[0]
        case "cos":
            return -apply("sin", args[0]) * rates[0]
    raise UnsupportedError(f"the rate of change of {expr.name}()")
