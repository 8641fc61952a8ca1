import itertools
import math
import random
import re
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.patches import FancyArrowPatch, FancyBboxPatch

import bridge
from tests.support import chain


def receptor(on, energy):
    return bridge.Model(
        "receptor",
        species={"X": {"initial": "100 nM", "fixed": True}},
        complexes={"P": {"ligands": {"p": "X"}, "on": dict.fromkeys(on, 1e7), "energy": energy}},
    )


def forty_states():
    sites = "(p - 9)*a + (p - 10)*b + (p - 8)*c + (p - 9.5)*d + (p - 7)*e"
    return receptor("abcdef", f"{sites} + 2*f - a*b - 1.5*c*d - 2*f*e + inf*f*a + inf*f*b")


def texts_of(axes):
    return [each.get_text() for each in axes.texts]


def boxes_of(axes):
    return [each for each in axes.patches if isinstance(each, FancyBboxPatch)]


def states_in(axes):
    """Each state's box, by its digits."""
    return dict(zip(filter(re.compile("[01]+").fullmatch, texts_of(axes)), boxes_of(axes)))


def state_at(axes, point):
    [name] = (
        n for n, box in states_in(axes).items() if box.get_bbox().padded(0.08).contains(*point)
    )
    return name


def test_a_saved_diagram_has_each_variable_term_and_state(tmp_path):
    bridge.draw("lac_dimer", tmp_path / "lac.svg")
    found = ElementTree.parse(tmp_path / "lac.svg").iter("{http://www.w3.org/2000/svg}text")
    texts = ["".join(each.itertext()).strip() for each in found]
    assert {"s1", "s2", "sL", "s1d", "s2d", "p + e1", "c_L", "-p", "∞"} <= set(texts)
    assert sum(set(text) <= {"0", "1"} for text in texts) == 18


@pytest.mark.parametrize("model", ["lambda", "kinase", "promoter", "proofreading", forty_states])
def test_no_label_is_hidden(model):
    figure = bridge.draw(model() if callable(model) else model)
    renderer = FigureCanvasAgg(figure).get_renderer()
    for axes in figure.axes:
        texts = [each.get_window_extent(renderer) for each in axes.texts if each.get_text()]
        boxes = [each.get_window_extent(renderer) for each in boxes_of(axes)]
        assert not any(a.overlaps(b) for a, b in itertools.combinations(texts, 2))
        for text in texts:
            around = [figure.bbox, *(box for box in boxes if box.overlaps(text))]
            assert all(box.contains(*text.min) and box.contains(*text.max) for box in around)


def test_states_are_ranked_by_their_ligands_and_then_their_energy():
    [axes] = bridge.draw(forty_states(), graph="states").axes
    boxes, p = states_in(axes), -0.6 * math.log(1e-7)
    assert len(boxes) == 40

    def energy(state):
        a, b, c, d, e, f = map(int, state)
        alone = np.dot([p - 9, p - 10, p - 8, p - 9.5, p - 7, 2], [a, b, c, d, e, f])
        return alone - a * b - 1.5 * c * d - 2 * f * e

    for one, other in itertools.permutations(boxes, 2):
        more = other[:5].count("1") - one[:5].count("1")
        assert np.sign(boxes[other].get_x() - boxes[one].get_x()) == np.sign(more)
        if not more and energy(other) > energy(one) + 1e-9:
            assert boxes[other].get_y() > boxes[one].get_y()
    lowest = min(map(energy, boxes))
    assert texts_of(axes)[1:80:2] == [f"{energy(each) - lowest:.1f}" for each in boxes]
    lines = axes.collections[0].get_segments()
    assert {frozenset(state_at(axes, each[end]) for end in (0, -1)) for each in lines} == {
        frozenset(pair)
        for pair in itertools.combinations(boxes, 2)
        if sum(a != b for a, b in zip(*pair)) == 1
    }


def test_a_driven_step_is_an_arrow():
    [axes] = bridge.draw("proofreading", graph="states").axes
    arrows = [each.get_path().vertices for each in axes.patches if type(each) is FancyArrowPatch]
    assert {(state_at(axes, each[0]), state_at(axes, each[2])) for each in arrows} == {
        *(("100", "101"), ("010", "011"), ("101", "000"), ("011", "000"))
    }


def test_many_states_are_levels_of_energy():
    [levels] = bridge.draw("lambda", graph="states").axes[0].child_axes
    drawn = [each[0, 1] for each in levels.collections[0].get_segments()]
    energies = bridge.equilibrium("lambda", states=True)["free_energy"].values
    assert set(drawn) == set((energies - energies.min()).round(3))


def test_states_that_are_not_drawn():
    with pytest.raises(bridge.LimitError, match=r"2\^68 states"):
        bridge.draw("ring", graph="states")
    with pytest.raises(bridge.UnsupportedError, match="its guests or its partner"):
        bridge.draw("kinase", graph="states")


@pytest.mark.parametrize("size", [6, 34, pytest.param(1000, marks=pytest.mark.long)])
def test_a_ring_is_a_ring(size):
    [axes] = bridge.draw(bridge.load("ring").with_values(N=size)).axes
    assert axes.get_title() == f"motor: a ring of {size:,}"
    bonds, subunits, _ = axes.collections
    assert len(bonds.get_segments()) == 2 * size
    at = np.array(subunits.get_offsets())
    for towards in (at.mean(axis=0), np.roll(at, 1, axis=0)):
        distances = np.linalg.norm(at - towards, axis=1)
        assert distances == pytest.approx(distances[0])
    keys = {each.get_text() for each in axes.get_legend().get_texts()}
    assert {f"a1*b1 and {size - 1} like it: e_ab", f"b1..b{size}: p + e_b"} <= keys


def test_a_shape_is_known_by_its_terms_and_not_its_names():
    names = "qwertyuiojkl"
    energy = " + ".join(
        [f"(p - 9)*({' + '.join(names)})", *map("*".join, itertools.pairwise(names))]
    )
    for model, title in [
        (chain(16), "chain: a chain of 16"),
        (receptor(sorted(names), energy), "P: a chain of 12"),
        (receptor(sorted(names), f"{energy} + l*q"), "P: a ring of 12"),
        (receptor(["a[1..12]"], "(p - 9)*sum(a) + sum(a)^2"), "P: interactions"),
    ]:
        assert [axes.get_title() for axes in bridge.draw(model).axes] == [title]


def test_fifty_irregular_sites_are_a_matrix():
    chance = random.Random(1)
    pairs = chance.sample(list(itertools.combinations(range(50), 2)), 90)
    energies = {pair: round(chance.uniform(0.1, 2), 2) for pair in pairs}
    terms = (f" - {value}*s{i + 1}*s{j + 1}" for (i, j), value in energies.items())
    figure = bridge.draw(receptor(["s[1..50]"], "(p - 9)*sum(s)" + "".join(terms)))
    cells = figure.axes[0].child_axes[0].collections[0]
    assert dict(zip(map(tuple, cells.get_offsets().tolist()), cells.get_array())) == {
        cell: -value for pair, value in energies.items() for cell in (pair, pair[::-1])
    }


@pytest.mark.parametrize(
    ("model", "title", "texts"),
    [
        ("kinase", "R", ["R", "i", "d", "R", "d", "i"]),
        ("promoter", "DNA", ["DNA", "a", "Rep", "inactive", "i1", "i2"]),
    ],
)
def test_an_assembly_has_a_box_for_each_copy(model, title, texts):
    axes = bridge.draw(model).axes[0]
    assert axes.get_title() == f"{title}, with its sites filled"
    assert (texts_of(axes), len(axes.lines)) == (texts, 1)
