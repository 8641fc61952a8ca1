"""From text to a flat libSBML document that is safe to read and holds only kinetics."""

import re
from pathlib import Path
from typing import Any
from xml.parsers import expat

import libsbml

from converters.errors import InputError, LimitError, UnsupportedError, abridged
from converters.files import read_text
from converters.sbml.bindings import reclaim_classes
from converters.sbml.harmless_faults import is_blemish
from converters.sbml.markup import mended
from converters.sbml.packages import refuse_packages

MAX_XML_DEPTH = 1000
"""libSBML recurses once for each level, and crashes far enough down."""

MAX_SUBMODELS = 10_000


def parse(text: str, path: Path | None = None) -> Any:
    """The document in `text`. `path` is its file, beside which `comp` may find others."""
    reclaim_classes()
    place, text = str(path or "SBML"), mended(text)
    declared = _screen(text, place, path, path and path.resolve().parent, set())
    # The text is already decoded, so its declared encoding no longer holds.
    body = re.sub(r"\A\s*<\?xml[^>]*\?>", "", text, count=1)
    document = libsbml.readSBMLFromString('<?xml version="1.0" encoding="UTF-8"?>' + body)
    refuse_packages(document, text, declared, place)
    faults = [e for e in errors_of(document) if not is_blemish(e)]
    if faults:
        raise InputError(f"{place}:{faults[0].getLine()}: invalid SBML: {message_of(faults[0])}")
    if document.getModel() is None:
        raise InputError(f"{place}: the SBML document has no model")
    if document.getPlugin("comp") is not None:
        if path is not None:
            document.setLocationURI(f"file:{path.resolve()}")
        _flatten(document, place)
    return document


def errors_of(document: Any) -> list[Any]:
    found = (document.getError(index) for index in range(document.getNumErrors()))
    return [each for each in found if each.getSeverity() >= libsbml.LIBSBML_SEV_ERROR]


def message_of(error: Any) -> str:
    """libSBML quotes the whole rule first, and says what is wrong here last."""
    lines = [line.strip() for line in error.getMessage().splitlines() if line.strip()]
    detail = [line for line in lines if not line.startswith("Reference:")]
    return f"{error.getShortMessage()}: {detail[-1]}" if detail else str(error.getShortMessage())


def _screen(
    text: str, place: str, path: Path | None, folder: Path | None, seen: set[Path]
) -> list[str]:
    """Look through the XML before libSBML does, as it would follow wherever the file leads.

    Returns the namespaces that the root declares.
    """
    parser = expat.ParserCreate("utf-8", namespace_separator=" ")
    sources: list[str] = []
    declared: list[str] = []
    depth = 0

    def declare(_prefix: str | None, uri: str | None) -> None:
        if depth == 0 and uri:
            declared.append(uri)

    def start(name: str, attributes: dict[str, str]) -> None:
        nonlocal depth
        depth += 1
        if depth > MAX_XML_DEPTH:
            raise LimitError(f"{place}: XML nested deeper than the limit of {MAX_XML_DEPTH}")
        if depth == 1 and name.split()[-1] != "sbml":
            raise InputError(f"{place}: not SBML: the root element is <{name.split()[-1]}>")
        if name.endswith("externalModelDefinition"):
            sources.extend(v for key, v in attributes.items() if key.split()[-1] == "source")

    def end(_name: str) -> None:
        nonlocal depth
        depth -= 1

    def doctype(_name: str, system: str | None, _public: str | None, subset: int) -> None:
        if subset or system:
            raise InputError(
                f"{place}:{parser.CurrentLineNumber}: a DOCTYPE that declares entities or names "
                "another file is not read; remove it"
            )

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.StartDoctypeDeclHandler, parser.StartNamespaceDeclHandler = doctype, declare
    try:
        parser.Parse(text.lstrip().encode(errors="replace"), True)
    except expat.ExpatError as error:
        cause = expat.ErrorString(error.code)
        raise InputError(f"{place}:{error.lineno}: not well-formed XML: {cause}") from None
    for source in dict.fromkeys(sources):
        other = _beside(source, place, path, folder)
        if other not in seen:
            seen.add(other)
            _screen(read_text(other), str(other), other, folder, seen)
    return declared


def _beside(source: str, place: str, path: Path | None, folder: Path | None) -> Path:
    if path is None or folder is None:
        raise InputError(f"{place}: the external model {source!r} needs the document as a file")
    other = (path.parent / source).resolve()
    if re.search(r"[:%?\\]", source) or not other.is_relative_to(folder):
        raise UnsupportedError(
            f"{place}: the external model {source!r} is a URL or is outside the file's own "
            "folder, and is not opened; copy it beside the file and name it there"
        )
    return other


def _flatten(document: Any, place: str) -> None:
    _check_size(document, place)
    options = libsbml.ConversionProperties()
    options.addOption("flatten comp", True)
    options.addOption("performValidation", False)
    options.addOption("abortIfUnflattenable", "requiredOnly")
    if document.convert(options) != libsbml.LIBSBML_OPERATION_SUCCESS:
        causes = abridged(dict.fromkeys(map(message_of, errors_of(document))), 3)
        raise InputError(f"{place}: its 'comp' submodels can't be flattened: {causes}")


def _check_size(document: Any, place: str) -> None:
    """Submodels of submodels multiply, so a small file can flatten to any size."""
    sizes: dict[tuple[str, str], int | None] = {}

    def size(model: Any) -> int:
        home = model.getSBMLDocument()
        key = home.getLocationURI(), model.getId()
        if key not in sizes:
            sizes[key], total = None, 1
            plugin = model.getPlugin("comp")
            for submodel in plugin.getListOfSubmodels() if plugin else ():
                inner = home.getPlugin("comp").getModel(submodel.getModelRef())
                if isinstance(inner, libsbml.ExternalModelDefinition):
                    inner = inner.getReferencedModel()
                total += 0 if inner is None else size(inner)
            sizes[key] = total
        found = sizes[key]
        if found is None:
            raise InputError(f"{place}: the 'comp' model {model.getId()!r} contains itself")
        return found

    if size(document.getModel()) > MAX_SUBMODELS:
        raise LimitError(f"{place}: more 'comp' submodels than the limit of {MAX_SUBMODELS}")
