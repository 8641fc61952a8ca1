"""Taking a complex, and all that depends only on its state, out of a network."""

from dataclasses import replace
from typing import Any

import numpy as np

from bridge.balance.pairs import Side, side_of
from bridge.recovery.complex_table import Encoded
from bridge.recovery.model_draft import Draft
from bridge.recovery.plain_reactions import equation
from bridge.recovery.short_formulas import by_cases, polynomial, product, tidy
from converters.errors import UnsupportedError
from converters.lowering.stochastic import directions
from converters.network import MassAction, Network, Parameter, Reaction, counts
from converters.network.definitions import needed_by
from converters.network.expression import Num, Sym, add, mul, names_in, show
from converters.network.identifiers import Namer


def state_dependent(draft: Draft, complex_: Encoded) -> dict[str, Any]:
    """Reactions that differ only in the state that catalyses them, each family as one reaction."""
    index = {name: place for place, name in enumerate(complex_.candidate.states)}
    families: dict[tuple[Side, Side], list[tuple[str, int, float]]] = {}
    namer = Namer(draft.facts.network.ids)
    for reaction in draft.facts.network.reactions:
        state = next((name for name, _ in reaction.reactants if name in index), None)
        if (
            state is None
            or reaction.id in draft.absorbed
            or not isinstance(reaction.law, MassAction)
        ):
            continue
        parts = directions(reaction, namer)
        constants = [part.law.forward for part in parts if isinstance(part.law, MassAction)]
        if all(draft.facts.is_steady(k) and draft.facts.value(k) >= 0 for k in constants):
            draft.absorbed.add(reaction.id)
            for part, constant in zip(parts, constants):
                left, right = (
                    side_of({s: n for s, n in (counts(side) or {}).items() if s != state})
                    for side in (part.reactants, part.products)
                )
                families.setdefault((left, right), []).append(
                    (reaction.id, index[state], draft.facts.value(constant))
                )
    tables = {}
    for (left, right), members in families.items():
        rates = np.zeros(len(index))
        for _, place, value in members:
            rates[place] += value * draft.omega ** max(sum(n for _, n in left) - 1, 0)
        stems = {name.partition("__")[0] for name, *_ in members}
        verb, (species, _) = (
            ("make", right[0]) if len(right) > len(left) else ("use", (left or (("", 0),))[0])
        )
        name = draft.namer.fresh(
            stems.pop() if len(stems) == 1 < len(members) else f"{verb}_{species}"
        )
        if left != right:
            tables[name] = {
                "equation": equation(left, right),
                "k": complex_.rate(f"k_{name}", complex_.labels, rates),
            }
    return tables


def summed_observables(draft: Draft, complex_: Encoded) -> dict[str, str]:
    """Sums of states, as formulas over the variables."""
    found = {}
    for name, weights in draft.sums_over(complex_.candidate.states).items():
        if name not in draft.absorbed:
            terms = polynomial(complex_.labels, weights, 1e-13 * np.abs(weights).max())
            expanded = add(
                *(product(mask, complex_.variables) * tidy(value) for mask, value in terms.items())
            )
            formula = min(
                expanded,
                by_cases(complex_.labels, weights, complex_.variables, Num),
                key=lambda f: len(show(f)),
            )
            if names_in(formula):  # a bare number would not be summed over the copies
                found[name] = show(formula)
                draft.absorbed.add(name)
    return found


def leftover(draft: Draft, states: set[str]) -> Network:
    """The rest of the network. What it names of the complexes is a parameter with no value."""
    network, gone = draft.facts.network, draft.absorbed | states

    def freed(reaction: Reaction) -> Reaction:
        """A catalysing state moves into the law."""
        inside = [Sym(name) for name, _ in reaction.reactants if name in states]
        law = reaction.law
        if isinstance(law, MassAction):
            law = (
                MassAction(mul(law.forward, *inside), law.reverse and mul(law.reverse, *inside))
                if inside
                else law
            )
        reactants, products = (
            tuple(each for each in side if each[0] not in states)
            for side in (reaction.reactants, reaction.products)
        )
        return replace(
            reaction,
            reactants=reactants,
            products=products,
            law=law,
            modifiers=tuple(m for m in reaction.modifiers if m not in states),
        )

    rest = replace(
        network,
        parameters=(
            *(p for p in network.parameters if p.id not in gone),
            *(Parameter(name, None, False) for name in sorted(gone)),
        ),
        species=tuple(each for each in network.species if each.id not in gone),
        reactions=tuple(freed(each) for each in network.reactions if each.id not in gone),
        assignment_rules=tuple(
            each for each in network.assignment_rules if each.target not in gone
        ),
        observables=tuple(each for each in network.observables if each.id not in gone),
        source="",
    )
    return _without_unused(rest, draft, gone) if gone else rest


def _without_unused(network: Network, draft: Draft, gone: set[str]) -> Network:
    """The constants of the absorbed steps are gone: changing them would now do nothing."""
    facts = draft.facts
    spare = {p.id for p in network.parameters if p.id in gone or p.id not in facts.changing}
    formulas = {name: start for name, start in network.starts.items() if start} | {
        r.target: r.value for r in network.assignment_rules
    }
    theirs = {id(formulas[name]) for name in spare if name in formulas}
    bare = {
        name
        for _, formula in network.formulas()
        if id(formula) not in theirs
        for name in names_in(formula)
    }
    bare |= {
        name for reaction in network.reactions if reaction.rate for name in names_in(reaction.rate)
    }
    unused = spare - needed_by(
        bare | draft.needed | {s.conversion_factor for s in network.species if s.conversion_factor},
        formulas,
    )
    for name in (gone - unused) & {each.id for each in facts.network.reactions}:
        raise UnsupportedError(f"a formula names the rate of {name}")
    return replace(
        network,
        parameters=tuple(p for p in network.parameters if p.id not in unused),
        assignment_rules=tuple(
            rule for rule in network.assignment_rules if rule.target not in unused
        ),
    )
