"""Each mistake gets its file, line, key and cause."""

import contextlib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bridge
from converters.errors import collected_warnings

GOOD = """format = 1
volume = "1 fL"

[parameters]
e1 = -12
k = 1e7

[species]
X = 10

[complexes.C]
ligands.p = { species = "X" }
on = { s1 = "k", s2 = "k" }
energy = "(p + e1)*s1 + (p + e1)*s2"

[reactions]
decay = { equation = "X ->", k = 0.1 }
"""
ENERGY = '(p + e1)*s2"'

FAULTS = [
    (
        "e1)*s2",
        "e_1)*s2",
        r"m.toml:14: complexes.C.energy: unknown name 'e_1'(?s:.*)\^\^\^ did you mean 'e1'",
    ),
    (
        "energy =",
        "enrgy =",
        "m.toml:14: complexes.C.enrgy: unknown key 'enrgy'; did you mean 'energy'",
    ),
    ("[species]", "[specis]", "m.toml:8: specis: unknown key(?s:.*)did you mean 'species'"),
    ("format = 1", "format = 2", "m.toml:1: format: format 2 is newer"),
    ("format = 1", "", "begins with `format = 1`"),
    ("e1 = -12", "e1 = -12,5", r"m.toml:5: not valid TOML(?s:.*)write -12\.5"),
    ("X = 10", "X = 15 nM", 'm.toml:9(?s:.*)goes in quotes: "15 nM"'),
    (
        "e1 = -12",
        'e1 = "5 h"',
        "m.toml:14: complexes.C.energy: wrong dimension: e1 is in s, but this needs kcal/mol",
    ),
    ("k = 1e7", 'k = "3 /s"', r"m.toml:13: complexes.C.on.s1: wrong dimension(?s:.*)needs 1/M/s"),
    ("k = 0.1", 'k = "15 nM"', "m.toml:17: reactions.decay.k: wrong dimension"),
    ("k = 0.1", 'rate = "X/(X + 5 nM)"', "a species in a formula is a count of molecules"),
    ('"1 fL"', '"1 s"', "m.toml:2: volume: wrong dimension"),
    ("X = 10", 'X = "3 kT"', "m.toml:9: species.X: wrong dimension"),
    ("X = 10", "X = -1", "not negative"),
    ("X = 10", "X = true", "expected a number"),
    ("X = 10", "X = 10\nk = 1", "m.toml:10: species.k: 'k' is already a parameter"),
    ("k = 1e7", "k = 1e7\nRT = 0.59", "set at the top of the file"),
    (
        "k = 1e7",
        'k = "2*j"\nj = "k"',
        "defined in a cycle: k → j → k|defined in a cycle: j → k → j",
    ),
    ("k = 1e7", "k = -1", "an on rate must be finite and not negative"),
    ("k = 1e7", "k = nan", "not a number"),
    ("k = 1e7", 'k = "9^9^9^9"', "m.toml:6: parameters.k: .* overflows"),
    ("k = 1e7", 'k = "X"', "'X' is a species; a name here must be a parameter"),
    ("k = 0.1", 'k = "0.1 - s1"', r"the rate is -0.9 in the state 10 \(s1=1, s2=0\)"),
    ("k = 0.1", "k = [1, 2]", "-> needs one value"),
    ("k = 0.1", "k = 1, rate = 1", "either `k`"),
    ('species = "X"', 'species = "Y"', "ligands.p.species: unknown species 'Y'"),
    (ENERGY, 'exp(p)*s2"', "linear in the ligand's symbol 'p'"),
    (ENERGY, 'p^2*s2"', "linear in the ligand's symbol 'p'"),
    (ENERGY, 'k*p*s2"', "must be a plain number"),
    (ENERGY, 'e1*s3"', "unknown name 's3'"),
    (ENERGY, 'e1*loop"', "a variable is declared in `on`"),
    (ENERGY, '0.5*p*s2"', r"state 01 \(s1=0, s2=1\) would hold 0.5 molecules of X"),
    (ENERGY, '(-p)*s2"', r"state 01 \(s1=0, s2=1\) would hold -1 molecules of X"),
    (ENERGY, 'p*s1*s2"', r"from the state .* would release fewer than zero"),
    (ENERGY, 'p*s2 + inf*(1 - s1)"', "the initial state 00 .* is forbidden"),
    (ENERGY, 'p*s2 - inf*s1*s2"', "minus infinity"),
    (ENERGY, '(p + 500)*s2"', "the off rate of s2 overflows"),
    (ENERGY, 'p*s2 + inf*(s1 - s2)^2"', r"1 allowed state\(s\) can't be reached .* 11"),
    ('s2 = "k"', "s2 = 0", r"2 allowed state\(s\) can't be reached"),
    ('s2 = "k"', 's2 = "k*s2"', "can't depend on 's2' itself"),
    ("[reactions]", '[observables]\nR = "1/(1 - s1)"\n[reactions]', "averaged state by state"),
    (
        "[reactions]",
        '[[events]]\nat = "5 nM"\nset = { k = 1 }\n[reactions]',
        r"m.toml:17: events\[1\].at: wrong dimension",
    ),
    ("[reactions]", "[[events]]\nat = 5\nset = { e1 = inf }\n[reactions]", "to or from infinity"),
    ("[reactions]", "[[events]]\nat = 5\nset = { s1 = 1 }\n[reactions]", "not a variable"),
    ("format = 1", 'format = 1\ninclude = ["m.toml"]', "include one another in a cycle"),
    ("format = 1", 'format = 1\ninclude = ["other.py"]', "reading this would run it"),
    (
        "format = 1",
        'format = 1\ninclude = ["gone.toml"]',
        "m.toml:2: include: .*gone.toml: can't be read",
    ),
]


