"""A `pysb.Model` into a `Network`."""

import copy
import re
import warnings
from dataclasses import replace
from typing import Any

import pysb
import sympy
from pysb.generator.bng import BngGenerator, format_complexpattern

from converters.bngl.bionetgen import expand
from converters.bngl.net import read_net
from converters.bngl.script import script_of
from converters.errors import InputError, UnsupportedError
from converters.expression import ZERO, Expr, Num, Sym
from converters.network import NO_META, MassAction, Meta, Network, Reference
from converters.pysb.formulas import from_sympy
from converters.pysb.preload import preload
from converters.rulebased.listing import ListedReaction, ListedSpecies, Listing, network_of
from converters.rulebased.plan import SOURCE_PREDICATE
from converters.transform import renamed

_BIOLOGICAL = (
    *("is", "hasPart", "isPartOf", "isVersionOf", "hasVersion", "isHomologTo", "isDescribedBy"),
    *("isEncodedBy", "encodes", "occursIn", "hasProperty", "isPropertyOf", "hasTaxon"),
)


def read_pysb(model: Any, place: str = "the PySB model") -> Network:
    """The model's reactions, which BioNetGen works out if it has to. The model is not changed."""
    name = (model.name or "model").rpartition(".")[2].strip("_") or "model"
    for rule in model.rules:
        if rule.total_rate:
            raise UnsupportedError(
                f"{place}: the rule {rule.name!r} has total_rate, "
                "which has no meaning in an expanded network"
            )
    if not model.rules:
        raise InputError(f"{place} has no rules")
    # The formulas are taken from PySB, not from its BNGL, which misprints floor and ceiling.
    formulas: dict[str, Expr] = {each.name: Num(each.value) for each in model.parameters}
    formulas |= {
        each.name: from_sympy(each.expr) for each in model.expressions if not each.is_local
    }
    if not model.reactions:
        model = copy.deepcopy(model, {id(pysb.time): pysb.time})  # PySB knows `time` by identity
        preload(model)
    if model.reactions:
        listing = _as_generated(model, name, formulas)
    else:
        net = expand(script_of(_bngl_of(model, place), f"{place} (as BNGL)"))
        listing = read_net(net, name, f"{place} (expanded)", formulas)
    listing.sites = {each.name: each.sites for each in model.monomers}
    ids = _annotate(listing, model)
    network = network_of(listing)
    taken = set(network.ids)
    return renamed(network, {new: old for new, old in ids.items() if old not in taken})


def _bngl_of(model: Any, place: str) -> str:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # such as "no initial conditions", which is legal
        try:
            return str(BngGenerator(model).get_content())
        except NotImplementedError as error:
            raise UnsupportedError(f"{place}: PySB can't hand it to BioNetGen: {error}") from None


def _as_generated(model: Any, name: str, formulas: dict[str, Expr]) -> Listing:
    """The reactions that the model already has are those that PySB itself would run."""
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


def _annotate(listing: Listing, model: Any) -> dict[str, str]:
    """Carry the annotations over, and return the ids that an export of ours had to escape."""
    ids = {}
    for each in model.annotations:
        subject = (
            None if isinstance(each.subject, pysb.Model) else getattr(each.subject, "name", "")
        )
        text, meta = str(each.object), listing.about.get(subject, NO_META)
        if each.predicate == SOURCE_PREDICATE:
            listing.source = text
        elif each.predicate == "id" and subject:
            ids[subject] = text
        else:
            listing.about[subject] = _with(meta, str(each.predicate), text)
    return ids


def _with(meta: Meta, predicate: str, text: str) -> Meta:
    if predicate == "name":
        return replace(meta, name=text)
    if predicate == "sboTerm" and re.fullmatch(r"SBO:\d{7}", text):
        return replace(meta, sbo=int(text[4:]))
    if predicate in _BIOLOGICAL or predicate.startswith("bqmodel:"):
        qualifier = predicate if ":" in predicate else f"bqbiol:{predicate}"
        return replace(meta, references=(*meta.references, Reference(qualifier, text)))
    note = text if predicate == "notes" else f"{predicate}: {text}"
    return replace(meta, notes="\n\n".join(filter(None, [meta.notes, note])))
