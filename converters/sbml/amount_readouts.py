"""Parameters that give species' amounts, for a report that must mean the same in every tool.

Asked by SED-ML for a species, libRoadRunner gives what its symbol means in the SBML, and COPASI
always its concentration. Asked for a parameter, they agree.
"""

from collections.abc import Collection
from dataclasses import replace

from converters.network import Assignment, Meta, Network, Parameter, plain_text
from converters.network.expression import Sym, names_in
from converters.network.identifiers import Namer

_ABOUT = "Only for the archive's report: a species' amount, never its concentration."


def with_amount_readouts(network: Network, wanted: Collection[str]) -> Network:
    """One for each of the `wanted` that is a species."""
    namer, chosen = Namer(network.ids), [s for s in network.species if s.id in wanted]
    names = {each.id: namer.fresh(f"{each.id}_amount") for each in chosen}
    parameters = (
        Parameter(name, None, False, each.unit or network.units.amount, Meta(name, _ABOUT))
        for each, name in zip(chosen, names.values())
    )
    rules = (Assignment(name, Sym(species)) for species, name in names.items())
    return replace(
        network,
        parameters=(*network.parameters, *parameters),
        assignment_rules=(*network.assignment_rules, *rules),
    )


def amount_readouts(network: Network) -> dict[str, str]:
    """The species of each."""
    ours = _marked(network)
    return {
        rule.target: rule.value.name
        for rule in network.assignment_rules
        if rule.target in ours and isinstance(rule.value, Sym)
    }


def _marked(network: Network) -> set[str]:
    notes = {each.id: each.meta.notes for each in network.parameters}
    notes |= {each.id: each.meta.notes for each in network.observables}
    return {n for n, text in notes.items() if "_amount" in n and plain_text(text).strip() == _ABOUT}


def without_amount_readouts(network: Network) -> Network:
    """But for those that some formula has come to name."""
    ours = _marked(network)
    if not ours:
        return network
    ours -= {name for _, formula in network.formulas() for name in names_in(formula)}
    return replace(
        network,
        parameters=tuple(each for each in network.parameters if each.id not in ours),
        assignment_rules=tuple(r for r in network.assignment_rules if r.target not in ours),
        observables=tuple(each for each in network.observables if each.id not in ours),
    )
