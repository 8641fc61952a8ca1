"""The mathematics of a model in COPASI, as its own time course takes it."""

import contextlib
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from converters.copasi.formulas import Definition, FormulaReader
from converters.copasi.metadata import entities_of
from converters.copasi.references import References
from converters.copasi.session import Session
from converters.errors import BridgeError, InputError, UnsupportedError, warn
from converters.lowering.mass_action import recognise
from converters.network import (
    Assignment,
    Compartment,
    Event,
    MassAction,
    Network,
    Parameter,
    Participant,
    Reaction,
    Species,
)
from converters.network.expression import Expr, Num, Op, mul, operators_in
from converters.network.identifiers import Namer

_KINDS = {"Metabolite": "species", "ModelValue": "global quantity"}


def with_dynamics(outline: Network, session: Session, place: str) -> Network:
    """The outline of the session's model, with its values, rules, rate laws and events."""
    network = _Reader(outline, session, place).network()
    start = session.data.getModel().getInitialTime()
    if start and any("time" in operators_in(formula) for _, formula in network.formulas()):
        warn(f"{place}: its initial time is {start:g}, so our time t is its time {start:g} + t")
    return network


@contextlib.contextmanager
def _inside(element: Any, place: str) -> Iterator[None]:
    try:
        yield
    except BridgeError as error:
        kind = _KINDS.get(element.getObjectType(), element.getObjectType().lower())
        raise type(error)(f"{place}: {kind} {element.getObjectName()!r}: {error}") from None


