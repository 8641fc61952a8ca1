"""A plan as a network whose SBML GillesPy2's own importer reads rightly."""

import math

from converters.errors import warn
from converters.gillespy2.plan import Plan, plan_of
from converters.lowering.equations import refusal
from converters.lowering.stochastic import noted_as_propensities
from converters.network import (
    NO_META,
    Assignment,
    Compartment,
    Event,
    Network,
    Parameter,
    Reaction,
    Species,
    participants,
)
from converters.network.expression import NOW, Expr, Num, Op, Sym, names_in
from converters.network.identifiers import Namer
from converters.network.transform import renamed


def for_sbml(network: Network) -> Network:
    network, equations = noted_as_propensities(network, "gillespy2")
    return _importable(plan_of(equations), network)


def _importable(plan: Plan, original: Network) -> Network:
    """No rules, no boundary species, no units on numbers, and no integer arithmetic."""
    namer = Namer([*plan.names, *plan.names.values(), *original.ids])
    home, one = namer.fresh("compartment"), namer.fresh("one")
    about = {e.id: e.meta for group in (original.species, original.parameters) for e in group}
    stepping = {name for event in plan.events for name in event.values}
    if plan.events:
        warn(
            "GillesPy2's SBML importer leaves events to its approximate hybrid solver; "
            "--to gillespy2 keeps the exact SSA"
        )

    def real(expr: Expr, beside_real: bool = False) -> Expr:
        """The importer writes 3.0 back as 3, so a parameter has to make the arithmetic real."""
        match expr:
            case Op("exp", (power,)):
                return Op("pow", (Num(math.e), real(power)))
            case Op("trunc" | "rem"):
                raise refusal("GillesPy2's SBML importer", "a remainder", "--to gillespy2")
            case Op("add" | "mul" | "div" as name, args):
                return Op(name, tuple(real(arg, index > 0) for index, arg in enumerate(args)))
            case Op(name, args):
                return Op(name, tuple(real(arg) for arg in args))
        is_integer = (
            expr.value % 1 == 0
            if isinstance(expr, Num)
            else names_in(expr).keys() <= plan.species.keys()
        )
        return Op("mul", (Sym(one), expr)) if is_integer and not beside_real else expr

    network = Network(
        original.id,
        compartments=(Compartment(home),),
        parameters=tuple(
            Parameter(name, Num(value), name not in stepping, meta=about.get(name, NO_META))
            for name, value in {**plan.parameters, one: 1.0}.items()
        ),
        species=tuple(
            Species(name, home, Num(value), meta=about.get(name, NO_META))
            for name, value in plan.species.items()
        ),
        reactions=tuple(
            Reaction(r.id, participants(r.reactants), participants(r.products), real(r.propensity))
            for r in plan.reactions
        ),
        events=tuple(
            Event(
                event.id,
                Op("ge", (NOW, Num(event.time))),
                tuple(Assignment(name, value) for name, value in event.values.items()),
                initially_true=False,
            )
            for event in plan.events
        ),
        units=original.units,
        meta=original.meta,
        source=original.source,
    )
    return renamed(network, plan.names)
