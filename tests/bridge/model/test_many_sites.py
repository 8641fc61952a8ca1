"""Families of sites: the short form against the same model, written out here."""

import itertools
import math
import random
import re

import numpy as np
import pytest
from scipy import stats
from scipy.linalg import expm
from scipy.special import softmax

import bridge
from bridge.model.writing import toml_text
from converters.network.expression import number, walk
from tests.support import OMEGA, RT

RING = """format = 1
parameters = { N = 6, e = -9.0, J = -0.8, most = 2, w = [1, 2, 3] }
species.X = { initial = "340 nM", fixed = true }

[complexes.ring]
ligands.p = "X"
on."a[1..N]" = 1e7
energy = "sum((p + e)*a[i] + J*a[i]*a[i % N + 1] for i in 1..N)"

[observables]
bound = "sum(a)"
mostly = "sum(a) > N/2"
"""
ENERGY = "sum((p + e)*a[i] + J*a[i]*a[i % N + 1] for i in 1..N)"


def ring(old="", new="", more=""):
    assert old in RING
    return bridge.Model.from_toml(RING.replace(old, new) + more, "m.toml")


def energy_in(model, ones):
    complex_ = model.complexes["ring"]
    if any(pattern.holds_in(ones) for pattern in complex_.forbidden):
        return math.inf
    return sum(number(c, model.values) for term, c in complex_.energy.items() if term <= ones)


def test_the_size_can_be_set_and_the_short_form_is_kept():
    model = ring().with_values(N=4)
    assert model.complexes["ring"].variables == model.families["a"] == ("a1", "a2", "a3", "a4")
    assert ENERGY in toml_text(model.to_dict())
    assert bridge.Model.from_toml(toml_text(model.to_dict())) == model
    assert bridge.recover(bridge.to_sbml(model)) == model


def test_cost_follows_the_terms():
    model = ring("N = 6", "N = 1000", 'square = "sum(a)^2"')
    assert len(model.complexes["ring"].energy) == 2000
    for name in ("mostly", "square"):
        (tally,) = model.observables[name].tallies.values()
        assert sum(1 for _ in walk(tally.formula)) < 1010


@pytest.mark.parametrize(
    ("formula", "function"),
    [
        ("J*(sum(a) - N/2)^2", lambda n: -0.8 * (n - 6) ** 2),
        ("J/N*sum(2*a[i] - 1 for i in 1..N)^3", lambda n: -0.8 / 12 * (2 * n - 12) ** 3),
        ("-J*sum(a)*(sum(a) - 1)/2", lambda n: 0.4 * n * (n - 1)),
        ("sum(J*a[i]*a[j] for i in 1..N for j in 1..N if i < j)", lambda n: -0.4 * n * (n - 1)),
        ("J*(sum(a) > 9) + (sum(a) == N)", lambda n: -0.8 * (n > 9) + (n == 12)),
        pytest.param("ln(1 + sum(a))", math.log1p, marks=pytest.mark.long),
        ("inf*(sum(a) > most)", lambda n: math.inf if n > 2 else 0),
        ("inf*(10 <= sum(a) < N)", lambda n: math.inf if 10 <= n < 12 else 0),
    ],
)
def test_an_energy_of_the_count(formula, function):
    text = RING.replace("N = 6", "N = 12").replace(ENERGY, f"p*sum(a) + {formula}")
    model, generator = bridge.Model.from_toml(text), random.Random(1)
    for n in range(13):
        ones = frozenset(generator.sample(model.families["a"], n))
        assert energy_in(model, ones) == pytest.approx(function(n), abs=1e-9)


def counted(size, formula):
    text = RING.replace("N = 6", f"N = {size}").replace(ENERGY, f"(p + e)*sum(a) + {formula}")
    return bridge.Model.from_toml(text)


def mean_count(size, function):
    n = np.arange(size + 1)
    logs = stats.binom.logpmf(n, size, 0.5) + n * math.log(340e-9) - (function(n) - 9 * n) / RT
    return softmax(logs) @ n


