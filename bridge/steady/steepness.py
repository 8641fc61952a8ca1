"""How sharply a rate can turn with a circuit's species, and so how finely it must be sampled.

Sums of positive terms, their products and their ratios change by no more than a known power of the
species. A threshold, an exponential or a difference in a denominator can hide a peak of any width.
"""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np

from bridge.model.components import Readout, Tally
from bridge.model.model import Model
from bridge.steady.dependence import Dependence
from bridge.steady.readings import Readings
from converters.network.expression import Expr, Op, Sym, names_in


class Steepness:
    def __init__(self, model: Model, readouts: Mapping[str, Readout], needs: Dependence) -> None:
        self._complexes, self._readouts, self._needs = model.complexes, readouts, needs

    def of(self, rate: Readout, readings: Readings, is_inner: bool = False) -> Any:
        """The highest power, at each point. `is_inner` is under a power or a line of division."""

        def power(formula: Expr, is_inner: bool) -> Any:
            part = Readout(formula, rate.tallies)
            if not self._needs(part):
                return np.where(self._value(part, readings) >= 0, 0, np.inf) if is_inner else 0
            match formula:
                case Sym(name) if name in rate.tallies:
                    return self._of_tally(rate.tallies[name], readings, is_inner)
                case Sym(name) if name in self._readouts:
                    return self.of(self._readouts[name], readings, is_inner)
                case Sym():
                    return 1
                case Op("add", terms):
                    return functools.reduce(np.maximum, (power(t, is_inner) for t in terms))
                case Op("neg", (term,)) if not is_inner:
                    return power(term, is_inner)
                case Op("mul", factors):
                    return sum(power(each, is_inner) for each in factors)
                case Op("div", (top, bottom)):
                    return power(top, is_inner) + power(bottom, True)
                case Op("pow", (base, n)) if not self._needs(exponent := Readout(n, rate.tallies)):
                    return abs(self._value(exponent, readings)) * power(base, True)
            return np.inf

        return power(rate.formula, is_inner)

    def _of_tally(self, tally: Tally, readings: Readings, is_inner: bool) -> Any:
        complex_, followed = (
            self._complexes[tally.complex],
            self._needs.bound.get(tally.complex, ()),
        )
        ligands = (each for each in complex_.ligands if each.species in followed)
        held = sum(n for each in ligands for n in each.bound.values() if n > 0)
        others = names_in(tally.formula).keys() - complex_.on.keys()
        if not any(self._needs(Readout(Sym(name), {})) for name in others):
            return held
        return held + self.of(Readout(tally.formula, {}), readings, is_inner)

    def _value(self, part: Readout, readings: Readings) -> Any:
        """NaN where it differs from state to state of a complex."""
        names = names_in(part.formula).keys() - part.tallies.keys()
        if any(not names.isdisjoint(each.on) for each in self._complexes.values()):
            return np.nan
        used = {key: each for key, each in part.tallies.items() if key in names_in(part.formula)}
        return readings.of(Readout(part.formula, used))
