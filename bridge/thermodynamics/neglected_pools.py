"""The averaged form takes no ligand from its pool, which is wrong where the pool is small."""

import contextlib

import numpy as np

from bridge.model.components import Pattern
from bridge.model.model import Model
from bridge.thermodynamics.averages import Ensemble
from bridge.thermodynamics.depletion import depleted_pools
from converters.errors import LimitError, warn

_FEW = 10
"""Molecules. One gene holds fewer, and for so few an ODE is only a sketch in any form."""


def warn_of_neglected_pools(model: Model) -> None:
    """Judged at the initial amounts, and at any amount for a ligand that is made or removed."""
    amounts = model.initial_amounts()
    reservoirs = {name for name, pool in model.species.items() if pool.fixed}
    reservoirs |= model.host.boundary if model.host else set()
    pools = {each.species for c in model.complexes.values() for each in c.ligands} - reservoirs
    if not pools or model.assembled:  # the form refuses those
        return
    values = {name: np.array([value]) for name, value in model.values.items()}
    molar = {name: np.array([amount / model.omega]) for name, amount in amounts.items()}
    with contextlib.suppress(LimitError):
        ensembles = {
            name: Ensemble(each, values, molar, values[model.thermal_name])
            for name, each in model.complexes.items()
        }
        for short in depleted_pools([model], ensembles):
            pools.discard(short.species)
            _warn(short.species, f"would take up {short.taken:.3g}, of {short.pool:.3g} in all")
    for species in sorted(pools):
        held = sum(
            model.amount(copies) * complex_.held_in(state).get(species, 0)
            for complex_ in model.complexes.values()
            for state, copies in complex_.initial
        )
        if held > amounts[species] / 10:
            _warn(species, f"start with {held:.3g} of it, beside {amounts[species]:.3g} free")
        elif species in _changing(model):
            with contextlib.suppress(LimitError):
                _warn_of_buffering(model, species, pools & _changing(model))


def _changing(model: Model) -> set[str]:
    names = {name for each in model.reactions for name in (*each.reactants, *each.products)}
    names |= {name for event in model.events for name in event.values}
    return names | {each.id for each in (model.host.species if model.host else ())}


def _warn_of_buffering(model: Model, species: str, changing: set[str]) -> None:
    """Sites that hold much of a ligand slow every change in it, though they leave its end alone."""
    free = _FEW / model.scale.molecules * np.geomspace(1, 1e12, 13)
    values = {name: np.full(len(free), value) for name, value in model.values.items()}
    molar = {
        name: (free if name in changing else np.full(len(free), amount)) / model.omega
        for name, amount in model.initial_amounts().items()
    }
    held = np.zeros(len(free))
    for complex_ in model.complexes.values():
        if ligands := [each for each in complex_.ligands if each.species == species]:
            ensemble = Ensemble(complex_, values, molar, values[model.thermal_name])
            for term, count in (pair for each in ligands for pair in each.bound.items()):
                held += model.copies(complex_) * count * ensemble.probability(Pattern(term))
    for at in np.flatnonzero((held > free / 10) & (held >= free[0]))[:1]:
        _warn(species, f"would hold {held[at]:.3g} of it when {free[at]:.3g} is free")


def _warn(species: str, how_much: str) -> None:
    warn(
        f"the averaged form neglects the {species} that is bound, yet the complexes {how_much}. "
        f"Use --form states for a finite pool, or give {species} `fixed = true` if it is a "
        "reservoir"
    )
