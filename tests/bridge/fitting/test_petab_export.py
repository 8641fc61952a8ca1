"""An exported problem has the likelihood of the model with its data, here and in pyPESTO."""

import math

import numpy as np
import pytest

import bridge
from bridge.fitting.free import free_parameters
from bridge.fitting.petab import fit_problem
from bridge.fitting.quantities import stated_in
from converters.errors import BridgeError
from converters.petab.reader import read_petab
from tests.conformance.suite import folder
from tests.converters.petab.problems import sbml
from tests.support import command

MEASUREMENTS = folder("MEASUREMENTS_DIR")


def receptor(fixed=True, copies="50 nM", **more):
    tables = {
        "parameters": {"e": -9.5, "J": "-1 kT", "k": "2e5 /M/s", "gain": 3},
        "species": {"X": {"initial": "100 nM", "fixed": fixed}},
        "complexes": {
            "R": {
                "ligands": {"p": "X"},
                "copies": copies,
                "on": {"a": "k", "b": "k"},
                "energy": "(p + e)*(a + b) + J*a*b",
            }
        },
        "observables": {"both": "a*b", "signal": "gain*(a + b)/R"},
    }
    return bridge.Model("receptor", **tables | more)


DOSES = [3000, 0, 10, 20, 40, 60, 80, 100, 200, 400, 800, 100]
TITRATION = {"X (nM)": DOSES, "signal": [6 * x / (x + 90) + 0.1 * (x % 3) for x in DOSES]}
COURSE = {
    "time (s)": [30, 5, 5, 60, 0, 20],
    "X (nM)": [300, 300, 300, 80, 80, 80],
    "signal": [4.1, 1.2, 1.4, 1.9, 0.1, math.nan],
    "signal_sd": [0.3, 0.1, 0.2, 0.3, 0.1, math.nan],
    "both (nM)": [22, 3, 4, 7, 0.5, 2],
}
WASH = [{"at": "25 s", "set": {"X": "5 nM"}}]
GREEK = {
    "parameters": {"ΔG": -9.0, "NA": 2.0},
    "species": {"λ": {"initial": "1 uM", "fixed": True}},
    "complexes": {"R": {"ligands": {"p": "λ"}, "on": {"a": 1e6}, "energy": "(p + ΔG)*a"}},
    "observables": {"θ": "NA*a"},
}

CASES = {
    "reservoir": lambda: (receptor(), TITRATION, "e,J,gain"),
    "pool": lambda: (receptor(False), TITRATION, "e,J"),
    "courses": lambda: (receptor(False), COURSE, "e,k"),
    "event": lambda: (receptor(events=WASH), COURSE, "e,k"),
    "event on formulas": lambda: (
        receptor(
            parameters={"e": -9.5, "J": "0.1*e", "k": "2e5 /M/s", "gain": 3, "c": "90 nM"},
            species={"X": {"initial": "2*c", "fixed": True}},
            events=[{"at": "25 s", "set": {"X": "[X]/10", "J": 0}}],
        ),
        {name: column for name, column in COURSE.items() if name != "X (nM)"}
        | {"gain": [3, 3, 3, 2, 2, 2]},
        "e,c",
    ),
    "pool by a formula": lambda: (receptor(False, copies="gain*20 nM"), COURSE, "e,gain"),
    "mixed": lambda: (receptor(), COURSE | {"time (s)": [math.inf, 5, 5, 60, 0, math.inf]}, "J,k"),
    "copies": lambda: (receptor(False), TITRATION | {"R (nM)": [20, 200] * 6}, "e"),
    "free amount": lambda: (receptor(False), TITRATION, "e,R"),
    "temperature": lambda: (receptor(), TITRATION | {"temperature (K)": [280, 320] * 6}, "e,J"),
    "volume": lambda: (receptor(False), COURSE | {"volume (fL)": [1, 1, 1, 3, 3, 3]}, "e"),
    "no condition": lambda: (receptor(), {"time": [1, 10, 100], "a": [1, 5, 20]}, "k,X"),
    "names": lambda: (bridge.Model(**GREEK), {"λ (uM)": [0.1, 1], "θ": [0.4, 1.7]}, "ΔG,NA"),
    "pairs": lambda: (
        bridge.load("kinase"),
        {"I (nM)": [0, 30, 30, 900], "R (uM)": [1, 1, 2, 2], "active (nM)": [160, 330, 800, 650]},
        "K_pair,f",
    ),
    "guests": lambda: (
        bridge.load("promoter"),
        {"time": [100, 100, math.inf], "IPTG (uM)": [10, 100, 100], "free": [0.08, 0.66, 0.7]},
        "K_op,e_AI",
    ),
    "driven": lambda: (
        bridge.load("proofreading"),
        {"Wrong (uM)": [1, 10], "wrong": [0.005, 0.05]},
        "k_act,K_w",
    ),
    "sbml": lambda: (
        bridge.load(sbml()),
        {"time": [0.05, 0.1, 0.1], "B": [1, 1, 8], "A": [5, 4, 6.5], "A_sd": [0.2, 0.2, 0.3]},
        "k1,a0",
    ),
}


