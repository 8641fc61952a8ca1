"""The compact form, in each real simulator."""

import basico
import gillespy2
import numpy as np
import pytest
import roadrunner

import bridge
from converters.gillespy2.solving import find_scons
from tests.support import assert_small_lac, chain, chain_occupancy, small_lac


def in_copasi(model, until, points):
    basico.load_model_from_string(bridge.to_sbml(model, "variables"))
    return basico.run_time_course(
        duration=until,
        intervals=points - 1,
        automatic=False,
        method="directmethod",
        use_seed=True,
        seed=1,
        max_steps=2**30,
        use_sbml_id=True,
        use_numbers=True,
    ).round()


def in_roadrunner(model, until, points):
    runner = roadrunner.RoadRunner(bridge.to_sbml(model, "variables", "roadrunner"))
    runner.setIntegrator("gillespie")
    runner.integrator.seed, runner.integrator.variable_step_size = 1, False
    return runner.simulate(0, until, points, runner.model.getFloatingSpeciesIds())


def in_gillespy2(model, until, points):
    exported = bridge.to_gillespy2(model, "variables")
    return gillespy2.SSACSolver(exported).run(t=until, increment=until / (points - 1), seed=1)[0]


def in_gillespy2_by_its_importer(model, until, points, tmp_path):
    bridge.save(model, tmp_path / "m.xml", form="variables", target="gillespy2")
    find_scons()
    imported, errors = gillespy2.import_SBML(str(tmp_path / "m.xml"))
    assert not errors
    imported.timespan(np.linspace(0, until, points))
    return gillespy2.SSACSolver(imported).run(seed=1)[0]


@pytest.fixture(
    params=[
        in_copasi,
        in_roadrunner,
        in_gillespy2,
        pytest.param(in_gillespy2_by_its_importer, marks=pytest.mark.long),
    ]
)
def tool(request, tmp_path):
    extra = [tmp_path] if request.param is in_gillespy2_by_its_importer else []
    return lambda *arguments: request.param(*arguments, *extra)


def test_a_shared_ligand_from_a_finite_pool(tool):
    result = tool(small_lac(), 30_000, 10_001)
    assert_small_lac([np.array(result[name])[1:] for name in ("s1", "s2", "sL")])


def test_lac(tool):
    """At the weakest operator, where 20,000 samples put repression within 2%."""
    result = tool(bridge.load("lac").with_values(e1=-24.4), 400_000, 20_001)
    assert 1 / (1 - np.array(result["s1"])[1:].mean()) == pytest.approx(5.63513, rel=0.06)


def test_lambda(tool):
    """Over 200,000 s the errors are 1.7 on the mean and 0.25 on η."""
    dimers = np.array(tool(bridge.load("lambda"), 210_000, 2101)["cI2"])[100:]
    assert dimers.mean() == pytest.approx(136.9, abs=6)
    assert dimers.var() / dimers.mean() == pytest.approx(2.88, abs=0.85)


def test_a_chain_of_100_sites_in_copasi():
    result = in_copasi(chain(100), 3000, 1001)
    found = np.array([result[f"s{i}"].iloc[5:].mean() for i in range(100)])
    expected = np.array([float(each) for each in bridge.equilibrium(chain(100)).values()])
    np.testing.assert_allclose(expected, chain_occupancy(100), rtol=1e-12)
    assert found.mean() == pytest.approx(expected.mean(), abs=0.01)
    np.testing.assert_allclose(found, expected, atol=0.07)


def test_its_size_follows_the_terms():
    network = bridge.expand(chain(300), "variables")
    assert (len(network.species), len(network.reactions)) == (601, 600)


def test_energies_stay_live():
    runner = roadrunner.RoadRunner(bridge.to_sbml("lambda", "variables"))
    again = roadrunner.RoadRunner(
        bridge.to_sbml(bridge.load("lambda").with_values(e_r1=-27, c_L=20), "variables")
    )
    runner["e_r1"], runner["c_L"] = -27, 20
    for each in (runner, again):
        each["r1"] = each["L"] = 1
    assert runner["r1__off"] > 0
    np.testing.assert_allclose(runner.getReactionRates(), again.getReactionRates(), rtol=1e-12)


def test_ode_engines_refuse_it():
    text = bridge.to_sbml("lac", "variables")
    assert "exact only under stochastic simulation" in text
    for model, form in (("lac", "variables"), (text, None)):
        with pytest.raises(bridge.UnsupportedError, match="mean-field"):
            bridge.simulate(model, 1, method="ode", form=form)


@pytest.mark.parametrize("engine", ["native", "copasi", "roadrunner"])
def test_copies_and_forbidden_states(engine):
    model = bridge.load("lac_dimer").with_values(DNA=3)
    found = bridge.simulate(model, 30_000, 3001, engine, seed=2, form="variables").mean()
    for name, value in bridge.equilibrium(model)[["s1", "s2", "sL", "s1d", "s2d"]].items():
        assert float(found[name]) == pytest.approx(float(value), abs=0.15)