@pytest.mark.parametrize(
    ("size", "formula", "function"),
    [
        pytest.param(500, "J*sum(a)^2/N", lambda n: -0.8 * n**2 / 500, marks=pytest.mark.long),
        (300, "-J*(sum(a) > 160) + sqrt(sum(a))", lambda n: 0.8 * (n > 160) + n**0.5),
    ],
)
def test_an_energy_with_too_many_terms_stays_a_formula(size, formula, function):
    model = counted(size, formula)
    assert len(model.complexes["ring"].energy) == size
    found = float(bridge.equilibrium(model)["bound"])
    assert found == pytest.approx(mean_count(size, function), rel=1e-9)


def test_an_unexpanded_energy_gives_the_off_rates():
    model, expected = counted(16, "2*ln(1 + sum(a))"), mean_count(16, lambda n: 2 * np.log1p(n))
    assert model.complexes["ring"].unexpanded
    found = bridge.simulate(model, 20, points=2, method="ode", form="counts")
    assert float(found["bound"].squeeze()[-1]) == pytest.approx(expected, rel=1e-6)
    found = bridge.simulate(model, 400, points=2000, seed=1)
    assert float(found["bound"].mean()) == pytest.approx(expected, abs=0.3)


@pytest.mark.parametrize("rate", ["[1, 2, 3]", '"w"', '"w[i]"', '"i*(1 + sum(a) - a[i % 3 + 1])"'])
def test_each_site_may_have_its_own_on_rate(rate):
    model = bridge.Model.from_toml(RING.replace("N = 6", "N = 3").replace("1e7", rate))
    empty = dict(model.values) | dict.fromkeys(model.families["a"], 0)
    assert [number(on, empty) for on in model.complexes["ring"].on.values()] == [1, 2, 3]


def test_the_models_own_i_is_not_taken_for_the_index():
    on = ring("= 1e7", '= "1 + i"\non.i = 1').complexes["ring"].on["a3"]
    assert [number(on, {"i": bit}) for bit in (0, 1)] == [1, 2]


def test_a_family_stands_wherever_variables_are_named():
    keys = (
        'on."b[j in 0..2]" = "1 + j"\ninitial = { a = 1, "a[2..N - 1]" = 1, "a[N]" = 0 }\n'
        'states = { full = ["a"], some = ["a[1..2]", "b0"] }\nexclusive = [["b"]]\n'
        'transitions = [{ name = "hop", for = "i in 1..2", from = { "a[i]" = 1, "a[i + 1]" = 0 }, '
        'to = { "a[i]" = 0, "a[i + 1]" = 1 }, on = "w[i]" }]\nenergy'
    )
    complex_ = ring("energy", keys).complexes["ring"]
    assert complex_.initial[0][0] == {"a1", "a2", "a3", "a4", "a5"}
    assert complex_.states == {"full": {f"a{i}" for i in range(1, 7)}, "some": {"a1", "a2", "b0"}}
    assert complex_.exclusive == (("b0", "b1", "b2"),)
    hops = [(t.name, t.before.ones, t.after.ones) for t in complex_.transitions]
    assert hops == [("hop1", {"a1"}, {"a2"}), ("hop2", {"a2"}, {"a3"})]


