"""Small PEtab problems around A ⇌ B, whose solution is known."""

import math

import libsbml
import yaml

TABLES = {
    "parameters": """
        parameterId | parameterScale | lowerBound | upperBound | nominalValue | estimate
        k1 | log10 | 0.01 | 10 | 0.9 | 1
        k2 | lin | 0 | 10 | 0.4 | 1""",
    "conditions": "conditionId \n c0",
    "observables": "observableId | observableFormula | noiseFormula \n y | A | 0.5",
    "measurements": """
        observableId | simulationConditionId | time | measurement
        y | c0 | 0 | 1.7
        y | c0 | 1 | 1.1""",
}


def a_at(time, a=2.0, b=1.0, k1=0.9, k2=0.4):
    """The concentration of A, from those at time 0."""
    end = (a + b) * k2 / (k1 + k2)
    return end + (a - end) * math.exp(-(k1 + k2) * time)


def parameter(model, name, value=None, constant=True):
    element = model.createParameter()
    element.setId(name)
    element.setConstant(constant)
    if value is not None:
        element.setValue(value)


def assign(element, name, formula):
    (element.setSymbol if hasattr(element, "setSymbol") else element.setVariable)(name)
    element.setMath(libsbml.parseL3Formula(formula))


def sbml(change=None):
    """In a compartment of size 3, so that amounts and concentrations can't be confused."""
    document = libsbml.SBMLDocument(3, 2)
    model = document.createModel()
    cell = model.createCompartment()
    cell.initDefaults()
    cell.setId("cell")
    cell.setSize(3)
    for name, value in {"k1": 5, "k2": 5, "a0": 2}.items():
        parameter(model, name, value)
    for name, other, constant in (("A", "B", "k1"), ("B", "A", "k2")):
        species = model.createSpecies()
        species.initDefaults()
        species.setId(name)
        species.setCompartment("cell")
        species.setInitialConcentration(1)
        reaction = model.createReaction()
        reaction.setId(f"from_{name}")
        reaction.setReversible(False)
        for reference, each in (
            (reaction.createReactant(), name),
            (reaction.createProduct(), other),
        ):
            reference.setSpecies(each)
            reference.setStoichiometry(1)
            reference.setConstant(True)
        reaction.createKineticLaw().setMath(libsbml.parseL3Formula(f"cell*{constant}*{name}"))
    assign(model.createInitialAssignment(), "A", "a0")
    if change:
        change(model)
    return libsbml.writeSBMLToString(document)


def write_problem(folder, change=None, keys=None, files=None, **tables):
    """A table is text with | between its cells, or a list of such for several files."""
    names = {}
    for kind, texts in (TABLES | tables).items():
        for index, text in enumerate([texts] if isinstance(texts, str) else texts):
            lines = (line.split(" |") for line in text.strip().splitlines())
            rows = ["\t".join(cell.strip() for cell in line) for line in lines]
            names.setdefault(kind, []).append(f"{kind}{index or ''}.tsv")
            (folder / names[kind][-1]).write_text("\n".join(rows) + "\n")
    (folder / "model.xml").write_text(sbml(change))
    listed = {f"{kind[:-1]}_files": names[kind] for kind in TABLES if kind != "parameters"}
    index = {
        "format_version": 1,
        "parameter_file": names["parameters"],
        "problems": [{"sbml_files": ["model.xml"], **listed, **(files or {})}],
    }
    (folder / "problem.yaml").write_text(yaml.safe_dump(index | (keys or {})))
    return folder / "problem.yaml"
