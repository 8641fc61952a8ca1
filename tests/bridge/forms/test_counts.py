"""The `counts` form, in the real tools."""

import math
import runpy

import COPASI
import numpy as np
import pytest
import roadrunner
from pysb.simulator import ScipyOdeSimulator

import bridge
from converters.errors import BridgeWarning, InputError, LimitError
from tests.bridge.formats.tools import by_bionetgen, check_sbml
from tests.bridge.forms.master_equation import moments_of
from tests.support import OMEGA, RT, chain

SATURATION = 0.908658
LONG = pytest.mark.long


def allosteric(size=4, fixed=False, copies="10 uM", **more):
    """After Monod, Wyman and Changeux."""
    return bridge.Model(
        "mwc",
        parameters={"L": 9054, "K_R": 1e-6, "c": 0.014},
        species={"O2": {"initial": "60 uM", "fixed": fixed}},
        complexes={
            "Hb": {
                "copies": copies,
                "ligands": {"p": "O2"},
                "on": {"T": 1e3, f"a[1..{size}]": 1e7},
                "energy": "-RT*ln(L)*T + (p + RT*ln(K_R) - RT*ln(c)*T)*sum(a)",
            }
            | more
        },
        observables={"bound": "sum(a)"},
    )


def by_roadrunner(path):
    check_sbml(path.read_text())
    return roadrunner.RoadRunner(str(path)).simulate(0, 1, 2, ["O2"])[-1, 0]


def by_copasi(path):
    data = COPASI.CRootContainer.addDatamodel()
    try:
        assert (data.loadModel if path.suffix == ".cps" else data.openCombineArchive)(str(path))
        assert data.getTask("Time-Course").process(True)
        return next(e for e in data.getModel().getMetabolites() if e.getSBMLId() == "O2").getValue()
    finally:
        COPASI.CRootContainer.removeDatamodel(data)


@pytest.mark.parametrize(
    ("name", "options", "free_in"),
    [
        ("m.xml", {}, by_roadrunner),
        pytest.param("m.xml", {"level": 2}, by_roadrunner, marks=LONG),
        ("m.cps", {"until": 1}, by_copasi),
        pytest.param("m.omex", {"until": 1}, by_copasi, marks=LONG),
        pytest.param("m.bngl", {}, lambda path: by_bionetgen(path, "O2"), marks=LONG),
    ],
)
def test_haemoglobin_in_a_tool_alone(name, options, free_in, tmp_path):
    bridge.save(allosteric(), tmp_path / name, form="counts", **options)
    assert (60 - free_in(tmp_path / name) / OMEGA * 1e6) / 40 == pytest.approx(SATURATION, abs=1e-6)
    assert bridge.recover(tmp_path / name) == allosteric()


def test_haemoglobin_in_pysb():
    model = bridge.to_pysb(allosteric(), "counts")
    assert len(model.species) == 10 + 1
    found = ScipyOdeSimulator(model, [0, 1], integrator="lsoda", compiler="python").run().all
    assert found["bound"][-1] / (40e-6 * OMEGA) == pytest.approx(SATURATION, abs=1e-6)
    assert bridge.recover(model) == allosteric()


def test_haemoglobin_in_gillespy2(tmp_path):
    model = allosteric(fixed=True, copies=100)
    bridge.save(model, tmp_path / "m.py", to="gillespy2", form="counts")
    found = runpy.run_path(str(tmp_path / "m.py"))["simulate"](1, 2, 1, "ode")
    held = sum(n * found[f"Hb{t}_{n}a"][-1] for n in range(1, 5) for t in ("", "_T"))
    assert held / 400 == pytest.approx(0.979685, abs=1e-6)


@pytest.mark.parametrize(
    "engine",
    ["copasi", *(pytest.param(e, marks=LONG) for e in ("roadrunner", "pysb", "gillespy2"))],
)
def test_each_engine_follows_the_states_form(engine):
    run = {"until": 0.005, "points": 6, "method": "ode"}
    expected = bridge.simulate(allosteric(), engine="roadrunner", form="states", **run)
    found = bridge.simulate(allosteric(), engine=engine, form="counts", **run)
    assert list(found) == list(expected)
    for name in expected:
        np.testing.assert_allclose(found[name], expected[name], rtol=1e-5)


def test_an_ode_run_counts_sites_by_itself():
    model = allosteric(24, fixed=True, copies=1).with_values(O2="0.5 uM")
    assert len(bridge.expand(model, "counts").species) == 50 + 1
    relaxed, tense = 1.5**24, 9054 * 1.007**24
    expected = (relaxed * 0.5 / 1.5 + tense * 0.007 / 1.007) / (relaxed + tense)
    found = bridge.simulate(model, 100, 2, method="ode")
    assert float(found["a7"][0, -1]) == pytest.approx(expected, rel=1e-6)


