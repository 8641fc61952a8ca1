import itertools
import pickle
import subprocess
import sys

import numpy as np
import pysb
import pytest
from pysb.bng import generate_equations
from pysb.simulator import BngSimulator, ScipyOdeSimulator

import bridge
from tests.support import OMEGA, dimer


def run(model, times, **options):
    solver = ScipyOdeSimulator(
        model, times, integrator="lsoda", compiler="python", integrator_options={"h0": 1e-20}
    )
    return solver.run(**options).all


def test_a_complex_is_one_monomer_with_a_site_for_each_variable():
    model = bridge.to_pysb("lambda")
    assert isinstance(model, pysb.Model)
    assert model.monomers["DNA"].sites == ["r1", "r2", "r3", "l1", "l2", "l3", "L"]
    assert (len(model.species), len(model.reactions)) == (133, 1001)
    assert str(model.observables["r3"].reaction_pattern) == "DNA(r3='on')"
    assert "cI2" not in globals()


def test_energies_stay_live_and_the_model_pickles():
    model = pickle.loads(pickle.dumps(bridge.to_pysb("lac")))
    assert run(model, [0, 1e4])["repression"][-1] == pytest.approx(2210.08, rel=1e-5)
    assert run(model, [0, 1e4], param_values={"e1": -24.4})["repression"][-1] == pytest.approx(
        5.63513, rel=1e-5
    )


def test_the_file_needs_only_pysb(tmp_path):
    """Run where neither we, nor BioNetGen, nor Perl can be found."""
    bridge.save("lac", tmp_path / "lac_model.py")
    script = """
import sys
sys.modules.update(bridge=None, converters=None, bionetgen=None)
from pysb.simulator import ScipyOdeSimulator
from lac_model import model
solver = ScipyOdeSimulator(model, [0, 1e4], integrator="lsoda", integrator_options={"h0": 1e-20})
print(solver.run().all["repression"][-1])
"""
    done = subprocess.run(
        [sys.executable, "-c", script],
        cwd=tmp_path,
        env={"PATH": ""},
        capture_output=True,
        text=True,
        check=True,
    )
    assert float(done.stdout) == pytest.approx(2210.08, rel=1e-5)


def test_what_the_user_adds_is_not_ignored():
    model = bridge.to_pysb(dimer())
    model.add_component(pysb.Observable("again", model.monomers["m_A"](), _export=False))
    assert run(model, [0, 50])["again"][-1] == pytest.approx(0.5**0.5, rel=1e-5)


def test_symmetry_factors_are_bionetgens():
    sides = ["2 A", "3 A", "2 A + B", "2 A + 2 B"], ["", "A", "2 A + C", "4 A", "B + C"]
    equations = [f"{left} -> {right}" for left, right in itertools.product(*sides)]
    reactions = {
        f"r{index}": {"equation": equation, "k": 1} for index, equation in enumerate(equations)
    }
    model = bridge.to_pysb(bridge.Model(species=dict.fromkeys("ABC", 1), reactions=reactions))

    def factors():
        return {each["rule"][0]: float(each["rate"].as_coeff_Mul()[0]) for each in model.reactions}

    ours = factors()
    model.reset_equations()
    generate_equations(model)
    assert ours == pytest.approx(factors(), rel=1e-7)
    assert len(set(ours.values())) > 3


@pytest.mark.parametrize("k", ["k", "k*B/(B + 1)"])
def test_a_timed_change_is_a_piecewise_expression(k):
    """Over a clock, as PySB's own `time` can't stand beside an observable, nor in BioNetGen."""
    model = bridge.Model(
        parameters={"k": 1},
        species={"A": 0, "B": 1e9},
        reactions={"make": {"equation": "-> A", "k": k}},
        observables={"flux": k},
        events=[{"at": 2, "set": {"k": "3*k"}}, {"at": 3, "set": {"k": 0}}],
    )
    with_a_clock = pytest.warns(bridge.BridgeWarning, match="ODE solvers alone")
    pulse = pytest.warns(bridge.BridgeWarning, match="can step over a pulse")
    with pulse, with_a_clock:
        exported = bridge.to_pysb(model)
    times = [0, 1, 2.5, 4]
    for result in (run(exported, times), BngSimulator(exported).run(times, method="ode").all):
        np.testing.assert_allclose(result["A"], [0, 1, 3.5, 5], rtol=1e-5)
        np.testing.assert_allclose(result["flux"], [1, 1, 3, 0], rtol=1e-5)


def test_an_event_that_sets_a_species_is_refused():
    model = bridge.Model(
        species={"A": 1},
        reactions={"r": {"equation": "2 A ->", "k": OMEGA}},
        events=[{"name": "dose", "at": 1, "set": {"A": 5}}],
    )
    with pytest.raises(bridge.UnsupportedError, match=r"PySB can't express event 'dose'.*SBML"):
        bridge.to_pysb(model)
