"""A name or a note is never code, markup or TeX in anything that we write."""

import runpy
from xml.etree import ElementTree

import pytest

import bridge

NASTY = "a\"\"\"'''\\\n); raise SystemExit(9) # <b>&amp; ]]> --> $\\frac{ */ \x1b \u2028 end model"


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
