import gc
import itertools
import math
from collections import Counter

import numpy as np
import pytest
from scipy import stats

import bridge
from tests.bridge.engines.twin import final_state
from tests.support import (
    OMEGA,
    RT,
    RandomComplex,
    assert_small_lac,
    chain,
    chain_occupancy,
    fit,
    mathml,
    sbml_of,
    small_lac,
    small_lac_distribution,
)


def samples(result, names):
    return [result[name].values[:, 1:] for name in names]


@pytest.mark.parametrize("form", ["variables", "states"])
@pytest.mark.parametrize(("ligand", "fixed"), [(3, False), (0.8, True)])
def test_occupancies_are_exact(ligand, fixed, form):
    result = bridge.simulate(small_lac(ligand, fixed), 200_000, 50_001, seed=1, form=form)
    assert_small_lac(samples(result, ["s1", "s2", "sL"]), ligand, fixed)


@pytest.mark.parametrize("fixed", [True, False])
def test_lac_itself(fixed):
    """Its three strained states, with off rates up to 10^18 a second, must never be seen."""
    tables = bridge.load("lac").to_dict()
    tables["species"]["LacI"] = {"initial": 9, "fixed": fixed}
    result = bridge.simulate(bridge.Model.from_dict(tables), 1e7, 100_001, seed=1)

    def distribution(pool):
        weights = {}
        for s1, s2, loop in [(0, 0, 0), (1, 0, 0), (0, 1, 0), (1, 1, 0), (1, 1, 1)]:
            n = s1 + s2 - loop
            ways = pool**n if fixed else math.perm(pool, n)
            weights[s1, s2, loop] = (
                ways / OMEGA**n * math.exp(-(15 * n - 28.1 * s1 - 26.6 * s2 + 23.35 * loop) / RT)
            )
        return {state: weight / sum(weights.values()) for state, weight in weights.items()}

    assert fit(samples(result, ["s1", "s2", "sL"]), distribution(9)) > 1e-3
    assert fit(samples(result, ["s1", "s2", "sL"]), distribution(11)) < 1e-6


def test_the_transient_is_the_twins():
    terms = {(0,): -0.9, (1,): -1.2, (2,): 0.3, (3,): -0.5, (0, 1): -0.4, (1, 2, 3): 0.7}
    case = RandomComplex(
        4,
        ["X", "X", None, "Y"],
        terms,
        [(0, 1, 2)],
        [(3, 0, False)],
        [OMEGA, 2 * OMEGA, 1, 3 * OMEGA],
    )
    generator = np.random.default_rng(1)
    twin = Counter(final_state(case, (4, 3), 0.3, generator) for _ in range(4000))

    def p_value(until):
        result = bridge.simulate(case.model(), until, 2, runs=8000, seed=1)
        ours = Counter(
            zip(*(result[name].values[:, -1].astype(int).tolist() for name in case.names))
        )
        return stats.chi2_contingency(
            [[each[s] for s in twin | ours] for each in (twin, ours)]
        ).pvalue

    assert p_value(0.3) > 1e-3
    assert p_value(0.4) < 1e-6


@pytest.mark.parametrize(
    ("values", "mean", "mean_error", "eta", "eta_error"),
    [
        ({}, 136.9, 0.3, 2.88, 0.05),
        pytest.param({"c_L": "inf"}, 556, 1, 4.90, 0.09, marks=pytest.mark.long),
    ],
)
def test_lambda_mean_and_noise(values, mean, mean_error, eta, eta_error):
    result = bridge.simulate(
        bridge.load("lambda").with_values(values), 5e5, 10_001, runs=16, seed=1, outputs=["cI2"]
    )
    found = bridge.statistics(result, burn_in="6 h")["cI2"].to_series()
    assert abs(found["mean"] - mean) < 3 * math.hypot(found["mean_error"], mean_error)
    assert abs(found["eta"] - eta) < 3 * math.hypot(found["eta_error"], eta_error)
    assert found["mean_error"] < 0.01 * mean
    assert found["eta_error"] < 0.05 * eta


@pytest.mark.parametrize(("c_L", "before"), [(21, 137), ("inf", 556)])
def test_induction(c_L, before):
    result = bridge.simulate(
        bridge.load("lambda_induction").with_values(c_L=c_L), "10 h", 11, runs=20, seed=1
    ).mean("run")
    lysogen, induced = result.isel(time=[4, 5]).mean(), result.isel(time=[8, 9, 10]).mean()
    assert float(lysogen["cI2"]) == pytest.approx(before, rel=0.1)
    assert float(induced["cI2"]) < 15
    assert float(lysogen["reporter"]) < 1 < 30 < float(induced["reporter"])


