"""A model in a few lines."""

import numpy as np

from bridge.forms.kinetics import step_rates
from bridge.model.components import Complex, Term
from bridge.model.model import Model
from bridge.model.states import size_in_words
from bridge.model.steps import indicator
from bridge.syntax.columns import aligned
from bridge.syntax.display import Text
from bridge.views.short_forms import (
    driven_in_words,
    has_families,
    in_brief,
    in_runs,
    like_terms,
    stated_forbidden,
    written_energy,
)
from converters.errors import abridged
from converters.network import Network
from converters.network.expression import number, show

_MOST_ROWS = 40
_MOST_LISTED = 8
_WIDEST = 160


def summary_of(model: Model) -> Text:
    lines = [model.name]
    if model.complexes or model.reactions:
        lines[0] += (
            f": volume {model.values[model.volume_name]:g} L, "
            f"RT {model.values[model.thermal_name]:g} kcal/mol"
        )
    for complex_ in model.complexes.values():
        lines += ["", *_complex(model, complex_)]
    amounts = model.initial_amounts()
    events = [f"at {number(e.at, model.values):g}, set {', '.join(e.values)}" for e in model.events]
    listed = {
        "species": [
            f"{name} = {amounts[name]:.6g}{' (fixed)' * pool.fixed}"
            for name, pool in model.species.items()
        ],
        "reactions": [each.name for each in model.reactions],
        "observables": list(model.observables),
        "events": events,
    }
    rows = [[label, abridged(items, 12)] for label, items in listed.items() if items]
    lines += ["", aligned(rows)] if rows else []
    if model.host is not None:
        lines += ["", _network(model.host)]
        lines += (
            []
            if model.complexes
            else ["No complex is declared; `gibbsbridge import` looks for them."]
        )
    faults = [each for each in model.findings if each.is_fault]
    for key, cause, _ in faults[:_MOST_ROWS]:
        lines += ["", f"It can't be run or exported: {model.document.where(key)}: {cause}"]
    return Text("\n".join(lines))


def _complex(model: Model, complex_: Complex) -> list[str]:
    rows = [
        ["variables", f"{len(complex_.on)}: {abridged(in_runs(model, complex_.on), 24)}"],
        [
            "allowed states",
            size_in_words(complex_) + ", not counting what it holds" * bool(complex_.guests),
        ],
        ["copies", f"{model.copies(complex_):g}"],
    ]
    for ligand in complex_.ligands:
        standard, fraction = (
            number(each, model.values) for each in (ligand.standard, ligand.free_fraction)
        )
        rows.append(
            [
                "ligand",
                f"{ligand.symbol} = {standard:g} - RT "
                f"ln({f'{fraction:.4g} ' * (fraction != 1)}[{ligand.species}])",
            ]
        )
    if has_families(model, complex_) or complex_.unexpanded:
        rows += _listed("energy", written_energy(model, complex_))
    rows += _listed("exclusive", [abridged(in_runs(model, e), 12) for e in complex_.exclusive])
    if forbidden := stated_forbidden(complex_):
        shown = [show(indicator(complex_, each)) for each in forbidden[:_MOST_LISTED]]
        rest = len(forbidden) - len(shown)
        rows.append(["forbidden", ", ".join(shown) + f" and {rest} more" * bool(rest)])
    if complex_.transitions:
        rows.append(["transitions", abridged((each.name for each in complex_.transitions), 8)])
    rows += _listed("driven", driven_in_words(model, complex_))
    for label, rates in zip(("on rates", "off rates"), step_rates(model, complex_)):
        positive = np.array([rate for rate in rates if rate > 0])
        if len(positive):
            rows.append(
                [label, f"{positive.min():.3g} to {positive.max():.3g} (constants in M and s)"]
            )
    if complex_.unexpanded:
        rows += _listed("kept whole", [in_brief(model, complex_, e) for e in complex_.unexpanded])
    rows.append(["terms", f"{len(complex_.terms)}, in kcal/mol at 1 M:"])
    alike = like_terms(model, complex_)
    terms = [
        [each.product, each.coefficient, _values(model, complex_, each.terms)]
        for each in alike[:_MOST_ROWS]
    ]
    more = ["    ..."] if len(alike) > _MOST_ROWS else []
    return [f"complex {complex_.name}", aligned(rows, "  "), aligned(terms, "    "), *more]


def _listed(label: str, items: list[str]) -> list[list[str]]:
    """A row for each, under one label."""
    shown = [each if len(each) <= _WIDEST else f"{each[:_WIDEST]}..." for each in items]
    if len(shown) > 2 * _MOST_LISTED:
        shown[_MOST_LISTED:] = [f"and {len(items) - _MOST_LISTED} more"]
    return [["" if index else label, each] for index, each in enumerate(shown)]


def _values(model: Model, complex_: Complex, terms: list[Term]) -> str:
    values = [number(each, model.values) for each in {complex_.standard_energy[t] for t in terms}]
    return " to ".join(dict.fromkeys(f"{each:.6g}" for each in (min(values), max(values))))


def _network(network: Network) -> str:
    rules = network.assignment_rules + network.rate_rules + network.algebraic_rules
    sizes = {
        "species": network.species,
        "reactions": network.reactions,
        "parameters": network.parameters,
        "compartments": network.compartments,
        "rules": rules,
        "events": network.events,
    }
    counted = ", ".join(f"{len(items)} {label}" for label, items in sizes.items() if items)
    species = abridged((each.id for each in network.species), 12)
    return f"network {network.id}: {counted}\n  {species}".rstrip()
