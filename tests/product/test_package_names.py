"""`import gibbsbridge`, and a user's own files that have the names of our packages."""

import os
import subprocess
import sys
from pathlib import Path

import gibbsbridge
import pytest

import bridge


def python(*arguments, folder, **variables):
    return subprocess.run(
        [sys.executable, *map(str, arguments)],
        cwd=folder,
        env=os.environ | variables,
        capture_output=True,
        text=True,
        check=False,
    )


def test_it_has_the_same_names():
    assert gibbsbridge.__all__ == bridge.__all__ == dir(gibbsbridge)
    assert all(getattr(gibbsbridge, name) is getattr(bridge, name) for name in bridge.__all__)
    assert not hasattr(gibbsbridge, "api")


def test_it_is_a_command_too(tmp_path):
    assert bridge.__version__ in python("-m", "gibbsbridge", "--version", folder=tmp_path).stdout


@pytest.mark.long
def test_it_is_typed(tmp_path):
    pytest.importorskip("mypy")
    (tmp_path / "user.py").write_text(
        "import gibbsbridge\nreveal_type(gibbsbridge.to_sbml('lac'))\ngibbsbridge.lod('lac')\n"
    )
    printed = python("-m", "mypy", "user.py", folder=tmp_path).stdout
    assert 'Revealed type is "' in printed
    assert 'str"' in printed
    assert 'has no attribute "lod"' in printed


@pytest.mark.parametrize("file", ["{}.py", "{}/__init__.py"])
@pytest.mark.parametrize(
    ("hidden", "package"),
    [("converters", "bridge"), ("converters", "gibbsbridge"), ("bridge", "gibbsbridge")],
)
def test_a_file_in_the_way_is_named(file, hidden, package, tmp_path):
    own = tmp_path / file.format(hidden)
    own.parent.mkdir(exist_ok=True)
    own.write_text("raise SystemExit('it was run')\n")
    said = f"{own} hides gibbsbridge's package `{hidden}`; rename it, or move it"
    imported = python("-c", f"import {package}", folder=tmp_path)
    assert imported.stderr.splitlines()[-1] == f"ImportError: {said}"
    program = Path(sys.executable).with_name("gibbsbridge")
    for start in (["-m", package], [program]):
        done = python(*start, "examples", folder=tmp_path, PYTHONPATH=str(tmp_path))
        assert (done.returncode, done.stderr) == (2, f"error: {said}\n")
