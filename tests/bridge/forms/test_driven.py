"""Driven steps, in the real engines."""

import numpy as np
import pytest

import bridge
from converters.errors import InputError
from tests.bridge.formats.tools import by_bionetgen, check_sbml
from tests.support import OMEGA

CYCLE = {"s00": 4 / 70, "s10": 31 / 70, "s11": 22 / 70, "s01": 13 / 70}
LONG = pytest.mark.long


def cycle(k=9, **more):
    complex_ = {
        "on": {"a": 1, "b": 1},
        "energy": "0*a",
        "states": {"s00": [], "s10": ["a"], "s11": ["a", "b"], "s01": ["b"]},
        "driven": [{"name": "push", "from": {"a": 0, "b": 0}, "to": {"a": 1}, "k": k} | more],
    }
    return bridge.Model(
        species={"ATP": {"initial": round(OMEGA / 1000), "fixed": True}, "ADP": 0},
        complexes={"C": complex_},
    )


@pytest.mark.parametrize("engine", ["roadrunner", "copasi", "pysb", "gillespy2"])
def test_the_cycle_by_ode_burns_fuel_at_its_rate(engine):
    found = bridge.simulate(cycle("9 /mM/s", equation="ATP -> ADP"), 40, 3, engine, "ode")
    assert {name: float(found[name][0, -1]) for name in CYCLE} == pytest.approx(CYCLE, rel=1e-6)
    assert float(found["ADP"].diff("time")[0, -1]) / 20 == pytest.approx(9 * 4 / 70, rel=1e-6)


@pytest.mark.parametrize("form", ["states", "variables"])
@pytest.mark.parametrize(
    "engine",
    [
        "native",
        "copasi",
        *(pytest.param(e, marks=LONG) for e in ("roadrunner", "pysb", "gillespy2")),
    ],
)
def test_the_cycle_by_ssa(engine, form):
    found = bridge.simulate(cycle(), 20_000, 20_001, engine, "ssa", seed=1, form=form)
    assert {name: float(found[name].mean()) for name in CYCLE} == pytest.approx(CYCLE, abs=0.012)


@LONG
@pytest.mark.parametrize("form", ["states", "rules", "energy"])
def test_the_cycle_in_bionetgen(form, tmp_path):
    bridge.save(cycle(), tmp_path / "m.bngl", form=form)
    expected = bridge.simulate(cycle(), 1, 2, method="ode")["s10"][0, -1]
    assert by_bionetgen(tmp_path / "m.bngl", "s10") == pytest.approx(float(expected), rel=1e-5)


@pytest.mark.parametrize("form", ["states", "counts", "variables"])
def test_an_export_is_valid_and_comes_back(form):
    model = cycle("9 /mM/s / (1 + [ADP]/(1 uM))", equation="ATP -> ADP")
    text = bridge.to_sbml(model, form)
    check_sbml(text)
    assert bridge.recover(text) == model


def one_way(k=2, **on):
    step = {"from": {"m": 0}, "to": {"m": 1}, "k": k}
    return bridge.Model(complexes={"C": {"on": {"m": 0} | on, "driven": [step]}})


def test_a_variable_that_only_a_driven_step_moves():
    found = bridge.simulate(one_way(), 1, 5, method="ode")
    np.testing.assert_allclose(found["m"][0], 1 - np.exp(-2 * found["time"]), rtol=1e-6)


def test_a_variable_that_nothing_moves():
    with pytest.raises(InputError, match="'n' can never change"):
        bridge.expand(one_way(n=0))


def test_a_negative_rate():
    with pytest.raises(InputError, match=r"driven.*the rate is -1 in the state 01"):
        bridge.expand(one_way("1 - 2*n", n=1))


def test_a_reservoir_that_is_both_fuel_and_ligand_is_not_used_up():
    step = {"from": {"a": 0}, "to": {"a": 1}, "k": OMEGA**2, "equation": "X ->"}
    model = bridge.Model(
        species={"X": {"initial": 2, "fixed": True}},
        complexes={"C": {"ligands": {"p": "X"}, "on": {"a": 0}, "energy": "p*a", "driven": [step]}},
    )
    found = bridge.simulate(model, 0.25, 2, runs=2000, seed=1, jobs=1)
    assert float(found["a"][:, -1].mean()) == pytest.approx(1 - np.exp(-1), abs=0.035)
