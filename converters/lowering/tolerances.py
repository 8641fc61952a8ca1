"""What an ODE solver has to be told about a network's scales of time and amount."""

import math

from converters.network import MassAction, Network
from converters.network.definitions import values_at_start
from converters.network.expression import BOOLEAN, ONE, Expr, Op, names_in, number, operators_in

STIFF = 1e6
"""A first-order constant above this, per unit of time, can stop LSODA after an event."""

_JUMPS = BOOLEAN | {"floor", "ceil", "rem", "quotient"}


def fastest_constant(network: Network) -> float:
    """The largest first-order mass-action constant."""
    values = values_at_start(network)
    constants = {
        r.law.forward
        for r in network.reactions
        if isinstance(r.law, MassAction) and [n for _, n in r.reactants] == [ONE]
    }
    known = (k for k in constants if names_in(k).keys() <= values.keys())
    sizes = (number(k, values) for k in known if not operators_in(k) & {"delay", "rateOf"})
    return max((size for size in sizes if size < math.inf), default=0)


def first_step(network: Network) -> float:
    """For LSODA, whose explicit first step must be short in a stiff model. 0 leaves it free."""
    fastest = fastest_constant(network)
    return 0.1 / fastest if fastest > STIFF else 0.0


def has_jumps(network: Network) -> bool:
    """Whether a rate may jump between events."""
    formulas: list[Expr | None] = [
        rule.value for rule in (*network.assignment_rules, *network.rate_rules)
    ]
    for law in (reaction.law for reaction in network.reactions):
        formulas += (law.forward, law.reverse) if isinstance(law, MassAction) else (law,)
    return any(isinstance(each, Op) and operators_in(each) & _JUMPS for each in formulas)


def relative_tolerance(network: Network) -> float:
    """Stiff solvers take their Jacobian from differences of about 1e-8 of each value.

    Across a jump that Jacobian is far too steep, and a solver then stands still with no error,
    unless its tolerance is well below that difference.
    """
    return 1e-11 if has_jumps(network) else 1e-8


def absolute_tolerance(network: Network, per_volume: bool = False) -> float:
    """Well below the smallest amount that the model starts with, whatever its units.

    COPASI and libRoadRunner multiply theirs by the compartment's size, so it is `per_volume`.
    """
    values = values_at_start(network)
    sizes = [abs(values[rule.target]) for rule in network.rate_rules]
    volumes = []
    for each in network.species:
        volume = (
            values[each.compartment]
            if each.as_concentration and values[each.compartment] > 0
            else 1
        )
        amount = abs(values[each.id])
        sizes.append(amount / volume if per_volume else amount)
        volumes += [] if per_volume else [volume]
    sizes = [size for size in sizes if 0 < size < math.inf]
    floor = 1e-12 * max(sizes or volumes or [0])  # a trace beside the rest counts as none
    return 1e-12 * min([1, *(max(size, floor) for size in sizes + volumes)])
