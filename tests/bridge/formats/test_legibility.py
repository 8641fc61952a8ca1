"""What a colleague sees in an export."""

import re
import tarfile

import COPASI
import libsbml
import pytest

import bridge
from tests.support import ROOT

ENERGY = "(p + e_a)*a + (p + e_b)*b + (e_L - p*a*b)*L"
CLUTTER = re.compile(r"\* ?1(?![\w.])|(?<![\w.])1 ?\*|(?<![a-z])\(-[\d.]+\)|(\b\w+\b).* - \1\)")
"""A factor of 1, a negative number in brackets, and a term that is taken away again."""

MODEL = bridge.Model(
    species={"X": 100},
    complexes={
        "C": {
            "ligands": {"p": {"species": "X", "standard": 2}},
            "on": {"a": 1e7, "b": 1e7, "L": 5},
            "energy": "(p - 11)*a + (p - 9)*b + (8 - p*a*b)*L",
        }
    },
)


def test_sbml():
    document = libsbml.readSBMLFromString(bridge.to_sbml(MODEL))
    model, spelling = document.getModel(), libsbml.L3ParserSettings()
    spelling.setParseUnits(False)
    parts = [*model.getListOfRules(), *(r.getKineticLaw() for r in model.getListOfReactions())]
    formulas = [libsbml.formulaToL3StringWithSettings(each.getMath(), spelling) for each in parts]
    assert "k_on_a * exp((p_standard + e_a) / RT) * one_molar" in formulas
    assert not list(filter(CLUTTER.search, formulas))
    assert model.getParameter("k_off_a").getUnits() == "per_second"
    assert all(each.isSetUnits() for each in model.getListOfParameters())
    assert ENERGY in model.getNotesString()
    assert "one_molar" not in bridge.simulate(document, 1, 2, "scipy", "ode")


def test_copasi(tmp_path):
    bridge.save(MODEL, tmp_path / "m.cps")
    data = COPASI.CRootContainer.addDatamodel()
    assert data.loadModel(str(tmp_path / "m.cps"))
    model = data.getModel()
    values = {each.getSBMLId(): each for each in model.getModelValues()}
    formulas = [
        re.sub(r"<.*?Values\[(.*?)\].*?>", r"\1", e.getExpression()) for e in values.values()
    ]
    formulas += [each.getFunction().getInfix() for each in model.getReactions()]
    assert any(each.startswith("k_on_a*exp(") for each in formulas)
    assert not list(filter(CLUTTER.search, formulas))
    assert values["k_off_a"].getUnitExpression() == "1/s"
    assert ENERGY in model.getNotes()


@pytest.mark.parametrize("form", ["states", "variables"])
def test_gillespy2(form, tmp_path):
    bridge.save(MODEL, tmp_path / "m.py", to="gillespy2", form=form)
    model, helpers = (tmp_path / "m.py").read_text().split("def create_model")
    assert model.index(ENERGY) < model.index('"k_on_a": 1e7,  # /M/s') < model.index("REACTIONS")
    assert not re.search(r"\*1(\.0)?\b(?![.*])|\(-\d", model)
    assert len([line for line in helpers.splitlines() if line]) < 55


@pytest.mark.filterwarnings("ignore::converters.errors.BridgeWarning")
@pytest.mark.parametrize("form", ["states", "variables"])
@pytest.mark.parametrize("name", ["every_key", "typed"])
def test_ids_are_those_of_the_first_release(name, form):
    with tarfile.open(ROOT / "tests/fixtures/format1/exports_526452e.tar.xz") as archive:
        old = archive.extractfile(f"{name}-{form}-sbml.xml").read().decode()
    model = bridge.recover(old)
    before, now = (bridge.load(text).host for text in (old, bridge.to_sbml(model, form)))
    assert [each.id for each in now.species] == [each.id for each in before.species]
    variables = (variable for each in model.complexes.values() for variable in each.on)
    own = {*model.parameters, *model.observables, *variables} & set(before.ids)
    assert len(own) > 3
    assert own <= set(now.ids)
