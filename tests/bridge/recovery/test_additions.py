"""An export to which someone has added a reaction keeps its names and terms."""

import basico
import libsbml
import numpy as np
import pytest

import bridge
from bridge.recovery import recover_model
from tests.conformance.routes import in_roadrunner
from tests.support import small_lac


def with_reaction(text, equation, law, species=(), parameters=()):
    document = libsbml.readSBMLFromString(text)
    model = document.getModel()
    for name, amount in dict(species).items():
        new = model.createSpecies()
        new.initDefaults()
        new.setId(name)
        new.setCompartment("volume")
        new.setInitialAmount(amount)
        new.setHasOnlySubstanceUnits(True)
    for name, value in dict(parameters).items():
        new = model.createParameter()
        new.setId(name)
        new.setValue(value)
        new.setConstant(True)
    reaction = model.createReaction()
    reaction.setId("extra")
    reaction.setFast(False)
    reaction.setReversible("<->" in equation)
    sides = equation.replace("<->", "->").split("->")
    for side, create in zip(sides, (reaction.createReactant, reaction.createProduct)):
        for name in side.replace("+", " ").split():
            reference = create()
            reference.setSpecies(name)
            reference.setStoichiometry(1)
            reference.setConstant(True)
    reaction.createKineticLaw().setMath(libsbml.parseL3Formula(law))
    return libsbml.writeSBMLToString(document)


@pytest.mark.parametrize(
    ("equation", "law", "key"),
    [
        ("X ->", "k*X", "reactions"),
        ("X + Y <-> Z", "k*X*Y - 0.3*Z", "reactions"),
        ("X + X -> Y", "k*X*X/(volume*1e15)", "reactions"),
        ("Y -> Z", "k*Y*s1^2/(2 + Y)", "reactions"),
        ("DNA_s1 -> DNA_s1 + Y", "k*DNA_s1", "reactions"),
        ("-> Y", "k*exp(c_L)/(1 + DNA_s2)", "reactions"),
        ("DNA_s1 -> DNA_empty + X", "k*DNA_s1", "driven"),
        ("DNA_s1 + Y -> DNA_empty", "k*DNA_s1*Y", "driven"),
        ("DNA_empty + X -> DNA_s2", "k*DNA_empty*X", "driven"),
        ("DNA_s1 <-> DNA_s2", "k*DNA_s1 - 5*DNA_s2", "driven"),
        ("DNA_s1 <-> DNA_s2", "k*DNA_s1 - k*exp((e2 - e1)/RT)*DNA_s2", "transitions"),
    ],
)
def test_one_more_reaction(equation, law, key):
    source = small_lac(30, copies=4)
    text = with_reaction(bridge.to_sbml(source), equation, law, {"Y": 8, "Z": 0}, {"k": 0.7})
    recovery = recover_model(bridge.load(text), False, 0.05)
    assert (recovery.origin, recovery.added) == ("annotation", ["extra"])
    before, after = source.to_dict(), recovery.model.to_dict()
    table = after["complexes"]["DNA"]
    assert before["complexes"]["DNA"].items() <= table.items()
    assert after["parameters"] == before["parameters"] | {"k": 0.7}
    assert key in after | table
    names, times = ["X", "Y", "Z", "s1", "s2", "sL"], np.linspace(0, 2, 5)
    expected, found = (
        np.array(list(in_roadrunner(each, names, times).values()))
        for each in (text, bridge.to_sbml(recovery.model))
    )
    np.testing.assert_allclose(found, expected, rtol=1e-6, atol=1e-9)


def test_a_reaction_that_uses_up_the_complex():
    text = with_reaction(bridge.to_sbml(small_lac()), "DNA_s1 ->", "2*DNA_s1")
    with pytest.warns(bridge.BridgeWarning) as caught:
        assert not bridge.recover(text).complexes
    assert "the added reaction extra makes or uses up a copy of DNA" in str(caught[0].message)


