"""PEtab problems are scored and fitted, against closed forms and published values."""

import csv
import json
import math
import pickle

import libsbml
import numpy as np
import pytest
import yaml
from scipy import optimize, stats

import bridge
from bridge.fitting.petab.likelihood import Likelihood
from bridge.fitting.petab.simulation import Simulation
from bridge.fitting.problem import Parameter
from bridge.fitting.search import search
from converters.errors import BridgeError
from converters.petab.reader import read_petab
from tests.conformance.suite import folder
from tests.converters.petab.problems import TABLES, a_at, assign, parameter, write_problem
from tests.support import command

PETAB = folder("PETAB_DIR")
needs_petab = pytest.mark.skipif(PETAB is None, reason="PETAB_DIR is not set")
CASES = sorted(PETAB.glob("suite/*/_????.yaml")) if PETAB else [None]

MEASURED = "observableId | simulationConditionId | time | measurement"
AFTER = f"{MEASURED} | preequilibrationConditionId"
OBSERVED = "observableId | observableFormula | noiseFormula"
FREED = "parameterId | parameterScale | lowerBound | upperBound | nominalValue | estimate"


def published(name):
    return PETAB / name / f"{name}.yaml"


def predicted(path):
    problem = read_petab(path)
    values = [each.nominal for each in problem.parameters if each.estimated]
    return Simulation(problem).predict(np.array([values]))


def assert_simulated(path, expected):
    np.testing.assert_allclose(predicted(path).simulated[0], expected, rtol=1e-7)


@needs_petab
@pytest.mark.parametrize("path", CASES, ids=lambda path: path and path.parent.name)
def test_suite(path):
    solution = yaml.safe_load(path.with_name(f"{path.stem}_solution.yaml").read_text())
    fit = bridge.fit(path, evaluate=True)
    assert fit.log_likelihood == pytest.approx(solution["llh"], abs=1e-6)
    assert fit.chi2 == pytest.approx(solution["chi2"], abs=1e-6)
    with path.with_name(solution["simulation_files"][0]).open() as file:
        rows = csv.DictReader(file, delimiter="\t")
        assert_simulated(path, [float(row["simulation"]) for row in rows])


@needs_petab
def test_boehm():
    fit = bridge.fit(published("Boehm_JProteomeRes2014"), evaluate=True)
    assert fit.log_likelihood == pytest.approx(-138.221997, abs=1e-5)


@needs_petab
@pytest.mark.long
def test_a_search_ends_where_the_solvers_rounding_is_all_that_is_left():
    problem = read_petab(published("Boehm_JProteomeRes2014"))
    rows = (each for each in problem.parameters if each.estimated)
    free = [Parameter(p.id, p.nominal, p.lower, p.upper, logarithmic=True) for p in rows]
    estimation = Likelihood(Simulation(problem)).estimation(free)
    found = search(estimation, estimation.start)
    assert found.finished
    assert found.cost == pytest.approx(138.222, abs=1e-4)


@needs_petab
@pytest.mark.long
def test_boehm_is_fitted():
    fit = bridge.fit(published("Boehm_JProteomeRes2014"), starts=2, jobs=1)
    assert fit.log_likelihood == pytest.approx(-138.222, abs=1e-3)
    assert (fit.converged, fit.agreeing, fit.missed) == (True, 2, ())
    assert not fit.parameters["k_imp_homo"].identifiable
    assert fit.parameters["k_exp_hetero"].error is None
    assert fit.parameters["k_phos"].identifiable


@pytest.mark.long
def test_the_command(tmp_path):
    path, plot = write_problem(tmp_path), tmp_path / "fit.png"
    done = command("fit", path, "--evaluate", "--json", "--set", "k1=2", "--plot", plot)
    expected = stats.norm([2, a_at(1, k1=2)], 0.5).logpdf([1.7, 1.1]).sum()
    assert json.loads(done.stdout)["log_likelihood"] == pytest.approx(expected)
    assert plot.read_bytes().startswith(b"\x89PNG")