@pytest.mark.parametrize(
    ("settings", "values"),
    [
        ({"w2": 7}, [1, 7, 3]),
        ({"w": np.array([4, 5])}, [4, 5]),
        ({"w": "[4, max(1, 5), 1 /min]"}, [4, 5, 1 / 60]),
        ({"w1": 2, "w": 9}, [2, 9, 9]),
    ],
)
def test_a_list_can_be_set(settings, values):
    model = ring().with_values(settings)
    assert [model.values[name] for name in model.families["w"]] == pytest.approx(values)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("i % N + 1", "i + 1", "m.toml:8: complexes.ring.energy: a[7] is out of range where i = 6"),
        ("i % N + 1", "i/2", "an index is a whole number, but this is 0.5 where i = 1"),
        ("i % N + 1", "X", "made of numbers and [parameters], and 'X' is not"),
        ("in 1..N", "in N..1", "m.toml:8: complexes.ring.energy: the range 6..1 is empty"),
        ("in 1..N", "in 1..N for j in i + N..N", "the range 7..6 is empty"),
        ("in 1..N", "in 1..10^9", "m.toml:8: complexes.ring.energy: written out, this would pass"),
        ("in 1..N", "in 1..10^5 for j in 1..10^5", "limit of 200,000 terms"),
        (ENERGY, "sum(sum(J for j in 1..10^5) for i in 1..10^5)", "limit of 200,000 terms"),
        (ENERGY, "J" + " % 2" * 40, "limit of 200,000 terms"),
        ("in 1..N", "in range(N)", "a range is written 1..N"),
        ("N = 6", "N = 1e9", "m.toml:7: complexes.ring.on.a[1..N]: written out"),
        ("= 1e7", '= 1e7\non."b[1..200000]" = 1', "limit of 200,000 sites"),
        ("N = 6", "N = 0", "m.toml:7: complexes.ring.on.a[1..N]: the range 1..0 is empty"),
        ("N = 6", 'N = "N + 1"', "defined in a cycle: N → N"),
        ("N = 6", "N = 6, a2 = 1", "'a2' is already a parameter"),
        ("N = 6", "N = 6, a = 1", "'a' is already a parameter"),
        ("[1, 2, 3]", "[]", "parameters.w: the list is empty"),
        ("[1, 2, 3]", '[1, "x"]', "m.toml:2: parameters.w[2]: unknown name 'x'"),
        ("= 1e7", "= [1, 2]", "there are 6 sites, but the list has 2"),
        ("= 1e7", '= "1 /s"', "m.toml:7: complexes.ring.on.a[1..N]: wrong dimension"),
        ("= 1e7", '= 1e7\ninitial = { "a[7]" = 1 }', "initial.a[7]: a[7] is out of range"),
        ("= 1e7", '= 1e7\ninitial = { a = 1, "a[1..2]" = 0 }', "a1 would be both 0 and 1"),
        ('"sum(a)"', '"2*a"', "'a' is a family"),
        ('"sum(a)"', '"sum(X)"', "'X' is not a family"),
        ('"sum(a)"', '"J[X]"', "a product needs a '*'"),
    ],
)
def test_a_mistake_is_located(old, new, message):
    with pytest.raises(bridge.BridgeError, match=re.escape(message)):
        ring(old, new)


@pytest.mark.parametrize("formula", ["inf*(sum(a) > 9)", "p*(sum(a) > 9)"])
def test_what_has_to_be_listed_has_a_limit(formula):
    with pytest.raises(bridge.LimitError, match="energy: this function of the sum of 300 sites"):
        counted(300, formula)


@pytest.mark.parametrize("name", ["N", "most"])
def test_an_event_cannot_change_the_states(name):
    event = f"[[events]]\nat = 1\nset.{name} = 3"
    with pytest.raises(bridge.UnsupportedError, match=f"an event can't set {name}"):
        ring(ENERGY, f"{ENERGY} + inf*(sum(a) > most)", event)


def test_a_run_does_not_scan_the_size():
    with pytest.raises(bridge.UnsupportedError, match="N can't be scanned here"):
        bridge.simulate(ring(), 1, scan="N=3,4")


