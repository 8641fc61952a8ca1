"""The command `gibbsbridge`: a thin shell over the public functions."""

import sys

from bridge.cli.commands import app
from bridge.cli.shell import guarded


def main() -> None:
    sys.exit(guarded(lambda: app(prog_name="gibbsbridge")))
