"""Fitting a model to a table of data, or a PEtab problem to its own."""

import functools
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from bridge.fitting import estimation
from bridge.fitting.free import free_parameters
from bridge.fitting.measurements import Measurements, read_measurements
from bridge.fitting.panels import panels_of
from bridge.fitting.predictions import Predictor
from bridge.fitting.problem import Parameter, Problem
from bridge.fitting.quantities import stated_in
from bridge.fitting.result import Fit
from bridge.formats.readers import load
from bridge.model.model import Model
from converters.errors import EngineError, InputError
from converters.network.expression import names_in

_DIGITS = 8
"""Of an estimate in a model file."""


def is_problem(source: Any) -> bool:
    """Whether it is a PEtab problem, which names its own data."""
    if isinstance(source, str | os.PathLike):
        return "\n" not in str(source) and Path(source).suffix.lower() in (".yaml", ".yml")
    return type(source).__module__.partition(".")[0] == "petab"


def fit_of(
    source: Any,
    data: Any = None,
    free: str | Sequence[str] | None = None,
    *,
    bounds: Mapping[str, Any] | None = None,
    columns: Mapping[str, str | None] | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    evaluate: bool = False,
    settings: Mapping[str, str] | None = None,
    **search: Any,
) -> Fit:
    """See `bridge.fit`. `search` is for `estimate`, and `settings` are those of `--set`."""
    if evaluate and (search.get("profile") or search.get("starts") is not None):
        raise InputError("--evaluate only scores the values, so it takes no --profile or --starts")
    if is_problem(source):
        from bridge.fitting.petab import fit_problem

        if data is not None or free or columns or sheet or decimal:
            raise InputError(
                "a PEtab problem names its own data and free parameters; give it alone"
            )
        return fit_problem(
            source, evaluate=evaluate, settings=settings or {}, bounds=bounds or {}, **search
        )
    model = load(source)
    inputs = [*model.document.files]
    if isinstance(source, str | os.PathLike) and "\n" not in str(source):
        inputs.append(Path(source))
    if data is None:
        raise InputError(f"give the data to fit {model.name} to, or a PEtab problem's .yaml file")
    model = model.with_values(settings) if settings else model
    parameters = free_parameters(model, free, bounds)
    if not (parameters or evaluate):
        raise InputError("name the parameters to fit, as in --free K_A,K_I; or ask for --evaluate")
    measurements = read_measurements(model, data, columns, sheet, decimal)
    fit = _fitted(model, measurements, parameters, evaluate, search)
    return replace(fit, inputs=(*inputs, *filter(None, [measurements.path])))


def _fitted(
    model: Model,
    data: Measurements,
    parameters: tuple[Parameter, ...],
    evaluate: bool,
    search: Mapping[str, Any],
) -> Fit:
    predictor = Predictor(model, data, parameters)
    problem = _problem_of(predictor, parameters)
    failure = predictor.failure_at(np.array([each.start for each in parameters]))
    try:
        fit = estimation.evaluate(problem) if evaluate else estimation.estimate(problem, **search)
    except EngineError as error:
        if failure is None:
            raise
        raise EngineError(f"{error}. At the model's own values, {failure}") from None
    point = np.array([fit.parameters[p.name].value / p.base_size for p in parameters])
    settings = {
        p.name: stated_in(model, p.name).unit.written(value, _DIGITS)
        for p, value in zip(parameters, point.tolist())
    }
    notes = [*data.notes]
    for name in (each.name for each in parameters):
        if name in model.parameters and names_in(model.parameters[name]).keys() - {
            model.thermal_name
        }:
            notes.append(f"{name} is fitted as a number, in place of its formula.")
    return replace(
        fit,
        model=model if evaluate else model.with_values(settings),
        notes=tuple(notes),
        panels=functools.partial(panels_of, predictor, point),
    )


def _problem_of(predictor: Predictor, parameters: tuple[Parameter, ...]) -> Problem:
    data = predictor.data
    outputs = tuple(data.outputs[column].name for column in np.nonzero(predictor.measured)[0])
    problem = Problem(predictor.model.name, parameters, predictor, predictor.observed, outputs)
    if np.isfinite(data.times).any():
        from bridge.fitting.courses import PRECISION

        return replace(problem, precision=PRECISION, is_costly=True)
    return problem
