"""The simulators. Each is the real package, behind one interface."""

import importlib
import importlib.util
import shutil
from typing import TYPE_CHECKING, NamedTuple

from converters.errors import InputError, UnsupportedError, missing_extra, unknown

if TYPE_CHECKING:
    from converters.lowering.solver import Simulator

METHODS = ("ssa", "ode")


class Engine(NamedTuple):
    name: str
    simulator: str
    """Its class, as `module:name`."""
    package: str
    distribution: str
    methods: tuple[str, ...]
    """The first is its usual one."""
    extra: str = ""
    holds_on: bool = False
    """It does not return to Python until it has finished, so Ctrl-C needs it in another process."""
    lists_states: bool = False
    """Unless told otherwise it does not run the variables form, even where that is smaller."""

    def is_installed(self, method: str) -> bool:
        if (self.name, method) == ("pysb", "ssa"):
            return importlib.util.find_spec("bionetgen") is not None and bool(shutil.which("perl"))
        return importlib.util.find_spec(self.package) is not None

    def load(self) -> type["Simulator"]:
        if self.extra and importlib.util.find_spec(self.package) is None:
            raise missing_extra(self.extra, f"the engine {self.name}")
        module, name = self.simulator.split(":")
        found: type[Simulator] = getattr(importlib.import_module(module), name)
        return found


ENGINES = {
    engine.name: engine
    for engine in (
        Engine("native", "bridge.engines.native:NativeSimulator", "numba", "numba", ("ssa",)),
        Engine(
            "roadrunner",
            "converters.roadrunner.simulator:RoadRunnerSimulator",
            "roadrunner",
            "libroadrunner",
            METHODS,
            "roadrunner",
            holds_on=True,
        ),
        Engine(
            "copasi",
            "converters.copasi.simulator:CopasiSimulator",
            "COPASI",
            "python-copasi",
            METHODS,
            "copasi",
            holds_on=True,
        ),
        # It takes every model that the two below take, so none has to fall through to them.
        Engine("scipy", "bridge.engines.ode:ScipySimulator", "scipy", "scipy", ("ode",)),
        # BioNetGen evaluates a formula over species through observables, which is far slower.
        Engine(
            "pysb",
            "converters.pysb.simulator:PysbSimulator",
            "pysb",
            "pysb",
            ("ode", "ssa"),
            lists_states=True,
        ),
        Engine(
            "gillespy2",
            "converters.gillespy2.simulator:GillesPy2Simulator",
            "gillespy2",
            "gillespy2",
            METHODS,
        ),
    )
}


def choose(name: str | None, method: str | None, counts_molecules: bool) -> tuple[Engine, str]:
    """Unless told otherwise: SSA on `native` for molecules, else the first ODE engine installed."""
    if name is not None and name not in ENGINES:
        raise InputError(unknown("engine", name, ENGINES))
    if method is not None and method not in METHODS:
        raise InputError(unknown("method", method, METHODS))
    if method is None:
        usual = ENGINES[name].methods if name else METHODS
        method = usual[0] if counts_molecules or "ode" not in usual else "ode"
    able = [engine for engine in ENGINES.values() if method in engine.methods]
    if name is None:
        return next(engine for engine in able if engine.is_installed(method)), method
    if ENGINES[name] not in able:
        others = ", ".join(engine.name for engine in able)
        raise UnsupportedError(f"the engine {name} has no method {method!r}; {others} do")
    return ENGINES[name], method
