"""Sums over many sites, against closed forms and against listing every state."""

import itertools
import math

import numpy as np
import pytest
from scipy.special import gammaln, softmax
from scipy.stats import binom

import bridge
from bridge.model.components import Pattern
from bridge.model.elimination import lowest_state
from bridge.model.states import count_states
from tests.support import RT


def sites(letter, count):
    return [f"{letter}{i}" for i in range(1, count + 1)]


def total(terms):
    return f"({' + '.join(terms)})"


def neighbours(names):
    return list(zip(names, [*names[1:], names[0]]))


def model_of(names, energy, parameters=None, **observables):
    return bridge.Model(
        parameters=parameters or {},
        complexes={"C": {"on": dict.fromkeys(names, 1), "energy": energy}},
        observables=observables,
    )


def averages(found, names):
    return {name: float(found[name]) for name in names}


def log_ways(n):
    k = np.arange(n + 1)
    return gammaln(n + 1) - gammaln(k + 1) - gammaln(n - k + 1)


def test_a_ring_of_300_against_its_transfer_matrix():
    a, e, bond = sites("a", 300), 0.5, -0.55
    energy = total(f"{e}*{x} + {bond}*{x}*{y}" for x, y in neighbours(a))
    n = total(a)
    found = bridge.equilibrium(
        model_of(a, energy, most=f"{n} > 165", square=f"({n}/300)^2", full="*".join(a))
    )
    # Z as a polynomial in a marker for each bound site, from its values round the unit circle.
    marked = np.exp(2j * np.pi * np.arange(301) / 301 - e / RT)
    matrices = np.array([[[1, z], [1, z * np.exp(-bond / RT)]] for z in marked])
    z = np.trace(np.linalg.matrix_power(matrices, 300), axis1=1, axis2=2).copy()
    p, k = np.fft.fft(z / z[0]).real / 301, np.arange(301)
    expected = {"most": p[166:].sum(), "square": p @ (k / 300) ** 2}
    expected["full"] = np.exp(-300 * (e + bond) / RT) / z[0].real
    assert averages(found, expected) == pytest.approx(expected, rel=1e-9, abs=0)


def test_two_families_and_a_conformation():
    a, b = sites("a", 200), sites("b", 150)
    m, n = total(a), total(b)
    model = model_of(
        [*a, *b, "c"],
        f"(0.3 - 0.05*c)*{m} + 0.05*c*{n}",
        wins=f"c*({m} > {n})",
        both=f"({m} > 80)*({n} <= 70)",
        share=f"{m}/(1 + {m} + {n})",
    )
    i, j, expected = np.arange(201)[:, None], np.arange(151), np.zeros(4)
    for c in (0, 1):
        x, y = np.exp(-(0.3 - 0.05 * c) / RT), np.exp(-0.05 * c / RT)
        p = binom.pmf(i, 200, x / (1 + x)) * binom.pmf(j, 150, y / (1 + y))
        values = (1, c * (i > j), (i > 80) * (j <= 70), i / (1 + i + j))
        expected += (1 + x) ** 200 * (1 + y) ** 150 * np.array([(p * v).sum() for v in values])
    found = bridge.equilibrium(model)
    assert [float(found[name]) for name in ("wins", "both", "share")] == pytest.approx(
        expected[1:] / expected[0], rel=1e-10
    )


def test_products_of_sums_with_any_weights():
    random, families = np.random.default_rng(0), [sites(letter, 120) for letter in "abc"]
    names, (energies, weights) = np.ravel(families).tolist(), random.normal(size=(2, 360))
    weighed = total(f"{weight}*{name}" for weight, name in zip(weights, names))
    model = model_of(
        names,
        total(f"{energy}*{name}" for energy, name in zip(energies, names)),
        three="*".join(map(total, families)),
        square=f"({weighed}/2 - 3)^2",
    )
    p = 1 / (1 + np.exp(energies / RT))
    expected = {
        "three": p.reshape(3, -1).sum(axis=1).prod(),
        "square": (weights @ p / 2 - 3) ** 2 + weights**2 @ (p * (1 - p)) / 4,
    }
    assert averages(bridge.equilibrium(model), expected) == pytest.approx(expected, rel=1e-10)


@pytest.mark.long
def test_equal_sites_that_all_interact_in_a_scan():
    """The likeliest counts have weights far below the smallest number, but for the coupling."""
    a, couplings = sites("a", 80), [0, -0.125, 0.3]
    n, k = total(a), np.arange(81)
    pairs = " + ".join(["2*a1*a80", *map("*".join, itertools.combinations(a, 2))])
    model = model_of(a, f"10*{n} + J*{n}^2", {"J": 1}, most=f"{n} > 40", pair="a1*a80", pairs=pairs)
    found = bridge.equilibrium(model, {"J": couplings})
    p = softmax(log_ways(80) - (10 * k + np.outer(couplings, k**2)) / RT, axis=1)
    np.testing.assert_allclose(found["a7"], p @ k / 80, rtol=1e-9)
    np.testing.assert_allclose(found["most"], p @ (k > 40), rtol=1e-9, atol=1e-300)
    np.testing.assert_allclose(found["pair"], p @ (k * (k - 1)) / (80 * 79), rtol=1e-9)
    np.testing.assert_allclose(found["pairs"], found["pair"] * (2 + 80 * 79 / 2), rtol=1e-9)


