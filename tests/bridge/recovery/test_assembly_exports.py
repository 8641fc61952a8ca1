"""Exports of pairs, and of hosts with guests, come back through their annotation."""

import libsbml
import numpy as np
import pytest

import bridge
from bridge.recovery import recover_model
from tests.bridge.forms.assembly_twin import SHAPES, RandomAssembly
from tests.bridge.recovery.test_additions import with_reaction
from tests.conformance.routes import in_roadrunner
from tests.support import OMEGA, small_lac


def pairing(**more):
    table = {
        "copies": 40,
        "ligands": {"p": "X", "q": "R"},
        "on": {"i": 0.1 * OMEGA, "d": 0.02 * OMEGA},
        "energy": "(p - 11)*i + (q - 10.5 + e*(i + d.i) + 0.9*i*d.i)*d",
    }
    return bridge.Model(parameters={"e": -0.5}, species={"X": 25}, complexes={"R": table}, **more)


def hosting():
    guest = {"copies": 30, "on": {"c": 2}, "energy": "e*c"}
    energy = "(q - 11)*a + 0.7*a.c"
    host = {"copies": 9, "ligands": {"q": "G"}, "on": {"a": 0.1 * OMEGA}, "energy": energy}
    return bridge.Model(
        parameters={"e": -0.5}, species={"X": 25}, complexes={"G": guest, "H": host}
    )


def assert_same_course(text, model, names):
    expected, found = (
        np.array(list(in_roadrunner(each, names, np.linspace(0, 2, 5)).values()))
        for each in (text, bridge.to_sbml(model))
    )
    np.testing.assert_allclose(found, expected, rtol=1e-6, atol=1e-9)


@pytest.mark.parametrize(
    ("file", "form"),
    [
        ("m.xml", "states"),
        *(
            pytest.param(*each, marks=pytest.mark.long)
            for each in [("m.xml", "counts"), ("m.cps", "states")]
            + [
                (file, form)
                for file in ("m.py", "m.bngl")
                for form in ("states", "rules", "energy")
            ]
        ),
    ],
)
@pytest.mark.parametrize("name", ["kinase", "promoter"])
def test_examples(name, file, form, tmp_path):
    bridge.save(name, tmp_path / file, form=form)
    assert bridge.recover(tmp_path / file) == bridge.load(name)


@pytest.mark.long
@pytest.mark.parametrize(("file", "form"), [("m.xml", "states"), ("m.bngl", "rules")])
@pytest.mark.parametrize("shape", SHAPES)
def test_random_assemblies(shape, file, form, tmp_path):
    model = RandomAssembly(shape, 1, driven=True, removal=list(SHAPES[shape])[-1]).model()
    bridge.save(model, tmp_path / file, form=form)
    assert bridge.recover(tmp_path / file) == model


@pytest.mark.parametrize(
    ("model", "amounts", "names"),
    [
        (pairing, {"R_d__R_i_d": 3, "R_i_d__R_i_d": 5}, ["X", "i", "d"]),
        (hosting, {"G_empty": 0, "G_c": 4, "H_a_G_c": 2}, ["c", "a"]),
        (
            lambda: pairing(reactions={"make": {"equation": "-> R", "k": 9}}),
            {"R_empty": 0, "R_d__R_d": 6},
            ["X", "i", "d"],
        ),
    ],
)
def test_edited_values_and_amounts(model, amounts, names):
    document = libsbml.readSBMLFromString(bridge.to_sbml(model()))
    document.getModel().getParameter("e").setValue(0.3)
    for name, amount in amounts.items():
        document.getModel().removeInitialAssignment(name)
        document.getModel().getSpecies(name).setInitialAmount(amount)
    text = libsbml.writeSBMLToString(document)
    recovery = recover_model(bridge.load(text), False, 0.05)
    assert (recovery.origin, recovery.model.values["e"]) == ("annotation", 0.3)
    assert_same_course(text, recovery.model, names)


@pytest.mark.parametrize(
    ("model", "equation", "law"),
    [
        (pairing, "X ->", "k*X*R_d__R_d"),
        (pairing, "R_d__R_d -> R_d__R_d + Y", "k*R_d__R_d"),
        (pairing, "R_d__R_i_d -> R_d__R_i_d + Y", "k*R_d__R_i_d"),
        (pairing, "R_i_d__R_i_d -> R_d__R_i_d + X", "k*R_i_d__R_i_d"),
        (pairing, "R_d__R_i_d + X -> R_i_d__R_i_d", "k*R_d__R_i_d*X"),
        (pairing, "-> R_empty", "k*Y"),
        (pairing, "R_i + Y -> X", "k*R_i*Y"),
        (pairing, "R_d__R_d -> R_empty", "k*R_d__R_d"),
        (pairing, "R_d__R_i_d -> R_empty + X", "k*R_d__R_i_d"),
        (hosting, "G_empty -> G_empty + Y", "k*G_empty"),
        (hosting, "H_a_G_c -> H_a_G_empty", "k*H_a_G_c"),
        (hosting, "H_a_G_c -> G_c", "k*H_a_G_c"),
        (hosting, "G_empty <->", "k*G_empty - 3"),
        (lambda: small_lac(30, copies=4), "DNA_s1 -> X", "k*DNA_s1"),
    ],
)
def test_one_more_reaction(model, equation, law):
    source = model()
    text = with_reaction(bridge.to_sbml(source), equation, law, {"Y": 8}, {"k": 0.7})
    recovery = recover_model(bridge.load(text), False, 0.05)
    assert (recovery.origin, recovery.added) == ("annotation", ["extra"])
    variables = [name for each in source.complexes.values() for name in each.on]
    assert_same_course(text, recovery.model, ["X", "Y", *variables])


@pytest.mark.long
@pytest.mark.parametrize("form", ["states", "rules", "energy"])
def test_a_value_edited_and_a_rule_added_in_pysb(form, tmp_path):
    bridge.save(pairing(), tmp_path / "m.py", form=form)
    with (tmp_path / "m.py").open("a") as script:
        script.write('\nMonomer("W")\nParameter("k_w", 0.25)\nRule("leak", None >> W(), k_w)\n')
        script.write('model.parameters["e"].value = 0.3\n')
    found = bridge.recover(tmp_path / "m.py").to_dict()
    assert found["complexes"] == pairing().to_dict()["complexes"]
    assert (found["parameters"]["e"], found["reactions"]["leak"]["equation"]) == (0.3, "-> W")
