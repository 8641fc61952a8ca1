"""`equilibrium`: a model's Boltzmann averages, as a dataset."""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from bridge.forms.concentrations import factors_to
from bridge.forms.kinetics import check_tallies
from bridge.model.bit_masks import value_in
from bridge.model.components import Complex, Tally
from bridge.model.elimination import Elimination, Table, TooWideError
from bridge.model.model import Model
from bridge.model.scans import Axis, ScanArgument, axes_of, settings_of
from bridge.model.states import allowed_states
from bridge.thermodynamics.assemblies import Mixture
from bridge.thermodynamics.averages import Ensemble, refuse_driven
from bridge.thermodynamics.depletion import Shortage, depleted_pools, warn_of
from converters.errors import InputError, UnsupportedError, collected_warnings, unknown, warn
from converters.network.definitions import in_order
from converters.network.expression import Sym, evaluate
from converters.version import __version__

_CELLS_AT_ONCE = 1 << 22


class _Part(NamedTuple):
    """Some points of the scan."""

    points: int
    averages: dict[str, Table]
    amounts: set[str]
    """The averages that are shown as concentrations."""
    states: xr.Dataset


def equilibrium_of(
    model: Model,
    scan: ScanArgument = None,
    states: bool = False,
    units: str | None = None,
    outputs: Sequence[str] | None = None,
) -> xr.Dataset:
    if not model.complexes:
        raise InputError(
            f"{model.name} has no complex, so it has no Boltzmann averages; `import` finds the "
            "complexes in a reaction network"
        )
    if outputs and states:
        raise InputError("ask for some outputs or for the table of states, not for both")
    refuse_driven(model, "For its steady state, use `steady`")
    axes = axes_of(model, scan, resizing=True)
    check_tallies(model)
    shortages: list[Shortage] = []
    with collected_warnings() as said:  # each point of a scan would say the same
        parts = [
            part
            for models in _alike(model, axes)
            for part in _in_parts(models, states, units, shortages)
        ]
    for message in dict.fromkeys(said):
        warn(message)
    warn_of(shortages)
    dims, shape = [axis.name for axis in axes], [len(axis.values) for axis in axes]
    coords: dict[str, Any] = {axis.name: axis.coordinate(axis.name) for axis in axes}
    data: dict[str, Any] = {}
    # In a scan of a family's size, a site has no value at the points where it does not exist.
    widest_first = sorted(parts, key=lambda part: -len(part.averages))
    for name in dict.fromkeys(name for part in widest_first for name in part.averages):
        values = [part.averages.get(name, np.full(part.points, np.nan)) for part in parts]
        unit = {"units": units} if any(name in part.amounts for part in parts) else {}
        data[name] = dims, np.concatenate(values).reshape(shape), unit
    readouts = model.readouts
    variables = [name for name in data if name not in readouts]
    if outputs:
        data = _chosen(data, [outputs] if isinstance(outputs, str) else outputs)
    if states:
        for name in {"state", "complex", "free_energy", "probability"}.intersection([*data, *dims]):
            raise UnsupportedError(
                f"the table of states needs the name {name!r}; rename the model's own"
            )
        if any(part.averages.keys() != parts[0].averages.keys() for part in parts):
            raise UnsupportedError(
                "this scan changes which variables there are, so its states don't fit one table; "
                "list them for one size at a time, with --set"
            )
        table = xr.concat(
            [part.states for part in parts],
            "point",
            join="outer",
            fill_value={"free_energy": np.inf, "probability": 0},
        )
        labels = [label.rpartition(" ") for label in table["state"].values.tolist()]
        coords |= {
            "state": [bits for *_, bits in labels],
            "complex": ("state", [name for name, *_ in labels]),
        }
        data |= {
            name: ([*dims, "state"], table[name].values.reshape(*shape, -1))
            for name in ("free_energy", "probability")
        }
    attrs = {
        "model": model.name,
        "gibbsbridge": __version__,
        "observables": list(model.observables),
        "variables": variables,
    }
    return xr.Dataset(data, coords, attrs)


def summed_over(model: Model) -> list[Complex]:
    """The complexes that stand alone, and the assemblies of the others."""
    alone = [each for name, each in model.complexes.items() if name not in model.assembled]
    return [*alone, *(each.closed for each in model.assemblies)]


def _chosen(data: dict[str, Any], outputs: Sequence[str]) -> dict[str, Any]:
    for name in outputs:
        if name not in data:
            raise InputError(unknown("variable or observable", name, data))
    return {name: data[name] for name in outputs}


