from collections import namedtuple
from dataclasses import replace

import basico
import gillespy2
import libsbml
import numpy as np
import pytest
import roadrunner

import bridge
from converters.gillespy2.solving import find_scons
from converters.network.expression import Op, Sym
from converters.sbml.mathml import to_ast
from converters.sbml.reaction_templates import Stencils
from converters.sbml.writer import write_sbml
from tests.support import DIMER_ODE, DIMER_SSA_MEAN, EXAMPLES, dimer

UNITS_NOT_STATED = 99505
"""Level 2 has no way to give a number a unit."""


Complaint = namedtuple("Complaint", "id severity message")


def complaints(text):
    document = libsbml.readSBMLFromString(text)
    document.checkConsistency()
    found = map(document.getError, range(document.getNumErrors()))
    return [Complaint(e.getErrorId(), e.getSeverity(), e.getMessage()) for e in found]


FEWER = {"ring": {"N": 3}, "haemoglobin": {"Hb": 2, "O2": 9}, "proofreading": {"enzyme": 2}}
"""One form lists every state, and the other every copy."""


@pytest.mark.parametrize("form", ["states", "variables"])
@pytest.mark.parametrize("name", EXAMPLES)
def test_libsbml_finds_nothing_not_even_in_the_units(name, form):
    model = bridge.load(name).with_values(FEWER.get(name))
    if form == "variables" and model.assembled:
        with pytest.raises(bridge.UnsupportedError, match="which copy is bound to which"):
            bridge.to_sbml(model, form)
        return
    assert complaints(bridge.to_sbml(model, form)) == []
    level_2 = bridge.to_sbml(model, form, level=2)
    assert 'level="2" version="4"' in level_2
    assert {each.id for each in complaints(level_2)} <= {UNITS_NOT_STATED}


@pytest.mark.parametrize("target", ["copasi", "roadrunner", "gillespy2"])
def test_each_target_is_valid_too(target):
    found = complaints(bridge.to_sbml("lac_selfregulation", target=target))
    assert [each for each in found if each.severity >= libsbml.LIBSBML_SEV_ERROR] == []


def test_the_unit_check_can_fail():
    assert complaints(
        bridge.to_sbml("lac").replace(
            'id="b" name="b" value="30" units="per_second"', 'id="b" value="30" units="mole"'
        )
    )


def test_names_terms_and_notes():
    document = libsbml.readSBMLFromString(bridge.to_sbml("lambda_induction"))
    model = document.getModel()
    assert (model.getSubstanceUnits(), model.getNumEvents()) == ("item", 1)
    assert model.getSpecies("DNA_r1_L").getName() == "DNA(r1, L)"
    assert model.getReaction("DNA_empty__r1_on").getSBOTermID() == "SBO:0000177"
    assert "(c_L + e_T*r3*l3 + e_O*r1*r2*l1*l2)*L" in model.getNotesString()
    assert all(model.getParameter(name) for name in ("c_L", "k_deg", "P_RM", "r3"))


def in_copasi(text, names, until=2e5, **changes):
    basico.load_model_from_string(text)
    for name, value in changes.items():
        basico.set_parameters(name, exact=True, initial_value=value)
    result = basico.run_time_course(
        duration=until, intervals=2, automatic=False, use_sbml_id=True, use_numbers=True
    )
    assert result.index[-1] == until
    return result[names].iloc[-1].to_numpy()


def in_roadrunner(text, names, until=2e5, **changes):
    runner = roadrunner.RoadRunner(text)
    for name, value in changes.items():
        runner[name] = value
    return np.array(runner.simulate(0, until, 3, names))[-1]


@pytest.mark.parametrize("tool", [in_copasi, in_roadrunner])
def test_changing_an_energy_inside_the_tool_equals_exporting_again(tool):
    names, text = ["cI2", "L", "P_RM"], bridge.to_sbml("lambda", target="copasi")
    as_exported, changed = tool(text, names), tool(text, names, c_L=22.5)
    again = tool(
        bridge.to_sbml(bridge.load("lambda").with_values(c_L=22.5), target="copasi"), names
    )
    assert as_exported[0] == pytest.approx(136.116, rel=1e-4)
    assert changed[0] > 1.2 * as_exported[0]
    np.testing.assert_allclose(changed, again, rtol=1e-5)


@pytest.mark.parametrize(
    ("name", "output", "value"),
    [("lac", "repression", 2210.08), ("lambda_induction", "cI2", 6.07053)],
)
def test_for_copasi_runs_at_copasis_own_settings(name, output, value):
    assert in_copasi(bridge.to_sbml(name, target="copasi"), [output]) == pytest.approx(
        [value], rel=1e-4
    )


