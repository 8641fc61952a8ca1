"""Files as people write them, through the command. `cases.tsv` has each one's right value."""

import csv
import io

import pytest

from tests.support import ROOT
from tests.warm_process import command

FOLDER = ROOT / "tests/fixtures/faults"
CASES = list(csv.DictReader((FOLDER / "cases.tsv").read_text().splitlines(), delimiter="\t"))
CAUSES = {"hill.toml": "[R]", "initial_time.cps": "initial time", "random.cps": "uniform"}
"""What a refusal has to name."""


@pytest.mark.parametrize("case", CASES, ids=lambda c: f"{c['file']} {c['more arguments']}".strip())
def test_right_or_refused(case):
    done = command(
        "run",
        FOLDER / case["file"],
        *f"--until {case['until']} --points 2 --method ode --outputs {case['output']}".split(),
        *case["more arguments"].split(),
    )
    if done.returncode and case["or"] == "refused":
        assert CAUSES[case["file"]].lower() in done.stderr.lower()
        assert "Traceback" not in done.stderr
        return
    assert done.returncode == 0, done.stderr
    last = list(csv.DictReader(io.StringIO(done.stdout)))[-1]
    assert float(last[case["output"]]) == pytest.approx(float(case["right"]), rel=1e-4)
