"""What NFsim, the simulator that needs no network, gets wrong in a plain model."""

from converters.network.definitions import depending_on
from converters.network.expression import Expr, substitute
from converters.rulebased.plan import Plan

_NOT_FIXED = "Do not run this in NFsim, which would use up the reservoirs."


def keep_reservoirs(plan: Plan, may_rewrite: bool) -> None:
    """NFsim takes no notice of `fixed`. So a rule gives back what it takes, and adds no more.

    A list of reactions is not rewritten, since what each one binds is read from it again.
    """
    fixed = {pattern for pattern, _, is_fixed in plan.initials if is_fixed}
    is_wrong = False
    for index, rule in enumerate(plan.rules):
        taken = [each for each in rule.reactants if each in fixed]
        if taken == [each for each in rule.products if each in fixed]:
            continue
        if may_rewrite:
            others = (each for each in rule.products if each not in fixed)
            plan.rules[index] = rule._replace(products=(*others, *taken))
        else:
            is_wrong = True
    if is_wrong:
        plan.annotations.append((None, _NOT_FIXED, "notes"))


def flatten_functions(plan: Plan) -> None:
    """NFsim does not report a function of a function, and PySB then fails on its results."""
    varying = depending_on(plan.observables, plan.expressions)
    written: dict[str, Expr] = {}
    for name in filter(varying.__contains__, plan.expressions):
        written[name] = plan.expressions[name] = substitute(plan.expressions[name], written)
