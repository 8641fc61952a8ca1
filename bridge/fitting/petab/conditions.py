"""A PEtab problem's conditions, as the numbers that its model starts from."""

import math
from collections.abc import Collection, Mapping

from bridge.engines.ode import Ode, State
from converters.errors import InputError, UnsupportedError
from converters.network import Assignment, Network
from converters.network.definitions import in_order, needed_by, with_defined
from converters.network.expression import Expr, Num, Op, Sym, names_in
from converters.network.transform import with_starts
from converters.petab.problem import Problem, Value, concentrations, homes


class Conditions:
    def __init__(self, problem: Problem) -> None:
        self.cells = problem.conditions
        stated = {each.id: Num(each.nominal) for each in problem.parameters}
        network = with_starts(problem.network, stated)
        columns = {column for cells in self.cells.values() for column in cells}
        self._valueless = {name for name in columns if not _is_given(network.starts[name])}
        self.network = with_starts(network, dict.fromkeys(self._valueless, Num(math.nan)))
        """With the nominal values. What only conditions give a value is NaN."""
        self.homes, self._meanings = homes(network), concentrations(network)
        rules = {rule.target: rule.value for rule in network.assignment_rules}
        rules |= {each.id: each.value for each in network.observables}
        rates = {each.id: each.rate for each in network.reactions if each.rate}
        starts = {name: f or Num(math.nan) for name, f in self.network.starts.items()}
        self._formulas = {n: f for n, f in (starts | rules | rates).items() if n not in stated}
        self._in_dynamics = _in_dynamics(network)
        self._settings: dict[str, dict[str, Expr]] = {}

    def prepare(self, condition: str, observed: Collection[str]) -> set[str]:
        """Check that all that is `observed` has a value. Returns all that it depends on."""
        cells = self.cells[condition]
        formulas = self._formulas | {name: self._amount(name, v) for name, v in cells.items()}
        used = needed_by([*self._in_dynamics, *observed], formulas)
        for name in sorted(used & self._valueless - cells.keys()):
            raise InputError(f"{name!r} has no value in the model, or in condition {condition!r}")
        needed = needed_by(cells, formulas)
        try:
            self._settings[condition] = in_order({n: f for n, f in formulas.items() if n in needed})
        except InputError as error:
            raise InputError(f"condition {condition!r}: {error}") from None
        return used

    def _amount(self, name: str, value: Value) -> Expr:
        formula = self._meanings.get(value, Sym(value)) if isinstance(value, str) else Num(value)
        return Op("mul", (formula, self.homes[name])) if name in self.homes else formula

    def starts(self, condition: str, table: Mapping[str, float]) -> dict[str, float]:
        """The parameter table's values for the model, and those of the condition."""
        values = with_defined(table, self._settings[condition])
        names = (*(table.keys() & self.network.starts.keys()), *self.cells[condition])
        return {name: float(values[name]) for name in names}

    def check_may_follow_preequilibration(self, condition: str) -> None:
        network = self.network
        rules = {rule.target: rule.value for rule in network.assignment_rules}
        changing = {each.id for each in network.species} | {each.id for each in network.reactions}
        changing |= {each.target for each in _changes(network)}
        for column, value in self.cells[condition].items():
            if isinstance(value, str) and needed_by([value], rules) & changing:
                raise UnsupportedError(
                    f"condition {condition!r} sets {column!r} to {value!r}, which changes in the "
                    "pre-equilibration. PEtab does not say which of its values is meant"
                )

    def carried(self, condition: str, before: Ode, settled: State, after: Ode) -> State:
        """What the condition does not set is kept, as a concentration if SBML spells it as one."""
        cells, start = self.cells[condition], after.start
        values = {n: start.values[n] if n in cells else v for n, v in settled.values.items()}
        merged = State(0.0, dict(values))
        for name in values.keys() & self.homes.keys():
            size = self.homes[name]
            old = after.value(size, start) if name in cells else before.value(size, settled)
            values[name] *= after.value(size, merged) / old
        return State(0.0, values)


def _is_given(start: Expr | None) -> bool:
    return start is not None and not (isinstance(start, Num) and math.isnan(start.value))


def _changes(network: Network) -> list[Assignment]:
    return [*network.rate_rules, *(each for event in network.events for each in event.assignments)]


def _in_dynamics(network: Network) -> set[str]:
    """All that changes, and the names in what changes it."""
    groups = network.species, network.reactions, network.compartments
    names = {each.id for group in groups for each in group}
    names |= {each.conversion_factor for each in network.species if each.conversion_factor}
    formulas = [n for each in network.reactions for _, n in each.reactants + each.products]
    for event in network.events:
        formulas += filter(None, (event.trigger, event.delay, event.priority))
    for each in _changes(network):
        formulas += [Sym(each.target), each.value]
    return names.union(*map(names_in, formulas))
