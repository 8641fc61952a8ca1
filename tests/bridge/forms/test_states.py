import math

import numpy as np
import pytest
from hypothesis import given, settings

import bridge
from bridge.forms import expand
from tests.support import OMEGA, RT, chain, constants_of, random_complexes


@pytest.mark.parametrize(
    ("name", "values", "states", "steps"),
    [
        ("lac", {}, 8, 12),
        ("lac_dimer", {}, 18, 33),
        ("lambda", {}, 128, 448),
        ("lambda", {"c_L": "inf"}, 64, 192),
        ("lambda_three_loops", {}, 256, 960),
    ],
)
def test_size(name, values, states, steps):
    network = bridge.expand(bridge.load(name).with_values(values))
    assert sum(each.structure is not None for each in network.species) == states
    assert sum(each.id.endswith("_off") for each in network.reactions) == steps


def test_lac_shares_one_repressor_between_two_operators():
    found = constants_of(bridge.expand("lac"))

    def both_ways(left, right):
        left, right = (tuple((name, 1) for name in side.split(" + ")) for side in (left, right))
        return found[left, right], found[right, left]

    assert both_ways("DNA_empty + LacI", "DNA_s1") == pytest.approx(
        (7e8 / OMEGA, 7e8 * math.exp(-13.1 / RT))
    )
    assert both_ways("DNA_s1_s2", "DNA_s1_s2_sL + LacI") == pytest.approx(
        (30, 30 * math.exp(8.35 / RT) / OMEGA)
    )
    assert both_ways("DNA_s2_sL + LacI", "DNA_s1_s2_sL + LacI") == pytest.approx(
        (7e8 / OMEGA, 7e8 * math.exp(-28.1 / RT) / OMEGA), abs=0
    )


def stationary(network, start):
    """The master equation's stationary distribution over all that can be reached from `start`."""
    reactions = constants_of(network)
    index, rates = {tuple(sorted(start.items())): 0}, {}
    pending = list(index)
    while pending:
        state = pending.pop()
        for (left, right), constant in reactions.items():
            amounts = dict(state)
            rate = constant * math.prod(math.perm(amounts.get(name, 0), n) for name, n in left)
            if rate:
                for sign, side in ((-1, left), (1, right)):
                    amounts |= {name: amounts.get(name, 0) + sign * n for name, n in side}
                after = tuple(sorted(each for each in amounts.items() if each[1]))
                pending += [after] * (after not in index)
                rates[index[state], index.setdefault(after, len(index))] = rate
    matrix = np.zeros((len(index), len(index)))
    for (source, target), rate in rates.items():
        matrix[source, target] = rate
    # Grassmann, Taksar and Heyman's elimination never subtracts, so it keeps every digit.
    for last in range(len(index) - 1, 0, -1):
        matrix[:last, last] /= matrix[last, :last].sum()
        matrix[:last, :last] += np.outer(matrix[:last, last], matrix[last, :last])
    weights = np.ones(len(index))
    for state in range(1, len(index)):
        weights[state] = weights[:state] @ matrix[:state, state]
    return dict(zip(index, weights / weights.sum()))


@settings(max_examples=120)
@given(random_complexes())
def test_ligands_are_conserved_and_the_stationary_distribution_is_boltzmanns(case):
    network = bridge.expand(case.model(amounts=(6, 5)))
    bits = {each.id: each.structure.states for each in network.species if each.structure}
    assert sorted(bits.values()) == case.states()
    for sides in constants_of(network):
        for ligand in "XY":
            left, right = (
                sum(
                    n * (case.held(bits[name], ligand) if name in bits else name == ligand)
                    for name, n in side
                )
                for side in sides
            )
            assert left == right
    found = {
        bits[state[0][0]]: p
        for state, p in stationary(network, {"C_empty": 1, "X": 6, "Y": 5}).items()
    }
    assert found == pytest.approx(case.distribution(amounts=(6, 5)), rel=1e-9, abs=0)


def test_a_transition_takes_up_what_it_gains():
    model = bridge.Model(
        species={"X": 5},
        complexes={
            "C": {
                "ligands": {"p": "X"},
                "on": {"a": 0, "b": 0},
                "energy": "(p - 12)*(a + b) + inf*(a - b)^2",
                "transitions": [
                    {"from": {"a": 0, "b": 0}, "to": {"a": 1, "b": 1}, "on": "4e17 /M^2/s"}
                ],
            }
        },
    )
    empty, full = (("C_empty", 1), ("X", 2)), (("C_a_b", 1),)
    expected = {(empty, full): 4e17 / OMEGA**2, (full, empty): 4e17 * math.exp(-24 / RT)}
    assert constants_of(bridge.expand(model)) == pytest.approx(expected)


def test_a_reservoir_is_not_used_up_by_taking_two():
    model = bridge.Model(
        species={"X": {"initial": 0.5, "fixed": True}, "Y": 0},
        reactions={"r": {"equation": "2 X -> Y", "k": OMEGA}},
    )
    for engine in ("native", "copasi", "roadrunner"):
        assert float(
            bridge.simulate(model, 40_000, 2, engine, seed=1)["Y"][0, -1]
        ) == pytest.approx(10_000, abs=400)


def test_past_the_limit_the_size_is_named():
    with pytest.raises(
        bridge.LimitError, match=r"17 variables and 131,072 states; the limit .* is 65,536"
    ):
        bridge.expand(chain(17))
    with pytest.raises(bridge.LimitError, match=r"2\^1000 states"):
        bridge.expand(chain(1000))


def test_forbidden_states_do_not_count_towards_the_limit():
    names = [f"s{i}" for i in range(40)]
    energy = " + ".join(f"inf*{a}*{b}" for i, a in enumerate(names) for b in names[:i])
    assert (
        len(
            bridge.expand(
                bridge.Model(complexes={"C": {"on": dict.fromkeys(names, 1), "energy": energy}})
            ).species
        )
        == 41
    )


def test_a_concentration_is_rounded_for_ssa_alone():
    model = bridge.load("lambda").with_values(cI2="200 nM")
    assert bridge.expand(model).starts["cI2"].value == pytest.approx(120.4428152)
    with pytest.warns(bridge.BridgeWarning, match="rounded to 120"):
        assert expand(model, whole=True).starts["cI2"].value == 120
