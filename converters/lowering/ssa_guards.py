"""Making another's SSA own up to a reaction that should not have fired.

They let a count fall below zero, or run a reaction backwards if its propensity does, and all may
look well again by the next output time. So such a firing makes a molecule of a witness instead.
A model in which none happens keeps exactly its propensities.
"""

from collections.abc import Collection, Mapping
from dataclasses import replace

from converters.lowering.equations import Equations
from converters.lowering.mass_action import divided
from converters.lowering.stochastic import propensity, whole_changes
from converters.network import (
    Assignment,
    Event,
    MassAction,
    Network,
    Participant,
    Reaction,
    Species,
)
from converters.network.expression import ONE, ZERO, Expr, Num, Op, Sym, mul, names_in
from converters.network.identifiers import Namer

_AT_ONCE = 1e30
_NOT_NEGATIVE = frozenset({"exp", "abs", "cosh", "lt", "le", "gt", "ge", "eq", "ne", "pi"})


def with_witnesses(network: Network, equations: Equations) -> tuple[Network, dict[str, str]]:
    """The network of one-way reactions, and what it means if each new species is ever made."""
    namer, faults, reactions = Namer(network.ids), {}, []
    # A formula over a complex's variables alone has been tried in every state.
    binary = {name for s in network.species if s.complement for name in (s.id, s.complement)}
    counted = equations.changing - binary

    def witness(fault: str, rate: Expr) -> None:
        name = namer.fresh("witness")
        faults[name] = fault
        once = rate * (ONE - Sym(name))
        reactions.append(Reaction(namer.fresh(f"{name}_made"), (), (Participant(name),), once))

    for reaction in network.reactions:
        law, label = reaction.law, f"reaction {reaction.id!r}"
        assert law is not None
        formula = law.forward if isinstance(law, MassAction) else law
        if isinstance(law, MassAction) and counted.isdisjoint(names_in(formula)):
            reactions.append(reaction)
            continue
        formula = equations.inlined(formula, equations.changing)
        signed = not counted.isdisjoint(names_in(formula)) and _may_be_negative(formula, equations)
        changes = {} if isinstance(law, MassAction) else whole_changes(equations, reaction) or {}
        used = {name: -n for name, n in changes.items() if n < 0}
        needed = {name: n for name, n in used.items() if not _stops(formula, name, n)}
        if not signed and not needed:
            reactions.append(reaction)
            continue
        rate = propensity(reaction, network.boundary)
        if signed:
            # COPASI gets a count from a concentration, so 3 - A can be a little below zero.
            margin = rate + _magnitude(equations.inlined(rate, equations.changing)) * 1e-12
            below = Op("abs", (margin,)) - margin
            witness(f"the propensity of {label} is negative", below * _AT_ONCE)
            rate = (Op("abs", (rate,)) + rate) / 2
        if needed:
            fault = "without enough reactants: its rate must be zero when they are used up"
            witness(f"{label} fired {fault}", rate * (ONE - _enough(needed)))
        reactions.append(replace(reaction, law=rate * _enough(needed)))
    if not faults:
        return network, faults
    witnesses = (Species(name, network.compartments[0].id, ZERO) for name in faults)
    species = (*network.species, *witnesses)
    return replace(network, species=species, reactions=tuple(reactions)), faults


def with_event_witnesses(network: Network) -> tuple[Network, dict[str, str]]:
    """For an SSA that carries out events itself, and would round what they set."""
    namer, faults = Namer(network.ids), {}
    counted = {each.id for each in network.species} - network.boundary

    def witnessed(event: Event) -> Event:
        checks = []
        for each in event.assignments:
            if each.target in counted and not isinstance(each.value, Num):
                name = namer.fresh("witness")
                faults[name] = (
                    f"event {event.id!r} gave {each.target!r} an amount that is fractional or "
                    "negative, which SSA can't take. Use --method ode"
                )
                nearest = Op("max", (ZERO, Op("floor", (each.value + 0.5,))))
                off = Op("gt", (Op("abs", (each.value - nearest,)), (nearest + 1) * 1e-12))
                checks.append(Assignment(name, Op("piecewise", (ONE, off, Sym(name)))))
        return replace(event, assignments=(*event.assignments, *checks))

    events = tuple(map(witnessed, network.events))
    witnesses = (Species(name, network.compartments[0].id, ZERO) for name in faults)
    return replace(network, species=(*network.species, *witnesses), events=events), faults


def _magnitude(formula: Expr) -> Expr:
    """The formula as if none of its terms cancelled: the scale of its rounding error."""
    match formula:
        case Op("add" | "mul" as name, args):
            return Op(name, tuple(map(_magnitude, args)))
        case Op("neg", (inner,)):
            return _magnitude(inner)
        case Op("div", (top, bottom)):
            return _magnitude(top) / Op("abs", (bottom,))
    return Op("abs", (formula,))


def _stops(formula: Expr, species: str, count: int) -> bool:
    return count == 1 and divided(formula, {species: 1}) is not None


def _enough(needed: Mapping[str, int]) -> Expr:
    """1 or 0, by arithmetic alone: GillesPy2 takes no conditions."""
    margins = (Sym(name) - (count - 0.5) for name, count in needed.items())
    return mul(*((each / Op("abs", (each,)) + 1) / 2 for each in margins))


def _may_be_negative(formula: Expr, equations: Equations) -> bool:
    if equations.changing.isdisjoint(names_in(formula)):
        return not equations.value(formula, {}, 0) >= 0
    if isinstance(formula, Sym):
        return False
    assert isinstance(formula, Op)
    args: Collection[Expr] = formula.args
    match formula:
        case Op(name) if name in _NOT_NEGATIVE:
            return False
        case Op("max"):
            return all(_may_be_negative(arg, equations) for arg in args)
        case Op("pow", (base, exponent)):
            even = isinstance(exponent, Num) and exponent.value % 2 == 0
            args = () if even else (base,)
        case Op("piecewise"):
            args = formula.args[::2]
        case Op(name) if name not in ("add", "mul", "div", "min", "floor", "ceil"):
            return True
    return any(_may_be_negative(arg, equations) for arg in args)