def test_level_2_runs():
    assert in_roadrunner(bridge.to_sbml("lambda_induction", level=2), ["cI2"]) == pytest.approx(
        [6.07053], rel=1e-4
    )


def test_the_plain_law_is_right_for_odes_and_for_copasis_ssa():
    text = bridge.to_sbml(dimer())
    assert in_roadrunner(text, ["A"], 100) == pytest.approx([DIMER_ODE], rel=1e-5)
    assert in_copasi(text, ["A"], 100) == pytest.approx([DIMER_ODE], rel=1e-5)
    result = basico.run_time_course(
        duration=80_000,
        intervals=40_000,
        automatic=False,
        method="directmethod",
        use_seed=True,
        seed=1,
        use_numbers=True,
    )
    assert result["A"].mean() == pytest.approx(DIMER_SSA_MEAN, abs=0.015)


def test_for_roadrunner():
    text = bridge.to_sbml(dimer(), target="roadrunner")
    assert "not for COPASI or for an ODE solver" in text
    runner = roadrunner.RoadRunner(text)
    runner.setIntegrator("gillespie")
    runner.integrator.seed, runner.integrator.variable_step_size = 1, False
    assert runner.simulate(0, 80_000, 40_001, ["A"])["A"].mean() == pytest.approx(
        DIMER_SSA_MEAN, abs=0.015
    )


def test_for_gillespy2(tmp_path):
    bridge.save(dimer(), tmp_path / "m.xml", target="gillespy2")
    find_scons()
    model, _ = gillespy2.import_SBML(str(tmp_path / "m.xml"))
    model.timespan(np.linspace(0, 80_000, 40_001))
    result = gillespy2.SSACSolver(model).run(seed=1)
    assert result[0]["A"].mean() == pytest.approx(DIMER_SSA_MEAN, abs=0.015)


def test_a_propensity_that_copasi_would_correct_is_pointed_out():
    model = bridge.Model(
        species={"A": 9}, reactions={"pair": {"equation": "2 A ->", "rate": "A*(A - 1)"}}
    )
    with pytest.warns(bridge.BridgeWarning, match="COPASI's SSA multiplies the `rate` of 'pair'"):
        bridge.to_sbml(model)


def test_level_2_refuses_by_name():
    model = bridge.Model(
        species={"A": 1}, reactions={"r": {"equation": "A ->", "rate": "min(A, 3)"}}
    )
    with pytest.raises(
        bridge.UnsupportedError, match=r"Level 2 Version 4 can't express min\(\) in reaction 'r'"
    ):
        bridge.to_sbml(model, level=2)


def lookalikes():
    """Reactions that differ in little but their ids, under notes that look like a reaction."""
    equations = ["A + B -> C", "B + A -> C", "A + C -> C", "B + C -> B", "2 A -> B", "C -> A + B"]
    reactions = [{"equation": each, "k": "k"} for each in equations]
    reactions += [{"equation": f"{s} -> C", "rate": f"k*{s}/(1 + {t})"} for s in "AB" for t in "AB"]
    return bridge.Model(
        notes='<reaction id="r0"/> {0} species="A"',
        parameters={"k": 2},
        species={"A": 1, "B": 2, "C": 3},
        reactions={f"r{i}": each for i, each in enumerate(reactions * 2)},
    )


@pytest.mark.parametrize("level", [3, 2])
@pytest.mark.parametrize("model", ["lambda", lookalikes()], ids=["lambda", "lookalikes"])
def test_copied_reactions_are_what_libsbml_writes_one_by_one(model, level):
    network = bridge.expand(model)
    # A reaction with a name is never copied.
    named = [replace(each, meta=replace(each.meta, name="own")) for each in network.reactions]
    one_by_one = write_sbml(replace(network, reactions=tuple(named)), level)
    assert len(Stencils(network).originals) < len(named)
    assert write_sbml(network, level) == one_by_one.replace(' name="own"', "")


@pytest.mark.parametrize("name", ["pi", "time", "inf", "NaN", "avogadro", "e1", "DNA_s1", "x_1e3"])
def test_a_sum_keeps_its_names_whatever_libsbmls_parser_would_make_of_them(name):
    names = ["a_1", name, "b_2"]
    tree = to_ast(Op("add", tuple(map(Sym, names))), None)
    terms = [tree.getChild(i) for i in range(tree.getNumChildren())]
    assert [(t.getType(), t.getName()) for t in terms] == [(libsbml.AST_NAME, n) for n in names]
