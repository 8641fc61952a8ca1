import subprocess
import warnings

import numpy as np
import pytest

import bridge
from converters.bngl.bionetgen import require_bionetgen

MODEL = """begin model
begin parameters
  k 0.7
  Km 3
  n 2
  lambda 0.2
  V 2.5
end parameters
begin compartments
  cell 3 V*1.23456789123
end compartments
begin molecule types
  A(s~u~p,b)
  E(b)
end molecule types
begin seed species
  @cell:A(s~u,b) 10*V
  @cell:$E(b) 3
end seed species
begin observables
  Molecules Ap A(s~p)
  Molecules bound A(b!+)
end observables
begin functions
  f() if(Ap > 2 && Ap < 99, lambda*Ap/(1 + Ap), 0.1)
end functions
begin energy patterns
  A(b!1).E(b!1) -k
end energy patterns
begin reaction rules
  A(s~u,b) + E(b) -> A(s~p,b) + E(b) MM(k, Km)
  A(s~p,b) -> A(s~u,b) Sat(k, Km)
  A(s~p,b) -> 0 \\
      Hill(lambda, Km, n)
  A(b) + E(b) <-> A(b!1).E(b!1) Arrhenius(0.5, n)
  A(s~p,b) + A(s~p,b) -> 0 f()
  0 -> A(s~u,b)@cell k/2
end reaction rules
end model
"""
RUN = """generate_network({overwrite=>1})
simulate({method=>"ode", t_end=>20, n_steps=>10, atol=>1e-12, rtol=>1e-10})
"""


def by_bionetgen(path):
    subprocess.run(
        [*require_bionetgen("the test"), path.name],
        cwd=path.parent,
        capture_output=True,
        check=True,
    )
    return np.genfromtxt(path.with_suffix(".gdat"), names=True)


@pytest.mark.parametrize("suffix", [".bngl", ".net"])
def test_against_bionetgens_own_integrator(tmp_path, suffix):
    (tmp_path / "m.bngl").write_text(MODEL + RUN)
    expected = by_bionetgen(tmp_path / "m.bngl")
    found = bridge.simulate(tmp_path / f"m{suffix}", 20, 11)
    for name in ("Ap", "bound"):
        np.testing.assert_allclose(found[name][0], expected[name], rtol=1e-5)


def test_bionetgen_runs_what_we_write(tmp_path):
    model = bridge.Model(
        parameters={"k": 0.3},
        species={"A": 10, "B": 0},
        reactions={
            "convert": {"equation": "A -> B", "rate": "k*A/(2 + A) + 0.01*floor(k*9)*min(A, 4)"},
            "pair": {"equation": "2 B -> A", "k": 1e7},
        },
        events=[{"at": 10, "set": {"k": 0.9}}],
    )
    with pytest.warns(bridge.BridgeWarning, match="ODE solvers alone"):
        bridge.save(model, tmp_path / "m.bngl")
    (tmp_path / "m.bngl").write_text((tmp_path / "m.bngl").read_text() + RUN)
    np.testing.assert_allclose(
        by_bionetgen(tmp_path / "m.bngl")["B"],
        bridge.simulate(model, 20, 11, method="ode")["B"][0],
        rtol=1e-5,
    )


def test_actions_are_not_run_but_bounds_are_kept(tmp_path):
    polymer = """begin parameters\nk 1\nend parameters
    begin seed species\nA(l,r) 10\nend seed species
    begin reaction rules\nA(r) + A(l) -> A(r!1).A(l!1) k\nend reaction rules
    generate_network({overwrite=>1, max_stoich=>{"A"=>4}})
    writeFile({prefix=>"%s"})
    setParameter("k", 2)
    """
    with pytest.warns(bridge.BridgeWarning, match="setParameter has no effect"):
        assert len(bridge.load(polymer % (tmp_path / "made")).host.species) == 4
    assert not list(tmp_path.iterdir())


def test_bionetgens_complaint_is_passed_on():
    with pytest.raises(bridge.InputError, match=r"BioNetGen rejects it: .*Kmm"):
        bridge.load(MODEL.replace("Sat(k, Km)", "Sat(k, Kmm)"))


THRESHOLD = """begin seed species\nA() 2\nB() 0\nend seed species
begin observables\nMolecules a A()\nMolecules b B()\nend observables
begin functions\nf() %s\nend functions
begin reaction rules\n0 -> B() f()\nend reaction rules
"""


@pytest.mark.parametrize("condition", ["a >= 2", "a <= 2", "a != 3", "!(a < 2)"])
def test_a_comparison_keeps_its_equals_sign(condition, tmp_path):
    """A rests on the threshold, so B is made at 100/s if the = is kept, and never otherwise."""
    text = THRESHOLD % f"if({condition}, 100, 0)"
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model = bridge.load(text)
    assert any("drops the =" in str(each.message) for each in caught) == ("=" in condition)
    assert model == bridge.load(text.replace("f() if", "f() = if"))
    for engine in ("native", "pysb"):
        made = bridge.simulate(model, 20, 2, engine, "ssa", seed=1)["b"][0, -1]
        assert float(made) == pytest.approx(2000, abs=4 * 2000**0.5)
    bridge.save(model, tmp_path / "m.bngl")
    (tmp_path / "m.bngl").write_text((tmp_path / "m.bngl").read_text() + RUN)
    assert by_bionetgen(tmp_path / "m.bngl")["b"][-1] == pytest.approx(2000)


def test_bionetgens_ssa_is_refused_a_rate_that_depends_on_time():
    model = bridge.load(THRESHOLD % "if(time() > 5, 100, 0)")
    with pytest.raises(bridge.UnsupportedError, match="time"):
        bridge.simulate(model, 10, engine="pysb", method="ssa")
