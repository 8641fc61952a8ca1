import numpy as np
import pytest
import xarray as xr

import bridge
from bridge.simulation.comparison import Comparison
from tests.support import EXAMPLES, dimer

FAST = {
    "haemoglobin": ({"Hb": 20, "O2": 36000}, "50 ms"),
    "kinase": ({"R": 60}, "5 s"),
    "promoter": ({"Rep": 20}, "5 s"),
    "proofreading": ({}, "0.2 s"),
    "ring": ({"N": 3}, "5 s"),
}
"""Settings and a time, for the examples that would take too many steps or states."""


def sized(name):
    settings, until = FAST.get(name, ({}, 600))
    return bridge.load(name).with_values(settings), until


@pytest.mark.parametrize(
    "name",
    [pytest.param(n, marks=[pytest.mark.long] * (n != "lac_dimer")) for n in EXAMPLES],
)
def test_every_example_by_ssa(name):
    model, until = sized(name)
    comparison = bridge.compare(model, "6 h" if name == "lambda_induction" else until, 61, runs=12)
    assert comparison.agree, str(comparison)
    pysb = ["pysb"] * (name == "haemoglobin")
    assert list(comparison.results) == ["native", "roadrunner", "copasi", *pysb, "gillespy2"]


@pytest.mark.parametrize(
    "name",
    [pytest.param(n, marks=[pytest.mark.long] * ("lambda" in n or n in FAST)) for n in EXAMPLES],
)
@pytest.mark.filterwarnings("ignore:the plot shows the first")
def test_every_example_by_ode(name):
    comparison = bridge.compare(*sized(name), method="ode")
    assert comparison.agree, str(comparison)
    assert list(comparison.results) == ["roadrunner", "copasi", "scipy", "pysb", "gillespy2"]
    assert len(bridge.plot(comparison).axes[0].lines) == 5


@pytest.mark.parametrize(("method", "factor", "runs"), [("ode", 1.001, 1), ("ssa", 1.25, 24)])
def test_it_fails_when_one_engine_is_given_a_wrong_constant(method, factor, runs):
    constants = {"roadrunner": 1, "copasi": factor, "gillespy2": 1}
    results = {
        engine: bridge.simulate(dimer(k), 500, 501, engine, method, runs, seed=index)
        for index, (engine, k) in enumerate(constants.items())
    }
    comparison = Comparison.of(results)
    assert {name: each.agrees for name, each in comparison.verdicts.items()} == {
        "copasi": False,
        "gillespy2": True,
    }
    assert not comparison.agree
    assert "DIFFERS" in str(comparison)


@pytest.mark.parametrize(("other", "agrees"), [(60221.4076, True), (60221.0, False)])
def test_a_reservoir_may_differ_in_its_last_bit_alone(other, agrees):
    results = {
        engine: xr.Dataset({"X": (("run", "time"), np.full((12, 61), x))}, attrs={"method": "ssa"})
        for engine, x in (("native", 60221.407600000006), ("copasi", other))
    }
    assert Comparison.of(results).agree == agrees
