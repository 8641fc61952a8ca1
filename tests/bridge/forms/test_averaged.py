import itertools
import math
import re
import runpy

import basico
import libsbml
import numpy as np
import pytest
import roadrunner
from hypothesis import given, settings
from pysb.simulator import ScipyOdeSimulator

import bridge
from bridge.recovery import recover_model
from converters.network.definitions import values_at_start
from tests.bridge.formats.tools import by_bionetgen
from tests.support import OMEGA, RT, chain, chain_occupancy, random_complexes

LYSOGEN = 136.116


def averages(model):
    return values_at_start(bridge.expand(model, "averaged"))


def in_roadrunner(model, level=3):
    return roadrunner.RoadRunner(bridge.to_sbml(model, "averaged", level=level))


def complex_of(on, energy, observables=None, **parameters):
    return bridge.Model(
        parameters=parameters,
        species={"X": {"initial": "1 uM", "fixed": True}},
        complexes={"C": {"ligands": {"p": "X"}, "on": on, "energy": energy}},
        observables=observables or {},
    )


@settings(max_examples=10, derandomize=True, deadline=None)
@given(random_complexes())
def test_random_complexes_agree_with_brute_force(drawn):
    for amounts in ((4, 3), (0, 3)):
        found = averages(drawn.model(amounts, fixed=True))
        weights = drawn.distribution(amounts, fixed=True)
        for index, name in enumerate(drawn.names):
            expected = sum(p for state, p in weights.items() if state[index])
            assert found[name] == pytest.approx(expected, rel=1e-11, abs=0)


def test_lambda_has_no_state_species_and_consistent_units():
    network = bridge.expand("lambda", "averaged")
    assert [each.id for each in network.species] == list(bridge.load("lambda").species)
    assert len(network.assignment_rules) < 70
    document = libsbml.readSBMLFromString(bridge.to_sbml("lambda", "averaged"))
    assert document.checkConsistency() == 0
    assert "neglects" in document.getModel().getNotesString()


@pytest.mark.parametrize("name", ["m.cps", "m.xml"])
def test_copasi_finds_the_lysogen_at_its_defaults(name, tmp_path):
    bridge.save("lambda", tmp_path / name, form="averaged")
    model = basico.load_model(str(tmp_path / name))
    try:
        for k_deg, expected in ((0.025, LYSOGEN), (0.4, 6.07053)):
            basico.set_parameters("k_deg", exact=True, initial_value=k_deg / 60, model=model)
            assert basico.run_steadystate(model=model) == 1
            found = basico.get_species("cI2", exact=True, model=model)["particle_number"].iloc[0]
            assert found == pytest.approx(expected, rel=5e-6)
    finally:
        basico.remove_datamodel(model)


@pytest.mark.parametrize("level", [2, 3])
def test_lac_stays_live_in_roadrunner_down_to_no_repressor(level):
    lac = in_roadrunner("lac", level)
    assert lac["repression"] == pytest.approx(2210.08, rel=5e-6)
    lac["e1"], lac["LacI"] = -24.4, 1.35e-6 * OMEGA
    assert lac["repression"] == pytest.approx(15.3332, rel=5e-6)
    lac["c_L"] = 1e4
    assert lac["repression"] == pytest.approx(9.59569, rel=5e-6)
    lac["LacI"] = 0
    assert (lac["repression"], lac["s1"], lac["sL"]) == (1, 0, 0)


def test_an_event_induces_lambda():
    run = bridge.simulate("lambda_induction", "100 h", 21, form="averaged", jobs=1)
    assert run.attrs["method"] == "ode"
    assert float(run["cI2"][0, -1]) == pytest.approx(6.07053, rel=5e-6)


@pytest.mark.long
def test_pysb_finds_the_lysogen():
    model = bridge.to_pysb("lambda", "averaged")
    run = ScipyOdeSimulator(model, [0, 3e5], compiler="python", integrator="lsoda").run()
    assert run.observables["cI2"][-1] == pytest.approx(LYSOGEN, rel=5e-6)


def test_pysb_gives_lacs_repression():
    run = ScipyOdeSimulator(
        bridge.to_pysb("lac_selfregulation", "averaged"), [0, 1], compiler="python"
    )
    found = run.run(param_values={"LacI_0": 15e-9 * OMEGA}).expressions
    assert found["repression"][0] == pytest.approx(2210.08, rel=5e-6)


