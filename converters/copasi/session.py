"""A model inside COPASI, with its time course set up."""

import re
import weakref
from collections.abc import Sequence
from typing import Any

from converters.errors import EngineError, InputError, require, warn
from converters.lowering.equations import refusal
from converters.network import Network
from converters.network.expression import BOOLEAN, Num, Op, operators_in

TARGET = "COPASI"
_ELSEWHERE = "SBML, run by the engine roadrunner,"

# About a database of annotations that COPASI doesn't know, and units, which we read ourselves.
_IDLE = ("CAnnotation (4)", "CUnit (")


def refuse_unsupported(network: Network) -> None:
    """What COPASI's importer would drop or change, with no more than a warning."""
    if network.algebraic_rules:
        raise refusal(TARGET, "an algebraic rule", _ELSEWHERE)
    for reaction in network.reactions:
        if reaction.fast:
            raise refusal(TARGET, f"the fast reaction {reaction.id!r}")
        if isinstance(reaction.rate, Op) and reaction.rate.name in BOOLEAN:
            raise refusal(
                TARGET, f"true or false as the rate of reaction {reaction.id!r}", _ELSEWHERE
            )
        if not all(isinstance(n, Num) for _, n in reaction.reactants + reaction.products):
            raise refusal(
                TARGET, f"the computed stoichiometry of reaction {reaction.id!r}", _ELSEWHERE
            )
    for place, formula in network.formulas():
        for name in sorted(operators_in(formula) & {"delay", "rateOf"}):
            raise refusal(TARGET, f"the {name}() in {place}")
    resized = {each.id for each in network.compartments if not each.constant}
    for rule in network.rate_rules:
        if rule.per in resized:
            raise refusal(
                TARGET,
                f"the rate rule for the concentration of {rule.target!r}, "
                "in a compartment that changes",
                _ELSEWHERE,
            )
    for each in network.species:
        if each.conversion_factor:
            raise refusal(TARGET, f"the conversion factor of {each.id!r}", _ELSEWHERE)