@pytest.mark.parametrize(
    ("energy", "function"),
    [
        ("-30*prod(a)", lambda n, c: -30.0 * (n == 30)),
        ("-29*c*(sum(a) >= 29)", lambda n, c: -29.0 * c * (n >= 29)),
        ("inf*c*prod(1 - a[i] for i in 1..30)", lambda n, c: np.where(c * (n == 0), np.inf, 0)),
        ("-8*c*(sum(a) > 9) - 3*ln(1 + sum(a))", lambda n, c: -8 * c * (n > 9) - 3 * np.log1p(n)),
        ("inf*(sum(a) > 1)", lambda n, c: np.where(n > 1, np.inf, 0)),
    ],
)
def test_an_energy_that_is_no_short_polynomial(energy, function):
    found = bridge.equilibrium(model_of(["a[1..30]", "c"], f"sum(a) + {energy}", n="sum(a)"))
    n, c = np.indices((31, 2))
    p = softmax(log_ways(30)[:, None] - (n + function(n, c)) / RT)
    expected = {"n": (p * n).sum(), "a9": (p * n).sum() / 30, "c": (p * c).sum()}
    assert averages(found, expected) == pytest.approx(expected, rel=1e-10)


def test_a_square_over_a_thousand_sites_in_a_scan():
    model = model_of(["a[1..1000]"], "J*(sum(a) - 480)^2/1000", {"J": 1}, most="sum(a) > 500")
    found, k = bridge.equilibrium(model, {"J": [-1.3, 2]}), np.arange(1001)
    p = softmax(log_ways(1000) - np.outer([-1.3, 2], (k - 480) ** 2) / 1000 / RT, axis=1)
    np.testing.assert_allclose([found["a3"], found["most"]], [p @ k / 1000, p @ (k > 500)], 1e-9)


def test_the_states_of_an_energy_that_is_kept_whole():
    model = model_of(["a[1..15]"], "ln(1 + sum(a))")
    assert "kept whole      ln(1 + sum(a1..a15))" in bridge.describe(model)
    found = bridge.equilibrium(model, states=True)
    assert float(found["free_energy"].sel(state="1" * 6 + "0" * 9)) == pytest.approx(math.log(7))
    assert float(found["probability"].sum()) == pytest.approx(1)


def random_energy(random, a, b):
    """Terms that all of a family share, with a few of their own."""

    def some():
        return f"{random.normal(0, 0.15):.3f}"

    shared = [
        f"{some()}*{total(a)}^2",
        f"{some()}*c*({total(a)} - 4)^2",
        f"{some()}*{total(a)}*{total(b)}",
        f"{some()}*{total(a[:7])}*{total(a[7:])}",
        f"{some()}/10*{total(a)}^3",
        total(f"{some()}*{x}*{y}" for x, y in neighbours(a)),
        total(f"0.2*{x}*{y}" for x, y in itertools.combinations(a, 2) if random.random() < 0.97),
        total(f"inf*{x}*{y}" for x, y in itertools.combinations(a, 2)),
        f"-2*c*({total(a)} >= 12) - 3*{'*'.join([*a[1:], *b])}",
        f"-sqrt(1 + {total([*a, *b])} + c)",
        f"inf*{a[0]}*{b[0]} + inf*{a[3]}*(1 - c)",
    ]
    chosen = random.choice(shared, random.integers(1, 4), replace=False)
    return total([*chosen, *(f"4*{some()}*{x}" for x in [*a, *b, "c"])])