def _alike(model: Model, axes: Sequence[Axis]) -> Iterator[list[Model]]:
    """The scan's models, in runs that differ in their values alone."""

    def shape(each: Model) -> list[Any]:
        complexes = (
            (c.variables, c.energy, c.unexpanded, c.forbidden, c.ligands) for c in summed_over(each)
        )
        return [*complexes, each.observables, each.values.keys()]

    if not axes:
        yield [model]
        return
    models = map(model.with_values, settings_of(axes))
    for _, alike in itertools.groupby(models, shape):
        yield from _batches(alike)


def _batches(models: Iterator[Model]) -> Iterator[list[Model]]:
    for first in models:
        yield [first, *itertools.islice(models, _points_at_once(first) - 1)]


def _points_at_once(model: Model) -> int:
    cells = 1
    for complex_ in summed_over(model):
        groups = [*complex_.terms, *(pattern.variables for pattern in complex_.forbidden)]
        try:
            cells = max(cells, Elimination(complex_.variables, groups).cells)
        except TooWideError:  # it may yet be counted
            cells = max(cells, 16 * len(groups))
    return max(1, _CELLS_AT_ONCE // cells)


def _in_parts(
    models: list[Model], states: bool, units: str | None, shortages: list[Shortage]
) -> list[_Part]:
    """Tables of counts may not fit in memory for all these points together."""
    try:
        return [_solve(models, states, units, shortages)]
    except TooWideError:
        if len(models) == 1:
            raise
    halves = models[: len(models) // 2], models[len(models) // 2 :]
    return [part for half in halves for part in _in_parts(half, states, units, shortages)]


def _solve(
    models: list[Model], states: bool, units: str | None, shortages: list[Shortage]
) -> _Part:
    model = models[0]
    for each in models:
        each.check_dimensions("parameters", "observables")
    values = {name: np.array([each.values[name] for each in models]) for name in model.values}
    starts = [each.initial_amounts() for each in models]
    amounts = {name: np.array([each[name] for each in starts]) for name in starts[0]}
    omega = np.array([each.omega for each in models])
    concentrations = {name: amount / omega for name, amount in amounts.items()}
    ensembles: dict[str, Ensemble] = {}
    copies: dict[str, Table] = {}
    mixture = Mixture(models, values, concentrations)

    def total(tally: Tally) -> Table:
        if tally.complex not in ensembles:
            return mixture.total(tally)
        found: Table = copies[tally.complex] * ensembles[tally.complex].average(tally.formula)
        return found

    averages: dict[str, Table] = {}
    for name, complex_ in model.complexes.items():
        if name not in model.assembled:
            thermal = values[model.thermal_name]
            with model.document.at("complexes", name):
                ensembles[name] = Ensemble(complex_, values, concentrations, thermal)
            copies[name] = np.array([each.copies(each.complexes[name]) for each in models])
        averages |= {v: total(Tally(name, Sym(v))) for v in complex_.on}
    known = values | amounts
    readouts = model.readouts
    for name in in_order({name: readout.formula for name, readout in readouts.items()}):
        readout = readouts[name]
        with model.document.at("observables", name):
            tallies = {key: total(tally) for key, tally in readout.tallies.items()}
        known[name] = np.broadcast_to(evaluate(readout.formula, known | tallies), omega.shape)
    averages |= {name: known[name] for name in readouts}
    shortages += depleted_pools(models, ensembles, mixture)
    factors = [factors_to(units, each, averages) if units is not None else {} for each in models]
    averages |= {name: averages[name] * [each[name] for each in factors] for name in factors[0]}
    every = [*ensembles.values(), *(each.ensemble for each in mixture.populations)]
    tables = [
        _states(model, each, values, concentrations | mixture.free) for each in every if states
    ]
    listed = xr.concat(tables, "state") if tables else xr.Dataset()
    return _Part(len(models), averages, set(factors[0]), listed)


def _states(
    model: Model,
    ensemble: Ensemble,
    values: dict[str, Table],
    concentrations: dict[str, Table],
) -> xr.Dataset:
    complex_ = ensemble.complex
    with model.document.at("complexes", complex_.name.partition("·")[0]):
        states = allowed_states(complex_)
    log_weights = ensemble.log_weights(states)
    energies = 0.0 - log_weights * values[model.thermal_name][:, None]
    for ligand in complex_.ligands:
        sites = {
            t: n for t, n in ligand.bound.items() if t or ligand.species not in model.complexes
        }
        holding = value_in(states, sites, complex_.position) > 0
        energies[np.outer(concentrations[ligand.species] == 0, holding)] = np.inf
    bits = [format(state, f"0{len(complex_.on)}b")[::-1] for state in states.tolist()]
    table = {
        "free_energy": (("point", "state"), energies),
        "probability": (("point", "state"), np.exp(log_weights - ensemble.log_z[:, None])),
    }
    return xr.Dataset(table, {"state": [f"{complex_.name} {each}" for each in bits]}).sortby(
        "state"
    )
