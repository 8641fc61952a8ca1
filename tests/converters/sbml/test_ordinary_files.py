"""Files as other tools write them, which are not to be refused or spoiled for a detail."""

import math

import libsbml
import numpy as np
import pytest
import roadrunner

import bridge
from converters.errors import collected_warnings
from converters.sbml.reader import read_sbml
from converters.sbml.writer import write_sbml
from tests.conformance.suite import BIOMODELS, biomodel
from tests.support import mathml, sbml_of


def package(name, version=1, required="false"):
    uri = f"http://www.sbml.org/sbml/level3/version1/{name}/version{version}"
    return f'xmlns:{name}="{uri}" {name}:required="{required}"'


def reaction(name, law, level="3/version1", attributes="", species="A"):
    constant = 'constant="true"' * level.startswith("3")
    return f"""<reaction id="{name}" reversible="false" fast="false"><listOfReactants>
        <speciesReference species="{species}" stoichiometry="1" {constant}/></listOfReactants>
        <kineticLaw {attributes}>{mathml(law)}</kineticLaw></reaction>"""


def decay(level, root="", species="", before="", after="", law=""):
    return sbml_of(
        f"""<model id="m">{before}
        <listOfCompartments><compartment id="c" size="1" constant="true"/></listOfCompartments>
        <listOfSpecies><species id="A" compartment="c" initialAmount="1" constant="false"
        hasOnlySubstanceUnits="false" boundaryCondition="false" {species}/></listOfSpecies>
        <listOfReactions>{reaction("r", "2*A", level, law)}</listOfReactions>{after}</model>""",
        level,
        root,
    )


def assert_it_decays(text):
    runner = roadrunner.RoadRunner(bridge.to_sbml(text))
    assert runner.simulate(0, 1, 2, ["A"])[-1, 0] == pytest.approx(math.exp(-2), rel=1e-4)


BLEMISHES = {
    "layout": {"root": package("layout")},
    "render": {"root": package("render")},
    "old layout": {"root": 'xmlns:l="http://projects.eml.org/bcb/sbml/level2" l:required="false"'},
    "charge": {"root": package("fbc"), "species": 'fbc:charge="1"'},
    "unused package": {"root": package("distrib", required="true")},
    "foreign attribute": {"species": 'xmlns:u="urn:u" u:colour="red"'},
    "labels": {"species": 'sboTerm="SBO:12" metaid="1 a" speciesType="t" substanceUnits=""'},
    "notes": {"before": "<annotation/><annotation/><notes>a</notes><notes>b</notes>"},
    "lists": {"after": "<listOfEvents/><listOfParameters/>"},
}


@pytest.mark.parametrize("level", ["2/version4", "3/version1"])
@pytest.mark.parametrize("blemish", BLEMISHES)
def test_a_fault_outside_the_mathematics_is_read_past(blemish, level):
    assert_it_decays(decay(level, **BLEMISHES[blemish]))


def test_a_list_out_of_order_is_read():
    late = '<listOfParameters><parameter id="k" value="2"/></listOfParameters>'
    assert_it_decays(decay("2/version4", after=late).replace(mathml("2*A"), mathml("k*A")))


@pytest.mark.parametrize(
    ("level", "parts", "message"),
    [
        ("2/version4", {"species": 'boundarycondition="true"'}, "'boundarycondition' is not"),
        ("2/version4", {"species": 'conversionFactor="c"'}, "'conversionFactor' is not"),
        ("2/version4", {"after": "<listOfEvents><evnt/></listOfEvents>"}, "evnt"),
        (
            "2/version4",
            {"root": package("comp"), "after": "<comp:listOfSubmodels/>"},
            "'comp' needs Level 3",
        ),
        (
            "3/version1",
            {"root": package("fbc"), "after": "<fbc:listOfFluxBounds/>"},
            "flux balance",
        ),
    ],
)
def test_a_fault_within_it_is_not(level, parts, message):
    with pytest.raises(bridge.BridgeError, match=message):
        bridge.load(decay(level, **parts))


def test_sbml_from_copasi_is_not_taken_for_a_cps():
    mark = '<annotation><COPASI xmlns="http://www.copasi.org/static/sbml"/></annotation>'
    assert_it_decays(decay("2/version4", before=mark))


@pytest.mark.parametrize(
    ("stated", "warnings"),
    [('timeUnits="second" substanceUnits="mole"', 0), ('substanceUnits="item"', 1)],
)
def test_a_law_with_units_of_its_own_runs_as_in_other_tools(stated, warnings):
    text = decay("2/version1", law=stated).replace("level2/version1", "level2")
    with collected_warnings() as said:
        assert_it_decays(text)
    assert ["law of r states units other than" in each for each in said] == [True] * warnings
    theirs = roadrunner.RoadRunner(text).simulate(0, 1, 2, ["A"])[-1, 0]
    assert theirs == pytest.approx(math.exp(-2), rel=1e-4)


@pytest.mark.parametrize("level", ["3.2", "2"])
@pytest.mark.parametrize(
    ("first", "second", "lost"),
    [
        ("piecewise(v, time < 9, 0)", "v", 0.5 + 0.5),
        ("piecewise(0, time > 9, 1, v < 9, 0)", "v", 1 + 0.5),
        ("piecewise(0, time > 9, piecewise(v, A < 9, 0)) + v", "0", 0.5 + 0.5),
    ],
)
def test_a_rule_that_is_first_met_in_a_branch_compiles(first, second, lost, level):
    text = decay("3/version1").replace(
        f"<listOfReactions>{reaction('r', '2*A')}",
        f"""<listOfParameters><parameter id="v" constant="false"/></listOfParameters>
        <listOfRules><assignmentRule variable="v">{mathml("time")}</assignmentRule></listOfRules>
        <listOfReactions>{reaction("r1", first)}{reaction("r2", second)}""",
    )
    network = read_sbml(text)
    written = write_sbml(network, level)
    last = roadrunner.RoadRunner(written).simulate(0, 1, 2, ["A"])[-1, 0]
    assert last == pytest.approx(1 - lost, abs=1e-5)
    assert read_sbml(written).reactions == network.reactions
    document = libsbml.readSBMLFromString(written)
    document.checkConsistency()
    assert document.getNumErrors(libsbml.LIBSBML_SEV_ERROR) == 0


@pytest.mark.skipif(not BIOMODELS, reason="needs BIOMODELS_DIR")
@pytest.mark.parametrize("number", [164, 596, 606])
def test_a_published_model_runs_as_its_original(number):
    with collected_warnings():
        ours = roadrunner.RoadRunner(bridge.to_sbml(biomodel(number)))
    theirs = roadrunner.RoadRunner(str(biomodel(number)))
    names = theirs.model.getFloatingSpeciesIds()
    for runner in (ours, theirs):
        runner.integrator.relative_tolerance, runner.integrator.absolute_tolerance = 1e-9, 1e-14
    found, right = (np.array(each.simulate(0, 10, 5, names)) for each in (ours, theirs))
    np.testing.assert_allclose(found, right, rtol=1e-4, atol=1e-9)
