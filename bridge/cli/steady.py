"""The command `steady`."""

from typing import Annotated

from typer import Option

import bridge
from bridge.cli import options as shared
from bridge.cli.options import loaded
from bridge.cli.shell import output


def steady(
    source: shared.Source,
    scan: shared.Scan = None,
    settings: shared.Settings = None,
    outputs: Annotated[
        str | None, Option(metavar="A,B", help="The columns to keep; parameters too.")
    ] = None,
    fluxes: Annotated[
        bool, Option("--fluxes", help="Add the net flux of each reaction and driven step.")
    ] = False,
    units: shared.Units = None,
    csv: shared.Csv = None,
    plot: shared.Plot = None,
) -> None:
    """Where the ODE ends from the initial state; with --scan, a dose-response curve."""
    from bridge.steady.dataset import response_of
    from bridge.views.tables import write_response

    model = loaded(source, settings, csv, plot, scan)
    names = [name.strip() for name in outputs.split(",")] if outputs else None
    response = response_of(model, scan, outputs=names, fluxes=fluxes, units=units)
    if csv or not plot:
        with output(csv) as stream:
            write_response(response, stream)
    if plot:
        bridge.plot(response.dataset(), plot, list(response.found.values) if names else None)