@needs_petab
@pytest.mark.long
def test_blasi_is_fitted():
    fit = bridge.fit(published("Blasi_CellSystems2016"), jobs=1)
    assert fit.log_likelihood == pytest.approx(1090.5618, abs=1e-3)
    assert fit.parameters["sigma"].value == pytest.approx(0.253210, abs=1e-5)
    assert fit.converged


def test_placeholders_differ_from_row_to_row(tmp_path):
    path = write_problem(
        tmp_path,
        parameters=TABLES["parameters"] + "\n gain | log | 1 | 9 | 4 | 1 \n sd | lin | | | 0.2 | 0",
        observables=f"""{OBSERVED}
            y | observableParameter1_y*A + observableParameter2_y | noiseParameter1_y*y""",
        measurements=f"""{MEASURED} | observableParameters | noiseParameters
            y | c0 | 1 | 1 | 10;1 | 0.1
            y | c0 | 0 | 1 | gain;2 | sd
            y | c0 | 1 | 1 | 15;3 | 0.3
            y | c0 | inf | 1 | gain;k2 | 0.4""",
    )
    expected = np.array([10 * a_at(1) + 1, 10, 15 * a_at(1) + 3, 4 * a_at(math.inf) + 0.4])
    assert_simulated(path, expected)
    np.testing.assert_allclose(predicted(path).sigmas[0], expected * [0.1, 0.2, 0.3, 0.4], 1e-7)


def in_amounts(model):
    """B's symbol is its amount, and so is its initial value."""
    species = model.getSpecies("B")
    species.setHasOnlySubstanceUnits(True)
    species.setInitialAmount(3)
    model.getReaction("from_B").getKineticLaw().setMath(libsbml.parseL3Formula("k2*B"))


@pytest.mark.parametrize(
    ("change", "cells", "a", "b"),
    [
        (None, "NaN | | | ", 2, 1),
        (None, "4 | | | ", 4, 1),
        (None, "4 | 5 | 6 | ", 5, 6),
        (None, "k2 | | a0 | ", 0.4, 0.4),
        (None, "4 | | A | 7", 4, 4),
        (None, " | | | 7", 2, 1),
        (in_amounts, " | | | 6", 2, 0.5),
        (in_amounts, " | 5 | 12 | 6", 5, 2),
    ],
)
def test_condition(tmp_path, change, cells, a, b):
    path = write_problem(
        tmp_path, change, conditions=f"conditionId | a0 | A | B | cell \n c0 | {cells}"
    )
    assert_simulated(path, [a, a_at(1, a, b)])


def by_rate_rules(model):
    """A stays a species, and B becomes a parameter."""
    model.getListOfReactions().clear()
    model.removeSpecies("B")
    parameter(model, "B", 1, constant=False)
    assign(model.createRateRule(), "A", "k2*B - k1*A")
    assign(model.createRateRule(), "B", "k1*A - k2*B")


SETTLED = a_at(math.inf, 6, 1, 0.1)


@pytest.mark.parametrize(
    ("change", "cells", "a", "b"),
    [
        (None, "9 | | | ", SETTLED, 7 - SETTLED),
        (None, " | 5 | NaN | ", 5, 7 - SETTLED),
        (None, " | | k2 | 12", SETTLED, 0.4),
        (in_amounts, " | | | 12", SETTLED, (7 - SETTLED) / 4),
        (by_rate_rules, " | 5 | NaN | ", 5, 7 - SETTLED),
        (by_rate_rules, " | | 5 | ", SETTLED, 5),
    ],
)
def test_preequilibration(tmp_path, change, cells, a, b):
    path = write_problem(
        tmp_path,
        change,
        parameters=f"{FREED} \n k2 | lin | 0 | 10 | 0.4 | 1",
        conditions=f"conditionId | k1 | a0 | A | B | cell \n c0 | 0.9 | {cells} \n pre | 0.1 | 6",
        measurements=AFTER + "".join(f"\n y | c0 | {t} | 1 | pre" for t in (0, 1, "inf")),
    )
    assert_simulated(path, [a_at(time, a, b) for time in (0, 1, math.inf)])


