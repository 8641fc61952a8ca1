import contextlib
import math

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import bridge
from bridge.syntax.equation import parse_equation
from bridge.syntax.formula import parse_formula
from converters.errors import collected_warnings
from converters.network.expression import number, show

VALUES = {"x": 2.0, "E": 3.0, "lambda": 5.0, "ΔG": 7.0, "s": 11.0, "RT": 0.6}


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1 + x*E^2", 19),
        ("x**E**2", 512),
        ("-x^2", -4),
        ("x^-1", 0.5),
        ("12/x/E", 2),
        ("12/x*E", 18),
        ("lambda - E - x", 0),
        ("ΔG − x × E · 2", -5),
        ("x²", 4),
        ("x\u00a0+\u202f1", 3),
        ("ln(exp(x)) + log10(100) + sqrt(4) + max(1, x, 0)", 8),
        ("∞", math.inf),
        ("15 nM", 1.5e-8),
        ("1.35 µM", 1.35e-6),
        ("1.35 μM", 1.35e-6),
        ("1.35uM", 1.35e-6),
        ("5 h", 18000),
        ("0.025 /min", 0.025 / 60),
        ("0.025 1/min", 0.025 / 60),
        ("0.025 min^-1", 0.025 / 60),
        ("7×10^8 M⁻¹ s⁻¹", 7e8),
        ("7×10⁸ M-1 s-1", 7e8),
        ("2 /nM/min", 2e9 / 60),
        ("-52 kJ/mol", -52 / 4.184),
        ("3 kT", 1.8),
        ("1 fL", 1e-15),
        ("1 um^3", 1e-15),
        ("1e-20 mol", 6022.14076),
        ("ln(2) / (30 min)", math.log(2) / 1800),
        ("0.5 /s", 0.5),
        ("22 / s", 2),
    ],
)
def test_value(text, value):
    assert number(parse_formula(text, VALUES), VALUES) == pytest.approx(value, rel=1e-13)


def test_a_name_that_is_also_a_unit_is_pointed_out():
    with pytest.warns(bridge.BridgeWarning, match="'22 /s' for the unit"):
        assert number(parse_formula("22/s", VALUES), VALUES) == 2


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("E x", r"needs a '\*'(?s:.*)write E\*x"),
        ("2x", r"write 2\*x"),
        ("x (1 + E)", r"write x\*\("),
        ("0,5*x", r"decimal comma(?s:.*)write 0\.5"),
        ("lamda", "did you mean 'lambda'"),
        ("15 nm3", "unknown unit or name 'nm3'"),
        ("(1 + x", r"'\)' is missing"),
        ("1 +", "ends too soon"),
        ("expp(1)", "unknown function 'expp'"),
        ("1e999", "too large"),
        ("__import__('os')", "unknown function"),
        ("(" * 500 + "1" + ")" * 500, "nested deeper"),
    ],
)
def test_fault(text, message):
    with pytest.raises(bridge.BridgeError, match=message):
        parse_formula(text, VALUES)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2 A + B <-> C", ({"A": 2, "B": 1}, {"C": 1}, True)),
        ("A + A → 3*B", ({"A": 2}, {"B": 3}, False)),
        ("2A ⇌ ∅", ({"A": 2}, {}, True)),
        ("-> A", ({}, {"A": 1}, False)),
    ],
)
def test_equation(text, expected):
    assert parse_equation(text, "ABC") == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("A = B", "one arrow"),
        ("A -> D", "unknown species 'D'"),
        ("0.5 A ->", "whole number"),
        ("->", "empty"),
    ],
)
def test_equation_fault(text, message):
    with pytest.raises(bridge.InputError, match=message):
        parse_equation(text, list("ABC"))


PIECES = [
    *VALUES,
    *"+-*/^(), ×²⁻¹∞.e",
    "1",
    "10",
    "0",
    "2.5",
    "1e308",
    "nM",
    "h",
    "kT",
    "min",
    "exp(",
    "->",
    "<->",
]
TEXTS = st.text(max_size=30) | st.lists(st.sampled_from(PIECES), max_size=12).map("".join)
# Few random texts are formulas, and those are short.
ATOMS = [*VALUES, "0", "1", "2.5", "10", "400", "1e308", "∞", "5 nM", "3 kT", "2 /h", "10⁻¹", "x²"]
SHAPES = ["{}+{}", "{}-{}", "{}*{}", "{}/{}", "{} / {}", "{}^{}", "({})", "-{}", "min({}, {})"]
FORMULAS = st.recursive(
    st.sampled_from(ATOMS),
    lambda inner: st.builds(str.format, st.sampled_from([*SHAPES, "sqrt({})"]), inner, inner),
    max_leaves=8,
)


@settings(max_examples=1500)
@given(TEXTS | FORMULAS)
@example("(10)^400")
@example("1 / 1e1^1e308")
def test_any_text_is_a_formula_that_prints_back_or_an_error(text):
    with collected_warnings():
        try:
            formula = parse_formula(text, VALUES)
        except bridge.BridgeError:
            return
        again = parse_formula(show(formula).replace("/", " / "), VALUES)
    assert number(again, VALUES) == pytest.approx(number(formula, VALUES), nan_ok=True)


@settings(max_examples=500)
@given(TEXTS)
def test_any_text_is_an_equation_or_an_error(text):
    with contextlib.suppress(bridge.BridgeError):
        reactants, products, _ = parse_equation(text, VALUES)
        assert all(count > 0 for count in [*reactants.values(), *products.values()])
