"""Time courses and steady states, with each kind of condition, against closed forms."""

import math

import numpy as np
import pytest

import bridge
from converters.errors import InputError
from tests.bridge.fitting.cases import noisy
from tests.support import OMEGA, RT

GAS = 0.00198720425864
DECAY = bridge.Model(
    parameters={"k": "0.1 /min", "g": "0.3 /min"},
    species={"A": "1 uM", "B": 0},
    reactions={"a": {"equation": "A -> B", "k": "k"}, "b": {"equation": "B ->", "k": "g"}},
)
MINUTES = np.array([1.0, 2, 4, 8])


def site(energy="(p + e)*s", parameters=None, fixed=True, copies=1, **more):
    return bridge.Model(
        parameters=parameters or {"e": -9},
        species={"X": {"initial": "1 uM", "fixed": fixed}},
        complexes={
            "R": {"ligands": {"p": "X"}, "on": {"s": 1e6}, "energy": energy, "copies": copies}
        },
        **more,
    )


def fitted(model, data, free, **more):
    fit = bridge.fit(model, data, free, starts=1, **more)
    assert fit.converged
    return [each.value for each in fit.parameters.values()]


def test_time_courses_from_several_doses():
    t, dose = np.tile(MINUTES, 2), np.repeat([1.0, 3.0], 4)
    made = 1000 * dose * 0.5 / (0.2 - 0.5) * (np.exp(-0.5 * t) - np.exp(-0.2 * t))
    data = {"Time [min]": t, "A (uM)": dose, "B (nM)": made}
    assert fitted(DECAY, data, "k,g") == pytest.approx([0.5 / 60, 0.2 / 60], rel=1e-6)


def test_an_initial_amount_is_fitted_from_its_own_course():
    data = {"time": MINUTES * 60, "A (nM)": 2500 * np.exp(-0.4 * MINUTES)}
    fit = bridge.fit(DECAY, data, "A,k", starts=1)
    assert fit.parameters["A"].value == pytest.approx(2.5e-6)
    assert fit.model.initial_amounts()["A"] == pytest.approx(2.5e-6 * OMEGA)
    assert "2.5 uM" in str(fit)


def test_a_start_and_a_measurement_of_one_species():
    for start, measured in (("A_0", "A"), ("A", "A_measured")):
        data = {"time (min)": 2, start: [10, 20], measured: np.array([10, 20]) * math.exp(-1)}
        assert fitted(DECAY, data, "k") == pytest.approx([0.5 / 60])


def test_steady_rows_beside_a_course_with_copies_as_a_condition():
    """Kd = 2 µM, and the site relaxes at on·(X + Kd)."""
    t, copies = np.array([0.1, 0.3, 1, np.nan, np.nan]), np.array([10, 10, 30, 10, 20])
    x = np.array([1, 1, 1, 1, 6])
    bound = copies * x / (x + 2) * (1 - np.exp(-np.nan_to_num(t, nan=1e9) * (x + 2)))
    data = {"time": t, "X [µM]": x, "R (nM)": copies, "s (nM)": bound}
    assert fitted(site(), data, "e") == pytest.approx([RT * math.log(2e-6)])


def test_a_finite_pool_in_a_titration():
    total = np.array([0.5, 1, 2, 4, 8])
    both = total + 3 + 0.7
    data = {"X (uM)": total, "s (uM)": (both - np.sqrt(both**2 - 4 * 3 * total)) / 2}
    found = fitted(site(fixed=False, copies="1 uM"), data, "e,R")
    assert found == pytest.approx([RT * math.log(0.7e-6), 3e-6])


@pytest.mark.parametrize("time", [math.inf, 1000])
@pytest.mark.parametrize("unit", ["kT", "kcal/mol"])
def test_an_energy_in_kt_follows_the_temperature(unit, time):
    celsius = np.array([5.0, 25, 45])
    energy = np.full(3, -14.0) if unit == "kT" else -14 * 300 / (celsius + 273.15)
    data = {"time": time, "temperature (°C)": celsius, "s": 1 / (1 + 1e6 * np.exp(energy))}
    model = site(parameters={"e": f"-9 {unit}"}, temperature="300 K")
    assert fitted(model, data, "e") == pytest.approx([-14 * GAS * 300])


@pytest.mark.parametrize("time", [math.inf, 1000])
def test_a_condition_may_forbid_a_state(time):
    model = bridge.Model(
        parameters={"e": -0.1, "c": math.inf},
        complexes={"R": {"on": {"a": 1, "b": 1}, "energy": "e*a + c*a*b"}},
    )
    weight = math.exp(0.9 / RT)
    data = {"time": time, "c": [0, math.inf], "a": [weight / (1 + weight), weight / (2 + weight)]}
    assert fitted(model, data, "e") == pytest.approx([-0.9])


def test_an_event_in_a_course():
    model = bridge.Model.from_dict(DECAY.to_dict() | {"events": [{"at": "3 min", "set": {"k": 0}}]})
    data = {"time (min)": MINUTES, "A (uM)": np.exp(-0.4 * np.minimum(MINUTES, 3))}
    assert fitted(model, data, "k") == pytest.approx([0.4 / 60])


@pytest.mark.parametrize("time", [math.inf, 1000])
def test_concentrations_follow_the_volume(time):
    model = site(copies=600, observables={"molar": "[s]", "share": "s/R"})
    litres, share = np.array([1, 2, 4]), 1 / 3
    nanomolar = 600 * share / (OMEGA * litres) * 1e9
    data = {"time": time, "volume (fL)": litres, "s (nM)": nanomolar, "molar (nM)": nanomolar}
    exact = model.with_values(e=RT * math.log(2e-6))
    fit = bridge.fit(exact, data | {"share (%)": 100 * share}, evaluate=True)
    assert np.abs(fit.residuals).max() < 1e-4
    with pytest.raises(InputError, match=r"share \(nM\).*wrong dimension"):
        bridge.fit(model, {"share (nM)": [1, 2]}, "e")


def test_a_network_from_sbml(tmp_path):
    bridge.save(DECAY, tmp_path / "decay.xml")
    t, dose = np.tile(MINUTES, 2), np.repeat([1.0, 3.0], 4)
    data = {"time (min)": t, "A_0 (uM)": dose, "A (uM)": dose * np.exp(-0.4 * t)}
    fit = bridge.fit(tmp_path / "decay.xml", data, "k", starts=1)
    assert fit.parameters["k"].value == pytest.approx(0.4 / 60)
    fit.save(tmp_path / "fitted.toml")
    assert bridge.load(tmp_path / "fitted.toml").values["k"] == pytest.approx(0.4 / 60)


def test_a_model_in_minutes_gives_its_estimates_in_seconds():
    model = bridge.Model.from_dict(DECAY.to_dict() | {"units": {"time": "min"}})
    data = {"time": MINUTES, "A (uM)": np.exp(-0.4 * MINUTES)}
    assert fitted(model, data, "k") == pytest.approx([0.4 / 60])


def test_a_species_that_could_be_either_is_refused():
    model = bridge.Model(
        parameters={"k": 1, "g": 1},
        species={"A": 10, "B": 0},
        reactions={"flip": {"equation": "A <-> B", "k": ["k", "g"]}},
    )
    amounts = np.array([10.0, 20, 30])
    data = {"A": amounts, "B": noisy(amounts * 0.75, 1e-3)}
    assert fitted(model, data, "k") == pytest.approx([3], rel=1e-2)
    with pytest.raises(InputError, match="call it A_0 or A_measured"):
        bridge.fit(model, {"g": [1, 2, 3], **data}, "k")
