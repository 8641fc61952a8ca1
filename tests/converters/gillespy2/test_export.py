import io
import os
import shutil
import subprocess
import sys

import gillespy2
import numpy as np
import pytest

import bridge
from tests.support import DIMER_ODE, DIMER_SSA_MEAN, assert_small_lac, dimer, small_lac

NOT_ACTIVATED = {"PATH": os.path.dirname(shutil.which("g++") or "")}


def test_the_dimer_in_gillespy2s_own_solvers():
    model = bridge.to_gillespy2(dimer())
    assert model.get_best_solver() is gillespy2.SSACSolver
    assert model.run(t=80_000, increment=2, seed=1)[0]["A"].mean() == pytest.approx(
        DIMER_SSA_MEAN, abs=0.015
    )
    assert gillespy2.ODESolver(model).run(t=50, increment=25)[0]["A"][-1] == pytest.approx(
        DIMER_ODE, rel=1e-4
    )


def test_variables_are_species_and_energies_are_parameters():
    solver = gillespy2.SSACSolver(
        bridge.to_gillespy2(small_lac().with_values(e1=-9)), variable=True
    )
    result = solver.run(t=30_000, increment=3, seed=1, variables={"e1": -12.0})[0]
    assert_small_lac([result[name][1:] for name in ("s1", "s2", "sL")])


def test_counts_are_not_unsigned_integers():
    model = bridge.Model(
        species={"A": 3, "B": 7, "C": 100_000, "made": 0},
        reactions={"r": {"equation": "-> made", "rate": "100*(A/B) - (A - B)*10 + C*C/1e9 - -A"}},
    )
    made = bridge.to_gillespy2(model).run(t=1000, increment=500, seed=1)[0]["made"][-1]
    assert made == pytest.approx(1000 * (300 / 7 + 40 + 10 + 3), rel=0.015)


def test_the_model_carries_its_events():
    model = bridge.Model(
        parameters={"k": 100},
        species={"A": 0},
        reactions={"r": {"equation": "-> A", "k": "2*k"}},
        events=[{"at": 5, "set": {"k": 1000}}],
    )
    result = gillespy2.TauHybridSolver(bridge.to_gillespy2(model)).run(t=10, increment=5, seed=1)[0]
    np.testing.assert_allclose(result["A"], [0, 1000, 11_000], rtol=0.1)


def test_the_file_runs_an_induction_on_its_own_in_an_environment_that_is_not_activated(tmp_path):
    bridge.save("lambda_induction", tmp_path / "phage.py", to="gillespy2", form="variables")
    script = """
import sys
sys.modules.update(bridge=None, converters=None)
import phage
assert phage.has_compiler()
result = phage.simulate(36000, 41, seed=1)
print(result["cI2"][8:20].mean(), result["cI2"][28:].mean(), result["reporter"][28:].mean())
"""
    done = subprocess.run(
        [sys.executable, "-c", script],
        cwd=tmp_path,
        env=NOT_ACTIVATED,
        capture_output=True,
        text=True,
        check=True,
    )
    before, after, reporter = map(float, done.stdout.split())
    assert before == pytest.approx(137, abs=30)
    assert after < 20 < reporter


def test_the_file_with_no_compiler(tmp_path):
    bridge.save(dimer(), tmp_path / "m.py", to="gillespy2")
    done = subprocess.run(
        [sys.executable, "m.py", "500"],
        cwd=tmp_path,
        env={"PATH": ""},
        capture_output=True,
        text=True,
        check=True,
    )
    assert "using the slower NumPy solver" in done.stderr
    assert np.genfromtxt(io.StringIO(done.stdout), delimiter=",", names=True)["time"][-1] == 500
