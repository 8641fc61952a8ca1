"""The command `fit`."""

import contextlib
import json
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

import bridge
from bridge.cli import options as shared
from bridge.cli.shell import FAULT_FOUND, progress_bar, say, show
from converters.errors import InputError
from converters.files import refuse_to_replace

Free = Annotated[
    list[str] | None,
    Option("--free", metavar="A,B", help="The parameters to fit; a list's name is all of it."),
]
Bounds = Annotated[
    list[str] | None,
    Option(
        "--bounds",
        metavar="NAME=LOW:HIGH",
        help="Such as K=1nM:1uM; an end may be left out. Repeatable.",
    ),
]
Columns = Annotated[
    list[str] | None,
    Option(
        "--column",
        metavar="HEADER=NAME",
        help='Read a column as another, as in "Dose=IPTG (uM)". Repeatable.',
    ),
]
Ignored = Annotated[
    list[str] | None, Option("--ignore", metavar="HEADER", help="Leave a column out. Repeatable.")
]
Sheet = Annotated[
    str | None, Option("--sheet", metavar="NAME", help="Of a workbook that has several.")
]
Decimal = Annotated[
    str | None,
    Option("--decimal", metavar=".|,", help="The decimal mark, where 1,234 could be either."),
]


def bounds_of(bounds: list[str] | None) -> dict[str, str]:
    from bridge.model.scans import split_setting

    return dict(split_setting(each, "bounds are NAME=LOW:HIGH") for each in bounds or ())


def columns_of(columns: list[str] | None, ignored: list[str] | None) -> dict[str, str | None]:
    from bridge.model.scans import split_setting

    renamed = dict(split_setting(each, "a column is HEADER=NAME") for each in columns or ())
    return {**renamed, **dict.fromkeys(ignored or ())}


def fit(
    source: Annotated[
        str,
        Argument(metavar="MODEL", help="As for the other commands; or a PEtab problem's .yaml."),
    ],
    data: Annotated[
        list[Path] | None, Argument(metavar="[DATA]", help="The measurements: CSV, TSV or .xlsx.")
    ] = None,
    free: Free = None,
    bounds: Bounds = None,
    settings: shared.Settings = None,
    profile: Annotated[
        bool, Option("--profile", help="Also find 95% intervals, from the profile likelihood.")
    ] = False,
    evaluate: Annotated[
        bool, Option("--evaluate", help="Only score the values as they stand.")
    ] = False,
    columns: Columns = None,
    ignored: Ignored = None,
    sheet: Sheet = None,
    decimal: Decimal = None,
    starts: Annotated[
        int | None,
        Option(metavar="N", help="Searches.  [default: 8, and up to 32 until two agree]"),
    ] = None,
    seed: Annotated[int, Option(metavar="N", help="For the starts after the first.")] = 0,
    jobs: shared.Jobs = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster.")
    ] = None,
    path: Annotated[
        Path | None,
        Option("--output", "-o", metavar="FILE", help="Write the model with the estimates."),
    ] = None,
    plot: shared.Plot = None,
    as_json: shared.Json = False,
) -> None:
    """Estimate parameters from measurements. Exit code 1 if the fit does not converge."""
    from bridge.fitting.fits import fit_of, is_problem
    from bridge.model.scans import split_setting
    from bridge.simulation.parallel import dask_cluster

    is_petab = is_problem(source)
    table = data[0] if data else None
    if data and len(data) > 1:
        raise InputError(
            f"fit takes one file of data, but got {', '.join(map(str, data))}. Put their "
            "rows in one table, with a column for each condition in which they differ. Several "
            "free parameters are joined by commas, as in --free A,B"
        )
    if is_petab and path:
        raise InputError(
            f"{path}: a PEtab problem has no one model for -o to write; --json gives the estimates"
        )
    targets = [each for each in (path, plot) if each is not None]
    shared.check_outputs(path, plot)
    for target in targets:
        refuse_to_replace(target, filter(None, [Path(source), table]))
    model = source if is_petab else shared.loaded(source, settings, path, plot)
    cluster = dask_cluster(scheduler) if scheduler else contextlib.nullcontext()
    with cluster as executor, progress_bar("fitting") as progress:
        result = fit_of(
            model,
            table,
            free,
            bounds=bounds_of(bounds),
            columns=columns_of(columns, ignored),
            sheet=sheet,
            decimal=decimal,
            evaluate=evaluate,
            settings=dict(map(split_setting, settings or ())) if is_petab else None,
            profile=profile,
            starts=starts,
            seed=seed,
            jobs=jobs,
            executor=executor,
            progress=progress,
        )
    show(json.dumps(result.to_dict(), indent=2) if as_json else result)
    if as_json:
        for line in (*result.notes[1:], *result.warnings):
            say(f"warning: {line}")
    if path:
        result.save(path)
    if plot:
        refuse_to_replace(plot, result.inputs)
        bridge.plot(result, plot)
    if result.converged is False:
        raise Exit(FAULT_FOUND)
