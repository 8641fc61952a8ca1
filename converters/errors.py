"""The errors and warnings of both packages."""

import contextlib
import difflib
import importlib
import sys
import traceback
import warnings
from collections.abc import Iterable, Iterator
from contextvars import ContextVar
from types import ModuleType


class BridgeError(Exception):
    """The base of every error that gibbsbridge raises."""

    located = False
    """The message already begins with the place of the fault."""

    def _render_traceback_(self) -> list[str]:
        """For IPython and Jupyter. The message names the place; our own frames would bury it."""
        return [f"{type(self).__name__}: {self}"]


class InputError(BridgeError):
    """A fault in the user's model, file or arguments."""


class UnsupportedError(BridgeError):
    """The input is sound, but we or the target can't express it."""


class LimitError(UnsupportedError):
    """The input is past one of the stated limits of size."""


class EngineError(BridgeError):
    """A simulator failed, or returned what can't be a result."""


class MissingExtraError(BridgeError):
    """An optional package is not installed."""


class BridgeWarning(UserWarning):
    """The work was done, with something that the user should know."""


_collected: ContextVar[list[str] | None] = ContextVar("collected", default=None)


def _depth_of_the_caller() -> int:
    """A warning points at the user's own line, and shows none of ours in their notebook."""
    frames = traceback.walk_stack(sys._getframe(1))
    modules = (str(frame.f_globals.get("__name__")) for frame, _ in frames)
    ours = [n for n, name in enumerate(modules) if name.startswith(("bridge.", "converters."))]
    return ours[-1] + 2


def warn(message: str) -> None:
    collected = _collected.get()
    if collected is None:
        warnings.warn(message, BridgeWarning, stacklevel=_depth_of_the_caller())
    else:
        collected.append(message)


@contextlib.contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Hold back this thread's warnings, so that a worker can send them home."""
    collected: list[str] = []
    token = _collected.set(collected)
    try:
        yield collected
    finally:
        _collected.reset(token)


def suggestion(word: str, known: Iterable[str]) -> str:
    """ "did you mean 'x'?" for the nearest known word, or nothing."""
    names = list(known)
    same_letters = [name for name in names if _looks(name) == _looks(word)]
    close = same_letters or difflib.get_close_matches(word, names, n=1)
    return f"did you mean {close[0]!r}?" if close else ""


def _looks(word: str) -> str:
    return word.lower().replace("0", "o").replace("1", "l")


def unknown(kind: str, word: str, known: Iterable[str]) -> str:
    """The message for a word that is not among the known ones."""
    names = list(known)
    listed = f"choose from {', '.join(names)}" if 0 < len(names) <= 16 else ""
    hints = " ".join(filter(None, [suggestion(word, names), listed and f"({listed})"]))
    return f"unknown {kind} {word!r}" + (f"; {hints}" if hints else "")


def abridged(names: Iterable[str], most: int = 5) -> str:
    """The first few of a list, for a message."""
    listed = list(names)
    rest = f" and {len(listed) - most} more" if len(listed) > most else ""
    return ", ".join(listed[:most]) + rest


def missing_extra(extra: str, purpose: str) -> MissingExtraError:
    return MissingExtraError(
        f"{purpose} needs the '{extra}' extra. Install it with: "
        f'pip install "gibbsbridge[{extra}]" (in a clone: pip install ".[{extra}]")'
    )


def require(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional package, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise missing_extra(extra, purpose) from error
