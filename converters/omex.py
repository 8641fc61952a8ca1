"""COMBINE archives: SBML with a SED-ML time course, and any other files."""

import contextlib
import re
import tempfile
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from pathlib import Path, PurePosixPath
from typing import Any

from converters.errors import InputError, LimitError, UnsupportedError, abridged, warn
from converters.files import MAX_FILE_BYTES, read_text
from converters.network import Network
from converters.stiffness import absolute_tolerance, relative_tolerance
from converters.timecourse import TimeCourse

MAX_ENTRIES = 10_000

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
            Path(folder, name).write_text(text, encoding="utf-8")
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
    lists = {each.id: "listOfSpecies/sbml:species" for each in network.species}
    lists |= {each.id: "listOfCompartments/sbml:compartment" for each in network.compartments}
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
        kind = lists.get(name, "listOfParameters/sbml:parameter")
        variable.setTarget(f"/sbml:sbml/sbml:model/sbml:{kind}[@id='{name}']")
        curve = named(plot.createCurve(), f"curve_{index}")
        curve.setName(name)
        curve.setLogX(False)
        curve.setLogY(False)
        curve.setXDataReference("data_0")
        curve.setYDataReference(generator.getId())
    return str(libsedml.writeSedMLToString(document))


@contextlib.contextmanager
def unpacked_model(path: Path) -> Iterator[Path]:
    """The archive's one SBML model, in a scratch folder with the rest of the archive."""
    with tempfile.TemporaryDirectory(prefix="gibbsbridge-") as folder:
        try:
            with zipfile.ZipFile(path) as archive:
                _check_entries(archive.infolist(), path)
                archive.extractall(folder)
        except (
            zipfile.BadZipFile,
            OSError,
            RuntimeError,
            NotImplementedError,
            zlib.error,
        ) as error:
            raise InputError(f"{path}: the archive can't be read: {error}") from error
        files = sorted(each for each in Path(folder).rglob("*") if each.is_file())
        texts = {
            each: read_text(each)
            for each in files
            if each.suffix.lower() in (".xml", ".sbml", ".sedml")
        }
        models = [
            each
            for each, text in texts.items()
            if re.search(r"<(\w+:)?sbml\s", text[:8000]) and "<sedML" not in text[:8000]
        ]
        # A `comp` model's parts are SBML too.
        models = [
            m for m in models if not any(f'source="{m.name}"' in texts[other] for other in models)
        ]
        if len(models) != 1:
            found = abridged(each.name for each in models) or "none"
            raise UnsupportedError(
                f"{path}: an archive must hold one SBML model, but this has {found}; "
                "unzip it and name one"
            )
        if any("<listOfChanges" in text for text in texts.values()):
            warn(
                f"{path}: its SED-ML changes the model before running it; "
                "those changes are not applied"
            )
        yield models[0]


def _check_entries(entries: list[zipfile.ZipInfo], path: Path) -> None:
    if len(entries) > MAX_ENTRIES or sum(entry.file_size for entry in entries) > MAX_FILE_BYTES:
        raise LimitError(
            f"{path}: unpacks past the limit of {MAX_ENTRIES:,} files or {MAX_FILE_BYTES >> 20} MiB"
        )
    for entry in entries:
        name = PurePosixPath(entry.filename.replace("\\", "/"))
        if name.is_absolute() or ".." in name.parts or ":" in entry.filename:
            raise InputError(f"{path}: the entry {entry.filename!r} points outside the archive")
