"""`[X]`, and rates in M/s."""

import math

import libsbml
import pytest
from scipy.special import lambertw

import bridge
from bridge.engines import ENGINES
from tests.support import OMEGA, RT, sbml_of

ENZYME = bridge.Model(
    "enzyme",
    parameters={"k_max": 2, "K": "10 nM", "n": 2.5, "V": "5 nM/s", "Km": "1 uM"},
    species={"R": {"initial": "20 nM", "fixed": True}, "M": 0, "S": 1200, "P": 0},
    complexes={
        "site": {
            "ligands": {"p": "R"},
            "on": {"s": 1e7},
            "energy": "(p - 11)*s",
            "copies": 4,
            "states": {"full": ["s"]},
        }
    },
    reactions={
        "make": {"equation": "-> M", "k": "k_max / (1 + ([R]/K)^n)"},
        "decay": {"equation": "M ->", "k": 1},
        "convert": {"equation": "S -> P", "rate": "V*[S]/(Km + [S])"},
    },
    observables={"total": "S + P", "c": "[total]", "held": "[s]/(K + [s])", "named": "[full]"},
)
BOUND = 4 / (1 + math.exp(-11 / RT) / 2e-8)


def substrate(time, omega=OMEGA):
    """The closed form of Michaelis and Menten's equation, in molecules."""
    start = 1200 / omega / 1e-6
    return lambertw(start * math.exp(start - 5e-3 * time)).real * 1e-6 * omega


def at_end(model, until=200, **options):
    return bridge.simulate(model, until, 2, method="ode", **options).isel(run=0, time=-1)


def assert_enzyme(end, omega=OMEGA):
    assert float(end["M"]) == pytest.approx(2 / (1 + 2**2.5), rel=1e-4)
    assert float(end["S"]) == pytest.approx(substrate(200, omega), rel=1e-4)
    assert float(end["c"]) * omega == pytest.approx(1200, rel=1e-4)
    assert float(end["named"]) * omega == pytest.approx(BOUND, rel=1e-4)
    assert float(end["held"]) == pytest.approx(BOUND / (1e-8 * omega + BOUND), rel=1e-4)


@pytest.mark.parametrize("engine", [name for name in ENGINES if name != "native"])
def test_by_ode(engine):
    assert_enzyme(at_end(ENZYME, engine=engine))


@pytest.mark.parametrize("form", ["states", "variables"])
def test_by_ssa(form):
    end = bridge.simulate(ENZYME, 200, 2, runs=100, seed=1, jobs=1, form=form).isel(time=-1)
    assert float(end["S"].mean()) == pytest.approx(substrate(200), abs=7)
    assert (end["c"] * OMEGA).values == pytest.approx(1200)
    assert end["held"].values == pytest.approx((end["s"] / (1e-8 * OMEGA + end["s"])).values)


def test_it_follows_the_volume():
    assert_enzyme(at_end(ENZYME.with_values(volume="3 fL")), 3 * OMEGA)


@pytest.mark.parametrize(
    ("file", "form"),
    [
        ("m.toml", "states"),
        ("m.xml", "states"),
        ("m.py", "states"),
        ("m.omex", "states"),
        pytest.param("m.cps", "states", marks=pytest.mark.long),
        pytest.param("m.bngl", "rules", marks=pytest.mark.long),
        pytest.param("m.py", "energy", marks=pytest.mark.long),
    ],
)
def test_exports(tmp_path, file, form):
    bridge.save(ENZYME, tmp_path / file, form=form)
    assert_enzyme(at_end(tmp_path / file))


@pytest.mark.parametrize("export", [bridge.to_sbml, bridge.to_pysb])
def test_it_comes_back(export):
    assert bridge.recover(export(ENZYME)) == ENZYME


def test_the_units_of_the_sbml():
    document = libsbml.readSBMLFromString(bridge.to_sbml(plain(rate="V*[A]/(K + [A])")))
    assert document.checkConsistency() == 0


