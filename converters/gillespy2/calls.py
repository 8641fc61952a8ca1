"""A plan as the calls that make a `gillespy2.Model`, to carry out or to write down."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from converters.gillespy2.formulas import literal, text_of
from converters.gillespy2.plan import Plan, PlannedEvent, PlannedReaction
from converters.network.identifiers import plain


class Call(NamedTuple):
    """One of GillesPy2's classes, and its arguments, among which may be further calls."""

    kind: str
    arguments: dict[str, Any]


def model_call(plan: Plan) -> Call:
    return Call("Model", {"name": plain(plan.name)})


def additions(plan: Plan, with_events: bool = True) -> Iterator[tuple[str, Call]]:
    """(the model's method, what it adds)"""
    names = plan.names
    for name, value in plan.parameters.items():
        # Always a number: GillesPy2 pastes the text into C++, where no other parameter is known.
        arguments = {"name": names[name], "expression": literal(value)}
        yield "add_parameter", Call("Parameter", arguments)
    for name, value in plan.species.items():
        initial: dict[str, Any] = (
            {"initial_value": round(value), "mode": "discrete"}
            if plan.discrete
            else {
                "initial_value": float(literal(value)),
                "mode": "continuous",
                "allow_negative_populations": True,
            }
        )
        yield "add_species", Call("Species", {"name": names[name], **initial})
    for reaction in plan.reactions:
        yield "add_reaction", reaction_call(reaction, plan)
    for event in plan.events if with_events else ():
        yield "add_event", event_call(event, plan)


def reaction_call(reaction: PlannedReaction, plan: Plan) -> Call:
    """Both laws are spelled out: GillesPy2's own mass action stops at two reactants."""
    names = plan.names
    arguments = {
        "name": names[reaction.id],
        "reactants": {names[name]: count for name, count in reaction.reactants.items()},
        "products": {names[name]: count for name, count in reaction.products.items()},
        "propensity_function": text_of(reaction.propensity, plan),
    }
    rate = text_of(reaction.rate, plan)
    if rate != arguments["propensity_function"]:
        arguments["ode_propensity_function"] = rate
    return Call("Reaction", arguments)


def event_call(event: PlannedEvent, plan: Plan) -> Call:
    trigger = Call(
        "EventTrigger", {"expression": f"t >= {literal(event.time)}", "initial_value": False}
    )
    assignments = [
        Call("EventAssignment", {"variable": plan.names[name], "expression": text_of(value, plan)})
        for name, value in event.values.items()
    ]
    return Call(
        "Event", {"name": plan.names[event.id], "trigger": trigger, "assignments": assignments}
    )
