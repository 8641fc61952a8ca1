import itertools

import numpy as np
import pytest
from hypothesis import given, settings

import bridge
from tests.support import RT, chain, chain_occupancy, random_complexes


def printed(value, like):
    return f"{float(value):.{len(like.partition('.')[2])}f}"


def test_figure_1():
    triangle = bridge.equilibrium("three_body", states=True)["free_energy"]
    open_chain = bridge.equilibrium(bridge.load("three_body").with_values(e_CA=0), states=True)[
        "free_energy"
    ]
    found = [open_chain.sel(state="101"), open_chain.sel(state="111"), triangle.sel(state="111")]
    assert np.array(found) == pytest.approx([30, 5, -15])


@pytest.mark.parametrize(
    ("e1", "one", "two"),
    [
        (-28.1, ["46.5184", "228.592", "4097.66"], ["2210.08", "2831.86", "6832.14"]),
        (-26.6, ["4.73638", "19.6819", "337.274"], ["182.332", "233.371", "561.734"]),
        (-24.4, ["1.09551", "1.47754", "9.59569"], ["5.63513", "6.93976", "15.3332"]),
    ],
)
def test_lac_repression(e1, one, two):
    for values, expected in (({"e2": "inf", "c_L": "inf"}, one), ({}, two)):
        found = bridge.equilibrium(
            bridge.load("lac").with_values(values, e1=e1), "LacI=15nM,75nM,1.35uM"
        )
        assert list(map(printed, found["repression"], expected)) == expected


def test_lac_with_the_dimer():
    found = bridge.equilibrium("lac_dimer", states=True)
    assert (found.sizes["state"], printed(found["repression"], "745.109")) == (18, "745.109")


@pytest.mark.parametrize(
    ("values", "name", "expected"),
    [
        ({}, "P_RM", ["135.46837", "111.64565", "20.77665"]),
        ({"e_l3": -21}, "P_RM", ["138.07212", "291.40833", "266.33872"]),
        ({"c_L": "inf"}, "P_RM", ["110.99472", "396.26862", "389.29023"]),
        ({}, "r3", ["0.014774", "0.632156", "0.933159"]),
        ({}, "L", ["0.201629", "0.866999", "0.975608"]),
    ],
)
def test_lambda(values, name, expected):
    found = bridge.equilibrium(
        bridge.load("lambda").with_values(values), {"cI2": ["20 nM", "200 nM", "1 uM"]}
    )
    assert list(map(printed, found[name], expected)) == expected


@settings(max_examples=150)
@given(random_complexes(most=8))
def test_against_brute_force(case):
    tables = case.model(fixed=True).to_dict()
    tables["observables"] = {
        "ends": f"s0*(1 - {case.names[-1]})",
        "none": "*".join(f"(1 - {n})" for n in case.names),
    }
    found = bridge.equilibrium(bridge.Model.from_dict(tables), states=True)
    exact = case.distribution(fixed=True)
    expected = {
        name: sum(p * state[i] for state, p in exact.items()) for i, name in enumerate(case.names)
    }
    expected |= {
        "ends": sum(p * s[0] * (1 - s[-1]) for s, p in exact.items()),
        "none": exact[case.states()[0]],
    }
    assert {name: float(found[name]) for name in expected} == pytest.approx(
        expected, rel=1e-10, abs=0
    )
    np.testing.assert_allclose(found["probability"], list(exact.values()), rtol=1e-10)


def test_a_chain_of_1000_sites():
    tables = chain(1000).to_dict()
    tables["observables"] = {
        "bound": " + ".join(f"s{i}" for i in range(1000)),
        "run": "*".join(f"s{i}" for i in range(20)),
    }
    found = bridge.equilibrium(bridge.Model.from_dict(tables))
    np.testing.assert_allclose(
        [found[f"s{i}"] for i in range(1000)], chain_occupancy(1000), rtol=1e-10
    )
    assert float(found["bound"]) == pytest.approx(chain_occupancy(1000).sum(), rel=1e-10)
    # The chain is Markov, so each further bound site costs the same factor.
    weight, bond = 1e-7 * np.exp(9 / RT), np.exp(0.7 / RT)
    largest = np.linalg.eigvals([[1, weight], [1, weight * bond]]).max()
    assert float(found["run"]) == pytest.approx(
        chain_occupancy(1000)[0] * (weight * bond / largest) ** 19, rel=1e-10
    )


def test_energies_that_overflow_and_averages_that_cancel():
    model = bridge.Model(
        complexes={"C": {"on": {"a": 1, "b": 1}, "energy": "-30*a - 2000*b"}},
        observables={"free": "1 - a"},
    )
    found = bridge.equilibrium(model)
    assert (float(found["free"]), float(found["b"])) == pytest.approx(
        (np.exp(-50), 1), rel=1e-10, abs=0
    )


def test_no_ligand_at_all():
    found = bridge.equilibrium(bridge.load("lac").with_values(LacI=0), states=True)
    assert (float(found["s1"]), float(found["repression"])) == (0, pytest.approx(1))
    assert np.isinf(found["free_energy"].sel(state="111"))


def test_a_scan_over_two_names_and_through_infinity():
    found = bridge.equilibrium("lambda", ["c_L=21,inf", "cI2=20nM:2uM:3"], states=True)
    np.testing.assert_allclose(found["cI2"], [2e-8, 2e-7, 2e-6])
    np.testing.assert_allclose(found["P_RM"][:, 1], [111.64565, 396.26862], rtol=1e-7)
    assert (found["probability"] > 0).sum("state")[:, 0].values.tolist() == [128, 64]


def test_too_wide_points_to_run():
    names = [f"s{i}" for i in range(30)]
    pairs = enumerate(itertools.combinations(names, 2), start=1)
    energy = " + ".join(f"{i / 1000}*{a}*{b}" for i, (a, b) in pairs)
    model = bridge.Model(complexes={"C": {"on": dict.fromkeys(names, 1), "energy": energy}})
    with pytest.raises(bridge.LimitError, match=r"too wide .* Use `run`"):
        bridge.equilibrium(model)
