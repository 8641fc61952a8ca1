"""A model in a few lines."""

import numpy as np

from bridge.forms.kinetics import step_rates
from bridge.model.components import Complex
from bridge.model.model import Model
from bridge.model.states import size_in_words
from bridge.model.steps import indicator
from bridge.syntax.columns import aligned
from converters.errors import abridged
from converters.network import Network
from converters.network.expression import number, show

_MOST_ROWS = 40


def summary_of(model: Model) -> str:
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
    return "\n".join(lines)


def _complex(model: Model, complex_: Complex) -> list[str]:
    rows = [
        ["variables", f"{len(complex_.on)}: {abridged(complex_.on, 24)}"],
        ["allowed states", size_in_words(complex_)],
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
    if complex_.forbidden:
        rows.append(
            ["forbidden", abridged((show(indicator(complex_, p)) for p in complex_.forbidden), 8)]
        )
    if complex_.transitions:
        rows.append(["transitions", abridged((each.name for each in complex_.transitions), 8)])
    for label, rates in zip(("on rates", "off rates"), step_rates(model, complex_)):
        positive = np.array([rate for rate in rates if rate > 0])
        if len(positive):
            rows.append(
                [label, f"{positive.min():.3g} to {positive.max():.3g} (constants in M and s)"]
            )
    rows.append(["terms", f"{len(complex_.terms)}, in kcal/mol at 1 M:"])
    terms = [
        [
            "*".join(complex_.ordered(term)) or "1",
            show(coefficient),
            f"{number(complex_.standard_energy[term], model.values):.6g}",
        ]
        for term, coefficient in list(complex_.terms.items())[:_MOST_ROWS]
    ]
    more = ["    ..."] if len(complex_.terms) > _MOST_ROWS else []
    return [f"complex {complex_.name}", aligned(rows, "  "), aligned(terms, "    "), *more]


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
