"""A model's tables as they were written, and the place in a file that each key came from."""

import contextlib
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from converters.errors import BridgeError, InputError, suggestion
from converters.network import Network

FORMAT = 1

Key = tuple[str | int, ...]


@dataclass(frozen=True)
class Document:
    data: Mapping[str, Any]
    places: Mapping[Key, str] = field(default_factory=dict)
    """Key → "file:line"."""
    networks: tuple[Network, ...] = ()
    """The SBML files that it includes."""
    files: tuple[Path, ...] = ()
    """All that it was read from."""

    def where(self, key: Key) -> str:
        known = (self.places.get(key[:length]) for length in range(len(key), -1, -1))
        dotted = "".join(f"[{p + 1}]" if isinstance(p, int) else f".{p}" for p in key).lstrip(".")
        return ": ".join(filter(None, [next(filter(None, known), None), dotted]))

    def fault(self, key: Key, cause: str, kind: type[BridgeError] = InputError) -> BridgeError:
        error = kind(f"{self.where(key)}: {cause}".removeprefix(": "))
        error.located = True
        return error

    @contextlib.contextmanager
    def at(self, *key: str | int) -> Iterator[None]:
        """Put this key's file, line and name before any error that does not have one yet."""
        try:
            yield
        except BridgeError as error:
            if error.located:
                raise
            kind = InputError if isinstance(error, InputError) else type(error)
            raise self.fault(key, str(error), kind) from None

    def table(
        self, key: Key, value: Any, allowed: Collection[str] | None = None
    ) -> Mapping[str, Any]:
        """The value, if it is a table with none but the allowed keys."""
        if not isinstance(value, Mapping):
            raise self.fault(key, f"expected a table, not {kind_of(value)}")
        for name in value:
            if not isinstance(name, str):
                raise self.fault(key, f"the key {name!r} is not text")
            if allowed is not None and name not in allowed:
                hint = f"{suggestion(name, allowed)} The keys here are: {', '.join(allowed)}"
                raise self.fault((*key, name), f"unknown key {name!r}; {hint.strip()}")
        return value

    def required(self, key: Key, table: Mapping[str, Any], name: str) -> Any:
        if name not in table:
            raise self.fault(key, f"the key {name!r} is missing")
        return table[name]

    def items(self, key: Key, value: Any) -> list[Any]:
        if not isinstance(value, list | tuple):
            raise self.fault(key, f"expected a list, not {kind_of(value)}")
        return list(value)

    def text(self, key: Key, value: Any) -> str:
        if not isinstance(value, str):
            raise self.fault(key, f"expected text in quotes, not {kind_of(value)}")
        return value


def kind_of(value: Any) -> str:
    if isinstance(value, Mapping):
        return "a table"
    return "a list" if isinstance(value, list | tuple) else repr(value)[:60]
