"""The species and reactions of a `pysb.Model`.

Those that PySB has generated hold the volumes as rounded numbers, and go stale when the model
changes. So they tell us only how far the network extends; the rates come from the rules.
"""

import copy
import re
import warnings
from collections.abc import Iterable
from typing import Any

import pysb
import sympy
from pysb.generator.bng import BngGenerator, format_complexpattern

from converters.bngl.bionetgen import expand
from converters.bngl.net import read_net
from converters.bngl.script import script_of
from converters.errors import MissingExtraError, UnsupportedError, abridged, warn
from converters.network import MassAction
from converters.network.expression import ZERO, Expr, Num, Sym
from converters.pysb.formulas import from_sympy
from converters.pysb.listed_reactions import PreloadedModel
from converters.pysb.preload import preload
from converters.rulebased.generated_network import ListedReaction, ListedSpecies, Listing


def listing_of(model: Any, name: str, place: str) -> Listing:
    # By name, since each of our Python exports has its own copy of the class.
    is_current = type(model).__name__ == PreloadedModel.__name__
    if model.reactions and is_current and not model.compartments:
        return _as_generated(model, name)
    if model.reactions and _begins_with_its_initials(model):
        try:
            listing = _within_its_equations(model, name, place)
        except MissingExtraError:
            if model.compartments:
                raise
            return _as_generated(model, name)
        if listing is not None:
            return listing
    model = copy.deepcopy(model, {id(pysb.time): pysb.time})  # PySB knows `time` by identity
    model.reset_equations()
    preload(model)
    return _as_generated(model, name) if model.reactions else _expanded(model, name, place)


def _formulas(model: Any) -> dict[str, Expr]:
    """Taken from PySB, and not from its BNGL, which misprints floor and ceiling."""
    formulas: dict[str, Expr] = {each.name: Num(each.value) for each in model.parameters}
    return formulas | {
        each.name: from_sympy(each.expr) for each in model.expressions if not each.is_local
    }


def _expanded(
    model: Any, name: str, place: str, more: str = "", bounds: dict[str, str] | None = None
) -> Listing:
    formulas = _formulas(model)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # such as "no initial conditions", which is legal
        try:
            bngl = str(BngGenerator(model).get_content())
        except (NotImplementedError, ValueError, TypeError) as error:
            raise UnsupportedError(f"{place}: PySB can't hand it to BioNetGen: {error}") from None
    script = script_of(bngl + more, f"{place} (as BNGL)", bounds)
    return read_net(expand(script), name, f"{place} (expanded)", formulas)


def _begins_with_its_initials(model: Any) -> bool:
    return len(model.initials) <= len(model.species) and all(
        initial.pattern.is_equivalent_to(species)
        for initial, species in zip(model.initials, model.species)
    )


def _within_its_equations(model: Any, name: str, place: str) -> Listing | None:
    """One round of the rules on the model's species. None if it has changed since it got them."""
    seeds, size = len(model.initials), len(model.species)
    more = "".join(f"{format_complexpattern(each)} 0\n" for each in model.species[seeds:])
    listing = _expanded(
        model, name, place, f"begin species\n{more}end species\n", {"max_iter": "1"}
    )
    had = {_sides(each["reactants"], each["products"]) for each in model.reactions}
    lacking = [r for r in listing.reactions if _sides(r.reactants, r.products) not in had]
    if not lacking:
        return listing
    if any(
        max(each.reactants, default=-1) < seeds and max(each.products, default=-1) < size
        for each in lacking
    ):  # no bound would have left this one out
        return None
    rules = dict.fromkeys(each.rule.removeprefix("_reverse_") for each in lacking)
    used = {rule for each in model.reactions for rule in each["rule"]}
    if unused := [repr(rule) for rule in rules if rule not in used]:
        raise UnsupportedError(
            f"{place}: its generated equations leave out the rule {abridged(unused)}, which was "
            "added since, or cut off by a bound. Call model.reset_equations() for the whole "
            "network; or, for the equations as they are, read their .net file"
        )
    warn(
        f"{place}: its generated equations stop at {size} species, though {abridged(rules)} "
        "would go on; they are read as they are"
    )
    listing.reactions = [r for r in listing.reactions if _sides(r.reactants, r.products) in had]
    listing.species = listing.species[:size]
    listing.groups = {
        group: {index: weight for index, weight in weights.items() if index < size}
        for group, weights in listing.groups.items()
    }
    return listing


def _sides(*sides: Iterable[int]) -> tuple[tuple[int, ...], ...]:
    return tuple(tuple(sorted(side)) for side in sides)


def _as_generated(model: Any, name: str) -> Listing:
    """The reactions that the model has, which are those that PySB itself would run."""
    formulas = _formulas(model)
    formulas |= {each.name: Num(each.value) for each in model._derived_parameters}
    formulas |= {each.name: from_sympy(each.expr) for each in model._derived_expressions}
    listing = Listing(name, formulas)
    for index, species in enumerate(model.species):
        label = re.sub(r"^(@\w+):", r"\1::", format_complexpattern(species))
        # PySB, too, takes the first species for those of the initial conditions, in order.
        start = model.initials[index] if index < len(model.initials) else None
        listing.species.append(
            ListedSpecies(
                label, Sym(start.value.name) if start else ZERO, bool(start and start.fixed)
            )
        )
    for reaction in model.reactions:
        reactants, products = tuple(reaction["reactants"]), tuple(reaction["products"])
        constant = reaction["rate"].xreplace(
            {sympy.Symbol(f"__s{index}"): sympy.S.One for index in reactants}
        )
        rule = "reverse_" * bool(reaction["reverse"][0]) + reaction["rule"][0]
        listing.reactions.append(
            ListedReaction(rule, reactants, products, MassAction(from_sympy(constant)))
        )
    listing.groups = {
        each.name: dict(zip(each.species, each.coefficients)) for each in model.observables
    }
    return listing
