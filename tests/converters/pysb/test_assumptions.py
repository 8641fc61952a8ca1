"""SymPy takes a PySB parameter for a fraction, and one that may be negative for negative."""

import copy
import runpy

import pytest
from pysb.simulator import ScipyOdeSimulator

import bridge
from tests.support import mathml, sbml_of


def growing_at(rate):
    """x grows at this rate. An event makes `e` a parameter that may be negative."""
    values = {"x": 0, "k": 0, "n": 2, "e": 4}
    declared = "".join(
        f'<parameter id="{name}" value="{value}" constant="false"/>'
        for name, value in values.items()
    )
    return sbml_of(
        f"<model><listOfParameters>{declared}</listOfParameters><listOfRules>"
        f'<rateRule variable="x">{mathml(rate)}</rateRule></listOfRules><listOfEvents>'
        '<event useValuesFromTriggerTime="true"><trigger initialValue="false" persistent="true">'
        f'{mathml("time >= 5")}</trigger><listOfEventAssignments><eventAssignment variable="e">'
        f"{mathml('-1')}</eventAssignment></listOfEventAssignments></event></listOfEvents></model>"
    )


@pytest.mark.parametrize(
    ("rate", "value"),
    [
        ("piecewise(1, k > 0, 7)", 7),
        ("piecewise(7, n == 2, 1)", 7),
        ("piecewise(7, n >= 2, 1)", 7),
        ("piecewise(7, e > n, 1)", 7),
        ("piecewise(7, x < 100 && n > 1, 1)", 7),
        ("piecewise(7, rem(x, 100) < 50 && min(x, n) < 3, 1)", 7),
        ("piecewise(7, piecewise(n, time > 2, e) > 3, 1)", 7),
        ("max(e, 0)", 4),
        ("abs(e)", 4),
        ("sqrt(e^2)", 4),
    ],
)
@pytest.mark.filterwarnings("ignore:.*can step over a pulse")
def test_no_formula_is_decided_beforehand(rate, value, tmp_path):
    model = bridge.load(growing_at(rate))
    found = bridge.simulate(model, 1, 2, "pysb", "ode", outputs=["x"])
    assert float(found["x"][0, -1]) == pytest.approx(value)
    with pytest.warns(bridge.BridgeWarning, match="in BngSimulator, `time` stays 0"):
        bridge.save(model, tmp_path / "model.py")
    exported = copy.deepcopy(runpy.run_path(str(tmp_path / "model.py"))["model"])
    alone = ScipyOdeSimulator(exported, [0, 1], compiler="python").run()
    assert alone.observables["x"][-1] == pytest.approx(value)
