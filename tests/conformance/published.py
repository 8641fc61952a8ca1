"""Published models, held against both libRoadRunner and COPASI on the file itself."""

import contextlib
import functools
import warnings

import COPASI
import numpy as np

import bridge
from converters.child_process import in_child_process
from converters.lowering.tolerances import absolute_tolerance
from tests.conformance.routes import ROUTES, ToolRefusesError, in_roadrunner, judged

TIMES = np.linspace(0, 10, 48)
"""No round time is among them: libRoadRunner fires `time == t` only at an output time."""
_LARGEST_STEP = 1e-3
"""Of the references, which would otherwise step over pulses."""

SETTLED = {
    "BIOMD0000000183": "libRoadRunner",
    "BIOMD0000000816": "COPASI",
    "BIOMD0000000828": "COPASI",
}
"""Where the two disagree, the one that is right. docs/conformance.md gives each reason."""


def in_copasi(path, names, absolute):
    """COPASI's own import and time course, with none of our code between."""
    data = COPASI.CRootContainer.addDatamodel()
    if not data.importSBML(path):
        return None
    model, task = data.getModel(), data.getTask("Time-Course")
    task.setMethodType(COPASI.CTaskEnum.Method_deterministic)
    task.getProblem().setStepNumber(len(TIMES) - 1)
    task.getProblem().setDuration(float(TIMES[-1]))
    task.getProblem().setOutputEvent(False)
    for name, value in (
        ("Relative Tolerance", 1e-10),
        ("Absolute Tolerance", absolute),
        ("Max Internal Step Size", _LARGEST_STEP),
    ):
        task.getMethod().getParameter(name).setUDblValue(value)
    if not task.process(True):
        return None
    series = task.getTimeSeries()
    if series.getRecordedSteps() != len(TIMES):
        return None
    species = {each.getSBMLId() for each in model.getMetabolites()}
    found = {}
    for column in range(1, series.getNumVariables()):
        name = series.getSBMLId(column, data)
        values = np.array([series.getData(row, column) for row in range(len(TIMES))])
        found[name] = values / model.getQuantity2NumberFactor() if name in species else values
    return {name: found[name] for name in names if name in found}


def names_in(model):
    host = model.host
    return list(dict.fromkeys([s.id for s in host.species] + [r.target for r in host.rate_rules]))


@functools.lru_cache(maxsize=1)
def references(path):
    """The model, and the run of each tool that can run its file."""
    with warnings.catch_warnings(action="ignore"):
        model = bridge.load(path)
    names, found = names_in(model), {}
    absolute = absolute_tolerance(model.host, per_volume=True) / 100
    with contextlib.suppress(ToolRefusesError):
        found["libRoadRunner"] = in_roadrunner(str(path), names, TIMES, _LARGEST_STEP, absolute)
    with contextlib.suppress(bridge.UnsupportedError):  # it crashed
        found["COPASI"] = in_child_process("COPASI", in_copasi, str(path), names, absolute)
    return model, {tool: series for tool, series in found.items() if series}


def mismatch(found, expected):
    floor = 1e-10 * max(np.abs(each).max() for each in expected.values())
    for name, values in expected.items():
        gap = np.abs(found[name] - values).max()
        if not gap <= 1e-4 * np.abs(values).max() + floor:
            return f"{name} is off by {gap:g}, of {np.abs(values).max():g}"
    return None


def run_biomodel(path, route):
    """It must match every tool that runs the file, but for a settled disagreement between them."""

    def attempt():
        model, expected = references(path)
        if not expected:
            raise bridge.UnsupportedError("neither libRoadRunner nor COPASI runs the file itself")
        try:
            found = ROUTES[route](model, names_in(model), TIMES)
        except ToolRefusesError as error:
            if "libRoadRunner" in route and "libRoadRunner" not in expected:
                raise bridge.UnsupportedError(f"as on the original: {error}") from None
            raise
        tools = [SETTLED[path.stem]] if path.stem in SETTLED else expected
        faults = (f"{t}: {fault}" for t in tools if (fault := mismatch(found, expected[t])))
        return next(faults, None)

    return judged(attempt)
