"""Scoring or fitting a PEtab problem."""

import math
import os
import tempfile
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from bridge.fitting import estimation
from bridge.fitting.petab.likelihood import Likelihood
from bridge.fitting.petab.panels import panels_of
from bridge.fitting.petab.priors import bounds_of, middle, penalty_of
from bridge.fitting.petab.simulation import Simulation
from bridge.fitting.problem import Parameter
from bridge.fitting.result import Fit
from converters.errors import EngineError, InputError, UnsupportedError, abridged, unknown
from converters.petab.problem import Problem, TableParameter
from converters.petab.reader import read_petab


def fit_problem(
    source: Any,
    *,
    evaluate: bool = False,
    settings: Mapping[str, Any] | None = None,
    bounds: Mapping[str, Any] | None = None,
    **search: Any,
) -> Fit:
    """`source` is a YAML file or a `petab.Problem`, and `settings` are new nominal values."""
    if bounds:
        raise InputError("a PEtab problem has its bounds in its parameter table; change them there")
    problem = _with_nominal_values(_read(source), settings or {})
    simulation = Simulation(problem)
    estimated = [each for each in problem.parameters if each.estimated]
    if evaluate or not estimated:
        fit = _scored(simulation, estimated)
    else:
        fit = _fitted(simulation, estimated, search)
    values = np.array([each.value for each in fit.parameters.values()])
    return replace(fit, inputs=problem.files, panels=partial(panels_of, simulation, values))


def _read(source: Any) -> Problem:
    if isinstance(source, str | os.PathLike):
        return read_petab(Path(source))
    if not hasattr(source, "to_files_generic"):
        raise UnsupportedError("of the petab library's problems, only version 1's is supported")
    if source.extensions_config:  # the library would leave them out of its files
        raise UnsupportedError("PEtab extensions are not supported")
    with tempfile.TemporaryDirectory() as folder:
        return replace(read_petab(Path(source.to_files_generic(folder))), files=())


def _with_nominal_values(problem: Problem, settings: Mapping[str, Any]) -> Problem:
    table = {each.id: each for each in problem.parameters}
    for name, value in settings.items():
        if name not in table:
            raise InputError(f"can't set it: {unknown('row of the parameter table', name, table)}")
        try:
            table[name] = replace(table[name], nominal=float(value))
        except ValueError:
            raise InputError(f"{name}={value}: in PEtab, a value is a plain number") from None
    return replace(problem, parameters=tuple(table.values()))


def _scored(simulation: Simulation, estimated: list[TableParameter]) -> Fit:
    for each in estimated:
        if math.isnan(each.nominal):
            raise InputError(
                f"{each.id!r} has no nominal value; give it one with --set {each.id}=..."
            )
    likelihood = Likelihood(simulation)
    try:
        return estimation.evaluate(
            likelihood.estimation([Parameter(each.id, each.nominal) for each in estimated])
        )
    except EngineError:
        likelihood.explain_failure(np.array([each.nominal for each in estimated]))
        raise


def _fitted(
    simulation: Simulation, estimated: list[TableParameter], search: Mapping[str, Any]
) -> Fit:
    penalties = [p for index, each in enumerate(estimated) if (p := penalty_of(index, each))]
    likelihood = Likelihood(simulation, penalties)
    problem = likelihood.estimation([_parameter(each) for each in estimated])
    try:
        fit = estimation.estimate(problem, **search)
    except EngineError:
        likelihood.explain_failure(problem.values(problem.start))
        raise
    notes = list(fit.notes)
    if penalties:
        found = [replace(each, nominal=fit.parameters[each.id].value) for each in estimated]
        data = _scored(simulation, found)
        fit = replace(
            fit,
            log_likelihood=data.log_likelihood,
            rss=data.rss,
            chi2=data.chi2,
            residuals=data.residuals,
        )
        notes.append(
            f"The estimates and their errors take in the priors of "
            f"{abridged(estimated[each.position].id for each in penalties)}. "
            "The log-likelihood is that of the measurements alone."
        )
    if drawn := [each.id for each in estimated if each.starting_prior]:
        notes.append(
            "Starts are drawn between the bounds, and not from the initialization priors of "
            f"{abridged(drawn)}."
        )
    return replace(fit, notes=tuple(notes))


def _parameter(stated: TableParameter) -> Parameter:
    (lower, upper), logarithmic = bounds_of(stated), stated.scale != "lin"
    start = min(max(stated.nominal, lower), upper)
    if not math.isfinite(start) or (logarithmic and start == 0):
        start = middle(lower, upper, logarithmic)
    return Parameter(stated.id, start, lower, upper, logarithmic)
