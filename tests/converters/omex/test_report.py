"""An archive's SED-ML, run by COPASI, reports what `run` does."""

import math

import COPASI
import numpy as np
import pytest

import bridge
from tests.support import mathml, sbml_of

IN_CONCENTRATIONS = sbml_of(
    '<model id="m"><listOfCompartments><compartment id="c" size="4" constant="true" '
    'spatialDimensions="3"/></listOfCompartments><listOfSpecies><species id="A" compartment="c" '
    'initialConcentration="5" hasOnlySubstanceUnits="false" boundaryCondition="false" '
    'constant="false"/></listOfSpecies><listOfReactions><reaction id="r" reversible="false">'
    '<listOfReactants><speciesReference species="A" stoichiometry="1" constant="true"/>'
    f"</listOfReactants><kineticLaw>{mathml('c*A')}</kineticLaw></reaction></listOfReactions>"
    "</model>"
)


def report_of(model, folder, **options):
    bridge.save(model, folder / "m.omex", until=2, points=5, **options)
    data = COPASI.CRootContainer.addDatamodel()
    assert data.openCombineArchive(str(folder / "m.omex"))
    task = data.getTask("Time-Course")
    task.getReport().setTarget(str(folder / "report.csv"))
    assert task.isScheduled()
    assert task.process(True)
    header, *rows = (folder / "report.csv").read_text().strip().splitlines()
    table = np.array([row.strip(", ").split(",") for row in rows], dtype=float)
    return dict(zip(header.strip(", ").split(", "), table.T))


@pytest.mark.parametrize("name", ["lac", "haemoglobin", "kinase"])
def test_species_and_observables_are_both_amounts(name, tmp_path):
    found = report_of(name, tmp_path)
    expected = bridge.simulate(name, 2, 5, "scipy", "ode")
    assert list(found) == ["time", *expected.data_vars]
    for output, values in expected.items():
        np.testing.assert_allclose(found[output], values[0], rtol=2e-5, err_msg=output)
    assert bridge.recover(tmp_path / "m.omex") == bridge.load(name)


def test_a_model_in_concentrations(tmp_path):
    found = report_of(IN_CONCENTRATIONS, tmp_path)
    assert found["A"][-1] == pytest.approx(20 * math.exp(-2), rel=1e-5)
    assert set(bridge.load(tmp_path / "m.omex").host.ids) == {"c", "A", "r"}


def test_a_stochastic_run_reports_whole_molecules(tmp_path):
    found = report_of("lac", tmp_path, form="variables")
    assert set(found["s1"]) == {0, 1}
    np.testing.assert_allclose(found["LacI"], 9.03321, rtol=1e-5)
