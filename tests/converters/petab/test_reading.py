"""What the reader takes, and what it refuses by name."""

import math

import pytest

from converters.errors import BridgeError, BridgeWarning, InputError, UnsupportedError
from converters.network.expression import number
from converters.petab.formulas import read_formula
from converters.petab.reader import read_petab
from tests.converters.petab.problems import TABLES, assign, parameter, write_problem

MEASURED = "observableId | simulationConditionId | time | measurement"
OBSERVED = "observableId | observableFormula | noiseFormula"
FREED = "parameterId | parameterScale | lowerBound | upperBound | nominalValue | estimate"

X, Y = 0.7, 3.0
FORMULAS = {
    "-y^2": -9,
    "2^y^2": 512,
    "2^-x": 2**-X,
    "y/x/2 - 1e-1 - x": Y / X / 2 - 0.1 - X,
    "log(y) + ln(y) + log10(y) + log2(y)": 2 * math.log(Y) + math.log10(Y) + math.log2(Y),
    "log(y, 2)": math.log2(Y),
    "pow(y, x) + sqrt(y) + abs(-x) + exp(x)": Y**X + Y**0.5 + X + math.exp(X),
    "sign(-x) + 2*sign(y) + min(x, y) + 2*max(x, y)": 1 + X + 2 * Y,
    "piecewise(1, x > y, 2, x < y && y == 3, 4)": 2,
    "piecewise(1, !(x < y) || false, 5)": 5,
    "sec(x) + 2*csc(x) + 3*cot(x)": 1 / math.cos(X) + 2 / math.sin(X) + 3 / math.tan(X),
    "arccot(y) + 2*arcsech(x) + 3*arcsinh(x)": math.atan(1 / Y)
    + 2 * math.acosh(1 / X)
    + 3 * math.asinh(X),
    "x*time": 2 * X,
}


@pytest.mark.parametrize(("text", "expected"), [*FORMULAS.items(), ("y**2", 9)])
def test_formula(text, expected):
    assert number(read_formula(text, "xy"), {"x": X, "y": Y}, 2.0) == pytest.approx(expected)


@pytest.mark.long
def test_the_library_reads_the_formulas_alike():
    from petab.v1.math import sympify_petab

    for text, expected in FORMULAS.items():
        formula = sympify_petab(text)
        values = {s: {"x": X, "y": Y, "time": 2}[s.name] for s in formula.free_symbols}
        assert float(formula.subs(values)) == pytest.approx(expected), text


def test_ids_mean_nothing_but_themselves():
    values = {"lambda": 2, "E": 3, "pi": 5, "gamma": 7, "exp": 11}
    assert number(read_formula("lambda*E*pi*gamma*exp*exp(0)", values), values) == 2310


@pytest.mark.parametrize(
    "text",
    ["__import__('pathlib').Path('{}').touch()", "open('{}', 'w')", "A.real", "[A][0]", "A if A"],
)
def test_python_is_not_run(tmp_path, text):
    mark = tmp_path / "mark"
    path = write_problem(tmp_path, observables=f"{OBSERVED} \n y | {text.format(mark)} | 1")
    with pytest.raises(BridgeError, match=r"observables\.tsv:2: observableFormula: can't read"):
        read_petab(path)
    assert not mark.exists()


def test_several_files_of_each_kind(tmp_path):
    path = write_problem(
        tmp_path,
        parameters=[TABLES["parameters"], f"{FREED} \n k2 | lin | 0 | 10 | 0.4 | 1"],
        conditions=["conditionId | a0 \n c0 | 4", "B | conditionId \n 6 | c1"],
        observables=[TABLES["observables"], f"{OBSERVED} \n z | B | 1"],
        measurements=[TABLES["measurements"], f"{MEASURED} \n z | c1 | inf | 2"],
    )
    problem = read_petab(path)
    assert [each.id for each in problem.parameters] == ["k1", "k2"]
    assert problem.conditions == {"c0": {"a0": 4}, "c1": {"B": 6}}
    assert [each.time for each in problem.measurements] == [0, 1, math.inf]
    assert len(problem.files) == 10


def test_tables_as_a_spreadsheet_saves_them(tmp_path):
    path = write_problem(tmp_path)
    clean = read_petab(path)
    table = tmp_path / "measurements.tsv"
    text = table.read_text().replace("\n", "\t\r\n").replace("c0", '"c0"')
    table.write_bytes(f"{text}\t\t\r\n".encode("utf-16"))
    assert read_petab(path).measurements == clean.measurements


def test_a_further_column_is_named(tmp_path):
    path = write_problem(tmp_path, measurements=f"{MEASURED} | | plate \n y | c0 | 0 | 1 | 2 | 7")
    with pytest.warns(BridgeWarning, match="not used: column 5, plate"):
        read_petab(path)


def ruled(model):
    parameter(model, "total", constant=False)
    assign(model.createAssignmentRule(), "total", "A + B")


def local(model):
    element = model.getReaction(0).getKineticLaw().createLocalParameter()
    element.setId("k1")
    element.setValue(1)


def measured(more, cells):
    return {"measurements": f"{MEASURED}{more} \n {cells}"}


def freed(cells, more=""):
    return {"parameters": f"{FREED}{more} \n {cells}"}


