"""The command, the fitted model's file, and the pictures."""

import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import bridge
from bridge.cli.commands import app
from converters.errors import InputError
from tests.bridge.fitting.cases import DOSES, RECEPTOR, formulas, saturation, titration
from tests.support import ROOT, command

EXACT = {"X (uM)": DOSES, "saturation": saturation(-7.5, -1.2)}


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "receptor.toml").write_text(RECEPTOR, encoding="utf-8")
    pd.DataFrame(titration() | {"well": "A1"}).to_csv(tmp_path / "data.csv", index=False)
    return tmp_path


def test_json_is_in_base_units_and_the_file_in_the_users(folder):
    done = command(
        *("fit", "receptor.toml", "data.csv", "--free", "e", "--ignore", "well", "--starts", 1),
        *("--set", "e=-30 kJ/mol", "--set", "J=-1.2", "--profile", "--json", "-o", "fitted.toml"),
        cwd=folder,
    )
    report = json.loads(done.stdout)
    e = report["parameters"]["e"]
    assert e["interval"][0] < -7.5 < e["interval"][1] < e["value"] + 3 * e["error"] < -7.4
    misses = saturation(e["value"], -1.2) - titration()["saturation"]
    assert report["rss"] == pytest.approx(misses @ misses)
    assert report["log_likelihood"] == pytest.approx(
        -5 * np.log(2 * np.pi * np.e * np.mean(misses**2))
    )
    expected = RECEPTOR.replace("-6 kcal/mol", f"{e['value'] * 4.184:.8g} kJ/mol")
    assert (folder / "fitted.toml").read_text() == expected.replace("J = 0.0", 'J = "-1.2"')


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("receptor.toml", "data.csv", "more.csv"), "fit takes one file of data"),
        (("problem.yaml", "-o", "fitted.toml"), "no one model for -o to write"),
    ],
)
def test_what_cannot_be_done_is_refused_before_anything_is_read(arguments, message):
    result = CliRunner().invoke(app, ["fit", *arguments])
    assert message in str(result.exception)


def test_no_input_is_overwritten(folder):
    fit = bridge.fit(folder / "receptor.toml", folder / "data.csv", "e", ignore="well")
    for name in ("receptor.toml", "data.csv"):
        before = (folder / name).read_bytes()
        with pytest.raises(InputError, match="this is an input"):
            fit.save(folder / name)
        assert (folder / name).read_bytes() == before


def test_an_included_value_is_set_in_the_new_file(folder):
    outer = '# Mine.\nformat = 1\ninclude = ["receptor.toml"]  # theirs\n\n[species]\nY = 3\n'
    (folder / "outer.toml").write_text(outer)
    (folder / "results").mkdir()
    bridge.fit(folder / "outer.toml", EXACT, "e,J", starts=1).save(folder / "results" / "fit.toml")
    assert (folder / "results" / "fit.toml").read_text() == (
        outer.replace("receptor", "../receptor") + '\n[parameters]\ne = "-7.5 kcal/mol"\nJ = -1.2\n'
    )
    assert (folder / "receptor.toml").read_text() == RECEPTOR


def test_a_list_keeps_its_layout(tmp_path):
    text = (
        'format = 1\nspecies.Z = 1\nobservables.y = "(K1 + K2*x)/(1 nM)"\n[parameters]\nx = −1\n'
        'K = [\n  "1 nM",  # first\n  "0.001 µM",  # second\n]\n'
    )
    (tmp_path / "list.toml").write_text(text, encoding="utf-8")
    fit = bridge.fit(tmp_path / "list.toml", {"x": [0, 1, 2], "y": [2, 5, 8]}, "K", starts=1)
    fit.save(tmp_path / "fitted.toml")
    expected = text.replace('"1 nM"', '"2 nM"').replace("0.001", "0.003").replace("−", "-")
    assert (tmp_path / "fitted.toml").read_text(encoding="utf-8") == expected


def test_the_plot_shows_the_data_the_curve_and_the_residuals(tmp_path):
    data = titration()
    fit = bridge.fit(RECEPTOR, data, "e,J", starts=1)
    best = [each.value for each in fit.parameters.values()]
    above, below = bridge.plot(fit, tmp_path / "fit.svg").axes
    points, curve = above.lines
    assert points.get_xydata() == pytest.approx(np.column_stack(list(data.values())))
    assert curve.get_ydata() == pytest.approx(saturation(*best, curve.get_xdata()))
    assert below.lines[0].get_ydata() == pytest.approx(data["saturation"] - saturation(*best))
    assert below.get_xlabel() == "X (uM)"
    assert {"0", "0.1", "1", "10"} <= {each.get_text() for each in below.get_xticklabels()}
    assert all(part in fit._repr_html_() for part in ("<td>J</td>", "<svg"))


def test_each_set_of_other_conditions_has_its_curve():
    data = {"x": [1, 2, 3] * 2, "c": [1] * 3 + [2] * 3, "y": [3, 6, 9, 6, 12, 18]}
    (panel,) = bridge.fit(formulas({"a": 1, "c": 1}, y="a*c*x"), data, "a", starts=1).panels()
    assert [each.label for each in panel.traces] == ["c = 1", "c = 2"]
    assert panel.traces[1].curve_y == pytest.approx(6 * panel.traces[1].curve_x)


def test_the_manuals_data_are_what_the_script_simulates():
    script = [sys.executable, ROOT / "examples" / "simulated_titration.py"]
    printed = subprocess.run(script, capture_output=True, text=True, check=True).stdout
    assert f"```csv\n{printed}```" in (ROOT / "docs" / "fitting.md").read_text(encoding="utf-8")
