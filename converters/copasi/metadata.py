"""The ids, names, notes and annotations of a model in COPASI.

COPASI's SBML export gives these well. It changes formulas, or crashes on them, so it is handed a
copy of the model that has none.
"""

import re
from dataclasses import replace
from typing import Any

from converters.copasi.session import Session
from converters.errors import InputError
from converters.network import Network
from converters.network.identifiers import Namer, is_plain, plain
from converters.sbml.reader import read_sbml


def entities_of(model: Any) -> list[Any]:
    """All that has a value, and may have a rule."""
    return [*model.getCompartments(), *model.getMetabolites(), *model.getModelValues()]


def _elements_of(model: Any) -> list[Any]:
    return [*entities_of(model), *model.getReactions(), *model.getEvents(), model]


def outline_of(session: Session, copy: Session, place: str) -> Network:
    """Every element, with no mathematics. `copy` is used up, and `session` takes the ids."""
    model = copy.data.getModel()
    _spell_ids(_elements_of(model))
    _strip(model, copy.copasi)
    event_ids = [each.getSBMLId() for each in model.getEvents()]
    sbml = copy.export_sbml(place)
    try:
        outline = read_sbml(sbml)
    except InputError as error:
        raise InputError(f"{place}: COPASI's export of its names and notes: {error}") from None
    # The export drops the id of an event that had one.
    namer = Namer([outline.id, *replace(outline, events=()).ids])
    events = []
    for element, wanted, event in zip(model.getEvents(), event_ids, outline.events, strict=True):
        events.append(replace(event, id=namer.fresh(wanted or event.id)))
        element.setSBMLId(events[-1].id)
    for original, exported in zip(_elements_of(session.data.getModel()), _elements_of(model)):
        original.setSBMLId(exported.getSBMLId())
    return replace(outline, events=tuple(events))


def id_for(name: str) -> str:
    """`NF-κB` gives `NF_kappaB`. An ASCII name is spelled as COPASI's own SBML spells it."""
    name = name[1:-1] if len(name) > 2 and name[0] == name[-1] == '"' else name
    spelled = "_" * name[:1].isdigit() + re.sub(r"\W", "_", name) if name.isascii() else plain(name)
    return spelled if name.endswith("_") or len(spelled) < 2 else spelled.removesuffix("_")


def _spell_ids(elements: list[Any]) -> None:
    """The export makes an id from a name, but a sound one only if the name is ASCII."""
    kept: set[str] = set()
    for each in elements:
        if is_plain(each.getSBMLId()) and each.getSBMLId() not in kept:
            kept.add(each.getSBMLId())
        else:
            each.setSBMLId("")
    names = [each.getObjectName() for each in elements]
    namer = Namer([*kept, *filter(is_plain, names)])
    for each, name in zip(elements, names):
        if not each.getSBMLId() and not name.isascii():
            each.setSBMLId(namer.fresh(id_for(name)))


def _strip(model: Any, copasi: Any) -> None:
    for each in entities_of(model):
        each.setStatus(copasi.CModelEntity.Status_FIXED)
        each.setInitialExpression("")
    for each in model.getModelValues():
        each.setUnitExpression("")
    for reaction in model.getReactions():
        reaction.setFunction(copasi.CRootContainer.getUndefinedFunction())
    for event in model.getEvents():
        event.setTriggerExpression("1 > 2")
        event.setDelayExpression("")
        event.setPriorityExpression("")
        for each in event.getAssignments():
            each.setExpression("0")
    model.setInitialExpression("")
    model.setInitialTime(0.0)
    model.forceCompile()
