"""Carrying out a simulation."""

import contextlib
import importlib.metadata
import math
import secrets
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from typing import Any

import numpy as np

from bridge.engines import ENGINES, choose
from bridge.forms.averaged import is_averaged_form
from bridge.forms.concentrations import dilutions
from bridge.forms.outputs import counts_molecules, outputs_of
from bridge.model.arguments import duration, whole_number
from bridge.model.model import Model
from bridge.model.scans import ScanArgument, axes_of, settings_of
from bridge.simulation import parallel
from bridge.simulation.batches import Batch, Moments, Outcome, Study, prepare
from bridge.simulation.progress import (
    Commentary,
    Gauge,
    Progress,
    advise_on_ssa,
    for_a_person,
    known_as,
)
from bridge.simulation.result import Result
from converters.errors import InputError, LimitError, warn
from converters.lowering import solver_cache
from converters.version import __version__

DEFAULT_POINTS = 201
MAX_VALUES = 1 << 28
"""In one result: 2 GiB."""


def run_model(
    model: Model,
    until: float | str,
    *,
    points: int = DEFAULT_POINTS,
    engine: str | None = None,
    method: str | None = None,
    runs: int = 1,
    seed: int | None = None,
    jobs: int | None = None,
    scan: ScanArgument = None,
    summary: bool = False,
    outputs: Sequence[str] | None = None,
    form: str | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
    units: str | None = None,
) -> Result:
    """See `bridge.simulate`."""
    end, points, runs = (
        duration(model.scale, until, "until"),
        whole_number(points, "points", 2),
        whole_number(runs, "runs", 1),
    )
    seed = secrets.randbelow(2**31) if seed is None else whole_number(seed, "seed", 0)
    is_ssa_asked_for = method == "ssa"
    is_averaged = form == "averaged" or is_averaged_form(model.host)
    chosen, method = choose(engine, method, counts_molecules(model) and not is_averaged)
    if method == "ssa" and model.scale.molecules != 1:
        warn(
            "SSA takes each amount for a count of molecules, "
            f"though the unit of {model.name} is not the molecule"
        )
    names, axes = outputs_of(model, outputs), axes_of(model, scan)
    shown = {} if units is None else dict.fromkeys(dilutions(units, model, names), units)
    shape = (*(len(axis.values) for axis in axes), 2 if summary else runs, len(names), points)
    if math.prod(shape) > MAX_VALUES:
        raise LimitError(
            f"the result would hold {math.prod(shape):,} values, past the limit of {MAX_VALUES:,}; "
            "ask for fewer points or outputs, or for --summary"
        )
    times = np.linspace(0, end, points)
    study = Study(
        secrets.token_hex(8),
        model,
        chosen.name,
        method,
        form,
        names,
        times,
        seed,
        summary,
        units,
        () if outputs is None else names,
    )
    # The batches depend on the runs alone, so that even a summary's rounding is the same anywhere.
    size = max(1, runs // 1000, min(runs // 100, 25))
    batches = [
        Batch(study.token, point, settings, range(start, min(start + size, runs)))
        for point, settings in enumerate(settings_of(axes))
        for start in range(0, runs, size)
    ]
    values = np.empty(shape)
    ended, total, gauge = 0, runs * math.prod(shape[:-3]), None
    progress = progress or for_a_person(model.name)
    if isinstance(progress, Commentary):
        gauge = Gauge(progress, [batch.place for batch in batches], total)
        if method == "ssa":
            advise_on_ssa(progress, model, is_ssa_asked_for)

    def done(batch: Batch) -> None:
        nonlocal ended
        ended += len(batch.runs)
        if progress is not None:
            progress(ended, total)
        if gauge:
            gauge.set(batch.place, len(batch.runs))

    try:
        with (
            known_as(study.token, gauge),
            _outcomes(study, batches, jobs, executor, done) as outcomes,
        ):
            _gather(batches, outcomes, values.reshape(-1, *shape[-3:]))
    finally:
        solver_cache.clear()
    return Result(names, axes, times, values, summary, _provenance(study, runs), shown)


@contextlib.contextmanager
def _outcomes(
    study: Study,
    batches: list[Batch],
    jobs: int | None,
    executor: Executor | None,
    done: parallel.Done,
) -> Iterator[Iterator[Outcome]]:
    if executor is not None:
        if jobs is not None:
            raise InputError("give either `jobs` or an executor, not both")
        yield parallel.on_executor(study, batches, executor, done)
        return
    cores = parallel.usable_cores() if parallel.can_fork() else 1
    jobs = min(cores if jobs is None else whole_number(jobs, "jobs", 1), len(batches))
    engine = ENGINES[study.engine]
    if jobs == 1 and not (engine.holds_on and parallel.can_fork()):
        yield parallel.in_turn(study, batches, done)
        return
    engine.load()
    if jobs > 1 and parallel.can_fork():  # made ready here, it is inherited by every worker
        prepare(study, batches[0])
    with parallel.process_pool(jobs) as pool:
        yield parallel.on_executor(study, batches, pool, done, 8 * jobs)


def _gather(batches: list[Batch], outcomes: Iterator[Outcome], values: Any) -> None:
    said: set[str] = set()
    moments = None
    for batch, outcome in zip(batches, outcomes, strict=True):
        for message in outcome.warnings:
            if message not in said:
                said.add(message)
                warn(message)
        if isinstance(outcome.values, Moments):
            with np.errstate(invalid="ignore", divide="ignore"):
                moments = (
                    moments.merged(outcome.values)
                    if moments and batch.runs.start
                    else outcome.values
                )
                values[batch.point] = moments.mean, moments.squares / (moments.runs - 1)
        else:
            values[batch.point, batch.runs.start : batch.runs.stop] = outcome.values


def _provenance(study: Study, runs: int) -> dict[str, Any]:
    model = study.model
    versions = {"gibbsbridge": __version__}
    for name in ("numpy", ENGINES[study.engine].distribution):
        # On a cluster, only the workers need to have the engine.
        with contextlib.suppress(importlib.metadata.PackageNotFoundError):
            versions[name] = importlib.metadata.version(name)
    stated = model.host is None or model.complexes or model.reactions or model.host.units.time
    seconds = model.scale.seconds
    return {
        "model": model.name,
        "engine": study.engine,
        "method": study.method,
        "seed": study.seed,
        "runs": runs,
        "time_unit": "" if not stated else "s" if seconds == 1 else f"{seconds:g} s",
        "seconds_per_time_unit": seconds,
        "amount_unit": study.units or ("molecules" if counts_molecules(model) else ""),
        "variables": [name for each in model.complexes.values() for name in each.on],
        "observables": list(model.observables),
        "parameters": [name for name in study.outputs if name in model.parameters],
        "gibbsbridge": __version__,
        "versions": ", ".join(f"{name} {number}" for name, number in versions.items()),
    }
