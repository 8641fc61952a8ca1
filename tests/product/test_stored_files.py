"""What users stored with a release opens whole in every later one."""

import itertools
import math
import runpy
import tarfile

import pytest

import bridge
from tests.support import ROOT, RT

STORED = ROOT / "tests" / "fixtures" / "format1"
FILES = ["every_key.toml", "states.xml", "variables.xml", "pysb_model.py"]


def free_b():
    """⟨1 − b⟩ for one copy of C, from the stored file's energies."""
    site = 0.25 - RT * math.log(0.5 * 20e-9) - 11
    weights = {
        (a, b, latch): math.exp(-(site * (a + b) - RT * a * b + 0.3 * latch) / RT)
        for a, b, latch in itertools.product((0, 1), repeat=3)
        if a or not latch
    }
    return sum(w for (_, b, _), w in weights.items() if not b) / sum(weights.values())


@pytest.mark.parametrize("name", FILES)
def test_format_1(name):
    model = bridge.recover(STORED / name)
    assert model == bridge.load(STORED / FILES[0])
    found = bridge.equilibrium(model)
    assert float(found["share"]) == pytest.approx(free_b(), rel=1e-10)
    assert float(found["u"]) == pytest.approx(3 / (1 + math.e), rel=1e-10)
    made = bridge.simulate(model, "2 h", 2, method="ode")["M"][0, -1]
    assert float(made) == pytest.approx(2 * 0.1 * free_b() / 0.01, rel=1e-6)


def test_a_newer_format_is_refused_by_name():
    text = (STORED / FILES[0]).read_text().replace("format = 1", "format = 2")
    with pytest.raises(bridge.UnsupportedError, match="format 2 is newer"):
        bridge.load(text)


def test_a_newer_annotation_is_named_and_the_reactions_are_used():
    text = (STORED / "states.xml").read_text().replace("format&quot;: 1", "format&quot;: 2")
    with pytest.warns(bridge.BridgeWarning, match="recovered afresh: .*format 2 is newer"):
        assert len(bridge.recover(text).complexes) == 2


@pytest.mark.parametrize("form", ["states", "rules", "energy"])
@pytest.mark.parametrize("suffix", ["py", "bngl"])
@pytest.mark.filterwarnings("ignore:this (BNGL|PySB) model is right for ODE solvers alone")
def test_every_key_comes_back_from_rules(suffix, form, tmp_path):
    model = bridge.load(STORED / FILES[0])
    bridge.save(model, tmp_path / f"m.{suffix}", form=form)
    assert bridge.recover(tmp_path / f"m.{suffix}") == model


def stored_exports(quick=(), scripts=True):
    """Each archive has MODEL-FORM-FORMAT[-VARIANT] as that commit wrote it, and `typed.toml`."""
    for archive in sorted(STORED.glob("exports_*.tar.xz")):
        with tarfile.open(archive) as files:
            names = [name for name in files.getnames() if "-" in name]
        for name in (each for each in names if scripts or "gillespy2" not in each):
            label = f"{archive.name.split('.')[0].removeprefix('exports_')}-{name}"
            marks = [pytest.mark.long] * (label not in quick)
            yield pytest.param(archive, name, id=label, marks=marks)


def unpacked(archive, name, folder):
    """The export, and the model that it was made from."""
    with tarfile.open(archive) as files:
        for each in (name, "typed.toml"):
            (folder / each).write_bytes(files.extractfile(each).read())
    source = folder / "typed.toml" if name.startswith("typed") else STORED / FILES[0]
    return folder / name, bridge.load(source)


QUICK = ["526452e-typed-states-sbml-rr.xml", "6cc3d4a-typed-counts-sbml.xml"]
VARIANTS = {
    "l2": {"level": 2},
    "copasi": {"target": "copasi"},
    "rr": {"target": "roadrunner"},
    "gp": {"target": "gillespy2"},
}


@pytest.mark.parametrize(("archive", "name"), list(stored_exports(QUICK, scripts=False)))
def test_an_earlier_export_imports_whole(archive, name, tmp_path):
    path, model = unpacked(archive, name, tmp_path)
    assert bridge.recover(path) == model


def ids_in(path):
    """Of the species and observables; and of everything."""
    if "gillespy2" in path.name:
        script = runpy.run_path(str(path))["model"]
        return {*script.listOfSpecies}, {*script.listOfSpecies, *script.listOfParameters}
    network = bridge.load(path).host
    return {each.id for each in (*network.species, *network.observables)}, set(network.ids)


@pytest.mark.parametrize(
    ("archive", "name"),
    # Of the later release, only the form that it added.
    [each for each in stored_exports(QUICK) if "526452e" in each.id or "counts" in each.id],
)
@pytest.mark.filterwarnings("ignore::bridge.BridgeWarning")
def test_an_export_keeps_its_ids(archive, name, tmp_path):
    path, model = unpacked(archive, name, tmp_path)
    _, form, to, *variant = path.stem.split("-")
    today = path.with_name(f"today-{name}")
    bridge.save(model, today, to=to, form=form, **(VARIANTS[variant[0]] if variant else {}))
    (read, before), (_, now) = ids_in(path), ids_in(today)
    variables = (variable for each in model.complexes.values() for variable in each.on)
    own = {*model.parameters, *model.observables, *model.species, *variables}
    assert own & before
    assert read | (own & before) <= now


def test_an_edit_of_an_earlier_export_comes_back(tmp_path):
    path, model = unpacked(STORED / "exports_526452e.tar.xz", "typed-states-sbml.xml", tmp_path)
    edited = bridge.recover(path.read_text().replace('value="-10.5"', 'value="-9"'))
    assert edited == model.with_values(e_a=-9)
