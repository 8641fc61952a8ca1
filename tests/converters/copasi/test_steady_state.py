"""COPASI's own steady-state and scan tasks, on a `.cps` as it opens."""

import math

import COPASI
import numpy as np
import pytest

import bridge
from bridge.formats.writers import Options, advice
from tests.support import RT


def opened(model, folder, **options):
    bridge.save(model, folder / "m.cps", **options)
    data = COPASI.CRootContainer.addDatamodel()
    assert data.loadModel(str(folder / "m.cps"))
    inside = data.getModel()
    return data, {e.getSBMLId(): e for e in [*inside.getModelValues(), *inside.getMetabolites()]}


def steady(model, folder, output, **options):
    data, items = opened(model, folder, **options)
    assert data.getTask("Steady-State").process(True)
    return items[output].getValue()


def repression(c_L=23.35):
    """Of lac, from its eight Boltzmann weights."""
    p = 15 - RT * math.log(15e-9)
    weights = {
        (s1, s2, loop): math.exp(
            -((p - 28.1) * s1 + (p - 26.6) * s2 + (c_L - p * s1 * s2) * loop) / RT
        )
        for s1, s2, loop in np.ndindex(2, 2, 2)
    }
    return sum(weights.values()) / sum(w for state, w in weights.items() if not state[0])


@pytest.mark.parametrize("options", [{}, {"method": "ssa"}, {"form": "averaged"}], ids=str)
def test_lac(options, tmp_path):
    assert steady("lac", tmp_path, "repression", **options) == pytest.approx(repression(), rel=1e-6)


@pytest.mark.filterwarnings("ignore::converters.errors.BridgeWarning")
@pytest.mark.parametrize("form", ["averaged", pytest.param("states", marks=pytest.mark.long)])
def test_lambda(form, tmp_path):
    """As libRoadRunner's time course ends."""
    assert steady("lambda", tmp_path, "cI2", form=form) == pytest.approx(136.116, rel=1e-5)


@pytest.mark.parametrize(
    ("volume", "molar", "k"), [("1 fL", 1e-3, 1e-6), ("1 mL", 1e-12, 1e-5), ("2 pL", 1e-6, 1e3)]
)
def test_a_depleted_pool_at_any_scale(volume, molar, k, tmp_path):
    """With the two totals and K all equal, the bound fraction is (3 − √5)/2."""
    model = bridge.Model(
        volume=volume,
        species={"X": f"{molar} M"},
        complexes={
            "C": {
                "copies": f"{molar} M",
                "ligands": {"p": "X"},
                "on": {"a": k / molar},
                "energy": f"(p + RT*ln({molar}))*a",
            }
        },
        observables={"fraction": "a/C"},
    )
    assert steady(model, tmp_path, "fraction") == pytest.approx((3 - 5**0.5) / 2, rel=1e-5)


@pytest.mark.parametrize("form", ["states", "averaged"])
def test_a_scan_over_an_energy(form, tmp_path):
    """All that a user adds is the parameter and its range."""
    data, items = opened("lac", tmp_path, form=form)
    task = data.getTask("Scan")
    scanned = items["c_L"].getInitialValueReference()
    item = task.getProblem().addScanItem(COPASI.CScanProblem.SCAN_LINEAR, 3, scanned)
    item.getParameter("Minimum").setDblValue(21)
    item.getParameter("Maximum").setDblValue(27)
    handler = COPASI.CDataHandler()
    name = items["repression"].getValueReference().getCN().getString()
    handler.addDuringName(COPASI.CRegisteredCommonName(name))
    data.addInterface(handler)
    assert task.initializeRaw(COPASI.CCopasiTask.OUTPUT_UI)
    assert task.processRaw(True)
    data.removeInterface(handler)
    found = [handler.getNthRow(row)[0] for row in range(handler.getNumRowsDuring())]
    np.testing.assert_allclose(found, [repression(c) for c in (21, 23, 25, 27)], rtol=1e-6)


@pytest.mark.parametrize(
    ("form", "words"),
    [("variables", "Export --form states, counts or averaged"), ("states", "before an event")],
)
def test_the_export_says_where_the_task_would_mislead(form, words, tmp_path):
    model = bridge.Model(**bridge.load("lac").to_dict(), events=[{"at": 1e3, "set": {"e1": -20}}])
    data, _ = opened(model, tmp_path, form=form)
    assert words in data.getModel().getNotes()
    assert words in " ".join(advice(model, tmp_path / "m.cps", None, Options(form)))
