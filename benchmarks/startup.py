"""How long the command keeps a user waiting."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from benchmarks.measuring import Row, ratio_row, timed_in_turns

_BOUNDS = {"--help": 0.3, "export lambda -o lambda.xml": 1.5, "run lambda --until 10h": 2}


def commands() -> Iterator[Row]:
    program = str(Path(sys.executable).with_name("gibbsbridge"))
    lines = [[sys.executable, "-c", "import pysb"], *([program, *a.split()] for a in _BOUNDS)]
    with tempfile.TemporaryDirectory() as folder:
        runs = [
            partial(subprocess.run, line, cwd=folder, capture_output=True, check=True)
            for line in lines
        ]
        timed_in_turns(runs, 1)  # fills the caches
        reference, *seconds = timed_in_turns(runs, 7)
    for (arguments, bound), ours in zip(_BOUNDS.items(), seconds):
        yield ratio_row(
            f"`gibbsbridge {arguments}` over `import pysb`",
            ours / reference,
            bound,
            False,
            f"{ours:.2f} and {reference:.2f} s",
        )
