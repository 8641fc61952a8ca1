"""Sums over all states of binary variables, without listing the 2^M of them.

Everything is a logarithm, because Boltzmann weights overflow. Each table has a leading axis, for
the points of a scan.
"""

from bridge.model.elimination.cliques import (
    MAX_CELLS,
    Elimination,
    Factor,
    Table,
    TooWideError,
    forbidding,
)
from bridge.model.elimination.counting import Count, CountFactor, Counting, Power
from bridge.model.elimination.distribution import Distribution, log_count, lowest_state

__all__ = [
    "MAX_CELLS",
    "Count",
    "CountFactor",
    "Counting",
    "Distribution",
    "Elimination",
    "Factor",
    "Power",
    "Table",
    "TooWideError",
    "forbidding",
    "log_count",
    "lowest_state",
]