def test_rates_35_orders_of_magnitude_apart():
    """A flip that undoes itself in 10^-30 s must not disturb a clock that ticks every 10^5 s."""
    model = bridge.Model(
        species={"ticks": 0},
        complexes={"C": {"on": {"s": 1e-4}, "energy": "RT*ln(1e34)*s"}},
        reactions={"tick": {"equation": "-> ticks", "k": 1e-5}},
    )
    assert float(bridge.simulate(model, 1e10, 2, seed=1)["ticks"][0, -1]) == pytest.approx(
        1e5, abs=1200
    )


@pytest.mark.parametrize("form", ["variables", "states"])
def test_copies_compete_for_one_pool(form):
    result = bridge.simulate(small_lac(4, copies=2), 150_000, 30_001, seed=1, form=form)
    one = small_lac_distribution(1, fixed=True)
    exact = Counter()
    for a, b in itertools.product(one, repeat=2):
        held = sum(s[0] + s[1] - s[0] * s[1] * s[2] for s in (a, b))
        exact[4 - held,] += one[a] * one[b] * math.perm(4, held)
    assert (
        fit(samples(result, ["X"]), {key: p / sum(exact.values()) for key, p in exact.items()})
        > 1e-3
    )


def test_a_context_too_wide_for_a_table():
    """An MWC complex of 30 sites: the conformation's rate depends on them all."""
    sites = [f"s{i}" for i in range(30)]
    model = bridge.Model(
        species={"X": {"initial": "1 uM", "fixed": True}},
        complexes={
            "C": {
                "ligands": {"p": "X"},
                "on": {"R": 5, **dict.fromkeys(sites, 1e6)},
                "energy": "1.2*R + " + " + ".join(f"(p - 8.3 - 0.1*R)*{name}" for name in sites),
            }
        },
    )
    result = bridge.simulate(model, 40_000, 10_001, seed=1)
    p = float(bridge.equilibrium(model)["R"])
    assert fit(samples(result, ["R"]), {(0,): 1 - p, (1,): p}) > 1e-3
    assert fit(samples(result, ["R"]), {(0,): 1 - 0.93 * p, (1,): 0.93 * p}) < 1e-6


def test_two_complexes_a_transition_and_a_general_propensity():
    model = bridge.Model(
        species={"A": 0},
        complexes={
            "C": {
                "on": {"a": 0, "b": 0},
                "energy": "RT*ln(3)*a*b + inf*(a - b)^2",
                "transitions": [{"from": {"a": 0, "b": 0}, "to": {"a": 1, "b": 1}, "on": 2}],
            },
            "D": {"on": {"d": 3}, "energy": "0", "copies": 2},
        },
        observables={"open": "d"},
        reactions={
            "make": {"equation": "-> A", "rate": "8*a*open^2"},
            "lose": {"equation": "A ->", "rate": "A/2"},
        },
    )
    found = bridge.simulate(model, 100_000, 20_001, seed=1).mean()
    assert float(found["a"]) == float(found["b"]) == pytest.approx(0.25, abs=0.012)
    assert float(found["A"]) == pytest.approx(8 * 0.25 * 1.5 * 2, rel=0.02)


def test_a_thousand_variables_from_a_finite_pool():
    """The two sides differ by 0.1% ± 0.2% over so long a run."""
    result = bridge.simulate(chain(1000, 600, fixed=False), 3000, 3001, seed=1).isel(
        time=slice(50, None)
    )
    bound = sum(result[f"s{i}"] for i in range(1000))
    assert ((bound + result["X"]) == 600).all()
    assert float(bound.mean()) == pytest.approx(
        chain_occupancy(1000, float(result["X"].mean()) / OMEGA).sum(), rel=0.01
    )


def test_one_seed_gives_one_result_whatever_the_grid():
    fine, coarse = (
        bridge.simulate("lambda_induction", "6 h", points, seed=7) for points in (61, 7)
    )
    assert fine.isel(time=slice(None, None, 10)).equals(coarse)
    assert not coarse.equals(bridge.simulate("lambda_induction", "6 h", 7, seed=8))
    assert coarse.attrs["seed"] == 7
    assert "numba" in coarse.attrs["versions"]


def test_a_seed_that_was_not_given_is_kept():
    first = bridge.simulate("lambda", 600)
    assert first.equals(bridge.simulate("lambda", 600, seed=first.attrs["seed"]))


