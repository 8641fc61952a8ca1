"""A batch of runs, as any process can carry it out."""

import contextlib
import functools
import os
import platform
import threading
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bridge.engines import ENGINES, odometer
from bridge.engines.preparation import network_to_run
from bridge.forms.averaged import for_gillespy2, for_pysb
from bridge.forms.concentrations import dilutions
from bridge.model.model import Model
from bridge.simulation.progress import gauge_of
from converters.errors import BridgeError, EngineError, collected_warnings
from converters.lowering import solver_cache
from converters.lowering.solver import Series, Simulator, Task


@dataclass(frozen=True)
class Study:
    """All that the runs of one call have in common. A worker is sent it once."""

    token: str
    model: Model
    engine: str
    method: str
    form: str | None
    outputs: tuple[str, ...]
    times: Series
    seed: int
    summary: bool
    units: str | None = None
    """Of concentration, in which to show the amounts."""
    followed: tuple[str, ...] = ()
    """The outputs, where they were asked for by name."""


class Batch(NamedTuple):
    token: str
    point: int
    """The place in the scan."""
    settings: dict[str, float | str]
    runs: range

    @property
    def place(self) -> tuple[int, int]:
        return self.point, self.runs.start


class Moments(NamedTuple):
    """Of some runs: how many, their mean, and the sum of squared distances from it."""

    runs: int
    mean: Series
    squares: Series

    def merged(self, other: "Moments") -> "Moments":
        runs, gap = self.runs + other.runs, other.mean - self.mean
        squares = self.squares + other.squares + gap**2 * (self.runs * other.runs / runs)
        return Moments(runs, self.mean + gap * (other.runs / runs), squares)


class Outcome(NamedTuple):
    values: Series | Moments
    """As (run, output, time), or their moments as (output, time)."""
    warnings: tuple[str, ...]


class Prepared(NamedTuple):
    simulator: Simulator
    shown: Mapping[str, tuple[float, str | None]]
    """For each output that is to be a concentration: a factor, and any changing volume."""
    warnings: tuple[str, ...]


class Request(NamedTuple):
    """For the study, from a worker that has not seen it yet."""

    worker: tuple[str, int, int]


def carry_out(batch: Batch, study: Study | None = None) -> Outcome | Request:
    if study is None and not solver_cache.is_kept(batch.token):
        return Request((platform.node(), os.getpid(), threading.get_ident()))
    known: Study = solver_cache.kept(batch.token, lambda: study)  # type: ignore[assignment]
    prepared = prepare(known, batch)
    said = prepared.warnings
    runs = _runs(known, prepared, batch)
    if not known.summary:
        return Outcome(np.array(list(runs)), said)
    with np.errstate(invalid="ignore"):
        return Outcome(
            functools.reduce(Moments.merged, (Moments(1, run, np.zeros_like(run)) for run in runs)),
            said,
        )


def prepare(study: Study, batch: Batch) -> Prepared:
    """The simulator for a batch's point in the scan, and the warnings from making it."""

    def make() -> Prepared:
        with collected_warnings() as said, _failures_of(study.engine):
            model = study.model.with_values(batch.settings) if batch.settings else study.model
            engine = ENGINES[study.engine]
            simulator = engine.load()
            network = network_to_run(
                model, study.method, study.form, engine.lists_states, study.followed
            )
            if study.form == "averaged" and study.engine == "pysb":
                network = for_pysb(network, model.names)
            elif study.form == "averaged" and study.engine == "gillespy2":
                network = for_gillespy2(network)
            shown = _concentrations(study, model)
            homes = (home for _, home in shown.values() if home)
            outputs = tuple(dict.fromkeys([*study.outputs, *homes]))
            task = Task(network, study.method, outputs, float(study.times[-1]))
            return Prepared(simulator(task), shown, tuple(said))

    solver_cache.kept(study.token, lambda: study)
    return solver_cache.kept((study.token, batch.point), make)


def _concentrations(study: Study, model: Model) -> dict[str, tuple[float, str | None]]:
    found = dilutions(study.units, model, study.outputs) if study.units else {}
    return {
        name: (factor / model.values[home], None) if steady else (factor, home)
        for name, (factor, home, steady) in found.items()
    }


@contextlib.contextmanager
def _failures_of(engine: str) -> Iterator[None]:
    try:
        yield
    except BridgeError:
        raise
    except Exception as error:  # each package has its own, and some have none but Exception
        raise EngineError(
            f"the engine {engine} failed: {type(error).__name__}: {str(error)[:2000]}"
        ) from error


def _runs(study: Study, prepared: Prepared, batch: Batch) -> Iterator[Series]:
    gauge = gauge_of(study.token)
    for done, run in enumerate(batch.runs):
        listener = functools.partial(gauge.set, batch.place, done) if gauge else None
        with odometer.listening(listener):
            table = _one_run(study, prepared, batch.point, run)
        yield table


def _one_run(study: Study, prepared: Prepared, point: int, run: int) -> Series:
    """A run's seed depends on its number alone, so it does not matter where it runs."""
    seed = np.random.SeedSequence(study.seed, spawn_key=(point, run))
    table = np.empty((len(study.outputs), len(study.times)))
    with _failures_of(study.engine):
        series = prepared.simulator.run(study.times, seed)
        for row, name in zip(table, study.outputs):
            row[:] = series[name]
    if not (np.isfinite(table).all() and table.min(initial=0) >= 0):
        _check(study, table)
    for row, name in zip(table, study.outputs):
        if name in prepared.shown:
            factor, home = prepared.shown[name]
            row *= factor / series[home] if home else factor
    return table


def _check(study: Study, table: Series) -> None:
    """An observable may be infinite, and an amount in someone else's ODE may be negative."""
    model = study.model
    counts = {*model.species, *(name for each in model.complexes.values() for name in each.on)}
    hosted = {each.id for each in model.host.species} if model.host else set()
    ruled = {rule.target for rule in model.host.assignment_rules} if model.host else set()
    for name, row in zip(study.outputs, table):
        wrong = np.zeros(len(row), dtype=bool)
        if name in counts or name in hosted - ruled:
            wrong = ~np.isfinite(row)
            if study.method == "ssa" or name in counts:
                wrong |= row < -1e-6 * max(1, np.abs(row[~wrong]).max(initial=0))
        if wrong.any():
            at = int(np.argmax(wrong))
            raise EngineError(
                f"the engine {study.engine} gave {name} = {row[at]:g} at time {study.times[at]:g}"
            )
