"""Writing a model with its data as a PEtab problem."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any

from bridge.engines.preparation import network_to_run
from bridge.fitting.free import free_parameters
from bridge.fitting.measurements import read_measurements
from bridge.fitting.petab.from_data import FOLD, problem_from
from bridge.fitting.petab.settling import settling_time, with_steady_time
from bridge.formats.writers import Options
from bridge.model.arguments import duration
from bridge.model.model import Model
from converters.errors import InputError, UnsupportedError, abridged
from converters.files import refuse_to_replace, write_text
from converters.lowering.missed_jumps import warn_of_missed_jumps
from converters.network.expression import number
from converters.petab.writer import INDEX, petab_texts

_FORMS = ("states", "counts")


def export_problem(
    model: Model,
    folder: Path,
    to: str | None,
    options: Options,
    data: Any,
    free: str | Sequence[str] | None,
    *,
    bounds: Mapping[str, Any] | None = None,
    columns: Mapping[str, str | None] | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    inputs: Collection[Path] = (),
) -> list[str]:
    """Returns what the user has to know. `options.until` is the time of a steady state."""
    _check_arguments(folder, to, options, data)
    parameters = free_parameters(model, free, bounds)
    if not parameters:
        raise InputError("a PEtab problem needs its free parameters, as in --free K_A,K_I")
    measurements = read_measurements(model, data, columns, sheet, decimal)
    problem, predicted = problem_from(
        model, lambda each: network_to_run(each, "ode", options.form), measurements, parameters
    )
    advice = [f"The problem is {folder / INDEX}.", *measurements.notes]
    if any(math.isinf(each.time) for each in problem.measurements):
        if options.until is None:
            last_event = max((number(each.at, model.values) for each in model.events), default=0)
            until = settling_time(problem, predicted, last_event)
            advice.append(
                f"Steady states are written at time {until:g}, at least 100 times what the model "
                "takes to settle. For a tool that finds steady states, add --until inf."
            )
        elif options.until in ("inf", math.inf):
            until = math.inf
        else:
            until = duration(model.scale, options.until, "until")
        problem = with_steady_time(problem, until)
    elif options.until is not None:
        raise InputError("--until is the time of a steady state here, and the data have none")
    if unbounded := [p.name for p in parameters if math.isinf(p.upper - p.lower)]:
        advice.append(
            f"PEtab needs bounds, so those of {abridged(unbounded)} allow a {FOLD:,.0f}-fold "
            "change in a constant. For others, give --bounds."
        )
    warn_of_missed_jumps(problem.network, "another tool", has_events=True)
    sources = [*inputs, *model.document.files, *filter(None, [measurements.path])]
    _write(folder, petab_texts(problem), sources)
    return advice


def _check_arguments(folder: Path, to: str | None, options: Options, data: Any) -> None:
    if to != "petab":
        raise InputError("--data and --free, and what goes with them, apply only to --to petab")
    if data is None:
        raise InputError("a PEtab problem needs measurements: give them with --data")
    for option in fields(Options):
        if option.name not in ("form", "until") and getattr(options, option.name) != option.default:
            flag = "for" if option.name == "target" else option.name
            raise InputError(f"--{flag} does not apply to the format petab")
    if options.form not in _FORMS:
        raise UnsupportedError(
            f"the format petab has no form {options.form!r}; use states or counts"
        )
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: this is a file, and a PEtab problem is written to a folder")


def _write(folder: Path, texts: Mapping[str, str], inputs: Collection[Path]) -> None:
    for name in texts:
        refuse_to_replace(folder / name, inputs)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: can't be made: {error.strerror or error}") from None
    for name, text in texts.items():
        write_text(folder / name, text)