def counter(law, more="", amount=0, reversible="false"):
    return sbml_of(
        f"""<model substanceUnits="item">
        <listOfCompartments><compartment id="c" size="1" constant="true"/></listOfCompartments>
        <listOfSpecies><species id="A" compartment="c" initialAmount="{amount}"
        hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false"/></listOfSpecies>
        <listOfReactions><reaction id="r" reversible="{reversible}"><listOfProducts>
        <speciesReference species="A" stoichiometry="1" constant="true"/></listOfProducts>
        <kineticLaw>{mathml(law)}</kineticLaw></reaction></listOfReactions>{more}</model>"""
    )


def test_a_rate_that_steps_in_time():
    found = bridge.simulate(counter("piecewise(10000, time > 1 && time < 3, 0)"), 4, 5, seed=1)[
        "A"
    ][0]
    np.testing.assert_allclose(found, [0, 0, 10_000, 20_000, 20_000], atol=500)


def test_a_one_way_law_with_a_minus_is_one_propensity():
    """Split into a birth and a death, it would go on past 3, and be Poisson."""
    assert set(bridge.simulate(counter("3 - A"), 100, 2, runs=20, seed=1)["A"][:, -1].values) == {3}


def test_a_state_triggered_event_with_a_delay():
    event = f"""<listOfEvents><event id="reset" useValuesFromTriggerTime="true">
    <trigger initialValue="true" persistent="true">{mathml("A >= 1000")}</trigger>
    <delay>{mathml("0.5")}</delay>
    <listOfEventAssignments><eventAssignment variable="A">{mathml("A - 1000")}</eventAssignment>
    </listOfEventAssignments></event></listOfEvents>"""
    found = bridge.simulate(counter("1000", event), 2, 5, runs=50, seed=1)["A"].values
    assert found[:, -1].mean() == pytest.approx(500, abs=20)


@pytest.mark.parametrize(
    ("model", "kind", "message"),
    [
        (
            counter("1", amount=0.5),
            bridge.UnsupportedError,
            "'A' has the amount 0.5, which is fractional",
        ),
        (
            counter("ln(2/(1 + A))", reversible="true"),
            bridge.UnsupportedError,
            "law of reaction 'r' can't be split",
        ),
        (counter("1 + sin(time)"), bridge.UnsupportedError, "depends on time other than in steps"),
        (counter("2.5 - A"), bridge.EngineError, "propensity of reaction 'r' is -0.5"),
    ],
)
def test_what_can_not_be_an_ssa(model, kind, message):
    with pytest.raises(kind, match=message):
        bridge.simulate(model, 100, method="ssa", seed=1)


def test_a_reaction_that_fires_without_reactants():
    model = bridge.Model(species={"A": 1}, reactions={"r": {"equation": "A ->", "rate": 5}})
    with pytest.raises(bridge.EngineError, match=r"'r' fired .* without enough reactants"):
        bridge.simulate(model, 100, seed=1)


@pytest.mark.parametrize(
    "formula",
    [
        "exp(A/4) + ln(A) + log10(A) + sqrt(A) + abs(1 - A) + floor(A/2) + ceil(A/2) + "
        "factorial(A)",
        "9 + sin(A) + 2*cos(A) + tan(A) + sinh(A) - cosh(A) + tanh(A) + max(A, 1) + 2*min(A, 1)",
        "arcsin(1/A) + 2*arccos(1/A) + arctan(A) + arcsinh(A) + arccosh(A) + arctanh(1/A)",
        "rem(7, A) + quotient(7, A) + piecewise(1, A < 3, 2, A <= 3 && !(A > 3), "
        "4) + xor(A == 3, A != 3 || A >= 4)",
    ],
)
def test_each_operator_against_libroadrunner(formula):
    model = counter(formula, amount=3)
    rate = bridge.simulate(model, 1e-9, 2, "roadrunner", "ode", outputs=["r"])["r"].values[0, 0]
    # The first reaction comes after an exponential wait at that rate.
    waited = bridge.simulate(
        counter(f"piecewise({formula}, A == 3, 0)", amount=3), 1 / rate, 2, runs=6000, seed=1
    )
    assert float((waited["A"][:, -1] == 3).mean()) == pytest.approx(math.exp(-1), abs=0.02)


def test_a_run_leaves_nothing_behind():
    def generators():
        gc.collect()
        return sum(type(each) is np.random.Generator for each in gc.get_objects())

    bridge.simulate("lambda", 1, jobs=1)
    before = generators()
    bridge.simulate("lambda", 1, runs=20, jobs=1)
    assert generators() == before
