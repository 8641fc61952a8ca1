"""What a column's header names, and in what unit."""

import contextlib
import re
import unicodedata
from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

from bridge.fitting.quantities import constants_of, in_usual_case, species_of, unit_of
from bridge.forms.outputs import outputs_of
from bridge.model.model import Model
from converters.errors import InputError, suggestion

Role = Literal["time", "condition", "output", "species", "label"]
"""A species may be either a condition or an output."""

_LABELS = ("replicate", "rep", "run", "repeat")
_SPREAD = re.compile(
    r"(?:sd|s\.d\.|std|st\.? ?dev|standard deviation|(sem?|err|error))\b.*|s\.d\.", re.I
)
_FULL_WIDTH = str.maketrans("（）［］／％", "()[]/%")
_BRACKETED = re.compile(r"(.+?)\s*(?:\((.*)\)|\[(.*)\])([ _]?\w*|\.\d+)")
_SUFFIX = re.compile(
    r"(?P<name>.+?)(?:[ _](?P<sd>sd|std|stdev)|_(?P<start>0)|_measured"
    r"|(?:[ _.#]|[ _]?rep(?:licate)?[ _]?| #)(?P<replicate>[1-9]\d?))",
    re.IGNORECASE,
)


class Header(NamedTuple):
    text: str
    name: str
    role: Role
    unit: str = ""
    is_sd: bool = False


class Headers:
    def __init__(self, model: Model) -> None:
        self._model, host = model, model.host
        outputs: list[str] = [each.id for each in host.reactions] if host else []
        with contextlib.suppress(InputError):
            outputs += outputs_of(model, None)
        self._roles: dict[str, Role] = dict.fromkeys(_LABELS, "label")
        self._roles |= {"t": "time", "time": "time", "temperature": "condition"}
        self._roles |= dict.fromkeys(outputs, "output")
        self._roles |= dict.fromkeys([*constants_of(model), *model.complexes], "condition")
        self._roles |= dict.fromkeys(species_of(model), "species")
        self._loosely: dict[str, list[str]] = {}
        for name in self._roles:
            self._loosely.setdefault(_loose(name), []).append(name)

    def find(self, text: str) -> Header | None:
        for name, unit in self._splits(text.translate(_FULL_WIDTH)):
            if found := self._named(name):
                is_shouted = found.role == "time" and unit.isupper()
                return found._replace(text=text, unit=unit.lower() if is_shouted else unit)
        return None

    def read(self, text: str, before: Sequence[Header] = ()) -> Header:
        """`before` has the columns to its left."""
        found = self.find(text)
        if found is None:
            names = [name for name, role in self._roles.items() if role != "label" and name != "t"]
            hint = suggestion(re.split(r"\s*[(\[]", text)[0], names)
            meant = "NAME"
            if spread := _SPREAD.fullmatch(text):
                measured = [each.name for each in before if each.role == "output"]
                measured = measured or [each.name for each in before if each.role == "species"]
                meant = f"{measured[-1] if measured else 'NAME'}_sd"
                what = "the error of each value" if spread[1] else "a standard deviation"
                hint = f"{what} goes by its output's name, as {meant}."
            raise InputError(
                f"unknown column {text!r}: a header is `time`, or a parameter, species or output "
                f"of {self._model.name}; {hint}{' ' * bool(hint)}Name it with "
                f'--column "{text}={meant}", or leave it out with --ignore "{text}". In Python, '
                f"give columns={ {text: meant} } or { {text: None} }"
            )
        return found

    def _splits(self, text: str) -> Iterator[tuple[str, str]]:
        """The ways to see a name and a unit in it."""
        yield text, ""
        if found := _BRACKETED.fullmatch(text):
            yield found[1] + found[4], (found[2] or found[3] or "").strip()
        for gap in re.finditer(r"\s*[/,]\s*|\s+in\s+|[ _]", text):
            name, unit = text[: gap.start()], text[gap.end() :]
            with contextlib.suppress(InputError):
                if self._named(name) and unit_of(in_usual_case(unit), self._model).text:
                    yield name, unit

    def _named(self, text: str) -> Header | None:
        if name := self._name(text):
            return Header(text, name, self._roles[name])
        found = _SUFFIX.fullmatch(text)
        name = self._name(found["name"]) if found else None
        if found is None or name is None:
            return None
        if found["start"]:
            return Header(text, name, "condition") if self._roles[name] == "species" else None
        if self._roles[name] not in ("output", "species"):
            return None
        return Header(text, name, "output", is_sd=bool(found["sd"]))

    def _name(self, text: str) -> str | None:
        """`Fold change` will do for fold_change, but `k` is not K."""
        text = re.sub(r"^\[(.*)\]$", r"\1", text)
        if text in self._roles:
            return text
        alike = self._loosely.get(_loose(text), [])
        return alike[0] if len(alike) == 1 and len(text) > 2 else None


def _loose(name: str) -> str:
    return re.sub(r"[ _-]+", "_", unicodedata.normalize("NFKC", name).casefold())
