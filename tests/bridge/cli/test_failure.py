"""What is left behind when a command does not finish."""

import os
import resource
import signal
import subprocess
import sys
import time

import psutil
import pytest

from converters.processes import stop_tree
from tests.bridge.cli.support import without_progress
from tests.support import ROOT, command

LAC = (ROOT / "examples" / "lac.toml").read_text()


def test_a_write_that_fails_leaves_the_old_file_whole(tmp_path):
    def small_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, 50_000))

    (tmp_path / "old.xml").write_text("precious")
    done = command("export", "lambda", "-o", "old.xml", cwd=tmp_path, preexec_fn=small_disk)
    assert (done.returncode, "old.xml: can't be written" in done.stderr) == (2, True)
    assert [(each.name, each.read_text()) for each in tmp_path.iterdir()] == [
        ("old.xml", "precious")
    ]


@pytest.mark.parametrize(
    "arguments",
    [
        "export top.toml -o top.toml",
        "import top.toml -o link.toml",
        "run top.toml --until 1 -o base.toml",
    ],
)
def test_no_command_overwrites_its_input(arguments, tmp_path):
    (tmp_path / "base.toml").write_text(LAC)
    (tmp_path / "top.toml").write_text('format = 1\ninclude = ["base.toml"]')
    (tmp_path / "link.toml").symlink_to("top.toml")
    done = command(*arguments.split(), cwd=tmp_path)
    assert (done.returncode, "this is an input" in done.stderr) == (2, True)
    assert (tmp_path / "base.toml").read_text() == LAC


def test_a_closed_pipe_is_silent():
    arguments = [
        sys.executable,
        "-m",
        "bridge",
        "equilibrium",
        "lambda",
        "--states",
        "--scan",
        "cI2=1:99:99",
    ]
    with subprocess.Popen(arguments, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        assert process.stdout.readline().startswith(b"cI2,")
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 0)


def wait_until(condition):
    for _ in range(2400):
        if found := condition():
            return found
        time.sleep(0.05)
    raise AssertionError("it never happened")


def family(process):
    return [process, *process.children(recursive=True)]


def is_working(process, program):
    """It has started that program, or has computed for longer than any setting up takes."""
    try:
        if program:
            return any(program in each.name() for each in family(process))
        return sum(each.cpu_times().user for each in family(process)) > 7
    except psutil.Error:
        return False


@pytest.mark.parametrize(
    ("options", "program", "number"),
    [
        ("--engine native", None, signal.SIGINT),
        ("--engine native --runs 2", None, signal.SIGTERM),
        ("--engine copasi", None, signal.SIGINT),
        ("--engine gillespy2", "cc1plus", signal.SIGTERM),
        pytest.param("--engine gillespy2", "GillesPy2_Sim", signal.SIGINT, marks=pytest.mark.long),
        pytest.param(
            "--engine gillespy2 --runs 2", "GillesPy2_Sim", signal.SIGTERM, marks=pytest.mark.long
        ),
    ],
)
def test_a_signal_leaves_no_process_and_no_file(options, program, number, tmp_path):
    (tmp_path / "scratch").mkdir()
    (tmp_path / "out.csv").write_text("precious")
    arguments = [
        sys.executable,
        "-m",
        "bridge",
        "run",
        "lambda",
        "--until",
        "1e11",
        "-o",
        "out.csv",
        *options.split(),
    ]
    environment = os.environ | {"TMPDIR": str(tmp_path / "scratch")}
    process = psutil.Popen(
        arguments, cwd=tmp_path, env=environment, stderr=subprocess.PIPE, text=True
    )
    try:
        wait_until(lambda: is_working(process, program))
        started = family(process)[1:]
        process.send_signal(number)
        said = without_progress(process.communicate(timeout=120)[1])
        assert (said, process.returncode) == (["interrupted"], 128 + number)
    finally:
        if process.poll() is None:
            stop_tree(process.pid)
    wait_until(
        lambda: (
            not any(each.is_running() and each.status() != psutil.STATUS_ZOMBIE for each in started)
        )
    )
    assert sorted(each.name for each in tmp_path.rglob("*")) == ["out.csv", "scratch"]
    assert (tmp_path / "out.csv").read_text() == "precious"
