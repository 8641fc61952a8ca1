import numpy as np
import pytest
from pysb.builder import Builder
from pysb.simulator import ScipyOdeSimulator

import bridge
from tests.support import OMEGA

LAC = {
    "energy": "(p + e1)*s1 + (p + e2)*s2 + (c_L - p*s1*s2)*sL",
    "on": {"s1": 7e8, "s2": 7e8, "sL": 30},
    "parameters": {"e2": -26.6, "c_L": 23.35},
    "observables": {"free": "1 - s1"},
    "volume": "1e-15 L",
}


@pytest.fixture
def pipeline():
    """A user's model, whose repressor is a symmetric pair of subunits."""
    builder = Builder()
    unit = builder.monomer("R", ["partner"])
    builder.monomer("mRNA")
    builder.parameter("e1", 1)
    builder.initial(
        unit(partner=1) % unit(partner=1), builder.parameter("R_0", 15e-9 * OMEGA), fixed=True
    )
    return builder


def repressor(builder):
    return builder["R"](partner=1) % builder["R"](partner=1)


def test_the_users_rules_can_use_it_and_param_values_scan_it(pipeline):
    keys = LAC | {"energy": LAC["energy"].replace("p + e1", "p - 27.1 - e1")}
    added = bridge.add_complex(
        pipeline.model,
        "DNA",
        ligands={"p": {"species": repressor(pipeline), "standard": 15}},
        **keys,
    )
    assert {"DNA", "s1", "free", "c_L"} <= set(added.keys())
    assert "e1" not in added.keys()  # noqa: SIM118
    pipeline.rule(
        "transcribe", None >> pipeline["mRNA"](), pipeline.expression("rate", 2 * added["free"])
    )
    pipeline.rule("decay", pipeline["mRNA"]() >> None, pipeline.parameter("k", 0.01))
    pipeline.observable("message", pipeline["mRNA"]())
    solver = ScipyOdeSimulator(
        pipeline.model,
        [0, 1e4],
        integrator="lsoda",
        compiler="python",
        integrator_options={"h0": 1e-20},
    )
    results = solver.run(param_values={"e1": [1, 0]}).observables
    exact = [
        float(bridge.equilibrium(bridge.load("lac").with_values(e1=e1))["free_O1"])
        for e1 in (-28.1, -27.1)
    ]
    np.testing.assert_allclose(
        [each["message"][-1] for each in results], 200 * np.array(exact), rtol=1e-4
    )


def test_two_complexes(pipeline):
    for name in "AB":
        with pytest.warns(bridge.BridgeWarning, match="no volume was given.* 1 fL") as caught:
            bridge.add_complex(
                pipeline.model,
                name,
                f"(p - 11)*s{name}",
                {f"s{name}": 1e8},
                {"p": repressor(pipeline)},
            )
        assert len(caught) == 1
    result = (
        ScipyOdeSimulator(pipeline.model, [0, 100], integrator="lsoda", compiler="python")
        .run()
        .observables
    )
    assert [result["sA"][-1], result["sB"][-1]] == pytest.approx(
        [1 / (1 + np.exp(-11 / 0.6) / 15e-9)] * 2, rel=1e-5
    )


@pytest.mark.parametrize(
    ("name", "taken", "message"),
    [
        ("mRNA", None, "already has mRNA"),
        ("DNA", "s2", "already has s2"),
        ("DNA", "DNA_Omega", "already has DNA_Omega"),
    ],
)
def test_a_clash_leaves_the_model_untouched(pipeline, name, taken, message):
    if taken:
        pipeline.parameter(taken, 1)
    before = pipeline.model.components.keys(), list(pipeline.model.initials)
    with pytest.raises(bridge.InputError, match=message):
        bridge.add_complex(pipeline.model, name, ligands={"p": repressor(pipeline)}, **LAC)
    assert (pipeline.model.components.keys(), pipeline.model.initials) == before


def test_the_volume_is_asked_for_only_where_it_matters(pipeline):
    assert "s" in bridge.add_complex(pipeline.model, "A", "2*s", {"s": 1}).keys()  # noqa: SIM118
    with pytest.warns(bridge.BridgeWarning, match="no volume was given"):
        bridge.add_complex(pipeline.model, "B", "2*t", {"t": 1}, copies="10 nM")


def test_a_ligand_is_a_whole_species(pipeline):
    with pytest.raises(bridge.InputError, match="must give the state of every site"):
        bridge.add_complex(pipeline.model, "DNA", ligands={"p": pipeline["R"]()}, **LAC)


def test_a_family_at_a_temperature(pipeline):
    pipeline.parameter("N", 2)
    with pytest.warns(bridge.BridgeWarning, match="a later value of N adds none"):
        bridge.add_complex(
            pipeline.model,
            "C",
            "sum(g[i]*a[i] for i in 1..N)",
            {"a[1..N]": 1},
            parameters={"g": [0.5, -1]},
            temperature="310 K",
        )
    found = ScipyOdeSimulator(pipeline.model, [0, 50], compiler="python").run().observables[-1]
    expected = 1 / (1 + np.exp(np.array([0.5, -1]) / 0.616033))
    assert [found["a1"], found["a2"]] == pytest.approx(expected, rel=1e-4)