def test_equilibrium():
    found = bridge.equilibrium(ENZYME, {"volume": [1e-15, 2e-15]})
    omega = OMEGA * found["volume"].values / 1e-15
    assert found["c"].values * omega == pytest.approx(1200)
    assert found["held"].values == pytest.approx(BOUND / (1e-8 * omega + BOUND))


def plain(rate="0", **keys):
    parameters = {"V": "2 nM/s", "K": "1 uM", "bare_K": 1e-6, "k": "0.5 /s", "k2": "1e6 /M/s"}
    parameters |= {"n": 1.7, "a": 3, "omega": OMEGA, "N": "100 molecules", "kon": 1e6}
    return bridge.Model(
        parameters=parameters,
        species={"A": {"initial": "1 uM", "fixed": True}, "B": 0, "C": 7},
        reactions={"make": {"equation": "-> B", "rate": rate}},
        **{"observables": {"c": "[A]"}} | keys,
    )


@pytest.mark.parametrize(
    ("rate", "events"),
    [
        ("V", 2e-9 * OMEGA),
        ("k*[A]", 5e-7 * OMEGA),
        ("k*c", 5e-7 * OMEGA),
        ("0.5*k2*[A]²", 5e-7 * OMEGA),
        ("V*[A]^n/(K^n + [A]^n)", 1e-9 * OMEGA),
        ("V*[A]^n/(bare_K^n + [A]^n)", 1e-9 * OMEGA),
        ("a*V/(1 + ([A]/bare_K)^2)", 3e-9 * OMEGA),
        ("V*bare_K/(bare_K + [A])", 1e-9 * OMEGA),
        ("V*bare_K^n/(bare_K^n + [A]^n)", 1e-9 * OMEGA),
        ("k*([A]/bare_K)/(1 + [A]/bare_K)", 0.25),
        ("k*[N]", 50),
        ("a*[A]/(K + [A])", 1.5),
        ("k*C*[A]/(K + [A])", 1.75),
        ("kon*[A]*C", 7),
        ("k*[A]*omega", 5e-7 * OMEGA),
        ("k*[A]*6.02214076e23*volume", 5e-7 * OMEGA),
        ("V*omega", 2e-9 * OMEGA),
    ],
)
def test_a_rate_is_in_events_or_in_molar(rate, events):
    assert float(at_end(plain(rate), 1)["B"]) == pytest.approx(events, rel=1e-6)


def test_a_bare_factor_keeps_a_rate_in_events():
    with pytest.warns(bridge.BridgeWarning, match="in events/s, not in M/s") as caught:
        assert float(at_end(plain("2*V"), 1e9)["B"]) == pytest.approx(4)
    assert len(caught) == 1


def test_other_units_of_amount_and_time():
    model = plain("k*[A]", units={"amount": "nmol", "time": "min"}, volume="2 mL")
    assert float(at_end(model, 1)["B"]) == pytest.approx(0.5 * 60 * 1e-6 * 2e-3 * 1e9)


