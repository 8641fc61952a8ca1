"""A network that starts rightly in a tool which only sets parameters and resets.

pyPESTO does that with libRoadRunner for each condition. The reset repeats the initial assignments
of floating species, but not those of boundary species or parameters. Rules always hold.
"""

from dataclasses import replace

from converters.network import Assignment, Meta, Network, Parameter
from converters.network.definitions import needed_by
from converters.network.expression import ONE, ZERO, Expr, Num, Op, Sym, names_in, operators_in
from converters.network.identifiers import Namer
from converters.network.transform import changeable


def stepped(network: Network) -> set[str]:
    """What events set."""
    return {each.target for event in network.events for each in event.assignments}


def formulas_of(network: Network) -> dict[str, Expr]:
    """What gives each value at time 0."""
    starts = {name: start for name, start in network.starts.items() if start is not None}
    return starts | {rule.target: rule.value for rule in network.assignment_rules}


def restartable(network: Network) -> Network:
    """The same dynamics, with rules in place of those initial assignments."""
    formulas, targets = formulas_of(network), stepped(network)
    unfit = {rule.target for rule in (*network.assignment_rules, *network.rate_rules)}
    unfit |= {each.id for each in network.species} - network.boundary
    moving = unfit - {rule.target for rule in network.assignment_rules}
    moving |= targets | (set(network.ids) - network.starts.keys())  # rates and observables
    moving |= {name for name, f in formulas.items() if operators_in(f) & {"time", "rateOf"}}
    for name, start in formulas.items():
        if name in unfit or not moving.isdisjoint(needed_by(names_in(start), formulas)):
            continue
        if name in targets and (names_in(start) or name in network.boundary):
            network = _set_through_parameters(network, name, start)
        elif names_in(start):
            network = _with_rule(network, name, start)
    return network


def _with_rule(network: Network, name: str, formula: Expr) -> Network:
    rules = (*network.assignment_rules, Assignment(name, formula))
    return replace(changeable(network, [name]), assignment_rules=rules)


def _set_through_parameters(network: Network, name: str, start: Expr) -> Network:
    """Events set two plain parameters: the new value, and that there is one."""
    namer = Namer(network.ids)
    value, is_set = namer.fresh(f"{name}_as_set"), namer.fresh(f"{name}_is_set")

    def assignments(each: Assignment) -> list[Assignment]:
        if each.target != name:
            return [each]
        amount = each.value * Sym(each.per) if each.per else each.value
        return [Assignment(value, amount), Assignment(is_set, ONE)]

    events = tuple(
        replace(e, assignments=tuple(new for a in e.assignments for new in assignments(a)))
        for e in network.events
    )
    added = (
        Parameter(value, ZERO, False, meta=Meta(f"{name}, as an event has set it")),
        Parameter(is_set, ZERO, False, meta=Meta(f"1 once an event has set {name}")),
    )
    network = replace(network, parameters=(*network.parameters, *added), events=events)
    chosen = Op("piecewise", (Sym(value), Op("gt", (Sym(is_set), Num(0.5))), start))
    return _with_rule(network, name, chosen)
