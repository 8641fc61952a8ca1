"""SBML into a `Network`."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache, cached_property
from pathlib import Path
from typing import Any

from converters.errors import BridgeError, LimitError, abridged, warn
from converters.gc_pause import gc_paused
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
    Statement,
)
from converters.network.expression import ONE, Expr, Num, Op, Sym, names_in, substitute
from converters.network.identifiers import Namer
from converters.network.transform import reaction_with
from converters.sbml.amount_readouts import without_amount_readouts
from converters.sbml.document import parse
from converters.sbml.mathml import MathReader
from converters.sbml.metadata import read_message, read_meta, take_source
from converters.sbml.repeated_reactions import Repeat, without_repeats
from converters.sbml.units import laws_in_other_units, read_units


@gc_paused()
def read_sbml(text: str, path: Path | None = None) -> Network:
    """The network in an SBML document of any level. `path` is the file that held the text."""
    shorter, repeats = without_repeats(text)
    document = parse(shorter, path)
    if repeats and document.getModel().getNumReactions() != repeats.count(None):
        document, repeats = parse(text, path), []  # that list was not the model's own
    try:
        network = _Reader(document.getModel(), repeats).network()
    except RecursionError:
        raise LimitError(f"{path or 'SBML'}: a formula is nested too deeply") from None
    except BridgeError as error:
        raise type(error)(f"{path or 'SBML'}: {error}") from None
    if others := laws_in_other_units(document.getModel(), network.units):
        warn(
            f"{path or 'SBML'}: the kinetic law of {abridged(others, 3)} states units other than "
            "the model's; as in libRoadRunner and COPASI, its value is not converted"
        )
    return without_amount_readouts(network)


class _Reader:
    def __init__(self, model: Any, repeats: Sequence[Repeat | None]) -> None:
        self.model, self.repeats = model, repeats
        self.level = model.getLevel()
        functions = model.getListOfFunctionDefinitions()
        self.math = MathReader({each.getId(): each.getMath() for each in functions})
        points = {c.getId() for c in model.getListOfCompartments() if _dimensions(c) == 0}
        self.home: dict[str, str] = {
            each.getId(): each.getCompartment()
            for each in model.getListOfSpecies()
            if not each.getHasOnlySubstanceUnits() and each.getCompartment() not in points
        }
        """The compartment of each species whose symbol means a concentration in this file."""
        self.meanings: dict[str, Expr] = {
            name: Op("div", (Sym(name), Sym(size))) for name, size in self.home.items()
        }
        self.initial = {
            each.getSymbol(): self._amount(each.getSymbol(), self._formula(each))
            for each in model.getListOfInitialAssignments()
            if each.isSetMath()
        }
        self.parameters: list[Parameter] = []
        self.assignment_rules: list[Assignment] = []

    @cached_property
    def namer(self) -> Namer:
        """Made when first needed: it takes a pass over every reaction."""
        return Namer([*_ids(self.model), *(each.id for each in self.repeats if each)])

    def network(self) -> Network:
        model = self.model
        source = take_source(model)
        rules = [each for each in model.getListOfRules() if each.isSetMath()]
        self.assignment_rules += [
            Assignment(name, self._amount(name, self._formula(each)), meta=read_meta(each))
            for each in rules
            if each.isAssignment() and (name := each.getVariable())
        ]
        self.parameters += map(self._parameter, model.getListOfParameters())
        reactions = tuple(map(self._reaction, model.getListOfReactions()))
        if self.repeats:
            reactions = tuple(self._with_repeats(reactions))
        network = Network(
            id=model.getId() or "model",
            compartments=tuple(map(self._compartment, model.getListOfCompartments())),
            species=tuple(map(self._species, model.getListOfSpecies())),
            reactions=reactions,
            parameters=tuple(self.parameters),
            assignment_rules=tuple(self.assignment_rules),
            rate_rules=tuple(self._assignment(each) for each in rules if each.isRate()),
            algebraic_rules=tuple(
                Statement(self._formula(each), meta=read_meta(each))
                for each in rules
                if each.isAlgebraic()
            ),
            constraints=tuple(
                Statement(self._formula(each), read_message(each), read_meta(each))
                for each in model.getListOfConstraints()
                if each.isSetMath()
            ),
            events=tuple(filter(None, map(self._event, model.getListOfEvents()))),
            units=read_units(model),
            meta=read_meta(model),
            source=source,
        )
        return _with_constancy(network, self.level)

    def _formula(self, element: Any, local: dict[str, Expr] | None = None) -> Expr:
        try:
            formula = self.math.read(element.getMath())
        except BridgeError as error:
            place = f"line {element.getLine()}, <{element.getElementName()}>"
            raise type(error)(f"{place}: {error}") from None
        if local:
            meant = {n: local.get(n) or self.meanings.get(n) or Sym(n) for n in names_in(formula)}
            return substitute(formula, meant)
        return substitute(formula, self.meanings)

    def _optional(self, element: Any) -> Expr | None:
        return self._formula(element) if element is not None and element.isSetMath() else None

    def _amount(self, name: str, value: Expr) -> Expr:
        return Op("mul", (value, Sym(self.home[name]))) if name in self.home else value

    def _assignment(self, element: Any) -> Assignment:
        name = element.getVariable()
        return Assignment(name, self._formula(element), self.home.get(name), read_meta(element))

    def _compartment(self, element: Any) -> Compartment:
        stated = element.isSetSize() or self.level == 1
        return Compartment(
            element.getId(),
            self.initial.get(element.getId(), Num(element.getSize()) if stated else None),
            element.getConstant(),
            _dimensions(element),
            element.getUnits() or None,
            read_meta(element),
        )

    def _parameter(self, element: Any) -> Parameter:
        value = Num(element.getValue()) if element.isSetValue() else None
        name, unit = element.getId(), element.getUnits() or None
        return Parameter(
            name, self.initial.get(name, value), element.getConstant(), unit, read_meta(element)
        )

    def _species(self, element: Any) -> Species:
        name, compartment = element.getId(), element.getCompartment()
        initial: Expr | None = None
        if element.isSetInitialAmount():
            initial = Num(element.getInitialAmount())
        elif element.isSetInitialConcentration():
            initial = Op("mul", (Num(element.getInitialConcentration()), Sym(compartment)))
        return Species(
            name,
            compartment,
            self.initial.get(name, initial),
            boundary=element.getBoundaryCondition(),
            constant=element.getConstant(),
            as_concentration=name in self.home,
            conversion_factor=element.getConversionFactor()
            or self.model.getConversionFactor()
            or None,
            unit=element.getSubstanceUnits() or None,
            meta=read_meta(element),
        )

    def _reaction(self, element: Any) -> Reaction:
        name = element.getId()
        reactants, products = (
            tuple(self._participant(each, name) for each in side) for side in _sides(element)
        )
        law, rate = element.getKineticLaw(), None
        if law is not None and law.isSetMath():
            rate = self._formula(law, self._local_parameters(law, name))
        return Reaction(
            name,
            reactants,
            products,
            _law_of(rate, reactants, products, element.getReversible()),
            reversible=element.getReversible(),
            fast=element.isSetFast() and element.getFast(),
            modifiers=tuple(
                element.getModifier(i).getSpecies() for i in range(element.getNumModifiers())
            ),
            meta=read_meta(element),
        )

    def _with_repeats(self, kept: Sequence[Reaction]) -> Iterator[Reaction]:
        @cache
        def rate_as_written(index: int) -> Expr | None:
            law = self.model.getReaction(index).getKineticLaw()
            return self.math.read(law.getMath()) if law is not None and law.isSetMath() else None

        in_turn = iter(kept)
        for repeat in self.repeats:
            if repeat is None:
                yield next(in_turn)
                continue
            original, renaming = kept[repeat.original], repeat.renaming
            reactants, products = (
                tuple([Participant(renaming[name], number) for name, number in side])
                for side in (original.reactants, original.products)
            )
            meant = {old: self.meanings.get(new) or Sym(new) for old, new in renaming.items()}
            rate = rate_as_written(repeat.original)
            rate = rate and substitute(rate, meant)
            yield replace(
                original,
                id=repeat.id,
                reactants=reactants,
                products=products,
                law=_law_of(rate, reactants, products, original.reversible),
                modifiers=tuple([renaming[name] for name in original.modifiers]),
            )

    def _local_parameters(self, law: Any, reaction: str) -> dict[str, Expr]:
        """Make each one global, as `reaction_name`, and return what its old name now means."""
        meanings: dict[str, Expr] = {}
        for each in map(law.getParameter, range(law.getNumParameters())):
            name = self.namer.fresh(f"{reaction}_{each.getId()}")
            value = Num(each.getValue()) if each.isSetValue() else None
            self.parameters.append(
                Parameter(name, value, True, each.getUnits() or None, read_meta(each))
            )
            meanings[each.getId()] = Sym(name)
        return meanings

    def _participant(self, element: Any, reaction: str) -> Participant:
        species, name = element.getSpecies(), element.getId()
        stated = self.level < 3 or element.isSetStoichiometry()
        number = Num(element.getStoichiometry() / element.getDenominator()) if stated else None
        formula = self._optional(element.getStoichiometryMath())
        if isinstance(formula, Num):
            return Participant(species, Num(formula.value))
        if formula is not None:
            name = name or self.namer.fresh(f"{reaction}_{species}_stoichiometry")
            self.assignment_rules.append(Assignment(name, formula))
        elif not name:
            return Participant(species, number or ONE)
        constant = formula is None and (self.level < 3 or element.getConstant())
        value = self.initial.get(name, number)
        self.parameters.append(
            Parameter(name, value, constant, meta=read_meta(element), stoichiometric=True)
        )
        return Participant(species, Sym(name))

    def _event(self, element: Any) -> Event | None:
        trigger = element.getTrigger()
        condition = self._optional(trigger)
        if condition is None:  # it can never fire
            return None
        assignments = [each for each in element.getListOfEventAssignments() if each.isSetMath()]
        return Event(
            element.getId() or self.namer.fresh("event"),
            condition,
            tuple(map(self._assignment, assignments)),
            delay=self._optional(element.getDelay()),
            priority=self._optional(element.getPriority()),
            initially_true=self.level < 3 or trigger.getInitialValue(),
            persistent=self.level < 3 or trigger.getPersistent(),
            values_from_trigger_time=element.getUseValuesFromTriggerTime(),
            meta=read_meta(element),
        )


def _law_of(
    rate: Expr | None,
    reactants: tuple[Participant, ...],
    products: tuple[Participant, ...],
    reversible: bool,
) -> MassAction | Expr | None:
    return rate and (recognise(rate, reactants, products, reversible) or rate)


def _sides(reaction: Any) -> tuple[Iterator[Any], Iterator[Any]]:
    """By index: iterating over one of libSBML's lists takes three times as long."""
    return (
        map(reaction.getReactant, range(reaction.getNumReactants())),
        map(reaction.getProduct, range(reaction.getNumProducts())),
    )


