"""Sums over many sites, comparisons and a complex's name, in each form and tool."""

import math

import numpy as np
import pytest
import roadrunner
from pysb.simulator import BngSimulator, ScipyOdeSimulator

import bridge
from converters.errors import BridgeWarning, LimitError
from tests.bridge.formats import tools
from tests.bridge.forms.master_equation import moments_of
from tests.support import ROOT, RT

LONG = pytest.mark.long
ON_RING = {"pair": "a1*a2", "most": "sum(a) > N/2", "square": "sum(a)^2"}


def ring(size=34, observables=ON_RING, **keys):
    energy = "sum((a[i] - a[i % N + 1])^2 for i in 1..N)"
    return bridge.Model(
        parameters={"N": size},
        complexes={"ring": {"on": {"a[1..N]": 1}, "energy": energy}},
        observables=observables,
        **keys,
    )


@pytest.mark.parametrize(
    ("engine", "until"), [("native", 100_000), pytest.param("copasi", 50_000, marks=LONG)]
)
def test_the_ring_by_ssa(engine, until):
    result = bridge.simulate(ring(), until, 20_001, engine, seed=1, outputs=list(ON_RING))
    found = bridge.statistics(result, burn_in=100)
    for name, expected in {"pair": 0.420566, "most": 0.472079, "square": 334.003}.items():
        mean, error = (float(found[name].sel(statistic=s)) for s in ("mean", "mean_error"))
        assert abs(mean - expected) < 4 * error < 0.08 * expected


def test_sums_cost_their_terms_in_the_variables_form():
    model = ring(300, species={"X": 0}, reactions={"r": {"equation": "-> X", "k": "sum(a) > 9"}})
    assert len(bridge.expand(model, "variables").reactions) == 2 * 300 + 1
    found = bridge.simulate(model, 20, 3, seed=1)
    count = sum(found[f"a{i}"] for i in range(1, 301))
    assert (found["square"] == count**2).all()
    assert found["X"][0, -1] > 5


def test_a_linear_observable_adds_no_rules():
    model = bridge.to_pysb(ROOT / "tests/fixtures/faults/ring.toml", "rules")
    assert len(model.rules) == 34 * 4 * 2
    assert len(model.observables) <= 2 * 34


def test_a_wide_comparison_of_several_copies_is_refused_as_rules():
    with pytest.raises(LimitError, match=r"observables\.most: .*--form variables"):
        bridge.expand(ring().with_values(ring=2), "rules")


@LONG
def test_a_wide_comparison_of_one_copy_runs_in_nfsim():
    with pytest.warns(BridgeWarning, match="right only for one copy, under SSA or NFsim"):
        model = bridge.to_pysb(ring(16, {"most": ON_RING["most"]}), "rules")
    found = BngSimulator(model).run(np.linspace(0, 2000, 401), method="nf", seed=1).all
    count = sum(found[f"a{i}"] for i in range(1, 17))
    assert (found["most"] == (count > 8)).all()
    assert 0.3 < found["most"].mean() < 0.6


@LONG
def test_wide_sums_as_rules():
    model = ring(
        7,
        {"square": "(sum(a) - 2)^2/N", "most": "sum(a) > N/2"},
        species={"X": 1},
        reactions={"r": {"equation": "X ->", "k": "(1 + sum(a))/N"}},
    )
    networks = bridge.load(bridge.to_pysb(model, "rules")).host, bridge.expand(model, "variables")
    found, expected = (moments_of(each, ["square", "most", "X"], 2) for each in networks)
    np.testing.assert_allclose(list(found.values()), list(expected.values()), rtol=1e-8)


def voting(rate="100*(sum(a) >= 2) + 10*(a1 + a2 + a3 == 0)"):
    """Three free sites on each of two copies."""
    return bridge.Model(
        parameters={"N": 3},
        species={"Sink": 0},
        complexes={"C": {"on": {"a[1..N]": 1}, "energy": "0*a1", "copies": 2}},
        reactions={"r": {"equation": "-> Sink", "k": rate}},
        observables={"most": "(sum(a) > N/2)/C", "many": "Sink >= 20", "copies": "C"},
    )


def voted(time):
    """Of one copy: the chance that most sites are on, and the integral of its rate."""
    times = np.linspace(0, time, 100_001)
    on = (1 - np.exp(-2 * times)) / 2
    most = 3 * on**2 - 2 * on**3
    return most[-1], np.trapezoid(100 * most + 10 * (1 - on) ** 3, times)


