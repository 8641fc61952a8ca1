"""A `pysb.Model` into a `Network`."""

import re
from dataclasses import replace
from typing import Any

import pysb

from converters.errors import InputError, UnsupportedError
from converters.network import NO_META, Meta, Network, Reference
from converters.network.transform import renamed
from converters.pysb.expansion import listing_of
from converters.rulebased.generated_network import Listing, network_of
from converters.rulebased.plan import SOURCE_PREDICATE

_BIOLOGICAL = (
    *("is", "hasPart", "isPartOf", "isVersionOf", "hasVersion", "isHomologTo", "isDescribedBy"),
    *("isEncodedBy", "encodes", "occursIn", "hasProperty", "isPropertyOf", "hasTaxon"),
)


def read_pysb(model: Any, place: str = "the PySB model") -> Network:
    """The model's reactions, which BioNetGen works out if it has to. The model is not changed."""
    name = str(model.name or "model").rpartition(".")[2].strip("_") or "model"
    for rule in model.rules:
        if rule.total_rate:
            raise UnsupportedError(
                f"{place}: the rule {rule.name!r} has total_rate, "
                "which has no meaning in an expanded network"
            )
    if not model.rules:
        raise InputError(f"{place} has no rules")
    listing = listing_of(model, name, place)
    listing.sites = {each.name: each.sites for each in model.monomers}
    ids = _annotate(listing, model)
    network = network_of(listing)
    taken = set(network.ids)
    return renamed(network, {new: old for new, old in ids.items() if old not in taken})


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
        elif not str(each.predicate).startswith("gibbsbridge:"):  # left by `add_complex`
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
