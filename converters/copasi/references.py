"""What a reference in one of COPASI's formulas means: `<CN=Root,...,Reference=Concentration>`."""

from collections.abc import Callable
from typing import Any

from converters.copasi.formulas import bounded
from converters.copasi.metadata import id_for
from converters.errors import InputError, UnsupportedError
from converters.network import Meta, Parameter
from converters.network.expression import NOW, ONE, ZERO, Expr, Num, Op, Sym, add
from converters.network.identifiers import Namer

_AT_START = {
    "InitialValue": "Value",
    "InitialVolume": "Volume",
    "InitialConcentration": "Concentration",
    "InitialParticleNumber": "ParticleNumber",
}


def common_name(element: Any) -> str:
    return str(element.getCN().getString())


class References:
    """The meanings, over amounts. Each element of the model already has its SBML id."""

    def __init__(
        self, copasi: Any, model: Any, namer: Namer, rule_of: Callable[[Any], Expr]
    ) -> None:
        self._copasi, self._model, self._namer, self._rule_of = copasi, model, namer, rule_of
        self._per_unit = Num(model.getQuantity2NumberFactor())
        groups = (model.getCompartments(), model.getMetabolites(), model.getModelValues())
        self._elements = {
            common_name(each): each for group in (*groups, model.getReactions()) for each in group
        }
        self._event_targets = {
            common_name(target.getObjectParent())
            for event in model.getEvents()
            for each in event.getAssignments()
            if (target := each.getTargetObject()) is not None
        }
        self._locals: dict[str, Expr] = {}
        self._starts: dict[str, Expr] = {}
        self._open_rates: set[str] = set()
        self.parameters: list[Parameter] = []
        """The local parameters, made global, and the initial values that formulas name."""
        for reaction in model.getReactions():
            self._take_local_parameters(reaction)

    def _take_local_parameters(self, reaction: Any) -> None:
        group = reaction.getParameters()
        for each in map(group.getParameter, range(group.size())):
            name = each.getObjectName()
            if reaction.isLocalParameter(name):
                made = self._namer.fresh(f"{reaction.getSBMLId()}_{id_for(name)}")
                self.parameters.append(
                    Parameter(made, Num(each.getDblValue()), meta=Meta(name.strip('"')))
                )
                self._locals[common_name(each)] = Sym(made)

    def is_constant(self, entity: Any) -> bool:
        fixed = entity.getStatus() == self._copasi.CModelEntity.Status_FIXED
        return bool(fixed) and not self.is_event_target(entity)

    def is_event_target(self, entity: Any) -> bool:
        return common_name(entity) in self._event_targets

    def owner(self, reference: Any) -> Any:
        """The species, compartment, quantity or reaction that a value belongs to, or None."""
        return self._elements.get(common_name(reference.getObjectParent()))

    def named(self, name: str, at_start: bool = False) -> Expr:
        """`at_start` is for an initial expression, which is only ever taken at the start."""
        found = self._model.getObjectDataModel().getObjectFromCN(self._copasi.CCommonName(name))
        if found is None and ",Model=" not in name:
            raise UnsupportedError(f"<{name}> is a task's result or setting, not part of the model")
        if found is None:
            raise InputError(f"<{name}> is not in the model")
        return self.value_of(found, at_start)

    def value_of(self, found: Any, at_start: bool = False) -> Expr:
        reference = found.getValueObject() or found
        parent, quantity = common_name(reference.getObjectParent()), reference.getObjectName()
        meaning = None
        if parent == common_name(self._model):
            meaning = self._of_model(quantity)
        elif parent in self._locals and quantity == "Value":
            meaning = self._locals[parent]
        elif parent in self._elements and quantity in _AT_START:
            meaning = self._initial(self._elements[parent], _AT_START[quantity], at_start)
        elif parent in self._elements:
            meaning = self._of_element(self._elements[parent], quantity)
        if meaning is None:
            raise UnsupportedError(
                f"the reference to {found.getObjectDisplayName()} is not supported"
            )
        return meaning

    def _of_model(self, quantity: str) -> Expr | None:
        start = Num(self._model.getInitialTime())
        return {
            "Time": add(NOW, start),
            "Initial Time": start,
            "Avogadro Constant": Num(self._model.getAvogadro()),
            "Quantity Conversion Factor": self._per_unit,
        }.get(quantity)

    def _of_element(self, element: Any, quantity: str) -> Expr | None:
        symbol = Sym(element.getSBMLId())
        match element.getObjectType(), quantity:
            case ("ModelValue", "Value") | ("Compartment", "Volume") | ("Reaction", "Flux"):
                return symbol
            case ("Metabolite", "ParticleNumber") | ("Reaction", "ParticleFlux"):
                return symbol * self._per_unit
            case "Metabolite", "Concentration":
                return symbol / self.size_of(element.getCompartment())
            case "ModelValue" | "Compartment", "Rate":
                return self._rate(element)
            case "Metabolite", "ParticleNumberRate":
                return self._rate(element) * self._per_unit
            case "Metabolite", "Rate":
                size = self.size_of(element.getCompartment())
                dilution = symbol / size * self._rate(element.getCompartment())
                return (self._rate(element) - dilution) / size
        return None

    def size_of(self, compartment: Any) -> Expr:
        return ONE if self.is_point(compartment) else Sym(compartment.getSBMLId())

    def is_point(self, compartment: Any) -> bool:
        """COPASI lets a compartment of no dimensions have a size, and divides by it."""
        return (
            compartment.getDimensionality() == 0
            and compartment.getInitialValue() == 1
            and self.is_constant(compartment)
            and not compartment.getInitialExpression()
        )

    def _initial(self, entity: Any, quantity: str, at_start: bool) -> Expr | None:
        now = self._of_element(entity, quantity)
        parts = [entity, entity.getCompartment()] if quantity == "Concentration" else [entity]
        if now is None or at_start or all(map(self.is_constant, parts)):
            return now
        wanted = f"{entity.getSBMLId()}_initial{'_number' * (quantity == 'ParticleNumber')}"
        if wanted not in self._starts:
            self.parameters.append(Parameter(self._namer.fresh(wanted), now))
            self._starts[wanted] = Sym(self.parameters[-1].id)
        return self._starts[wanted]

    def _rate(self, entity: Any) -> Expr:
        """Of its value, or a species' amount. It is written out, as few targets have rateOf."""
        status, kinds, name = entity.getStatus(), self._copasi.CModelEntity, entity.getSBMLId()
        if status == kinds.Status_FIXED:
            return ZERO
        if status == kinds.Status_REACTIONS:
            return add(
                *(
                    Sym(reaction.getSBMLId()) * each.getMultiplicity()
                    for reaction in self._model.getReactions()
                    for each in reaction.getChemEq().getBalances()
                    if each.getMetaboliteKey() == entity.getKey()
                )
            )
        if status != kinds.Status_ODE:
            raise UnsupportedError(
                f"the rate of {entity.getObjectName()!r} has no value in COPASI, "
                "as an assignment sets it"
            )
        if name in self._open_rates:
            raise InputError(f"the rate of {entity.getObjectName()!r} depends on itself")
        self._open_rates.add(name)
        rate = bounded(self._rule_of(entity), f"the rate of {entity.getObjectName()!r}")
        self._open_rates.remove(name)
        if entity.getObjectType() == "Metabolite":
            return self.amount_of(entity, rate)
        return rate

    def amount_of(self, species: Any, concentration: Expr) -> Expr:
        size = self.size_of(species.getCompartment())
        return concentration if size == ONE else Op("mul", (concentration, size))
