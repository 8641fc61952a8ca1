"""Under SSA every engine means the same by a model, and fails on the same ones."""

import numpy as np
import pytest

import bridge
from tests.support import ROOT

FAULTS = ROOT / "tests/fixtures/faults"
ENGINES = ["native", "roadrunner", "copasi"]


@pytest.mark.parametrize("engine", ENGINES)
def test_a_count_that_is_negative_only_between_outputs(engine):
    with pytest.raises(bridge.EngineError, match=r"'use' fired .*without enough reactants"):
        bridge.simulate(FAULTS / "underflow.toml", 10, 2, engine, "ssa", seed=1)


@pytest.mark.parametrize("engine", [*ENGINES, "gillespy2"])
def test_a_pair_taken_from_one_molecule(engine):
    model = bridge.Model(
        species={"A": 1},
        reactions={
            "pair": {"equation": "2 A ->", "rate": "50*A"},
            "make": {"equation": "-> A", "rate": 1000},
        },
    )
    with pytest.raises(bridge.EngineError, match=r"'pair' fired .*without enough reactants"):
        bridge.simulate(model, 2000, 2, engine, "ssa", seed=1)


@pytest.mark.parametrize("engine", [*ENGINES, "gillespy2", "pysb"])
def test_a_propensity_that_turns_negative(engine):
    model = bridge.Model(
        species={"A": 0},
        reactions={
            "make": {"equation": "-> A", "rate": "10*(2.5 - A)"},
            "decay": {"equation": "A ->", "k": 1},
        },
    )
    with pytest.raises(bridge.EngineError, match=r"reaction 'make' is .*negative"):
        bridge.simulate(model, 100, 2, engine, "ssa", seed=1)


@pytest.mark.parametrize("engine", [*ENGINES, "gillespy2", "pysb"])
def test_a_rate_that_could_go_wrong_but_does_not_is_left_alone(engine):
    """Three sites, each filled and emptied at 1/s: A is binomial."""
    model = bridge.Model(
        species={"A": 0},
        reactions={
            "make": {"equation": "-> A", "rate": "3 - A"},
            "decay": {"equation": "A ->", "k": 1},
        },
    )
    counts = bridge.simulate(model, 20_000, 10_001, engine, "ssa", seed=1)["A"].values
    assert [counts.mean(), counts.var()] == pytest.approx([1.5, 0.75], abs=0.04)


@pytest.mark.parametrize("engine", [*ENGINES, "gillespy2", "pysb"])
@pytest.mark.parametrize("unit", ["0.001 amol", "mol"])
def test_one_unit_of_amount_is_one_molecule(engine, unit):
    """A is Poisson, so its variance is its mean."""
    text = (FAULTS / "zeptomole.toml").read_text().replace("0.001 amol", unit)
    with pytest.warns(bridge.BridgeWarning, match="takes each amount for a count"):
        counts = bridge.simulate(text, 20_000, 5001, engine, "ssa", seed=1)["A"].values
    assert np.array_equal(counts, counts.round())
    assert [counts.mean(), counts.var()] == pytest.approx([5, 5], rel=0.08)


@pytest.mark.parametrize(
    "engine", [*ENGINES, pytest.param("gillespy2", marks=pytest.mark.long), "pysb"]
)
def test_a_run_of_nanoseconds(engine):
    """Each A lives for 1 ns, and makes one B in that time."""
    model = bridge.Model(
        species={"A": 10_000, "B": 0},
        reactions={
            "decay": {"equation": "A ->", "k": 1e9},
            "make": {"equation": "A -> A + B", "rate": "1e9*A^2/(A + 1e-9)"},
        },
    )
    result = bridge.simulate(model, 2e-9, 5, engine, "ssa", seed=1)
    left = 10_000 * np.exp(-np.linspace(0, 2, 5))
    assert result["A"].values[0] == pytest.approx(left, abs=200)
    assert result["B"].values[0] == pytest.approx(10_000 - left, abs=400)
