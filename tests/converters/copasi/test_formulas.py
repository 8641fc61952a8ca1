"""COPASI's expression language, held against COPASI's own time course."""

import random
import re

import numpy as np
import pytest

import bridge
from converters.network.definitions import values_at_start
from converters.network.expression import NOW, Num, Op
from tests.converters.copasi.building import Cell, assert_as_in_copasi, in_copasi, read

ANYWHERE = "exp abs floor ceil sign sin cos tan sec csc cot sinh cosh tanh sech csch coth atan"
LANGUAGE = [
    *(f"{name}(x)" for name in f"{ANYWHERE} arccot arcsinh arccsch".split()),
    *(f"{name}(x/10)" for name in ("asin", "acos", "arctanh")),
    *(f"{name}(10/x)" for name in ("arcsec", "arccsc", "arccoth")),
    *(f"{name}(abs(x) + 1)" for name in ("log", "log10", "sqrt", "arccosh", "LOG")),
    *("arcsech(abs(x)/10)", "factorial(4)", "sign(0*x)", "pi*PI", "exponentiale^x"),
    *("max(x, 1)", "min(x, 1)", "MAX(x, -1, 0.5*x)", "min(x)", "min(x, infinity)"),
    *("x % 2", "7.9 % (2.9)", "(3*x) % -4.5", "x mod 1.5", "x mod -1.5", "x quot 1.5"),
    *("2^3^2", "-x^2", "2^-x", "x/2/4", "x/2*4", "1 - x - 2", "1--x", "+x", "1.e3 + 1E-2"),
    *("7 % 4*2", "2*7 % 4", "1 + 7 mod 4", "7 quot 2*2"),
    *(
        f"if(x {sign} 1, 2, 3)"
        for sign in ["<", "<=", ">", ">=", "==", "!=", "lt", "le", "gt", "ge", "eq", "ne", "LT"]
    ),
    *(
        f"if(x > 0 {word} x < 2, 2, 3)"
        for word in ["and", "&&", "or", "||", "xor", "implies", "AND"]
    ),
    *("if(not x > 1, 2, 3)", "if(!(x > 1) and TRUE, 2, 3)", "if((x > 0) == (x > 2), 2, 3)"),
    *("if(if(x > 0, x > 2, true), 2, 3)", "if(false, nan, 3)", "if(false, 2, 3)"),
]


def with_rules(formulas):
    """x runs through both signs, and is on no jump at an output time."""
    cell = Cell()
    cell.quantity("x", rule="1.7*{model.Time} - 3.2")
    for index, formula in enumerate(formulas):
        cell.quantity(f"q{index}", rule=re.sub(r"\bx\b", "{x.Value}", formula))
    return cell


@pytest.mark.parametrize("engine", ["roadrunner", "copasi"])
def test_every_function_operator_and_constant(engine):
    assert_as_in_copasi(with_rules(LANGUAGE).text(), engine=engine)


def random_number(generator, depth):
    if depth == 0:
        return generator.choice(["2", "3", "7", "1.25", "11", "-5"])
    left, right = (random_number(generator, generator.randrange(depth)) for _ in "ab")
    sign = generator.choice(["+", "-", "*", "/", "^", " % ", " mod ", " quot "])
    return generator.choice(["{}", "{}", "({})", "(-({}))"]).format(f"{left}{sign}{right}")


def random_truth(generator, depth):
    if depth == 0:
        return generator.choice(["true", "false", "1 < 2", "2 <= 1", "1 == 1", "1 != 1"])
    left, right = (random_truth(generator, generator.randrange(depth)) for _ in "ab")
    word = generator.choice(["and", "or", "xor", "implies"])
    return generator.choice(["{}", "{}", "({})", "(not {})"]).format(f"{left} {word} {right}")


def test_operators_bind_as_they_do_in_copasi():
    generator = random.Random(0)
    formulas = [f"if({random_truth(generator, 4)}, 1, 0)" for _ in range(150)]
    numbers = (random_number(generator, 3) for _ in range(400))
    formulas += [f for f in numbers if sum(sign in f for sign in ("%", "mod", "quot", "^")) < 2]
    text = with_rules(formulas).text()
    values = values_at_start(read(text))
    found = [values[f"q{index}"] for index in range(len(formulas))]
    expected = in_copasi(text, 1, 2)[0, -len(formulas) :]
    defined = np.isfinite(expected)
    assert np.isfinite(found).tolist() == defined.tolist()
    np.testing.assert_allclose(np.array(found)[defined], expected[defined], 1e-12, 1e-12)


def test_functions_that_call_functions():
    cell = Cell()
    cell.function('inner "β"', '"a b"^2 - time')
    cell.function("outer_call", '"inner \\"β\\""(time, b) * sin(b)')
    cell.quantity("q", rule="outer_call({A.Concentration}, {model.Time})")
    cell.quantity("v", rule='"Henri-Michaelis-Menten (irreversible)"({A.Concentration}, 2, 3)')
    assert_as_in_copasi(cell.text())


@pytest.mark.parametrize("draw", ["uniform(0, 1)", "NORMAL(0, 1)", "gamma(1, 2)", "poisson(3)"])
def test_a_random_number_is_refused(draw):
    name = draw.partition("(")[0].lower()
    with pytest.raises(bridge.UnsupportedError, match=rf"quantity 'q0': the random number {name}"):
        read(with_rules([f"1 + {draw}"]).text())


def test_a_random_number_is_found_in_a_rate_law_and_in_an_event():
    cell = Cell()
    cell.function("noisy", "k*uniform(0, 1)", k="parameter")
    cell.reaction("leak", "-> B", "noisy", k=1.0)
    with pytest.raises(bridge.UnsupportedError, match="reaction 'leak': function 'noisy': the ran"):
        read(cell.text())
    cell = Cell()
    cell.event("dose", "{model.Time} > 1", {"A": "1"}, delay="gamma(1, 2)")
    with pytest.raises(bridge.UnsupportedError, match="event 'dose': the random number gamma"):
        read(cell.text())


def test_a_delay_goes_into_sbml_and_is_refused_by_the_engines():
    network = read(with_rules(["delay({model.Time}, 2)"]).text())
    assert network.assignment_rules[-1].value == Op("delay", (NOW, Num(2.0)))
    assert "symbols/delay" in bridge.to_sbml(network)
    with pytest.raises(bridge.UnsupportedError, match="delay"):
        bridge.simulate(network, 1, engine="copasi", method="ode")


def test_an_order_that_copasi_does_not_keep_is_refused():
    text = with_rules(["19 % 10"]).text().replace("19%10", "(19%10) mod 4")
    with pytest.raises(bridge.UnsupportedError, match="'%' next to 'mod'"):
        read(text)


@pytest.mark.parametrize(
    ("formula", "cause"),
    [("19 +", "ends too soon"), ("19 $ 2", "from '\\$ 2'"), ("k", "name 'k'"), ("f(1)", "'f' is")],
)
def test_a_formula_that_is_not_sound(formula, cause):
    text = with_rules(["19 % 10"]).text().replace("19%10", formula)
    with pytest.raises(bridge.InputError, match=f"cell.cps: global quantity 'q0': .*{cause}"):
        read(text)
