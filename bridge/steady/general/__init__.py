"""Where any ODE ends from its initial state: follow it until a stable root is beside it."""

from bridge.steady.general.errors import GrowthError, NoSteadyStateError, OscillationError
from bridge.steady.general.networks import steady_state_of
from bridge.steady.general.settling import settle

__all__ = ["GrowthError", "NoSteadyStateError", "OscillationError", "settle", "steady_state_of"]
