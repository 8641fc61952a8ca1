"""A complex added to someone else's SBML."""

import numpy as np
import pytest

import bridge
from tests.support import RT, mathml, sbml_of

# 2 µM of ligand in 1 pL, counted in nmol, decaying at 0.3 a minute.
HOST = sbml_of(
    f"""<model id="host"><listOfUnitDefinitions>
    <unitDefinition id="substance">
    <listOfUnits><unit kind="mole" scale="-9"/></listOfUnits></unitDefinition>
    <unitDefinition id="time">
    <listOfUnits><unit kind="second" multiplier="60"/></listOfUnits></unitDefinition>
    </listOfUnitDefinitions>
    <listOfCompartments><compartment id="cell" size="1e-12"/></listOfCompartments>
    <listOfSpecies><species id="X" compartment="cell" initialConcentration="2000"/></listOfSpecies>
    <listOfParameters><parameter id="RT" value="0.3"/></listOfParameters>
    <listOfReactions><reaction id="decay" reversible="false">
    <listOfReactants><speciesReference species="X"/></listOfReactants>
    <kineticLaw>{mathml("cell*RT*X")}</kineticLaw></reaction></listOfReactions></model>""",
    "2/version4",
)
COMPLEX = '[complexes.R]\nligands.p = "X"\non.s = 1e9\nenergy = "(p - 8)*s"\n'


@pytest.fixture
def including(tmp_path):
    def load(text):
        (tmp_path / "host.xml").write_text(HOST)
        (tmp_path / "m.toml").write_text(f'format = 1\ninclude = ["host.xml"]\n{text}')
        return bridge.load(tmp_path / "m.toml")

    return load


@pytest.mark.parametrize("engine", ["roadrunner", "copasi", "pysb", "gillespy2"])
def test_the_host_is_converted_to_molecules_and_seconds(including, engine):
    result = bridge.simulate(including(COMPLEX), "4 min", 5, engine, "ode").isel(
        run=0, time=slice(1, None)
    )
    molar = 2e-6 * np.exp(-0.3 * np.arange(1, 5))
    np.testing.assert_allclose(result["X"], molar * 6.02214076e11, rtol=1e-5)
    np.testing.assert_allclose(result["s"], 1 / (1 + np.exp(-8 / RT) / molar), rtol=1e-4)


def test_equilibrium_uses_the_hosts_volume(including):
    found = bridge.equilibrium(including(COMPLEX), "X=1uM,3uM")["s"]
    np.testing.assert_allclose(found, 1 / (1 + np.exp(-8 / RT) / np.array([1e-6, 3e-6])))


def test_new_values_alone_leave_it_in_its_own_units(including):
    result = bridge.simulate(including("[parameters]\nRT = 0.1"), "1 h", 2)
    assert result["time"].values.tolist() == [0, 60]
    np.testing.assert_allclose(result["X"][0], [2e-9, 2e-9 * np.exp(-6)], rtol=1e-6)


def test_another_volume_is_refused(including):
    with pytest.raises(bridge.InputError, match="are in 1e-12 L"):
        including(f'volume = "1 fL"\n{COMPLEX}')


def test_saved_with_its_host_beside_it(including, tmp_path):
    model = including(COMPLEX)
    (tmp_path / "elsewhere").mkdir()
    bridge.save(model, tmp_path / "elsewhere" / "copy.toml")
    (tmp_path / "host.xml").unlink()
    assert float(bridge.equilibrium(tmp_path / "elsewhere" / "copy.toml")["s"]) == pytest.approx(
        float(bridge.equilibrium(model)["s"])
    )
