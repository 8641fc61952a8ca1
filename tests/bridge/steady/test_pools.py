"""Complexes in detailed balance on finite pools."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from scipy.optimize import brentq

import bridge
from tests.bridge.forms.assembly_twin import SHAPES, RandomAssembly
from tests.bridge.forms.test_assemblies import closed_promoter
from tests.bridge.steady.oracle import assert_ends_there
from tests.support import OMEGA, RT, random_complexes, small_lac


def site(ligand=60, copies=600, energy=-11.0, **more):
    table = {"copies": copies, "ligands": {"p": "X"}, "on": {"s": "k"}, "energy": "(p + e)*s"}
    return bridge.Model(
        parameters={"e": energy, "k": 1e7}, species={"X": ligand}, complexes={"site": table | more}
    )


def free_ligand(total, copies, energy):
    """The root of the quadratic, in the form that does not cancel."""
    k = OMEGA * math.exp(energy / RT)
    b = copies - total + k
    root = math.sqrt(b * b + 4 * k * total)
    return 2 * k * total / (b + root) if b > 0 else (root - b) / 2


@pytest.mark.parametrize("energy", [-2, -11, -25, -60])
def test_a_pool_from_empty_to_saturating(energy):
    totals = [0, 1e-1, 60, 599, 601, 1e9]
    found = bridge.steady_state(site(energy=energy), {"X": totals})
    expected = [free_ligand(total, 600, energy) for total in totals]
    np.testing.assert_allclose(found["X"], expected, rtol=1e-9)
    np.testing.assert_allclose(found["X"] + found["s"], totals, rtol=1e-12)
    assert found["X_0"].values.tolist() == totals


def test_as_many_ligands_as_sites_that_bind_tightly():
    found = bridge.steady_state(site(600, energy=-27))
    assert found["X"] == pytest.approx(free_ligand(600, 600, -27), rel=1e-7)


def test_what_is_bound_at_the_start_belongs_to_the_pool():
    found = bridge.steady_state(site(0, initial={"s": 1}))
    assert found["X"] == pytest.approx(free_ligand(600, 600, -11), rel=1e-10)


def test_haemoglobin():
    found = bridge.steady_state("haemoglobin", units="uM")
    assert found["O2"] == pytest.approx(23.6537, abs=5e-5)
    assert found["O2"].attrs["units"] == "uM"
    assert found["saturation"] == pytest.approx(0.908658, abs=5e-7)


def test_haemoglobin_on_a_reservoir():
    tables = bridge.load("haemoglobin").to_dict()
    tables["species"]["O2"] = {"initial": "60 uM", "fixed": True}
    found = bridge.steady_state(bridge.Model.from_dict(tables))
    assert found["saturation"] == pytest.approx(0.979685, abs=5e-7)


def test_the_ring_of_34():
    ring = {"on": {"a[1..34]": 1}, "energy": "sum((a[i] - a[i % 34 + 1])^2 for i in 1..34)"}
    observables = {"pair": "a1*a2", "most": "sum(a) > 17", "square": "sum(a)^2"}
    model = bridge.Model(complexes={"ring": ring}, observables=observables)
    found = bridge.steady_state(model, outputs=list(observables)).to_array()
    np.testing.assert_allclose(found, [0.420566, 0.472079, 334.003], rtol=1.5e-6)


def test_the_kinase():
    found = bridge.steady_state("kinase", "I=0,1nM,30nM,1uM")
    np.testing.assert_allclose(found["d"], [87.8618, 176.7808, 416.0515, 354.3319], atol=5e-5)
    np.testing.assert_allclose(found["active"], [87.8618, 117.8499, 211.1245, 168.8178], atol=5e-5)


def test_the_repressor_as_a_guest():
    found = bridge.steady_state(closed_promoter(), ["DNA=1,300", "IPTG=0,10uM,100uM,1mM"])
    expected = [
        [0.0162341, 0.0728612, 0.689148, 0.905715],
        [0.192933, 0.295293, 0.755247, 0.914219],
    ]
    np.testing.assert_allclose(1 - found["a"] / found["DNA"], expected, rtol=3e-6)


@pytest.mark.parametrize("sites", [40, pytest.param(1000, marks=pytest.mark.long)])
def test_a_ring_agrees_with_the_transfer_matrix(sites):
    def bound(free):
        weight, bond = 0.5 * free / OMEGA * math.exp(9 / RT), math.exp(0.8 / RT)
        transfer = np.array([[1, math.sqrt(weight)], [math.sqrt(weight), weight * bond]])
        whole = np.linalg.matrix_power(transfer / np.linalg.eigvalsh(transfer).max(), sites)
        return 2 * sites * whole[1, 1] / whole.trace()

    ring = {
        "copies": 2,
        "ligands": {"p": {"species": "X", "free_fraction": 0.5}},
        "on": {"a[1..N]": 1e7},
        "energy": "sum((p - 9)*a[i] - 0.8*a[i]*a[i % N + 1] for i in 1..N)",
    }
    model = bridge.Model(
        parameters={"N": sites},
        species={"X": sites},
        complexes={"ring": ring},
        observables={"bound": "sum(a)"},
    )
    free = brentq(lambda x: x + bound(x) - sites, 0, sites, xtol=1e-13)
    found = bridge.steady_state(model)
    np.testing.assert_allclose([found["X"], found["bound"]], [free, sites - free], rtol=1e-9)


def test_an_on_rate_of_zero_leaves_the_start_as_it_is():
    found = bridge.steady_state(site(), "k=0,1e7")
    np.testing.assert_allclose(found["X"], [60, free_ligand(60, 600, -11)], rtol=1e-9)


@pytest.mark.parametrize("fixed", [True, False])
def test_a_state_that_only_a_free_ligand_can_undo(fixed):
    tables = small_lac(0, fixed).to_dict()
    tables["complexes"]["DNA"]["initial"] = {"s1": 1, "s2": 1, "sL": 1}
    assert bridge.steady_state(bridge.Model.from_dict(tables))["s1"] == pytest.approx(1)


def test_copies_that_start_in_separate_sets_of_states_stay_there():
    table = {
        "ligands": {"p": "X"},
        "on": {"s": 1e7, "m": "k"},
        "energy": "(p - 11 - m)*s + m",
        "initial": [{"copies": 30}, {"state": {"m": 1}, "copies": 70}],
    }
    model = bridge.Model(parameters={"k": 0}, species={"X": 50}, complexes={"C": table})
    assert assert_ends_there(model, 1e4)["m"] == pytest.approx(70)


@pytest.mark.long
@settings(max_examples=25)
@given(random_complexes())
def test_a_random_complex_ends_where_its_ode_does(complex_):
    assert_ends_there(complex_.model().with_values(C=3), 1e7)


@pytest.mark.long
@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("extras", [{}, {"fixed": True}, {"driven": True}])
def test_a_random_assembly_ends_where_its_ode_does(shape, extras):
    assert_ends_there(RandomAssembly(shape, 1, **extras).model(), 1e5)
