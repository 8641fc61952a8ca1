"""gibbsbridge: from the free energy of a complex to the tools of systems biology, and back."""

import importlib
from typing import TYPE_CHECKING, Any

from converters.errors import (
    BridgeError,
    BridgeWarning,
    EngineError,
    InputError,
    LimitError,
    MissingExtraError,
    UnsupportedError,
)
from converters.version import __version__

if TYPE_CHECKING:
    from bridge.api import (
        check,
        compare,
        describe,
        draw,
        equilibrium,
        expand,
        load,
        prune,
        recover,
        save,
        simulate,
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
    "load",
    "plot",
    "prune",
    "recover",
    "save",
    "simulate",
    "statistics",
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