@pytest.mark.parametrize(
    ("value", "amount"),
    [("[A]/2", 5e-7 * OMEGA), ("c", 1e-6 * OMEGA), ("10*[A]/K", 10), ("[A]*omega", 1e-6 * OMEGA)],
)
def test_events(value, amount):
    model = plain(events=[{"at": 1, "set": {"B": value, "K": "3*[A]"}}])
    end = at_end(model, 2, outputs=["B", "K"])
    assert (float(end["B"]), float(end["K"]) * 1e6) == pytest.approx((amount, 3))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"rate": "a*[A]"}, "could be in M/s or in events/s"),
        ({"rate": "k*[A]/0.05"}, "could be in M/s or in events/s"),
        ({"rate": "V*bare_K/[A]"}, "could be in M/s or in events/s"),
        ({"events": [{"at": 1, "set": {"B": "[A]/0.001"}}]}, "a concentration or a count"),
        ({"observables": {"f": "C/(B + C)", "o": "[f]"}}, "f is a plain number"),
        ({"rate": "k*[K]"}, "K is a concentration already"),
        ({"rate": "k*[c]"}, "c is a concentration already"),
        ({"rate": "k*[bare_K]"}, "a parameter with no unit"),
        ({"rate": "[k]"}, "brackets go round an amount"),
        ({"rate": "k*[A + B]"}, r"write \[A\] \+ \[B\]"),
        ({"rate": "k*[A"}, "']' is missing"),
        ({"rate": "k[A]"}, "a product needs"),
        ({"rate": "k*[a1]"}, "unknown name 'a1'"),
        ({"rate": "k*[make]"}, "'make' is a reaction"),
        ({"rate": "k2*[A]^3"}, r"k2\*\[A\]\^3 is in M\^2/s"),
        ({"observables": {"o": "exp([A])"}}, "takes a plain number"),
        ({"events": [{"at": "[A]", "set": {"B": 1}}]}, "can stand only in"),
        ({"complexes": {"D": {"on": {"s": "[A]"}, "energy": "s"}}}, "can stand only in"),
        ({"complexes": {"D": {"on": {"s": 1}, "energy": "s"}}, "rate": "k*[s]"}, "observable"),
    ],
)
def test_refusals(keys, message):
    with pytest.raises(bridge.InputError, match=message):
        plain(**keys)


def test_an_included_species_is_in_its_own_compartment(tmp_path):
    homes = {"A": ("cell", 2e-3), "B": ("medium", 0.5)}
    compartments = "".join(
        f'<compartment id="{home}" size="{size}" constant="true"/>' for home, size in homes.values()
    )
    species = "".join(
        f'<species id="{name}" compartment="{home}" initialConcentration="1e-6" constant="false" '
        'hasOnlySubstanceUnits="false" boundaryCondition="false"/>'
        for name, (home, _) in homes.items()
    )
    (tmp_path / "two.xml").write_text(
        sbml_of(
            '<model id="two" substanceUnits="mole" volumeUnits="litre" timeUnits="second">'
            f"<listOfCompartments>{compartments}</listOfCompartments>"
            f"<listOfSpecies>{species}</listOfSpecies></model>"
        )
    )
    include = [str(tmp_path / "two.xml")]
    observables = {"a": "[A]/(1 nM)", "b": "[B]/(1 nM)"}
    model = bridge.Model(
        include=include,
        reactions={"make": {"equation": "-> B", "rate": "5 nM/s"}},
        observables=observables,
        events=[{"at": 1, "set": {"A": "2*[B]"}}],
    )
    end = at_end(model, 2)
    assert (float(end["a"]), float(end["b"])) == pytest.approx((2010, 1010))
    end = at_end(bridge.Model(include=include, observables=observables), 1)
    assert (float(end["a"]), float(end["b"])) == pytest.approx((1000, 1000))
    with pytest.raises(bridge.UnsupportedError, match="cell, medium, not in one volume"):
        bridge.Model(include=include, observables={"both": "A + B", "c": "[both]"})


def dosed(value):
    return bridge.Model(
        species={"D": 7},
        reactions={"clear": {"equation": "D ->", "k": 1e-12}},
        events=[{"at": 1, "set": {"D": value}}],
    )


@pytest.mark.parametrize("engine", ["native", "roadrunner", "copasi"])
def test_a_dose_is_rounded_for_ssa(engine):
    with pytest.warns(bridge.BridgeWarning, match="rounded to whole molecules"):
        found = bridge.simulate(dosed("[D] + 1 uM"), 2, 2, engine, "ssa", seed=1)
    assert float(found["D"][0, -1]) == pytest.approx(7 + 602)


@pytest.mark.parametrize("engine", ["native", "roadrunner", "copasi"])
def test_a_fraction_of_a_count_is_not_rounded(engine):
    with pytest.raises(bridge.BridgeError, match="fractional"):
        bridge.simulate(dosed("D/2"), 2, 2, engine, "ssa", seed=1)


def test_the_floor_of_a_concentration_is_refused():
    with pytest.raises(bridge.InputError, match="would round to whole mol/L"):
        dosed("floor([D] + 1 uM)")
