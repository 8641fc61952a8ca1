"""Identifiers that a target can take, without clashes."""

import re
import unicodedata
from collections.abc import Callable, Iterable

_PLAIN = re.compile(r"[A-Za-z_][A-Za-z0-9_]*\Z")


def is_plain(name: str) -> bool:
    return _PLAIN.match(name) is not None


def plain(name: str) -> str:
    """An ASCII identifier that reads like `name`: `ΔG` gives `DeltaG`."""
    if is_plain(name):
        return name
    spelled = "".join(map(_spell, unicodedata.normalize("NFKD", name)))
    return spelled if is_plain(spelled) else "x" + spelled


def _spell(character: str) -> str:
    if character.isascii():
        return character if character.isalnum() else "_"
    if unicodedata.combining(character):
        return ""
    words = unicodedata.name(character, "").split()
    if words[:1] == ["GREEK"]:
        letter = words[-1].replace("LAMDA", "LAMBDA")
        return letter.capitalize() if "CAPITAL" in words else letter.lower()
    return f"u{ord(character):x}"


class Namer:
    """Hands out names that are not yet taken."""

    def __init__(self, taken: Iterable[str] = ()) -> None:
        self._taken = set(taken)
        self._counts: dict[str, int] = {}

    def fresh(self, wanted: str) -> str:
        name = wanted
        while name in self._taken:
            self._counts[wanted] = self._counts.get(wanted, 1) + 1
            name = f"{wanted}_{self._counts[wanted]}"
        self._taken.add(name)
        return name


def _breaks_an_sbml_tool(name: str) -> bool:
    """COPASI takes these for its operator when they stand in a law, and then crashes."""
    return name in ("not", "NOT")


def escape(
    names: Iterable[str], refused: Callable[[str], bool] = _breaks_an_sbml_tool
) -> dict[str, str]:
    """A target's name for each name; by default, SBML's. Those that it takes never change."""
    listed = list(names)
    kept = {name for name in listed if is_plain(name) and not refused(name)}
    namer = Namer(kept)

    def escaped(name: str) -> str:
        spelled = plain(name)
        wanted = next(w for w in (spelled, f"{spelled}_", f"x{spelled}_") if not refused(w))
        return namer.fresh(wanted)

    return {name: name if name in kept else escaped(name) for name in listed}
