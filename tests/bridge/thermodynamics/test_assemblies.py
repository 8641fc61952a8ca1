"""`equilibrium` with guests and pairs: what is free is held at its initial amount."""

import numpy as np
import pytest

import bridge
from converters.network import MassAction, counts
from converters.network.definitions import in_order
from converters.network.expression import number
from tests.bridge.forms.assembly_twin import SHAPES, RandomAssembly
from tests.support import OMEGA

pytestmark = pytest.mark.filterwarnings("ignore:the pool of")


def test_the_operator_sees_all_260_repressors():
    dose = np.array([0, 10, 100, 1000])
    found = bridge.equilibrium("promoter", {"IPTG": [f"{each} uM" for each in dose]})
    active = 1 / (1 + np.exp(-4.5) * ((1 + dose / 0.53) / (1 + dose / 139)) ** 2)
    np.testing.assert_allclose(found["free"], 1 / (1 + 260 * active / OMEGA / 7.01962e-9))
    np.testing.assert_allclose(found["repressors"], 260 + found["a"])


def test_pairs_come_on_top_of_the_free_kinases_with_a_warning():
    with pytest.warns(bridge.BridgeWarning, match=r"pool of R is depleted.*`steady`[^`]*$"):
        found = bridge.equilibrium(bridge.load("kinase").with_values(I=0))
    assert float(found["d"]) == pytest.approx(2 * OMEGA * 1e-6**2 / 1e-5)


def by_rate_constants(model, shape):
    """Each species' amount from the network's own constants, a complex at a time."""
    network = bridge.expand(model)
    values = {each.id: each.value for each in network.parameters} | {
        "volume": network.starts["volume"]
    }
    values |= {each.target: each.value for each in network.assignment_rules}
    known = {}
    for name, formula in in_order(values).items():
        known[name] = number(formula, known)
    assert all(isinstance(each.law, MassAction) for each in network.reactions)
    steps = list(zip(network.reactions[::2], network.reactions[1::2]))
    amounts = {"L": 2.0}

    def spread(wanted):
        for _ in network.species:
            for on, off in steps:
                (target,) = (each for each in counts(on.products) if each != "L")
                sources = counts(on.reactants)
                if target not in amounts and sources.keys() <= amounts.keys() and wanted(target):
                    ratio = number(on.law.forward, known) / number(off.law.forward, known)
                    amounts[target] = ratio * np.prod([amounts[s] ** n for s, n in sources.items()])

    for name, (copies, _) in shape.items():
        amounts[f"{name}_empty"] = 1.0
        spread(lambda target, name=name: target[0] == name and "__" not in target)
        own = [each for each in amounts if each[0] == name]
        total = sum(amounts[each] for each in own)
        amounts |= {each: amounts[each] * copies / total for each in own}
        spread(lambda target, name=name: target[0] == name)
    return {each.id: number(each.value, amounts) for each in network.observables}


@pytest.mark.parametrize("shape", [name for name in SHAPES if name != "pair as guest"])
@pytest.mark.parametrize("seed", range(2))
def test_random_assemblies_agree_with_their_rate_constants(shape, seed):
    model = RandomAssembly(shape, seed, fixed=True).model()
    found = {name: float(each) for name, each in bridge.equilibrium(model).items()}
    assert found == pytest.approx(by_rate_constants(model, SHAPES[shape]), rel=1e-9)


def test_a_host_with_too_many_states_to_list():
    tables = bridge.load("promoter").to_dict()
    del tables["reactions"]
    tables["complexes"]["DNA"] |= {
        "on": {"a[1..100]": 1e7},
        "energy": "(q + RT*ln(K_op/(1 M)))*sum(a) + inf*sum(a.inactive)",
    }
    tables["observables"] = {"free": "1 - sum(a)/100"}
    model = bridge.Model.from_dict(tables)
    one = bridge.equilibrium("promoter")["free"]
    assert float(bridge.equilibrium(model)["free"]) == pytest.approx(float(one))
    with pytest.raises(bridge.LimitError, match="with its guests, DNA has 400 variables"):
        bridge.expand(model)


def test_the_table_of_states():
    found = bridge.equilibrium("kinase", states=True)
    assert found["complex"].values.tolist() == ["R"] * 2 + ["R·R"] * 4
    weights = np.array([1, 30, 30, 30 * 0.003])
    np.testing.assert_allclose(found["probability"], [1 / 1.3, 0.3 / 1.3, *weights / weights.sum()])


def test_what_is_refused():
    with pytest.raises(
        bridge.UnsupportedError, match=r"joined through a guest that pairs.*`steady`"
    ):
        bridge.equilibrium(RandomAssembly("pair as guest", 0).model())
    with pytest.raises(bridge.UnsupportedError, match="DNA binds a complex, and pruning"):
        bridge.prune("promoter")
