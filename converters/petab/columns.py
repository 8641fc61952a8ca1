"""The columns of each table, and what becomes of any other."""

import difflib
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from converters.errors import InputError, UnsupportedError, abridged, warn
from converters.petab.tables import Row, read_rows


class Columns(NamedTuple):
    required: tuple[str, ...]
    optional: tuple[str, ...]


CONDITIONS = Columns(("conditionId",), ("conditionName",))
OBSERVABLES = Columns(
    ("observableId", "observableFormula", "noiseFormula"),
    ("observableName", "observableTransformation", "noiseDistribution"),
)
MEASUREMENTS = Columns(
    ("observableId", "simulationConditionId", "time", "measurement"),
    (
        *("preequilibrationConditionId", "observableParameters", "noiseParameters"),
        *("datasetId", "replicateId"),
        # Early files have these two here. They have to agree with the observable table.
        *("observableTransformation", "noiseDistribution"),
    ),
)
PARAMETERS = Columns(
    ("parameterId", "parameterScale", "lowerBound", "upperBound", "estimate"),
    (
        *("parameterName", "nominalValue"),
        *("initializationPriorType", "initializationPriorParameters"),
        *("objectivePriorType", "objectivePriorParameters"),
    ),
)

_CHANGE_THE_LIKELIHOOD = {
    "measurementType": "ordinal, censored and semiquantitative measurements are",
    "measurementCategory": "ordinal measurements are",
    "censoringBounds": "censored measurements are",
    "weight": "weights are",
    "observablePlaceholders": "the placeholders of PEtab version 2 are",
    "noisePlaceholders": "the placeholders of PEtab version 2 are",
    "priorDistribution": "the priors of PEtab version 2 are",
}


def read_table(paths: Iterable[Path], columns: Columns) -> list[Row]:
    """PEtab allows further columns, which are not to change the problem. Some do all the same."""
    rows = read_rows(paths, columns.required)
    known = {*columns.required, *columns.optional}
    others: dict[Path, dict[str, Row]] = {}
    for row in rows:
        for column, cell in row.cells.items():
            if cell and column not in known:
                others.setdefault(row.path, {}).setdefault(column, row)
    for path, found in others.items():
        for column, row in found.items():
            _refuse_if_meant(column, row, columns)
        warn(f"{path}: not columns of PEtab version 1, and not used: {abridged(found)}")
    return rows


def _refuse_if_meant(column: str, row: Row, columns: Columns) -> None:
    if column in _CHANGE_THE_LIKELIHOOD:
        raise UnsupportedError(
            f"{row.where(column)}: {_CHANGE_THE_LIKELIHOOD[column]} not supported"
        )
    absent = {
        each.lower(): each
        for each in columns.optional
        if each not in row.cells and not each.endswith("Name")
        if each not in ("datasetId", "replicateId")
    }
    for near in difflib.get_close_matches(column.lower(), absent, n=1, cutoff=0.85):
        raise InputError(f"{row.path}: unknown column {column!r}; did you mean {absent[near]!r}?")
