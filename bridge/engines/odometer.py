"""How an engine says how far it has come within one run."""

import contextlib
from collections.abc import Callable, Iterator
from contextvars import ContextVar

_listener: ContextVar[Callable[[float], None] | None] = ContextVar("listener", default=None)


def passed(share: float) -> None:
    """For an engine to call now and then, with the share of the run's time that is behind it."""
    if listener := _listener.get():
        listener(share)


@contextlib.contextmanager
def listening(listener: Callable[[float], None] | None) -> Iterator[None]:
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)
