"""The general solver gives where the ODE ends, or says why it does not end."""

import math
import pickle

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import lambertw

import bridge
from bridge.engines.ode import OdeSystem, State
from bridge.steady.general import (
    GrowthError,
    NoSteadyStateError,
    OscillationError,
    settle,
    steady_state_of,
)
from tests.bridge.engines.ode_support import equations

long = pytest.mark.long


def end(rates, events=(), **starts):
    return steady_state_of(OdeSystem(equations(rates, events, **starts)).at()).values


def end_of_reactions(reactions, **species):
    """In a volume where one molecule is 1 M."""
    tables = {f"r{i}": {"equation": each, "k": k} for i, (each, k) in enumerate(reactions.items())}
    model = bridge.Model(species=dict.fromkeys(species, 0), reactions=tables)
    network = bridge.expand(model.with_values(volume=1 / 6.02214076e23))
    return steady_state_of(OdeSystem(network).at(species)).values


def close(expected):
    return pytest.approx(expected, rel=1e-7, abs=0)


CUBIC = {"x": "-(x - 0.1)*(x - 0.3)*(x - 0.7)"}
TOGGLE = {"x": "10/(1 + y^2) - x", "y": "10/(1 + x^2) - y"}
HIGH, LOW = 5 + math.sqrt(24), 5 - math.sqrt(24)
BRUSSELATOR = {"x": "a - (b + 1)*x + x^2*y", "y": "b*x - x^2*y"}


@pytest.mark.parametrize(
    ("start", "expected"),
    [(0, 0.1), (0.29, 0.1), (0.3 - 1e-10, 0.1), (0.3, 0.3), (0.3 + 1e-10, 0.7), (50, 0.7)],
)
def test_the_branch_is_that_of_the_start(start, expected):
    assert end(CUBIC, x=start)["x"] == close(expected)


def test_a_start_on_an_unstable_root_up_to_rounding_stays():
    assert end({"x": "-x^3 + 1.1*x^2 - 0.31*x + 0.021"}, x=0.3)["x"] == close(0.3)


def test_a_symmetric_switch_stays_undecided():
    assert end(TOGGLE, x=0, y=0) == close({"x": 2, "y": 2})
    assert end(TOGGLE, x=1 + 1e-9, y=1) == close({"x": HIGH, "y": LOW})
    assert end(TOGGLE, x=1 - 1e-9, y=1) == close({"x": LOW, "y": HIGH})


def test_a_stable_manifold_that_is_no_symmetry():
    scaled = {"x": "10/(1 + (y/3)^2) - x", "y": "30/(1 + x^2) - y"}
    assert end(scaled, x=0, y=0) == close({"x": 2, "y": 6})


@pytest.mark.parametrize(("seed", "expected"), [(0, 0), (1e-30, 5), (1e-3, 5)])
def test_an_autocatalyst_needs_a_seed(seed, expected):
    found = end_of_reactions({"S + X -> 2 X": 1, "-> B": 1, "B ->": 1}, S=5, X=seed, B=0)
    assert found == close({"S": 5 - expected, "X": expected + seed, "B": 1})


def test_a_species_that_all_but_vanishes_comes_back():
    """x falls to about exp(-300) before its food has built up."""
    assert end({"x": "x*(s - 1 - x)", "s": "(2 - s)/1000"}, x=1, s=0) == close({"x": 1, "s": 2})


def test_a_narrow_window_of_the_state_is_not_stepped_over():
    found = end({"x": "1 - x/1000", "y": "if(x > 700 && x < 702, 1, 0)"}, x=0, y=0)
    assert found == close({"x": 1000, "y": 1000 * math.log(300 / 298)})
    trap = {"x": "if(x > 700 && x < 700.01, 700.005 - x, 1000 - x)"}
    assert end(trap, x=0)["x"] == close(700.005)


def test_a_threshold_wakes_what_seemed_still():
    found = end({"x": "100 - x", "y": "if(x > 99, 3 - y, 0)"}, x=0, y=0)
    assert found == close({"x": 100, "y": 3})


@pytest.mark.parametrize("slow", [1e-6, pytest.param(1e-20, marks=long)])
def test_a_plateau_between_fast_equilibria_is_no_end(slow):
    reactions = {"A <-> B": [1e10, 2e10], "C <-> D": [3e10, 1e10], "B <-> C": [slow, slow]}
    found = end_of_reactions(reactions, A=7, B=0, C=0, D=0)
    assert found == close({"A": 2, "B": 1, "C": 1, "D": 3})