@pytest.mark.long
def test_a_rule_added_in_pysb(tmp_path):
    bridge.save("lac_selfregulation", tmp_path / "m.py")
    with (tmp_path / "m.py").open("a") as script:
        script.write('\nMonomer("W")\nParameter("k_w", 0.25)\nRule("leak", None >> W(), k_w)\n')
    found, source = bridge.recover(tmp_path / "m.py"), bridge.load("lac_selfregulation")
    assert found.to_dict()["complexes"] == source.to_dict()["complexes"]
    assert found.to_dict()["reactions"]["leak"] == {"equation": "-> W", "k": "k_w"}


def featured():
    return bridge.Model(
        parameters={"N": 3, "e": [-12, -12.5], "J": -0.4, "k_cat": 3},
        species={"X": 20, "ATP": 50},
        complexes={
            "P": {
                "ligands": {"p": "X"},
                "on": {"a[1..N]": 1e8, "u": 1, "v": 2},
                "exclusive": [["u", "v"]],
                "energy": "(p + e1)*sum(a) + J*u*sum(a) + (e2 + 12)*v",
                "driven": [
                    {"from": {"v": 0}, "to": {"v": 1}, "k": "1e7*k_cat", "equation": "ATP ->"}
                ],
            }
        },
        observables={"full": "sum(a) == N"},
    )


@pytest.mark.parametrize(
    ("file", "form"),
    [
        ("m.xml", "states"),
        ("m.xml", "counts"),
        ("m.xml", "variables"),
        pytest.param("m.py", "counts", marks=pytest.mark.long),
        pytest.param("m.py", "rules", marks=pytest.mark.long),
    ],
)
def test_families_sites_and_driven_steps_come_back_short(file, form, tmp_path):
    bridge.save(featured(), tmp_path / file, form=form)
    assert bridge.recover(tmp_path / file) == featured()
    assert [each.step for each in bridge.check(tmp_path / file).driven] == ["drive_v"]


@pytest.mark.parametrize("form", ["states", "counts"])
def test_and_after_edits(form):
    document = libsbml.readSBMLFromString(bridge.to_sbml(featured(), form))
    document.getModel().getParameter("e2").setValue(-13)
    document.getModel().getParameter("k_cat").setValue(5)
    document.getModel().getSpecies("P_empty").setInitialAmount(6)
    text = with_reaction(libsbml.writeSBMLToString(document), "-> ATP", "4")
    found, expected = bridge.recover(text).to_dict(), featured().to_dict()
    assert found["parameters"] == expected["parameters"] | {"e": [-12, -13], "k_cat": 5}
    assert found["complexes"]["P"] == expected["complexes"]["P"] | {"copies": 6, "initial": {}}
    assert found["reactions"] == {"extra": {"equation": "-> ATP", "k": 4}}


@pytest.mark.parametrize("file", ["m.xml", pytest.param("m.py", marks=pytest.mark.long)])
def test_names_that_are_spelled_alike(file, tmp_path):
    model = bridge.Model(
        parameters={"α": 2, "alpha": 3, "lambda": 0.5, "lambda_": 0.7},
        complexes={"C": {"on": {"a": "α", "b": "alpha"}, "energy": "lambda*a + lambda_*b"}},
    )
    bridge.save(model, tmp_path / file)
    assert bridge.recover(tmp_path / file) == model


def test_a_size_is_not_changed_by_editing_it():
    tables = featured().to_dict()
    del tables["observables"]
    model = bridge.Model.from_dict(tables)
    document = libsbml.readSBMLFromString(bridge.to_sbml(model))
    document.getModel().getParameter("N").setValue(4)
    with pytest.warns(bridge.BridgeWarning, match="N was edited to 4"):
        assert bridge.recover(libsbml.writeSBMLToString(document)) == model


@pytest.mark.long
def test_a_reaction_added_in_copasi(tmp_path):
    basico.load_model_from_string(bridge.to_sbml("lac", target="copasi"))
    basico.add_reaction("leak", "LacI -> W")
    basico.save_model(str(tmp_path / "m.cps"))
    found = bridge.recover(tmp_path / "m.cps").to_dict()
    assert found["complexes"] == bridge.load("lac").to_dict()["complexes"]
    assert found["reactions"]["leak"]["equation"] == "LacI -> W"
