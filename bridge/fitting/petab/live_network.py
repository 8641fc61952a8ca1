"""One network for all of a table's conditions, in which the free parameters can be changed.

A form works some numbers out as it builds a network, such as a concentration in molecules. So the
model is expanded for each condition and each free parameter, and the networks are compared: what
differs becomes a column or follows the parameter, and any other difference is refused.
"""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bridge.fitting.problem import Parameter as Free
from bridge.fitting.quantities import stated_in
from bridge.model.model import Model
from converters.errors import UnsupportedError, abridged
from converters.network import Meta, Network, Parameter
from converters.network.definitions import needed_by, values_at_start
from converters.network.expression import Expr, Num, Sym
from converters.network.identifiers import Namer
from converters.network.transform import with_starts
from converters.petab.restarting import formulas_of, restartable, stepped

Settings = Mapping[str, Any]

_NUDGE = 2**-10
"""A small step keeps a fraction below 1."""


class LiveNetwork(NamedTuple):
    network: Network
    cells: list[dict[str, float]]
    """For each condition."""
    free: dict[str, tuple[str, float]]
    """Each free parameter's id in the network, and the size there of 1, in the model's units."""


def live_network(
    model: Model,
    expand: Callable[[Model], Network],
    conditions: Sequence[Settings],
    free: Sequence[Free],
    molar: Collection[str],
) -> LiveNetwork:
    """The species in `molar` get a column in mol/L, where all conditions have one volume."""
    builder = _Builder(model, expand, conditions, free)
    ids = {each.name: builder.set_free(each) for each in free}
    cells = builder.set_columns(molar)
    return LiveNetwork(restartable(builder.network()), cells, ids)


class _Builder:
    def __init__(
        self,
        model: Model,
        expand: Callable[[Model], Network],
        conditions: Sequence[Settings],
        free: Sequence[Free],
    ) -> None:
        self.model, self.expand = model, expand
        starts = {each.name: self._setting(each, each.start) for each in free}
        self.models = [model.with_values({**starts, **each}) for each in conditions]
        self.networks = [expand(each) for each in self.models]
        self.values = [values_at_start(each) for each in self.networks]
        self.base = self.networks[0]
        self.columns: dict[str, None] = {}
        for settings, network in zip(conditions, self.networks):
            changed = abridged(name for name in settings if settings[name] != conditions[0][name])
            self.columns |= _differing(self.base, network, f"the condition {changed}")
        self.parameters = {each.id for each in self.base.parameters}
        self.namer = Namer(self.base.ids)
        self.starts: dict[str, Expr] = {}
        self.added: list[Parameter] = []

    def _setting(self, free: Free, value: float) -> float | str:
        return stated_in(self.model, free.name).unit.written(value, 17)

    def set_free(self, free: Free) -> tuple[str, float]:
        name, thermal = free.name, self.model.thermal_name
        in_kt = stated_in(self.model, name).unit.is_thermal
        if in_kt and len({each.values[thermal] for each in self.models}) > 1:
            size = self.model.values[thermal]
            own = self._add(f"{name}_in_kT", free.start / size)
            self.starts[name] = Sym(own) * Sym(thermal)
        elif name not in self.parameters:
            own, size = self._add(f"{name}_initial", free.start), 1.0
        else:
            own, size = name, 1.0
            self.starts[name] = Num(free.start)
        # A dose of 0 would hide that its amount depends on the volume.
        largest = {int(np.argmax([abs(each[c]) for each in self.values])) for c in self.columns}
        for index in sorted({0, *largest}):
            self._follow(free, Sym(own) * size, index)
        return own, size

    def _follow(self, free: Free, symbol: Expr, index: int) -> None:
        """What the form worked out from the parameter has to be in proportion to it."""
        cause, network = f"the free parameter {free.name}", self.networks[index]
        value = free.start + _NUDGE * free.slope(free.start)
        other = self.expand(self.models[index].with_values({free.name: self._setting(free, value)}))
        for name in _differing(network, other, cause):
            if name == free.name and name in self.parameters:
                continue
            ratio = _ratio(network.starts[name], free.start, other.starts[name], value)
            if (
                ratio is None
                or name in self.columns
                or self.starts.setdefault(name, symbol * ratio) != symbol * ratio
            ):
                raise _refusal(cause, f"{name!r} would not follow it")

    def set_columns(self, molar: Collection[str]) -> list[dict[str, float]]:
        cells: list[dict[str, float]] = [{} for _ in self.models]
        varying, omega = self.starts.keys() | stepped(self.base), self.models[0].omega
        has_one_volume = all(each.omega == omega for each in self.models)
        for name in self.columns:
            for network, values in zip(self.networks, self.values):
                if not math.isfinite(values[name]):
                    raise _refusal(f"the condition {name}", f"it is {values[name]} in some rows")
                for other in sorted((needed_by([name], formulas_of(network)) - {name}) & varying):
                    raise _refusal(f"the condition {name}", f"it would not follow {other!r}")
            is_molar = name in molar and name in self.model.species and has_one_volume
            column, size = name, omega if is_molar else 1.0
            self.starts[name] = Num(self.values[0][name])
            if name not in self.parameters:  # every tool can set a parameter
                is_size = any(each.id == name for each in self.base.compartments)
                wanted = f"{name}_size" if is_size else f"{name}_dose"
                about = f"{name}, in mol/L" if is_molar else f"{name}, in the model's units"
                column = self._add(wanted, self.values[0][name] / size, about)
                self.starts[name] = Sym(column) * size
            for row, values in zip(cells, self.values):
                row[column] = float(f"{values[name] / size:.15g}")
        return cells

    def _add(self, wanted: str, value: float, about: str = "") -> str:
        self.added.append(Parameter(self.namer.fresh(wanted), Num(value), meta=Meta(about)))
        return self.added[-1].id

    def network(self) -> Network:
        base = self.base
        rules = tuple(rule for rule in base.assignment_rules if rule.target not in self.starts)
        parameters = (*base.parameters, *self.added)
        network = replace(base, parameters=parameters, assignment_rules=rules, source="")
        return with_starts(network, self.starts)


def _differing(first: Network, second: Network, cause: str) -> dict[str, None]:
    """The ids whose values differ, in two networks that are otherwise the same."""
    if first.ids != second.ids:
        raise _refusal(cause, "it changes which states or reactions there are")
    for part in ("reactions", "events", "observables", "rate_rules"):
        if getattr(first, part) != getattr(second, part):
            raise _refusal(cause, f"the network's {part.replace('_', ' ')} would not follow it")
    others = formulas_of(second)
    return {name: None for name, f in formulas_of(first).items() if f != others.get(name)}


def _ratio(
    formula: Expr | None, value: float, other: Expr | None, other_value: float
) -> float | None:
    if not (isinstance(formula, Num) and isinstance(other, Num) and other_value):
        return None
    ratio = other.value / other_value
    return ratio if math.isclose(formula.value, ratio * value, rel_tol=1e-12) else None


def _refusal(cause: str, reason: str) -> UnsupportedError:
    return UnsupportedError(f"PEtab's one SBML model can't take {cause}: {reason}")