def test_a_stimulus_that_fades_in_the_preequilibration(tmp_path):
    def fed(model):
        reaction = model.getReaction("from_A")
        reaction.getListOfReactants().clear()
        reaction.getKineticLaw().setMath(libsbml.parseL3Formula("cell*exp(-k1*time)"))

    path = write_problem(tmp_path, fed, measurements=f"{AFTER} \n y | c0 | 0 | 1 | c0")
    assert_simulated(path, [3 + 1 / 0.9])


def test_a_stimulus_that_is_off_in_the_preequilibration(tmp_path):
    def stimulated(model):
        parameter(model, "dose")
        parameter(model, "k", constant=False)
        assign(model.createAssignmentRule(), "k", "k1 + dose*piecewise(1, time >= 2, 0)")
        model.getReaction("from_A").getKineticLaw().setMath(libsbml.parseL3Formula("cell*k*A"))

    path = write_problem(
        tmp_path,
        stimulated,
        conditions="conditionId | dose \n c0 | 2 \n pre | 0",
        observables=f"{OBSERVED} \n y | A*k + time | 1",
        measurements=f"{AFTER} \n y | c0 | 1 | 1 | pre \n y | c0 | 2.5 | 1 | pre \n y | c0 | 1 | 1",
    )
    a = a_at(math.inf)
    assert_simulated(path, [a * 0.9 + 1, a_at(0.5, a, 3 - a, 2.9) * 2.9 + 2.5, a_at(1) * 0.9 + 1])


@pytest.mark.parametrize(
    ("condition", "when"), [("time >= when", 0.6), ("A < when", a_at(0.6))], ids=["time", "state"]
)
def test_an_event_whose_trigger_the_condition_gives(tmp_path, condition, when):
    def washed(model):
        parameter(model, "when", 100)
        event = model.createEvent()
        event.setUseValuesFromTriggerTime(True)
        trigger = event.createTrigger()
        trigger.setInitialValue(True)
        trigger.setPersistent(True)
        trigger.setMath(libsbml.parseL3Formula(condition))
        assign(event.createEventAssignment(), "B", "0.25")

    path = write_problem(tmp_path, washed, conditions=f"conditionId | when \n c0 | {when}")
    assert_simulated(path, [2, a_at(0.4, a_at(0.6), 0.25)])


@pytest.mark.parametrize("distribution", ["normal", "laplace"])
@pytest.mark.parametrize("scale", ["lin", "log", "log10"])
def test_noise(tmp_path, scale, distribution):
    columns = f"{OBSERVED} | observableTransformation | noiseDistribution"
    path = write_problem(
        tmp_path, observables=f"{columns} \n y | A | 0.5 | {scale} | {distribution}"
    )
    measured, simulated = [1.7, 1.1], np.array([2, a_at(1)])
    width = 0.5 * (math.log(10) if scale == "log10" else 1)
    if scale == "lin":
        density = (stats.norm if distribution == "normal" else stats.laplace)(simulated, width)
    elif distribution == "normal":
        density = stats.lognorm(width, scale=simulated)
    else:
        density = stats.loglaplace(1 / width, scale=simulated)
    expected = density.logpdf(measured).sum()
    assert bridge.fit(path, evaluate=True).log_likelihood == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("step", [1, 1e-3])
