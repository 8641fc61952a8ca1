"""The arguments that several commands share."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from converters.errors import InputError
from converters.files import refuse_to_replace

if TYPE_CHECKING:
    from bridge.model.model import Model

Source = Annotated[
    str,
    Argument(
        metavar="MODEL",
        help="An example's name, or a file: TOML, SBML, PySB, BNGL, .net, COPASI or a COMBINE "
        "archive. Reading a .py file runs it.",
    ),
]
Settings = Annotated[
    list[str] | None,
    Option(
        "--set", metavar="NAME=VALUE", help="Change a parameter or an initial amount. Repeatable."
    ),
]
Until = Annotated[str, Option(metavar="TIME", help="The end time, such as 10h.")]
Points = Annotated[
    int | None, Option(metavar="N", help="Output times, the first at 0.  [default: 201]")
]
Method = Annotated[str | None, Option(metavar="ssa|ode", help="Stochastic or deterministic.")]
Jobs = Annotated[int | None, Option(metavar="N", help="Processes.  [default: all cores]")]
Scan = Annotated[
    list[str] | None,
    Option(
        metavar="NAME=START:STOP:N",
        help="Vary a parameter or an amount; or NAME=A,B,C. Repeatable.",
    ),
]
Units = Annotated[
    str | None,
    Option(
        metavar="UNIT", help="Show amounts as concentrations, such as nM.  [default: molecules]"
    ),
]
Csv = Annotated[
    Path | None,
    Option("--output", "-o", metavar="FILE", help="The CSV.  [default: standard output]"),
]
Plot = Annotated[
    Path | None, Option("--plot", metavar="FILE", help="Save a picture: .png, .svg or .pdf.")
]
Json = Annotated[bool, Option("--json", help="Print the report as JSON.")]
Tolerance = Annotated[float, Option(help="The largest |ln ΠK| of a cycle that counts as balanced.")]


def check_outputs(output: Path | None, plot: Path | None) -> None:
    """They are tried first, so that no long run is lost."""
    targets = [path for path in (output, plot) if path is not None]
    for path in targets:
        if os.path.isdir(path) or not os.path.isdir(path.parent):
            raise InputError(
                f"{path}: can't be written: "
                f"{'it is a folder' if os.path.isdir(path) else 'no such folder'}"
            )
    if len({path.resolve() for path in targets}) < len(targets):
        raise InputError(f"{output}: -o and --plot name the same file")
    if plot is not None:
        from bridge.views.figures import check_kind

        check_kind(plot)


def loaded(
    source: str,
    settings: list[str] | None,
    output: Path | None = None,
    plot: Path | None = None,
    scan: list[str] | None = None,
) -> "Model":
    """The model with its settings."""
    from bridge.formats.readers import load
    from bridge.model.bare_values import warn_of_bare_values
    from bridge.model.scans import split_setting

    check_outputs(output, plot)
    model = load(source)
    for path in filter(None, (output, plot)):
        refuse_to_replace(path, inputs_of(source, model))
    model.warn_of_idle_ligands()
    changes = dict(map(split_setting, settings or ()))
    for name, value in changes.items():
        warn_of_bare_values(model, name, [value])
    for name, _, values in (each.partition("=") for each in scan or ()):
        listed = values.split(":")[:2] if ":" in values else values.split(",")
        warn_of_bare_values(model, name.strip(), listed)
    return model.with_values(changes) if changes else model


def inputs_of(source: str, model: "Model") -> list[Path]:
    return [Path(source), *model.document.files]
