"""Sums of variables that the fast fluxes, or all fluxes, leave alone."""

from typing import Any, NamedTuple

import numpy as np

from converters.lowering.solver import Series

_ROUNDING = 1e-11
"""Of a stoichiometry, relative to what was subtracted to give it."""


class Pools(NamedTuple):
    """d(sums @ x)/dt = changes @ fluxes, where no pool is changed by a flux faster than its own."""

    sums: Series
    """Square. A row has a 1 for its own variable, and the variables of faster pools."""
    changes: Series

    @property
    def conserved(self) -> Any:
        return ~self.changes.any(axis=1)


def pools_of(stoichiometry: Series, speeds: Series, sizes: Series) -> Pools:
    """By Gaussian elimination on the stoichiometry, from the fastest flux to the slowest.

    A slow change is then never the small difference of two fast ones. Each flux is left to the
    scarcest variable that it changes, so that none is the small difference of two large pools.
    """
    count = len(stoichiometry)
    table = np.hstack([stoichiometry, np.eye(count)])
    is_open = np.ones(count, dtype=bool)
    for flux in np.argsort(-speeds, kind="stable"):
        (rows,) = (is_open & (table[:, flux] != 0)).nonzero()
        if len(rows):
            pivot = rows[np.argmin(sizes[rows] / np.abs(table[rows, flux]))]
            is_open[pivot] = False
            for row in rows[rows != pivot]:
                taken = table[pivot] * (table[row, flux] / table[pivot, flux])
                table[row] -= taken
                table[row, np.abs(table[row]) <= _ROUNDING * np.abs(taken)] = 0
    fluxes = stoichiometry.shape[1]
    return Pools(table[:, fluxes:], table[:, :fluxes])
