"""Amounts shown as concentrations."""

import numpy as np
import pytest

import bridge
from converters.errors import InputError, UnsupportedError
from tests.support import OMEGA, mathml, sbml_of

PER_MOLECULE = 1e9 / OMEGA
AMOUNTS = {"twice": "2*X + s", "free": "1 - s", "share": "s/n", "nested": "twice - free"}
OTHERS = {
    "fraction": "s/C",
    "of_start": "X/X_0",
    "ratio": "free/X",
    "molar": "[X]",
    "flux": "k*X",
    "square": "X^2",
    "enough": "X > 20",
    "fold": "1 + X/n",
}
MODEL = bridge.Model(
    parameters={"k": 0.5, "X_0": 50, "n": 4},
    species={"X": "X_0"},
    complexes={"C": {"on": {"s": 1}, "energy": "0*s", "copies": 5, "states": {"full": ["s"]}}},
    reactions={"decay": {"equation": "X ->", "k": "k"}},
    observables=AMOUNTS | OTHERS,
)


def test_only_amounts_are_converted():
    names = ["X", "s", "full", *AMOUNTS, *OTHERS, "X_0", "k"]
    plain, shown = (
        bridge.simulate(MODEL, 1, 5, seed=1, outputs=names, units=units) for units in (None, "nM")
    )
    for name in names:
        is_amount = name in ("X", "s", "full", *AMOUNTS)
        np.testing.assert_allclose(shown[name], plain[name] * (PER_MOLECULE if is_amount else 1))
        assert shown[name].attrs.get("units") == ("nM" if is_amount else None)


def test_a_variance_has_the_square_of_the_factor():
    plain, shown = (
        bridge.simulate(MODEL, 1, 2, runs=20, seed=1, jobs=1, summary=True, units=units)["X"][:, -1]
        for units in (None, "nM")
    )
    np.testing.assert_allclose(shown / plain, [PER_MOLECULE, PER_MOLECULE**2])


def test_each_point_of_a_scan_has_its_own_volume():
    found = bridge.simulate(MODEL, 1, 2, jobs=1, scan={"volume": ["1 fL", "2 fL"]}, units="µM")
    np.testing.assert_allclose(found["X"][:, 0, 0], np.array([50, 25]) * 1e6 / OMEGA)


def two_compartments(units='substanceUnits="mole" volumeUnits="litre"', dimensions=3):
    species = "".join(
        f'<species id="{name}" compartment="{home}" initialAmount="6" constant="false" '
        'hasOnlySubstanceUnits="false" boundaryCondition="false"/>'
        for name, home in (("A", "fixed"), ("B", "growing"))
    )
    return sbml_of(
        f"<model {units}><listOfCompartments>"
        f'<compartment id="fixed" size="2" spatialDimensions="{dimensions}" constant="true"/>'
        '<compartment id="growing" size="1" spatialDimensions="3" constant="false"/>'
        f"</listOfCompartments><listOfSpecies>{species}</listOfSpecies>"
        f'<listOfRules><rateRule variable="growing">{mathml("2")}</rateRule></listOfRules></model>'
    )


def test_an_included_species_is_in_its_own_compartment():
    found = bridge.simulate(two_compartments(), 1, 3, outputs=["A", "B"], units="mM").isel(run=0)
    np.testing.assert_allclose(found["A"], 3000)
    np.testing.assert_allclose(found["B"], [6000, 3000, 2000], rtol=1e-6)


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        (two_compartments(units=""), "states no unit of amount"),
        (two_compartments(dimensions=2), "the compartment 'fixed' has no volume"),
    ],
)
def test_no_volume(source, cause):
    with pytest.raises(UnsupportedError, match=f"A can't be shown in nM: .*{cause}"):
        bridge.simulate(source, 1, units="nM")


@pytest.mark.parametrize("units", ["nm", "", "nM/s", "furlong", 1e-9])
def test_a_unit_that_is_no_concentration(units):
    with pytest.raises(InputError, match='expected a unit of concentration, such as "nM"'):
        bridge.simulate(MODEL, 1, units=units)
