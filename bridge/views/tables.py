"""Results as CSV, and as text in columns."""

import csv
import itertools
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any, TextIO

import numpy as np

from bridge.syntax.columns import aligned

if TYPE_CHECKING:
    import xarray as xr

    from bridge.simulation.result import Result
    from bridge.steady.dataset import Response


def _write(stream: TextIO, header: Sequence[str], rows: Iterable[Iterable[Any]]) -> None:
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(header)
    writer.writerows(
        [f"{cell:.15g}" if isinstance(cell, float) else cell for cell in row] for row in rows
    )


def write_trajectories(result: "Result", stream: TextIO) -> None:
    axes, outputs = result.labels
    keys = itertools.product(*(axis.values for axis in result.axes), result.index[1])
    tables = result.values.reshape(-1, *result.values.shape[-2:])
    times = result.times.tolist()
    rows = (
        (*key, time, *row)
        for key, table in zip(keys, tables)
        for time, row in zip(times, table.T.tolist())
    )
    _write(stream, [*axes, result.index[0], "time", *outputs], rows)


def write_response(response: "Response", stream: TextIO) -> None:
    points = itertools.product(*(axis.values for axis in response.axes.values()))
    rows = zip(*(each.tolist() for each in response.found.values.values()))
    header = [*response.axes, *response.found.values]
    _write(stream, header, ((*point, *row) for point, row in zip(points, rows)))


def _points(result: "xr.Dataset", without: str) -> tuple[list[str], list[tuple[float, ...]]]:
    """The scan's names and its points."""
    axes = [str(dim) for dim in next(iter(result.values())).dims if dim != without]
    return axes, list(itertools.product(*(result[axis].values.tolist() for axis in axes)))


def write_averages(result: "xr.Dataset", stream: TextIO) -> None:
    axes, points = _points(result, "")
    columns = [each.values.ravel().tolist() for each in result.values()]
    _write(
        stream,
        [*axes, *map(str, result)],
        ((*point, *row) for point, row in zip(points, zip(*columns))),
    )


def write_states(
    result: "xr.Dataset", variables: dict[str, tuple[str, ...]], stream: TextIO
) -> None:
    """`variables` are those of each complex."""
    axes, points = _points(result, "")
    names = list(dict.fromkeys(name for each in variables.values() for name in each))
    states = [
        (owner, bits, *(dict(zip(variables[owner], bits)).get(name, "") for name in names))
        for owner, bits in zip(result["complex"].values.tolist(), result["state"].values.tolist())
    ]
    values = zip(*(result[name].values.ravel().tolist() for name in ("free_energy", "probability")))
    rows = (
        (*point, *state, *row)
        for (point, state), row in zip(itertools.product(points, states), values)
    )
    _write(stream, [*axes, "complex", "state", *names, "free_energy", "probability"], rows)


def with_unit(values: "xr.DataArray") -> str:
    unit = values.attrs.get("units")
    return f"{values.name} ({unit})" if unit else str(values.name)


def statistics_table(found: "xr.Dataset") -> str:
    axes, points = _points(found, "statistic")
    rows = [[*axes, "", "mean", "variance", "eta"]]
    for index, point in enumerate(points):
        for each in found.values():
            values = each.values.reshape(len(points), 3, 2)[index]
            cells = [
                f"{value:.6g} ± {error:.2g}" if np.isfinite(value) else "-"
                for value, error in values
            ]
            if "units" in each.attrs and cells[2] != "-":  # so it is not taken for a Fano factor
                cells[2] += f" {each.attrs['units']}"
            rows.append([*(f"{value:g}" for value in point), with_unit(each), *cells])
    return aligned(rows)
