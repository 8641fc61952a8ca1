"""Small `.cps` files made by COPASI, and COPASI's own time course of a file."""

import re

import COPASI
import numpy as np

import bridge
from converters.copasi.document import model_only
from converters.copasi.metadata import entities_of
from converters.copasi.reader import network_in
from converters.copasi.session import Session

STATUS = {
    "fixed": COPASI.CModelEntity.Status_FIXED,
    "rule": COPASI.CModelEntity.Status_ASSIGNMENT,
    "ode": COPASI.CModelEntity.Status_ODE,
}


class Cell:
    """A → B in a compartment of size 2. In a formula, `{A.Rate}` is a reference."""

    def __init__(self):
        self.session = Session()
        self.model = self.session.data.getModel()
        self.named = {"model": self.model}
        self.compartment("cell", 2)
        self.species("A", 3)
        self.species("B", 0.5)
        self.reaction("R", "A -> B", k1=0.3)

    def infix(self, formula):
        def reference(found):
            *path, quantity = found[1].split(".")
            owner = self.named[path[0]]
            owner = owner.getParameters().getParameter(path[1]) if path[1:] else owner
            return f"<{owner.getCN().getString()},Reference={quantity}>"

        return re.sub(r"\{(.*?)\}", reference, formula)

    def entity(self, entity, initial=None, **rules):
        self.named[entity.getObjectName()] = entity
        for kind, formula in rules.items():
            entity.setStatus(STATUS[kind])
            assert kind == "fixed" or entity.setExpression(self.infix(formula)).isSuccess()
        if initial:
            assert entity.setInitialExpression(self.infix(initial)).isSuccess()
        return entity

    def compartment(self, name, size, **rules):
        return self.entity(self.model.createCompartment(name, size), **rules)

    def species(self, name, concentration, inside="cell", **rules):
        return self.entity(self.model.createMetabolite(name, inside, concentration), **rules)

    def quantity(self, name, value=0.0, **rules):
        return self.entity(self.model.createModelValue(name, value), **rules)

    def function(self, name, body, **roles):
        """COPASI keeps its functions for the whole process, so each needs a name of its own."""
        functions = COPASI.CRootContainer.getFunctionList()
        function = functions.createFunction(name, COPASI.CEvaluationTree.UserDefined)
        assert function.setInfix(body).isSuccess()
        variables = function.getVariables()
        for each in map(variables.getParameter, range(variables.size())):
            if role := roles.get(each.getObjectName()):
                each.setUsage(getattr(COPASI.CFunctionParameter, f"Role_{role.upper()}"))

    def reaction(self, name, scheme, law=None, **arguments):
        reaction = self.named[name] = self.model.createReaction(name)
        assert reaction.setReactionScheme(scheme)
        if law:
            assert reaction.setFunction(law)
        for variable, value in arguments.items():
            if isinstance(value, str):
                assert reaction.setParameterObject(variable, self.named[value])
            else:
                reaction.setParameterValue(variable, value)
        return reaction

    def event(self, name, trigger, sets, delay="", priority="", **flags):
        event = self.model.createEvent(name)
        assert event.setTriggerExpression(self.infix(trigger))
        event.setDelayExpression(self.infix(delay))
        event.setPriorityExpression(self.infix(priority))
        for flag, value in flags.items():
            getattr(event, f"set{flag}")(value)
        for target, formula in sets.items():
            assignment = event.createAssignment()
            assignment.setTargetCN(
                COPASI.CRegisteredCommonName(self.named[target].getCN().getString())
            )
            assert assignment.setExpression(self.infix(formula))
        return event

    def text(self):
        self.model.forceCompile()
        self.model.updateInitialValues(COPASI.CCore.Framework_Concentration)
        return self.session.data.saveModelToString()


def read(text):
    """As `read_cps` does, less the second that a child process takes."""
    return network_in(model_only(text, "cell.cps"), "cell.cps")


def in_copasi(text, until, points):
    """The course of each compartment, species (as an amount) and global quantity, in turn."""
    session = Session()
    assert session.data.loadFromString(text)
    model = session.data.getModel()
    entities = entities_of(model)
    task = session.set_up("ode", until, points, 1e-10, 1e-14)
    task.getProblem().setOutputStartTime(model.getInitialTime())
    task.getProblem().setAutomaticStepSize(False)
    task.getProblem().setStartInSteadyState(False)
    table = np.array(session.run(task, [each.getValueReference() for each in entities]))
    per_unit = model.getQuantity2NumberFactor()
    return table / [per_unit if each.getObjectType() == "Metabolite" else 1 for each in entities]


def assert_as_in_copasi(text, until=4, points=8, engine="roadrunner", rtol=1e-5):
    network, expected = read(text), in_copasi(text, until, points)
    groups = (network.compartments, network.species, network.parameters)
    ids = [each.id for group in groups for each in group][: expected.shape[1]]
    found = bridge.simulate(network, until, points, engine, "ode", outputs=ids).isel(run=0)
    for name, column in zip(ids, expected.T, strict=True):
        assert np.isfinite(column).all(), name
        atol = rtol * np.abs(column).max()
        np.testing.assert_allclose(found[name], column, rtol, atol, err_msg=name)
    return network
