"""Temperatures, comparisons, a complex's copies, and units as people type them."""

import math
import re

import pytest

import bridge
from bridge.syntax.formula import parse_formula, typed
from converters.network.expression import number

SWITCH = """format = 1
temperature = "310 K"
parameters = { K = "50 nM", K_a = "1e8 /M" }
species = { X = 10, Y = 0 }

[complexes.DNA]
copies = 4
on = { s = 1 }
energy = "0.5*s"

[reactions]
make = { equation = "-> Y", k = "2*DNA*([X] < K)" }

[observables]
fraction = "s / DNA"
free = "DNA - s"
"""


def switch(old="", new=""):
    assert old in SWITCH
    return bridge.Model.from_toml(SWITCH.replace(old, new), "m.toml")


@pytest.mark.parametrize("text", ['"310 K"', '"36.85 °C"', '"36.85C"', '"36.85 degC"', "310"])
def test_a_temperature_sets_rt(text):
    assert switch('"310 K"', text).values["RT"] == pytest.approx(0.616033, abs=5e-7)


def test_the_later_of_rt_and_temperature_holds(tmp_path):
    assert switch().with_values(RT=0.5).values["RT"] == 0.5
    (tmp_path / "base.toml").write_text("format = 1\nRT = 0.5")
    text = 'format = 1\ninclude = "base.toml"\ntemperature = "310 K"'
    for model in (
        bridge.Model(RT=0.5).with_values(temperature="310 K"),
        bridge.Model.from_toml(text, tmp_path / "m.toml"),
    ):
        assert model.values["RT"] == switch().values["RT"]
    with pytest.raises(bridge.InputError, match="give one of the two"):
        switch().with_values(RT=0.5, temperature="310 K")


def test_a_parameter_may_still_be_called_temperature():
    model = bridge.Model(parameters={"temperature": 1}).with_values(temperature=2)
    assert (model.values["temperature"], model.values["RT"]) == (2, 0.6)


def test_a_scan_of_the_temperature_and_a_fraction_of_the_copies():
    found = bridge.equilibrium(switch(), scan="temperature=0°C:100°C:2")
    expected = [1 / (1 + math.exp(0.5 * 4184 / 8.314462618 / t)) for t in (273.15, 373.15)]
    assert found["temperature"].values.tolist() == [273.15, 373.15]
    assert found["fraction"].values == pytest.approx(expected)
    assert found["free"].values == pytest.approx([4 - 4 * each for each in expected])


@pytest.mark.parametrize(("amount", "made"), [(10, 8), (40, 0)])
def test_a_rate_may_compare_and_name_the_copies(amount, made):
    found = bridge.simulate(switch().with_values(X=amount), 1, points=2, method="ode")
    assert float(found["Y"].squeeze()[-1]) == pytest.approx(made)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("x + 1 > 2*x", 0),
        ("(x <= 2) + (x >= 2) + (x == 2) + (x != 2) + (x < 2)", 3),
        ("1 < x ≤ 2", 1),
        ("3 > 2 > x", 0),
        ("max(x > 5, x > 1)", 1),
        ("-7 % 3", 2),
        ("3*x % 4*5", 10),
        ("sum(i*j for i in 1..3 for j in i + 1..3)", 11),
        ("prod(x + m for m in 1..3 if m != 2)", 15),
        ("1e8 /(M*s)", 1e8),
        ("6 /(nM min)", 1e8),
        ("6 1/(nM·min)", 1e8),
        ("6 (nM*min)^-1", 1e8),
        ("60 /(uM^2*min)", 1e12),
        ("8/(x*L)", 1),
        ("8 /(L*L)", 0.5),
    ],
)
def test_value(text, value):
    values = {"x": 2.0, "L": 4.0}
    formula = parse_formula(text, values)
    assert number(formula, values) == pytest.approx(value)
    assert number(parse_formula(typed(formula), values), values) == pytest.approx(value)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("format = 1", "format = 1\nRT = 0.6", "m.toml:3: temperature: the temperature sets RT"),
        ('"310 K"', "37", 'give the temperature its unit: "37 °C"'),
        ('"310 K"', '"98 °F"', 'expected a temperature such as "310 K"'),
        ('"310 K"', '"-300 °C"', "above absolute zero"),
        ("X = 10", 'X = "50 nm"', 'a concentration has a capital M, as in "50 nM"'),
        ("50 nM", "50 nm", 'a concentration has a capital M, as in "50 nM"'),
        ("([X] < K)", "1/(1 + ([X]/(50 nm))^3)", "is a length. nm, um and mm are lengths"),
        ("0.5*s", "-RT*ln(K_a)*s", "as in ln(K_a * (1 M))"),
        ("[X] < K", "X < K", "For its concentration, write [X]"),
        ("[X] < K", "[X] < 1 min", "can't be added or compared"),
        ("[X] < K", "[X] = K", "to compare, write =="),
        ("0.5*s", "DNA*s", "Make its `copies` a parameter"),
    ],
)
def test_a_mistake_is_shown_its_cure(old, new, message):
    with pytest.raises(bridge.BridgeError, match=re.escape(message)):
        bridge.expand(switch(old, new))


def test_the_cure_for_a_logarithm_works():
    model = switch("0.5*s", "-RT*ln(K_a * (1 M))*s/20")
    weight = 1e8 ** (1 / 20)
    assert float(bridge.equilibrium(model)["fraction"]) == pytest.approx(weight / (1 + weight))
