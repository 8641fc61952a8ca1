"""Why an ODE has no end."""

from converters.errors import BridgeError


class NoSteadyStateError(BridgeError):
    """The ODE does not come to rest, or could not be followed until it does.

    `kind` is "oscillation", "growth", "forcing" or "unsettled". `species` names one that shows it.
    """

    kind = "unsettled"

    def __init__(self, species: str, reason: str) -> None:
        super().__init__(species, reason)
        self.species, self.reason = species, reason

    def __str__(self) -> str:
        verdict = "no steady state was reached" if self.kind == "unsettled" else "no steady state"
        return f"{verdict}: {self.species} {self.reason}"


class OscillationError(NoSteadyStateError):
    kind = "oscillation"


class GrowthError(NoSteadyStateError):
    kind = "growth"


class ForcingError(NoSteadyStateError):
    kind = "forcing"
