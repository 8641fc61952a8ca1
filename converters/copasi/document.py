"""From the text of a `.cps` to the part of it that COPASI is given: the model, and no more."""

import re
from xml.parsers import expat

from converters.errors import InputError, LimitError, UnsupportedError
from converters.sbml.document import MAX_XML_DEPTH

_LEFT_OUT = ("ListOfTasks", "ListOfReports", "ListOfPlots", "GUI", "ListOfLayouts")
"""They say what to do with the model, and name files to read and to write."""

_UNCHECKED = (
    *("MiriamAnnotation", "Comment", "ListOfUnsupportedAnnotations"),
    *("MathML", "ListOfModelParameterSets"),
)
"""Notes, an early file's wrapping for a formula, and values that are put by."""

_ENTITY = "key name simulationType addNoise"
_FORMULAS = "Expression InitialExpression NoiseExpression Unit"
_PARTICIPANT = ("metabolite stoichiometry", "")

# Each element's attributes and children. COPASI passes over others, as from a later version.
_UNDERSTOOD = {
    "COPASI": (
        "versionMajor versionMinor versionDevel copasiSourcesModified",
        "ListOfFunctions Model SBMLReference ListOfUnitDefinitions",
    ),
    "ListOfFunctions": ("", "Function"),
    "Function": ("key name type reversible positive", "Expression ListOfParameterDescriptions"),
    "ListOfParameterDescriptions": ("", "ParameterDescription"),
    "ParameterDescription": ("key name order role minOccurs maxOccurs", ""),
    "Model": (
        "key name simulationType type avogadroConstant "
        "timeUnit volumeUnit areaUnit lengthUnit quantityUnit",
        "ListOfCompartments ListOfMetabolites ListOfModelValues ListOfReactions ListOfEvents "
        "StateTemplate InitialState InitialExpression",
    ),
    "ListOfCompartments": ("", "Compartment"),
    "Compartment": (f"{_ENTITY} dimensionality", _FORMULAS),
    "ListOfMetabolites": ("", "Metabolite"),
    "Metabolite": (f"{_ENTITY} compartment status", _FORMULAS),
    "ListOfModelValues": ("", "ModelValue"),
    "ModelValue": (f"{_ENTITY} status", _FORMULAS),
    "ListOfReactions": ("", "Reaction"),
    "Reaction": (
        "key name reversible fast addNoise compartment",
        "ListOfSubstrates ListOfProducts ListOfModifiers ListOfConstants KineticLaw "
        "NoiseExpression",
    ),
    "ListOfSubstrates": ("", "Substrate"),
    "ListOfProducts": ("", "Product"),
    "ListOfModifiers": ("", "Modifier"),
    **dict.fromkeys(("Substrate", "Product", "Modifier"), _PARTICIPANT),
    "ListOfConstants": ("", "Constant"),
    "Constant": ("key name value", ""),
    "KineticLaw": ("function unitType scalingCompartment", "ListOfCallParameters"),
    "ListOfCallParameters": ("", "CallParameter"),
    "CallParameter": ("functionParameter", "SourceParameter"),
    "SourceParameter": ("reference", ""),
    "ListOfEvents": ("", "Event"),
    "Event": (
        "key name order delayAssignment fireAtInitialTime persistentTrigger",
        "TriggerExpression DelayExpression PriorityExpression ListOfAssignments",
    ),
    "ListOfAssignments": ("", "Assignment"),
    "Assignment": ("target targetKey", "Expression"),
    "StateTemplate": ("", "StateTemplateVariable"),
    "StateTemplateVariable": ("key objectReference", ""),
    "InitialState": ("type", ""),
    "SBMLReference": ("file", "SBMLMap"),
    "SBMLMap": ("SBMLid COPASIkey", ""),
    "ListOfUnitDefinitions": ("", "UnitDefinition"),
    "UnitDefinition": ("key name symbol", "Expression"),
}

