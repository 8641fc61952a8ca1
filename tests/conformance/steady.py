"""`steady`, against a long run of each published file in libRoadRunner.

`python -m tests.conformance.steady` rewrites its table in the manual, and nothing else.
"""

import sys
import warnings
from collections import defaultdict
from typing import NamedTuple

import numpy as np
import roadrunner

import bridge
from bridge.steady.general import NoSteadyStateError
from converters.lowering.tolerances import absolute_tolerance
from tests.conformance import published, suite
from tests.support import ROOT

AGREES, OSCILLATES, GROWS = "The same steady state", "Oscillates in both", "Grows in both"
FORCED, UNSETTLED, REFUSED, WRONG = "Forced without end", "Not settled", "Refused", "Wrong"
OUTCOMES = (AGREES, OSCILLATES, GROWS, FORCED, UNSETTLED, REFUSED, WRONG)

_DECADES = 10.0 ** np.arange(-3, 13)
_POINTS = 400
_MOST_STEPS = 3000
"""Between two points."""
_ENOUGH_CROSSINGS = 60
_TIGHT, _LOOSE = (1e-11, 1e-6), (1e-7, 1)
"""The relative tolerance, and a factor on the usual absolute one: a tumour may all but vanish."""


class LongRun(NamedTuple):
    names: list
    decades: list
    """For each that was finished, as (point, name)."""

    def of(self, name):
        return np.array([each[:, self.names.index(name)] for each in self.decades])


def long_run(path, model, tolerances, swinging=None):
    """The file itself, one decade of time after another, for as long as libRoadRunner can.

    Or until the species that is said to be `swinging` has done so often enough.
    """
    names, runner = published.names_in(model), roadrunner.RoadRunner(str(path))
    runner.integrator.relative_tolerance, factor = tolerances
    runner.integrator.absolute_tolerance = factor * absolute_tolerance(model.host, per_volume=True)
    runner.integrator.maximum_num_steps = _MOST_STEPS
    decades = []
    for start, end in zip([0, *_DECADES], _DECADES):
        try:
            decades.append(np.array(runner.simulate(start, end, _POINTS, names)))
        except RuntimeError:
            break
        if swinging and crossings(decades[-1][:, names.index(swinging)]) > _ENOUGH_CROSSINGS:
            break
    return LongRun(names, decades)


def crossings(values):
    return np.diff(values > values.mean()).sum()


def tail(series):
    """What is to come of a value that nears its limit as a power of time, by Aitken's rule."""
    first, second = np.diff(series[-3:, -1])
    return second**2 / (first - second) if 0 < second * np.sign(first) < 0.9 * abs(first) else 0


def difference(found, run):
    """To 1e-6 of each value, 1e-9 of the most that it has been, and a tenth of its tail."""
    for name in run.names:
        series = run.of(name)
        limit = series[-1, -1] + tail(series)
        slack = 1e-6 * abs(limit) + 1e-9 * np.abs(series).max() + 0.1 * abs(tail(series))
        if not abs(found[name] - limit) <= slack:
            return f"{name} is {found[name]:.9g}, not {limit:.9g}, after {len(series)} decades"
    return None


def oscillates(series):
    """Its last quarter swings up and down, nearly as widely as the quarter before."""
    *_, before, last = np.array_split(series[-1], 4)
    is_wide = np.ptp(last) > max(0.5 * np.ptp(before), 1e-3 * np.abs(last).max())
    return crossings(last) > 2 and is_wide


def grows(series):
    return abs(series[-1, -1]) > 2 * abs(series[-2, -1])


def judge(path):
    """(outcome, what there is to say)"""
    with warnings.catch_warnings(action="ignore"):
        model = bridge.load(path)
        names = published.names_in(model)
        try:
            found = bridge.steady_state(model, outputs=names)
        except bridge.UnsupportedError as error:
            return REFUSED, str(error)
        except NoSteadyStateError as error:
            if error.kind in ("forcing", "unsettled"):
                return FORCED if error.kind == "forcing" else UNSETTLED, str(error)
            name = error.species if error.species in names else names[0]
            if error.kind == "growth":
                return GROWS if grows(long_run(path, model, _LOOSE).of(name)) else WRONG, str(error)
            series = long_run(path, model, _LOOSE, name).of(name)
            return OSCILLATES if oscillates(series) else WRONG, str(error)
    run = long_run(path, model, _TIGHT)
    fault = difference({name: found[name].item() for name in run.names}, run)
    return (WRONG, fault) if fault else (AGREES, f"at time {_DECADES[len(run.decades) - 1]:g}")


def table(numbers):
    rows = [
        f"| {each} | {len(numbers[each])} | {', '.join(map(str, numbers[each]))} |"
        for each in OUTCOMES
    ]
    return "\n".join(["| Outcome | Models | BioModels |", "| --- | ---: | --- |", *rows])


def measure():
    """True if no answer is wrong."""
    numbers = defaultdict(list)
    for path in suite.biomodels():
        outcome, said = judge(path)
        numbers[outcome].append(int(path.stem.removeprefix("BIOMD")))
        print(path.stem, outcome, said, sep="\t", flush=True)
    page = ROOT / "docs" / "conformance.md"
    before, mark, rest = page.read_text(encoding="utf-8").partition("<!-- steady -->\n")
    after = rest[rest.index("<!-- end of steady -->") :]
    page.write_text(f"{before}{mark}{table(numbers)}\n{after}", encoding="utf-8")
    return not numbers[WRONG]


if __name__ == "__main__":
    if suite.BIOMODELS is None:
        sys.exit("set BIOMODELS_DIR")
    sys.exit(not measure())
