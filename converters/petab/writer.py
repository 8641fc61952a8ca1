"""A `Problem` as the texts of its files."""

import math
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from converters.network.expression import Expr, Op, Sym, rewrite, substitute
from converters.network.identifiers import escape
from converters.network.transform import renamed
from converters.petab.columns import CONDITIONS, MEASUREMENTS, OBSERVABLES, PARAMETERS
from converters.petab.formulas import formula_text
from converters.petab.index import Index, index_text
from converters.petab.problem import Problem, Value, concentrations, homes
from converters.petab.tables import EMPTY, cell_text, table_text
from converters.sbml.writer import write_sbml

INDEX = "problem.yaml"
FILES = Index(
    Path("model.xml"),
    [Path("parameters.tsv")],
    [Path("conditions.tsv")],
    [Path("observables.tsv")],
    [Path("measurements.tsv")],
)

_RESERVED = {"time", "true", "false", "inf", "infinity", "nan", "notanumber", "not"}
_RESERVED |= {"pi", "exponentiale", "avogadro"}

Cells = dict[str, Value]


def is_reserved(name: str) -> bool:
    """In a table or a formula, some tool would take it for something other than an id."""
    return name.lower() in _RESERVED or name in (*EMPTY, *CONDITIONS.required, *CONDITIONS.optional)


def petab_texts(problem: Problem) -> dict[str, str]:
    """By file name, with the YAML file last. The problem is one of ours, which has no priors."""
    writer = _Writer(problem)
    tables = (
        (FILES.parameters, writer.parameters(), PARAMETERS),
        (FILES.conditions, writer.conditions(), CONDITIONS),
        (FILES.observables, writer.observables(), OBSERVABLES),
        (FILES.measurements, writer.measurements(), MEASUREMENTS),
    )
    return {
        FILES.model.name: write_sbml(renamed(problem.network, writer.ids)),
        **{path.name: table_text(list(rows), kind.required) for (path,), rows, kind in tables},
        INDEX: index_text(FILES),
    }


class _Writer:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        names = [*problem.network.ids, *(each.id for each in problem.parameters)]
        self.ids = escape(dict.fromkeys([*names, *problem.observables]), is_reserved)

    def _value(self, value: Value) -> Value:
        return self.ids[value] if isinstance(value, str) else value

    def _listed(self, values: Sequence[Value]) -> str:
        return ";".join(cell_text(self._value(each)) for each in values)

    def _formula(self, formula: Expr) -> str:
        network = self.problem.network
        spelled: Mapping[Expr, Expr] = {
            **{meaning: Sym(name) for name, meaning in concentrations(network).items()},
            **{Sym(name): Op("mul", (Sym(name), size)) for name, size in homes(network).items()},
        }
        symbols = {old: Sym(new) for old, new in self.ids.items()}
        return formula_text(substitute(rewrite(formula, spelled.get), symbols))

    def parameters(self) -> Iterator[Cells]:
        for each in self.problem.parameters:
            yield {
                "parameterId": self.ids[each.id],
                "parameterScale": each.scale,
                "lowerBound": each.lower,
                "upperBound": each.upper,
                "nominalValue": each.nominal,
                "estimate": float(each.estimated),
            }

    def conditions(self) -> Iterator[Cells]:
        for name, cells in self.problem.conditions.items():
            yield {"conditionId": name, **{self.ids[c]: self._value(v) for c, v in cells.items()}}

    def observables(self) -> Iterator[Cells]:
        for each in self.problem.observables.values():
            yield {
                "observableId": self.ids[each.id],
                "observableFormula": self._formula(each.formula),
                "observableTransformation": each.transformation,
                "noiseFormula": self._formula(each.noise),
                "noiseDistribution": each.distribution,
            }

    def measurements(self) -> Iterator[Cells]:
        for each in self.problem.measurements:
            yield {
                "observableId": self.ids[each.observable],
                "preequilibrationConditionId": each.preequilibration or math.nan,
                "simulationConditionId": each.condition,
                "time": each.time,
                "measurement": each.value,
                "observableParameters": self._listed(each.observable_parameters),
                "noiseParameters": self._listed(each.noise_parameters),
            }
