import numpy as np
import pytest

import bridge

SITE = {
    "parameters": {"K": "1 uM"},
    "species": {"X": {"initial": "1 uM", "fixed": True}},
    "complexes": {
        "R": {"ligands": {"p": "X"}, "on": {"a": 1e7}, "energy": "(p + RT*ln(K/(1 M)))*a"}
    },
}


def keys_of(figure):
    return [each.get_text() for each in figure.legends[0].get_texts()]


@pytest.mark.parametrize(
    ("result", "panels", "lines"),
    [
        (lambda: bridge.simulate("lambda", 600, runs=3, seed=1, outputs=["cI2", "L"]), 1, 1),
        (
            lambda: bridge.simulate("lac", 60, runs=3, seed=1, summary=True, scan="e1=-25,-26"),
            10,
            2,
        ),
        (lambda: bridge.equilibrium("lac", ["LacI=1nM:1uM:5", "e1=-25,-26,-27"]), 5, 3),
        (lambda: bridge.equilibrium("lac", "LacI=1nM:1uM:5", states=True), 2, 8),
        (lambda: bridge.equilibrium("lac", states=True), 2, 0),
        (lambda: bridge.equilibrium("lac"), 1, 0),
    ],
)
def test_each_kind_of_result(result, panels, lines):
    figure = bridge.plot(result())
    assert (len(figure.axes), len(figure.axes[0].lines)) == (panels, lines)


def test_two_scans_are_a_family_of_curves(tmp_path):
    result = bridge.steady_state(bridge.Model("site", **SITE), ["K=1uM,5uM", "X=10nM:100uM:9"])
    figure = bridge.plot(result, tmp_path / "curves.png")
    [axes] = figure.axes
    assert (axes.get_title(), axes.get_xlabel(), axes.get_xscale()) == ("a", "X (µM)", "log")
    assert keys_of(figure) == ["K = 1 µM", "K = 5 µM"]
    doses = np.geomspace(0.01, 100, 9)
    for line, constant in zip(axes.lines, (1, 5), strict=True):
        assert pytest.approx(np.array([doses, doses / (doses + constant)])) == line.get_xydata().T
    assert (tmp_path / "curves.png").read_bytes().startswith(b"\x89PNG")


def test_a_scan_of_runs_shows_where_they_end():
    model = bridge.Model("site", **SITE)
    result = bridge.simulate(model, 5, engine="scipy", scan="X=0,1uM,9uM", jobs=1)
    courses, ends = bridge.plot(result).axes
    assert len(courses.lines) == 3
    assert (ends.get_title(), ends.get_xscale()) == ("a, at 5 s", "symlog")
    assert ends.lines[0].get_xydata() == pytest.approx(np.array([[0, 0], [1, 0.5], [9, 0.9]]))


def test_a_gap_is_marked():
    reactions = {
        "make": {"equation": "-> A", "k": 1},
        "divide": {"equation": "A -> 2 A", "k": "g"},
        "decay": {"equation": "A ->", "k": 1},
    }
    model = bridge.Model("growth", parameters={"g": 0}, species={"A": 0}, reactions=reactions)
    with pytest.warns(bridge.BridgeWarning, match="gap"):
        figure = bridge.plot(bridge.steady_state(model, "g=0,0.5,2"))
    curve, gaps = figure.axes[0].lines
    assert curve.get_ydata() == pytest.approx([1, 2, np.nan], nan_ok=True)
    assert (list(gaps.get_xdata()), keys_of(figure)) == ([2], ["no steady state"])


def test_a_sigmoid_keeps_its_shape_and_a_fold_change_goes_by_ratio():
    model = bridge.Model("site", **SITE, observables={"bound": "500*a", "fold": "1 + [X]/K"})
    figure = bridge.plot(bridge.equilibrium(model, "X=1nM:1mM:9", outputs=["bound", "fold"]))
    assert [axes.get_yscale() for axes in figure.axes] == ["linear", "log"]


def test_a_plot_of_a_ring_has_its_observables():
    figure = bridge.plot(bridge.equilibrium("ring", "CheYp=1uM,2uM"))
    assert [axes.get_title() for axes in figure.axes] == ["clockwise", "occupancy"]
