"""A count of molecules set against a concentration."""

import pytest

import bridge
from bridge.forms import expand_as_written
from converters.sbml.writer import write_sbml
from tests.support import OMEGA, ROOT

FAULTS = ROOT / "tests" / "fixtures" / "faults"
PARAMETERS = {
    "K": "10 nM",
    "Ka": "1e8 /M",
    "k": "2 /s",
    "kon": "1e6 /M/s",
    "koff": "0.01 /s",
    "Kd": "koff/kon",
    "K2": "2*K",
    "n": 2.5,
    "a": 2,
    "bare_K": 6,
    "tiny": 1e-8,
    "N": "6 molecules",
    "omega": "6.02214076e23*volume",
    "per_nM": "0.602214076 molecules/nM",
    "e": "-1 kcal/mol",
}


def model_with(k="1", observables=None, **keys):
    return bridge.Model(
        parameters=PARAMETERS,
        species={"R": {"initial": "10 nM", "fixed": True}, "M": 0},
        complexes={"D": {"on": {"s": 1}, "energy": "0*s"}},
        reactions={"make": {"equation": "-> M", "k": k}},
        observables={"total": "R + M", "bound": "s", "limit": "K", **(observables or {})},
        **keys,
    )


def test_it_opens_but_does_not_run(tmp_path):
    model = bridge.load(FAULTS / "hill.toml")
    assert "write [R]" in bridge.describe(model)
    bridge.save(model, tmp_path / "saved.toml")
    assert bridge.load(tmp_path / "saved.toml") == model
    for use in (bridge.check, bridge.to_sbml, bridge.to_pysb, lambda m: bridge.simulate(m, 1)):
        with pytest.raises(bridge.InputError, match=r"hill.toml:5: .* as in \(\[R\]/K\)\^2"):
            use(model)


def test_an_earlier_export_of_it_comes_back():
    model = bridge.load(FAULTS / "hill.toml")
    assert bridge.recover(write_sbml(expand_as_written(model))) == model


def test_a_conversion_by_hand_runs():
    found = bridge.simulate(FAULTS / "hand_converted.toml", 50, 2, method="ode")
    assert float(found["M"][0, -1]) == pytest.approx(1)


@pytest.mark.parametrize(
    "formula",
    [
        "R/(K + R)",
        "a*R^2/(K^2 + R^2)",
        "a*R^n/(K^n + R^n)",
        "a/(1 + (R/K)^n)",
        "a/(1 + (K/R)^2)",
        "a/(1 + Ka*R)",
        "a/(1 + R/Kd)",
        "a/(1 + R/K2)",
        "a*R/(K2 + R)",
        "a/(1 + R/(10 nM))",
        "a/(1 + R/(K*volume))",
        "a/(1 + total/K)",
        "a/(1 + bound/K)",
        "a*R/(limit + R)",
        "a/(1 + [R]/N)",
        "a/(1 + [R]/K + M/K)",
        "a*[R]/(K + R)",
        "a*exp(-R/K)",
        "a*ln(K/R)",
        "a*min(R/K, 1)",
        "a*max(R - K, 0)",
        "a*(R/K)^s",
        "k*R/K",
        "kon*R",
    ],
)
def test_in_a_rate(formula):
    model = model_with(formula)
    with pytest.raises(bridge.InputError, match=r"make\.k: .* mixes a count .* write \["):
        bridge.expand(model)


@pytest.mark.parametrize("formula", ["R/K", "(total/K)^2", "R/(K + R)", "R - limit", "[R] + M"])
def test_in_an_observable(formula):
    model = model_with(observables={"o": formula})
    for use in (bridge.expand, bridge.equilibrium):
        with pytest.raises(bridge.InputError, match=r"observables\.o: .* mixes a count"):
            use(model)


@pytest.mark.parametrize("setting", [{"K": "R"}, {"M": "R/K"}, {"a": "1/(1 + R/K)"}])
def test_in_an_event(setting):
    model = model_with(events=[{"at": 1, "set": setting}])
    with pytest.raises(bridge.InputError, match=r"events\[1\]\.set.* write \[R\]"):
        bridge.expand(model)


@pytest.mark.parametrize("formula", ["limit + k", "k*limit", "k*K^n"])
def test_other_dimensions_are_carried_too(formula):
    model = model_with(formula)
    with pytest.raises(bridge.InputError, match="wrong dimension"):
        bridge.expand(model)


@pytest.mark.parametrize("formula", ["a/(1 + R/(a*K))", "a*R/K", "k*R/(R + a*K)"])
def test_a_doubt_is_one_warning(formula):
    with pytest.warns(bridge.BridgeWarning, match=r"seems to mix .* write \[R\]") as caught:
        bridge.expand(model_with(formula))
    assert len(caught) == 1


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("a/(1 + (R/tiny)^2)", r"far less than one molecule.* write \[X\]"),
        ("a*R^n/(tiny^n + R^n)", "far less than one molecule"),
        ("a/(1 + ([R]/bare_K)^2)", 'taken for 1 mol/L or more.* "10 nM"'),
        ("a*[R]/(10 + [R])", "taken for 1 mol/L or more"),
        ("0.5*k*[R]", "taken to be in molecules/s.* `rate`"),
    ],
)
def test_a_bare_constant_of_the_other_kind(formula, message):
    with pytest.warns(bridge.BridgeWarning, match=message) as caught:
        bridge.expand(model_with(formula))
    assert len(caught) == 1


@pytest.mark.parametrize(
    ("formula", "value"),
    [
        ("a/(1 + ([R]/K)^n)", 1),
        ("a/(1 + (R/K/omega)^n)", 1),
        ("a/(1 + (R/K)^2/omega^2)", 1),
        ("a*R/(R + K*omega)", 1),
        ("a/(1 + R/(K*6.02214076e8))", 1),
        ("a/(1 + R/(K*per_nM))", 1),
        ("a/(1 + R*(1.660539 nM)/K)", 1),
        ("a*R/(bare_K + R)", 2 * 1e-8 * OMEGA / (6 + 1e-8 * OMEGA)),
        ("a/(1 + ([R]/tiny)^2)", 1),
        ("tiny + a*M", 1e-8),
        ("k*R/N", 2e-8 * OMEGA / 6),
        ("k*exp(e*M/RT)", 2),
        ("k*[R]/([R] + K*(1 + M/100))", 1),
        ("kon*[R]*R", 0.01 * 1e-8 * OMEGA),
        ("k*K^n/(K^n + Kd^n)", 1),
    ],
)
def test_what_is_right_passes_without_a_word(formula, value):
    model = model_with(formula, {"o": formula})
    assert bridge.check(model).balanced
    assert float(bridge.equilibrium(model)["o"]) == pytest.approx(value)
