"""COPASI files and COMBINE archives, run as they are."""

import zipfile

import basico
import COPASI
import libcombine
import libsedml
import numpy as np
import pytest

import bridge
from tests.support import DIMER_SSA_MEAN, dimer


def run_as_it_is():
    """The time course with the settings that the file gave it."""
    task = basico.get_current_model().getTask("Time-Course")
    assert task.isScheduled()
    return task.getMethod().getObjectName(), basico.run_time_course(use_numbers=True)


def opened(path):
    if path.suffix == ".cps":
        return basico.load_model(str(path))
    data = COPASI.CRootContainer.addDatamodel()
    assert data.openCombineArchive(str(path))
    return basico.set_current_model(data)


@pytest.mark.parametrize("suffix", [".cps", ".omex"])
def test_an_induction(tmp_path, suffix):
    path = tmp_path / f"phage{suffix}"
    bridge.save("lambda_induction", path, until="20 h", points=21)
    opened(path)
    method, result = run_as_it_is()
    assert "LSODA" in method
    assert result.index.tolist() == list(np.arange(21) * 3600.0)
    np.testing.assert_allclose(result["cI2"].iloc[[5, 20]], [136.116, 6.07053], rtol=1e-4)
    assert len(basico.get_plot_dict(0)["curves"]) == 14


@pytest.mark.parametrize("suffix", [".cps", ".omex"])
def test_a_stochastic_time_course(tmp_path, suffix):
    path = tmp_path / f"dimer{suffix}"
    if suffix == ".omex":
        with pytest.warns(bridge.BridgeWarning, match="use --for roadrunner"):
            bridge.save(dimer(), path, method="ssa", until=80_000, points=40_001)
    else:
        bridge.save(dimer(), path, method="ssa", until=80_000, points=40_001)
    opened(path)
    basico.set_task_settings("Time-Course", {"method": {"Use Random Seed": True, "Random Seed": 1}})
    method, result = run_as_it_is()
    assert "Stochastic" in method
    assert result["A"].mean() == pytest.approx(DIMER_SSA_MEAN, abs=0.015)


@pytest.mark.parametrize(
    ("form", "algorithm"), [("states", "KISAO:0000560"), ("variables", "KISAO:0000029")]
)
def test_libcombine_and_libsedml_find_no_error(tmp_path, form, algorithm):
    bridge.save("lac", tmp_path / "lac.omex", form=form)
    archive = libcombine.CombineArchive()
    assert archive.initializeFromArchive(str(tmp_path / "lac.omex"))
    assert archive.getManifest().getErrorLog().getNumErrors() == 0
    document = libsedml.readSedMLFromString(
        archive.extractEntryToString(archive.getMasterFile().getLocation())
    )
    assert document.getNumErrors() == 0
    assert document.getSimulation(0).getAlgorithm().getKisaoID() == algorithm
    assert bridge.load(archive.extractEntryToString("./model.toml")) == bridge.load("lac")
    archive.cleanUp()


@pytest.mark.parametrize("suffix", [".cps", ".omex"])
@pytest.mark.parametrize("form", ["states", "variables"])
def test_we_read_both_back(tmp_path, suffix, form):
    bridge.save("lac_selfregulation", tmp_path / f"lac{suffix}", form=form)
    assert bridge.recover(tmp_path / f"lac{suffix}") == bridge.load("lac_selfregulation")


@pytest.mark.parametrize("name", ["../escaped.xml", "/escaped.xml", "..\\escaped.xml"])
def test_an_archive_never_writes_outside_its_folder(tmp_path, name):
    with zipfile.ZipFile(tmp_path / "bad.omex", "w") as archive:
        archive.writestr(name, bridge.to_sbml("lac"))
    with pytest.raises(bridge.InputError, match="points outside the archive"):
        bridge.load(tmp_path / "bad.omex")
