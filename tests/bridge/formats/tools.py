"""A model that uses any given names in every role, and its result in each real tool."""

import math
import runpy
import subprocess
import sys
import warnings
import zipfile
from xml.etree import ElementTree

import COPASI
import gillespy2
import libsbml
import libsedml
import numpy as np
import pysb
import roadrunner
from pysb.simulator import ScipyOdeSimulator

import bridge
from converters.bngl.bionetgen import require_bionetgen
from converters.gillespy2.solving import find_scons
from converters.sbml.bindings import reclaim_classes

ROLES = 7
"""Species, constant, computed parameter, observable, reaction, complex and site."""
START = 20_000


def model_of(names, name="m", notes=""):
    """`ROLES` names make one part, and every part feeds the species `Sink`."""
    tables = {key: {} for key in ("parameters", "observables", "reactions", "complexes")}
    tables["species"] = {"Sink": 0, "Unit": 1}
    for index in range(len(names) // ROLES):
        species, k, computed, seen, reaction, complex_, site = names[index * ROLES :][:ROLES]
        tables["species"][species] = START
        tables["parameters"] |= {k: 1 / (index + 1), computed: f"{k}/2"}
        tables["observables"][seen] = f"2*{species}"
        tables["complexes"][complex_] = {"on": {site: 1}, "energy": f"0*{site}"}
        tables["reactions"] |= {
            reaction: {"equation": f"{species} -> Sink", "k": k},
            f"Formula{index}": {
                "equation": f"{species} -> Sink",
                "rate": f"{computed}*{seen}*exp(Unit - 1)*abs(Unit)*Unit^0.5",
            },
            f"Catalysis{index}": {"equation": "-> Sink", "k": f"100*{site}"},
        }
    return bridge.Model(name, notes=notes, **tables)


def sink_of(names):
    """At time 1, in closed form."""
    occupied = 1 / 2 - (1 - math.exp(-2)) / 4
    parts = range(1, len(names) // ROLES + 1)
    return sum(START * (1 - math.exp(-2 / part)) + 100 * occupied for part in parts)


def check_sbml(text):
    assert not any(each.tag.endswith("}script") for each in ElementTree.fromstring(text).iter())
    reclaim_classes()
    document = libsbml.readSBMLFromString(text)
    document.setConsistencyChecks(libsbml.LIBSBML_CAT_UNITS_CONSISTENCY, False)
    document.checkConsistency()
    errors = map(document.getError, range(document.getNumErrors()))
    assert [e.getMessage() for e in errors if e.getSeverity() >= libsbml.LIBSBML_SEV_ERROR] == []


def in_roadrunner(model, folder, level=3):
    text = bridge.to_sbml(model, level=level)
    check_sbml(text)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Model id .* matches an attribute of RoadRunner")
        return roadrunner.RoadRunner(text).simulate(0, 1, 2, ["Sink"])[-1, 0]


def in_level_2(model, folder):
    return in_roadrunner(model, folder, level=2)


def _copasi_sink(opened):
    data = COPASI.CRootContainer.addDatamodel()
    try:
        assert opened(data)
        task = data.getTask("Time-Course")
        assert task.process(True)
        (sink,) = (e for e in data.getModel().getMetabolites() if e.getSBMLId() == "Sink")
        return sink.getValue()
    finally:
        COPASI.CRootContainer.removeDatamodel(data)


def in_copasi(model, folder):
    bridge.save(model, folder / "m.cps", until=1)
    assert not any(e.tag.endswith("}script") for e in ElementTree.parse(folder / "m.cps").iter())
    return _copasi_sink(lambda data: data.loadModel(str(folder / "m.cps")))


def in_an_archive(model, folder):
    bridge.save(model, folder / "m.omex", until=1)
    with zipfile.ZipFile(folder / "m.omex") as archive:
        check_sbml(archive.read("model.xml").decode())
        sedml = libsedml.readSedMLFromString(archive.read("simulation.sedml").decode())
    assert sedml.getNumErrors(libsedml.LIBSEDML_SEV_ERROR) == 0
    return _copasi_sink(lambda data: data.openCombineArchive(str(folder / "m.omex")))


def in_bionetgen(model, folder, form="states"):
    bridge.save(model, folder / "m.bngl", form=form)
    text = (folder / "m.bngl").read_bytes().decode("ascii")
    comments = text[: text.index("\nbegin model\n")].splitlines()
    assert all(line.startswith("# ") and line.isprintable() for line in comments)
    return by_bionetgen(folder / "m.bngl", "Sink")


def by_bionetgen(path, output):
    folder, text = path.parent, path.read_text()
    path.write_text(
        f'{text}generate_network({{overwrite=>1}})\nsimulate({{method=>"ode",t_end=>1,n_steps=>1}})\n'
    )
    done = subprocess.run(
        [*require_bionetgen("the test"), path.name], cwd=folder, capture_output=True, check=False
    )
    assert done.returncode == 0, done.stdout[-500:] + done.stderr[-500:]
    header, *_, last = path.with_suffix(".gdat").read_text().splitlines()
    return float(last.split()[header.split()[1:].index(output)])


def in_bionetgen_as_rules(model, folder):
    return in_bionetgen(model, folder, "states" if model.host else "rules")


def in_pysb(model, folder):
    bridge.save(model, folder / "m.py")
    # PySB puts each component into the module that made it, so that module has to be a real one.
    sys.modules["exported"] = module = type(sys)("exported")
    try:
        exec(compile((folder / "m.py").read_bytes(), "m.py", "exec"), vars(module))
        simulator = ScipyOdeSimulator(module.model, [0, 1], compiler="python")
        return simulator.run().observables["Sink"][-1]
    finally:
        pysb.SelfExporter.cleanup()
        del sys.modules["exported"]


def in_gillespy2(model, folder, method="ode"):
    bridge.save(model, folder / "m.py", to="gillespy2")
    return runpy.run_path(str(folder / "m.py"))["simulate"](1, 2, 1, method)["Sink"][-1]


def in_c_plus_plus(model, folder):
    return in_gillespy2(model, folder, "ssa")


def in_gillespy2s_importer(model, folder):
    bridge.save(model, folder / "m.xml", target="gillespy2")
    find_scons()
    imported, _ = gillespy2.import_SBML(str(folder / "m.xml"))
    imported.timespan(np.linspace(0, 1, 2))
    return gillespy2.ODESolver(imported).run()[0]["Sink"][-1]


def in_a_model_file(model, folder):
    bridge.save(model, folder / "m.toml")
    again = bridge.load(folder / "m.toml")
    assert (again.name, again.notes) == (model.name, model.notes)
    return in_roadrunner(again, folder)
