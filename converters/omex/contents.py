"""Which of an unpacked archive's files is its model."""

import html
import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from urllib.parse import unquote
from xml.parsers import expat

from converters.errors import InputError, UnsupportedError, abridged, warn
from converters.files import opening_of, read_text, root_element

# Of one model in several formats, the first is read. Python is not here: reading it runs it.
_MODELS = ("sbml", "toml", "copasi", "bngl", "net", "json")
_ROOTS = {"sbml": "sbml", "COPASI": "copasi", "sedML": "sedml"}
_SIGNS = {
    "toml": r"(?m)^\s*+format\s*=\s*\d",
    "net": r"(?m)^[ \t]*begin\s+(parameters|species|reactions)\b",
    "bngl": "",
    "json": r'"monomers"\s*:',
}
_PART = re.compile(r"""externalModelDefinition\b[^<]*?\bsource\s*=\s*(["'])(.*?)\1""")


class Contents:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._files = sorted(
            each
            for each in folder.rglob("*")
            if each.is_file() and not each.name.startswith("._")  # macOS's own
        )
        self.formats = {each: kind for each in self._files if (kind := _format_of(each))}

    def model(self) -> Path:
        """The master file, or the model that it runs, or else the only model."""
        masters = list(self._masters())
        runs = [each for each, kind in self.formats.items() if kind == "sedml"]
        models = self._models(masters) or self._run_by(e for e in masters if e in runs)
        if not models:
            models = self.whole_sbml() or self._models(self._files)
            if len(models) > 1:
                models = self._run_by(runs) or models
        chosen = self._one_of(models)
        for other in (each for each in masters if each not in self.formats):
            if chosen not in masters and other.suffix.lower() in (".py", ".cellml", ".xml"):
                warn(f"{other}: this master file is not read; {chosen.name} is, in its place")
        if any(re.search(r"<(\w+:)?listOfChanges\s*>", read_text(each)) for each in runs):
            warn(
                f"{self._folder}: its SED-ML changes the model before running it; "
                "those changes are not applied"
            )
        return chosen

    def whole_sbml(self) -> list[Path]:
        """The SBML files that are no part of another's `comp` model."""
        files = [each for each, kind in self.formats.items() if kind == "sbml"]
        parts = {
            part
            for each in (files if len(files) > 1 else ())
            for _, source in _PART.findall(read_text(each))
            if (part := self._find(html.unescape(source), each.parent)) != each
        }
        return [each for each in files if each not in parts]

    def _models(self, files: Iterable[Path | None]) -> list[Path]:
        return [e for e in dict.fromkeys(files) if e and self.formats.get(e) in _MODELS]

    def _one_of(self, models: list[Path]) -> Path:
        if not models:
            scripts = any(each.suffix.lower() == ".py" for each in self._files)
            raise UnsupportedError(
                f"{self._folder}: the archive holds no model in SBML, TOML, COPASI, BNGL, .net or "
                "PySB's JSON" + "; a .py file inside an archive is never run" * scripts
            )
        stems = {each.name.removesuffix(".gz").rpartition(".")[0] for each in models}
        if len(stems) > 1 or len({self.formats[each] for each in models}) < len(models):
            found = abridged(str(each.relative_to(self._folder)) for each in models)
            raise UnsupportedError(
                f"{self._folder}: an archive must hold one model, or name one as its master, but "
                f"this has {found}; unzip it and name one"
            )
        return min(models, key=lambda each: _MODELS.index(self.formats[each]))

    def _masters(self) -> Iterator[Path]:
        manifests = [each for each in self._files if each.name == "manifest.xml"]
        # Zipping a folder, and not its files, leaves the manifest one level down.
        for manifest in sorted(manifests, key=lambda each: len(each.parts))[:1]:
            for entry in _elements(manifest, "content"):
                location, kind = entry.get("location", "."), entry.get("format", "").lower()
                if entry.get("master", "").strip().lower() not in ("true", "1"):
                    continue
                file = self._find(location, manifest.parent)
                if file is not None:
                    if "bngl" in kind and file.suffix.lower() != ".py":
                        self.formats.setdefault(file, "bngl")
                    elif "sbml" in kind and file.suffix.lower() in (".xml", ".sbml"):
                        self.formats.setdefault(file, "sbml")  # so that its fault is told
                    yield file
                elif re.search("sbml|copasi|bngl", kind):
                    raise InputError(f"{manifest}: the master {location!r} is not in the archive")

    def _run_by(self, runs: Iterable[Path]) -> list[Path]:
        return self._models(
            self._find(source, run.parent) or self._find(source, self._folder)
            for run in runs
            for source in (model.get("source", "") for model in _elements(run, "model"))
        )

    def _find(self, location: str, home: Path) -> Path | None:
        """Only ever one of the archive's own files."""
        for spelled in (location, unquote(location)):
            file = Path(os.path.normpath(home / spelled.replace("\\", "/").lstrip("/")))
            if file.is_relative_to(self._folder) and os.path.isfile(file):
                return file
        return None


def _format_of(file: Path) -> str | None:
    suffix = Path(file.name.removesuffix(".gz")).suffix.lower()[1:]
    if suffix in _SIGNS:
        return suffix if re.search(_SIGNS[suffix], opening_of(file)) else None
    is_xml = suffix in ("xml", "sbml", "cps", "sedml", "")
    return _ROOTS.get(root_element(opening_of(file)) or "") if is_xml else None


def _elements(file: Path, name: str) -> list[dict[str, str]]:
    """The attributes of each element of this name, up to any fault in the XML."""
    found = []

    def start(tag: str, attributes: dict[str, str]) -> None:
        if tag.rpartition(":")[2] == name:
            found.append({key.rpartition(":")[2]: value for key, value in attributes.items()})

    def entity(*_: object) -> None:
        raise InputError(f"{file}: a DOCTYPE that declares entities is not read; remove it")

    parser = expat.ParserCreate("utf-8")
    parser.StartElementHandler, parser.EntityDeclHandler = start, entity
    try:
        parser.Parse(read_text(file).lstrip().encode(errors="replace"), True)
    except expat.ExpatError as error:
        warn(f"{file}:{error.lineno}: not well-formed XML, and read only up to there")
    return found
