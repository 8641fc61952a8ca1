"""A name or a note is never code, markup or TeX in anything that we write."""

import runpy
from dataclasses import replace
from xml.etree import ElementTree

import pytest
from hypothesis import Phase, example, given, settings
from hypothesis import strategies as st

import bridge
from converters.errors import collected_warnings
from converters.network import Meta, Reference, Statement
from converters.network.expression import TRUE
from converters.sbml.markup import XHTML
from converters.sbml.reader import read_sbml
from converters.sbml.writer import write_sbml
from tests.bridge.formats import tools
from tests.support import ROOT, sbml_of

FAULTS = ROOT / "tests" / "fixtures" / "faults"

NASTY = (
    "a\"\"\"'''\\\n); raise SystemExit(9) # <b>&amp;  &#1; ]]> --> "
    "$\\frac{ */ \x1b \u2028 end model"
)


@pytest.fixture
def model():
    tables = bridge.load("lac_selfregulation").to_dict()
    return bridge.Model.from_dict(tables | {"name": NASTY, "notes": NASTY, "events": []})


@pytest.mark.parametrize("file", ["m.toml", "m.xml", "m.py", "m.bngl", "m.omex", "m.cps"])
def test_it_comes_back_as_it_was(model, file, tmp_path):
    bridge.save(model, tmp_path / file)
    assert bridge.recover(tmp_path / file).notes == NASTY


def test_gillespy2_and_its_c_plus_plus(model, tmp_path):
    model = bridge.Model.from_dict(
        model.to_dict() | {"events": [{"name": NASTY, "at": 5, "set": {"mRNA": 1000}}]}
    )
    bridge.save(model, tmp_path / "m.py", to="gillespy2")
    assert runpy.run_path(str(tmp_path / "m.py"))["simulate"](10, 3, seed=1)["mRNA"][1] == 1000


def test_pictures_and_notebooks(model, tmp_path):
    bridge.plot(bridge.simulate(model, 10, seed=1), tmp_path / "m.svg")
    assert "<b>&amp;" in "".join(ElementTree.parse(tmp_path / "m.svg").getroot().itertext())
    assert "<b>" not in model._repr_html_()


@pytest.mark.parametrize("file", ["notes_markup.toml", "character_reference.toml"])
def test_the_reported_notes(file):
    text = bridge.to_sbml(FAULTS / file)
    tools.check_sbml(text)
    assert bridge.recover(text).notes == bridge.load(FAULTS / file).notes


def test_a_reference_that_libsbml_left_unescaped_is_read_as_text():
    network = read_sbml(sbml_of('<model name="a&#1;b&#xFFFFFFF;&#65;"/>'))
    assert network.meta.name == "a&#1;b&#xFFFFFFF;A"


@pytest.mark.parametrize("file", ["m.toml", "m.omex"])
def test_a_name_that_is_not_valid_unicode(file, tmp_path):
    bridge.save(bridge.Model("caf\udce9", species={"A": 1}), tmp_path / file)
    assert bridge.load(tmp_path / file).name.startswith("caf")


def test_the_reported_predicate(tmp_path):
    bridge.save(FAULTS / "predicate.json", tmp_path / "m.bngl")
    lines = (tmp_path / "m.bngl").read_text().splitlines()
    assert [line[0] for line in lines if "NOT_A_COMMENT" in line] == ["#"]


def test_the_reported_name(tmp_path):
    bridge.save(FAULTS / "name_end.toml", tmp_path / "m.bngl")
    assert tools.by_bionetgen(tmp_path / "m.bngl", "A") == pytest.approx(6.06531, rel=1e-5)


def test_text_that_looks_like_a_reference_reads_as_it_did():
    text, written = "&#1; &amp; &lt;b> &", "&amp;#1; &amp;amp; &amp;lt;b&gt; &amp;"
    markup = f'<notes><p xmlns="{XHTML}" title="{written}">{written}</p></notes>'
    for notes in (text, markup):
        network = bridge.Network(meta=Meta(text, notes))
        for _ in range(2):
            sbml = write_sbml(network)
            model = ElementTree.fromstring(sbml).find("{*}model")
            paragraph = model.find(".//{*}p")
            assert model.get("name") == text
            for shown in ("".join(paragraph.itertext()), paragraph.get("title", text)):
                assert shown.replace("\N{WORD JOINER}", "") == text
            network = read_sbml(sbml)


def test_other_peoples_notes_keep_their_markup_but_nothing_that_runs():
    body = """<b onclick="run()">a</b><a href=" Java&#9;Script:run()">b</a><iframe src="run"/>
        <a href="https://example.org/">c</a><svg xmlns="http://www.w3.org/2000/svg"><script>run()
        </script></svg>"""
    notes = f'<notes><body xmlns="{XHTML}">{body}</body></notes>'
    text = write_sbml(bridge.Network(meta=Meta(notes=notes)))
    assert "run" not in text
    assert "<b>a</b>" in text
    assert '<a href="https://example.org/">c</a>' in text


