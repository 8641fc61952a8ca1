"""gibbsbridge: from the free energy of a complex to the tools of systems biology, and back."""

import importlib
import importlib.util
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any


def _require_our_converters() -> None:
    """A script's own folder comes first on Python's path, and `converters.py` is a likely name."""
    spec = importlib.util.find_spec("converters")
    found = spec.origin if spec else None
    if found and Path(found).resolve().parents[1] != Path(__file__).resolve().parents[1]:
        message = f"{found} hides gibbsbridge's package `converters`; rename it, or move it"
        started = sys.orig_argv[1:3]
        if started == ["-m", "bridge"] or any(Path(each).name == "gibbsbridge" for each in started):
            print(f"error: {message}", file=sys.stderr)
            sys.exit(2)
        raise ImportError(message, name="converters", path=found)


_require_our_converters()

from converters.errors import (  # noqa: E402
    BridgeError,
    BridgeWarning,
    EngineError,
    InputError,
    LimitError,
    MissingExtraError,
    UnsupportedError,
)
from converters.version import __version__  # noqa: E402

if TYPE_CHECKING:
    from bridge.api import (
        check,
        compare,
        describe,
        draw,
        equilibrium,
        expand,
        fit,
        load,
        prune,
        recover,
        save,
        simulate,
        steady_state,
        to_gillespy2,
        to_pysb,
        to_sbml,
    )
    from bridge.macro import add_complex
    from bridge.model.model import Model
    from bridge.simulation.statistics import statistics
    from bridge.views.plots import plot
    from converters.network import Network

__all__ = [
    "BridgeError",
    "BridgeWarning",
    "EngineError",
    "InputError",
    "LimitError",
    "MissingExtraError",
    "Model",
    "Network",
    "UnsupportedError",
    "__version__",
    "add_complex",
    "check",
    "compare",
    "describe",
    "draw",
    "equilibrium",
    "expand",
    "fit",
    "load",
    "plot",
    "prune",
    "recover",
    "save",
    "simulate",
    "statistics",
    "steady_state",
    "to_gillespy2",
    "to_pysb",
    "to_sbml",
]

_ELSEWHERE = {
    "Network": "converters.network",
    "add_complex": "bridge.macro",
    "plot": "bridge.views.plots",
    "statistics": "bridge.simulation.statistics",
}


def __getattr__(name: str) -> Any:
    """Each name loads on first use, so that `gibbsbridge --help` does not wait for NumPy."""
    if name not in __all__:
        raise AttributeError(f"module 'bridge' has no attribute {name!r}")
    return getattr(importlib.import_module(_ELSEWHERE.get(name, "bridge.api")), name)


def __dir__() -> list[str]:
    return __all__
