"""Whether the whole ODE, with every state of every complex, comes to rest at a root.

Slow binding is a delay, and can make a loop oscillate that is stable with binding at equilibrium.
"""

from collections.abc import Collection, Sequence

import numpy as np
from scipy import sparse

from bridge.engines.ode import OdeSystem
from bridge.forms import built
from bridge.forms.states import StatesForm
from bridge.model.model import Model
from bridge.steady.points import entry
from bridge.steady.readings import Readings
from bridge.steady.weights import ListedShares

_RINGING = 1.5
"""The most radians that a mode may turn as it falls by e. A root that is only just stable may
have a limit cycle round it."""
_RESOLVED = 1e-10
"""Of the longest time constant: shorter ones are lost in rounding."""


class Stability:
    def __init__(self, model: Model, species: Sequence[str], followers: Sequence[str]) -> None:
        """What is upstream of these species and complexes has settled, whatever they do."""
        form = StatesForm(model, whole=False)
        self._system = OdeSystem(built(form))
        self._states, self._species, self._followers = form.ids, species, followers
        self._places = {name: place for place, name in enumerate(self._system.variables)}
        self._free = [name for name in model.species if name in self._places]
        self._complexes = model.complexes

    def is_damped(self, readings: Readings, point: int, changed: Collection[str]) -> bool:
        """`changed` are the names whose values may not be the model's own."""
        places, state = self._places, np.zeros(len(self._places))
        for name in self._free:
            state[places[name]] = np.nan_to_num(entry(readings[name], point))
        moving = [places[name] for name in self._species]
        likeliest = list(moving)
        for name, ids in self._states.items():
            [(copies, shares, _)] = readings.populations(name)
            assert isinstance(shares, ListedShares)
            own = np.array([places[each] for each in ids])
            state[own] = entry(copies, point) * shares.probabilities[point]
            if name in self._followers:
                top = own[shares.probabilities[point].argmax()]
                moving += own[own != top].tolist()
                likeliest += [top] * (len(own) - 1)
        constants = (name for name in changed if name not in self._complexes and name not in places)
        ode = self._system.at({name: entry(readings[name], point) for name in constants})
        full = ode.jacobian(0.0, state)
        rows = (full.toarray() if sparse.issparse(full) else full)[moving]
        # The copies are conserved: what one state gains, the likeliest loses.
        jacobian, plain = rows[:, moving], len(self._species)
        jacobian[:, plain:] -= rows[:, likeliest[plain:]]
        try:  # the inverse gives the slow modes exactly, beside off rates of 1e17/s
            times = np.linalg.eigvals(np.linalg.inv(jacobian))
        except np.linalg.LinAlgError:
            return False
        floor = _RESOLVED * abs(times).max()
        # Binding alone is stable, so a mode far faster than any plain species is too.
        if 100 * floor * abs(jacobian.diagonal()[:plain]).max() > 1:
            return False
        times = times[abs(times) > floor]
        return bool((abs(times.imag) < -_RINGING * times.real).all())