def exported(case, folder, **options):
    """The problem; values for it away from the start; and the model's likelihood at both."""
    model, data, free = CASES[case]()
    bridge.save(model, folder, to="petab", data=data, free=free, **options)
    path = folder / "problem.yaml"
    parameters, table = free_parameters(model, free), read_petab(path).parameters
    moved = {p.name: stated_in(model, p.name).unit.written(1.07 * p.start) for p in parameters}
    there = bridge.fit(model.with_values(moved), data, evaluate=True)
    values = [1.07 * each.nominal for each in table[: len(moved)]] + list(there.noise.values())
    here = bridge.fit(model, data, evaluate=True)
    assert abs(here.log_likelihood - there.log_likelihood) > 0.01
    values = dict(zip((each.id for each in table), values, strict=True))
    return path, values, [here.log_likelihood, there.log_likelihood]


QUICK = ("pool", "event", "names", "sbml")


@pytest.mark.parametrize(
    "case", [c if c in QUICK else pytest.param(c, marks=pytest.mark.long) for c in CASES]
)
def test_it_reads_back(tmp_path, case):
    path, values, expected = exported(case, tmp_path)
    found = [fit_problem(path, evaluate=True, settings=s).log_likelihood for s in ({}, values)]
    assert found == pytest.approx(expected, rel=1e-6, abs=1e-6)


@pytest.mark.long
@pytest.mark.parametrize("case", CASES)
def test_in_pypesto(tmp_path, case):
    from tests.bridge.fitting.pypesto_tool import in_pypesto, validated

    path, values, expected = exported(case, tmp_path)
    problem = validated(path)
    objective = in_pypesto(problem).objective
    scaled = problem.scale_parameters(values)
    points = problem.x_nominal_scaled, [scaled[name] for name in problem.x_ids]
    found = [-objective(np.array(point)) for point in points]
    assert found == pytest.approx(expected, rel=1e-4, abs=1e-4)


@pytest.mark.long
def test_a_problem_of_the_library_is_taken(tmp_path):
    from tests.bridge.fitting.pypesto_tool import validated

    path, _, expected = exported("courses", tmp_path)
    found = bridge.fit(validated(path), evaluate=True)
    assert found.log_likelihood == pytest.approx(expected[0], rel=1e-6)


@pytest.mark.long
@pytest.mark.skipif(MEASUREMENTS is None, reason="MEASUREMENTS_DIR is not set")
def test_induction_by_the_command(tmp_path):
    source = MEASUREMENTS / "razo-mejia-2018"
    options = "--to", "petab", "--data", source / "o2_260.csv", "--free", "K_A,K_I"
    done = command("export", source / "model.toml", *options, "-o", tmp_path)
    assert "--until inf" in done.stderr
    fit = bridge.fit(tmp_path / "problem.yaml", starts=1)
    assert fit.log_likelihood == pytest.approx(191.592878, abs=1e-4)
    assert fit.parameters["K_A"].value == pytest.approx(139.764e-6, rel=1e-3)


def test_a_steady_state_comes_after_the_last_event(tmp_path):
    pulse = [{"at": "1e6 s", "set": {"X": "1 uM"}}, {"at": "2e6 s", "set": {"X": "100 nM"}}]
    bridge.save(receptor(events=pulse), tmp_path, to="petab", data={"signal": [3, 4]}, free="e")
    assert read_petab(tmp_path / "problem.yaml").measurements[0].time >= 2e8


def test_the_tables(tmp_path):
    path, _, expected = exported("reservoir", tmp_path, until="inf", bounds={"gain": (1, 5)})
    problem = read_petab(path)
    assert [(p.id, p.scale) for p in problem.parameters] == [
        *(("e", "lin"), ("J", "lin"), ("gain", "log10"), ("sd_signal", "log10"))
    ]
    assert (problem.parameters[2].lower, problem.parameters[2].upper) == (1, 5)
    assert problem.conditions["condition_02"] == {"X_dose": 1e-8}
    assert {each.time for each in problem.measurements} == {math.inf}
    assert bridge.fit(path, evaluate=True).log_likelihood == pytest.approx(expected[0], rel=1e-7)


@pytest.mark.parametrize(
    ("message", "change"),
    [
        ("needs measurements", {"data": None}),
        ("needs its free parameters", {"free": None}),
        ("only to --to petab", {"to": "sbml"}),
        ("--for does not apply", {"target": "copasi"}),
        ("no form 'variables'", {"form": "variables"}),
        ("the data have none", {"data": COURSE, "until": 5}),
        ("a column of the data sets it", {"free": "X"}),
        ("the free parameter volume: 'X' would not follow", {"free": "volume"}),
        (
            "the condition .*J: it changes which",
            {"data": TITRATION | {"J": [0, math.inf] * 6}, "free": "e"},
        ),
    ],
)
def test_refusal(tmp_path, message, change):
    options = {"to": "petab", "data": TITRATION, "free": "e"} | change
    with pytest.raises(BridgeError, match=message):
        bridge.save(receptor(), tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()


def test_the_data_are_not_overwritten(tmp_path):
    data = tmp_path / "measurements.tsv"
    data.write_text(text := "X (nM)\tsignal\n10\t1\n100\t3\n")
    with pytest.raises(BridgeError, match="this is an input"):
        bridge.save(receptor(), tmp_path, to="petab", data=data, free="e")
    assert [each.read_text() for each in tmp_path.iterdir()] == [text]
