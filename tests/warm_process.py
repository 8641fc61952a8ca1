"""The command, or a script, in a process of its own that has the heavy libraries loaded already.

Importing them takes longer than most commands' work. `tests.support.command` starts afresh.
"""

import multiprocessing
import os
import runpy
import subprocess
import sys
import tempfile
from pathlib import Path

_CONTEXT = multiprocessing.get_context("forkserver")
_CONTEXT.set_forkserver_preload(["tests.warm_imports"])


def _run(arguments, cwd, folder):
    for descriptor in (1, 2):
        os.dup2(os.open(Path(folder, str(descriptor)), os.O_WRONLY | os.O_CREAT), descriptor)
    os.chdir(cwd)
    sys.argv = arguments
    if arguments[0] == "bridge":
        runpy.run_module("bridge", run_name="__main__")
    else:
        runpy.run_path(arguments[0], run_name="__main__")


def _finished(arguments, cwd):
    arguments = list(map(str, arguments))
    with tempfile.TemporaryDirectory() as folder:
        process = _CONTEXT.Process(target=_run, args=(arguments, cwd or os.getcwd(), folder))
        process.start()
        process.join()
        printed = (Path(folder, name).read_text(encoding="utf-8") for name in "12")
        return subprocess.CompletedProcess(arguments, process.exitcode, *printed)


def command(*arguments, cwd=None):
    return _finished(["bridge", *arguments], cwd)


def script(path, *arguments, cwd=None):
    """What it printed. It must succeed."""
    done = _finished([path, *arguments], cwd)
    assert done.returncode == 0, done.stderr
    return done.stdout