@pytest.mark.parametrize(
    "seed", [pytest.param(seed, marks=[pytest.mark.long] * (seed >= 4)) for seed in range(48)]
)
def test_against_listing_every_state(seed):
    random, a, b = np.random.default_rng(seed), sites("a", 13), sites("b", 2)
    names, energy = [*a, *b, "c"], random_energy(random, a, b)
    m, n = total(a), total(b)

    def weighed():
        return total(f"{random.normal()}*{x}" for x in names)

    observables = {
        "most": f"{m} > 4",
        "mixed": f"c*({m} - 2*{n})^2/3 - ({m} >= {n} + 2)",
        "bonds": f"exp(-{total(f'({x} - {y})^2' for x, y in neighbours(a))}/5)",
        "weighed": f"abs({total(f'{i % 4 - 1.5}*(1 - {x})' for i, x in enumerate(a))} + 0.37*c)",
        "unequal": f"{weighed()}^2",
        "both": f"({m} > 3)*{weighed()}^3*{weighed()}",
        "apart": " + ".join(
            f"{random.normal()}*{x}*{y}" for x, y in itertools.combinations(names, 2)
        ),
        "product": "*".join(
            f"(1 + {i % 2 + 1}*{x} - 2*{y})" for i, (x, y) in enumerate(neighbours(a))
        ),
        "extreme": f"max({', '.join(a)}) * min({', '.join(f'2 - {x} - c' for x in a)})",
    }
    found = bridge.equilibrium(model_of(names, energy, **observables))
    bits = dict(zip(names, np.indices((2,) * len(names), float).reshape(len(names), -1)))
    functions = {"exp": np.exp, "sqrt": np.sqrt, "inf": 1e6}
    functions |= {"max": lambda *x: np.max(x, axis=0), "min": lambda *x: np.min(x, axis=0)}

    def listed(formula):
        return eval(formula.replace("^", "**"), functions | bits)

    p = softmax(-listed(energy) / RT)
    expected = {name: p @ listed(observables.get(name, name)) for name in [*names, *observables]}
    assert averages(found, expected) == pytest.approx(expected, rel=1e-9)


def test_counting_and_searching_states_that_all_exclude_each_other():
    a, b = sites("a", 40), sites("b", 3)
    energy = total(f"inf*{x}*{y}" for x, y in itertools.combinations(a, 2)) + " + inf*a5*b1"
    complex_ = model_of([*a, *b], energy).complexes["C"]
    assert count_states(complex_) == 41 * 8 - 4
    gains = {frozenset([name]): -1.0 for name in [*a, "b1"]} | {frozenset(["a5"]): -1.5}
    lowest = lowest_state(complex_.variables, gains, complex_.forbidden)
    assert (len(lowest & set(a)), "a5" in lowest, "b1" in lowest) == (1, False, True)
    needed = [Pattern.of({name: 0}) for name in ("a1", "a2")]
    assert lowest_state(complex_.variables, {}, [*complex_.forbidden, *needed]) is None


def test_a_formula_with_no_value_in_some_states():
    a = sites("a", 30)
    with pytest.raises(bridge.InputError, match=r"observables.per: .* divides by zero"):
        bridge.equilibrium(model_of(a, total(a), per=f"a1/{total(a)}"))


def test_too_many_different_weights_point_to_run():
    a = sites("a", 40)
    heavy = f"{total(f'{math.log(i + 1.5)}*{x}' for i, x in enumerate(a))} > 9"
    with pytest.raises(bridge.LimitError, match=r"observables.heavy: .* Use `run`"):
        bridge.equilibrium(model_of(a, total(a), heavy=heavy))


def test_a_scan_of_a_size():
    """K changes no term of the energy, and N changes which sites there are."""
    model = model_of(
        ["a[1..N]"], "0*sum(a)", {"N": 20, "K": 2}, first="sum(a[i] for i in 1..K)^2", n="sum(a)"
    )
    found = bridge.equilibrium(model, {"N": [15, 30], "K": [2, 15]})
    np.testing.assert_allclose(found["first"], [[1.5, 60], [1.5, 60]])
    np.testing.assert_allclose(found["n"], [[7.5, 7.5], [15, 15]])
    np.testing.assert_allclose(found["a30"], [[np.nan, np.nan], [0.5, 0.5]])
    with pytest.raises(bridge.UnsupportedError, match="one size at a time"):
        bridge.equilibrium(model, {"N": [2, 3]}, states=True)


def test_a_complexs_name_is_its_copies():
    model = model_of(["a[1..40]"], "0*sum(a)", share="sum(a) / (40*C)", most="(sum(a) > 20)/C")
    found = bridge.equilibrium(model, {"C": [1, 7]})
    np.testing.assert_allclose(found["a1"], [0.5, 3.5])
    np.testing.assert_allclose(found["share"], 0.5)
    np.testing.assert_allclose(found["most"], binom.sf(20, 40, 0.5))


def test_a_formula_with_too_many_counts_over_few_sites():
    """No site is in the energy, so every state is as likely."""
    formula = "sum(sqrt(i + a[i] + 2*a[i + 1]/7) for i in 1..13) > 35.5"
    found = bridge.equilibrium(model_of(["a[1..14]"], "0*a1", over=formula))
    a = np.indices((2,) * 14).reshape(14, -1).T
    sums = np.sqrt(np.arange(1, 14) + a[:, :-1] + 2 * a[:, 1:] / 7).sum(axis=1)
    assert 0.01 < float(found["over"]) == pytest.approx((sums > 35.5).mean())
