"""A model's numbers at many points at once, without reading the model again for each."""

from collections.abc import Collection, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bridge.model.bit_masks import columns, every_state
from bridge.model.components import Amount
from bridge.model.elimination import Table
from bridge.model.model import Model
from bridge.model.steps import MAX_TABLE_CONTEXT
from converters.network.definitions import depending_on, with_defined
from converters.network.expression import ONE, Expr, Sym, Values, evaluate, names_in

Mask = NDArray[np.bool_]


class Points(NamedTuple):
    """Each value is a number, or an array with an entry for each point."""

    size: int
    values: Mapping[str, Any]
    """Of the parameters, and each species' initial amount."""
    copies: Mapping[str, list[Any]]
    """Of each complex, for each entry of its `initial`."""

    def at(self, point: int, names: Collection[str]) -> dict[str, float]:
        return {name: entry(self.values[name], point) for name in names}


class Answer(NamedTuple):
    """What one method makes of some points."""

    values: Mapping[str, Any]
    solved: Mask
    """Where this is false, the method can't vouch for its values, and the next one is tried."""
    gaps: Mapping[int, Exception]
    """The points that have no steady state. They count as solved."""


class NotApplicableError(Exception):
    """A shortcut does not suit the model."""


def entry(value: Any, point: int) -> float:
    return float(value[point] if np.ndim(value) else value)


def in_contexts(formula: Expr, variables: Collection[str], values: Values) -> Table:
    """The formula for each value of these variables, which are the last axis."""
    bits = columns(every_state(len(variables)), variables)
    others = {n: np.asarray(values[n])[..., None] for n in names_in(formula) if n not in bits}
    return evaluate(formula, others | bits)


class Variation:
    """Some of a model's parameters, initial amounts and copies, as inputs."""

    def __init__(self, model: Model, varied: Collection[str], molar: Collection[str]) -> None:
        self.model, self.varied, self._molar = model, varied, molar
        self._values = {**model.values, **model.initial_amounts()}
        self.moving = depending_on(varied, model.parameters)
        """The varied names, and the parameters that follow them."""
        self._derived = {
            name: formula
            for name, formula in model.parameters.items()
            if name in self.moving and name not in varied
        }
        self._amounts = {
            name: pool.initial
            for name, pool in model.species.items()
            if name not in varied and self._moves(pool.initial.value)
        }
        self._species = [name for name in model.initial_amounts() if name in varied]
        self._finite = [
            formula
            for formula in dict.fromkeys(self._energies())
            if self._moves(formula) and np.isfinite(evaluate(formula, self._values))
        ]
        self._rates = list(self._rate_checks())
        ligands = (ligand for each in model.complexes.values() for ligand in each.ligands)
        fractions = [each.free_fraction for each in ligands if self._moves(each.free_fraction)]
        self._positive = list(filter(self._moves, [Sym(model.thermal_name), *fractions]))
        self._rates += [(ONE - each, [], np.True_) for each in fractions]

    def _moves(self, formula: Expr) -> bool:
        return not self.moving.isdisjoint(names_in(formula))

    def _energies(self) -> Iterator[Expr]:
        yield from map(Sym, self.model.parameters)
        for each in self.model.complexes.values() if self.moving else ():
            yield from each.energy.values()
            yield from (ligand.standard for ligand in each.ligands)

    def _rate_checks(self) -> Iterator[tuple[Expr, list[str], Any]]:
        """What must not be negative, its variables, and the contexts in which it is not so now."""
        model = self.model
        rates = [*(each.law for each in model.reactions), *(each.at for each in model.events)]
        rates += [value.value for each in model.events for value in each.values.values()]
        variables = {name for each in model.complexes.values() for name in each.on}
        for each in model.complexes.values():
            rates += [*each.on.values(), *(step.on for step in each.transitions)]
            rates += [step.k for step in each.driven]
        for rate in filter(self._moves, dict.fromkeys(rates)):
            rest = [name for name in names_in(rate) if name not in model.parameters]
            is_local = all(name.partition(".")[0] in variables for name in rest)
            if is_local and len(rest) <= MAX_TABLE_CONTEXT:
                yield rate, rest, _is_size(in_contexts(rate, rest, self._values))

    def points(self, given: Mapping[str, Table], size: int) -> Points:
        model = self.model
        values = with_defined({**self._values, **given}, self._derived)

        def amount(stated: Amount) -> Any:
            return evaluate(stated.value, values) * (model.omega if stated.is_concentration else 1)

        def set_to(name: str) -> Table:
            return given[name] * (model.omega if name in self._molar else 1)

        values |= {name: amount(stated) for name, stated in self._amounts.items()}
        values |= {name: set_to(name) for name in self._species}
        copies = {
            name: [set_to(name)] if name in given else [amount(n) for _, n in each.initial]
            for name, each in model.complexes.items()
        }
        return Points(size, values, copies)

    def are_sound(self, points: Points) -> Mask:
        """Where not, the model may refuse the values or change its shape: it has to be read."""
        values, sound = points.values, np.ones(points.size, dtype=bool)
        for formula in self._finite:
            sound &= np.isfinite(evaluate(formula, values))
        for formula in self._positive:
            sound &= evaluate(formula, values) > 0
        for name in (*self._species, *self._amounts):
            sound &= _is_size(values[name])
        for copies in points.copies.values():
            for each in copies:
                sound &= _is_size(each)
        for rate, variables, usual in self._rates:
            sound &= (_is_size(in_contexts(rate, variables, values)) | ~usual).all(axis=-1)
        return sound


def _is_size(value: Any) -> Any:
    return np.isfinite(value) & (value >= 0)
