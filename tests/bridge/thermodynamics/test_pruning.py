import numpy as np
import pytest

import bridge


def test_lac_keeps_the_papers_five_states():
    pruning = bridge.prune("lac", {"LacI": ("1 nM", "10 uM")})
    assert bridge.equilibrium(pruning.model, states=True)["state"].values.tolist() == [
        "000",
        "010",
        "100",
        "110",
        "111",
    ]
    assert "keeps 5 of 8 states" in str(pruning)
    assert "Fast detours" in bridge.to_sbml(pruning.model)
    assert float(
        bridge.simulate(pruning.model, 1e4, 2, method="ode")["repression"][0, -1]
    ) == pytest.approx(2210.08, rel=1e-5)


@pytest.mark.parametrize("below", [1e-3, 1e-2])
def test_the_bound_holds_and_is_not_idle(below):
    pruning = bridge.prune("lambda", {"cI2": "10nM:1uM"}, below)
    full, pruned = (
        bridge.equilibrium(each, "cI2=10nM:1uM:77") for each in ("lambda", pruning.model)
    )
    worst = max(
        float(np.abs(full[name] - pruned[name]).max()) for name in pruning.model.complexes["DNA"].on
    )
    assert pruning.error / 20 < worst <= pruning.error
    assert pruning.states["DNA"][0] < 70
    assert bridge.check(pruning.model).balanced


def test_a_barrier_between_likely_states_is_kept():
    energy = "20*(a + b) - 40*a*b + 5*b*(1 - a)"
    pruning = bridge.prune(
        bridge.Model(complexes={"C": {"on": {"a": 1, "b": 1}, "energy": energy}})
    )
    assert bridge.equilibrium(pruning.model, states=True)["state"].values.tolist() == [
        "00",
        "10",
        "11",
    ]