@pytest.mark.parametrize(("old", "new", "message"), FAULTS)
def test_fault(tmp_path, old, new, message):
    assert old in GOOD
    (tmp_path / "m.toml").write_text(GOOD.replace(old, new), encoding="utf-8")
    with pytest.raises(bridge.BridgeError, match=message):
        bridge.expand(tmp_path / "m.toml")


def test_the_model_that_the_faults_start_from_is_good():
    assert len(bridge.expand(GOOD).species) == 5


def test_python_has_the_same_validation():
    with pytest.raises(bridge.InputError, match=r"^complexes\.C\.energy: unknown name 'e'"):
        bridge.Model(complexes={"C": {"on": {"s": 1}, "energy": "e*s"}})


def test_a_product_of_forty_sums_is_refused():
    on = {f"{letter}{i}": 1 for letter in "ab" for i in range(40)}
    with pytest.raises(bridge.LimitError, match="expands past the limit"):
        bridge.Model(
            complexes={"C": {"on": on, "energy": "*".join(f"(a{i} + b{i})" for i in range(40))}}
        )


def test_deep_nesting_is_refused():
    with pytest.raises(bridge.LimitError, match="nested too deeply"):
        bridge.load("format = 1\nname = " + "[" * 100_000 + "]" * 100_000)


def test_a_small_factor_is_not_silently_given_a_unit():
    with pytest.warns(bridge.BridgeWarning, match="a bare number in it is taken to be in 1/s\\^2"):
        bridge.Model(
            parameters={"tau": "5 h"},
            species={"A": 1},
            reactions={"r": {"equation": "A ->", "k": "2*tau"}},
        )


ANYTHING = st.recursive(
    st.sampled_from(
        ["", "X", "s1", "k", "p", "C", "inf", "X ->", 0, 1, -1, 0.5, 10**400, float("inf"), True]
    ),
    lambda inner: (
        st.lists(inner, max_size=2)
        | st.dictionaries(
            st.sampled_from(
                ["s1", "X", "at", "set", "from", "to", "on", "state", "species", "initial"]
            ),
            inner,
            max_size=3,
        )
    ),
    max_leaves=4,
)
PLACES = [
    *[
        (key,)
        for key in (
            "name",
            "volume",
            "RT",
            "units",
            "parameters",
            "species",
            "complexes",
            "reactions",
            "observables",
            "events",
            "format",
        )
    ],
    *[
        ("complexes", "C", key)
        for key in ("on", "energy", "ligands", "copies", "initial", "transitions", "states")
    ],
    ("complexes", "C", "ligands", "p"),
    ("species", "X"),
    ("reactions", "decay", "k"),
    ("reactions", "decay", "equation"),
]


@settings(max_examples=1000)
@given(st.sampled_from(PLACES), ANYTHING)
def test_any_value_under_any_key_is_a_network_or_an_error(place, value):
    tables = table = bridge.load(GOOD).to_dict()
    for key in place[:-1]:
        table = table[key]
    table[place[-1]] = value
    with contextlib.suppress(bridge.BridgeError), collected_warnings():
        assert bridge.expand(bridge.Model.from_dict(tables)).compartments
