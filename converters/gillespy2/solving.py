"""Running a GillesPy2 model from any state, on the fastest solver that the machine has."""

import os
import shutil
import sys
import sysconfig
import warnings
from typing import Any

import gillespy2
import numpy as np


def find_scons() -> None:
    """Put this environment's `scons` within reach, even if the environment is not activated.

    GillesPy2 would otherwise look for it in the base Python, and fail to build its C++ solvers.
    """
    if shutil.which("scons") is None:
        folders = [sysconfig.get_path("scripts"), os.path.dirname(sys.executable)]
        os.environ["PATH"] = os.pathsep.join([os.environ.get("PATH", ""), *folders])


def has_compiler() -> bool:
    find_scons()
    return all(shutil.which(program) for program in ("g++", "scons"))


def ssa_solver(model: Any) -> Any:
    if has_compiler():
        return gillespy2.SSACSolver(model, variable=True)
    return gillespy2.NumPySSASolver(model)


def run_from(solver: Any, state: dict[str, float], span: float, points: int, **options: Any) -> Any:
    """Each species' series over `span`, with species and parameters first set from `state`."""
    model = solver.model
    if isinstance(solver, gillespy2.SSACSolver):
        options["variables"] = {name: float(value) for name, value in state.items()}
    else:
        for name, value in state.items():
            if name in model.listOfSpecies:
                model.listOfSpecies[name].initial_value = float(value)
            else:
                model.listOfParameters[name].expression = repr(float(value))
    model.timespan(np.linspace(0, span, points))
    # The ODE solver only warns when it fails, and then carries on with stale values.
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = solver.run(**options)[0]
    if result.rc == 33:  # GillesPy2 catches Ctrl-C, and returns what it has
        raise KeyboardInterrupt
    for warning in caught:
        if "lsoda" in str(warning.message):
            raise RuntimeError(str(warning.message))
    return {name: result[name] for name in model.listOfSpecies}