# COPASI takes any other value as its default, with no word.
_NUMBER = r"(?i)\s*[-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|.*(inf|nan|ind).*)\s*"
_VALUES = {
    "simulationType": "fixed|assignment|reactions|ode|time",
    "unitType": "Default|AmountPerTime|ConcentrationPerTime",
    "dimensionality": "[0-3]",
    **dict.fromkeys(("stoichiometry", "value", "avogadroConstant"), _NUMBER),
    **dict.fromkeys(
        ("addNoise", "delayAssignment", "fireAtInitialTime", "persistentTrigger"), "true|false|0|1"
    ),
}


def model_only(text: str, place: str) -> str:
    """The file without its tasks, reports and plots. Each line that is left keeps its number."""
    # The text is already decoded, so its declared encoding no longer holds.
    data = re.sub(r"\A\s*<\?xml[^>]*\?>", "", text, count=1).encode(errors="replace")
    kept, position = [b'<?xml version="1.0" encoding="UTF-8"?>'], 0
    for start, end in _Screen(place).left_out(data):
        kept += [data[position:start], b"\n" * data.count(b"\n", start, end)]
        position = end
    return b"".join([*kept, data[position:]]).decode()


class _Screen:
    def __init__(self, place: str) -> None:
        self.place, self.parser = place, expat.ParserCreate("utf-8")
        self.inside: list[str] = []
        self.sections: list[tuple[str, int]] = []
        """Each child of the root and where it begins, and then where the root ends."""

    def left_out(self, data: bytes) -> list[tuple[int, int]]:
        parser = self.parser
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.StartDoctypeDeclHandler = self._doctype
        try:
            parser.Parse(data, True)
        except expat.ExpatError as error:
            cause = expat.ErrorString(error.code)
            raise InputError(f"{self.place}:{error.lineno}: not well-formed XML: {cause}") from None
        if [name for name, _ in self.sections].count("Model") != 1:
            raise InputError(f"{self.place}: a COPASI file must hold one <Model>")
        pairs = zip(self.sections, self.sections[1:])
        return [(start, end) for (name, start), (_, end) in pairs if name in _LEFT_OUT]

    @property
    def _here(self) -> str:
        return f"{self.place}:{self.parser.CurrentLineNumber}"

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        self.inside.append(name)
        if len(self.inside) > MAX_XML_DEPTH:
            raise LimitError(f"{self.place}: XML nested deeper than the limit of {MAX_XML_DEPTH}")
        if len(self.inside) == 1 and name != "COPASI":
            raise InputError(f"{self.place}: not a COPASI file: the root element is <{name}>")
        if len(self.inside) == 2:
            self.sections.append((name, self.parser.CurrentByteIndex))
        left_out = len(self.inside) > 1 and self.inside[1] in _LEFT_OUT
        if not left_out and not any(each in _UNCHECKED for each in self.inside):
            self._check(name, attributes)

    def _check(self, name: str, attributes: dict[str, str]) -> None:
        for parent in self.inside[-2:-1]:
            if name not in _UNDERSTOOD.get(parent, ("", ""))[1].split():
                raise UnsupportedError(f"{self._here}: <{name}> in <{parent}> is not supported")
        known = [*_UNDERSTOOD.get(name, ("", ""))[0].split(), "xmlns"]
        for attribute, value in attributes.items():
            if attribute in _VALUES and not re.fullmatch(_VALUES[attribute], value):
                raise UnsupportedError(
                    f"{self._here}: {attribute}={value!r} in <{name}> is not supported"
                )
            if attribute not in known and ":" not in attribute:
                raise UnsupportedError(
                    f"{self._here}: the attribute {attribute!r} of <{name}> is not supported"
                )

    def _end(self, _name: str) -> None:
        self.inside.pop()
        if not self.inside:
            self.sections.append(("", self.parser.CurrentByteIndex))

    def _doctype(self, _name: str, system: str | None, _public: str | None, subset: int) -> None:
        if subset or system:
            raise InputError(
                f"{self._here}: a DOCTYPE that declares entities or names another file is not "
                "read; remove it"
            )
