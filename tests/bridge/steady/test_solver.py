"""Varying numbers gives what reading the model again would; and the command."""

import csv
import io
import pickle

import numpy as np
import pytest

import bridge
from bridge.steady import SteadySolver
from converters.errors import InputError
from tests.support import command


def varied_model(**more):
    """With `more` reactions that conserve X and Y, only the general solver takes it."""
    return bridge.Model(
        parameters={
            "N": 2,
            "e": [-9, -10],
            "dose": "80 nM",
            "J": "1 kT",
            "twice": "2*J",
            "most": 2,
            "f": 0.5,
        },
        species={"X": "dose", "Y": 0},
        complexes={
            "C": {
                "copies": "20 nM",
                "ligands": {"p": {"species": "X", "free_fraction": "f"}},
                "on": {"a[1..N]": 1e7},
                "energy": "sum((p + e[i])*a[i] for i in 1..N) + twice*a1*a[N]"
                " + inf*(sum(a) > most)",
            }
        },
        reactions=more,
    )


SCANS = [
    "dose=0,10nM,1uM",
    "dose=5,500",
    "X=0,3,70",
    "X=1nM,1uM",
    "X=dose,2*dose",
    "C=0,1nM,1uM",
    "J=-1,0,inf",
    "twice=1kT,2kT",
    "e=-8,-12",
    "e2=-8,inf",
    "f=0.1,1",
    "most=1,2",
    "volume=1e-15,3e-15",
    "RT=0.5,0.7",
    "temperature=280K,37°C",
]


def assert_as_if_set(model, scan):
    name, values = scan.split("=")
    found = bridge.steady_state(model, scan, units="nM").to_array()
    each = [model.with_values({name: value}) for value in values.split(",")]
    expected = [bridge.steady_state(one, units="nM").to_array() for one in each]
    assert not np.allclose(expected[0], expected[-1]) or name == "volume"
    np.testing.assert_allclose(found.T, expected, rtol=1e-7, atol=1e-12)


@pytest.mark.parametrize("scan", SCANS)
def test_a_scan_is_its_points_set_one_by_one(scan):
    assert_as_if_set(varied_model(), scan)


@pytest.mark.long
@pytest.mark.parametrize("scan", SCANS)
def test_so_it_is_in_the_general_solver(scan):
    assert_as_if_set(varied_model(swap={"equation": "X <-> Y", "k": [1, 2]}), scan)


@pytest.mark.long
@pytest.mark.parametrize("scan", ["X=3,70", "X=1nM,1uM", "dose=1e-8,1e-6", "e1=-8,-12"])
def test_so_it_is_for_a_network(scan):
    assert_as_if_set(bridge.load(bridge.to_sbml(varied_model())), scan)


def test_a_scan_of_a_size_has_gaps_for_the_sites_that_are_not_there():
    found = bridge.steady_state(varied_model(), "N=1,2")
    assert np.isnan(found["a2"].values).tolist() == [True, False]
    assert "gap" not in found.coords


def test_a_parameter_keeps_its_dimension_where_the_model_is_read_again():
    model = varied_model()
    solver = pickle.loads(pickle.dumps(SteadySolver(model, ["dose", "J"], ["X"])))
    found = solver.solve({"dose": 3e-8, "J": [1, np.inf]}).values["X"]
    models = [model.with_values(dose="30 nM", J=J) for J in (1, np.inf)]
    np.testing.assert_allclose(found, [bridge.steady_state(each)["X"] for each in models])


@pytest.mark.parametrize(
    ("name", "value", "cause"),
    [
        ("X", -1, "an amount must be finite and not negative"),
        ("dose", -1e-9, "an amount must be finite and not negative"),
        ("C", np.inf, "an amount must be finite"),
        ("f", 1.5, "can't be more than 1"),
        ("f", 0, "above zero"),
        ("RT", -0.6, "above zero"),
        ("e1", np.nan, "not a number"),
        ("e1", -np.inf, "minus infinity"),
        ("Z", 1, "unknown parameter or species 'Z'"),
    ],
)
def test_a_value_that_the_model_refuses_is_refused(name, value, cause):
    with pytest.raises(InputError, match=cause):
        SteadySolver(varied_model(), [name]).solve({name: [0.5, value]})


def test_values_must_match_the_names():
    solver = SteadySolver(varied_model(), ["X", "f"])
    with pytest.raises(InputError, match="a value for each of X, f"):
        solver.solve({"X": 1})
    with pytest.raises(InputError, match="one for each point"):
        solver.solve({"X": [1, 2], "f": [0.1, 0.2, 0.3]})


@pytest.mark.long
def test_the_command_writes_the_scan_and_then_the_columns_of_a_run():
    done = command("steady", "haemoglobin", "--scan", "O2=6uM,60uM", "--units", "uM")
    rows = list(csv.DictReader(io.StringIO(done.stdout)))
    assert (done.returncode, done.stderr) == (0, "")
    assert list(rows[0]) == ["O2_0", "O2", "s1", "s2", "s3", "s4", "T", "saturation"]
    assert [float(rows[1][name]) for name in ("O2_0", "O2")] == pytest.approx([6e-5, 23.65368])
