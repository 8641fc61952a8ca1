"""Names that are defined by formulas over one another: their order, and their values."""

import graphlib
import math
from collections.abc import Iterable, Mapping
from typing import Any

from converters.errors import InputError, UnsupportedError
from converters.network.elements import Network
from converters.network.expression import Expr, Num, Values, evaluate, names_in, number


class CycleError(InputError):
    def __init__(self, cycle: list[str]) -> None:
        super().__init__(f"defined in a cycle: {' → '.join(cycle)}")
        self.cycle = cycle


def in_order(definitions: Mapping[str, Expr]) -> dict[str, Expr]:
    """The same definitions, each after those that it names, and otherwise as given."""
    needs = {
        name: [other for other in names_in(formula) if other in definitions]
        for name, formula in definitions.items()
    }
    try:
        graphlib.TopologicalSorter(needs).prepare()
    except graphlib.CycleError as error:
        raise CycleError(error.args[1][::-1]) from None
    ordered: dict[str, Expr] = {}
    pending = list(reversed(needs))
    while pending:
        missing = [other for other in needs[pending[-1]] if other not in ordered]
        if missing:
            pending.extend(reversed(missing))
        else:
            name = pending.pop()
            ordered[name] = definitions[name]
    return ordered


def needed_by(names: Iterable[str], definitions: Mapping[str, Expr]) -> set[str]:
    """The names, and all that their definitions name in turn."""
    found = set(names)
    pending = list(found)
    while pending:
        formula = definitions.get(pending.pop())
        new = names_in(formula).keys() - found if formula is not None else set()
        found |= new
        pending.extend(new)
    return found


def depending_on(names: Iterable[str], ordered: Mapping[str, Expr]) -> set[str]:
    """The names, and all the definitions that change when one of them does."""
    found = set(names)
    for name, formula in ordered.items():
        if not found.isdisjoint(names_in(formula)):
            found.add(name)
    return found


def with_defined(values: Values, ordered: Mapping[str, Expr], time: Any = 0.0) -> dict[str, Any]:
    """The values, and that of each definition."""
    known = dict(values)
    for name, formula in ordered.items():
        known[name] = evaluate(formula, known, time)[()]
    return known


def values_at_start(network: Network) -> dict[str, float]:
    """Each symbol's value at time 0; NaN where that takes a simulation to find."""
    formulas = {name: start or Num(math.nan) for name, start in network.starts.items()}
    formulas |= {rule.target: rule.value for rule in network.assignment_rules}
    formulas |= {each.id: each.value for each in network.observables}
    values: dict[str, float] = {}
    for name, formula in in_order(formulas).items():
        try:
            values[name] = number(formula, values)
        except (UnsupportedError, KeyError):  # a delay, a rateOf, or a reaction's rate
            values[name] = math.nan
    return values
