"""Estimates, errors and intervals, against closed forms and textbook formulas."""

import math
import os
import pickle
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import optimize, stats

import bridge
from bridge.fitting import search, workers
from bridge.fitting.estimation import estimate
from bridge.fitting.free import free_parameters
from bridge.fitting.problem import Misfit, Parameter, Problem
from converters.errors import BridgeWarning, EngineError, InputError, UnsupportedError
from tests.bridge.fitting.cases import DOSES, RECEPTOR, formulas, noisy, saturation, titration

X = np.arange(1.0, 9)
DESIGN = np.column_stack([np.ones(8), X])
LINE = formulas({"a": -1, "b": -1}, y="a + b*x", z="1000*(a + b*x)")


@pytest.fixture
def induction():
    if not os.environ.get("MEASUREMENTS_DIR"):
        pytest.skip("MEASUREMENTS_DIR is not set")
    folder = Path(os.environ["MEASUREMENTS_DIR"]) / "razo-mejia-2018"
    return folder / "model.toml", folder / "o2_260.csv"


def values(fit):
    return [each.value for each in fit.parameters.values()]


def errors(fit):
    return [each.error for each in fit.parameters.values()]


def said(fit):
    return " ".join(fit.warnings)


def test_the_induction_data(induction):
    fit = bridge.fit(*induction, "K_A,K_I", profile=True)
    active, inactive = fit.parameters.values()
    assert values(fit) == pytest.approx([139.764e-6, 0.53826e-6], rel=1e-5)
    assert (round(active.error * 1e6, 1), round(inactive.error * 1e6, 4)) == (12.3, 0.0206)
    assert [round(end * 1e6, 1) for end in active.interval] == [118.1, 168.3]
    assert [round(end * 1e6, 3) for end in inactive.interval] == [0.499, 0.580]
    assert fit.rss == pytest.approx(0.38732278, abs=1e-8)
    assert fit.log_likelihood == pytest.approx(191.592878, abs=1e-6)
    assert fit.converged
    assert not fit.warnings


def test_the_induction_data_do_not_fix_the_conformation(induction):
    fit = bridge.fit(*induction, "K_A,K_I,e_AI", starts=1)
    assert [each.identifiable for each in fit.parameters.values()] == [True, False, False]
    assert "e_AI is not identifiable: the data say only that it is above" in said(fit)
    assert [each.formula for each in fit.combinations] == ["K_I^2*exp(e_AI/RT)"]


def test_a_line_has_the_textbook_errors_and_t_intervals():
    y = noisy(2 - 0.5 * X, 0.1)
    fit, line = bridge.fit(LINE, {"x": X, "y": y}, "a,b", profile=True), stats.linregress(X, y)
    assert values(fit) == pytest.approx([line.intercept, line.slope], rel=1e-6)
    assert errors(fit) == pytest.approx([line.intercept_stderr, line.stderr], rel=1e-5)
    half = stats.t.ppf(0.975, 6) * line.stderr
    expected = (line.slope - half, line.slope + half)
    assert fit.parameters["b"].interval == pytest.approx(expected, rel=1e-5)
    assert fit.correlations[0, 1] == pytest.approx(-X.mean() / math.sqrt(np.mean(X**2)))


def test_standard_deviations_are_weights_and_are_taken_as_known():
    sd = 0.05 * X
    y = noisy(2 - 0.5 * X, sd)
    fit = bridge.fit(LINE, {"x": X, "y": y, "y_sd": sd}, "a,b", profile=True, starts=1)
    weighted = DESIGN / sd[:, None]
    best = np.linalg.lstsq(weighted, y / sd)[0]
    spread = np.sqrt(np.diag(np.linalg.inv(weighted.T @ weighted)))
    assert values(fit) + errors(fit) == pytest.approx([*best, *spread], rel=1e-5)
    assert fit.parameters["a"].interval == pytest.approx(
        stats.norm.interval(0.95, best[0], spread[0])
    )
    assert fit.log_likelihood == pytest.approx(stats.norm.logpdf(y, DESIGN @ best, sd).sum())
    assert fit.chi2 == pytest.approx(np.sum(((y - DESIGN @ best) / sd) ** 2))
    assert not fit.warnings
    too_small = bridge.fit(LINE, {"x": X, "y": y, "y_sd": sd / 10}, "a,b", starts=1)
    assert "times further from the curve than their standard deviations allow" in said(too_small)


