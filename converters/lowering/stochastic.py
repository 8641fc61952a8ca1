"""What a network means to the stochastic simulation algorithm (SSA)."""

import math
from collections.abc import Collection, Mapping
from dataclasses import replace

from converters.errors import UnsupportedError
from converters.lowering.equations import Equations, equations_of
from converters.lowering.mass_action import split
from converters.network import Assignment, MassAction, Network, Reaction, counts, plain_text
from converters.network.expression import (
    Expr,
    Num,
    Op,
    Sym,
    mul,
    names_in,
    number,
    operators_in,
    substitute,
    terms_of,
    walk,
)
from converters.network.identifiers import Namer
from converters.network.transform import network_with
from converters.network.units import AMOUNT, Unit

PROPENSITIES = (
    "The kinetic laws are propensities, for the SSA of {}: 2 A reacts at A(A - 1). "
    "They are not for COPASI or for an ODE solver."
)


def not_stochastic(reason: str) -> UnsupportedError:
    return UnsupportedError(f"SSA is not possible: {reason}. Use --method ode")


def ways_to_pick(
    molecules: Mapping[str, int], boundary: Collection[str], unit: Unit | None = None
) -> list[Expr]:
    """The factors A, A − 1, ... of a propensity. A boundary species is not used up."""
    return [
        Sym(name) - Num(float(taken), unit) if taken and name not in boundary else Sym(name)
        for name, count in molecules.items()
        for taken in range(count)
    ]


def propensity(reaction: Reaction, boundary: Collection[str], unit: Unit | None = None) -> Expr:
    """Events per time of a one-way reaction."""
    assert reaction.law is not None
    if not isinstance(reaction.law, MassAction):
        return reaction.law
    return mul(
        reaction.law.forward, *ways_to_pick(counts(reaction.reactants) or {}, boundary, unit)
    )


def directions(reaction: Reaction, namer: Namer) -> list[Reaction]:
    """The reaction as one-way reactions where its law can be split, or else as it is."""
    law = reaction.law
    halves: tuple[MassAction | Expr, MassAction | Expr] | None = None
    if isinstance(law, MassAction):
        if law.reverse is not None:
            halves = MassAction(law.forward), MassAction(law.reverse)
    elif law is not None and reaction.reversible:
        halves = split(law)
    if halves is None:
        return [reaction]
    forward = replace(reaction, law=halves[0], reversible=False)
    reverse = Reaction(
        namer.fresh(f"{reaction.id}_reverse"), reaction.products, reaction.reactants, halves[1]
    )
    return [forward, reverse]


def one_way(network: Network) -> Network:
    """The network with irreversible reactions only, as a stochastic simulator needs."""
    if not any(r.reversible or _has_reverse(r) for r in network.reactions):
        return network
    namer = Namer(network.ids)
    reactions: list[Reaction] = []
    net_rates: dict[str, Expr] = {}
    for reaction in network.reactions:
        parts = directions(reaction, namer)
        if len(parts) == 2:
            net_rates[reaction.id] = Sym(parts[0].id) - Sym(parts[1].id)
        elif reaction.reversible and not keeps_its_sign(reaction):
            raise not_stochastic(
                f"the reversible law of reaction {reaction.id!r} can't be split into a forward "
                "and a reverse rate"
            )
        reactions += [replace(part, reversible=False) for part in parts]
    return network_with(
        replace(network, reactions=tuple(reactions)), lambda f: substitute(f, net_rates)
    )


def with_propensities(network: Network) -> Network:
    """A one-way network whose laws are propensities, for a simulator that takes them as given."""

    def spelled(reaction: Reaction) -> Reaction:
        if max((counts(reaction.reactants) or {}).values(), default=0) < 2:
            return reaction
        return replace(reaction, law=propensity(reaction, network.boundary, AMOUNT))

    return replace(network, reactions=tuple(map(spelled, network.reactions)))


def noted_as_propensities(network: Network, target: str) -> tuple[Network, Equations]:
    """A one-way network that is fit for SSA, with a note that its laws are for no other use."""
    network = one_way(network)
    equations = equations_of(network, target)
    check_stochastic(equations)
    notes = "\n\n".join(filter(None, [plain_text(network.meta.notes), PROPENSITIES.format(target)]))
    return replace(network, meta=replace(network.meta, notes=notes)), equations


def _has_reverse(reaction: Reaction) -> bool:
    return isinstance(reaction.law, MassAction) and reaction.law.reverse is not None


def keeps_its_sign(reaction: Reaction) -> bool:
    """SBML's default is "reversible", so many one-way laws are marked so."""
    rate = reaction.rate
    return rate is not None and not any(
        (isinstance(node, Num) and node.value < 0)
        or (isinstance(node, Op) and node.name in _SIGNED)
        for node in walk(rate)
    )


_SIGNED = {"neg", "ln", "log10", "sin", "cos", "tan"}


def whole_changes(equations: Equations, reaction: Reaction) -> dict[str, int] | None:
    """The molecules that one event adds to each species; None unless fixed and whole."""
    changes = {}
    for name, change in equations.changes(reaction).items():
        if isinstance(change, Num):
            value = float(change.value)
        elif equations.changing.isdisjoint(names_in(change)):
            value = number(equations.inlined(change), equations.initial)
        else:
            return None
        if not value.is_integer():
            return None
        changes[name] = int(value)
    return changes


def check_stochastic(equations: Equations) -> None:
    """Refuse, with the reason, a model that is not one of molecules and single events."""
    for name in equations.rates:
        raise not_stochastic(f"{name!r} follows a rate rule, which is a differential equation")
    for name in equations.variables:
        if name not in equations.network.boundary:
            check_whole(name, equations.initial[name])
    counted = set(equations.variables) - equations.network.boundary
    for each in (each for event in equations.events for each in event.assignments):
        if each.target in counted and _is_fixed_or_added(each, equations):
            check_whole(each.target, abs(equations.value(each.value, {each.target: 0.0}, 0)))
    for reaction in equations.reactions:
        if whole_changes(equations, reaction) is None:
            raise not_stochastic(
                f"the stoichiometry of reaction {reaction.id!r} is not a fixed whole number"
            )


def _is_fixed_or_added(assignment: Assignment, equations: Equations) -> bool:
    """A = 5, or A = A + 5. COPASI would round a fraction in either, with no word."""
    rest = [term for term in terms_of(assignment.value) if term != Sym(assignment.target)]
    return all(
        equations.changing.isdisjoint(names_in(term)) and "time" not in operators_in(term)
        for term in rest
    )


def check_steady_propensities(equations: Equations, target: str) -> None:
    """The simulators of others don't refresh a propensity as time passes."""
    for reaction in equations.reactions if _uses_time(equations) else ():
        rate = reaction.rate
        if rate and (
            "time" in operators_in(rate) or not equations.timed.isdisjoint(names_in(rate))
        ):
            raise UnsupportedError(
                f"{target}'s SSA is not exact for reaction {reaction.id!r}, whose rate depends on "
                "time; the engine native takes a rate that changes in steps"
            )


def _uses_time(equations: Equations) -> bool:
    return any("time" in operators_in(formula) for _, formula in equations.network.formulas())


def is_whole(amount: float) -> bool:
    """Up to the rounding of concentration × volume."""
    return 0 <= amount < 2**53 and math.isclose(amount, round(amount), rel_tol=1e-12)


def check_whole(name: str, amount: float) -> None:
    if not is_whole(amount):
        raise not_stochastic(
            f"{name!r} has the amount {amount:g}, which is fractional, negative or too large "
            "for a count of molecules"
        )
