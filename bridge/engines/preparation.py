"""From a model to what an engine is given."""

from bridge.forms import expand
from bridge.forms.variables import ONLY_SSA, fits_variables_form
from bridge.model.model import Model
from converters.errors import InputError, UnsupportedError
from converters.lowering.stochastic import one_way
from converters.network import Network, plain_text


def network_to_run(model: Model, method: str, form: str | None) -> Network:
    """In the form that suits the method, unless one is given; for SSA, with one-way reactions."""
    if form not in (None, "states", "variables"):
        raise InputError(f"an engine runs the form `states` or `variables`, not {form!r}")
    if method == "ode":
        if form == "variables" or is_variables_form(model.host):
            raise UnsupportedError(f"the variables form can't be run with --method ode. {ONLY_SSA}")
        return expand(model)
    form = form or ("variables" if fits_variables_form(model) else "states")
    return one_way(expand(model, form, whole=True))


def is_variables_form(network: Network | None) -> bool:
    """An export of ours in that form, read as it stands."""
    return network is not None and ONLY_SSA in plain_text(network.meta.notes)
