"""Anything that holds a model, as a `Model`. Each library loads only when its format is met."""

import os
import re
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

from bridge.formats.table import FORMATS
from bridge.model import example_files
from bridge.model.model import Model
from converters.errors import InputError, MissingExtraError, suggestion, warn
from converters.files import read_text, root_element
from converters.network import Network

# Tried in order on a file's text. Python is never guessed, because reading it runs it.
_SIGNS = {
    "sbml": r"\A\s*<",
    "json": r"\A\s*\{",
    "toml": r"(?m)\A(?:\s*#.*\n)*\s*format\s*=",
    "net": r"(?m)^[ \t]*begin\s+reactions[ \t]*$",
    "bngl": r"(?m)^[ \t]*begin\s+(reaction[ _]rules|model|parameters)\b",
}


def load(source: Any) -> Model:
    if isinstance(source, Model):
        return source
    if isinstance(source, Network):
        return Model.from_network(source)
    if isinstance(source, str) and ("\n" in source or source.lstrip().startswith(("<", '{"'))):
        return _read(source, None)
    if isinstance(source, str | os.PathLike):
        path = path_of(source)
        if path.is_file() and zipfile.is_zipfile(path):
            return read_omex("", path)
        return _read(read_text(path), path)
    packages = {
        kind.__module__.partition(".")[0]: kind.__name__ for kind in type(source).__mro__[::-1]
    }
    if "pysb" in packages and hasattr(source, "rules"):
        from converters.pysb.reader import read_pysb

        return Model.from_network(read_pysb(source))
    if "libsbml" in packages and hasattr(source, "getSBMLDocument"):
        return _from_libsbml(source.getSBMLDocument())
    raise InputError(
        f"can't load a {type(source).__name__}: give an example's name, a path, "
        "a pysb.Model or a libSBML document"
    )


def path_of(source: str | os.PathLike[str]) -> Path:
    """The file, or else the shipped example of that name."""
    path = Path(source)
    if (
        "\0" not in str(path)
        and os.path.exists(path)
        and not (path.is_dir() and str(source) in example_files.names())
    ):
        return path
    if str(source) in example_files.names():
        return example_files.path(str(source))
    hint = (
        suggestion(str(source).removesuffix(".toml"), example_files.names())
        or "`gibbsbridge examples` lists the examples"
    )
    raise InputError(f"{source}: no such file or example; {hint}")


def _read(text: str, path: Path | None) -> Model:
    suffix = Path(path.name.removesuffix(".gz")).suffix.lower() if path else ""
    by_name = next((each.name for each in FORMATS.values() if suffix in each.extensions), "toml")
    signs = {
        name: sign
        for name, sign in _SIGNS.items()
        if by_name != "pysb" or name not in ("net", "bngl")
    }
    name = next((name for name, sign in signs.items() if re.search(sign, text)), by_name)
    if root_element(text) == "COPASI":
        name = "copasi"
    if name == "pysb" and path and path.suffix.lower() != ".py":
        raise InputError(f"{path}: only a file whose name ends in .py is run; unzip it first")
    return _read_as(name, text, path)


def _read_as(name: str, text: str, path: Path | None) -> Model:
    if not text or text.isspace():
        raise InputError(f"{path or 'the text'}: it is empty")
    return _READERS[name](text, path)


def _from_libsbml(document: Any) -> Model:
    import libsbml

    if document is None or document.getModel() is None:
        raise InputError("the libSBML document has no model")
    home = Path(document.getLocationURI().removeprefix("file:"))
    return read_sbml(libsbml.writeSBMLToString(document), home if home.is_file() else None)


def _named(path: Path | None, kind: str) -> tuple[str, str]:
    """The model's name, and the place to name in an error."""
    return (path.name.split(".")[0] or "model", str(path)) if path else ("model", kind)


def read_toml(text: str, path: Path | None) -> Model:
    return Model.from_toml(text, path)


def read_sbml(text: str, path: Path | None) -> Model:
    from converters.copasi.stiff_start import without_starter
    from converters.sbml import reader

    return Model.from_network(without_starter(reader.read_sbml(text, path)))


def read_copasi(text: str, path: Path | None) -> Model:
    from converters.copasi.reader import read_cps

    return Model.from_network(read_cps(text, _named(path, "COPASI")[1]))


def read_omex(_: str, path: Path) -> Model:
    from converters.omex.contents import Contents
    from converters.omex.unpacking import unpacked

    with unpacked(path) as folder:
        contents = Contents(folder)
        inner = contents.model()
        try:
            return _read_as(contents.formats[inner], read_text(inner), inner)
        except MissingExtraError as error:
            copies = contents.whole_sbml()
            if len(copies) != 1:
                raise
            warn(f"{copies[0]} is read in place of {inner.name}: {error}")
            return read_sbml(read_text(copies[0]), copies[0])


def read_python(text: str, path: Path) -> Model:
    from converters.pysb.files import read_python_file

    return Model.from_network(read_python_file(text, path))


def read_json(text: str, path: Path | None) -> Model:
    from converters.pysb.decoder import decoded
    from converters.pysb.reader import read_pysb

    place = _named(path, "JSON")[1]
    return Model.from_network(read_pysb(decoded(text, place), place))


def read_bngl(text: str, path: Path | None) -> Model:
    from converters.bngl import reader

    return Model.from_network(reader.read_bngl(text, *_named(path, "BNGL")))


def read_net(text: str, path: Path | None) -> Model:
    from converters.bngl import net
    from converters.rulebased.generated_network import network_of

    return Model.from_network(network_of(net.read_net(text, *_named(path, ".net"))))


# Each takes the text and its path. Only a file can be an archive, or be run.
_READERS: dict[str, Callable[[str, Any], Model]] = {
    "toml": read_toml,
    "sbml": read_sbml,
    "pysb": read_python,
    "bngl": read_bngl,
    "copasi": read_copasi,
    "omex": read_omex,
    "net": read_net,
    "json": read_json,
}
