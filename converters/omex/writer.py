"""An archive of SBML with a SED-ML time course, and any other files."""

import re
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from converters.errors import InputError
from converters.lowering.time_course import TimeCourse
from converters.lowering.tolerances import absolute_tolerance, relative_tolerance
from converters.network import Network
from converters.network.identifiers import escape
from converters.sbml.amount_readouts import amount_readouts

_FORMATS = "http://identifiers.org/combine.specifications/"
_TOML = "http://purl.org/NET/mediatypes/application/toml"
_SBML_FILE = "model.xml"

# Terms of the Kinetic Simulation Algorithm Ontology
_ALGORITHMS = {"ssa": "KISAO:0000029", "ode": "KISAO:0000560"}  # Gillespie's direct method; LSODA
_RELATIVE_TOLERANCE, _ABSOLUTE_TOLERANCE = "KISAO:0000209", "KISAO:0000211"


def write_omex(
    path: Path, sbml: str, network: Network, course: TimeCourse, others: Mapping[str, str]
) -> None:
    """`sbml` is the text of `network`. `others` are TOML files to go beside it, by name."""
    import libcombine  # only writing needs these two, and they are slow to load

    archive = libcombine.CombineArchive()
    files = {
        _SBML_FILE: (sbml, f"{_FORMATS}sbml"),
        "simulation.sedml": (_sedml(sbml, network, course), f"{_FORMATS}sed-ml"),
        **{name: (text, _TOML) for name, text in others.items()},
    }
    with tempfile.TemporaryDirectory(prefix="gibbsbridge-") as folder:
        for name, (text, kind) in files.items():
            Path(folder, name).write_text(text, encoding="utf-8", errors="replace")
            archive.addFile(str(Path(folder, name)), f"./{name}", kind, name.endswith(".sedml"))
        made = Path(folder, "archive.omex")
        if not archive.writeToFile(str(made)):
            raise InputError(f"{path}: libCombine could not write the archive")
        archive.cleanUp()
        path.write_bytes(made.read_bytes())


def _sedml(sbml: str, network: Network, course: TimeCourse) -> str:
    import libsedml

    document = libsedml.SedDocument(1, 3)
    namespace = re.findall(r'xmlns="([^"]*)"', sbml[:1000])[0]
    document.getNamespaces().add(namespace, "sbml")

    def named(element: Any, name: str) -> Any:
        element.setId(name)
        return element

    model = named(document.createModel(), "model")
    model.setLanguage("urn:sedml:language:sbml")
    model.setSource(_SBML_FILE)
    simulation = named(document.createUniformTimeCourse(), "time_course")
    simulation.setInitialTime(0.0)
    simulation.setOutputStartTime(0.0)
    simulation.setOutputEndTime(float(course.until))
    simulation.setNumberOfPoints(course.points - 1)
    algorithm = simulation.createAlgorithm()
    algorithm.setKisaoID(_ALGORITHMS[course.method])
    tolerances = {
        _RELATIVE_TOLERANCE: relative_tolerance(network),
        _ABSOLUTE_TOLERANCE: absolute_tolerance(network, per_volume=True),
    }
    for term, value in tolerances.items() if course.method == "ode" else ():
        setting = algorithm.createAlgorithmParameter()
        setting.setKisaoID(term)
        setting.setValue(f"{value:g}")
    task = named(document.createTask(), "task")
    task.setModelReference(model.getId())
    task.setSimulationReference(simulation.getId())
    plot, report = named(document.createPlot2D(), "plot"), named(document.createReport(), "report")
    ids = escape(network.ids)
    lists = {ids[each.id]: "listOfSpecies/sbml:species" for each in network.species}
    lists |= {ids[each.id]: "listOfCompartments/sbml:compartment" for each in network.compartments}
    readouts = {ids[species]: ids[name] for name, species in amount_readouts(network).items()}
    for index, name in enumerate(["time", *course.outputs]):
        generator = named(document.createDataGenerator(), f"data_{index}")
        generator.setName(name)
        variable = named(generator.createVariable(), f"value_{index}")
        variable.setTaskReference(task.getId())
        generator.setMath(libsedml.parseL3Formula(variable.getId()))
        column = named(report.createDataSet(), f"column_{index}")
        column.setLabel(name)
        column.setDataReference(generator.getId())
        if index == 0:
            variable.setSymbol("urn:sedml:symbol:time")
            continue
        target = readouts.get(name, name)
        kind = lists.get(target, "listOfParameters/sbml:parameter")
        variable.setTarget(f"/sbml:sbml/sbml:model/sbml:{kind}[@id='{target}']")
        curve = named(plot.createCurve(), f"curve_{index}")
        curve.setName(name)
        curve.setLogX(False)
        curve.setLogY(False)
        curve.setXDataReference("data_0")
        curve.setYDataReference(generator.getId())
    return str(libsedml.writeSedMLToString(document))
