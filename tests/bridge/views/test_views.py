from xml.etree import ElementTree

import pytest

import bridge
from tests.support import chain


def texts_in(path):
    return [
        "".join(each.itertext()).strip()
        for each in ElementTree.parse(path).iter("{http://www.w3.org/2000/svg}text")
    ]


def test_the_summary():
    text = bridge.describe("lambda")
    for expected in (
        "7: r1, r2, r3, l1, l2, l3, L",
        "allowed states  128",
        "terms           15",
        "[cI2]",
        "3.05e-19 to 4.76e+16",
    ):
        assert expected in text
    assert "2^1000" in bridge.describe(chain(1000))


def test_the_diagram_has_each_variable_term_and_state(tmp_path):
    bridge.draw("lac_dimer", tmp_path / "lac.svg")
    texts = texts_in(tmp_path / "lac.svg")
    assert {"s1", "s2", "sL", "s1d", "s2d", "p + e1", "c_L", "-p", "∞"} <= set(texts)
    assert sum(set(text) <= {"0", "1"} for text in texts) == 18


def test_a_state_graph_that_is_too_large():
    with pytest.raises(bridge.LimitError, match="128 states"):
        bridge.draw("lambda", graph="states")


def test_in_a_notebook():
    html = bridge.load("lac")._repr_html_()
    assert "(p + e1)·s1" in html
    assert "<svg" in html
    assert "<svg" not in chain(300)._repr_html_()


@pytest.mark.parametrize(
    ("result", "panels", "lines"),
    [
        (lambda: bridge.simulate("lambda", 600, runs=3, seed=1, outputs=["cI2", "L"]), 1, 1),
        (lambda: bridge.simulate("lac", 60, runs=3, seed=1, summary=True, scan="e1=-25,-26"), 5, 2),
        (lambda: bridge.equilibrium("lac", ["LacI=1nM:1uM:5", "e1=-25,-26,-27"]), 5, 3),
        (lambda: bridge.equilibrium("lac", "LacI=1nM:1uM:5", states=True), 2, 8),
        (lambda: bridge.equilibrium("lac", states=True), 2, 0),
        (lambda: bridge.equilibrium("lac"), 1, 0),
    ],
)
def test_plots(result, panels, lines, tmp_path):
    figure = bridge.plot(result(), tmp_path / "plot.png")
    assert (len(figure.axes), len(figure.axes[0].lines)) == (panels, lines)
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")
