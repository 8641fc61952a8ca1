"""Steady states: where the ODE ends from the initial state."""

from bridge.steady.dataset import steady_state_of
from bridge.steady.solver import Solutions, SteadySolver

__all__ = ["Solutions", "SteadySolver", "steady_state_of"]
