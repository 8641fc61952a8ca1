"""Equilibrium holds each ligand at its initial amount, which a small pool can't keep up."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from bridge.model.components import Complex, Ligand, Pattern
from bridge.model.model import Model
from bridge.thermodynamics.assemblies import Mixture
from bridge.thermodynamics.averages import Ensemble
from converters.errors import warn

_NOTICEABLE = 0.1
"""The share of a pool."""


class Shortage(NamedTuple):
    species: str
    taken: float
    pool: float
    is_complex: bool = False


def depleted_pools(
    models: list[Model], ensembles: Mapping[str, Ensemble], mixture: Mixture | None = None
) -> Iterator[Shortage]:
    """Each ligand that runs short, at the point of the scan where that is worst."""
    model = models[0]
    reservoirs = {name for name, pool in model.species.items() if pool.fixed}
    reservoirs |= model.host.boundary if model.host else set()
    taken = {n: t for n, t in mixture.taken().items() if n not in reservoirs} if mixture else {}
    for name in ensembles:
        complex_ = model.complexes[name]
        copies = np.array([each.copies(each.complexes[name]) for each in models])
        for ligand in complex_.ligands:
            if ligand.species in reservoirs:
                continue
            # One operator in a circuit does not drain a pool that the circuit keeps making.
            counted = copies > 1 if _is_made(model, ligand.species) else True
            held = sum(n * ensembles[name].probability(Pattern(t)) for t, n in ligand.bound.items())
            before = np.array([_at_start(each, each.complexes[name], ligand) for each in models])
            taken[ligand.species] = (
                taken.get(ligand.species, 0) + (copies * held - before) * counted
            )
    starts = [each.initial_amounts() for each in models] if taken else []
    for species, amounts in taken.items():
        is_complex = species in model.complexes
        pools = (
            mixture.free[species]
            if mixture and is_complex
            else np.array([each[species] for each in starts])
        )
        shares = np.divide(amounts, pools, out=np.zeros(len(models)), where=pools > 0)
        worst = int(shares.argmax())
        if shares[worst] > _NOTICEABLE:
            yield Shortage(species, float(amounts[worst]), float(pools[worst]), is_complex)


def _is_made(model: Model, species: str) -> bool:
    return any(
        each.products.get(species, 0) > each.reactants.get(species, 0) for each in model.reactions
    )


def _at_start(model: Model, complex_: Complex, ligand: Ligand) -> float:
    return sum(
        model.amount(copies) * sum(n for term, n in ligand.bound.items() if term <= state)
        for state, copies in complex_.initial
    )


def warn_of(shortages: list[Shortage]) -> None:
    """Once for each species, at its worst."""
    worst = {s.species: s for s in sorted(shortages, key=lambda s: s.taken / s.pool)}
    for species, taken, pool, is_complex in worst.values():
        warn(
            f"the pool of {species} is depleted: the complexes take up {taken:.3g}, of {pool:.3g} "
            f"in all, yet these averages hold free {species} at its initial amount. Use `steady` "
            "for a finite pool"
            + f", or give {species} `fixed = true` if it is a reservoir"
            * (not is_complex)
        )