class _Reader:
    def __init__(self, outline: Network, session: Session, place: str) -> None:
        self.outline, self.place = outline, place
        self.copasi, self.model = session.copasi, session.data.getModel()
        self.status = self.copasi.CModelEntity
        groups = (outline.compartments, outline.species, outline.parameters, outline.reactions)
        self.outlined: dict[str, Any] = {
            each.id: each for group in (*groups, outline.events) for each in group
        }
        self.formulas = FormulaReader(self._definition)
        self.references = References(
            self.copasi,
            self.model,
            Namer([outline.id, *outline.ids]),
            lambda entity: self._formula(entity.getExpression()),
        )

    def network(self) -> Network:
        model, references = self.model, self.references
        if model.getInitialExpression():
            raise UnsupportedError(f"{self.place}: a formula for the initial time is not supported")
        for each in (*entities_of(model), *model.getReactions()):
            if each.hasNoise():
                with _inside(each, self.place):
                    raise UnsupportedError("a noise term is not supported; turn 'Add Noise' off")
        assigned, integrated = (
            [each for each in entities_of(model) if each.getStatus() == status]
            for status in (self.status.Status_ASSIGNMENT, self.status.Status_ODE)
        )
        return replace(
            self.outline,
            compartments=self._each(self._compartment, model.getCompartments()),
            species=self._each(self._species, model.getMetabolites()),
            reactions=self._each(self._reaction, model.getReactions()),
            assignment_rules=self._each(self._assignment_rule, assigned),
            rate_rules=self._each(self._rate_rule, integrated),
            events=self._each(self._event, model.getEvents()),
            # Last, as reading a formula can add to them.
            parameters=(
                *self._each(self._parameter, model.getModelValues()),
                *references.parameters,
            ),
        )

    def _each(self, read: Any, elements: Any) -> tuple[Any, ...]:
        found = []
        for each in elements:
            with _inside(each, self.place):
                found.append(read(each))
        return tuple(found)

    def _definition(self, name: str) -> Definition:
        function = self.copasi.CRootContainer.getFunctionList().findFunction(name)
        if function is None:
            raise InputError(f"the function {name!r} is not defined")
        variables = function.getVariables()
        names = [variables.getParameter(i).getObjectName() for i in range(variables.size())]
        return names, function.getInfix()

    def _formula(self, text: str, at_start: bool = False) -> Expr:
        return self.formulas.read(text, lambda name: self.references.named(name, at_start))

    def _start(self, entity: Any, value: float) -> Expr | None:
        if entity.getStatus() == self.status.Status_ASSIGNMENT:
            return None
        text = entity.getInitialExpression()
        return self._formula(text, at_start=True) if text else Num(value)

    def _compartment(self, element: Any) -> Compartment:
        outlined: Compartment = self.outlined[element.getSBMLId()]
        sized = element.getDimensionality() > 0 or self.references.is_point(element)
        return replace(
            outlined,
            size=self._start(element, element.getInitialValue()),
            constant=self.references.is_constant(element),
            dimensions=outlined.dimensions if sized else None,
        )

    def _parameter(self, element: Any) -> Parameter:
        outlined: Parameter = self.outlined[element.getSBMLId()]
        value = self._start(element, element.getInitialValue())
        return replace(outlined, value=value, constant=self.references.is_constant(element))

    def _species(self, element: Any) -> Species:
        outlined: Species = self.outlined[element.getSBMLId()]
        concentration = element.getInitialConcentration()
        initial = self._start(element, _rounded(concentration))
        if isinstance(initial, Num) and not math.isfinite(concentration):  # a size of 0, or none
            initial = Num(
                _rounded(element.getInitialValue() / self.model.getQuantity2NumberFactor())
            )
        elif initial is not None:
            initial = self.references.amount_of(element, initial)
        return replace(
            outlined,
            initial=initial,
            boundary=element.getStatus() != self.status.Status_REACTIONS,
            constant=self.references.is_constant(element),
            as_concentration=self._as_concentration(element),
        )

    def _as_concentration(self, species: Any) -> bool:
        """In a compartment that changes, COPASI's rate rules and events act on the amount, and
        SBML's on the concentration."""
        compartment = species.getCompartment()
        if self.references.is_constant(compartment):
            return bool(compartment.getDimensionality() > 0)
        ruled = species.getStatus() == self.status.Status_ODE
        return not (ruled or self.references.is_event_target(species))

    def _assignment(self, entity: Any, value: Expr) -> Assignment:
        """For a rate rule or an event, whose value for a species is a concentration."""
        if entity.getObjectType() != "Metabolite":
            return Assignment(entity.getSBMLId(), value)
        if self._as_concentration(entity):
            return Assignment(entity.getSBMLId(), value, entity.getCompartment().getSBMLId())
        return Assignment(entity.getSBMLId(), self.references.amount_of(entity, value))

    def _assignment_rule(self, entity: Any) -> Assignment:
        value = self._formula(entity.getExpression())
        if entity.getObjectType() == "Metabolite":
            value = self.references.amount_of(entity, value)
        return Assignment(entity.getSBMLId(), value)

    def _rate_rule(self, entity: Any) -> Assignment:
        return self._assignment(entity, self._formula(entity.getExpression()))

    def _reaction(self, element: Any) -> Reaction:
        if element.isFast():
            warn(
                f"{self.place}: reaction {element.getObjectName()!r} is marked fast, "
                "and runs by its rate law, as it does in COPASI"
            )
        equation = element.getChemEq()
        reactants, products, modifiers = (
            tuple(
                Participant(each.getMetabolite().getSBMLId(), Num(each.getMultiplicity()))
                for each in side
            )
            for side in (equation.getSubstrates(), equation.getProducts(), equation.getModifiers())
        )
        rate = self._rate(element)
        law: MassAction | Expr | None = rate
        # In a "stochastic" model, k·A² is the propensity of 2 A as it stands.
        stochastic = self.model.getModelType() == self.copasi.CModel.ModelType_stochastic
        if rate and not (stochastic and any(n != Num(1.0) for _, n in reactants)):
            law = recognise(rate, reactants, products, element.isReversible()) or rate
        return Reaction(
            element.getSBMLId(),
            reactants,
            products,
            law,
            reversible=element.isReversible(),
            modifiers=tuple(name for name, _ in modifiers),
            meta=self.outlined[element.getSBMLId()].meta,
        )

    def _rate(self, reaction: Any) -> Expr | None:
        function = reaction.getFunction()
        if function is None or function.getObjectName() == "undefined":
            return None
        variables = function.getVariables()
        args = []
        for index in range(variables.size()):
            objects = reaction.getParameterObjects(index)
            if any(each is None or each.getObjectParent() is None for each in objects):
                name = variables.getParameter(index).getObjectName()
                raise InputError(f"nothing is given for {name!r} in its rate law")
            args.append(mul(*map(self.references.value_of, objects)))
        if function.getType() == self.copasi.CEvaluationTree.MassAction:
            rate = mul(*args[:2]) - mul(*args[2:]) if args[2:] else mul(*args)
        else:
            rate = self.formulas.call(function.getObjectName(), args)
        per_size = self.copasi.CReaction.KineticLawUnit_ConcentrationPerTime
        compartment = reaction.getScalingCompartment()
        if compartment is None or reaction.getEffectiveKineticLawUnitType() != per_size:
            return rate
        return mul(self.references.size_of(compartment), rate)

    def _event(self, element: Any) -> Event:
        delay, priority = element.getDelayExpression(), element.getPriorityExpression()
        trigger = element.getTriggerExpression()
        return Event(
            element.getSBMLId(),
            self._formula(trigger) if trigger else Op("false"),
            tuple(map(self._event_assignment, element.getAssignments())),
            delay=self._formula(delay) if delay else None,
            priority=self._formula(priority) if priority else None,
            initially_true=not element.getFireAtInitialTime(),
            persistent=element.getPersistentTrigger(),
            values_from_trigger_time=element.getDelayAssignment(),
            meta=self.outlined[element.getSBMLId()].meta,
        )

    def _event_assignment(self, element: Any) -> Assignment:
        target = element.getTargetObject()
        if target is None:
            raise InputError(f"it sets <{element.getTargetCN()}>, which is not in the model")
        entity, value = self.references.owner(target), self._formula(element.getExpression())
        if (
            entity is None
            or target.getObjectName() not in ("Value", "Volume", "Concentration")
            or entity.getStatus() == self.status.Status_ASSIGNMENT
        ):
            raise UnsupportedError(f"setting {target.getObjectDisplayName()} is not supported")
        return self._assignment(entity, value)


def _rounded(value: float) -> float:
    """COPASI stores a number of particles, and dividing that leaves the last digit astray."""
    return float(f"{value:.15g}")
