"""The engine scipy, against closed forms."""

import math
import pickle

import numpy as np
import pytest

import bridge
from bridge.engines.ode import OdeSystem, State
from bridge.engines.ode.kinetics import MOST_DENSE
from tests.bridge.engines.ode_support import equations
from tests.support import OMEGA


def course(rates, times, events=(), **starts):
    return OdeSystem(equations(rates, events, **starts)).at().course(times)


def close(expected):
    return pytest.approx(expected, rel=1e-7, abs=1e-10)


def test_times_in_any_order_and_formulas_along_the_way():
    found = course({"x": "-k*x"}, [2, 0, 1, 2], x=3, k=0.5)
    assert found["x"] == close(3 * np.exp([-1, 0, -0.5, -1]))
    assert found["k"].tolist() == [0.5] * 4
    assert (found.end.time, found.end.values["x"]) == (2, close(3 / math.e))


def test_new_values_reach_what_is_defined_from_them():
    system = pickle.loads(pickle.dumps(OdeSystem(equations({"x": "-k*x"}, x="2*k", k=1))))
    assert system.at({"k": 3}).course([1])["x"] == close([6 * math.exp(-3)])
    assert system.at().course([5], State(4, {"x": 7}))["x"] == close([7 / math.e])
    with pytest.raises(bridge.InputError, match="unknown parameter or species 'K'"):
        system.at({"K": 3})


@pytest.mark.parametrize(
    "formula",
    [
        "x^y + 2^x + sqrt(x*y)/(1 + x)",
        "exp(x*y) + ln(x) + log10(y) + abs(x - y) + factorial(x)",
        "sin(x)*cos(y) + tan(x) + sinh(x)*cosh(y) + tanh(y)",
        "asin(x) + acos(y) + atan(x) + asinh(y) + acosh(1 + x) + atanh(y)",
        "min(x, y)*max(x, y^2, 0.1) + if(x < y, x^2, y) + floor(5*x)*y",
    ],
)
def test_the_jacobian_is_the_slope_of_the_rates(formula):
    ode = OdeSystem(equations({"x": formula, "y": "x*y"}, x=0, y=0)).at()
    at, nudges = np.array([0.3, 0.7]), 1e-6 * np.eye(2)
    slopes = [(ode.derivative(0, at + h) - ode.derivative(0, at - h)) / 2e-6 for h in nudges]
    np.testing.assert_allclose(ode.jacobian(0, at), np.transpose(slopes), rtol=1e-7)


@pytest.mark.parametrize("pairs", [1, 70, pytest.param(MOST_DENSE, marks=pytest.mark.long)])
def test_mass_action_written_out_in_tables_and_sparse(pairs):
    reactions = {f"r{i}": {"equation": f"2 A{i} ->", "k": OMEGA * (1 + i)} for i in range(pairs)}
    reactions["fast"] = {"equation": "B <-> C", "k": [1e9, 3e9]}
    species = {f"A{i}": 5 for i in range(pairs)} | {"B": 4, "C": 0}
    run = bridge.simulate(bridge.Model(species=species, reactions=reactions), 2, 2, "scipy")
    expected = [*(5 / (1 + 20 * (1 + np.arange(pairs)))), 3, 1]
    assert run.to_array().values[:, 0, -1] == close(expected)


@pytest.mark.parametrize(
    ("rate", "expected"),
    [
        ("if(time > 700 && time < 700.001, 1000, 0)", 1),
        ("exp(-((time - 700)/0.5)^2)", math.sqrt(math.pi) / 2),
        ("if(time - 100*floor(time/100) < 0.01, 1, 0)", 0.1),
        ("if(clock > 700, 1000, 0)", 3e5),
        ("if(clock^2 > 4e4 && clock < 200.001, 1e6, 0)", 1000),
        ("if(x < 3, 1, 0)", 3),
    ],
)
def test_no_pulse_or_threshold_is_stepped_over(rate, expected):
    assert course({"x": rate, "clock": "1"}, [1000], x=0, clock=0)["x"] == close([expected])


def test_a_branch_that_is_not_taken_may_have_no_value():
    assert course({"x": "if(k > 0, ln(k), 2)"}, [1], x=0, k=0)["x"] == close([2])
    assert course({"x": "-sqrt(x)"}, [1, 5], x=1)["x"] == close([0.25, 0])


def test_an_output_at_the_time_of_an_event():
    events = [("time >= 1", {"x": "x + 1"}), ("time > 2", {"x": "10*x"})]
    assert course({"x": "0"}, [0, 1, 2, 3], events, x=0)["x"].tolist() == [0, 1, 1, 10]


def test_an_event_that_the_state_triggers_is_found_to_the_last_digits():
    found = course({"x": "-x"}, [3], [("x < 0.5", {"x": 1})], x=1)
    assert [each.time for each in found.fired] == close(math.log(2) * np.arange(1, 5))
    assert found["x"] == close([16 * math.exp(-3)])


def test_a_trigger_that_holds_only_briefly():
    events = [("x > 5 && x < 5.000001", {"n": "n + 1"})]
    assert course({"x": "1"}, [1000], events, x=0, n=0)["n"] == [1]


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        ({"values_from_trigger_time": True}, 1),
        ({"values_from_trigger_time": False}, 4),
        ({"persistent": False}, 0),
    ],
)
def test_a_delayed_event(fields, expected):
    events = [("x > 1 && x < 2", {"y": "x"}, {"delay": 3, **fields})]
    assert course({"x": "1"}, [9], events, x=0, y=0)["y"] == close([expected])


def test_priorities_order_events_and_a_tie_is_refused():
    def after(first, second):
        double, add = {"y": "2*y"}, {"y": "y + 1"}
        events = [
            ("x > 1", each, {"priority": rank, "values_from_trigger_time": False})
            for each, rank in ((double, first), (add, second))
        ]
        return course({"x": "1"}, [2], events, x=0, y=1)["y"].item()

    assert (after(2, 1), after(1, 2)) == (3, 4)
    with pytest.raises(bridge.UnsupportedError, match="random order of events 'e0' and 'e1'"):
        after(1, 1)


@pytest.mark.long
def test_a_solution_that_ends_is_an_error_with_its_time():
    with pytest.raises(bridge.EngineError, match=r"could not go past time 0\.5"):
        course({"x": "x^2"}, [1], x=2)


def test_sliding_along_a_threshold_is_an_error():
    with pytest.raises(bridge.EngineError, match=r"past time 1: .* discontinuous"):
        course({"x": "if(x > 1, -1, 1)"}, [3], x=0)


def test_lambda_reaches_the_lysogen():
    run = bridge.simulate("lambda", "100 h", 2, "scipy", jobs=1)
    assert run["cI2"].values[0, -1] == pytest.approx(136.116, rel=1e-6)
