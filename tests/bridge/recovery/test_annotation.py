"""Our own exports carry their source, and it is trusted only as far as it is true."""

import basico
import pytest

import bridge
from tests.support import EXAMPLES


@pytest.mark.parametrize("name", EXAMPLES)
def test_sbml(name):
    form = "variables" if name == "ring" else "states"
    assert bridge.recover(bridge.to_sbml(name, form)) == bridge.load(name)


@pytest.mark.parametrize(
    ("file", "options"),
    [
        ("m.xml", {"level": 2}),
        ("m.xml", {"target": "copasi"}),
        ("m.xml", {"target": "roadrunner"}),
        ("m.xml", {"target": "gillespy2"}),
        ("m.xml", {"form": "variables"}),
        ("m.xml", {"form": "variables", "target": "gillespy2"}),
        ("m.py", {}),
        ("m.py", {"form": "rules"}),
        ("m.bngl", {"form": "energy"}),
    ],
)
@pytest.mark.parametrize("name", ["lac_dimer", "lambda"])
def test_every_way_out_leads_back(name, file, options, tmp_path):
    bridge.save(name, tmp_path / file, **options)
    assert bridge.recover(tmp_path / file) == bridge.load(name)


@pytest.mark.filterwarnings("ignore:this PySB model is right for ODE solvers alone")
def test_an_event_through_pysb_and_an_infinite_energy():
    model = bridge.load("lambda_induction").with_values(c_L="inf")
    assert bridge.recover(bridge.to_pysb(model)) == model


def test_a_value_edited_in_copasi_comes_back_edited():
    basico.load_model_from_string(bridge.to_sbml("lambda_induction", target="copasi"))
    basico.set_parameters("c_L", exact=True, initial_value=22.25)
    basico.set_species("cI2", exact=True, initial_particle_number=250)
    found = bridge.recover(basico.save_model_to_string(type="sbml", sbml_level=3, sbml_version=1))
    assert found == bridge.load("lambda_induction").with_values(c_L=22.25, cI2=250)


def test_an_edited_initial_state():
    text = bridge.to_sbml("lac").replace(
        '"DNA(s2)" compartment="volume" initialAmount="0"',
        '"DNA(s2)" compartment="volume" initialAmount="4"',
    )
    assert bridge.recover(text).to_dict()["complexes"]["DNA"]["initial"] == [
        {"state": {}, "copies": 1},
        {"state": {"s2": 1}, "copies": 4},
    ]


@pytest.mark.parametrize(
    ("old", "new", "reaction", "k"),
    [
        ("<ci> k_tl </ci>", "<cn> 0.125 </cn>", "translation", 0.125),
        (
            '<reaction sboTerm="SBO:0000375" id="repressor_decay" reversible="false">',
            None,
            "repressor_decay",
            None,
        ),
    ],
)
def test_edited_reactions_are_recovered_afresh(old, new, reaction, k):
    text = bridge.to_sbml("lac_selfregulation")
    assert old in text
    start = text.index(old)
    edited = (
        text.replace(old, new)
        if new
        else text[:start] + text[text.index("</reaction>", start) + 11 :]
    )
    with pytest.warns(
        bridge.BridgeWarning, match=f"recovered afresh: the reaction {reaction} has been changed"
    ):
        found = bridge.recover(edited)
    assert list(found.complexes["DNA"].on) == ["s1", "s2", "sL"]
    assert found.to_dict()["reactions"].get(reaction, {}).get("k") == k


@pytest.mark.parametrize("extra", ["&quot;include&quot;: [&quot;lac.toml&quot;], ", "]"])
def test_an_annotation_that_can_not_be_trusted(extra):
    text = bridge.to_sbml("lac").replace("&quot;model&quot;: {", "&quot;model&quot;: {" + extra)
    with pytest.warns(bridge.BridgeWarning, match="names other files|can't be read"):
        assert len(bridge.recover(text).complexes["DNA"].on) == 3
