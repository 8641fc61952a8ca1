"""A solution of the ODE, and any formula along it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from bridge.engines.ode.events import Fired
from converters.errors import InputError, unknown
from converters.lowering.equations import Equations
from converters.lowering.solver import Series
from converters.network.definitions import needed_by, with_defined
from converters.network.expression import ZERO, Expr, Sym, Values, evaluate, names_in


class State(NamedTuple):
    time: float
    values: Mapping[str, float]
    """Of the variables, and of all that events set."""


class Formulas:
    """The value of any formula over a network's names, among them the ids of its reactions."""

    def __init__(self, equations: Equations) -> None:
        self._equations = equations
        self._reactions = {each.id: each for each in equations.reactions}
        self._needs: dict[tuple[str, ...], dict[str, Expr]] = {}

    def value(self, formula: Expr, values: Values, time: Any) -> Series:
        names = tuple(name for name in names_in(formula) if name not in values)
        if names not in self._needs:
            self._needs[names] = self.definitions_for(names)
        needed = self._needs[names]
        return evaluate(formula, with_defined(values, needed, time) if needed else values, time)

    def definitions_for(self, names: tuple[str, ...]) -> dict[str, Expr]:
        """In an order to evaluate."""
        defined, starts = self._equations.definitions, self._equations.starts
        rates = {}
        for name in names:
            if name not in defined and name not in starts:
                if name not in self._reactions:
                    raise InputError(unknown("name", name, [*starts, *defined, *self._reactions]))
                rates[name] = self._reactions[name].rate or ZERO
        wanted = needed_by([*names, *(n for f in rates.values() for n in names_in(f))], defined)
        return {name: formula for name, formula in defined.items() if name in wanted} | rates


@dataclass(frozen=True)
class Course:
    times: Series
    end: State
    """At the latest of the times."""
    fired: list[Fired]
    next_event: float
    """When one is due that is known of by the end; or infinity."""
    _values: Values
    _formulas: Formulas

    def __getitem__(self, name: str) -> Series:
        """A species, parameter, compartment or observable, or a reaction's net rate."""
        return self.of(Sym(name))

    def of(self, formula: Expr, extra: Values | None = None) -> Series:
        """`extra` gives names that are not the network's a number, or one for each time."""
        values = {**self._values, **extra} if extra else self._values
        return self._formulas.value(formula, values, self.times) + np.zeros(len(self.times))
