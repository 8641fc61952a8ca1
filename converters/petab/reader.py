"""A problem's files into a `Problem`, checked against one another and against the model."""

import math
import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from pathlib import Path

from converters.errors import BridgeError, InputError, unknown
from converters.files import read_text
from converters.network import Network, Parameter
from converters.network.expression import Expr, Num, names_in, substitute
from converters.network.identifiers import Namer
from converters.network.transform import renamed
from converters.petab.columns import CONDITIONS, MEASUREMENTS, OBSERVABLES, PARAMETERS, read_table
from converters.petab.formulas import read_formula
from converters.petab.index import read_index
from converters.petab.parameters import read_parameter
from converters.petab.problem import (
    DISTRIBUTIONS,
    SCALES,
    Measurement,
    Observation,
    Problem,
    TableParameter,
    Value,
    concentrations,
    placeholder,
)
from converters.petab.tables import Row, read_rows
from converters.sbml.document import parse
from converters.sbml.reader import read_sbml

_KINDS = ("observable", "noise")


def read_petab(path: Path) -> Problem:
    """The problem of a YAML file. Its network also has the parameters that only tables define."""
    index = read_index(path)
    parameters = _by_id(read_table(index.parameters, PARAMETERS), "parameterId")
    conditions = _by_id(read_rows(index.conditions, CONDITIONS.required), "conditionId")
    observables = _by_id(read_table(index.observables, OBSERVABLES), "observableId")
    measurements = read_table(index.measurements, MEASUREMENTS)
    if not measurements:
        raise InputError(f"{index.measurements[0]}: there are no measurements")
    rows = [*parameters.values(), *conditions.values(), *observables.values(), *measurements]
    reader = _Reader(_read_model(index.model, rows), parameters, conditions, observables)
    read = tuple(map(reader.measurement, measurements))
    reader.check_all_are_used(read)
    return Problem(
        path.stem,
        reader.network(),
        reader.parameters,
        reader.conditions,
        reader.observables,
        read,
        (path, index.model, *(each for paths in index[1:] for each in paths)),
    )


def _by_id(rows: Iterable[Row], column: str) -> dict[str, Row]:
    """Files may repeat a row, but not contradict it."""
    found: dict[str, Row] = {}
    for row in rows:
        first = found.setdefault(row.id(column), row)
        if _filled(first) != _filled(row):
            raise row.fault(column, f"{row.id(column)!r} is also at {first.path}:{first.line}")
    return found


def _filled(row: Row) -> dict[str, str]:
    return {column: cell for column, cell in row.cells.items() if cell}


def _read_model(path: Path, rows: Iterable[Row]) -> Network:
    """A local parameter is given a global id as it is read. No table is to reach it by that."""
    text = read_text(path)
    network = read_sbml(text, path)
    cells = {each for row in rows for pair in row.cells.items() for each in pair}
    words = set(re.findall(r"\w+", " ".join(cells)))
    document = parse(text, path)
    model, namer = document.getModel(), Namer([*words, *network.ids])
    local = [p.id for p in network.parameters if p.id in words and not model.getElementBySId(p.id)]
    return renamed(network, {name: namer.fresh(name) for name in local})


