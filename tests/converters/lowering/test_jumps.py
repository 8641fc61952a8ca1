"""Doses and pulses that a solver would step over."""

import numpy as np
import pytest

import bridge
from tests.converters.lowering.doses import PULSES, after_doses, after_infusions, dosed, event
from tests.support import mathml

ENGINES = ["roadrunner", "copasi", "pysb", "gillespy2"]


def at_100(model, engine, points=2, method="ode"):
    return float(bridge.simulate(model, 100, points, engine, method, outputs=["P"])["P"][0, -1])


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("name", PULSES)
def test_no_pulse_is_missed_whatever_the_points(name, engine):
    text, right = PULSES[name]
    model = bridge.load(text)
    if engine in ("pysb", "gillespy2") and name == "a window that an event moves":
        with pytest.warns(bridge.BridgeWarning, match="step is held"):
            assert at_100(model, engine) == pytest.approx(right, rel=1e-5)
        return
    assert [at_100(model, engine, points) for points in (2, 101)] == pytest.approx(
        [right, right], rel=1e-5
    )


@pytest.mark.parametrize("engine", ["roadrunner", "copasi"])
def test_a_dose_that_sets_the_time_of_the_next(engine):
    model = dosed(events=event("time == due", P="P + 10", due="due + 23.7"), due=5)
    right = after_doses(5 + 23.7 * np.arange(5))
    assert at_100(model, engine) == pytest.approx(right, rel=1e-5)


@pytest.mark.parametrize("engine", ["roadrunner", "copasi"])
def test_a_trigger_that_time_opens_and_the_state_soon_closes(engine):
    growth = f'<rateRule variable="x">{mathml("x/100")}</rateRule>'
    dose = event("time > 37 && x < exp(0.37001)", P="P + 10")
    found = at_100(dosed(rules=growth, events=dose, x=1), engine)
    assert found == pytest.approx(after_doses([37]), rel=1e-5)


@pytest.mark.parametrize("engine", ["roadrunner", "copasi"])
def test_two_delayed_events_that_are_not_persistent(engine):
    events = "".join(
        event("time > 1", name, P="P + 10")
        .replace('persistent="true"', 'persistent="false"')
        .replace('TriggerTime="true"', 'TriggerTime="false"')
        .replace("</trigger>", f"</trigger><delay>{mathml(delay)}</delay>")
        for name, delay in (("late", "9"), ("early", "4"))
    )
    assert at_100(dosed(events=events), engine) == pytest.approx(after_doses([5, 10]), rel=1e-5)


@pytest.mark.parametrize("engine", ["roadrunner", "copasi", "pysb"])
def test_jumps_that_can_not_be_found_bound_the_step(engine):
    """The window's start depends on P, so it is not known beforehand."""
    model = dosed("piecewise(10, time > 37 + P/1e9 && time < 37.01, 0)")
    with pytest.warns(bridge.BridgeWarning, match=r"reaction 'give' may jump.*held to 0.001"):
        assert at_100(model, engine) == pytest.approx(after_infusions([(37, 37.01)]), rel=1e-4)


@pytest.mark.parametrize("engine", ["native", *ENGINES])
@pytest.mark.parametrize("trigger", ["time == 37.3", "time > 37.3 && time < 37.301"])
def test_doses_under_ssa(engine, trigger):
    model = bridge.load(dosed(events=event(trigger, P="P + 100000")))
    left = after_doses([37.3], 1e5)
    found = bridge.simulate(model, 100, 2, engine, "ssa", seed=1)["P"][0, -1]
    assert float(found) == pytest.approx(left, rel=0.01)
