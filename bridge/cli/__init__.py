"""The command `gibbsbridge`: a thin shell over the public functions."""

import os
import sys

from bridge.cli.commands import app
from bridge.cli.shell import guarded


def _spare_memory() -> None:
    """NumPy's and SciPy's OpenBLAS reserve 80 MB for each core, which a cap on memory counts."""
    if sys.platform == "linux":
        import resource

        if resource.getrlimit(resource.RLIMIT_AS)[0] != resource.RLIM_INFINITY:
            os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def main() -> None:
    _spare_memory()
    sys.exit(guarded(lambda: app(prog_name="gibbsbridge")))