@pytest.mark.parametrize("time", [1, math.inf])
def test_points_that_share_a_run_and_points_that_do_not(tmp_path, step, time):
    """Close points also take their steady states from the first, with totals of their own."""
    more = "".join(f"\n {name} | lin | 0 | 9 | 1 | 1" for name in ("early", "late", "gain"))
    path = write_problem(
        tmp_path,
        parameters=TABLES["parameters"] + more,
        conditions="conditionId | a0 | B \n pre | early | \n c0 | | late",
        observables=f"{OBSERVED} \n y | gain*A | 1",
        measurements=f"{AFTER} \n y | c0 | {time} | 1 | pre",
    )
    points = np.vstack([np.ones(5), 1 + step * np.eye(5)])
    expected = [
        gain * a_at(time, a_at(math.inf, early, 1, k1, k2), late, k1, k2)
        for k1, k2, early, late, gain in points
    ]
    simulation = pickle.loads(pickle.dumps(Simulation(read_petab(path))))
    np.testing.assert_allclose(simulation.predict(points).simulated[:, 0], expected, rtol=1e-7)


@pytest.mark.parametrize(
    ("prior", "log_density"),
    [
        (" | ", lambda k: 0),
        ("normal | 2;0.3", stats.norm(2, 0.3).logpdf),
        ("laplace | 2;0.3", stats.laplace(2, 0.3).logpdf),
        ("logNormal | 1;0.5", stats.lognorm(0.5, scale=math.e).logpdf),
        ("parameterScaleNormal | 1;0.5", lambda k: stats.norm(1, 0.5).logpdf(math.log10(k))),
        ("parameterScaleUniform | 0.5;2", lambda k: -1e6 * max(10**0.5 - k, 0)),
    ],
)
def test_fit_with_a_prior(tmp_path, prior, log_density):
    """The estimate maximises the posterior. The log-likelihood stays that of the data."""
    path = write_problem(
        tmp_path,
        parameters=f"""{FREED} | objectivePriorType | objectivePriorParameters
            k1 | log10 | 0.01 | 10 | | 1 | {prior}
            k2 | lin | | | 0.4 | 0""",
        observables=f"{OBSERVED} \n y | A | 0.2",
    )

    def log_likelihood(k):
        return stats.norm([2, a_at(1, k1=k)], 0.2).logpdf([1.7, 1.1]).sum()

    best = optimize.minimize_scalar(
        lambda k: -log_likelihood(k) - log_density(k), bounds=(0.01, 10), options={"xatol": 1e-8}
    ).x
    fit = bridge.fit(path, starts=1)
    assert fit.parameters["k1"].value == pytest.approx(best, rel=1e-3)
    assert fit.log_likelihood == pytest.approx(log_likelihood(fit.parameters["k1"].value), abs=1e-6)
    assert len(fit.residuals) == 2


def growing(model):
    model.getSpecies("A").setBoundaryCondition(True)
    model.removeReaction("from_B")


FAULTS = {
    "'k1' has no nominal value": {"parameters": f"{FREED} \n k1 | lin | 0 | 1 | | 1"},
    "at time 0: the noise is -1": {"observables": f"{OBSERVED} \n y | A | 1 - A"},
    "at time 0: its formula gives inf": {"observables": f"{OBSERVED} \n y | A/time | 1"},
    "gives -2, which has no log": {
        "observables": f"{OBSERVED} | observableTransformation \n y | -A | 1 | log"
    },
    "'shift' has no value in the model, or in condition 'c0'": {
        "observables": f"{OBSERVED} \n y | A + shift | 1",
        "conditions": "conditionId | shift \n c0 | \n c1 | 2",
    },
    "condition 'c0': defined in a cycle": {"conditions": "conditionId | a0 \n c0 | A"},
    "which changes in the pre-equilibration": {
        "conditions": "conditionId | B \n c0 | A",
        "measurements": f"{AFTER} \n y | c0 | 1 | 1 | c0",
    },
    "condition 'c0': .*B": {"change": growing, "measurements": f"{MEASURED} \n y | c0 | inf | 1"},
}


@pytest.mark.parametrize("message", FAULTS)
def test_what_has_no_likelihood_is_named(tmp_path, message):
    with pytest.raises(BridgeError, match=message):
        bridge.fit(write_problem(tmp_path, **FAULTS[message]), evaluate=True)