NAMES = """
    end begin begin_x TotalRate Sat TFUN mratio if Species Null t time e E pi nan infinity S P V p
    _pi __s0 Float Piecewise Rule exp log pow abs min lambda None model self np vol not NOT and true
    avogadro delay default compartment one start_time double NULL EOF errno state ΔG DeltaG λ 名前
    m_Sink Sink_0 item second substance task data_0 x1 branches solver_starter
"""
PIECES = [
    *"\n\r\t\0\x01\x1b\x7f\x85\u2028\ufdd0\uffff\\#&<>\"'{}%$ é😀",
    *("&#1;", "&#x0;", "&amp;", "&nbsp;", "]]>", "<![CDATA[", "<!--", "-->", "<?xml", '"""', "*/"),
    *("\nend model\n", "\nbegin parameters\n", "\nraise SystemExit\n", "\n# gibbsbridge:source {"),
    f'<notes><body xmlns="{XHTML}"><script>run()</script></body></notes>',
    f'<notes><p xmlns="{XHTML}"><![CDATA[&#1; <script/>]]> ]]&gt; &amp;#0;</p></notes>',
    '<annotation><a:b xmlns:a="urn:a" c="&amp;#1;">&amp;#1; ]]&gt;</a:b></annotation>',
    *("<notes", "</notes>", "bqmodel:is", "bqbiol:is"),
]
TEXTS = st.lists(st.sampled_from(PIECES), min_size=1, max_size=5).map("".join) | st.text()
CASES = {
    "names": st.permutations(NAMES.split()).map(lambda names: names[: 3 * tools.ROLES]),
    "texts": st.lists(TEXTS, min_size=5, max_size=5),
    "as_network": st.booleans(),
}
TOOLS = [
    tools.in_a_model_file,
    tools.in_roadrunner,
    tools.in_copasi,
    tools.in_an_archive,
    tools.in_bionetgen,
    tools.in_pysb,
    tools.in_gillespy2,
    tools.in_gillespy2s_importer,
]
WORST = ["begin", "end", "not", "time", "TotalRate", "begin_x", "lambda"]


def as_someone_elses(model, texts):
    """The model's network, with these texts wherever a file could have put them."""
    name, notes, annotation, qualifier, uri = texts
    references = (Reference(f"bqmodel:{qualifier}", uri), Reference("bqbiol:is", uri))
    network = bridge.expand(model)

    def described(group):
        return tuple(replace(e, meta=Meta(name, notes, annotation=annotation)) for e in group)

    return bridge.load(
        replace(
            network,
            id=name,
            meta=Meta(name, notes, references=references, metaid=uri),
            compartments=described(network.compartments),
            species=described(network.species),
            parameters=described(network.parameters),
            reactions=described(network.reactions),
            source="",
        )
    )


def assert_each_tool_runs_it(chosen, folder, names, texts, as_network, rel=1e-4):
    with collected_warnings():
        model = tools.model_of(names, *texts[:2])
        model = as_someone_elses(model, texts) if as_network else model
        for tool in chosen:
            assert tool(model, folder) == pytest.approx(tools.sink_of(names), rel=rel), tool


@settings(max_examples=2, phases=[Phase.explicit, Phase.generate])
@given(**CASES)
@example(WORST, ["".join(PIECES)] * 5, False)
@example(WORST, [NASTY, *PIECES[-6:-4], "is\nrun()\n#", "&#1;\\"], True)
def test_hostile_text_through_every_writer(tmp_path, names, texts, as_network):
    assert_each_tool_runs_it(TOOLS, tmp_path, names, texts, as_network)


@pytest.mark.long
@pytest.mark.parametrize("tool", [*TOOLS, tools.in_level_2, tools.in_bionetgen_as_rules])
@settings(max_examples=60, phases=[Phase.generate])
@given(**CASES)
def test_much_hostile_text(tool, tmp_path, names, texts, as_network):
    assert_each_tool_runs_it([tool], tmp_path, names, texts, as_network)


@pytest.mark.long
@settings(max_examples=4, phases=[Phase.generate])
@given(**CASES)
def test_hostile_text_in_c_plus_plus(tmp_path, names, texts, as_network):
    """One stochastic run, whose standard deviation is 0.3% of its mean."""
    assert_each_tool_runs_it([tools.in_c_plus_plus], tmp_path, names, texts, as_network, 0.015)


@settings(max_examples=40)
@given(TEXTS)
def test_any_text_leaves_sbml_valid(text):
    meta = Meta(text, text, references=(Reference("bqmodel:is", text),), metaid=text)
    network = bridge.Network(meta=meta, constraints=(Statement(TRUE, text),), source=text)
    with collected_warnings():
        tools.check_sbml(write_sbml(network))
