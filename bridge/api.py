"""The public functions. Wherever one takes a model, it takes anything that `load` does."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bridge.formats import readers, writers
from bridge.forms import expand as expand_model
from bridge.model.model import Model
from bridge.model.scans import ScanArgument
from converters.network import Network

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.figure import Figure

    from bridge.balance.report import Report
    from bridge.fitting.result import Fit
    from bridge.simulation.comparison import Comparison
    from bridge.thermodynamics.pruning import Pruning


def load(source: Any) -> Model:
    """A model from an example's name, a path, a file's text, a `pysb.Model` or a libSBML document.

    A reaction network is taken as it stands; `recover` also finds the complexes in it.
    Loading a `.py` file runs it.
    """
    return readers.load(source)


def save(
    model: Any,
    path: str | os.PathLike[str],
    to: str | None = None,
    form: str = "states",
    target: str | None = None,
    *,
    level: int | str = 3,
    method: str | None = None,
    until: float | str | None = None,
    points: int | None = None,
    data: Any = None,
    free: str | Sequence[str] | None = None,
    bounds: Mapping[str, Any] | None = None,
    columns: Mapping[str, str | None] | None = None,
) -> None:
    """Write the model in the format `to`, or in the one that the extension gives.

    `method`, `until` and `points` set up the time course of a COPASI file or a COMBINE archive.
    With `to="petab"`, `path` is a folder, and the last four arguments are as in `fit`.
    """
    options = writers.Options(form, target, level, method, until, points)
    if to == "petab" or any(each is not None for each in (data, free, bounds, columns)):
        from bridge.fitting.petab.export import export_problem

        export_problem(
            load(model), Path(path), to, options, data, free, bounds=bounds, columns=columns
        )
    else:
        writers.save(load(model), Path(path), to, options)


def expand(model: Any, form: str = "states") -> Network:
    """The reaction network, in molecules and seconds, with off rates from detailed balance.

    `form` is "states" (a species for each), "counts" (one for each count of equal sites),
    "variables", or "averaged" (none: each complex is taken to be at equilibrium).
    """
    return expand_model(load(model), form)


def to_sbml(
    model: Any, form: str = "states", target: str | None = None, *, level: int | str = 3
) -> str:
    """SBML text, of Level 3 or (`level=2`) Level 2 Version 4.

    With no `target`, 2 A reacts at k·A·A: right for every ODE solver and for COPASI's SSA.
    "roadrunner" and "gillespy2" write the k·A·(A − 1) that their SSA needs.
    """
    return writers.sbml_text(load(model), writers.Options(form, target, level))


def to_pysb(model: Any, form: str = "states") -> Any:
    """A `pysb.Model`. In the form "states" it needs no BioNetGen; "rules" and "energy" do."""
    from converters.pysb.builder import build

    return build(writers.rule_plan(load(model), form))


def to_gillespy2(model: Any, form: str = "states") -> Any:
    """A `gillespy2.Model`. If `scons` is not on PATH, this environment's is added to it."""
    from converters.gillespy2.builder import build

    return build(writers.gillespy2_plan(load(model), form))


def simulate(
    model: Any,
    until: float | str,
    points: int = 201,
    engine: str | None = None,
    method: str | None = None,
    runs: int = 1,
    seed: int | None = None,
    jobs: int | None = None,
    *,
    scan: ScanArgument = None,
    summary: bool = False,
    outputs: Sequence[str] | None = None,
    form: str | None = None,
    executor: Executor | None = None,
    progress: Callable[[int, int], None] | None = None,
    units: str | None = None,
) -> xr.Dataset:
    """Species (molecules), variables and observables over (run, time), from time 0 to `until`.

    engine    "native", "scipy", "gillespy2", "copasi", "roadrunner" or "pysb"
    method    "ssa" or "ode". The default is SSA on "native", or ODE for a network that does not
              count molecules
    seed      gives the same result on any number of cores; it is kept in the result's attributes
    jobs      processes; by default, all cores
    scan      such as "c_L=19:23:5" or {"cI2": ["20 nM", "200 nM"]}; each adds a dimension
    summary   keep only the mean and the variance over the runs, as the dimension "statistic"
    outputs   the names to keep, which may include parameters
    form      "states", "counts" (equal sites are counted) or "variables"; by default, the faster.
              "averaged" is an approximation for ODEs: each complex is always at equilibrium
    units     such as "nM": the outputs that are amounts become concentrations
    executor  any `concurrent.futures.Executor`, such as a Dask client's `get_executor()`
    progress  is called with (runs done, runs in all)
    """
    from bridge.simulation.running import run_model

    return run_model(
        load(model),
        until,
        points=points,
        engine=engine,
        method=method,
        runs=runs,
        seed=seed,
        jobs=jobs,
        scan=scan,
        summary=summary,
        outputs=outputs,
        form=form,
        executor=executor,
        progress=progress,
        units=units,
    ).dataset()


def equilibrium(
    model: Any,
    scan: ScanArgument = None,
    states: bool = False,
    *,
    units: str | None = None,
    outputs: Sequence[str] | None = None,
) -> xr.Dataset:
    """Exact Boltzmann averages of the variables and observables, summed over the copies.

    Each ligand is held at its initial amount. `scan`, `units` and `outputs` are as in `simulate`.
    `states` adds each state's `free_energy` (kcal/mol) and `probability`.
    """
    from bridge.thermodynamics.equilibrium import equilibrium_of

    return equilibrium_of(load(model), scan, states, units, outputs)


