"""From a model to what an engine is given."""

import contextlib
import math
from collections.abc import Collection

from bridge.forms import built, expand
from bridge.forms.averaged import is_averaged_form, no_ssa
from bridge.forms.counts import CountsForm
from bridge.forms.variables import ONLY_SSA, fits_variables_form
from bridge.model.model import Model
from bridge.model.states import MAX_LISTED_VARIABLES, MAX_STATES, count_states
from bridge.thermodynamics.neglected_pools import warn_of_neglected_pools
from converters.errors import InputError, LimitError, UnsupportedError, abridged, warn
from converters.lowering.stochastic import one_way
from converters.network import Network, plain_text

_FORMS = ("states", "counts", "variables", "averaged")
_FEW_STATES = 256
"""Past this, an ODE run looks for sites to count."""
_FEW_VARIABLES = 10_000
"""Over all copies. Past this, so does SSA."""


def network_to_run(
    model: Model,
    method: str,
    form: str | None,
    lists_states: bool = False,
    followed: Collection[str] = (),
) -> Network:
    """In the form that suits the method, unless one is given; for SSA, with one-way reactions.

    `followed` are the outputs that were asked for by name.
    """
    if form not in (None, *_FORMS):
        raise InputError(
            f"an engine runs the form `states`, `counts`, `variables` or `averaged`, not {form!r}"
        )
    if method == "ssa" and (form == "averaged" or is_averaged_form(model.host)):
        raise no_ssa()
    if form == "averaged":
        warn_of_neglected_pools(model)
    if method == "ode":
        if form == "variables" or is_variables_form(model.host):
            raise UnsupportedError(f"the variables form can't be run with --method ode. {ONLY_SSA}")
        return expand(model, form or ("states" if _has_at_most(model, _FEW_STATES) else "counts"))
    return one_way(_for_ssa(model, form, lists_states, followed))


def _has_at_most(model: Model, states: int) -> bool:
    return all(
        len(each.on) <= MAX_LISTED_VARIABLES and (count_states(each) or math.inf) <= states
        for name, each in model.complexes.items()
        if name not in model.assembled  # those are listed in either form
    )


def _for_ssa(
    model: Model, form: str | None, lists_states: bool, followed: Collection[str]
) -> Network:
    if form is None and not lists_states and fits_variables_form(model):
        size = sum(model.copies(each) * len(each.on) for each in model.complexes.values())
        if size > _FEW_VARIABLES and not _has_at_most(model, MAX_STATES):
            with contextlib.suppress(LimitError):
                return _counted(model, followed)
        form = "variables"
    form = form or ("states" if _has_at_most(model, MAX_STATES) else "counts")
    return _counted(model, followed) if form == "counts" else expand(model, form, whole=True)


def _counted(model: Model, followed: Collection[str]) -> Network:
    """One site's mean follows from the counts, but its noise does not."""
    model.check_dimensions()
    form = CountsForm(model, whole=True, apart=followed)
    if form.counted and not followed:
        warn(
            f"{abridged(form.counted, 3)} are counted, so each shows the mean over its equals, "
            "which has less noise than one site. Name a variable in --outputs to follow it alone"
        )
    return built(form)


def is_variables_form(network: Network | None) -> bool:
    """An export of ours in that form, read as it stands."""
    return network is not None and ONLY_SSA in plain_text(network.meta.notes)
