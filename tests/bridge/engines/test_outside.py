"""The same known answers from every engine."""

import shutil

import numpy as np
import pytest

import bridge
from tests.support import (
    DIMER_ODE,
    DIMER_SSA_MEAN,
    assert_small_lac,
    dimer,
    mathml,
    sbml_of,
    small_lac,
)

OUTSIDE = ["roadrunner", "copasi", "pysb", "gillespy2"]


@pytest.mark.parametrize("engine", ["native", *OUTSIDE])
def test_the_dimer_by_ssa(engine):
    """The error is 0.004; the wrong conventions give 0.71, 1.12 and 1.2."""
    result = bridge.simulate(dimer(), 80_000, 40_001, engine, "ssa", seed=1)
    assert float(result["A"].mean()) == pytest.approx(DIMER_SSA_MEAN, abs=0.015)


@pytest.mark.parametrize("engine", OUTSIDE)
def test_the_dimer_by_ode(engine):
    result = bridge.simulate(dimer(), 2, 5, engine, "ode")
    np.testing.assert_allclose(
        result["A"][0], DIMER_ODE * np.tanh(result["time"] / DIMER_ODE), rtol=1e-6
    )


@pytest.mark.parametrize("engine", ["roadrunner", "copasi", "pysb"])
@pytest.mark.parametrize(
    ("rate", "speeds"),
    [
        ("ceil(4*x)^3/64", np.arange(4, 0, -1) ** 3 / 64),
        ("ceil(10*x)/10", np.arange(10, 0, -1) / 10),
    ],
)
def test_a_rate_that_jumps(engine, rate, speeds):
    """x starts on a jump, and falls through equal steps at a constant speed in each."""
    model = sbml_of(
        '<model><listOfParameters><parameter id="x" value="1" constant="false"/></listOfParameters>'
        f'<listOfRules><rateRule variable="x">{mathml(f"-{rate}")}</rateRule></listOfRules></model>'
    )
    result = bridge.simulate(model, 2, 51, engine, "ode", outputs=["x"])
    corners = np.cumsum([0, *(1 / len(speeds) / speeds)])
    exact = np.interp(result["time"], corners, np.linspace(1, 0, len(corners)))
    np.testing.assert_allclose(result["x"][0], exact, atol=1e-7)


@pytest.mark.parametrize("engine", OUTSIDE)
def test_a_finite_pool_by_ssa(engine):
    result = bridge.simulate(small_lac(), 30_000, 10_001, engine, "ssa", seed=1, form="states")
    assert_small_lac([result[name].values[0, 1:] for name in ("s1", "s2", "sL")])


@pytest.mark.parametrize("engine", OUTSIDE)
def test_lac_repression(engine):
    result = bridge.simulate("lac", 1e4, 3, engine, "ode")
    assert list(result) == ["LacI", "s1", "s2", "sL", "free_O1", "repression"]
    assert float(result["repression"][0, -1]) == pytest.approx(2210.08, rel=1e-5)


@pytest.mark.parametrize(
    "engine", ["roadrunner", "copasi", pytest.param("pysb", marks=pytest.mark.long)]
)
@pytest.mark.parametrize(
    ("c_L", "dimers", "free"),
    [
        (21, [136.116, 6.07053], ["0.00367", "0.818"]),
        ("inf", [554.686, 4.68627], ["0.00207", "0.896"]),
    ],
)
def test_lambda_before_and_after_induction(engine, c_L, dimers, free):
    tables = bridge.load("lambda_induction").with_values(c_L=c_L).to_dict()
    tables["events"][0]["at"] = 1.5e5
    result = bridge.simulate(bridge.Model.from_dict(tables), 2e5, 3, engine, "ode").isel(
        run=0, time=[1, 2]
    )
    np.testing.assert_allclose(result["cI2"], dimers, rtol=1e-4)
    assert [f"{value:.3g}" for value in result["P_R"].values] == free


