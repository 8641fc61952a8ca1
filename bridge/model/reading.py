"""Model files, with what they include, as one `Document`."""

import re
import tomllib
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from bridge.model import example_files
from bridge.model.document import FORMAT, Document, Key
from bridge.model.toml_lines import lines_of
from bridge.syntax.errors import TextError, tidied
from bridge.syntax.tokens import NAME
from converters.errors import InputError, LimitError, UnsupportedError, warn
from converters.files import read_text

MAX_MODEL_CHARACTERS = 16 << 20
MAX_INCLUDES = 100

_BARE_KEY = re.compile(
    rf"""("(?:[^"\\\n]|\\.)*"|'[^'\n]*'|#[^\n]*)|(?<![\w"'])({NAME})(?=[ \t]*[=.\]])"""
)


def read_document(text: str, path: Path | None = None) -> Document:
    return with_includes(_parsed(text, path), path)


def _parsed(text: str, path: Path | None) -> Document:
    label = str(path or "<model>")
    if len(text) > MAX_MODEL_CHARACTERS:
        raise LimitError(
            f"{label}: larger than a model file's limit of {MAX_MODEL_CHARACTERS >> 20} MiB"
        )
    data, text = valid_toml(text, label)
    places: dict[Key, str] = {key: f"{label}:{line}" for key, line in lines_of(text).items()}
    document = Document(data, {(): label, **places}, files=(path,) if path else ())
    if "format" not in data:
        raise document.fault((), f"a model file begins with `format = {FORMAT}`")
    if path is not None:
        data.setdefault("name", path.name.split(".")[0] or "model")
    return document


def valid_toml(text: str, label: str) -> tuple[dict[str, Any], str]:
    """The tables, and the text as it had to be repaired where a paper's signs were pasted in."""
    for _ in range(10_000):
        try:
            return tomllib.loads(text), text
        except (RecursionError, MemoryError):
            raise LimitError(f"{label}: tables or lists are nested too deeply") from None
        except ValueError as error:
            cause, number, column = _position(str(error), text)
            lines = text.split("\n")
            repaired = _repaired(lines[number - 1])
            if repaired == lines[number - 1]:
                hint = _hint(repaired)
                fault = TextError(f"not valid TOML: {cause}", repaired, column - 1, column, hint)
                raise InputError(f"{label}:{number}: {fault}") from None
            text = "\n".join([*lines[: number - 1], repaired, *lines[number:]])
    raise LimitError(f"{label}: too many lines that are not valid TOML")


def _position(message: str, text: str) -> tuple[str, int, int]:
    found = re.fullmatch(r"(.*) \(at line (\d+), column (\d+)\)", message, re.DOTALL)
    if found is None:
        return message, text.rstrip("\n").count("\n") + 1, 1
    return found[1], int(found[2]), int(found[3])


def _repaired(line: str) -> str:
    """TOML takes neither `e = −3`, nor `c = ∞`, nor a Greek key without quotes."""

    def quoted(found: re.Match[str]) -> str:
        return found[0] if found[1] or found[0].isascii() else f'"{found[0]}"'

    pieces = re.split(
        r"""("(?:[^"\\]|\\.)*"|'[^']*'|#.*)""", line.replace("“", '"').replace("”", '"')
    )
    pieces[::2] = [tidied(piece).replace("∞", "inf") for piece in pieces[::2]]
    return _BARE_KEY.sub(quoted, "".join(pieces))


def _hint(line: str) -> str:
    if comma := re.search(r"=\s*([-+]?\d+),(\d\S*)", line):
        return f"a decimal comma? write {comma[1]}.{comma[2]}"
    if bare := re.fullmatch(r"""[^=]*=\s*([^"'#{\[\s][^"'#]*?)\s*(#.*)?""", line):
        return f'a formula or a unit goes in quotes: "{bare[1]}"'
    return ""


def with_includes(document: Document, path: Path | None) -> Document:
    """The document after all that it includes. Paths start beside `path`, or where we are."""
    return _Includer().whole(document, path, ())


