"""What an engine has to provide, and what the engines share."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bridge.forms import expand
from bridge.forms.variables import ONLY_SSA, fits_variables_form
from bridge.model.model import Model
from converters.equations import Equations, equations_of
from converters.errors import InputError, UnsupportedError
from converters.network import Network, plain_text
from converters.segments import Advance, Change, run_in_segments
from converters.stochastic import check_steady_propensities, check_stochastic, one_way
from converters.timed import Firing, firings

Series = NDArray[np.float64]


@dataclass(frozen=True)
class Job:
    model: Model
    method: str
    outputs: tuple[str, ...]
    form: str | None = None
    """None lets the engine pick."""


class Simulator(ABC):
    """A model made ready for one engine, to be run any number of times."""

    def __init__(self, job: Job) -> None:
        self.job = job

    @abstractmethod
    def run(self, times: Series, seed: np.random.SeedSequence) -> Mapping[str, Any]:
        """One trajectory: each output at `times`, an even grid from 0."""

    def network(self) -> Network:
        """In the form that suits the method; for SSA, with one-way reactions."""
        job = self.job
        if job.form not in (None, "states", "variables"):
            raise InputError(f"an engine runs the form `states` or `variables`, not {job.form!r}")
        if job.method == "ode":
            if job.form == "variables" or is_variables_form(job.model.host):
                raise UnsupportedError(
                    f"the variables form can't be run with --method ode. {ONLY_SSA}"
                )
            return expand(job.model)
        form = job.form or ("variables" if fits_variables_form(job.model) else "states")
        return one_way(expand(job.model, form, whole=True))

    def equations(self, network: Network, target: str) -> Equations:
        equations = equations_of(network, target, self.job.outputs)
        if self.job.method == "ssa":
            check_stochastic(equations)
            check_steady_propensities(equations, target)
        return equations


def is_variables_form(network: Network | None) -> bool:
    """An export of ours in that form, read as it stands."""
    return network is not None and ONLY_SSA in plain_text(network.meta.notes)


def seeds_from(seed: np.random.SeedSequence) -> Iterator[int]:
    """For a simulator that takes a positive 32-bit seed, and needs one for each segment."""
    generator = np.random.default_rng(seed)
    while True:
        yield int(generator.integers(1, 2**31 - 1))


class Segments:
    """Runs a solver that has no events from one timed event to the next."""

    def __init__(self, equations: Equations, target: str, outputs: Sequence[str]) -> None:
        self._equations, self._outputs = equations, outputs
        self._changes = [self._change(each) for each in firings(equations, target)]
        names = [*equations.variables, *sorted(equations.event_targets)]
        self._start = {name: equations.initial[name] for name in names}

    def _change(self, firing: Firing) -> Change:
        values = {each.target: each.value for each in firing.event.assignments}

        def change(state: dict[str, float], time: float) -> dict[str, float]:
            return {
                name: self._equations.value(value, state, time) for name, value in values.items()
            }

        return firing.time, firing.strict, change

    def run(self, advance: Advance, times: Series) -> dict[str, Any]:
        series = run_in_segments(advance, self._start, self._changes, times)
        return self._equations.values_of(self._outputs, series, times)