@pytest.mark.parametrize(
    ("engine", "method"), [("native", "ssa"), *((e, m) for e in OUTSIDE for m in ("ssa", "ode"))]
)
def test_events_between_and_on_the_grid(engine, method):
    model = bridge.Model(
        parameters={"k": 1e4, "twice": "2*k"},
        species={"A": 0},
        reactions={"make": {"equation": "-> A", "k": "twice"}},
        events=[
            {"at": 0, "set": {"A": 50_000}},
            {"at": 1.25, "set": {"k": 3e4}},
            {"at": 3, "set": {"A": 0, "k": 1}},
            {"at": 3, "set": {"k": "k*5000"}},
        ],
    )
    found = bridge.simulate(model, 4, 5, engine, method, seed=1)["A"][0]
    np.testing.assert_allclose(
        found,
        [50_000, 70_000, 120_000, 0, 10_000],
        rtol=1e-6 if method == "ode" else 0.04,
        atol=1e-6,
    )


@pytest.mark.parametrize("engine", ["native", "roadrunner", "copasi", "gillespy2"])
def test_a_rate_is_the_whole_propensity_even_for_two_alike(engine):
    tables = dimer().to_dict()
    tables["reactions"]["pair"] = {"equation": "2 A ->", "rate": "A*(A - 1)"}
    result = bridge.simulate(bridge.Model.from_dict(tables), 80_000, 40_001, engine, seed=1)
    assert float(result["A"].mean()) == pytest.approx(DIMER_SSA_MEAN, abs=0.015)


@pytest.mark.parametrize(("engine", "method"), [("native", "ssa"), *((e, "ode") for e in OUTSIDE)])
def test_names_that_tools_keep_for_themselves(engine, method):
    names = [
        "E",
        "S",
        "I",
        "N",
        "lambda",
        "gamma",
        "t",
        "e",
        "p",
        "vol",
        "Cln",
        "ln",
        "exp",
        "time",
        "run",
        "Δx",
        "_x",
        "model",
    ]
    model = bridge.Model(
        parameters={"pi": 0.5, "w": 0},
        species={name: 1000 * (index + 1) for index, name in enumerate(names)},
        reactions={
            f"r{index}": {"equation": f"{name} ->", "k": "pi*exp(w)"}
            for index, name in enumerate(names)
        },
    )
    result = bridge.simulate(model, 1, 2, engine, method, seed=1)
    assert list(result) == [{"time": "time_", "run": "run_"}.get(name, name) for name in names]
    expected = 1000 * np.arange(1, len(names) + 1) * np.exp(-0.5)
    np.testing.assert_allclose(
        [each[0, 1] for each in result.values()], expected, rtol=1e-6 if method == "ode" else 0.08
    )


@pytest.mark.parametrize("engine", OUTSIDE)
def test_a_failure_is_never_a_result(engine):
    model = bridge.Model(
        species={"A": 1}, reactions={"boom": {"equation": "A -> 2 A", "rate": "A^2"}}
    )
    with pytest.raises(bridge.EngineError):
        bridge.simulate(model, 10, engine=engine, method="ode")


def test_bionetgens_ssa_is_refused_where_it_would_be_wrong():
    with pytest.raises(bridge.UnsupportedError, match="loses the slow reactions"):
        bridge.simulate("lambda", 10, engine="pysb", method="ssa")
    with pytest.raises(bridge.UnsupportedError, match="would round the reservoir 'LacI'"):
        bridge.simulate("lac", 10, engine="pysb", method="ssa")


def test_gillespy2_with_no_compiler(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    assert shutil.which("g++") is None
    with pytest.warns(bridge.BridgeWarning, match="falls back to its NumPy solver"):
        result = bridge.simulate(small_lac(), 30_000, 10_001, "gillespy2", seed=1)
    assert_small_lac([result[name].values[0, 1:] for name in ("s1", "s2", "sL")])


def test_an_engine_that_lacks_the_method():
    with pytest.raises(bridge.UnsupportedError, match="native has no method 'ode'; roadrunner"):
        bridge.simulate("lac", 1, engine="native", method="ode")