def three(energy="e*(a + b + c)", on=1, extra=(), **keys):
    complex_ = {"on": dict.fromkeys("abc", on), "energy": energy} | dict(extra)
    return bridge.Model(parameters={"e": 0.3, "f": 0.3}, complexes={"C": complex_}, **keys)


def states_of(model):
    return len(bridge.expand(model, "counts").species) - len(model.species)


def dosed(formula):
    return three(species={"X": 0}, events=[{"at": 1, "set": {"X": formula}}])


@pytest.mark.parametrize(
    ("model", "states"),
    [
        (three("e*a + b*e + (e/2 + e/2)*c"), 6),
        (three("e*a + b*e + (2*e - e)*c"), 4),
        (three("e*(a + b) + f*c"), 6),
        (three("(a - b)^2 + (b - c)^2 + (a - c)^2"), 4),
        (three("inf*a*b + e*(a + b + c)"), 4),
        (three(extra={"exclusive": [["a", "b", "c"]]}), 2),
        (three(extra={"states": {"full": ["a", "b", "c"]}}), 4),
        (three(extra={"states": {"first": ["a"]}}), 6),
        (three(species={"X": 1}, observables={"all": "X + a + b + c"}), 4),
        (three(species={"X": 1}, observables={"all": "X*a + X*b + 2*X*c"}), 6),
        (three(observables={"molar": "[a] + [b] + [c]"}), 4),
        (three(observables={"pairs": "[a]*[b]*[c]"}), 8),
        (dosed("a + b + c"), 4),
        (dosed("a*b*c"), 8),
        (dosed("2*a"), 6),
    ],
)
def test_what_tells_sites_apart(model, states):
    assert states_of(model) == states


@pytest.mark.parametrize(("pairs", "states"), [(["ab", "bc", "ac"], 4), (["ab", "bc"], 6)])
def test_transitions(pairs, states):
    both = [{"from": dict.fromkeys(p, 0), "to": dict.fromkeys(p, 1), "on": 3} for p in pairs]
    hops = [
        {"from": {x: 1, y: 0}, "to": {x: 0, y: 1}, "on": 2} for p in pairs for x, y in (p, p[::-1])
    ]
    model = three(extra={"transitions": both + hops, "copies": 2}, observables={"n": "a + b + c"})
    assert states_of(model) == states
    found, expected = (
        moments_of(bridge.expand(model, f), ["n"], 0.3) for f in ("counts", "states")
    )
    assert found["n"] == pytest.approx(expected["n"], rel=1e-9)


def test_an_event_changes_the_counted_rates():
    model = three(events=[{"at": 20, "set": {"e": -0.3}}])
    found = bridge.simulate(model, 38, 3, method="ode", form="counts")["a"][0, 1:]
    np.testing.assert_allclose(found, [1 / (1 + math.exp(e / RT)) for e in (0.3, -0.3)], rtol=1e-6)


@pytest.mark.parametrize("engine", ["native", pytest.param("roadrunner", marks=LONG)])
def test_under_ssa_one_site_is_followed_alone_or_said_to_be_a_mean(engine):
    run = {"until": 4000, "points": 4001, "engine": engine, "seed": 1, "form": "counts"}
    with pytest.warns(BridgeWarning, match="a, b, c are counted, so each shows the mean"):
        shared = bridge.simulate(three(), **run)["a"]
    alone = bridge.simulate(three(), outputs=["a"], **run)["a"]
    chance = 1 / (1 + math.exp(0.3 / RT))
    for values, sites in ((shared, 3), (alone, 1)):
        assert float(values.mean()) == pytest.approx(chance, abs=0.03)
        assert float(values.var()) == pytest.approx(chance * (1 - chance) / sites, rel=0.1)


def test_a_complex_with_nothing_to_count_is_refused_by_name():
    with pytest.raises(LimitError, match=r"chain has 40 variables.*No two of its sites are equal"):
        bridge.expand(chain(40), "counts")


def test_a_wide_rate_is_checked_in_each_count():
    on = {"T": "15 - sum(a)", "a[1..20]": 1}
    model = bridge.Model(complexes={"C": {"on": on, "energy": "0*T"}})
    with pytest.raises(InputError, match=r"on\.T: a rate of T is -1 in the state"):
        bridge.expand(model, "counts")


def test_ssa_counts_the_sites_of_many_copies_by_itself():
    model = bridge.Model(
        complexes={"C": {"on": {"a[1..40]": 1}, "energy": "0.3*sum(a)", "copies": 10_000}},
        observables={"share": "sum(a)/(40*C)"},
    )
    found = bridge.simulate(model, 5, 2, seed=1, outputs=["share"])["share"][0, -1]
    assert float(found) == pytest.approx(1 / (1 + math.exp(0.3 / RT)), abs=0.003)