class Twin:
    """A random model in the short form, and its master equation worked out state by state."""

    def __init__(self, seed, driven):
        draw = random.Random(seed)
        self.size = size = draw.randint(3, 5)
        self.e = [round(draw.uniform(-1, 1), 2) for _ in range(size)]
        self.on = [draw.randint(1, 4) for _ in range(size)]
        self.hop, self.limit = draw.randint(1, size - 1), draw.randint(2, size)
        self.pair, self.square, self.cliff = (round(draw.uniform(-0.4, 0.4), 2) for _ in range(3))
        self.kelvin, self.copies = draw.randint(280, 320), draw.randint(1, 3)
        self.push = draw.randint(1, 5) * driven
        self.states = [
            (a, c, d)
            for a in itertools.product((0, 1), repeat=size)
            for c, d in ((0, 0), (1, 0), (0, 1))
            if sum(a) <= self.limit
        ]

    def model(self):
        push = {
            "for": "i in 1..N",
            "from": {"a[i]": 1, "c": 0},
            "to": {"a[i]": 0, "c": 1},
            "k": f"{self.push}*(1 + (sum(a) >= 2))/i",
        }
        return bridge.Model(
            temperature=f"{self.kelvin} K",
            parameters={
                "N": self.size,
                "e": self.e,
                "k": self.on,
                "hop": self.hop,
                "top": self.limit,
            },
            species={"X": {"initial": 2, "fixed": True}},
            complexes={
                "C": {
                    "ligands": {"p": {"species": "X", "standard": -12}},
                    "on": {"a[1..N]": f"k[i]*{OMEGA}", "c": 1, "d": "1 + sum(a)"},
                    "exclusive": [["c", "d"]],
                    "copies": self.copies,
                    "energy": {
                        "sites": "sum((p + e[i])*a[i] for i in 1..N)",
                        "pairs": f"{self.pair}*sum(a[i]*a[(i - 1 - hop) % N + 1] for i in 1..N)",
                        "count": f"{self.square}*c*(sum(a) - 1)^2 + {self.cliff}*(sum(a) > N/2)",
                        "full": "inf*(sum(a) > top) + d*prod(1 - a[i] for i in 1..2)",
                    },
                    "driven": [push] * bool(self.push),
                }
            },
            observables={"mostly": "(sum(a) > N/2)/C", "square": "sum(a)^2", "idle": "C - c - d"},
        )

    def energy(self, state):
        (a, c, d), n = state, sum(state[0])
        return (
            sum((e - 12) * bit for e, bit in zip(self.e, a))
            + self.pair * sum(a[i] * a[i - self.hop] for i in range(self.size))
            + self.square * c * (n - 1) ** 2
            + self.cliff * (2 * n > self.size)
            + d * (a[0] == a[1] == 0)
        )

    def after(self, time):
        thermal = 8.31446261815324 * self.kelvin / 4184
        place = {state: index for index, state in enumerate(self.states)}
        rates = np.zeros((len(place), len(place)))
        for state in self.states:
            a, c, d = state
            flips = [((a, 1, d), 1, 1)] * (not c) + [((a, c, 1), 1 + sum(a), 1)] * (not d)
            for i in range(self.size):
                other = (*a[:i], 1 - a[i], *a[i + 1 :])
                if not a[i]:
                    flips.append(((other, c, d), self.on[i] * OMEGA, 2 / OMEGA))
                elif not c and not d:
                    k = self.push * (1 + (sum(a) >= 2)) / (i + 1)
                    rates[place[state], place[other, 1, 0]] += k
            for target, on, molar in flips:
                if target in place:
                    change = self.energy(target) - self.energy(state)
                    rates[place[state], place[target]] += on * molar
                    rates[place[target], place[state]] += on * math.exp(change / thermal)
        p = expm((rates - np.diag(rates.sum(axis=1))) * time)[0]
        n = np.array([sum(a) for a, _, _ in self.states])
        return {
            "mostly": p @ (2 * n > self.size),
            "square": self.copies * p @ n**2,
            "idle": self.copies * p @ [1 - c - d for _, c, d in self.states],
            "a2": self.copies * p @ [a[1] for a, _, _ in self.states],
        }


def seeds(quick, long):
    return [*range(quick), *(pytest.param(n, marks=pytest.mark.long) for n in range(quick, long))]


@pytest.mark.parametrize("seed", seeds(4, 40))
def test_the_equilibrium_of_a_random_model_is_its_twins(seed):
    twin = Twin(seed, driven=False)
    found = bridge.equilibrium(twin.model())
    for name, value in twin.after(1000).items():
        assert float(found[name]) == pytest.approx(value, rel=1e-8)


@pytest.mark.parametrize("seed", seeds(2, 20))
def test_a_random_driven_model_moves_as_its_twin(seed):
    twin = Twin(seed, driven=True)
    found = bridge.simulate(twin.model(), 0.4, points=2, method="ode")
    for name, value in twin.after(0.4).items():
        assert float(found[name].squeeze()[-1]) == pytest.approx(value, rel=1e-5)
