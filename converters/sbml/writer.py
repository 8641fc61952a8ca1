"""A `Network` as SBML."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import libsbml

from converters.errors import InputError, UnsupportedError, abridged, unknown
from converters.gc_pause import gc_paused
from converters.network import (
    Assignment,
    Event,
    MassAction,
    Network,
    Parameter,
    Participant,
    Reaction,
    Species,
    amounts,
)
from converters.network.definitions import values_at_start
from converters.network.expression import (
    CONSTANTS,
    Expr,
    Num,
    Op,
    Sym,
    factors_of,
    mul,
    names_in,
    operators_in,
    product_of,
    rewrite,
)
from converters.network.identifiers import Namer, escape, plain
from converters.network.transform import network_with, renamed
from converters.sbml.bindings import reclaim_classes
from converters.sbml.branches import Branches
from converters.sbml.document import errors_of, message_of
from converters.sbml.markup import revealed
from converters.sbml.mathml import to_ast
from converters.sbml.metadata import put_source, write_message, write_meta
from converters.sbml.powers import with_plain_exponent, with_powers_kept
from converters.sbml.reaction_templates import Stencils
from converters.sbml.units import UnitWriter

LEVELS = {"3.2": (3, 2), "3.1": (3, 1), "2.4": (2, 4), "3": (3, 2), "2": (2, 4)}


@gc_paused()
def write_sbml(network: Network, level: int | str = 3) -> str:
    """SBML text. `level` is 3 (Version 2 where it does no harm), "3.2", "3.1", or 2 (Version 4)."""
    if str(level) not in LEVELS:
        raise InputError(unknown("SBML level", str(level), LEVELS))
    reclaim_classes()
    wanted = LEVELS[str(level)]
    if wanted == (3, 2) and any(reaction.fast for reaction in network.reactions):
        wanted = (3, 1)  # Version 2 dropped fast reactions
    # Version 2 names a model's creators in vCard 4, on which COPASI crashes.
    if str(level) == "3" and "vCard" in network.meta.annotation and not any(_newer(network, 3)):
        wanted = (3, 1)
    for element in _newer(network, wanted[0]) if wanted != (3, 2) else ():
        raise UnsupportedError(
            f"SBML Level {wanted[0]} Version {wanted[1]} can't express {element}; "
            "Level 3 Version 2 can"
        )
    if wanted[0] == 2:  # it has no symbol for Avogadro's number
        value = Num(CONSTANTS["avogadro"])
        network = network_with(
            network, lambda f: rewrite(f, lambda node: value if node == Op("avogadro") else None)
        )
    document = libsbml.SBMLDocument(3, 2 if wanted == (3, 2) else 1)
    network = renamed(network, escape(network.ids))
    stencils = Stencils(network)
    _Writer(document.createModel(), network, wanted[0]).write(stencils.originals)
    if wanted[0] == 2 and not document.setLevelAndVersion(*wanted, False):
        causes = abridged(dict.fromkeys(map(message_of, errors_of(document))), 3)
        raise UnsupportedError(f"SBML Level 2 can't express this model; Level 3 can: {causes}")
    if wanted[0] == 2:  # libSBML writes a model's creators with this prefix, and may not declare it
        document.getNamespaces().add("http://purl.org/dc/elements/1.1/", "dc")
    return revealed(stencils.text_of(document))


def _newer(network: Network, level: int) -> Iterator[str]:
    """What only Level 3 Version 2 has or, for Level 2, what only Level 3 has."""
    for place, formula in network.formulas():
        for name in sorted(operators_in(formula) & {"min", "max", "rem", "quotient", "rateOf"}):
            yield f"{name}() in {place}"
    for reaction in network.reactions:
        if not reaction.reactants and not reaction.products:
            yield f"reaction {reaction.id!r}, which has no reactant and no product"
    if level == 3:
        return
    for event in network.events:
        if event.priority or not (event.persistent and event.initially_true):
            yield f"event {event.id!r}: a priority, firing at time 0, or a trigger that may lapse"
    yield from (
        f"the conversion factor of {s.id!r}" for s in network.species if s.conversion_factor
    )
    yield from (
        f"the computed stoichiometry {p.id!r}" for p in network.parameters if p.stoichiometric
    )


class _Writer:
    def __init__(self, model: Any, network: Network, level: int) -> None:
        self.model, self.network = model, network
        self.units = UnitWriter(model, network.units)
        self.unit_id = self.units.id_of if level == 3 else None
        self.species = {each.id for each in network.species}
        self.home = {s.id: Sym(s.compartment) for s in network.species if s.as_concentration}
        self.stoichiometric = {p.id: p for p in network.parameters if p.stoichiometric}
        self.assigned = {rule.target for rule in network.assignment_rules}
        self.namer = Namer(network.ids)
        self.branches = Branches(model, network, self.namer, self.unit_id)
        self.states_fast = model.getVersion() == 1
        self.values = {n: v for n, v in values_at_start(network).items() if math.isfinite(v)}

    def write(self, reactions: Iterable[Reaction]) -> None:
        model, network = self.model, self.network
        model.setId(self.namer.fresh(plain(network.id)))
        write_meta(model, network.meta)
        if network.source:
            put_source(model, network.source)
        for compartment in network.compartments:
            element = self._declare(model.createCompartment(), compartment)
            if compartment.dimensions is not None:
                element.setSpatialDimensions(float(compartment.dimensions))
            self._start(compartment.id, compartment.size, element.setSize)
        for species in network.species:
            self._species(species)
        observed = [Parameter(o.id, None, False, o.unit, o.meta) for o in network.observables]
        for parameter in (*network.parameters, *observed):
            if not parameter.stoichiometric:
                element = self._declare(model.createParameter(), parameter)
                self._start(parameter.id, parameter.value, element.setValue)
        self._rules()
        for reaction in reactions:
            self._reaction(reaction)
        for event in network.events:
            self._event(event)

    def _declare(self, element: Any, declared: Any) -> Any:
        element.setId(declared.id)
        element.setConstant(declared.constant)
        if declared.unit is not None:
            element.setUnits(self.units.id_of(declared.unit))
        write_meta(element, declared.meta)
        return element

    def _start(self, name: str, start: Expr | None, set_value: Any) -> None:
        """A number goes in the attribute. A formula leaves its value there, for simple readers."""
        if isinstance(start, Num):
            set_value(start.value)
            return
        if name in self.values:
            set_value(self.values[name])
        if start is not None and name not in self.assigned:
            assignment = self.model.createInitialAssignment()
            assignment.setSymbol(name)
            self._set_math(assignment, self._as_symbol(name, start))

    def _species(self, species: Species) -> None:
        element = self._declare(self.model.createSpecies(), species)
        element.setCompartment(species.compartment)
        element.setHasOnlySubstanceUnits(not species.as_concentration)
        element.setBoundaryCondition(species.boundary)
        if species.conversion_factor:
            element.setConversionFactor(species.conversion_factor)
        match species.initial:
            case Op("mul", (Num(value), Sym(size))) if size == species.compartment:
                element.setInitialConcentration(value)
            case start:
                self._start(species.id, start, element.setInitialAmount)

    def _as_symbol(self, name: str, amount: Expr) -> Expr:
        """An amount, as the value that SBML's symbol for `name` is to have."""
        if name not in self.home:
            return amount
        if isinstance(amount, Op) and amount.name == "mul" and amount.args[-1] == self.home[name]:
            return amount.args[0] if len(amount.args) == 2 else Op("mul", amount.args[:-1])
        return Op("div", (amount, self.home[name]))

    def _spelled(self, formula: Expr) -> Expr:
        """The formula over SBML's symbols, some of which are concentrations."""

        def respell(node: Expr) -> Expr | None:
            match node:
                case Op("div", (Sym(name), size)) if self.home.get(name) == size:
                    return Sym(name)
                case Sym(name) if name in self.home:
                    return Op("mul", (node, self.home[name]))
            return None

        return rewrite(formula, respell) if self.home else formula

    def _set_math(self, element: Any, formula: Expr) -> None:
        self._set_tree(element, to_ast(self._spelled(formula), self.unit_id))

    def _set_tree(self, element: Any, tree: Any) -> None:
        if element.setMath(tree) != libsbml.LIBSBML_OPERATION_SUCCESS:
            raise UnsupportedError(f"libSBML rejects the formula of <{element.getElementName()}>")

    def _assign(self, element: Any, assignment: Assignment, value: Expr) -> None:
        element.setVariable(assignment.target)
        self._set_math(element, value)
        write_meta(element, assignment.meta)

    def _value_of(self, assignment: Assignment) -> Expr:
        if assignment.per is not None:
            return assignment.value
        return self._as_symbol(assignment.target, assignment.value)

    def _rules(self) -> None:
        model, network = self.model, self.network
        rules = {rule.target: rule for rule in network.assignment_rules}
        rules |= {each.id: Assignment(each.id, each.value) for each in network.observables}
        for rule in rules.values():
            self._assign(model.createAssignmentRule(), rule, self._value_of(rule))
        for rule in network.rate_rules:
            self._assign(model.createRateRule(), rule, self._value_of(rule))
        for create, statements in (
            (model.createAlgebraicRule, network.algebraic_rules),
            (model.createConstraint, network.constraints),
        ):
            for statement in statements:
                element = create()
                self._set_math(element, statement.formula)
                write_meta(element, statement.meta)
                if statement.message:
                    write_message(element, statement.message)

    def _reaction(self, reaction: Reaction) -> None:
        element = self.model.createReaction()
        element.setId(reaction.id)
        element.setReversible(reaction.reversible)
        if self.states_fast:
            element.setFast(reaction.fast)
        write_meta(element, reaction.meta)
        for participant in reaction.reactants:
            self._participant(element.createReactant(), participant)
        for participant in reaction.products:
            self._participant(element.createProduct(), participant)
        law = self._law(reaction)
        listed = {name for name, _ in reaction.reactants + reaction.products}
        named = [n for n in names_in(law) if n in self.species and n not in listed] if law else []
        for name in dict.fromkeys([*reaction.modifiers, *named]):
            element.createModifier().setSpecies(name)
        if law is not None:
            law = with_powers_kept(law, self.species)
            self._set_tree(element.createKineticLaw(), self.branches.ast_of(law))

    def _law(self, reaction: Reaction) -> Expr | None:
        law = reaction.law
        if not isinstance(law, MassAction):
            return law and self._spelled(law)
        forward = self._mass_action(law.forward, reaction.reactants)
        if law.reverse is None:
            return forward
        return forward - self._mass_action(law.reverse, reaction.products)

    def _mass_action(self, constant: Expr, side: tuple[Participant, ...]) -> Expr:
        factors = [with_plain_exponent(factor) for factor in amounts(side)]
        if not self.home:
            return mul(constant, *factors)
        powers = factors_of(self._spelled(mul(constant, *factors)))  # volumes cancel here
        return product_of(powers)

    def _participant(self, element: Any, participant: Participant) -> None:
        element.setSpecies(participant.species)
        number = participant.stoichiometry
        if isinstance(number, Num):
            element.setStoichiometry(number.value)
            element.setConstant(True)
            return
        assert isinstance(number, Sym), "a stoichiometry is a number or its own parameter"
        parameter = self.stoichiometric[number.name]
        self._declare(element, replace(parameter, unit=None))
        self._start(parameter.id, parameter.value, element.setStoichiometry)

    def _event(self, event: Event) -> None:
        element = self.model.createEvent()
        element.setId(event.id)
        element.setUseValuesFromTriggerTime(event.values_from_trigger_time)
        write_meta(element, event.meta)
        trigger = element.createTrigger()
        trigger.setInitialValue(event.initially_true)
        trigger.setPersistent(event.persistent)
        self._set_math(trigger, event.trigger)
        if event.delay is not None:
            self._set_math(element.createDelay(), event.delay)
        if event.priority is not None:
            self._set_math(element.createPriority(), event.priority)
        for each in event.assignments:
            self._assign(element.createEventAssignment(), each, self._value_of(each))
