"""Which file of an archive is read, and that none is ever run."""

import gzip
import math
import zipfile

import pytest

import bridge
from tests.support import ROOT, command

FAULTS = ROOT / "tests" / "fixtures" / "faults"
SPECIFICATIONS = "http://identifiers.org/combine.specifications"
DECAY = 'format = 1\nspecies.A = 10\nreactions.decay = {{ equation = "A ->", k = {} }}\n'


def decay(k):
    return bridge.load(DECAY.format(k))


def rate_in(path):
    result = bridge.simulate(path, 1, points=2, method="ode")
    (name,) = (name for name in result.data_vars if name.startswith("A"))
    return -math.log(result[name].values.ravel()[-1] / 10)


def sedml(source):
    return (
        '<sedML xmlns="http://sed-ml.org/sed-ml/level1/version3" level="1" version="3">'
        f'<listOfModels><model id="m" source="{source}"/></listOfModels></sedML>'
    )


@pytest.fixture
def archive(tmp_path):
    def made(files, master=None, kind="sbml"):
        with zipfile.ZipFile(tmp_path / "a.omex", "w", zipfile.ZIP_DEFLATED) as zipped:
            if master:
                zipped.writestr(
                    "manifest.xml",
                    f'<omexManifest xmlns="{SPECIFICATIONS}/omex-manifest"><content master="true" '
                    f'location="{master}" format="{SPECIFICATIONS}/{kind}"/></omexManifest>',
                )
            for name, data in files.items():
                zipped.writestr(name, data)
        return tmp_path / "a.omex"

    return made


@pytest.mark.parametrize(
    ("file", "output", "right"), [("master.omex", "P", 9.98003), ("rules.omex", "q", 2.70671)]
)
def test_the_reported_archives(file, output, right):
    result = bridge.simulate(FAULTS / file, 2, points=2, method="ode", outputs=[output])
    assert result[output].values.ravel()[-1] == pytest.approx(right, rel=1e-5)


@pytest.mark.parametrize("name", ["m.xml", "m.sbml", "m.toml", "m.bngl", "m.cps"])
def test_a_master_of_any_format_comes_before_other_models(archive, name, tmp_path):
    bridge.save(decay(2), tmp_path / name)
    files = {"draft.xml": bridge.to_sbml(decay(1)), f"a b/{name}": (tmp_path / name).read_bytes()}
    assert rate_in(archive(files, f"./a%20b/{name}")) == pytest.approx(2, rel=1e-5)


def test_the_only_model_needs_no_manifest(archive):
    files = {
        "m.json": (FAULTS / "predicate.json").read_text().replace("\\n", ""),
        "settings.json": "{}",
        "pyproject.toml": "[project]",
        "__MACOSX/._m.xml": b"\0\5\x16\7\x81",
        "run 12:30.csv": "",
    }
    assert len(bridge.expand(archive(files)).reactions) == 1
    zipped = gzip.compress(bridge.to_sbml(decay(3)).encode())
    assert rate_in(archive({"m.xml.gz": zipped})) == pytest.approx(3, rel=1e-5)


@pytest.mark.parametrize("master", [None, "runs/r.sedml"])
def test_sed_ml_names_the_model(archive, master):
    files = {f"{k}.xml": bridge.to_sbml(decay(k)) for k in (1, 2, 3)}
    path = archive(files | {"runs/r.sedml": sedml("../2.xml")}, master, "sed-ml")
    assert rate_in(path) == pytest.approx(2, rel=1e-5)


def test_no_model_is_guessed(archive):
    files = {f"{k}.xml": bridge.to_sbml(decay(k)) for k in (1, 2)}
    with pytest.raises(bridge.UnsupportedError, match=r"a\.omex: .* has 1\.xml, 2\.xml"):
        bridge.load(archive(files))
    with pytest.raises(bridge.InputError, match=r"master '\.\./1\.xml' is not in the archive"):
        bridge.load(archive({"1.xml": files["1.xml"]}, "../1.xml"))
    with pytest.raises(bridge.InputError, match=r"a\.omex/0\.xml:1: not well-formed"):
        bridge.load(archive({"0.xml": "<", "1.xml": files["1.xml"]}, "0.xml"))


def test_without_copasi_the_sbml_beside_a_cps_is_read(archive, tmp_path):
    (tmp_path / "COPASI.py").write_text("raise ImportError")  # as if it were not installed
    files = {"m.cps": (FAULTS / "time_equals.cps").read_text(), "m.xml": bridge.to_sbml(decay(2))}
    done = command("show", archive(files, "m.cps", "copasi"), cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert "m.xml is read in place of m.cps" in done.stderr


def test_python_is_never_run(archive, tmp_path):
    script = f"open({str(tmp_path / 'ran')!r}, 'w')\n"
    for master in (None, "m.py"):
        with pytest.raises(bridge.UnsupportedError, match="never run"):
            bridge.load(archive({"m.py": script}, master, "bngl"))
    with pytest.warns(bridge.BridgeWarning, match=r"a\.omex/m\.py: this master file is not read"):
        bridge.load(archive({"m.py": script, "m.xml": bridge.to_sbml(decay(1))}, "m.py", "python"))
    (tmp_path / "m.py.gz").write_bytes(gzip.compress(script.encode()))
    with pytest.raises(bridge.InputError, match=r"only a file whose name ends in \.py is run"):
        bridge.load(tmp_path / "m.py.gz")
    assert not (tmp_path / "ran").exists()