class _Includer:
    def __init__(self) -> None:
        self._count = 0

    def whole(self, document: Document, path: Path | None, inside: tuple[Path, ...]) -> Document:
        check_format(document)
        listed = document.data.get("include", [])
        listed = (
            [listed] if isinstance(listed, str | Path) else document.items(("include",), listed)
        )
        inside = (*inside, path.resolve()) if path else inside
        merged = Document({})
        for entry in listed:
            name = str(entry) if isinstance(entry, Path) else document.text(("include",), entry)
            merged = _merged(merged, self._included(document, name, path, inside))
        own = {key: value for key, value in document.data.items() if key != "include"}
        return _merged(merged, replace(document, data=own))

    def _included(
        self, outer: Document, name: str, path: Path | None, inside: tuple[Path, ...]
    ) -> Document:
        with outer.at("include"):
            self._count += 1
            if self._count > MAX_INCLUDES:
                raise LimitError(f"more than the limit of {MAX_INCLUDES} included files")
            if name.endswith((".py", ".bngl")) or "\0" in name:
                raise UnsupportedError(
                    f"{name!r}: only TOML and SBML can be included, as reading this would run "
                    "it; export it to SBML first"
                )
            file = (path.parent if path else Path()) / name
            if not file.exists() and name.removesuffix(".toml") in example_files.names():
                file = example_files.path(name.removesuffix(".toml"))
            if file.resolve() in inside:
                chain = " → ".join(
                    each.name for each in (*inside[inside.index(file.resolve()) :], file)
                )
                raise InputError(f"the files include one another in a cycle: {chain}")
            text = read_text(file)
            if text.lstrip().startswith("<"):
                from converters.sbml.reader import read_sbml

                return Document({}, networks=(read_sbml(text, file),), files=(file,))
        return self.whole(_parsed(text, file), file, inside)


def check_format(document: Document) -> None:
    stated = document.data.get("format", FORMAT)
    if isinstance(stated, bool) or not isinstance(stated, int) or stated < 1:
        raise document.fault(
            ("format",), f"the format is a whole number; this version reads {FORMAT}"
        )
    if stated > FORMAT:
        cause = f"format {stated} is newer than this version of gibbsbridge, which reads {FORMAT}"
        raise document.fault(("format",), f"{cause}; upgrade it", UnsupportedError)


def _merged(earlier: Document, later: Document) -> Document:
    """Later definitions win, key by key. Distinct events and steps add up."""
    places = {**earlier.places, **later.places}

    def merge(key: Key, old: Any, new: Any) -> Any:
        if len(key) == 2 and key[0] == "species" and old is not None:
            old, new = (v if isinstance(v, Mapping) else {"initial": v} for v in (old, new))
        if isinstance(old, Mapping) and isinstance(new, Mapping):
            if len(key) == 2 and key[0] == "reactions" and {"k", "rate"} & new.keys():
                old = {name: value for name, value in old.items() if name not in ("k", "rate")}
            return {**old, **{n: merge((*key, n), old.get(n), value) for n, value in new.items()}}
        if key[2:] == ("energy",) and isinstance(old, str) and isinstance(new, Mapping):
            warn(
                f"{later.where(key)}: these parts replace the included energy; "
                "they add to it only if it has named parts too"
            )
        if (
            key[-1:] in (("events",), ("transitions",), ("driven",))
            and isinstance(old, list)
            and isinstance(new, list)
            and new
        ):
            kept = [
                (earlier, i, e)
                for i, e in enumerate(old)
                if _identity(e) not in map(_identity, new)
            ]
            entries = kept + [(later, index, entry) for index, entry in enumerate(new)]
            for place in [p for p in places if p[: len(key)] == key and len(p) > len(key)]:
                del places[place]
            for index, (source, was, _) in enumerate(entries):
                for place, line in source.places.items():
                    if place[: len(key) + 1] == (*key, was):
                        places[(*key, index, *place[len(key) + 1 :])] = line
            return [entry for *_, entry in entries]
        return new

    thermal = {"RT", "temperature"}  # two ways to say one thing
    replaced = thermal - later.data.keys() if thermal & later.data.keys() else set()
    data = merge((), {k: v for k, v in earlier.data.items() if k not in replaced}, later.data)
    return Document(
        data, places, (*earlier.networks, *later.networks), (*earlier.files, *later.files)
    )


def _identity(entry: Any) -> Any:
    if not isinstance(entry, Mapping):
        return entry
    # Two driven steps between the same states may well be two enzymes.
    is_transition = "from" in entry and "k" not in entry
    ends = entry.get("from"), entry.get("to"), entry.get("for")
    return entry.get("name") or (ends if is_transition else entry)
