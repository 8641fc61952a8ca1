"""The table of file formats: how each is recognised, read and written."""

from pathlib import Path
from typing import NamedTuple

from converters.errors import InputError, unknown


class Format(NamedTuple):
    name: str
    extensions: tuple[str, ...]
    reader: str | None
    """A function in `readers`: (text, path) → Model."""
    writer: str | None
    """A function in `writers`: (model, path, options) → None."""
    forms: tuple[str, ...] = ()
    options: tuple[str, ...] = ()
    """The fields of `Options` that it takes, besides the form."""


_NETWORKS = ("states", "counts", "variables")
_RULES = ("states", "counts", "rules", "energy")
_COURSE = ("method", "until", "points")

FORMATS = {
    each.name: each
    for each in (
        Format("toml", (".toml",), "read_toml", "write_toml"),
        Format(
            "sbml",
            (".xml", ".sbml"),
            "read_sbml",
            "write_sbml",
            _NETWORKS,
            ("target", "level"),
        ),
        Format("pysb", (".py",), "read_python", "write_pysb", _RULES),
        Format("gillespy2", (), None, "write_gillespy2", _NETWORKS),
        Format("bngl", (".bngl",), "read_bngl", "write_bngl", _RULES),
        Format("copasi", (".cps",), "read_copasi", "write_copasi", _NETWORKS, _COURSE),
        Format(
            "omex",
            (".omex",),
            "read_omex",
            "write_omex",
            _NETWORKS,
            ("target", *_COURSE),
        ),
        Format("net", (".net",), "read_net", None),
        Format("json", (".json",), "read_json", None),
    )
}


SSA_TARGETS = {
    "roadrunner": "converters.roadrunner.writer",
    "gillespy2": "converters.gillespy2.sbml_import",
}
"""The tools whose SSA needs an SBML of its own, and the module whose `for_sbml` makes it."""
TARGETS = ("copasi", *SSA_TARGETS)


def format_for_writing(path: Path, name: str | None) -> Format:
    writable = {key: each for key, each in FORMATS.items() if each.writer}
    if name is not None:
        if name not in writable:
            raise InputError(unknown("format", name, writable))
        return writable[name]
    for each in writable.values():
        if path.suffix.lower() in each.extensions:
            return each
    extensions = ", ".join(extension for each in writable.values() for extension in each.extensions)
    raise InputError(
        f"{path}: the extension does not give a format; use one of {extensions}, or --to"
    )
