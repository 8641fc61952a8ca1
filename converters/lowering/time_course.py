"""The simulation that an exported file is set up to run."""

from typing import NamedTuple


class TimeCourse(NamedTuple):
    method: str
    """Either "ssa" or "ode"."""
    until: float
    points: int
    outputs: tuple[str, ...]
    """By their ids in the SBML."""