PRIOR = " | objectivePriorType | objectivePriorParameters"
FAULTS = {
    "PEtab version 2.0.0 is not": {"keys": {"format_version": "2.0.0"}},
    "extensions are not": {"keys": {"extensions": {"sciml": {"version": 1}}}},
    "several problems": {"keys": {"problems": [{"a": 1}, {"a": 2}]}},
    "several models": {"files": {"sbml_files": ["model.xml", "other.xml"]}},
    "PySB models": {"files": {"model_files": {"m": {"language": "pysb"}}}},
    "mapping tables": {"files": {"mapping_files": ["conditions.tsv"]}},
    "is a URL": {"files": {"sbml_files": ["file:///model.xml"]}},
    "did you mean 'condition_files'": {"files": {"conditions_file": ["conditions.tsv"]}},
    "there is no file": {"files": {"condition_files": ["absent.tsv"]}},
    "listed twice": {"files": {"measurement_files": ["measurements.tsv", "./measurements.tsv"]}},
    "measurement_files is missing": {"files": {"measurement_files": []}},
    "there are no measurements": {"measurements": MEASURED},
    "separated by tabs": {"measurements": MEASURED.replace(" | ", ",")},
    "no column 'time'; is it 'Time'": {"measurements": MEASURED.replace("time", "Time")},
    "'time' is there 2 times": measured(" | time", "y | c0 | 0 | 1 | 2"),
    "past the last column": measured("", "y | c0 | 0 | 1 | 2"),
    "tsv:2: measurement: '1,5' is not a number": measured("", "y | c0 | 0 | 1,5"),
    "measurement: the cell is empty": measured("", "y | c0 | 0 | NaN"),
    "can't be negative": measured("", "y | c0 | -1 | 1"),
    "simulationConditionId: unknown value 'c1'": measured("", "y | c1 | 0 | 1"),
    "observableId: unknown value 'z'": measured("", "z | c0 | 0 | 1"),
    "have no noiseParameter1_y": measured(" | noiseParameters", "y | c0 | 0 | 1 | 0.1"),
    "censored": measured(" | censoringBounds", "y | c0 | 0 | 1 | 3"),
    "observable table decides": measured(" | noiseDistribution", "y | c0 | 0 | 1 | laplace"),
    "did you mean 'preequilibrationConditionId'": measured(
        " | preEquilibrationCondition", "y | c0 | 0 | 1 | c0"
    ),
    "0 has no log": {
        "observables": f"{OBSERVED} | observableTransformation \n y | A | 1 | log",
        **measured("", "y | c0 | 0 | 0"),
    },
    "0 value.*have observableParameter1_y": {
        "observables": f"{OBSERVED} \n y | observableParameter1_y*A | 1"
    },
    "noiseParameters: unknown parameter 'sd'": {
        "observables": f"{OBSERVED} \n y | A | noiseParameter1_y",
        **measured(" | noiseParameters", "y | c0 | 0 | 1 | sd"),
    },
    "unknown name 'a'; did you mean 'A'": {"observables": f"{OBSERVED} \n y | a | 1"},
    r"erf\(\)": {"observables": f"{OBSERVED} \n y | erf(A) | 1"},
    "add parentheses": {"observables": f"{OBSERVED} \n y | A>1||A>2&&B>1 | 1"},
    "unknown value 'cauchy'": {
        "observables": f"{OBSERVED} | noiseDistribution \n y | A | 1 | cauchy"
    },
    "'A' is an id of the model": {"observables": f"{OBSERVED} \n A | A | 1"},
    "'c0' is also at": {"conditions": "conditionId | a0 \n c0 | 1 \n c0 | 2"},
    "nothing uses it: unknown id 'a_0'": {"conditions": "conditionId | a_0 \n c0 | 1"},
    "a0: unknown parameter 'dose'": {"conditions": "conditionId | a0 \n c0 | dose"},
    "neither a number nor an id": {"conditions": "conditionId | a0 \n c0 | 2*k1"},
    "column of the condition table too": {"conditions": "conditionId | k1 \n c0 | 1"},
    "total: it can't be set": {"conditions": "conditionId | total \n c0 | 1", "change": ruled},
    "'total' can't be set": {**freed("total | lin | 0 | 1 | 1 | 1"), "change": ruled},
    "unknown id 'from_A_k1'": {**freed("from_A_k1 | lin | 0 | 1 | 1 | 1"), "change": local},
    "did you mean 'k1'": freed("K1 | lin | 0 | 1 | 1 | 1"),
    "'A' is in the model, but is no parameter": freed("A | lin | 0 | 1 | 1 | 1"),
    "above the upper bound": freed("k1 | lin | 2 | 1 | 1 | 1"),
    "bounds are positive": freed("k1 | log | -2 | 1 | 1 | 1"),
    "nominalValue: the cell is empty": freed("k1 | lin | 0 | 1 | | 0"),
    "it is 0 or 1": freed("k1 | lin | 0 | 1 | 1 | yes"),
    "takes two numbers": freed("k1 | lin | 0 | 1 | 1 | 1 | normal | 1", PRIOR),
    "a positive scale": freed("k1 | lin | 0 | 1 | 1 | 1 | normal | 1;0", PRIOR),
}


@pytest.mark.parametrize("message", FAULTS)
def test_fault(tmp_path, message):
    with pytest.raises((InputError, UnsupportedError), match=message):
        read_petab(write_problem(tmp_path, **FAULTS[message]))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "the file is empty"),
        ("a: [1", "not valid YAML"),
        ("- 1", "not a PEtab problem"),
        ("name: build", "no format_version"),
        ("format_version: 1\nformat_version: 1", "given twice"),
        ("format_version: !!python/object/apply:os.getcwd [1]", "one name or number"),
    ],
)
def test_other_yaml(tmp_path, text, message):
    (tmp_path / "other.yaml").write_text(text)
    with pytest.raises(InputError, match=message):
        read_petab(tmp_path / "other.yaml")