def test_each_output_has_its_own_noise_and_cells_may_be_missing():
    y, z = noisy(2 - 0.5 * X, 0.01, 1), noisy(1000 * (2 - 0.5 * X), 200, 2)
    z[3] = math.nan

    def cost(p):
        misses = DESIGN @ p - y, np.delete(1000 * DESIGN @ p - z, 3)
        return -sum(stats.norm.logpdf(r, 0, np.sqrt(np.mean(r**2))).sum() for r in misses)

    best = optimize.minimize(cost, [2, -0.5], method="Nelder-Mead", tol=1e-10)
    fit = bridge.fit(LINE, {"x": X, "y": y, "z": z}, "a,b")
    assert values(fit) == pytest.approx(best.x, rel=1e-6)
    assert fit.log_likelihood == pytest.approx(-best.fun)


def test_energies_are_found_from_far_off():
    data = titration()
    best = optimize.least_squares(lambda p: saturation(*p) - data["saturation"], [-7.5, -1.2])
    far = bridge.load(RECEPTOR).with_values(
        e=8, J=3
    )  # nothing binds there, so nothing shows the way
    assert bridge.fit(far, data, "e,J", starts=1).rss > 10 * best.cost
    fit = bridge.fit(far, data, "e,J")
    assert values(fit) == pytest.approx(best.x, rel=1e-5)
    assert fit.model.values["J"] == pytest.approx(best.x[1], rel=1e-5)


def test_data_with_no_noise():
    fit = bridge.fit(RECEPTOR, {"X (uM)": DOSES, "saturation": saturation(-7.5, -1.2)}, "e,J")
    assert values(fit) == pytest.approx([-7.5, -1.2], rel=1e-7)
    assert fit.converged
    assert not fit.warnings


@pytest.mark.parametrize(
    ("parameters", "formula", "combinations"),
    [
        ({"a": 2, "b": 2}, "(a + b)*x", {"a + b": 3}),
        ({"a": 2, "b": 2}, "a*b*x", {"a*b": 3}),
        ({"a": 2, "b": 5}, "a*x/b^2", {"a/b^2": 3}),
        ({"a": 2, "b": 5}, "x/a + x/b", {"1/a + 1/b": 3}),
        ({"a": "1 kT", "b": -1}, "x*exp((a - 2*b)/RT)", {"a - 2*b": 0.6 * math.log(3)}),
    ],
)
def test_what_the_data_fix_is_named(parameters, formula, combinations):
    data = {"x": X, "y": noisy(3 * X, 0.01)}
    fit = bridge.fit(formulas(parameters, y=formula), data, "a,b", starts=1)
    assert errors(fit) == [None, None]
    assert "a is not identifiable" in said(fit)
    assert {c.formula: c.value for c in fit.combinations} == pytest.approx(combinations, rel=2e-3)


def test_saturation_does_not_tell_unequal_sites_from_coupled_ones():
    text = RECEPTOR.replace("(p + e)*(a + b)", "(p + e)*a + (p + f)*b").replace(
        "J =", "f = -7\nJ ="
    )
    fit = bridge.fit(text, titration(), "e,f,J", starts=1)
    e, coupling = values(bridge.fit(RECEPTOR, titration(), "e,J", starts=1))
    assert {each.formula: each.value for each in fit.combinations} == pytest.approx(
        {"e + f + J": 2 * e + coupling, "exp(-e/RT) + exp(-f/RT)": 2 * math.exp(-e / 0.6)}, rel=1e-4
    )


