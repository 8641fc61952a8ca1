"""The slow, obvious twin of the engine `native`: the paper's algorithm on a `RandomComplex`."""

import math

import numpy as np

from tests.support import OMEGA, RT


def flip_rate(case, state, site, pools):
    """Of one variable's flip, from the energies alone."""
    low, high = ((*state[:site], bit, *state[site + 1 :]) for bit in (0, 1))
    if not {low, high} <= set(case.states()):
        return 0.0
    taken = {name: int(case.takes[site] == name) for name in pools}
    if not state[site]:
        return case.on[site] * math.prod(
            math.perm(pools[n], u) * (0.5 / OMEGA) ** u for n, u in taken.items()
        )
    rate = case.on[site] * math.exp((standard_energy(case, high) - standard_energy(case, low)) / RT)
    released = {n: u - case.held(high, n) + case.held(low, n) for n, u in taken.items()}
    return rate * math.prod(
        math.perm(pools[n], r) * (0.5 / OMEGA) ** r for n, r in released.items()
    )


def standard_energy(case, state):
    energy = sum(value for term, value in case.terms.items() if all(state[i] for i in term))
    return energy - 11 * (case.held(state, "X") + case.held(state, "Y"))


def final_state(case, amounts, until, generator):
    state, time = (0,) * len(case.names), 0.0
    while True:
        pools = {name: total - case.held(state, name) for name, total in zip("XY", amounts)}
        rates = np.array([flip_rate(case, state, site, pools) for site in range(len(state))])
        time += generator.exponential(1 / rates.sum())
        if time > until:
            return state
        site = generator.choice(len(state), p=rates / rates.sum())
        state = (*state[:site], 1 - state[site], *state[site + 1 :])
