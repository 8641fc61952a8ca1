"""Gene expression round complexes: the end of the whole ODE, not of a reduced one."""

import numpy as np
import pytest

import bridge
from bridge.steady import SteadySolver
from converters.errors import BridgeError, BridgeWarning
from tests.bridge.steady.oracle import (
    assert_ends_there,
    gene,
    integrated,
    random_circuit,
    repressor,
    switch,
)


def test_lambda():
    found = bridge.steady_state("lambda", ["c_L=21,inf", "k_deg=0.025/min,0.4/min"], fluxes=True)
    np.testing.assert_allclose(found["cI2"], [[136.116, 6.07053], [554.686, 4.68627]], rtol=1e-6)
    np.testing.assert_allclose(found["P_R"], [[0.00367, 0.818], [0.00207, 0.896]], rtol=2e-3)
    np.testing.assert_allclose(found["flux_dimerization"], found["flux_dimer_decay"], rtol=1e-9)


def test_the_end_is_after_the_last_event():
    assert bridge.steady_state("lambda_induction")["cI2"] == pytest.approx(6.07053, rel=1e-6)


@pytest.mark.parametrize("fixed", [True, False])
def test_events_that_set_amounts_and_follow_one_another(fixed):
    model = bridge.Model(
        parameters={"e": -9, "half": "e/2"},
        species={"X": {"initial": "e*e", "fixed": fixed}},
        complexes={
            "C": {"copies": 50, "ligands": {"p": "X"}, "on": {"s": 1e7}, "energy": "(p + 2*half)*s"}
        },
        events=[{"at": 20, "set": {"X": "X - half"}}, {"at": 10, "set": {"e": -10, "X": "50 nM"}}],
    )
    assert_ends_there(model, 1e3)


@pytest.mark.long
def test_slow_binding_makes_a_stable_loop_oscillate():
    assert np.ptp(integrated(repressor(0.1), 400, 2001)["X"][-200:].values) > 100
    with pytest.raises(BridgeError, match="oscillat"):
        bridge.steady_state(repressor(0.1))


@pytest.mark.long
def test_an_oscillation_in_a_scan_is_a_marked_gap():
    with pytest.warns(BridgeWarning, match="1 of 2 points.*off = 0.1.*oscillat"):
        found = bridge.steady_state(repressor(1), "off=0.1,100")
    assert np.isnan(found.to_array()[:, 0]).all()
    assert ["oscillat" in each for each in found["gap"].values] == [True, False]
    assert found["X"][1] == pytest.approx(integrated(repressor(100), 500)["X"][-1].item(), rel=1e-6)


@pytest.mark.parametrize(
    ("off", "start", "is_on"),
    [
        (100, {"start": 150}, True),
        pytest.param(100, {"start": 0}, False, marks=pytest.mark.long),
        # The protein is gone before the promoter has noticed it.
        (0.01, {"start": 150}, False),
        pytest.param(0.01, {"bound": 1}, True, marks=pytest.mark.long),
        pytest.param(100, {"bound": 1}, False, marks=pytest.mark.long),
    ],
)
def test_a_switch_takes_the_branch_of_its_whole_initial_state(off, start, is_on):
    assert (assert_ends_there(switch(off, **start), 1e5)["X"] > 100) == is_on


@pytest.mark.parametrize(
    "peak",
    [
        "exp(-(X - 500)^2/50)",
        "1/(1 + ((X - 500)/3)^2)",
        "1/(1 + ((X + minus)/3)^2)",
        "4/((X/500)^n + 2 + (500/(X + 1e-9))^n)",
    ],
)
def test_a_narrow_peak_in_a_rate_holds_the_species_below_the_far_root(peak):
    reactions = {
        "turnover": {"equation": "<-> X", "k": [1000, 1]},
        "trap": {"equation": "X ->", "rate": f"900*({peak})"},
    }
    model = bridge.Model(parameters={"minus": -500, "n": 40}, species={"X": 0}, reactions=reactions)
    assert 450 < assert_ends_there(model, 100)["X"] < 500


def test_a_gene_that_needs_its_own_protein_stays_off_without_it():
    found = bridge.steady_state(gene("s", 1, 100, 10, 400), "X=0,1")
    np.testing.assert_allclose(found["X"], [0, 300], rtol=1e-8, atol=1e-12)


def test_a_made_ligand_on_a_ring_needs_no_list_of_states():
    tables = bridge.load("ring").to_dict()
    tables["species"] = {"CheYp": 0}
    tables["reactions"] = {"turnover": {"equation": "<-> CheYp", "k": [3 * 602.214076, 1]}}
    found = bridge.steady_state(bridge.Model.from_dict(tables), outputs=["clockwise"])
    assert found["clockwise"] == pytest.approx(0.472079, abs=1e-6)


@pytest.mark.long
@pytest.mark.parametrize("seed", range(60))
def test_a_random_circuit_ends_where_its_ode_does(seed):
    model = random_circuit(seed)
    found = SteadySolver(model).solve()
    tail = integrated(model, 2e4, 4001).isel(time=slice(-200, None))
    is_moving = any(np.ptp(each.values) > 1e-3 * (1 + each.max()) for each in tail.values())
    assert bool(found.gaps) == is_moving
    for name in () if is_moving else tail:
        assert found.values[name][0] == pytest.approx(tail[name][-1].item(), rel=1e-4, abs=1e-6)
