"""Rules and energy rules, expanded by the real BioNetGen."""

import numpy as np
import pytest
from hypothesis import given, settings
from pysb.simulator import BngSimulator

import bridge
from tests.support import (
    assert_same_constants,
    chain,
    chain_occupancy,
    constants_of,
    random_complexes,
)


def assert_expands_alike(model, exported):
    """A reservoir may have become a parameter, so its amount is put into the constants of both."""

    def constants(network):
        held = {
            n: amount for n, amount in model.initial_amounts().items() if model.species[n].fixed
        }
        found = {}
        for (left, right), k in constants_of(network).items():
            key = tuple(
                tuple(each for each in side if each[0] not in held) for side in (left, right)
            )
            found[key] = k * np.prod([held.get(name, 1) ** n for name, n in left])
        return found

    assert_same_constants(constants(bridge.load(exported).host), constants(bridge.expand(model)))


@pytest.mark.parametrize("form", ["rules", "energy"])
@pytest.mark.parametrize(
    "name",
    [
        "lac",
        "lac_dimer",
        "lambda",
        pytest.param("lambda_three_loops", marks=pytest.mark.long),
        "three_body",
    ],
)
def test_bngl(name, form, tmp_path):
    bridge.save(name, tmp_path / "m.bngl", form=form)
    assert_expands_alike(bridge.load(name), tmp_path / "m.bngl")


@pytest.mark.parametrize("form", ["rules", "energy"])
@pytest.mark.parametrize(
    "name", ["lac_selfregulation", pytest.param("lambda", marks=pytest.mark.long)]
)
def test_pysb(name, form, tmp_path):
    bridge.save(name, tmp_path / "m.py", form=form)
    assert_expands_alike(bridge.load(name), tmp_path / "m.py")
    assert_expands_alike(bridge.load(name), bridge.to_pysb(name, form))


@settings(max_examples=15)
@given(random_complexes(4))
def test_random_complexes(case):
    for form in ("rules", "energy"):
        assert_expands_alike(case.model(), bridge.to_pysb(case.model(), form))


def test_lambda_needs_one_energy_rule_for_each_variable():
    model = bridge.to_pysb("lambda", "energy")
    assert (len(model.rules_energy()), len(model.energypatterns)) == (7, 15)


@pytest.mark.long
def test_a_chain_of_100_sites_runs_in_nfsim():
    model = bridge.to_pysb(chain(100), "rules")
    assert len(model.rules) == 2 * (98 * 4 + 2 * 2)
    result = BngSimulator(model).run(np.linspace(0, 600, 301), method="nf", seed=1).observables
    found = np.mean([result[f"s{i}"][5:] for i in range(100)])
    assert found == pytest.approx(chain_occupancy(100).mean(), abs=0.015)
