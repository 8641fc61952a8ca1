"""The shipped notebook, in a real kernel."""

import base64
import re
import sys

import nbformat
import pytest
from nbclient import NotebookClient

import bridge
from tests.support import ROOT, chain


def outputs_of(notebook, folder):
    """By the last line of each cell."""
    client = NotebookClient(notebook, timeout=240, resources={"metadata": {"path": folder}})
    client.km = client.create_kernel_manager()
    client.km.kernel_spec.argv[0] = sys.executable  # whatever the user's own python3 kernel is
    client.execute(cleanup_kc=True)
    cells = (each for each in notebook.cells if each.cell_type == "code")
    return {each.source.splitlines()[-1]: each.outputs for each in cells}


def test_the_shipped_notebook(tmp_path):
    outputs = outputs_of(nbformat.read(ROOT / "examples/titration.ipynb", 4), tmp_path)
    assert all([o.output_type for o in each] == ["execute_result"] for each in outputs.values())
    model, summary, states, curves, table, fit, report = (e[0].data for e in outputs.values())
    assert all(part in model["text/html"] for part in ("J·a·b", "<svg"))
    assert re.search("^  allowed states +4$", summary["text/plain"], re.MULTILINE)
    for picture in (states, curves):
        assert base64.b64decode(picture["image/png"]).startswith(b"\x89PNG")
    assert "<th>saturation</th>" in table["text/html"]
    assert "<svg" in fit["text/html"]
    for name, truth in (("e", -7.5), ("J", -1.2)):
        row = rf"<td>{name}</td>.*?<td>(\S+) to (\S+) kcal/mol</td>"
        low, high = map(float, re.search(row, fit["text/html"]).groups())
        assert high - 0.6 < low < truth < high
    assert report["text/plain"].startswith("receptor: balanced")


def test_a_summary_is_still_a_string():
    summary = bridge.describe("lac")
    assert isinstance(summary, str)
    assert summary.splitlines() == repr(summary).splitlines()


def test_a_warning_points_at_the_users_line():
    with pytest.warns(bridge.BridgeWarning, match="depleted") as said:
        bridge.equilibrium("haemoglobin")
    assert [each.filename for each in said] == [__file__]


@pytest.mark.parametrize(
    ("model", "formula"),
    [
        (lambda: bridge.load("lac"), "(p + e1)·s1"),
        (lambda: bridge.load("kinase"), "d.i"),
        (lambda: chain(300), "…"),
    ],
)
def test_a_model_shows_its_formula_and_its_picture(model, formula):
    text, picture = model()._repr_html_().split("<svg")
    assert formula in text
    assert "</svg>" in picture