@pytest.mark.parametrize("form", ["counts", pytest.param("states", marks=LONG)])
@pytest.mark.parametrize("engine", ["roadrunner", "copasi", "pysb", "gillespy2"])
def test_comparisons_by_ode(engine, form):
    found = bridge.simulate(voting(), 1, 3, engine, "ode", form=form).isel(run=0)
    most, made = voted(1)
    assert [float(found[name][-1]) for name in ("most", "Sink", "copies")] == pytest.approx(
        [most, 2 * made, 2], rel=1e-5
    )
    assert found["many"].values.tolist() == [0, 0, 1]


@pytest.mark.parametrize("form", ["variables", "states"])
@pytest.mark.parametrize(
    "engine",
    [
        "native",
        *(pytest.param(e, marks=LONG) for e in ("roadrunner", "copasi", "pysb", "gillespy2")),
    ],
)
def test_comparisons_by_ssa(engine, form):
    found = bridge.simulate(voting(), 5000, 5001, engine, "ssa", seed=1, form=form)
    assert float(found["most"].mean()) == pytest.approx(1 / 2, abs=0.025)
    assert float(found["Sink"][0, -1]) / 5000 == pytest.approx(2 * (50 + 10 / 8), rel=0.05)
    assert (found["copies"] == 2).all()


@LONG
@pytest.mark.parametrize(
    "route",
    [
        *(tools.in_roadrunner, tools.in_level_2, tools.in_copasi, tools.in_an_archive),
        *(tools.in_bionetgen, tools.in_bionetgen_as_rules, tools.in_pysb, tools.in_gillespy2),
        tools.in_gillespy2s_importer,
    ],
)
def test_comparisons_in_each_export(route, tmp_path):
    assert route(voting(), tmp_path) == pytest.approx(2 * voted(1)[1], rel=1e-4)


@pytest.mark.parametrize("level", [2, 3])
def test_comparisons_in_observables_in_sbml(level):
    text = bridge.to_sbml(voting(), "counts", level=level)
    tools.check_sbml(text)
    found = roadrunner.RoadRunner(text).simulate(0, 1, 2, ["most", "many"])[-1]
    assert list(found) == pytest.approx([voted(1)[0], 1], rel=1e-4)
    assert bridge.recover(text) == voting()


@LONG
@pytest.mark.parametrize("form", ["counts", "rules", "energy"])
def test_comparisons_in_observables_in_pysb(form):
    model = bridge.to_pysb(voting(), form)
    found = ScipyOdeSimulator(model, [0, 1], integrator="lsoda", compiler="python").run().all[-1]
    assert [found[n] for n in ("most", "many", "copies")] == pytest.approx(
        [voted(1)[0], 1, 2], rel=1e-5
    )
    assert bridge.recover(model) == voting()


@LONG
@pytest.mark.parametrize("engine", ["roadrunner", "copasi", "pysb"])
def test_a_comparison_follows_an_event(engine):
    model = bridge.Model(
        parameters={"heat": 0, "hot": "heat > 1"},
        complexes={"C": {"on": {"a[1..2]": "heat >= 1"}, "energy": "(hot - 0.5)*sum(a)"}},
        events=[{"at": 1, "set": {"heat": 1}}, {"at": 21, "set": {"heat": 2}}],
    )
    found = bridge.simulate(model, 40, 3, engine, "ode", form="counts")["a1"][0]
    np.testing.assert_allclose(found, [0, *(1 / (1 + np.exp([-0.5 / RT, 0.5 / RT])))], rtol=1e-5)


def collective(energy="J*(sum(a) > N/2) + J*sqrt(1 + sum(a))"):
    return bridge.Model(
        parameters={"N": 20, "J": -0.8},
        complexes={"C": {"on": {"a[1..N]": 1}, "energy": energy}},
        observables={"n": "sum(a)"},
    )


def test_an_energy_that_is_not_expanded():
    n = np.arange(21)
    weights = [math.comb(20, k) for k in n] * np.exp(0.8 * ((n > 10) + np.sqrt(1 + n)) / RT)
    expected = np.average(n, weights=weights)
    by_ode = bridge.simulate(collective(), 30, 2, method="ode")
    assert float(by_ode["n"][0, -1]) == pytest.approx(expected, rel=1e-6)
    by_ssa = bridge.simulate(collective(), 5000, 5001, seed=1, form="variables")
    assert float(by_ssa["n"].mean()) == pytest.approx(expected, abs=0.15)
    with pytest.raises(LimitError, match=r"C\.energy: .*--form counts"):
        bridge.expand(collective(), "rules")


def test_an_energy_that_is_not_expanded_tells_sites_apart():
    assert len(bridge.expand(collective("J*sqrt(sum(a) + a1)"), "counts").species) == 2 * 20