@pytest.mark.long
def test_gillespy2_finds_the_lysogen(tmp_path):
    bridge.save("lambda", tmp_path / "m.py", "gillespy2", "averaged")
    simulate = runpy.run_path(str(tmp_path / "m.py"))["simulate"]
    assert simulate(3e5, 3)["cI2"][-1] == pytest.approx(LYSOGEN, rel=1e-5)
    with pytest.raises(ValueError, match="runs by: ode"):
        simulate(1, method="ssa")


@pytest.mark.parametrize("e", [-9.0, -600.0])
def test_bionetgen_with_plain_weights_and_with_logarithms(e, tmp_path):
    tables = complex_of({"s[1..3]": 1}, "(p + e)*sum(s) - e*s1", e=e).to_dict()
    tables["species"]["Y"] = 0
    tables["reactions"] = {"make": {"equation": "-> Y", "k": "1000*s1*s2"}}
    bridge.save(bridge.Model.from_dict(tables), tmp_path / "m.bngl", form="averaged")
    expected = 1000 / (1 + 1e6) / (1 + 1e6 * math.exp(e / RT))
    assert by_bionetgen(tmp_path / "m.bngl", "Y") == pytest.approx(expected, rel=1e-6)


def test_a_uniform_ring_is_small_and_counts_its_sites():
    ring = complex_of(
        {"a[1..N]": 1},
        "sum((a[i] - a[i % N + 1])^2 for i in 1..N)",
        {"pair": "a1*a2", "most": "sum(a) > N/2", "square": "sum(a)^2", "all": "prod(a)"},
        N=34,
    )
    network = bridge.expand(ring, "averaged")
    assert len(network.assignment_rules) < 500
    found = values_at_start(network)
    for name, expected in {"pair": 0.420566, "most": 0.472079, "square": 334.003}.items():
        assert found[name] == pytest.approx(expected, rel=2e-6)
    unlike = math.exp(-1 / RT)
    assert found["all"] == pytest.approx(1 / ((1 + unlike) ** 34 + (1 - unlike) ** 34), rel=1e-12)


@pytest.mark.parametrize(("sites", "form"), [(6, "J*n^2"), (30, "J*n^2"), (30, "J*exp(n/9)")])
def test_an_energy_of_the_count(sites, form):
    energy = f"(p - 9)*sum(a) + {form.replace('n', 'sum(a)')}"
    found = averages(complex_of({f"a[1..{sites}]": 1}, energy, J=0.05))
    n = np.arange(sites + 1)
    extra = 0.05 * (n**2 if "^" in form else np.exp(n / 9))
    weights = [math.comb(sites, k) for k in n] * 1e-6**n * np.exp((9 * n - extra) / RT)
    assert found["a2"] == pytest.approx(n @ weights / weights.sum() / sites, rel=1e-11)


def test_formulas_over_distant_sites_and_parameters():
    formulas = {
        "far": ("k*s1*s8 + s4", lambda s: 2.5 * s[0] * s[7] + s[3]),
        "ratio": ("s1/(k + s5 + s6)", lambda s: s[0] / (2.5 + s[4] + s[5])),
        "skips": (
            "sum(s[i]*s[i + 2] for i in 1..6) > k",
            lambda s: sum(a * b for a, b in zip(s, s[2:])) > 2.5,
        ),
        "none": ("prod(1 - s[i] for i in 1..8)", lambda s: not any(s)),
    }
    energy = "(p - 8)*sum(s) - 0.5*sum(s[i]*s[i + 1] for i in 1..7)"
    found = averages(
        complex_of({"s[1..8]": 1}, energy, {k: f[0] for k, f in formulas.items()}, k=2.5)
    )
    weights = {
        s: 1e-6 ** sum(s)
        * math.exp((8 * sum(s) + sum(a * b for a, b in itertools.pairwise(s)) / 2) / RT)
        for s in itertools.product((0, 1), repeat=8)
    }
    for name, (_, value) in formulas.items():
        expected = sum(value(s) * w for s, w in weights.items()) / sum(weights.values())
        assert found[name] == pytest.approx(expected, rel=1e-12), name


def test_weights_past_the_range_of_floats():
    model = complex_of({"a": 1, "b": 1}, "(p + e)*a + (p + e - 1)*b + inf*a*b", e=-500)
    runner = in_roadrunner(model)
    assert runner["a"] == pytest.approx(1 / (1 + math.exp(1 / RT)), rel=1e-10)
    runner["X"] = 0
    assert (runner["a"], runner["b"]) == (0, 0)
    with pytest.raises(bridge.UnsupportedError, match="needs logarithms"):
        bridge.to_pysb(model, "averaged")


