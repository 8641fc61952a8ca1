"""The table of file formats: how each is recognised, and what it takes."""

from pathlib import Path
from typing import NamedTuple

from converters.errors import InputError, unknown


class Format(NamedTuple):
    name: str
    extensions: tuple[str, ...]
    forms: tuple[str, ...] = ()
    options: tuple[str, ...] = ()
    """The fields of `Options` that it takes, besides the form."""
    is_written: bool = True


_NETWORKS = ("states", "counts", "variables", "averaged")
_RULES = ("states", "counts", "rules", "energy", "averaged")
_COURSE = ("method", "until", "points")

FORMATS = {
    each.name: each
    for each in (
        Format("toml", (".toml",)),
        Format("sbml", (".xml", ".sbml"), _NETWORKS, ("target", "level")),
        Format("pysb", (".py",), _RULES),
        Format("gillespy2", (), _NETWORKS),
        Format("bngl", (".bngl",), _RULES),
        Format("copasi", (".cps",), _NETWORKS, _COURSE),
        Format("omex", (".omex",), _NETWORKS, ("target", *_COURSE)),
        Format("net", (".net",), is_written=False),
        Format("json", (".json",), is_written=False),
    )
}


SSA_TARGETS = {
    "roadrunner": "converters.roadrunner.writer",
    "gillespy2": "converters.gillespy2.sbml_import",
}
"""The tools whose SSA needs an SBML of its own, and the module whose `for_sbml` makes it."""
TARGETS = ("copasi", *SSA_TARGETS)


def format_for_writing(path: Path, name: str | None) -> Format:
    writable = {key: each for key, each in FORMATS.items() if each.is_written}
    if name is not None:
        if name not in writable:
            raise InputError(unknown("format", name, [*writable, "petab"]))
        return writable[name]
    for each in writable.values():
        if path.suffix.lower() in each.extensions:
            return each
    extensions = ", ".join(extension for each in writable.values() for extension in each.extensions)
    raise InputError(
        f"{path}: the extension does not give a format; use one of {extensions}, or --to"
    )
