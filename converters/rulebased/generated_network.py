"""A rule-based model after its rules are expanded, and the `Network` that it means."""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from converters.network import (
    NO_META,
    SITE_STATES,
    Assignment,
    Compartment,
    MassAction,
    Meta,
    Network,
    Observable,
    Parameter,
    Reaction,
    Species,
    participants,
)
from converters.network.definitions import in_order
from converters.network.expression import ZERO, Expr, Sym, add, names_in, operators_in, substitute
from converters.network.identifiers import Namer, plain


class ListedSpecies(NamedTuple):
    label: str
    """In BNGL, such as `A(b!1).B(a!1)`."""
    initial: Expr = ZERO
    fixed: bool = False


class ListedReaction(NamedTuple):
    rule: str
    reactants: tuple[int, ...]
    products: tuple[int, ...]
    law: MassAction | Expr
    """A formula names species number i as `amount_of(i)`."""


def amount_of(index: int) -> Sym:
    return Sym(f"#{index}")


@dataclass
class Listing:
    name: str
    formulas: dict[str, Expr] = field(default_factory=dict)
    """Parameters, expressions and functions."""
    species: list[ListedSpecies] = field(default_factory=list)
    reactions: list[ListedReaction] = field(default_factory=list)
    groups: dict[str, Mapping[int, float]] = field(default_factory=dict)
    """Observables, as weights on the species."""
    about: dict[str | None, Meta] = field(default_factory=dict)
    """By the name of a component, or None for the model."""
    source: str = ""
    sites: dict[str, list[str]] = field(default_factory=dict)
    """Each molecule's sites as they were declared; BioNetGen sorts them."""


def network_of(listing: Listing) -> Network:
    groups = dict(listing.groups)
    namer = Namer([*listing.formulas, *groups])
    ids, metas = [], []
    for index, (written, *_) in enumerate(listing.species):
        own = re.fullmatch(r"m_(\w+)\(\)", written)
        if own and groups.get(own[1]) == {index: 1}:  # one of our own exports
            del groups[own[1]]
            ids.append(own[1])
        else:
            ids.append(namer.fresh(_readable(written, listing.sites)))
        metas.append(listing.about.get(written.removesuffix("()")) or Meta(written))
    home = namer.fresh("compartment")
    amounts = {amount_of(index).name: Sym(name) for index, name in enumerate(ids)}
    formulas = in_order(listing.formulas)
    ruled = {
        name
        for name, formula in formulas.items()
        if names_in(formula) or "time" in operators_in(formula)
    }
    uses = Counter(each.rule for each in listing.reactions)
    reactions: list[Reaction] = []
    for each in listing.reactions:
        left, right = (
            participants(Counter(ids[i] for i in side)) for side in (each.reactants, each.products)
        )
        law = each.law if isinstance(each.law, MassAction) else substitute(each.law, amounts)
        label = plain(each.rule).lstrip("_") or "reaction"
        name = namer.fresh(f"{label}_{len(reactions) + 1}" if uses[each.rule] > 1 else label)
        reactions.append(
            Reaction(name, left, right, law, meta=listing.about.get(each.rule, NO_META))
        )
    return Network(
        plain(listing.name),
        compartments=(Compartment(home),),
        parameters=tuple(
            Parameter(
                name,
                None if name in ruled else f,
                name not in ruled,
                meta=listing.about.get(name, NO_META),
            )
            for name, f in listing.formulas.items()
        ),
        species=tuple(
            Species(name, home, each.initial, boundary=each.fixed, meta=meta)
            for name, each, meta in zip(ids, listing.species, metas)
        ),
        reactions=tuple(reactions),
        assignment_rules=tuple(
            Assignment(name, f) for name, f in formulas.items() if name in ruled
        ),
        observables=tuple(
            Observable(
                name,
                add(*(Sym(ids[i]) * n for i, n in weights.items())),
                meta=listing.about.get(name, NO_META),
            )
            for name, weights in groups.items()
        ),
        meta=listing.about.get(None, NO_META),
        source=listing.source,
    )


def _readable(label: str, declared: Mapping[str, list[str]]) -> str:
    """`DNA(r1~on,r2~off)` gives `DNA_r1`, and `A(b!1,s~p).B(a!1)` gives `A_b1_p_B_a1`."""
    words = []
    where, _, molecules = label.rpartition("::")
    for name, sites in re.findall(r"(\w+)\(([^)]*)\)", molecules):
        shown = []
        order = {site: index for index, site in enumerate(declared.get(name, []))}
        found = re.findall(r"(\w+)(?:~(\w+))?((?:!\d+)*)", sites)
        for site, state, bond in sorted(found, key=lambda each: order.get(each[0], 0)):
            if bond or state == SITE_STATES[1]:
                shown.append(site + bond.replace("!", ""))
            if state and state not in SITE_STATES:
                shown.append(state)
        words += [name, *(shown or ["empty"] * (f"~{SITE_STATES[0]}" in sites))]
    return plain("_".join([*words, *filter(None, [where.lstrip("@")])]) or label)