def _ids(model: Any) -> list[str]:
    groups = [
        model.getListOfCompartments(),
        model.getListOfSpecies(),
        model.getListOfParameters(),
        model.getListOfEvents(),
        model.getListOfReactions(),
    ]
    for reaction in model.getListOfReactions():
        groups += _sides(reaction)
    return [model.getId(), *(each.getId() for group in groups for each in group)]


def _dimensions(compartment: Any) -> float | None:
    if compartment.getLevel() < 3 or compartment.isSetSpatialDimensions():
        return float(compartment.getSpatialDimensionsAsDouble())
    return None


def _with_constancy(network: Network, level: int) -> Network:
    """Level 1 has no `constant`, and a named stoichiometry that nothing uses is just a number."""
    changed = {rule.target for rule in (*network.assignment_rules, *network.rate_rules)}
    changed |= {each.target for event in network.events for each in event.assignments}
    if level == 1:
        named = {name for rule in network.algebraic_rules for name in names_in(rule.formula)}
        changed |= {p.id for p in network.parameters if p.id in named and p.value is None}
    numbers = {
        p.id: p.value
        for p in network.parameters
        if p.stoichiometric and p.constant and p.id not in changed and isinstance(p.value, Num)
    }
    if numbers:
        uses = Counter(name for _, formula in network.formulas() for name in names_in(formula))
        numbers = {name: value for name, value in numbers.items() if uses[name] == 1}

    constant = {c.id for c in network.compartments if c.constant}
    constant |= {p.id for p in network.parameters if p.constant}
    if not numbers and constant.isdisjoint(changed):
        return network

    def reaction(each: Reaction) -> Reaction:
        plain = reaction_with(each, lambda formula: substitute(formula, numbers))
        if isinstance(plain.law, MassAction):
            return plain
        law = _law_of(plain.law, plain.reactants, plain.products, plain.reversible)
        return replace(plain, law=law)

    return replace(
        network,
        compartments=tuple(
            replace(c, constant=c.constant and c.id not in changed) for c in network.compartments
        ),
        parameters=tuple(
            replace(p, constant=False) if p.id in changed else p
            for p in network.parameters
            if p.id not in numbers
        ),
        reactions=tuple(map(reaction, network.reactions)) if numbers else network.reactions,
    )
