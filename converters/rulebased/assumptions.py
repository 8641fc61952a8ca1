"""Keeping SymPy from deciding what it can't know about a PySB parameter.

PySB tells SymPy that each parameter is no whole number, and so not 0; and that one which may be
negative *is* negative. So `k > 0` becomes True, `n == 2` False and `abs(e)` becomes `-e`, whatever
their values. Neither assumption can be left open, or the model could not be pickled. Adding a zero
of which SymPy knows nothing leaves such a formula alone.
"""

from collections.abc import Callable

from converters.network.definitions import depending_on
from converters.network.expression import NOW, RELATIONS, Expr, Num, Op, Sym, mul, names_in
from converters.rulebased.plan import Plan


def keep_undecided(plan: Plan, fresh: Callable[[str], str]) -> None:
    assumed = depending_on(plan.parameters, plan.expressions)
    signed = depending_on(plan.signed, plan.expressions)
    varying = depending_on(plan.observables, plan.expressions)
    zero: list[str] = []

    def padded(formula: Expr, *factors: Expr) -> Expr:
        if not zero:
            zero.append(fresh("zero"))
        return Op("add", (formula, Op("sin", (mul(Sym(zero[0]), *factors),))))

    def is_unknown(side: Expr) -> bool:
        return side == NOW or (isinstance(side, Sym) and side.name in plan.observables)

    def guarded(node: Expr, beside_series: bool = False) -> Expr:
        if not isinstance(node, Op) or assumed.isdisjoint(names_in(node)):
            return node
        if node.name == "piecewise":
            beside_series = any(not varying.isdisjoint(names_in(c)) for c in node.args[1::2])
        first, *rest = (guarded(arg, beside_series) for arg in node.args)
        if node.name in RELATIONS:
            if beside_series and varying.isdisjoint(names_in(node)):
                # PySB's results can't join a single truth to a series of them.
                rest = [padded(rest[0], Sym(next(iter(plan.observables))))]
            elif not any(map(is_unknown, node.args)):
                rest = [padded(rest[0])]
        elif _goes_by_sign(node) and not signed.isdisjoint(names_in(first)):
            first = padded(first)
        return Op(node.name, (first, *rest))

    plan.expressions = {name: guarded(formula) for name, formula in plan.expressions.items()}
    plan.parameters |= dict.fromkeys(zero, 0.0)


def _goes_by_sign(node: Op) -> bool:
    if node.name == "pow":
        exponent = node.args[1]
        return not (isinstance(exponent, Num) and exponent.value % 1 == 0)
    return node.name == "abs"
