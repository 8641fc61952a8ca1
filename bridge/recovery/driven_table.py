"""A recovered complex's driven steps, as the tables of a model file."""

from collections.abc import Sequence
from functools import partial
from typing import Any

from bridge.model.bit_masks import States, names_of
from bridge.recovery.candidates import Candidate
from bridge.recovery.model_draft import Draft
from bridge.recovery.one_way import Merged, merged_steps
from bridge.recovery.short_formulas import Leaf
from converters.network.expression import Expr, show
from converters.network.identifiers import Namer


def driven_tables(
    candidate: Candidate, labels: States, variables: Sequence[str], draft: Draft
) -> list[dict[str, Any]]:
    namer, tables = Namer(variables), []
    for step in merged_steps(labels, candidate.held, candidate.arcs):
        name, exchange = namer.fresh(_name(step, variables)), step.exchange
        leaf = partial(_constant, draft.constants(f"k_{name}"))
        table = {
            "name": name,
            "from": _pattern(step.before, variables),
            "to": _pattern(step.sets, variables),
            "k": show(step.formula(labels, variables, leaf, draft.omega**exchange.order)),
        }
        tables.append(table | exchange.table())
    return tables


def _constant(leaf: Leaf, value: float) -> Expr:
    """What the balanced part left of a constant has fewer good digits than that had."""
    return leaf(float(f"{value:.11g}"))


def _pattern(bits: tuple[int, int], variables: Sequence[str]) -> dict[str, int]:
    care, ones = bits
    return {name: ones >> bit & 1 for bit, name in enumerate(variables) if care >> bit & 1}


def _name(step: Merged, variables: Sequence[str]) -> str:
    care, ones = step.sets
    raised, cleared = ("_".join(names_of(mask, variables)[:3]) for mask in (ones, care & ~ones))
    if raised and cleared:
        return f"{cleared}_to_{raised}"
    return f"set_{raised}" if raised else f"clear_{cleared}"
