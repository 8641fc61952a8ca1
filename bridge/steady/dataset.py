"""`steady_state`: a scan of steady states, as a dataset."""

import itertools
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from bridge.forms.outputs import counts_molecules
from bridge.model.model import Model
from bridge.model.scans import Axis, ScanArgument, axes_of, settings_of
from bridge.steady.inputs import unit_of
from bridge.steady.solver import Solutions, SteadySolver, gathered
from bridge.syntax.formula import parse_formula
from converters.errors import collected_warnings, warn
from converters.network.expression import names_in
from converters.network.identifiers import Namer
from converters.version import __version__

if TYPE_CHECKING:
    import xarray as xr


class Response(NamedTuple):
    """Plain arrays, so that the command can write its CSV without loading xarray."""

    model: Model
    axes: dict[str, Axis]
    """By their labels. A scanned species is an output too, so its axis is `NAME_0`."""
    found: Solutions
    units: str | None

    def dataset(self) -> "xr.Dataset":
        import xarray as xr

        model, (values, failures, units) = self.model, self.found
        dims, shape = list(self.axes), [len(axis.values) for axis in self.axes.values()]
        coords: dict[str, Any] = {name: axis.coordinate(name) for name, axis in self.axes.items()}
        if failures:
            reasons = [str(failures.get(point, "")) for point in range(math.prod(shape))]
            coords[Namer([*dims, *values]).fresh("gap")] = dims, np.reshape(reasons, shape)
        data = {
            name: (dims, each.reshape(shape), {"units": units[name]} if name in units else {})
            for name, each in values.items()
        }
        attrs = {
            "model": model.name,
            "gibbsbridge": __version__,
            "observables": list(model.observables),
            "variables": [name for each in model.complexes.values() for name in each.on],
            "parameters": [name for name in values if name in model.parameters],
            "amount_unit": self.units or ("molecules" if counts_molecules(model) else ""),
        }
        return xr.Dataset(data, coords, attrs)


def steady_state_of(
    model: Model,
    scan: ScanArgument = None,
    *,
    outputs: Sequence[str] | None = None,
    fluxes: bool = False,
    units: str | None = None,
) -> "xr.Dataset":
    """See `bridge.steady_state`."""
    return response_of(model, scan, outputs=outputs, fluxes=fluxes, units=units).dataset()


def response_of(
    model: Model,
    scan: ScanArgument = None,
    *,
    outputs: Sequence[str] | None = None,
    fluxes: bool = False,
    units: str | None = None,
) -> Response:
    axes = axes_of(model, scan, resizing=True)
    with collected_warnings() as said:  # each point of a scan would say the same
        found = _solutions(model, axes, outputs=outputs, fluxes=fluxes, units=units)
    for message in dict.fromkeys(said):
        warn(message)
    for point, error in itertools.islice(found.failures.items(), 1):
        if not axes:
            raise error
        settings = settings_of(axes)
        where = ", ".join(f"{name} = {value}" for name, value in settings[point].items())
        warn(
            f"{len(found.failures)} of {len(settings)} points have no steady state, and are left "
            f"as gaps. At {where}: {error}"
        )
    namer = Namer(found.values)
    labels = (namer.fresh(f"{a.name}_0" if a.name in found.values else a.name) for a in axes)
    return Response(model, dict(zip(labels, axes)), found, units)


def _solutions(model: Model, axes: Sequence[Axis], **asked: Any) -> Solutions:
    if any(_names_parameters(model, axis) for axis in axes):
        models = map(model.with_values, settings_of(axes))
        parts = [(np.array([i]), SteadySolver(m, **asked).solve()) for i, m in enumerate(models)]
        return gathered(len(parts), parts)
    if typical := {a.name: value for a in axes if (value := _typical(model, a)) is not None}:
        model = model.with_values(typical)
    names = [axis.name for axis in axes]
    molar = [axis.name for axis in axes if axis.unit == "M"]
    grids = np.meshgrid(*(axis.values for axis in axes), indexing="ij")
    solver = SteadySolver(model, names, molar=molar, **asked)
    return solver.solve({name: grid.ravel() for name, grid in zip(names, grids)})


def _names_parameters(model: Model, axis: Axis) -> bool:
    """Such a value follows the other scans, and its unit is the parameter's."""
    if axis.unit == "K":
        return False
    texts = (each for each in axis.settings if isinstance(each, str))
    known = model.parameters, model.scale, model.thermal_name
    return any(names_in(parse_formula(text, *known)) for text in texts)


def _typical(model: Model, axis: Axis) -> float | str | None:
    """A value for the model to read, if it may change a dimension, be refused or be warned of."""
    sized = [pair for pair in zip(axis.values, axis.settings) if 0 < abs(pair[0]) < math.inf]
    if not sized or axis.unit == "K":
        return None
    value, setting = min(sized, key=lambda pair: pair[0])
    if axis.name in model.parameters:
        is_usual = axis.unit == unit_of(model, axis.name)
    elif axis.name in model.species or axis.name in model.complexes:
        is_usual = axis.unit == "M" or (not axis.unit and value >= 1)
    else:
        is_usual = False
    return None if is_usual else setting
