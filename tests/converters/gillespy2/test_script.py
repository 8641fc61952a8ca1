"""The exported script alone, against closed forms."""

import math
import runpy

import numpy as np
import pytest

import bridge
from converters.errors import BridgeWarning
from tests.support import OMEGA, mathml, sbml_of


@pytest.fixture
def script(tmp_path):
    def exported(model, **options):
        bridge.save(model, tmp_path / "m.py", to="gillespy2", **options)
        return runpy.run_path(str(tmp_path / "m.py"))

    return exported


def converting(count, k=1e-7):
    return bridge.Model(
        parameters={"n": count},
        species={"A": "n", "B": 0},
        reactions={"convert": {"equation": "A -> B", "k": k}},
    )


def test_a_count_past_32_bits_is_left_to_the_ode(script):
    with pytest.warns(BridgeWarning, match="A would wrap round"):
        simulate = script(converting(5e9))["simulate"]
    np.testing.assert_allclose(simulate(1e7, 2)["A"], [5e9, 5e9 / math.e], rtol=1e-6)
    with pytest.raises(ValueError, match="32 bits, and A would wrap round"):
        simulate(1, method="ssa")


@pytest.mark.long
def test_a_count_that_is_set_or_grows_past_32_bits_is_an_error(script):
    with pytest.raises(OverflowError, match="this model's is larger"):
        script(converting(5))["simulate"](1, 2, n=5e9)
    growing = bridge.Model(species={"A": 2**31 - 9}, reactions={"r": {"equation": "-> A", "k": 99}})
    with pytest.raises(OverflowError, match="has wrapped round"):
        script(growing)["simulate"](1, 2, seed=1)


@pytest.mark.filterwarnings("ignore:.*far less than one")
def test_the_tolerances_follow_the_amounts_and_a_failure_is_an_error(script):
    simulate = script(converting(1e-20, k=1))["simulate"]
    assert simulate(5, 2)["A"][-1] / 1e-20 == pytest.approx(math.exp(-5), rel=1e-6)
    with pytest.raises(Exception, match="while running") as failure:
        simulate(5, 2, options={"nsteps": 2})
    assert "lsoda" in str(failure.value.__cause__)


def made_at(rate):
    """A falls as 10·exp(−t), and B is made at this rate."""
    species = "".join(
        f'<species id="{name}" compartment="c" initialAmount="{amount}" constant="false" '
        'hasOnlySubstanceUnits="true" boundaryCondition="false"/>'
        for name, amount in (("A", 10), ("B", 0), ("twice", 0))
    )
    reactions = "".join(
        f'<reaction id="r{name}" reversible="false"><listOf{side}><speciesReference '
        f'species="{name}" stoichiometry="1" constant="true"/></listOf{side}>'
        f"<kineticLaw>{mathml(law)}</kineticLaw></reaction>"
        for name, side, law in (("A", "Reactants", "A"), ("B", "Products", rate))
    )
    return sbml_of(
        '<model id="m"><listOfCompartments><compartment id="c" size="1" constant="true"/>'
        f"</listOfCompartments><listOfSpecies>{species}</listOfSpecies><listOfInitialAssignments>"
        f'<initialAssignment symbol="twice">{mathml("2*A*c + time")}</initialAssignment>'
        f"</listOfInitialAssignments><listOfReactions>{reactions}</listOfReactions></model>"
    )


@pytest.mark.parametrize(
    ("rate", "made"),
    [
        ("piecewise(3, A > 5, 1)", 2 + 2 * math.log(2)),
        ("piecewise(1/B, B > 9, 1, A <= 5 && A >= 2, 0)", math.log(2.5)),
        ("piecewise(ln(A - 11), A > 11, 1)", 2),
        ("ln(A)", 2 * math.log(10) - 2),
        ("max(A, 5)", 5 + 5 * (2 - math.log(2))),
        ("cos(time)", math.sin(2)),
    ],
)
def test_conditions_and_logarithms(rate, made, script):
    found = script(made_at(rate))["simulate"](2, 2, method="ode")
    assert (found["B"][-1], found["twice"][-1]) == pytest.approx((made, 20), rel=1e-6)


@pytest.mark.long
def test_a_condition_and_a_logarithm_in_the_compiled_ssa(script):
    """Counts are unsigned there, and 3 − 7 must still be below zero."""
    model = bridge.Model(
        species={"A": 3, "B": 7, "made": 0},
        reactions={"r": {"equation": "-> made", "rate": "50*(A < B) + 900*(A > B) + 10*ln(B)"}},
    )
    made = script(model)["simulate"](1000, 2, seed=1)["made"][-1]
    assert made == pytest.approx(1000 * (50 + 10 * math.log(7)), rel=0.015)


def test_a_reservoir_keeps_its_name_and_its_concentration(script):
    model = bridge.Model(
        species={"X": {"initial": "10 nM", "fixed": True}, "B": 0},
        reactions={"r": {"equation": "X -> B", "k": 1}},
        events=[{"at": 1, "set": {"B": 0}}],
    )
    simulate = script(model)["simulate"]
    for changes, count in (({}, 1e-8 * OMEGA), ({"volume": 2e-15}, 2e-8 * OMEGA), ({"X": 4}, 4)):
        assert simulate(3, 2, method="ode", **changes)["B"][-1] == pytest.approx(2 * count)
    with pytest.raises(ValueError, match="no such parameter"):
        simulate(3, Z=1)


@pytest.mark.filterwarnings("ignore:.*rounded to")
def test_a_variable_of_pairs_is_a_species_that_counts_both_partners(script):
    """With no inhibitor, 2 R ⇌ pair at K = 10 µM leaves 0.854 of 1 µM single."""
    model = bridge.load("kinase").with_values(I=0, volume="1 pL")
    paired = script(model)["simulate"](9, 2, method="ode")["d"][-1] / (1e-3 * OMEGA)
    assert paired == pytest.approx(1 - (math.sqrt(1.8) - 1) / 0.4, rel=1e-5)


@pytest.mark.filterwarnings("ignore:.*rounded to")
def test_amounts_are_rounded_for_ssa_alone(script):
    model = bridge.Model(
        parameters={"n": 3},
        species={"A": "1 nM", "B": "n"},
        reactions={"r": {"equation": "A -> B", "k": 1}},
        events=[{"at": 1, "set": {"A": "4 nM"}}],
    )
    exported = script(model)
    assert exported["model"].listOfSpecies["A"].initial_value == 1
    found = exported["simulate"](2, 2, method="ode", n=0.4)
    np.testing.assert_allclose(found["A"], [1e-9 * OMEGA, 4e-9 * OMEGA / math.e], rtol=1e-6)
    assert found["B"][0] == 0.4
