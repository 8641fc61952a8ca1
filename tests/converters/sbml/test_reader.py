import gzip

import libsbml
import numpy as np
import pytest

import bridge
from converters.network import MassAction, Reference
from converters.network.expression import number
from tests.support import mathml, sbml_of

UNIPROT = "https://identifiers.org/uniprot:P03034"


def document(law="k*A*B*c", more="", functions="", about=""):
    species = "".join(
        f'<species id="{name}" metaid="m{name}" name="protéine {name}" sboTerm="SBO:0000252" '
        f'compartment="c" initialConcentration="{start}" hasOnlySubstanceUnits="false" '
        'boundaryCondition="false" constant="false">'
        f"{about if name == 'A' else ''}</species>"
        for name, start in (("A", 3), ("B", 2), ("C", 1))
    )

    def side(names):
        return "".join(
            f'<speciesReference species="{n}" stoichiometry="1" constant="true"/>' for n in names
        )

    return sbml_of(
        f"""<model id="m">{functions}
        <listOfCompartments><compartment id="c" size="4" constant="true"/></listOfCompartments>
        <listOfSpecies>{species}</listOfSpecies>
        <listOfParameters><parameter id="k" value="0.5" constant="true"/>
        <parameter id="r" value="0.25" constant="true"/>
        <parameter id="x" value="0" constant="false"/></listOfParameters>{more}
        <listOfReactions><reaction id="bind" reversible="true">
        <listOfReactants>{side("AB")}</listOfReactants>
        <listOfProducts>{side("C")}</listOfProducts>
        <kineticLaw>{mathml(law)}</kineticLaw></reaction></listOfReactions></model>"""
    )


FUNCTION = f"""<listOfFunctionDefinitions><functionDefinition id="f">
{mathml("lambda(A, u, v, w, z, A*u*v - w*z)")}</functionDefinition></listOfFunctionDefinitions>"""


@pytest.mark.parametrize(
    "law",
    [
        "c*(k*A*B - r*C)",
        "B*c*A*k - C*r*c",
        "-(r*C - k*A*B)*c",
        "c*k*(A*B - C/(k/r))",
        "c*f(k, A, B, r, C)",
        "c*(-1*r*C + (k/2)*A*B + A^1*B*k/2)",
    ],
)
def test_mass_action_however_it_is_spelled(law):
    (reaction,) = bridge.load(document(law, functions=FUNCTION)).host.reactions
    assert isinstance(reaction.law, MassAction)
    values = {"k": 0.5, "r": 0.25, "c": 4}
    assert (number(reaction.law.forward, values), number(reaction.law.reverse, values)) == (
        0.125,
        0.25,
    )


@pytest.mark.parametrize("law", ["c*k*A", "c*k*A*B/(1 + A)", "c*k*A^2*B", "c*(k*A*B - r)"])
def test_what_is_not_mass_action(law):
    assert not isinstance(bridge.load(document(law)).host.reactions[0].law, MassAction)


def test_names_notes_terms_and_references_survive(tmp_path):
    about = f"""<notes>
    <p xmlns="http://www.w3.org/1999/xhtml">The repressor &amp; its dimer</p></notes>
    <annotation><rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#"
    xmlns:bqbiol="http://biomodels.net/biology-qualifiers/">
    <rdf:Description rdf:about="#mA"><bqbiol:isVersionOf>
    <rdf:Bag><rdf:li rdf:resource="{UNIPROT}"/></rdf:Bag>
    </bqbiol:isVersionOf></rdf:Description></rdf:RDF></annotation>"""
    model = bridge.load(document(about=about))
    in_pysb = bridge.to_pysb(model)
    said = {
        (each.predicate, each.object) for each in in_pysb.get_annotations(in_pysb.monomers["m_A"])
    }
    assert said == {
        ("name", "protéine A"),
        ("notes", "The repressor & its dimer"),
        ("sboTerm", "SBO:0000252"),
        ("isVersionOf", UNIPROT),
    }
    for text in (bridge.to_sbml(model), bridge.to_sbml(in_pysb)):
        written = libsbml.readSBMLFromString(text)
        species = written.getModel().getSpecies("A")
        assert (
            species.getName(),
            species.getSBOTerm(),
            species.getCVTerm(0).getResourceURI(0),
        ) == ("protéine A", 252, UNIPROT)
        assert "The repressor &amp; its dimer" in species.getNotesString()
        assert bridge.load(written).host.species[0].meta.references == (
            Reference("bqbiol:isVersionOf", UNIPROT),
        )


