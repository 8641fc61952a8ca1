"""Leaving repeated reactions out of what libSBML reads must change nothing."""

import re

import pytest

import bridge
from converters.errors import InputError
from converters.sbml.reader import read_sbml
from converters.sbml.repeated_reactions import without_repeats
from tests.conformance import suite
from tests.support import chain, scrambled


def read_in_full(text):
    """A comment in the list turns the short cut off."""
    marked = text.replace("</listOfReactions>", "<!-- --></listOfReactions>")
    assert without_repeats(marked) == (marked, [])
    return read_sbml(marked)


@pytest.mark.parametrize("level", [2, 3])
@pytest.mark.parametrize("model", ["lac", "lambda_induction"])
def test_our_exports(model, level):
    text = bridge.to_sbml(model, level=level)
    assert any(without_repeats(text)[1])
    assert read_sbml(text) == read_in_full(text)


def test_scrambled_and_on_one_line():
    text = " ".join(scrambled(bridge.to_sbml(chain(4, 9, False)))[0].split())
    assert without_repeats(text)[1].count(None) < 10
    assert read_sbml(text) == read_in_full(text)


@pytest.mark.parametrize(
    ("plain", "other"),
    [
        (' species="X"', " species='X'"),
        (' species="X"', ' species = "X"'),
        ("<ci> X </ci>", '<ci class="a"> X </ci>'),
        ("<ci> X </ci>", "<ci> &#88; </ci>"),
        ("<ci> X </ci>", '<m:ci xmlns:m="http://www.w3.org/1998/Math/MathML"> X </m:ci>'),
    ],
)
def test_an_id_spelled_another_way(plain, other):
    """With that X taken for fixed text, these would look like repeats."""
    reactions = {
        "r1": {"equation": "X -> Y", "rate": "X"},
        "r2": {"equation": "Y -> X", "rate": "X"},
        "r3": {"equation": "X -> Y", "rate": "k"},
    }
    model = bridge.Model(parameters={"k": 1}, species={"X": 1, "Y": 1}, reactions=reactions)
    text = bridge.to_sbml(model)
    assert plain in text
    assert read_sbml(text.replace(plain, other)).reactions == read_in_full(text).reactions


def test_a_list_that_is_not_the_models_own():
    text = bridge.to_sbml(chain(3))
    hidden = text.replace("<listOfReactions>", "<!-- <listOfReactions>")
    hidden = hidden.replace("</listOfReactions>", "</listOfReactions> -->")
    assert read_sbml(hidden).reactions == ()


def test_errors_keep_their_line():
    text = bridge.to_sbml("lambda_induction").replace("<listOfEvents>", "<listOfEvents><oops/>")
    line = text[: text.index("<oops/>")].count("\n") + 1
    with pytest.raises(InputError, match=f"SBML:{line}: "):
        read_sbml(text)


@suite.needs_suite
@suite.needs_biomodels
def test_other_peoples_files():
    """Without their names and annotations, which make every reaction differ."""
    files = [*suite.biomodels(), *(f for c in suite.semantic_cases()[::4] for f in c.files[-1:])]
    described = re.compile(r' (metaid|name)="[^"]*"|<(notes|annotation)>.*?</\2>', re.DOTALL)
    texts = [described.sub("", file.read_text()) for file in files]
    texts = [text for text in texts if without_repeats(text)[1] and "/fbc/" not in text]
    assert len(texts) > 20
    for text in texts:
        assert read_sbml(text) == read_in_full(text)
