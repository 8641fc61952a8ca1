"""The averaged form and the tools: none may run it by SSA, and two take only so much of it."""

from collections.abc import Collection
from dataclasses import replace

from bridge.forms.averaged.form import ONLY_ODE
from bridge.forms.averaged.rules import LOGARITHM_OF
from converters.errors import LimitError, UnsupportedError
from converters.network import Network, plain_text
from converters.network.definitions import in_order, needed_by
from converters.network.expression import Expr, Sym, names_in, substitute, walk

_LONGEST = 300_000
"""Operators and operands, in all the formulas that a tool writes out."""
_SHORT = 2000


def is_averaged_form(network: Network | None) -> bool:
    """An export of ours in that form, read as it stands."""
    return network is not None and ONLY_ODE in plain_text(network.meta.notes)


def no_ssa(asked: str = "--method ssa") -> UnsupportedError:
    return UnsupportedError(
        f"the averaged form is not for stochastic simulation, so {asked} is refused. {ONLY_ODE}"
    )


def for_gillespy2(network: Network) -> Network:
    """It has no rules, so each rate holds all that it needs."""
    rates = [rate for reaction in network.reactions if (rate := reaction.rate)]
    _checked_length(network, rates, "GillesPy2")
    return network


def for_pysb(network: Network, kept: Collection[str]) -> Network:
    """Its simulators write out each expression through SymPy, once for every way to reach it.

    That takes minutes for lambda, and seconds if the partial sums are written out already.
    """
    rules = in_order({rule.target: rule.value for rule in network.assignment_rules})
    outputs = [each.value for each in network.observables]
    rates = [rate for reaction in network.reactions if (rate := reaction.rate)]
    if _checked_length(network, [*outputs, *rates], "PySB") < _SHORT:
        return network
    others = replace(network, assignment_rules=()).formulas()
    needed = {*kept, *(name for _, formula in others for name in names_in(formula))}
    for name, formula in rules.items():
        rules[name] = substitute(formula, rules)
    dropped = {each.id for each in network.parameters if each.id in rules} - needed
    return replace(
        network,
        parameters=tuple(each for each in network.parameters if each.id not in dropped),
        assignment_rules=tuple(
            replace(rule, value=rules[rule.target])
            for rule in network.assignment_rules
            if rule.target not in dropped
        ),
    )


def _checked_length(network: Network, formulas: list[Expr], tool: str) -> int:
    """Of the formulas, with every rule written out."""
    lengths: dict[str, int] = {}

    def length(formula: Expr) -> int:
        return sum(lengths.get(n.name, 1) if isinstance(n, Sym) else 1 for n in walk(formula))

    rules = {rule.target: rule.value for rule in network.assignment_rules}
    rules |= {each.id: each.value for each in network.observables}
    for name, formula in in_order(rules).items():
        lengths[name] = length(formula)
    total = sum(map(length, formulas))
    instead = "SBML, COPASI and BNGL can take it"
    if total > _LONGEST:
        raise LimitError(
            f"{tool} writes each average out in full, and these come to more than the limit of "
            f"{_LONGEST:,} symbols; {instead}"
        )
    used = needed_by((name for formula in formulas for name in names_in(formula)), rules)
    if any(p.meta.name.startswith(LOGARITHM_OF) for p in network.parameters if p.id in used):
        raise UnsupportedError(
            "this model's weights could overflow, so the averaged form needs logarithms, which "
            f"{tool} can't evaluate safely; {instead}"
        )
    return total