class _Reader:
    def __init__(
        self,
        model: Network,
        parameters: Mapping[str, Row],
        conditions: Mapping[str, Row],
        observables: Mapping[str, Row],
    ) -> None:
        self.model, self.parameter_rows = model, parameters
        self.ruled = {rule.target for rule in model.assignment_rules}
        self.columns = {
            column: row
            for row in conditions.values()
            for column in row.cells
            if column not in (*CONDITIONS.required, *CONDITIONS.optional)
        }
        self.ids = set(model.ids)
        self.added = [name for name in (*parameters, *self.columns) if name not in self.ids]
        self.settable = {*model.starts, *self.added}
        self.symbols = self.settable | {each.id for each in model.reactions}
        self.named_parameters = {*(each.id for each in model.parameters), *self.added}
        self.meanings = concentrations(model)
        self.parameters = tuple(map(self._parameter, parameters.values()))
        self.conditions = {name: self._condition(row) for name, row in conditions.items()}
        self.observables = {name: self._observation(name, row) for name, row in observables.items()}

    def network(self) -> Network:
        added = (Parameter(name, Num(math.nan)) for name in self.added)
        return replace(self.model, parameters=(*self.model.parameters, *added))

    def _parameter(self, row: Row) -> TableParameter:
        name = row.id("parameterId")
        if name not in self.named_parameters:
            raise row.fault(
                "parameterId",
                f"{name!r} is in the model, but is no parameter. To estimate an initial value, "
                "give it a column in the condition table, with a parameter's id in the cells",
            )
        if name in self.ruled:
            raise row.fault("parameterId", f"{name!r} can't be set: a rule computes it")
        if name in self.columns:
            raise row.fault("parameterId", f"{name!r} is a column of the condition table too")
        return read_parameter(row)

    def _condition(self, row: Row) -> dict[str, Value]:
        found: dict[str, Value] = {}
        for column in self.columns:
            values = row.values(column)
            if len(values) > 1:
                raise row.fault(column, "a cell holds one number or one id")
            if values and values[0] != column:
                if column not in self.settable:
                    raise row.fault(column, "it is no parameter, species or compartment")
                if column in self.ruled:
                    raise row.fault(column, "it can't be set: a rule computes it")
                _check_ids(row, column, values, self.settable)
                found[column] = values[0]
        return found

    def _observation(self, name: str, row: Row) -> Observation:
        if name in self.symbols:
            raise row.fault("observableId", f"{name!r} is an id of the model or a parameter too")
        formula = self._formula(row, "observableFormula", _KINDS[:1])
        noise = self._formula(row, "noiseFormula", _KINDS, name)
        return Observation(
            name,
            formula,
            substitute(noise, {name: formula}),
            row.choice("observableTransformation", SCALES, "lin"),
            row.choice("noiseDistribution", DISTRIBUTIONS, "normal"),
        )

    def _formula(self, row: Row, column: str, kinds: Collection[str], *more: str) -> Expr:
        text, name = row.text(column), row.id("observableId")
        holders = [each for kind in kinds for each in _placeholders(kind, name, text)]
        try:
            formula = read_formula(text, {*self.symbols, *holders, *more})
        except BridgeError as error:
            raise type(error)(f"{row.where(column)}: {error}") from None
        return substitute(formula, self.meanings)

    def measurement(self, row: Row) -> Measurement:
        observation = self.observables[row.choice("observableId", self.observables)]
        time, value = row.number("time"), row.number("measurement")
        if time < 0:
            raise row.fault("time", "a simulation starts at 0, so a time can't be negative")
        if math.isinf(value):
            raise row.fault("measurement", "it is not finite")
        if observation.transformation != "lin" and value <= 0:
            raise row.fault("measurement", f"{value:g} has no {observation.transformation}")
        for column, stated in (
            ("observableTransformation", observation.transformation),
            ("noiseDistribution", observation.distribution),
        ):
            if row.text(column, stated) != stated:
                raise row.fault(column, f"the observable table decides this, and has {stated!r}")
        before = "preequilibrationConditionId"
        return Measurement(
            observation.id,
            row.choice("simulationConditionId", self.conditions),
            time,
            value,
            row.choice(before, self.conditions) if row.cells.get(before) else None,
            *(self._overrides(row, kind, observation) for kind in _KINDS),
        )

    def _overrides(self, row: Row, kind: str, observation: Observation) -> tuple[Value, ...]:
        column = f"{kind}Parameters"
        values = row.values(column)
        wanted = _placeholders(kind, observation.id, " ".join(_names_in(observation)))
        given = {placeholder(kind, index + 1, observation.id) for index in range(len(values))}
        if wanted != given:
            raise row.fault(
                column,
                f"there are {len(values)} value(s), but the formulas of {observation.id!r} have "
                + (", ".join(sorted(wanted)) or f"no {placeholder(kind, 1, observation.id)}"),
            )
        _check_ids(row, column, values, self.named_parameters)
        return values

    def check_all_are_used(self, measurements: Iterable[Measurement]) -> None:
        """A misspelt id would leave the model's own value in force, and nothing would show it."""
        used: set[Value] = {name for each in self.observables.values() for name in _names_in(each)}
        used |= {value for each in self.conditions.values() for value in each.values()}
        used |= {value for each in measurements for value in each.overrides.values()}
        for name in self.added:
            if name not in used:
                cause = f"nothing uses it: {unknown('id', name, self.model.starts)}"
                if name in self.parameter_rows:
                    raise self.parameter_rows[name].fault("parameterId", cause)
                raise InputError(f"{self.columns[name].path}: a column, but {cause}")


def _names_in(observation: Observation) -> dict[str, None]:
    return names_in(observation.formula) | names_in(observation.noise)


def _placeholders(kind: str, observable: str, text: str) -> set[str]:
    return set(re.findall(rf"\b{placeholder(kind, '[0-9]+', observable)}\b", text))


def _check_ids(row: Row, column: str, values: Iterable[Value], known: Collection[str]) -> None:
    for value in values:
        if isinstance(value, str) and value not in known:
            raise row.fault(column, unknown("parameter", value, sorted(known)))