def test_the_ghost_of_a_root_is_passed():
    assert end({"x": "((x - 1)^2 + 1e-12)*(3 - x)"}, x=0)["x"] == close(3)


def test_a_continuum_keeps_what_the_path_left():
    found = end_of_reactions({"S + I -> 2 I": 3, "I -> R": 1}, S=0.99, I=0.01, R=0)
    left = -lambertw(-3 * 0.99 * math.exp(-3)).real / 3
    assert found == close({"S": left, "I": 0, "R": 1 - left})
    assert end_of_reactions({"A -> B": 1, "A -> C": 3}, A=8, B=0, C=0) == close(
        {"A": 0, "B": 2, "C": 6}
    )


def test_a_slow_tail_is_followed_along_a_continuum():
    assert end({"x": "-x^1.5", "y": "x/2"}, x=1, y=0) == close({"x": 0, "y": 1})


def test_a_total_that_the_stoichiometry_does_not_show():
    found = end({"x": "2*(y - 3*x)", "y": "3*x - y"}, x=7, y=0)
    assert found == close({"x": 1, "y": 3})


def test_decay_to_nothing_and_to_next_to_nothing():
    assert end_of_reactions({"A + B -> C": 1}, A=2, B=2, C=0) == close({"A": 0, "B": 0, "C": 2})
    assert end_of_reactions({"A ->": 1, "-> A": 1e-30}, A=1) == close({"A": 1e-30})
    assert end({"x": "-x^0.5"}, x=1) == {"x": 0}
    assert end({"x": "y", "y": "-x - y/3"}, x=1, y=0) == {"x": 0, "y": 0}


def test_tight_binding_leaves_a_trace():
    found = end_of_reactions({"A + B <-> C": [1e8, 1e-12]}, A=1, B=3, C=0)
    assert found == close({"A": 0.5e-20, "B": 2, "C": 1})


def test_a_damped_oscillation_ends():
    assert end(BRUSSELATOR, x=0, y=0, a=1, b=1.9) == close({"x": 1, "y": 1.9})


@pytest.mark.parametrize(
    ("rates", "starts"),
    [
        (BRUSSELATOR, {"x": 0, "y": 0, "a": 1, "b": 3}),
        (BRUSSELATOR, {"x": 1 + 1e-9, "y": 3, "a": 1, "b": 3}),
        ({"x": "x - x*y", "y": "x*y - y", "waste": "y"}, {"x": 2, "y": 1, "waste": 0}),
        pytest.param(
            BRUSSELATOR | {"b": "(3 - b)/1000"}, {"x": 1, "y": 0, "a": 1, "b": 0}, marks=long
        ),
        pytest.param(
            {"x": "10*(y - x)", "y": "x*(28 - z) - y", "z": "x*y - 8*z/3"},
            {"x": 1, "y": 2, "z": 3},
            marks=long,
        ),
    ],
)
def test_oscillation(rates, starts):
    with pytest.raises(OscillationError, match=r"no steady state: [xyz] (still )?oscillates"):
        end(rates, **starts)


@long
def test_a_hopf_point_is_given_up_early():
    with pytest.raises(NoSteadyStateError, match=r"had not settled .* after 100,000 steps"):
        end(BRUSSELATOR, x=0, y=0, a=1, b=2)


def test_an_oscillation_that_runs_out_of_fuel_ends():
    found = end(BRUSSELATOR | {"b": "(1 - b)/300"}, x=0, y=0, a=1, b=4)
    assert found == close({"x": 1, "y": 1, "b": 1})


@pytest.mark.parametrize(
    "rate", ["y", "x/100", "x^2", "1e-12*y", "-y", pytest.param("exp(-x)", marks=long)]
)
def test_growth(rate):
    with pytest.raises(GrowthError, match=r"x (grows|falls) without bound") as caught:
        end({"x": rate, "y": "2 - y"}, x=1, y=0)
    again = pickle.loads(pickle.dumps(caught.value))
    assert (again.kind, again.species, str(again)) == ("growth", "x", str(caught.value))


def test_growth_beside_a_fast_equilibrium():
    with pytest.raises(GrowthError, match="P grows"):
        end_of_reactions({"A <-> B": [1e6, 1e6], "B -> B + P": 1e-3}, A=1, B=0, P=0)


def test_long_growth_that_saturates():
    assert end({"x": "1 - 1e-25*x"}, x=0)["x"] == close(1e25)


