import re
from xml.etree import ElementTree

import pytest

import bridge
from bridge.views.tables import statistics_table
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


def test_a_large_ring_is_shown_as_it_was_written(tmp_path):
    ring = bridge.load("ring").with_values(N=200)
    text = bridge.describe(ring)
    assert len(text.splitlines()) < 22
    for expected in ("400: a1..a200, b1..b200", "a1*a2 and 199 like it", "for i in 1..N)"):
        assert expected in text
    html = ring._repr_html_()
    assert "sum(J·(a[i] - a[i % N + 1])^2 for i in 1..N)" in html
    assert "<svg" in html
    bridge.draw(ring, tmp_path / "ring.svg")
    assert {"a1*b1 and 199 like it: e_ab", "b1..b200: p + e_b"} <= set(
        texts_in(tmp_path / "ring.svg")
    )


def test_a_plot_of_a_ring_has_its_observables():
    figure = bridge.plot(bridge.equilibrium("ring", "CheYp=1uM,2uM"))
    assert [axes.get_title() for axes in figure.axes] == ["clockwise", "occupancy"]


def test_driven_steps_and_exclusive_variables():
    text = bridge.describe("proofreading")
    assert "activate: m=0 -> m=1, at k_act, with ATP -> ADP" in text
    assert re.search("exclusive +r, w\n +forbidden +[^,]*\n", text)
    assert "at most one of r, w" in bridge.load("proofreading")._repr_html_()
    [axes] = bridge.draw("proofreading", graph="states").axes
    state_at = {each.get_position(): each.get_text() for each in axes.texts if each.get_text()}
    arrows = [each for each in axes.texts if getattr(each, "arrow_patch", None)]
    assert {(state_at[tuple(each.xyann)], state_at[tuple(each.xy)]) for each in arrows} == {
        *(("100", "101"), ("010", "011"), ("101", "000"), ("011", "000"))
    }


def test_plots_and_statistics_carry_the_unit():
    model = bridge.load("haemoglobin").with_values(Hb=10, O2=36000)
    options = {"units": "nM", "outputs": ["T", "saturation"]}
    run = bridge.simulate(model, "1 ms", runs=8, seed=1, jobs=1, **options)
    for result in (run, bridge.equilibrium(model, "L=1,10", **options)):
        figure = bridge.plot(result, names=options["outputs"])
        assert [axes.get_ylabel() for axes in figure.axes] == ["nM", ""]
    assert re.search(r"^T \(nM\) .*\nsaturation  ", statistics_table(bridge.statistics(run)), re.M)
