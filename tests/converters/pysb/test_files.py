import json
import os
import shutil
import sys
from pathlib import Path

import pytest
from pysb.export import export

import bridge
from tests.converters.pysb.test_reader import example

FAULTS = Path(__file__).parents[2] / "fixtures" / "faults"
CELL = (FAULTS / "siblings" / "slow" / "cell.py").read_text()


def decay_of(path):
    return bridge.simulate(path, 1, 2, method="ode", outputs=["k"])["k"][0, 0]


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)


def test_a_sibling_is_not_kept_from_the_last_file():
    assert [decay_of(FAULTS / "siblings" / each / "cell.py") for each in ("slow", "fast")] == [
        1,
        50,
    ]


def test_nothing_that_the_file_does_reaches_us(tmp_path):
    meddling = (
        "import os, sys, threading, pysb\nos.chdir('..')\nos.environ['MEDDLED'] = '1'\n"
        "threading.Thread(target=threading.Event().wait).start()\n"
        "assert len(sys.argv) == 1\nsys.stdout = pysb.Rule = None\n"
    )
    write(tmp_path, {"cell.py": CELL + meddling, "rates.py": "DECAY = 3"})
    before = os.getcwd(), list(sys.path)
    assert decay_of(tmp_path / "cell.py") == 3
    assert (os.getcwd(), sys.path) == before
    assert "MEDDLED" not in os.environ
    assert "rates" not in sys.modules
    assert sorted(os.listdir(tmp_path)) == ["cell.py", "rates.py"]


@pytest.mark.parametrize(
    ("ending", "message"),
    [
        ("raise SystemExit(0)", r"m\.py:2: running it failed: SystemExit"),
        ("os.kill(os.getpid(), 9)", r"m\.py: running it crashed its process"),
    ],
)
@pytest.mark.long
def test_a_file_that_ends_its_process(ending, message, tmp_path):
    write(tmp_path, {"m.py": f"import os\n{ending}\n"})
    with pytest.raises(bridge.BridgeError, match=message):
        bridge.load(tmp_path / "m.py")


def test_a_model_in_a_package():
    assert decay_of(FAULTS / "package" / "kit" / "cell.py") == 0.5


@pytest.mark.parametrize(
    ("statement", "inits"),
    [
        ("from kit.rates", {"kit/__init__.py": "from .sub.cell import model"}),
        pytest.param("from kit.rates", {}, marks=pytest.mark.long),
        pytest.param("from ..rates", {}, marks=pytest.mark.long),
        pytest.param(
            "from ..rates",
            {"kit/__init__.py": "", "kit/sub/__init__.py": ""},
            marks=pytest.mark.long,
        ),
    ],
)
def test_a_model_deeper_in_a_package(statement, inits, tmp_path):
    cell = CELL.replace("from rates", statement)
    write(tmp_path, {"kit/rates.py": "DECAY = 7", "kit/sub/cell.py": cell, **inits})
    assert decay_of(tmp_path / "kit/sub/cell.py") == 7


@pytest.mark.long
def test_a_script_does_not_need_the_package_around_it(tmp_path):
    shutil.copytree(FAULTS / "siblings" / "fast", tmp_path / "kit")
    write(tmp_path, {"kit/__init__.py": "import what_is_not_installed"})
    assert decay_of(tmp_path / "kit/cell.py") == 50


@pytest.mark.parametrize("key", ["total_rate", "events"])
def test_json_with_more_than_pysb_would_read(key):
    model = json.loads(export(example("michment"), "json"))
    (model["rules"][0] if key == "total_rate" else model)[key] = True
    with pytest.raises(bridge.UnsupportedError, match=f"unknown key of a .* '{key}'"):
        bridge.load(json.dumps(model))