def test_an_open_interval_is_said():
    """Doses far below K fix only the first slope."""
    model = formulas({"V": 10, "K": 30}, y="V*x/(K + x)")
    fit = bridge.fit(model, {"x": X, "y": noisy(0.1 * X, 0.02)}, "V,K", profile=True, starts=1)
    lower, upper = fit.parameters["K"].interval
    assert 8 < lower < upper == math.inf
    assert fit.to_dict()["parameters"]["K"]["interval"] == [lower, None]
    assert "with no upper limit" in str(fit)
    assert [(c.formula, c.value) for c in fit.combinations] == [("V/K", pytest.approx(0.1, 0.1))]


def test_a_parameter_with_no_effect():
    fit = bridge.fit(formulas({"a": 1, "b": 1}, y="a*x"), {"x": X, "y": noisy(X, 0.1)}, "a,b")
    assert fit.parameters["a"].error > 0
    assert "b is not identifiable" in said(fit)
    assert "no measured output changes with it" in said(fit)


def test_a_bound_that_holds_is_said():
    data = titration()
    fit = bridge.fit(RECEPTOR, data, "e,J", bounds={"J": ("-1 kT", None)}, profile=True)
    best = optimize.least_squares(lambda e: saturation(e, -0.6) - data["saturation"], -7.5)
    assert values(fit) == pytest.approx([best.x[0], -0.6], rel=1e-6)
    assert (fit.parameters["J"].bound, fit.parameters["J"].error) == ("lower", None)
    assert "J sits on its lower bound, -0.6 kcal/mol" in said(fit)


def test_a_negative_bound_lets_a_positive_number_change_sign():
    model, data = formulas({"a": 1}, y="a*x"), {"x": X, "y": noisy(-X, 0.01)}
    assert "a negative lower bound would let it" in said(bridge.fit(model, data, "a"))
    assert values(bridge.fit(model, data, "a", bounds={"a": "-5:5"})) == pytest.approx([-1], 0.01)


def test_an_estimate_agrees_with_its_unit():
    model = bridge.load(RECEPTOR).with_values(e="-30 kJ/mol", J=-1.2)
    fit = bridge.fit(model, {"X (uM)": DOSES, "saturation": saturation(-7.5, -1.2)}, "e", starts=1)
    e = fit.parameters["e"]
    assert (e.value, e.unit) == (pytest.approx(-7.5), "kcal/mol")
    assert str(e).startswith("-31.38 kJ/mol ± ")
    assert all(part in repr(e) for part in (str(e), "unit='kcal/mol'"))
    assert fit.to_dict()["parameters"]["e"]["unit"] == "kcal/mol"


def test_a_combination_agrees_with_its_unit():
    model = formulas({"a": "1 nM", "b": "1 nM"}, y="x*(a + b)/(1 nM)")
    fit = bridge.fit(model, {"x": X, "y": noisy(3 * X, 0.01)}, "a,b", starts=1)
    (total,) = fit.to_dict()["combinations"]
    assert (total["value"], total["unit"]) == (pytest.approx(3e-9, rel=1e-2), "M")
    assert " nM. Hold one of a, b" in said(fit)


@pytest.mark.parametrize(
    ("name", "bounds", "unit", "start"),
    [
        ("e", "-20:-10", "kcal/mol", "-62.76 kJ/mol"),
        ("K", (10, 1000), "M", "1e+08 uM"),
        ("X", "10:", "M", "1e+07 uM"),
    ],
)
def test_bare_bounds_and_a_start_outside_them_are_said(name, bounds, unit, start):
    model = bridge.load(RECEPTOR.replace('e = "-6 kcal/mol"', 'K = "1 uM"\ne = "-12 kJ/mol"'))
    with pytest.warns(BridgeWarning) as caught:
        free_parameters(model, name, {name: bounds})
    bare, outside = (str(each.message) for each in caught)
    assert f"with no unit is in {unit}, though the file gives {name} in" in bare
    assert "outside its bounds" in outside
    assert outside.endswith(f"starts at {start}")


