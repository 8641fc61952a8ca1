"""The commands. Each imports what it needs when it runs, so that `--help` is quick."""

import contextlib
import json
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

import bridge
from bridge.cli import fit, steady
from bridge.cli import options as shared
from bridge.cli.options import inputs_of, loaded
from bridge.cli.shell import FAULT_FOUND, output, progress_bar, say, show
from bridge.model import example_files
from converters.errors import InputError

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

_STATISTICS_POINTS = 10_001


def _version(asked: bool) -> None:
    if asked:
        show(f"gibbsbridge {bridge.__version__}")
        raise typer.Exit


@app.callback()
def gibbsbridge(
    version: Annotated[
        bool, Option("--version", callback=_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """From the free energy of a complex to SBML, COPASI, PySB and GillesPy2, and back.

    Reading a PySB .py file runs it. Exit codes: 0 done; 1 check or compare found a fault, or fit
    did not converge; 2 bad input or an unsupported feature.
    """


@app.command()
def run(
    source: shared.Source,
    until: shared.Until,
    points: shared.Points = None,
    engine: Annotated[
        str | None,
        Option(metavar="NAME", help="native, scipy, gillespy2, copasi, roadrunner or pysb."),
    ] = None,
    method: shared.Method = None,
    runs: Annotated[int, Option(metavar="N", help="Trajectories.")] = 1,
    seed: Annotated[
        int | None, Option(metavar="N", help="The same seed gives the same result.")
    ] = None,
    jobs: shared.Jobs = None,
    settings: shared.Settings = None,
    scan: shared.Scan = None,
    summary: Annotated[
        bool, Option("--summary", help="Keep only the mean and variance over the runs.")
    ] = False,
    stats: Annotated[
        bool, Option("--stats", help="Print the time-weighted mean, variance and eta.")
    ] = False,
    burn_in: Annotated[
        str | None, Option(metavar="TIME", help="Left out of --stats.  [default: a tenth]")
    ] = None,
    outputs: Annotated[
        str | None, Option(metavar="A,B", help="The columns to keep; parameters too.")
    ] = None,
    form: Annotated[
        str | None,
        Option(
            metavar="NAME", help="states, counts, variables or averaged.  [default: the faster]"
        ),
    ] = None,
    units: shared.Units = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster.")
    ] = None,
    csv: shared.Csv = None,
    plot: shared.Plot = None,
) -> None:
    """Simulate, and write the trajectories as CSV."""
    from bridge.model.arguments import duration
    from bridge.simulation.parallel import dask_cluster
    from bridge.simulation.running import DEFAULT_POINTS, run_model
    from bridge.views.tables import statistics_table, write_trajectories

    model = loaded(source, settings, csv, plot, scan)
    stats = stats or burn_in is not None
    if stats and summary:
        raise InputError("--stats needs each run, which --summary does not keep")
    if burn_in and duration(model.scale, burn_in, "burn-in", True) >= duration(
        model.scale, until, "until"
    ):
        raise InputError("the burn-in is as long as the run")
    if points is None:
        points = _STATISTICS_POINTS if stats else DEFAULT_POINTS
    names = [name.strip() for name in outputs.split(",")] if outputs else None
    cluster = dask_cluster(scheduler) if scheduler else contextlib.nullcontext()
    with cluster as executor, progress_bar(model.name) as progress:
        result = run_model(
            model,
            until,
            points=points,
            engine=engine,
            method=method,
            runs=runs,
            seed=seed,
            jobs=jobs,
            scan=scan,
            summary=summary,
            outputs=names,
            form=form,
            executor=executor,
            progress=progress,
            units=units,
        )
    used = result.attrs
    say(
        f"{used['engine']}, {used['method']}" + f", seed {used['seed']}" * (used["method"] == "ssa")
    )
    if csv or not (stats or plot):
        with output(csv) as stream:
            write_trajectories(result, stream)
    if stats:
        show(statistics_table(bridge.statistics(result.dataset(), burn_in)))
    if plot:
        bridge.plot(result.dataset(), plot, result.labels[1] if names else None)


@app.command()
def export(
    source: shared.Source,
    path: Annotated[
        Path,
        Option(
            "--output", "-o", metavar="FILE", help="Its extension gives the format; .py is PySB."
        ),
    ],
    to: Annotated[
        str | None,
        Option(metavar="FORMAT", help="sbml, pysb, gillespy2, bngl, omex, copasi, petab or toml."),
    ] = None,
    form: Annotated[
        str,
        Option(
            metavar="NAME",
            help="states, counts (of equal sites), variables (SSA only), averaged (ODE only), "
            "rules or energy.",
        ),
    ] = "states",
    target: Annotated[
        str | None,
        Option(
            "--for",
            metavar="TOOL",
            help="Fit SBML to copasi, or to the SSA of roadrunner or gillespy2.",
        ),
    ] = None,
    level: Annotated[
        str, Option(metavar="3|3.1|2", help="The SBML level; 2 is Level 2 Version 4.")
    ] = "3",
    method: shared.Method = None,
    until: Annotated[
        str | None, Option(metavar="TIME", help="Of the time course in a .cps or an .omex.")
    ] = None,
    points: shared.Points = None,
    prune: Annotated[bool, Option("--prune", help="Drop the states that stay negligible.")] = False,
    over: Annotated[
        list[str] | None,
        Option(
            metavar="LIGAND=LOW:HIGH", help="The range for --prune.  [default: 100-fold either way]"
        ),
    ] = None,
    below: Annotated[
        float | None,
        Option(help="The probability that --prune takes for negligible.  [default: 1e-6]"),
    ] = None,
    data: Annotated[
        Path | None, Option(metavar="FILE", help="The measurements, for --to petab.")
    ] = None,
    free: fit.Free = None,
    bounds: fit.Bounds = None,
    columns: fit.Columns = None,
    ignored: fit.Ignored = None,
    sheet: fit.Sheet = None,
    decimal: fit.Decimal = None,
    settings: shared.Settings = None,
) -> None:
    """Write the model for another tool."""
    from bridge.formats.writers import Options, advice, save
    from bridge.model.scans import split_setting

    is_problem = to == "petab" or any((data, free, bounds, columns, ignored, sheet, decimal))
    model = loaded(source, settings, None if is_problem else path)
    if prune or over or below is not None:
        pruning = bridge.prune(
            model, dict(map(split_setting, over or [])), 1e-6 if below is None else below
        )
        model = pruning.model
        say(str(pruning))
    options = Options(form, target, 3 if level == "3" else level, method, until, points)
    inputs = inputs_of(source, model)
    if is_problem:
        from bridge.fitting.petab.export import export_problem

        lines = export_problem(
            model,
            path,
            to,
            options,
            data,
            free,
            bounds=fit.bounds_of(bounds),
            columns=fit.columns_of(columns, ignored),
            sheet=sheet,
            decimal=decimal,
            inputs=inputs,
        )
    else:
        save(model, path, to, options, inputs)
        lines = list(advice(model, path, to, options))
    for line in lines:
        say(line)


@app.command("import")
def import_(
    source: shared.Source,
    path: Annotated[
        Path | None,
        Option(
            "--output", "-o", metavar="FILE", help="The model file.  [default: standard output]"
        ),
    ] = None,
    repair: Annotated[
        bool, Option("--repair", help="Make the smallest change that restores detailed balance.")
    ] = False,
    driven: Annotated[
        bool,
        Option("--driven", help="Keep what breaks detailed balance, as one-way driven steps."),
    ] = False,
    tolerance: shared.Tolerance = 0.05,
    as_json: shared.Json = False,
    settings: shared.Settings = None,
) -> None:
    """Recover the complexes and their energies from a reaction network."""
    from bridge.model.writing import save_model, toml_text
    from bridge.recovery import recover_model

    model = loaded(source, settings, path)
    recovery = recover_model(model, repair, tolerance, driven)
    if path is not None:
        save_model(recovery.model, path, recovery.comments(), inputs_of(source, model))
    elif not as_json:
        if recovery.model.host is not None:
            raise InputError(
                "part of this network has to stay in an SBML file beside the model file; "
                "give -o FILE"
            )
        show(toml_text(recovery.model.to_dict(), recovery.comments()).rstrip("\n"))
    say(str(recovery))
    if as_json:
        show(json.dumps(recovery.to_dict(), indent=2))


@app.command()
def check(
    source: shared.Source,
    tolerance: shared.Tolerance = 0.05,
    as_json: shared.Json = False,
    settings: shared.Settings = None,
) -> None:
    """Validate the model, and test detailed balance."""
    report = bridge.check(loaded(source, settings), tolerance)
    show(json.dumps(report.to_dict(), indent=2) if as_json else report)
    raise typer.Exit(0 if report.balanced else FAULT_FOUND)


@app.command()
def equilibrium(
    source: shared.Source,
    scan: shared.Scan = None,
    states: Annotated[
        bool, Option("--states", help="List each state's free energy and probability.")
    ] = False,
    outputs: Annotated[str | None, Option(metavar="A,B", help="The columns to keep.")] = None,
    units: shared.Units = None,
    settings: shared.Settings = None,
    csv: shared.Csv = None,
    plot: shared.Plot = None,
) -> None:
    """Exact Boltzmann averages, with each ligand held at its initial amount."""
    from bridge.thermodynamics.equilibrium import summed_over
    from bridge.views.tables import write_averages, write_states

    model = loaded(source, settings, csv, plot, scan)
    names = [name.strip() for name in outputs.split(",")] if outputs else None
    result = bridge.equilibrium(model, scan, states, units=units, outputs=names)
    if csv or not plot:
        with output(csv) as stream:
            if states:
                write_states(
                    result, {each.name: each.variables for each in summed_over(model)}, stream
                )
            else:
                write_averages(result, stream)
    if plot:
        bridge.plot(result, plot, names)


app.command()(steady.steady)
app.command()(fit.fit)


@app.command("show")
def show_(
    source: shared.Source,
    settings: shared.Settings = None,
    plot: shared.Plot = None,
    graph: Annotated[
        str, Option(metavar="NAME", help="For --plot: interactions, states, or both if small.")
    ] = "both",
) -> None:
    """Print a summary, and draw the interactions, the states and any assembly."""
    model = loaded(source, settings, plot=plot)
    show(bridge.describe(model))
    if plot:
        bridge.draw(model, plot, graph)


@app.command()
def compare(
    source: shared.Source,
    until: shared.Until,
    points: shared.Points = None,
    method: shared.Method = None,
    runs: Annotated[int, Option(metavar="N", help="SSA trajectories in each engine.")] = 24,
    seed: Annotated[int, Option(metavar="N")] = 0,
    jobs: shared.Jobs = None,
    engines: Annotated[
        str | None, Option(metavar="A,B", help="[default: all that are installed]")
    ] = None,
    settings: shared.Settings = None,
    plot: shared.Plot = None,
) -> None:
    """Run the model in every installed engine, and say whether they agree."""
    model = loaded(source, settings, plot=plot)
    names = [name.strip() for name in engines.split(",")] if engines else None
    with progress_bar(model.name) as progress:
        comparison = bridge.compare(
            model,
            until,
            201 if points is None else points,
            method,
            runs,
            seed,
            jobs,
            engines=names,
            progress=progress,
        )
    show(comparison)
    if plot:
        bridge.plot(comparison, plot)
    raise typer.Exit(0 if comparison.agree else FAULT_FOUND)


@app.command()
def examples(name: Annotated[str | None, Argument(metavar="[NAME]")] = None) -> None:
    """List the examples, or print one."""
    if name is not None:
        show(example_files.path(name).read_text(encoding="utf-8").rstrip("\n"))
        return
    for each in example_files.names():
        show(f"{each:<20}{example_files.headline(each)}")
