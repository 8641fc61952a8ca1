import re

import bridge
from bridge.views.tables import statistics_table
from tests.support import chain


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


def test_a_large_ring_is_shown_as_it_was_written():
    ring = bridge.load("ring").with_values(N=200)
    text = bridge.describe(ring)
    assert len(text.splitlines()) < 22
    for expected in ("400: a1..a200, b1..b200", "a1*a2 and 199 like it", "for i in 1..N)"):
        assert expected in text
    html = ring._repr_html_()
    assert "sum(J·(a[i] - a[i % N + 1])^2 for i in 1..N)" in html
    assert "<svg" in html


def test_driven_steps_and_exclusive_variables():
    text = bridge.describe("proofreading")
    assert "activate: m=0 -> m=1, at k_act, with ATP -> ADP" in text
    assert re.search("exclusive +r, w\n +forbidden +[^,]*\n", text)
    assert "at most one of r, w" in bridge.load("proofreading")._repr_html_()


def test_plots_and_statistics_carry_the_unit():
    model = bridge.load("haemoglobin").with_values(Hb=10, O2=36000)
    options = {"units": "nM", "outputs": ["T", "saturation"]}
    run = bridge.simulate(model, "1 ms", runs=8, seed=1, jobs=1, **options)
    for result in (run, bridge.equilibrium(model, "L=1,10", **options)):
        figure = bridge.plot(result, names=options["outputs"])
        assert [axes.get_ylabel() for axes in figure.axes] == ["nM", ""]
    assert re.search(r"^T \(nM\) .*\nsaturation  ", statistics_table(bridge.statistics(run)), re.M)