class Session:
    def __init__(self) -> None:
        self.copasi = copasi = require("COPASI", "copasi", "COPASI")
        self.data = copasi.CRootContainer.addDatamodel()
        weakref.finalize(self, copasi.CRootContainer.removeDatamodel, self.data).atexit = False

    def messages(self) -> str:
        text: str = self.copasi.CCopasiMessage.getAllMessageText()
        return " ".join(text.split())

    def load_sbml(self, text: str) -> None:
        self.copasi.CCopasiMessage.clearDeque()
        if "<vCard4:" in text:  # COPASI crashes on creators in vCard 4
            text = re.sub(r"<dcterms:creator>.*?</dcterms:creator>", "", text, flags=re.DOTALL)
        try:
            loaded = self.data.importSBMLFromString(text)
        except Exception:  # SWIG's own class, which carries no text
            loaded = False
        if not loaded:
            raise EngineError(f"COPASI can't load the SBML that we wrote: {self.messages()}")

    def set_up(
        self, method: str, until: float, points: int, rtol: float, atol: float, max_step: float = 0
    ) -> Any:
        """Set up the time course, and return its task. A `max_step` of 0 leaves the step free."""
        copasi, task = self.copasi, self.data.getTask("Time-Course")
        stochastic = method == "ssa"
        task.setMethodType(
            copasi.CTaskEnum.Method_directMethod
            if stochastic
            else copasi.CTaskEnum.Method_deterministic
        )
        task.setScheduled(True)
        problem, solver = task.getProblem(), task.getMethod()
        problem.setStepNumber(int(points) - 1)
        problem.setDuration(float(until))
        problem.setOutputEvent(False)
        if stochastic:
            solver.getParameter("Max Internal Steps").setIntValue(2**31 - 1)
        else:
            solver.getParameter("Relative Tolerance").setUDblValue(rtol)
            solver.getParameter("Absolute Tolerance").setUDblValue(atol)
            solver.getParameter("Max Internal Steps").setUIntValue(1_000_000)
            solver.getParameter("Max Internal Step Size").setUDblValue(max_step)
        return task

    def set_up_steady_state(self, resolution: float) -> None:
        """By integration alone: where the time course ends, which Newton's method need not find.

        With rates as far apart as a complex's, that method also fails on most of its slow tries.
        """
        solver = self.data.getTask("Steady-State").getMethod()
        solver.getParameter("Use Newton").setBoolValue(False)
        solver.getParameter("Resolution").setUDblValue(resolution)
        scan = self.data.getTask("Scan").getProblem()
        scan.setSubtask(self.copasi.CTaskEnum.Task_steadyState)
        scan.setContinueFromCurrentState(False)
        scan.setOutputSpecification("")  # a row for each point; by default there would be none

    def take_laws_as_propensities(self) -> None:
        """Otherwise COPASI multiplies every law of 2 A by (A − 1)/A, mass action or not."""
        self.data.getModel().setModelType(self.copasi.CModel.ModelType_stochastic)
        self.data.getModel().forceCompile()

    def references(self, ids: Sequence[str]) -> list[tuple[Any, float]]:
        """For each SBML id, COPASI's object for its value, and what to divide that by."""
        model = self.data.getModel()
        found = {r.getSBMLId(): (r.getFluxReference(), 1.0) for r in model.getReactions()}
        for group in (model.getModelValues(), model.getCompartments()):
            found |= {each.getSBMLId(): (each.getValueReference(), 1.0) for each in group}
        per_unit = model.getQuantity2NumberFactor()
        found |= {
            each.getSBMLId(): (each.getValueReference(), per_unit)
            for each in model.getMetabolites()
        }
        return [found[name] for name in ids]

    def run(self, task: Any, objects: Sequence[Any]) -> list[Any]:
        """The rows of one time course."""
        copasi = self.copasi
        handler = copasi.CDataHandler()
        for each in objects:
            handler.addDuringName(copasi.CRegisteredCommonName(each.getCN().getString()))
        copasi.CCopasiMessage.clearDeque()
        task.getProblem().setTimeSeriesRequested(False)
        self.data.addInterface(handler)
        try:
            done = task.initializeRaw(copasi.CCopasiTask.OUTPUT_UI) and task.processRaw(True)
        except Exception:
            done = False
        finally:
            task.restore()
            self.data.removeInterface(handler)
        if not done:
            raise EngineError(f"COPASI failed: {self.messages()}")
        return [handler.getNthRow(index) for index in range(handler.getNumRowsDuring())]

    def add_plot(self, title: str, ids: Sequence[str]) -> None:
        """A plot of these against time, which opens when the time course is run."""
        copasi, model = self.copasi, self.data.getModel()
        # COPASI would write a control character into its file as it is.
        title = "".join(each if each.isprintable() else " " for each in title)
        plot = self.data.getPlotDefinitionList().createPlotSpec(title, copasi.CPlotItem.plot2d)
        plot.addTaskType(copasi.CTaskEnum.Task_timeCourse)
        time = model.getValueReference().getCN()
        for name, (reference, _) in zip(ids, self.references(ids)):
            curve = plot.createItem(name, copasi.CPlotItem.curve2d)
            for channel in (time, reference.getCN()):
                curve.addChannel(copasi.CPlotDataChannelSpec(channel))

    def text(self) -> str:
        """The `.cps` file."""
        # With no file's name to refer to, COPASI leaves out the SBML ids, and makes up new ones.
        self.data.setSBMLFileName("imported.xml")
        return str(self.data.saveModelToString())

    def load_cps(self, text: str, place: str) -> list[str]:
        """Load a `.cps` file, and return what COPASI has to say of it."""
        self.copasi.CCopasiMessage.clearDeque()
        try:
            loaded = self.data.loadFromString(text)
        except Exception:
            loaded = False
        if not loaded:
            raise InputError(f"{place}: COPASI can't load this file: {self.messages()}")
        return self.complaints()

    def export_sbml(self, place: str) -> str:
        self.copasi.CCopasiMessage.clearDeque()
        try:
            sbml = self.data.exportSBMLToString(3, 1)
        except Exception:
            sbml = ""
        if not sbml:
            raise InputError(f"{place}: COPASI can't give this file as SBML: {self.messages()}")
        for complaint in self.complaints():
            warn(f"{place}: COPASI says: {complaint}")
        return str(sbml)

    def complaints(self) -> list[str]:
        """Each message once."""
        queue, found = self.copasi.CCopasiMessage, []
        while queue.size():
            text = re.sub(r"\A\s*>[^<]*<", "", queue.getFirstMessage().getText())  # its date
            found.append(" ".join(text.split()))
        return [text for text in dict.fromkeys(found) if text and not text.startswith(_IDLE)]