def test_algebraic_rules_and_delays_come_through():
    rule = f"<listOfRules><algebraicRule>{mathml('x + A - 2')}</algebraicRule></listOfRules>"
    text = document("c*k*delay(A, 2)", rule)
    written = libsbml.readSBMLFromString(bridge.to_sbml(text))
    model = written.getModel()
    assert libsbml.formulaToL3String(model.getRule(0).getMath()) == "x + A - 2"
    assert (
        libsbml.formulaToL3String(model.getReaction(0).getKineticLaw().getMath())
        == "c * k * delay(A, 2)"
    )
    with pytest.raises(
        bridge.UnsupportedError,
        match=r"GillesPy2 can't express the delay\(\) in reaction 'bind'; SBML can",
    ):
        bridge.to_gillespy2(document("c*k*delay(A, 2)"))
    with pytest.raises(
        bridge.UnsupportedError, match="PySB can't express the algebraic rule over x, A"
    ):
        bridge.to_pysb(text)


def test_a_fast_reaction_keeps_the_version_that_has_them():
    text = (
        document()
        .replace("version2", "version1")
        .replace('version="2"', 'version="1"')
        .replace('reversible="true"', 'reversible="true" fast="true"')
    )
    assert 'fast="true"' in bridge.to_sbml(text)


@pytest.mark.parametrize(
    "encode",
    [
        lambda text: f'<?xml version="1.0" encoding="ISO-8859-1"?>{text}'.encode("latin-1"),
        lambda text: f'<?xml version="1.0" encoding="UTF-16"?>{text}'.encode("utf-16"),
        lambda text: " ".join(text.split()).encode("utf-8-sig"),
        lambda text: gzip.compress(text.encode()),
    ],
)
def test_however_it_was_saved(tmp_path, encode):
    path = tmp_path / "un modèle.toml"
    path.write_bytes(encode(document()))
    assert bridge.load(path).host == bridge.load(document()).host


@pytest.mark.parametrize("package", ["fbc", "qual", "spatial"])
def test_packages_that_are_not_kinetic(package):
    uri = f"http://www.sbml.org/sbml/level3/version1/{package}/version1"
    text = sbml_of("<model/>", "3/version1", f'xmlns:{package}="{uri}" {package}:required="false"')
    with pytest.raises(bridge.UnsupportedError, match=f"the SBML package '{package}'"):
        bridge.load(text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (document()[:-20], "not well-formed XML"),
        ("<html><body/></html>", "not SBML: the root element is <html>"),
        (document("k*D"), "reaction 'bind' names 'D', which is not defined"),
        (document("g(k)"), "the function 'g' is not defined"),
        (
            '<!DOCTYPE s [<!ENTITY a "aaaa"><!ENTITY b "&a;&a;&a;">]>'
            + sbml_of('<model name="&b;"/>'),
            "declares entities",
        ),
        (sbml_of("<model>" + "<a>" * 5000 + "</a>" * 5000 + "</model>"), "nested deeper"),
    ],
    ids=range(6),
)
def test_faults(text, message):
    with pytest.raises(bridge.BridgeError, match=message):
        bridge.load(text)


def test_functions_that_multiply():
    bodies = ["lambda(u, u + u)", *(f"lambda(u, f{i}(f{i}(u)))" for i in range(8))]
    functions = "".join(
        f'<functionDefinition id="f{i}">{mathml(body)}</functionDefinition>'
        for i, body in enumerate(bodies)
    )
    with pytest.raises(bridge.LimitError, match="expands past the limit"):
        bridge.load(
            document(
                "f8(k)",
                functions=f"<listOfFunctionDefinitions>{functions}</listOfFunctionDefinitions>",
            )
        )


def composite(source):
    return sbml_of(
        f"""<model id="top"><comp:listOfSubmodels>
        <comp:submodel comp:id="part" comp:modelRef="outer"/></comp:listOfSubmodels></model>
        <comp:listOfExternalModelDefinitions>
        <comp:externalModelDefinition comp:id="outer" comp:source="{source}" comp:modelRef="m"/>
        </comp:listOfExternalModelDefinitions>""",
        attributes='xmlns:comp="http://www.sbml.org/sbml/level3/version1/comp/version1" '
        'comp:required="true"',
    )


def test_an_external_model_beside_the_file(tmp_path):
    folder = tmp_path / "mes modèles"
    folder.mkdir()
    (folder / "part.xml").write_text(
        '<?xml version="1.0" encoding="UTF-8"?>' + document(), encoding="utf-8"
    )
    (folder / "top.xml").write_text(composite("part.xml"))
    whole, part = (bridge.simulate(folder / name, 1, 3) for name in ("top.xml", "part.xml"))
    np.testing.assert_allclose(whole["part__A"], part["A"])


@pytest.mark.parametrize(
    "source", ["../part.xml", "link.xml", "file:part.xml", "http://localhost/part.xml"]
)
def test_nothing_outside_its_folder_is_opened(tmp_path, source):
    (tmp_path / "own").mkdir()
    (tmp_path / "part.xml").write_text(document(), encoding="utf-8")
    (tmp_path / "own" / "link.xml").symlink_to(tmp_path / "part.xml")
    (tmp_path / "own" / "top.xml").write_text(composite(source))
    with pytest.raises(
        bridge.UnsupportedError, match="is a URL or is outside the file's own folder"
    ):
        bridge.load(tmp_path / "own" / "top.xml")
