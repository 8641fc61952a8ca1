"""A model as a reaction network, in one of several forms."""

from bridge.forms.averaged import AveragedForm
from bridge.forms.counts import CountsForm
from bridge.forms.energy import EnergyForm
from bridge.forms.form import Form
from bridge.forms.kinetics import check_kinetics
from bridge.forms.rules import RulesForm
from bridge.forms.states import StatesForm
from bridge.forms.variables import VariablesForm
from bridge.model.model import Model
from converters.errors import InputError, unknown
from converters.gc_pause import gc_paused
from converters.network import Network

FORMS: dict[str, type[Form]] = {
    "states": StatesForm,
    "counts": CountsForm,
    "variables": VariablesForm,
    "rules": RulesForm,
    "energy": EnergyForm,
    "averaged": AveragedForm,
}


def expand(model: Model, form: str = "states", whole: bool = False) -> Network:
    """The reaction network, with every off rate from detailed balance.

    `whole` rounds an amount that was given as a concentration to whole molecules, as SSA needs.
    """
    model.check_dimensions()
    return expand_as_written(model, form, whole)


def expand_as_written(model: Model, form: str = "states", whole: bool = False) -> Network:
    """Even with a fault in its dimensions: only to recognise a network that was made from it."""
    if form not in FORMS:
        raise InputError(unknown("form", form, FORMS))
    return built(FORMS[form](model, whole))


@gc_paused()
def built(form: Form) -> Network:
    check_kinetics(form.model)
    return form.network()
