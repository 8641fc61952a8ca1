"""The averaged form takes no ligand from its pool, which is wrong where the pool is small."""

import contextlib

import numpy as np

from bridge.model.model import Model
from bridge.thermodynamics.averages import Ensemble
from bridge.thermodynamics.depletion import depleted_pools
from converters.errors import LimitError, warn


def warn_of_neglected_pools(model: Model) -> None:
    """Judged at the initial amounts."""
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


def _warn(species: str, how_much: str) -> None:
    warn(
        f"the averaged form neglects the {species} that is bound, yet the complexes {how_much}. "
        f"Use --form states for a finite pool, or give {species} `fixed = true` if it is a "
        "reservoir"
    )
