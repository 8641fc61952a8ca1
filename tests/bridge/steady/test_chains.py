"""Driven complexes on reservoirs, and fluxes."""

import math
from fractions import Fraction

import numpy as np
import pytest

import bridge
from bridge.steady.markov import closed_classes, limit
from converters.errors import BridgeError
from tests.bridge.steady.oracle import assert_ends_there, integrated


def driven(on, steps, energy=0, species=None, **more):
    table = {"on": on, "energy": energy, "driven": steps, **more}
    return bridge.Model(species=species or {}, complexes={"P": table})


def test_a_driven_cycle_and_its_flux():
    step = {"name": "go", "from": {"a": 0, "b": 0}, "to": {"a": 1}, "k": 9}
    states = {"none": [], "first": ["a"], "both": ["a", "b"], "second": ["b"]}
    found = bridge.steady_state(driven({"a": 1, "b": 1}, [step], states=states), fluxes=True)
    names = [*states, "flux_go", "net_flux_go"]
    np.testing.assert_allclose(70 * found[names].to_array(), [4, 31, 22, 13, 36, 9], rtol=1e-13)


def exact_stationary(rates):
    count = len(rates)
    rows = [[Fraction(rates[j, i]) for j in range(count)] + [0] for i in range(count)]
    for i in range(count):
        rows[i][i] = -sum(map(Fraction, np.delete(rates[i], i)))
    rows[-1] = [Fraction(1)] * (count + 1)
    for i in range(count):
        rows[i] = [each / rows[i][i] for each in rows[i]]
        for j in set(range(count)) - {i}:
            rows[j] = [a - rows[j][i] * b for a, b in zip(rows[j], rows[i])]
    return [float(row[-1]) for row in rows]


@pytest.mark.parametrize("seed", range(3))
def test_rates_over_forty_orders_lose_no_digits(seed):
    draw = np.random.default_rng(seed)
    links = (draw.random((9, 9)) < 0.2) | np.roll(np.eye(9, dtype=bool), 1, axis=1)
    rates = links * 10 ** draw.uniform(-20, 20, (9, 9))
    with np.errstate(divide="ignore"):
        found = limit(rates[None], np.eye(9)[:1], closed_classes(links))
    np.testing.assert_allclose(found[0], exact_stationary(rates), rtol=1e-12)


def test_a_large_chain_with_traps_agrees_with_the_matrix_exponential():
    from scipy.linalg import expm

    draw = np.random.default_rng(1)
    rates = draw.random((130, 130)) * (draw.random((130, 130)) < 0.2)
    rates[60:90, :60] = rates[60:90, 90:] = rates[7] = 0
    start = draw.dirichlet(np.ones(130))
    classes = closed_classes(rates > 0)
    assert sorted(map(len, classes)) == [1, 30]
    with np.errstate(divide="ignore"):
        found = limit(rates[None], start[None], classes)[0]
    expected = start @ expm(200 * (rates - np.diag(rates.sum(axis=1))))
    np.testing.assert_allclose(found, expected, rtol=1e-9, atol=1e-14)


def test_fates_are_weighted_from_the_initial_state():
    steps = [
        {"from": {"a": 0, "b": 0}, "to": {"a": 1}, "k": 1e-12},
        {"from": {"a": 0, "b": 0}, "to": {"b": 1}, "k": 3e-12},
    ]
    initial = [{"copies": 80}, {"state": {"a": 1}, "copies": 20}]
    found = bridge.steady_state(driven({"a": 0, "b": 0, "c": 1e9}, steps, initial=initial))
    np.testing.assert_allclose(found.to_array(), [40, 60, 50], rtol=1e-12)


@pytest.mark.parametrize("fixed", [True, pytest.param(False, marks=pytest.mark.long)])
def test_thirty_equal_sites_are_counted(fixed):
    step = {"name": "mark", "for": "i in 1..30", "from": {"m[i]": 0}, "to": {"m[i]": 1}, "k": 2}
    step |= {} if fixed else {"equation": "E -> E", "k": 2 * 6.02214076e8}
    model = driven({"m[1..30]": 1}, [step], "RT*ln(4)*sum(m)", {"E": 1}, copies=7)
    found = bridge.steady_state(model, fluxes=True)
    for name, expected in {"m1": 3, "m30": 3, "flux_mark1": 8, "flux_mark17": 8}.items():
        assert found[name] == pytest.approx(expected, rel=1e-8)
    assert found["net_flux_mark5"] == pytest.approx(0, abs=1e-7)


def test_a_product_that_piles_up_matters_only_if_it_is_asked_for():
    with pytest.raises(BridgeError, match="ADP grows without bound"):
        bridge.steady_state("proofreading")
    found = bridge.steady_state("proofreading", outputs=["error"], fluxes=True)
    run = integrated("proofreading", 200, 3)
    assert found["error"] == pytest.approx(run["error"][-1].item(), rel=1e-6)
    assert found["flux_activate"] == pytest.approx(np.diff(run["ADP"])[-1] / 100, rel=1e-6)


@pytest.mark.parametrize("fixed", [True, False])
def test_a_driven_enzyme_feeds_a_product_that_decays(fixed):
    step = {"name": "cut", "from": {"s": 1}, "to": {"s": 0}, "k": "3 + t", "equation": "-> P"}
    enzyme = {
        "copies": 20,
        "ligands": {"p": {"species": "S", "free_fraction": 0.5}},
        "on": {"s": 1e7, "t": 2},
        "energy": "(p - 9 + t)*s",
        "transitions": [{"from": {"s": 0, "t": 1}, "to": {"s": 1, "t": 0}, "on": 3e6}],
        "driven": [step],
    }
    model = bridge.Model(
        species={"S": {"initial": 90, "fixed": fixed}, "P": 0},
        complexes={"E": enzyme},
        reactions={"turnover": {"equation": "P <->", "k": [0.5, 2]}},
    )
    assert_ends_there(model, 1e3)
    found = bridge.steady_state(model, fluxes=True)
    assert found["flux_turnover"] == pytest.approx(0.5 * found["P"].item() - 2)
    assert found["flux_cut"] == pytest.approx(found["flux_turnover"].item())
    molar = bridge.steady_state(model, fluxes=True, units="nM")["flux_cut"]
    assert molar.attrs["units"] == "nM/s"
    assert math.isclose(molar * 0.602214076, found["flux_cut"])


def test_fluxes_of_a_guest_that_is_made_and_removed():
    found = bridge.steady_state("promoter", fluxes=True)
    dilution = math.log(2) / 1800
    assert found["repressors"] == pytest.approx(260 + found["a"].item())
    assert found["flux_make"] == pytest.approx(260 * dilution)
    assert found["flux_dilute"] == pytest.approx(260 * dilution)
    assert found["flux_transcribe"] == pytest.approx(0.1 * found["free"].item())


@pytest.mark.long
def test_the_flux_of_a_driven_step_in_a_pair_is_the_fuel_that_it_uses():
    tables = bridge.load("kinase").to_dict()
    [complex_] = tables["complexes"].values()
    complex_["on"]["m"] = 1
    step = {"name": "mark", "from": {"m": 0}, "to": {"m": 1}, "k": "1 + 3*d", "equation": "-> ADP"}
    complex_["driven"] = [step]
    tables["species"]["ADP"] = 0
    model = bridge.Model.from_dict(tables)
    found = bridge.steady_state(model, outputs=["m"], fluxes=True)
    spent = np.diff(integrated(model, 2e4, 3)["ADP"])[-1] / 1e4
    assert found["flux_mark"] == pytest.approx(spent, rel=1e-6)
