"""What NFsim, the simulator that needs no network, gets wrong in a plain model."""

from converters.network.definitions import depending_on
from converters.network.expression import Expr, substitute
from converters.rulebased.plan import Plan

_NOT_FIXED = (
    "Do not run this in NFsim, which would use up the reservoirs. BioNetGen's SSA rounds them to "
    "whole molecules."
)


def note_used_reservoirs(plan: Plan) -> None:
    """NFsim takes no notice of `fixed`."""
    fixed = {pattern for pattern, _, is_fixed in plan.initials if is_fixed}
    changes = (r.reactants.count(p) != r.products.count(p) for r in plan.rules for p in fixed)
    if any(changes):
        plan.annotations.append((None, _NOT_FIXED, "notes"))


def flatten_functions(plan: Plan) -> None:
    """NFsim does not report a function of a function, and PySB then fails on its results."""
    varying = depending_on(plan.observables, plan.expressions)
    written: dict[str, Expr] = {}
    for name in filter(varying.__contains__, plan.expressions):
        written[name] = plan.expressions[name] = substitute(plan.expressions[name], written)