def test_an_event_that_would_overflow_the_weights():
    tables = complex_of({"a": 1}, "(p + e)*a", e=-8).to_dict()
    model = bridge.Model.from_dict(tables | {"events": [{"at": 1, "set": {"e": -900}}]})
    assert in_roadrunner(model).simulate(0, 2, 2, ["a"])[-1, 0] == 1


@pytest.mark.long
def test_a_long_chain_in_roadrunner():
    runner = in_roadrunner(chain(200))
    found = [runner[f"s{i}"] for i in range(200)]
    np.testing.assert_allclose(found, chain_occupancy(200), rtol=1e-9)


def test_a_formula_that_is_too_long():
    with pytest.raises(bridge.LimitError, match="PySB writes each average out in full"):
        bridge.to_pysb("ring", "averaged")


@pytest.mark.long
@pytest.mark.parametrize("name", ["m.xml", "m.cps", "m.py", "m.bngl"])
def test_import_gives_the_model_back(name, tmp_path):
    model = bridge.load("lac_selfregulation").with_values(LacI=100)
    bridge.save(model, tmp_path / name, form="averaged")
    assert bridge.recover(tmp_path / name) == model


def test_import_keeps_edited_values():
    text = bridge.to_sbml("lambda", "averaged")
    for name, value in (("c_L", 22), ("DNA_copies", 2)):
        text = re.sub(rf'(id="{name}"[^>]* value=)"[^"]*"', rf'\1"{value}"', text)
    found = bridge.recover(text)
    assert (found.values["c_L"], found.copies(found.complexes["DNA"])) == (22, 2)


def test_what_it_neglects_is_warned_of():
    with pytest.warns(bridge.BridgeWarning, match=r"neglects the O2 that is bound.* would take up"):
        bridge.to_sbml("haemoglobin", "averaged")
    tables = complex_of({"a": 1}, "(p - 8)*a").to_dict() | {"species": {"X": 0}}
    tables["complexes"]["C"] |= {"initial": {"a": 1}, "copies": 50}
    with pytest.warns(bridge.BridgeWarning, match="start with 50 of it, beside 0 free"):
        bridge.to_sbml(bridge.Model.from_dict(tables), "averaged")


def test_sites_that_would_buffer_a_ligand_that_is_made_are_warned_of():
    tables = complex_of({"a": 1}, "(p - 12)*a").to_dict() | {"species": {"X": 0}}
    tables["reactions"] = {"turnover": {"equation": "<-> X", "k": [1, 0.1]}}
    model = bridge.Model.from_dict(tables)
    bridge.to_sbml(model, "averaged")
    with pytest.warns(bridge.BridgeWarning, match=r"would hold 44\.5 of it when 10 is free"):
        bridge.to_sbml(model.with_values(C=50), "averaged")


def test_an_export_reports_what_the_model_names_and_import_says_what_comes_back():
    exported = bridge.load(bridge.to_sbml("lac", "averaged"))
    assert set(bridge.steady_state(exported)) - {"cell"} == set(bridge.steady_state("lac"))
    assert "the full model" in str(recover_model(exported, repair=False, tolerance=0.05))


@pytest.mark.parametrize("equation", ["-> C", "C ->"])
def test_a_complex_that_is_made_or_removed_is_refused(equation):
    tables = complex_of({"a": 1}, "(p - 8)*a").to_dict()
    model = bridge.Model.from_dict(tables | {"reactions": {"r": {"equation": equation, "k": 1}}})
    with pytest.raises(bridge.UnsupportedError, match="fixed number of copies of C"):
        bridge.expand(model, "averaged")


def test_driven_steps_and_ssa_are_refused(tmp_path):
    with pytest.raises(bridge.UnsupportedError, match=r"has driven steps .*activate"):
        bridge.expand("proofreading", "averaged")
    exported = bridge.to_sbml("lac", "averaged")
    for attempt in (
        lambda: bridge.simulate("lac", 1, form="averaged", method="ssa"),
        lambda: bridge.simulate("lac", 1, form="averaged", engine="native"),
        lambda: bridge.simulate(exported, 1, method="ssa"),
        lambda: bridge.to_sbml("lac", "averaged", "roadrunner"),
        lambda: bridge.save("lac", tmp_path / "m.cps", form="averaged", method="ssa"),
    ):
        with pytest.raises(bridge.UnsupportedError, match="not for stochastic simulation"):
            attempt()
