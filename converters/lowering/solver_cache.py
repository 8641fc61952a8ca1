"""What a process keeps from one run to the next: simulators, and compiled solvers.

Each thread has its own, since no simulator can run twice at once.
"""

import os
import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

_Thing = TypeVar("_Thing")
_MOST = 6


class _Shelf(threading.local):
    def __init__(self) -> None:
        self.things: OrderedDict[Hashable, tuple[Any, Callable[[Any], None] | None, int]] = (
            OrderedDict()
        )


_shelf = _Shelf()


def is_kept(key: Hashable) -> bool:
    return key in _shelf.things


def kept(
    key: Hashable, make: Callable[[], _Thing], discard: Callable[[_Thing], None] | None = None
) -> _Thing:
    """The thing under this key, made if need be. The one unused for longest makes room."""
    things = _shelf.things
    if key not in things:
        things[key] = make(), discard, os.getpid()
    things.move_to_end(key)
    thing: _Thing = things[key][0]
    # What a forked worker inherits is its parent's to discard, files and all.
    for old in [each for each, (*_, owner) in things.items() if owner == os.getpid()][:-_MOST]:
        del things[old]
    return thing


def clear() -> None:
    while _shelf.things:
        _, (thing, discard, owner) = _shelf.things.popitem()
        if discard is not None and owner == os.getpid():
            discard(thing)