def test_a_curve_that_misses_the_data_is_said():
    data = titration()
    fit = bridge.fit(RECEPTOR, data | {"saturation": 100 * data["saturation"]}, "e,J", starts=1)
    assert fit.to_dict()["missed"] == ["saturation"]
    assert "MISSES THE DATA" in fit.headline()
    assert "need the header 'saturation (%)'" in said(fit)
    assert "about as well" not in said(fit)


def test_noise_about_a_flat_curve_is_no_miss():
    model = formulas({"a": -1}, y="a + 0*x")
    for seed in range(10):
        data = {"x": X, "y": noisy(np.full(8, 3.0), 1, seed)}
        assert not bridge.fit(model, data, "a", starts=1).missed
    assert bridge.fit(model, {"x": np.arange(20), "y": np.arange(20)}, "a", starts=1).missed


def test_brief_searches_give_the_verdicts_of_whole_ones():
    y = noisy(0.1 * X, 0.02)
    problem = Problem(
        "slope",
        (Parameter("V", 10.0, logarithmic=True), Parameter("K", 30.0, logarithmic=True)),
        lambda points: Misfit(points[:, :1] * X / (points[:, 1:] + X) - y, np.full(8, np.nan)),
        y,
        ("y",) * len(y),
    )
    whole, brief = (estimate(replace(problem, is_costly=each)) for each in (False, True))
    assert brief.log_likelihood == pytest.approx(whole.log_likelihood, abs=1e-5)
    assert errors(brief) == errors(whole) == [None, None]
    assert [each.formula for each in brief.combinations] == ["V/K"]
    limits = [[float(w.split()[-1][:-1]) for w in fit.warnings[:2]] for fit in (whole, brief)]
    assert limits[1] == pytest.approx(limits[0], rel=2e-3)


def test_a_second_optimum_is_said():
    model = formulas({"a": -1}, y="a^2*x")
    fit = bridge.fit(model, {"x": X, "y": noisy(4 * X, 0.01)}, "a")
    assert values(fit) == pytest.approx([-2], rel=1e-3)
    assert "Another optimum fits about as well, and the errors leave it out: a = 2" in said(fit)


def test_a_search_that_is_cut_short_is_said(monkeypatch):
    monkeypatch.setattr(search, "_MOST_STEPS", 2)
    fit = bridge.fit(RECEPTOR, titration(), "e,J", starts=1)
    assert fit.converged is False
    assert "DID NOT CONVERGE" in str(fit)


def test_as_many_parameters_as_measurements_leave_no_error():
    fit = bridge.fit(LINE, {"x": [1, 2], "y": [3, 5]}, "a,b")
    assert values(fit) == pytest.approx([1, 2])
    assert errors(fit) == [None, None]
    assert "too few measurements of y" in said(fit)


def test_the_result_does_not_depend_on_where_it_runs(monkeypatch):
    def fitted(**where):
        return bridge.fit(RECEPTOR, titration(), "e,J", starts=3, profile=True, **where).to_dict()

    told = []
    alone = fitted(jobs=1, progress=lambda *each: told.append(each))
    assert told[-1] == (5, 5)
    with ThreadPoolExecutor(2) as threads:
        assert fitted(executor=threads) == alone
    monkeypatch.setattr(workers, "_WORTH_PROCESSES", 0)
    assert fitted(jobs=2) == alone


@pytest.mark.long
def test_on_dask():
    distributed = pytest.importorskip("distributed")
    with distributed.Client(n_workers=2, threads_per_worker=1, dashboard_address=None) as client:
        fit = bridge.fit(RECEPTOR, titration(), "e,J", executor=client.get_executor(pure=False))
    assert fit.to_dict() == bridge.fit(RECEPTOR, titration(), "e,J").to_dict()


def test_a_result_pickles():
    fit = bridge.fit(RECEPTOR, titration(), "e,J", starts=1)
    assert str(pickle.loads(pickle.dumps(fit))) == str(fit)


