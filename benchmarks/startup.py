"""How long the command keeps a user waiting."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.measuring import Kept, Repeats, Row, medians, ratio_row, require, timed_in_turns

_PROGRAM = str(Path(sys.executable).with_name("gibbsbridge"))
_BOUNDS = {"--help": 0.3, "export lambda -o lambda.xml": 1.5, "run lambda --until 10h": 2}


def _in_turns(lines: list[list[str]]) -> tuple[Repeats, list[str]]:
    """Each one's seconds, and what it prints."""
    with tempfile.TemporaryDirectory() as folder:
        runs = [
            Kept(partial(subprocess.run, line, cwd=folder, capture_output=True, check=True))
            for line in lines
        ]
        timed_in_turns(runs, 1)  # fills the caches
        return timed_in_turns(runs, 7), [each.result.stdout.decode() for each in runs]


def commands() -> Iterator[Row]:
    lines = [[sys.executable, "-c", "import pysb"], *([_PROGRAM, *a.split()] for a in _BOUNDS)]
    (reference, *seconds), _ = _in_turns(lines)
    for (arguments, bound), ours in zip(_BOUNDS.items(), seconds):
        work = f"`gibbsbridge {arguments}` over `import pysb`"
        yield ratio_row(work, ours / reference, bound, False, medians(ours, reference))


def ode_without_extras() -> Iterator[Row]:
    """`scipy` is the engine that is chosen where no extra is installed."""
    typed = "run lambda --until 10h --method ode"
    lines = [[_PROGRAM, *typed.split(), "--engine", name] for name in ("scipy", "roadrunner")]
    (ours, theirs), tables = _in_turns(lines)
    found, expected = (np.loadtxt(each.splitlines()[1:], delimiter=",") for each in tables)
    require(bool((abs(found - expected) <= 1e-5 * abs(expected).max(0)).all()), "λ by ODE")
    work = f"`gibbsbridge {typed}`, with no extra over through `roadrunner`"
    yield ratio_row(work, ours / theirs, 1, False, medians(ours, theirs))