def test_the_state_after_the_last_event_or_pulse():
    assert end(CUBIC, [("time >= 1e6", {"x": "x + 0.25"})], x=0)["x"] == close(0.7)
    assert end({"x": "k - x"}, [("time > 500", {"k": 4})], x=0, k=1) == close({"x": 4, "k": 4})
    assert end({"x": "if(time > 1e4 && time < 1e4 + 0.5, 2, 0)"}, x=0)["x"] == close(1)
    assert end({"x": "exp(-(time - 300)^2)"}, x=0)["x"] == close(math.sqrt(math.pi))


@pytest.mark.parametrize(
    ("rate", "expected"),
    [
        ("exp(-time/50)", 50),
        ("1/(1 + time)^2", 1),
        ("time/(3 + time) - x", 1),
        ("time*exp(-time)", 1),
        ("2 + time^14*exp(-time) - x", 2),
        ("2 + off*sin(time) - x", 2),
        ("if(time < 20, sin(time), 2) - x", 2),
    ],
)
def test_forcing_that_ends(rate, expected):
    assert end({"x": rate}, x=0, off=0)["x"] == close(expected)


@pytest.mark.parametrize(
    ("rate", "events"),
    [
        ("sin(time) - x", ()),
        ("time - x", ()),
        ("exp(time) - x", ()),
        ("sqrt(100 - time) - x", ()),
        ("if(time - 24*floor(time/24) < 0.01, 1, 0) - x", ()),
        ("-x", [("sin(time) > 0.5", {"x": 1})]),
    ],
)
def test_forcing_that_never_ends(rate, events):
    with pytest.raises(NoSteadyStateError, match="x is forced without end") as caught:
        end({"x": rate}, events, x=0)
    assert caught.value.kind == "forcing"


@long
def test_a_dose_that_sets_the_time_of_the_next():
    with pytest.raises(NoSteadyStateError, match="x keeps changing: event 'e0' has set it"):
        end({"x": "-x"}, [("time >= due", {"x": 1, "due": "due + 24"})], x=0, due=24)


def test_events_that_the_state_triggers():
    rates = {"x": "k - x"}
    assert end(rates, [("x > 2", {"k": 9})], x=0, k=1) == close({"x": 1, "k": 1})
    assert end(rates, [("x > 0.5", {"k": 9})], x=0, k=1) == close({"x": 9, "k": 9})
    assert end(rates, [("x > 0.9999999", {"k": 9})], x=0, k=1) == close({"x": 9, "k": 9})
    assert end(rates, [("x > 0.5", {"k": 9}, {"delay": 1e5})], x=0, k=1)["x"] == close(9)
    counted = [("x > 0.5 && n < 20", {"x": 0, "n": "n + 1"})]
    assert end(rates, counted, x=0, k=1, n=0) == close({"x": 1, "n": 20})
    with pytest.raises(OscillationError, match="x oscillates: event 'e0'"):
        end(rates, [("x > 0.5", {"x": 0})], x=0, k=1)


def test_new_values_and_another_start():
    system = OdeSystem(equations({"x": "-(x - 1)*(x - 2)*(x - top)"}, x="k", k=0, top="3 + k"))
    assert steady_state_of(system.at()).values["x"] == close(1)
    assert steady_state_of(system.at({"k": 2.5})).values["x"] == close(5.5)
    assert steady_state_of(system.at(), State(0, {"x": 2.1})).values["x"] == close(3)


@pytest.mark.parametrize("exact", [True, False])
def test_a_plain_function(exact):
    def rates(x):
        return np.array([x[0] ** 2 - 3 * x[1]])

    slopes = (lambda x: np.array([[2 * x[0], -3]])) if exact else None
    found = settle(rates, slopes, [10, 0], ["A", "A2"], [[-2], [1]])
    free = brentq(lambda a: a + 2 * a**2 / 3 - 10, 0, 10)
    assert list(found) == close([free, free**2 / 3])


def test_a_rate_with_no_value():
    with pytest.raises(bridge.EngineError, match="the rate of x is infinite or undefined"):
        end({"x": "1/x"}, x=0)


@pytest.mark.parametrize(
    ("c_L", "dimers"), [(21, 136.116), pytest.param("inf", 554.686, marks=long)]
)
def test_lambda_state_by_state(c_L, dimers):
    ode = OdeSystem(bridge.expand(bridge.load("lambda").with_values(c_L=c_L))).at()
    state = steady_state_of(ode)
    assert ode.value("cI2", state) == pytest.approx(dimers, abs=5e-4)
    assert sum(x for name, x in state.values.items() if name.startswith("DNA")) == close(1)
