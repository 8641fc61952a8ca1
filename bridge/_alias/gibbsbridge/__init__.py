"""The package `bridge`, under the name that it is installed by.

This folder is installed as a package of its own, beside `bridge` and `converters`.
"""

import importlib.util
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any


def _require_our_bridge() -> None:
    """A script's own folder comes first on Python's path, and `bridge.py` is a likely name."""
    spec = importlib.util.find_spec("bridge")
    if spec and spec.origin and not Path(spec.origin).with_name("thermodynamics").is_dir():
        message = f"{spec.origin} hides gibbsbridge's package `bridge`; rename it, or move it"
        if "gibbsbridge" in (Path(each).name for each in sys.orig_argv[1:3]):  # the command
            print(f"error: {message}", file=sys.stderr)
            sys.exit(2)
        raise ImportError(message, name="bridge", path=spec.origin)


_require_our_bridge()

import bridge as _bridge  # noqa: E402

if TYPE_CHECKING:
    from bridge import *  # noqa: F403
    from bridge import __version__ as __version__
else:
    __all__ = list(_bridge.__all__)

    def __getattr__(name: str) -> Any:
        if name not in __all__:
            raise AttributeError(f"module 'gibbsbridge' has no attribute {name!r}")
        return getattr(_bridge, name)

    def __dir__() -> list[str]:
        return __all__
