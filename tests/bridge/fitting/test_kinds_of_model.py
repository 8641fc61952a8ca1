"""Lists, many sites, driven steps, assemblies and plain networks, from data made another way."""

import itertools
import math

import numpy as np
import pytest

import bridge
from converters.errors import LimitError
from tests.support import OMEGA, RT


def fitted(model, data, free, **start):
    fit = bridge.fit(bridge.load(model).with_values(start), data, free, starts=1, jobs=1)
    assert fit.converged
    return {name: each.value for name, each in fit.parameters.items()}


def test_a_list_is_freed_and_saved_whole(tmp_path):
    path = tmp_path / "operators.toml"
    path.write_text(
        """format = 1
        parameters.e = [-12.0, -11.0, -10.0]  # one for each operator
        species.R = { initial = "10 nM", fixed = true }
        [complexes.DNA]
        ligands.p = "R"
        on."s[1..3]" = 1e8
        energy = "sum((p + e[i])*s[i] for i in 1..3) - 2*(s1*s2 + s2*s3)"
        """
    )
    molar, states = np.logspace(-10, -7, 5), np.array([*itertools.product((0, 1), repeat=3)])
    energies = states @ [-12.5, -10.5, -9.5] - 2 * (states[:, 1:] * states[:, :-1]).sum(axis=1)
    weights = molar[:, None] ** states.sum(axis=1) * np.exp(-energies / RT)
    data = dict(zip(("s1", "s2", "s3"), (weights @ states).T / weights.sum(axis=1)))
    bridge.fit(path, {"R (M)": molar, **data}, "e", starts=1).save(tmp_path / "fitted.toml")
    assert "[-12.5, -10.5, -9.5]  # one for each" in (tmp_path / "fitted.toml").read_text()


def ring_occupancy(micromolar, coupling):
    """By the transfer matrix of the 34 subunits."""
    bound = np.array([micromolar / 9, micromolar])
    bonds = np.exp(-coupling / RT * (1 - np.eye(2)))
    whole = np.linalg.matrix_power(np.diag([1, 1 / 3] * (1 + bound)) @ bonds, 34)
    return whole.diagonal() @ (bound / (1 + bound)) / whole.trace()


def test_a_ring_that_has_too_many_states_to_list():
    doses = [2, 2.5, 3.5, 4]
    data = {"CheYp (uM)": doses, "occupancy": [ring_occupancy(each, 1.4) for each in doses]}
    assert fitted("ring", data, "J") == pytest.approx({"J": 1.4}, rel=1e-6)
    with pytest.raises(LimitError, match=r"a time course needs an ODE.*2\^68 states"):
        bridge.fit("ring", data | {"time": 1}, "J")


def test_a_driven_step():
    k = 1e3 * np.array([1e-3, 1e-2, 1e-1])
    data = {"ATP (mM)": [1, 10, 100], "error": (10 + 3 * k) / (1000 + 3 * k) / 100}
    assert fitted("proofreading", data, "k_act") == pytest.approx({"k_act": 3e3}, rel=1e-6)


def test_a_complex_that_pairs():
    """With no inhibitor, [R]²/[pairs] = K."""
    total, constant = np.array([0.3, 1, 3]), 4
    lone = constant / 4 * (np.sqrt(1 + 8 * total / constant) - 1)
    data = {"I (nM)": 0, "R (uM)": total, "d (uM)": total - lone}
    assert fitted("kinase", data, "K_pair") == pytest.approx({"K_pair": 4e-6}, rel=1e-6)


@pytest.mark.long
def test_a_guest_that_is_made_and_diluted():
    """With no IPTG. Dilution holds the unbound repressors at 260, and barely shifts their shape."""
    active = 260 / OMEGA / (1 + math.exp(-4.5))
    data = {"IPTG (uM)": [0, 0], "free": 1 / (1 + active / 20e-9)}
    assert fitted("promoter", data, "K_op") == pytest.approx({"K_op": 20e-9}, rel=1e-4)


def test_close_doses_on_two_branches_of_a_switch():
    """The states of a finite difference share their branch, but those of two rows need not."""
    switch = bridge.Model(
        parameters={"high": 25},
        species={"A": 1},
        reactions={
            "make": {"equation": "-> A", "rate": "(10 + high)*A^2"},
            "lose": {"equation": "A ->", "rate": "A^3 + 10*high*A"},
        },
    )
    fit = bridge.fit(switch, {"A_0": [10.01, 9.99, 10.01], "A": [29, 0, 31]}, "high", starts=1)
    assert fit.parameters["high"].value == pytest.approx(30)
    assert fit.parameters["high"].error == pytest.approx(math.sqrt(1 / 2), rel=1e-5)