def steady_state(
    model: Any,
    scan: ScanArgument = None,
    *,
    outputs: Sequence[str] | None = None,
    fluxes: bool = False,
    units: str | None = None,
) -> xr.Dataset:
    """Where the ODE ends from the initial state: the outputs of `simulate`, without the time.

    `scan`, `units` and `outputs` are as in `simulate`. `fluxes` adds the net flux of each reaction
    and driven step. Oscillation or growth is an error; in a scan it is a gap (NaN), with a warning.
    """
    from bridge.steady import steady_state_of

    return steady_state_of(load(model), scan, outputs=outputs, fluxes=fluxes, units=units)


def fit(
    model: Any,
    data: Any = None,
    free: str | Sequence[str] | None = None,
    *,
    bounds: Mapping[str, Any] | None = None,
    columns: Mapping[str, str | None] | None = None,
    ignore: str | Sequence[str] = (),
    sheet: str | None = None,
    decimal: str | None = None,
    profile: bool = False,
    evaluate: bool = False,
    starts: int | None = None,
    seed: int = 0,
    jobs: int | None = None,
    executor: Executor | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Fit:
    """Estimate the `free` parameters from measurements, or those of a PEtab problem's YAML file.

    data      a CSV, TSV or .xlsx file, a DataFrame, or a dict of columns. A row with no `time`
              is a steady state
    bounds    such as {"K_A": ("1 uM", "1 mM")}; None leaves one end open
    columns   other names for the data's headers, such as {"Dose": "IPTG (uM)"}; None ignores one
    ignore    the headers of columns to leave out
    sheet     of a workbook that has several
    decimal   "." or ",", for a file in which 1,234 could be either
    profile   also find 95% intervals, from the profile likelihood
    evaluate  only score the values as they stand
    starts    searches, the first from the model's values; the others are drawn with `seed`

    `jobs`, `executor` and `progress` are as in `simulate`. The result's `model` has the estimates.
    """
    from bridge.fitting.fits import fit_of
    from bridge.fitting.result import Fit
    from bridge.views.fits import html_of_fit

    Fit._to_html = html_of_fit
    ignored = dict.fromkeys([ignore] if isinstance(ignore, str) else ignore or ())
    return fit_of(
        model,
        data,
        free,
        bounds=bounds,
        columns={**(columns or {}), **ignored},
        sheet=sheet,
        decimal=decimal,
        profile=profile,
        evaluate=evaluate,
        starts=starts,
        seed=seed,
        jobs=jobs,
        executor=executor,
        progress=progress,
    )


def check(model: Any, tolerance: float = 0.05) -> Report:
    """Validate, and test detailed balance: no cycle's |ln ΠK| may pass `tolerance`."""
    from bridge.balance.checking import check_model

    return check_model(load(model), tolerance)


def recover(
    source: Any, repair: bool = False, tolerance: float = 0.05, *, driven: bool = False
) -> Model:
    """The complexes in a reaction network, with their variables and energies.

    One whose cycles pass `tolerance` stays as reactions, with a warning, unless `repair` is set.
    Every change to a constant is reported as a warning. With `driven`, such a complex is recovered
    unchanged: one-way driven steps carry what its energy can't.
    """
    from bridge.recovery import recover_model
    from converters.errors import warn

    recovery = recover_model(load(source), repair, tolerance, driven)
    for line in recovery.changes_in_words():
        warn(line)
    return recovery.model


def compare(
    model: Any,
    until: float | str,
    points: int = 201,
    method: str | None = None,
    runs: int = 24,
    seed: int = 0,
    jobs: int | None = None,
    *,
    engines: Sequence[str] | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Comparison:
    """Run the model in every installed engine, and say whether they agree."""
    from bridge.simulation.comparison import compare_engines

    return compare_engines(load(model), until, points, method, runs, seed, jobs, engines, progress)


def prune(model: Any, ranges: Mapping[str, Any] | None = None, below: float = 1e-6) -> Pruning:
    """Forbid the states whose probability stays `below` this; the result's `model` has the rest.

    `ranges` gives each ligand's lowest and highest amount, such as {"LacI": ("1 nM", "10 uM")}.
    The default is a factor of 100 either side of its initial amount.
    """
    from bridge.thermodynamics.pruning import prune_model

    return prune_model(load(model), ranges or {}, below)


def describe(model: Any) -> str:
    """A summary: variables, terms, allowed states, ligands and the range of rates."""
    from bridge.views.summary import summary_of

    return summary_of(load(model))


def draw(model: Any, path: str | os.PathLike[str] | None = None, graph: str = "both") -> Figure:
    """The "interactions" of each complex, its "states", or "both" where it is small enough."""
    from bridge.views.diagrams import diagram_of
    from bridge.views.figures import saved

    return saved(diagram_of(load(model), graph), path)


def _html_of(model: Model) -> str:
    from bridge.views.notebook import html_of

    return html_of(model)


Model._to_html = _html_of
