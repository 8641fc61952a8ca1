import copy
import importlib
import pkgutil
import warnings

import numpy as np
import pysb
import pysb.examples
import pytest
from pysb.export import export
from pysb.simulator import ScipyOdeSimulator

import bridge
from tests.conformance.routes import in_roadrunner

NAMES = [
    m.name for m in pkgutil.iter_modules(pysb.examples.__path__) if not m.name.startswith("run_")
]


def example(name):
    pysb.core.SelfExporter.do_export = True  # the example `explicit` turns it off for all
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return copy.deepcopy(importlib.import_module(f"pysb.examples.{name}").model)


def in_pysb(model, times):
    options = {"rtol": 1e-10, "atol": 1e-12, "mxstep": 10**6}
    return ScipyOdeSimulator(
        model, times, integrator="lsoda", compiler="python", integrator_options=options
    ).run()


def assert_close(found, expected):
    """Each column to 1e-5 of its own largest value."""
    scale = np.abs(expected).max(axis=0)
    assert (np.abs(found - expected).max(axis=0) <= 1e-5 * scale + 1e-9).all()


@pytest.mark.filterwarnings("ignore:this model depends on time")
@pytest.mark.parametrize("name", NAMES)
def test_each_of_pysbs_examples_as_sbml_and_back(name):
    model, times = example(name), np.linspace(0, 100, 21)
    if not model.rules:
        with pytest.raises(bridge.InputError, match="has no rules"):
            bridge.load(model)
        return
    loaded = bridge.load(model)
    assert not model.reactions or name == "explicit"
    expected = in_pysb(model, times)
    ids, observed = [each.id for each in loaded.host.species], list(model.observables.keys())
    columns = np.column_stack([expected.species, *(expected.all[each] for each in observed)])
    sbml = bridge.to_sbml(loaded)
    assert_close(
        np.column_stack(list(in_roadrunner(sbml, ids + observed, times).values())), columns
    )
    again = in_pysb(bridge.to_pysb(sbml), times).all
    names = [each if each in again.dtype.names else f"{each}_" for each in ids + observed]
    assert_close(np.column_stack([again[each] for each in names]), columns)


@pytest.mark.parametrize("name", ["localfunc", "time", "move_connected", "michment"])
@pytest.mark.parametrize("kind", ["json", "pysb_flat", "bngl", "bng_net"])
def test_each_kind_of_file(name, kind, tmp_path):
    path = tmp_path / ("m.py" if kind == "pysb_flat" else "m.txt")
    path.write_text(export(example(name), kind))
    times = np.linspace(0, 5, 6)
    if (name, kind) == ("time", "pysb_flat"):  # PySB's exporter forgets to import it
        path.write_text("from pysb import time\nfrom sympy import exp\n" + path.read_text())
    loaded = bridge.load(path)
    result = bridge.simulate(loaded, 5, 6, "roadrunner")
    found = np.column_stack([result[each.id][0] for each in loaded.host.species])
    assert_close(found, in_pysb(example(name), times).species)


def test_our_own_export_through_json(tmp_path):
    """With negative parameters and a Piecewise, which PySB's own reader rejects."""
    tables = bridge.load("lac").to_dict() | {"events": [{"at": 5000, "set": {"e1": -24.4}}]}
    with pytest.warns(bridge.BridgeWarning, match="ODE solvers alone"):
        model = bridge.to_pysb(bridge.Model.from_dict(tables))
    (tmp_path / "m.json").write_text(export(model, "json"))
    found = bridge.simulate(tmp_path / "m.json", 9000, 3, outputs=["repression"])["repression"][
        0, 1:
    ]
    np.testing.assert_allclose(found, [2210.08, 5.63513], rtol=1e-5)


def test_a_file_that_fails_names_its_line(tmp_path):
    (tmp_path / "m.py").write_text(
        "from pysb import *\nModel()\nMonomer('A')\nRule('r', A() >> None, k)\n"
    )
    with pytest.raises(bridge.InputError, match=r"m\.py:4: running it failed: NameError"):
        bridge.load(tmp_path / "m.py")


def test_json_is_never_run(tmp_path):
    text = export(example("time"), "json").replace("kA_syn*exp(-time)", "exit(3)")
    with pytest.raises(bridge.UnsupportedError, match=r"the function exit\(\)"):
        bridge.load(text)


def test_total_rate_is_refused():
    model = example("michment")
    model.rules[0].total_rate = True
    with pytest.raises(bridge.UnsupportedError, match="has total_rate"):
        bridge.load(model)
