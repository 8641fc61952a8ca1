"""Driven steps and `exclusive`, as a model file states them."""

import math
import re

import pytest

import bridge
from bridge.model.components import Pattern
from bridge.model.states import count_states
from bridge.model.steps import driven_steps_of
from bridge.model.writing import toml_text

GOOD = """format = 1
parameters = { k_cat = "2 /M/s" }
species = { X = 10, ATP = "1 mM", ADP = 0 }

[complexes.P]
ligands.p = "X"
on = { a = 1e7, m = 0, n = 1, q = 1 }
energy = "(p - 10)*a"
exclusive = [["m", "q"]]

[[complexes.P.driven]]
name = "mark"
from = { a = 1, m = 0 }
to = { m = 1 }
k = "k_cat*(1 + n)"
equation = "ATP -> ADP"
"""
STEP = GOOD[GOOD.index("from =") :]


def read(old="", new=""):
    assert old in GOOD
    return bridge.Model.from_toml(GOOD.replace(old, new), "m.toml")


def test_a_step_is_blocked_only_where_it_would_end_in_a_forbidden_state():
    (step,) = driven_steps_of(read().complexes["P"])
    assert (step.before, step.after) == (Pattern.of({"a": 1, "m": 0}), Pattern.of({"a": 1, "m": 1}))
    assert step.blocked_after == (Pattern.of({"q": 1}),)
    assert (step.driven.reactants, step.driven.products) == ({"ATP": 1}, {"ADP": 1})
    assert (step.context, step.driven.order) == (["n"], 1)


@pytest.mark.parametrize(
    ("step", "exchange"),
    [
        ('from = { a = 0 }\nto = { a = 1 }\nk = "1e6 /M/s"', ([1], [0])),
        ("from = { a = 1 }\nto = { a = 0 }\nk = 1\nconverts = true", ([0], [0])),
        ('from = { a = 1 }\nto = { a = 0 }\nk = "3 /s * [ATP]/(1 mM + [ATP])"', ([0], [1])),
    ],
)
def test_ligands_are_taken_up_or_released(step, exchange):
    (found,) = driven_steps_of(read(STEP, step).complexes["P"])
    assert [found.exchange(change) for change in found.changes()] == [exchange]


def test_to_may_set_what_from_leaves_open():
    complex_ = read(STEP, "from = { a = 1 }\nto = { a = 0, m = 0 }\nk = 1").complexes["P"]
    found = [(step.before.ones, step.after.ones) for step in driven_steps_of(complex_)]
    assert found == [({"a"}, set()), ({"a", "m"}, set())]


def test_exclusive_leaves_one_of_each_list():
    assert count_states(read('["m", "q"]', '["m", "n", "q"]').complexes["P"]) == 2 * 4


def test_a_saved_model_keeps_its_steps():
    assert bridge.Model.from_toml(toml_text(read().to_dict())) == read()


def test_included_steps_add_up(tmp_path):
    (tmp_path / "base.toml").write_text(GOOD)
    more = "[[complexes.P.driven]]\nfrom = { m = 1 }\nto = { m = 0 }\nk = 1"
    model = bridge.Model.from_toml(
        f'format = 1\ninclude = "base.toml"\n{more}', tmp_path / "m.toml"
    )
    assert [step.name for step in model.complexes["P"].driven] == ["mark", "drive_m"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "a = 1, m = 0",
            "q = 1, m = 1",
            "13: complexes.P.driven[1].from: `from` matches no allowed",
        ),
        ("a = 1, m = 0", "q = 1, m = 0", "14: complexes.P.driven[1].to: `to` leads to a forbidden"),
        ("to = { m = 1 }", "to = { a = 1 }", "14: complexes.P.driven[1].to: `to` changes nothing"),
        ("to = { m = 1 }", "to = { z = 1 }", "driven[1].to.z: unknown variable 'z'"),
        ("a = 1, m = 0", "a = 1", "say in `from` what 'm' was"),
        ("ATP -> ADP", "GTP -> ADP", "16: complexes.P.driven[1].equation: unknown species 'GTP'"),
        ("ATP -> ADP", "ATP <-> ADP", "a driven step goes one way"),
        ("k_cat*(1 + n)", "2 /s", "15: complexes.P.driven[1].k: wrong dimension"),
        ("k_cat*(1 + n)", "-1", "must be finite and not negative"),
        ("k_cat*(1 + n)", "k_cat*[n]/(1 nM)", "n is one copy's 0 or 1"),
        ('k = "k_cat*(1 + n)"', "", "the key 'k' is missing"),
        ('k = "k_cat*(1 + n)"', "rate = 1", "unknown key 'rate'"),
        (STEP, "from = { m = 0 }\nto = { a = 1, m = 1 }\nk = 1", "takes up 0 X from some states"),
        ('[["m", "q"]]', '["m", "q"]', "9: complexes.P.exclusive: expected a list of lists"),
        ('["m", "q"]', '["m", "m"]', "two or more variables, each once"),
        ('["m", "q"]', '["m", "z"]', "unknown variable 'z'"),
    ],
)
def test_a_mistake_is_located(old, new, message):
    with pytest.raises(bridge.BridgeError, match=re.escape(message)):
        read(old, new)


def test_marks_in_order():
    """The first site's product is over no sites at all."""
    mark = {
        "for": "i in 1..3",
        "from": {"m[i]": 0},
        "to": {"m[i]": 1},
        "k": "prod(m[j] for j in 1..i - 1)",
    }
    model = bridge.Model(complexes={"P": {"on": {"m[1..3]": 0}, "driven": [mark]}})
    found = bridge.simulate(model, 1, 2, method="ode").isel(run=0, time=-1)
    poisson_tails = [1 - partial / math.e for partial in (1, 2, 2.5)]
    assert [float(found[f"m{i}"]) for i in (1, 2, 3)] == pytest.approx(poisson_tails, rel=1e-6)


def test_the_unit_of_k_is_explained():
    step = {"from": {"t": 1}, "to": {"t": 0, "d": 1}, "k": "0.5 /s"}
    ras = {
        "ligands": {"p": "GTP", "q": "GDP"},
        "on": {"t": 1e6, "d": 1e6},
        "exclusive": [["t", "d"]],
        "energy": "(p - 11)*t + (q - 11)*d",
        "driven": [step],
    }
    with pytest.raises(bridge.InputError, match=r"takes up GDP.*add converts = true"):
        bridge.Model(species={"GTP": 100, "GDP": 10}, complexes={"Ras": ras})


def test_a_group_at_each_site_is_shown_its_cure():
    table = {"on": {"s[1..3]": 1, "x[1..3]": 1}, "energy": "0", "exclusive": [["s[i]", "x[i]"]]}
    with pytest.raises(bridge.InputError, match=r"sum\(inf\*s\[i\]\*x\[i\] for"):
        bridge.Model(complexes={"E": table})