@pytest.mark.parametrize("laplace", [False, True])
def test_noise_as_a_parameter(laplace):
    y = noisy(np.full(21, 3.0), 0.5)
    problem = Problem(
        "level",
        (Parameter("level", 1.0), Parameter("sigma", 10.0, logarithmic=True)),
        lambda points: Misfit(points[:, :1] - y, points[:, 1:]),
        y,
        ("y",) * len(y),
        np.full(len(y), laplace),
    )
    fit, law = estimate(problem, starts=1), stats.laplace if laplace else stats.norm
    level, sigma = law.fit(y)
    assert values(fit) == pytest.approx([level, sigma], rel=1e-4)
    assert errors(fit) == pytest.approx(sigma / np.sqrt([21, 21 if laplace else 42]), rel=1e-3)
    assert fit.log_likelihood == pytest.approx(law.logpdf(y, level, sigma).sum())


@pytest.mark.parametrize(
    ("arguments", "kind", "message"),
    [
        ({"free": "j"}, InputError, "unknown parameter 'j'; did you mean 'J'"),
        ({"free": None}, InputError, "name the parameters to fit"),
        ({"free": "saturation"}, InputError, "it is not a parameter"),
        ({"free": "X"}, InputError, "a column of the data sets it"),
        ({"free": "RT"}, UnsupportedError, "RT can't be fitted"),
        ({"bounds": {"J": "0:1"}}, InputError, "J has bounds, but is not among the free"),
        ({"bounds": {"e": "1:0"}}, InputError, "the lower has to be below the upper"),
        ({"bounds": {"e": "1 nM:"}}, InputError, "bounds of e: wrong dimension"),
        ({"bounds": {"e": 3}}, InputError, "expected LOW:HIGH"),
        ({"starts": 0}, InputError, "starts: expected a whole number"),
    ],
)
def test_bad_arguments(arguments, kind, message):
    with pytest.raises(kind, match=message):
        bridge.fit(RECEPTOR, titration(), **{"free": "e", **arguments})


def test_a_row_that_has_no_value_is_named():
    with pytest.raises(EngineError, match=r"y is inf \(x = 0"):
        bridge.fit(formulas({"a": 1}, y="a/x"), {"x": [0, 1, 2], "y": [1, 2, 3]}, "a", starts=1)


def covered(trials, doses):
    """For each simulated titration, whether the intervals hold the true e and J."""
    model, found = bridge.load(RECEPTOR), []
    for seed in range(trials):
        fit = bridge.fit(model, titration(seed, doses), "e,J", profile=True, starts=1, jobs=1)
        ends = np.array([each.interval for each in fit.parameters.values()]).T
        found.append((ends[0] < [-7.5, -1.2]) & (ends[1] > [-7.5, -1.2]))
    return np.array(found)


def assert_95_in_100(table):
    print(table.mean(axis=0))
    spread = math.sqrt(0.95 * 0.05 / len(table))
    assert table.mean(axis=0) == pytest.approx([0.95] * 2, abs=3 * spread)


@pytest.mark.long
def test_intervals_cover_the_true_energies():
    assert_95_in_100(covered(200, np.tile(DOSES, 12)))


@pytest.mark.long
def test_intervals_from_ten_points_cover_as_the_f_test_does():
    """χ² would cover 91%. To tell that from 95% takes thousands of trials, so the closed form
    takes those, and our intervals have to agree with it in every one of the first hundred.
    """

    def passes(seed):
        def rss(energies, start):
            def misses(p):
                return saturation(*energies(*p)) - observed

            return np.sum(misses(optimize.leastsq(misses, start)[0]) ** 2)

        observed = titration(seed)["saturation"]
        limit = rss(lambda e, j: (e, j), [-7.5, -1.2]) * factor
        return rss(lambda j: (-7.5, j), [-1.2]) < limit, rss(lambda e: (e, -1.2), [-7.5]) < limit

    factor = 1 + stats.f.ppf(0.95, 1, 8) / 8
    expected = np.array([passes(seed) for seed in range(4000)])
    assert_95_in_100(expected)
    np.testing.assert_array_equal(covered(100, DOSES), expected[:100])
