"""How long the command keeps a user waiting."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.measuring import Row, ratio_row, timed


def commands() -> Iterator[Row]:
    program = str(Path(sys.executable).with_name("gibbsbridge"))
    with tempfile.TemporaryDirectory() as folder:

        def seconds(*arguments: str) -> float:
            def run() -> None:
                subprocess.run(arguments, cwd=folder, capture_output=True, check=True)

            run()
            return timed(run, 7)[0]

        reference = seconds(sys.executable, "-c", "import pysb")
        for arguments, bound in (
            ("--help", 0.3),
            ("export lambda -o lambda.xml", 1.5),
            ("run lambda --until 10h", 2),
        ):
            ours = seconds(program, *arguments.split())
            yield ratio_row(
                f"`gibbsbridge {arguments}` over `import pysb`",
                ours / reference,
                bound,
                False,
                f"{ours:.2f} and {reference:.2f} s",
            )
