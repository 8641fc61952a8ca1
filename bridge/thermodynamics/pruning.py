"""Dropping the states that never matter."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import networkx as nx
import numpy as np

from bridge.forms.kinetics import check_kinetics
from bridge.forms.reach import edges
from bridge.model.bit_masks import States, columns, covering_patterns, mask_of, value_in
from bridge.model.components import Complex
from bridge.model.elimination import Table
from bridge.model.model import Model
from bridge.model.states import allowed_states
from bridge.model.steps import indicator, steps_of
from bridge.syntax.display import Printed
from bridge.thermodynamics.averages import Ensemble, refuse_driven
from converters.errors import InputError, UnsupportedError, unknown
from converters.network.expression import evaluate, show
from converters.network.identifiers import Namer

_GRID_POINTS = 400
_DEFAULT_FACTOR = 100


@dataclass(frozen=True)
class Pruning(Printed):
    model: Model
    ranges: Mapping[str, tuple[float, float]]
    """In mol/L."""
    states: Mapping[str, tuple[int, int]]
    """For each complex: how many are kept, of how many."""
    error: float
    """A bound on the probability of all dropped states together, anywhere in the ranges; and so
    on the change in any variable's equilibrium average, for each copy."""

    def __str__(self) -> str:
        over = ", ".join(
            f"{name} from {low:.3g} to {high:.3g} M" for name, (low, high) in self.ranges.items()
        )
        kept = "; ".join(
            f"{name} keeps {kept} of {total} states" for name, (kept, total) in self.states.items()
        )
        return (
            f"Pruned{' for ' * bool(over)}{over}: {kept}. At equilibrium, "
            "and at the present parameters, "
            f"no probability changes by more than {self.error:.2g}. "
            "Fast detours through the dropped "
            "states are gone, so the kinetics may be slower."
        )


def prune_model(model: Model, given: Mapping[str, Any], below: float) -> Pruning:
    if not model.complexes:
        raise InputError(f"{model.name} has no complex to prune")
    if not 0 < below < 1:
        raise InputError(f"the threshold for pruning is a probability between 0 and 1, not {below}")
    refuse_driven(
        model,
        "Pruning needs those: export it whole, or see with `steady` which states stay "
        "empty, and forbid them with `inf`",
    )
    for name in (name for name, each in model.complexes.items() if each.guests):
        raise model.document.fault(
            ("complexes", name, "ligands"),
            f"{name} binds a complex, and pruning goes by one complex's own states. Forbid those "
            "that you don't need with `inf`, as in inf*a.c",
            UnsupportedError,
        )
    check_kinetics(model)
    ranges, data = _ranges(model, given), model.to_dict()
    counts, error = {}, 0.0
    for name, complex_ in model.complexes.items():
        states = allowed_states(complex_)
        probabilities, slack = _probabilities(model, complex_, states, ranges)
        peak = probabilities.max(axis=0) * slack
        kept = _connected(model, complex_, states, peak, peak >= below)
        counts[name] = int(kept.sum()), len(states)
        error = max(error, min(1.0, float(probabilities[:, ~kept].sum(axis=1).max()) * slack))
        patterns = covering_patterns(states[~kept], states[kept], complex_.variables)
        if patterns:
            energy = data["complexes"][name]["energy"]
            parts = dict(energy) if isinstance(energy, Mapping) else {"whole": energy}
            dropped = " + ".join(
                f"inf*({show(indicator(complex_, pattern))})" for pattern in patterns
            )
            data["complexes"][name]["energy"] = parts | {Namer(parts).fresh("pruned"): dropped}
    pruning = Pruning(model, ranges, counts, error)
    data["notes"] = "\n\n".join(filter(None, [model.notes, str(pruning)]))
    return replace(pruning, model=Model.from_document(replace(model.document, data=data)))


def _ranges(model: Model, given: Mapping[str, Any]) -> dict[str, tuple[float, float]]:
    ligands = list(
        dict.fromkeys(each.species for c in model.complexes.values() for each in c.ligands)
    )
    for name in given:
        if name not in ligands:
            raise InputError(unknown("ligand", name, ligands))
    ranges = {}
    for name in ligands:
        start = model.initial_amounts()[name]
        ends = [start / _DEFAULT_FACTOR, start * _DEFAULT_FACTOR]
        if name in given:
            stated = (
                given[name].split(":")
                if isinstance(given[name], str)
                else np.ravel(np.array(given[name], object))
            )
            ends = [model.with_values({name: each}).initial_amounts()[name] for each in stated]
        if len(ends) != 2 or min(ends) <= 0:
            raise InputError(
                f"pruning needs a range for {name} with two ends above zero, "
                f"such as {name}=1nM:10uM"
            )
        ranges[name] = min(ends) / model.omega, max(ends) / model.omega
    return ranges


def _probabilities(
    model: Model, complex_: Complex, states: States, ranges: Mapping[str, tuple[float, float]]
) -> tuple[Table, float]:
    """As (grid point, state); and the most by which one can be larger between the points."""
    species = list(dict.fromkeys(ligand.species for ligand in complex_.ligands))
    count = max(2, round(_GRID_POINTS ** (1 / max(1, len(species)))))
    grid = np.array(
        list(itertools.product(*(np.geomspace(*ranges[name], count) for name in species)))
    )
    values = {name: np.full(len(grid), value) for name, value in model.values.items()}
    ensemble = Ensemble(complex_, values, dict(zip(species, grid.T)), values[model.thermal_name])
    # d ln P / d ln c is n − ⟨n⟩, which the spread of n bounds.
    growth = 0.0
    for ligand in complex_.ligands:
        low, high = ranges[ligand.species]
        growth += (
            np.ptp(value_in(states, ligand.bound, complex_.position))
            * math.log(high / low)
            / (count - 1)
            / 2
        )
    return np.exp(ensemble.log_weights(states) - ensemble.log_z[:, None]), math.exp(growth)


def _connected(model: Model, complex_: Complex, states: States, peak: Table, wanted: Any) -> Any:
    """The wanted states and the initial ones, joined by the likeliest states between them."""
    starts = np.searchsorted(
        states, [mask_of(state, complex_.position) for state, _ in complex_.initial]
    )
    kept = wanted.copy()
    kept[starts] = True
    graph = nx.Graph()
    graph.add_nodes_from(range(len(states)))
    for step in steps_of(complex_):
        sources, targets = edges(step, states)
        on = evaluate(step.on, {**model.values, **columns(states[sources], complex_.on)})
        used = np.broadcast_to(on > 0, sources.shape)
        graph.add_edges_from(zip(sources[used].tolist(), targets[used].tolist()))
    cost = np.where(kept, 0, 1 - np.log(np.clip(peak, 1e-300, 1)))
    before, _ = nx.dijkstra_predecessor_and_distance(
        graph, int(starts[0]), weight=lambda _, node, __: cost[node]
    )
    joined = {int(starts[0])}
    for node in np.flatnonzero(kept).tolist():
        while node not in joined and before.get(node):
            joined.add(node)
            kept[node], node = True, before[node][0]
    return kept
