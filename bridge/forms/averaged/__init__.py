"""The classical thermodynamic model: each complex as its Boltzmann averages, with no states."""

from bridge.forms.averaged.form import ONLY_ODE, AveragedForm, copies_title
from bridge.forms.averaged.tools import for_gillespy2, for_pysb, is_averaged_form, no_ssa

__all__ = [
    "ONLY_ODE",
    "AveragedForm",
    "copies_title",
    "for_gillespy2",
    "for_pysb",
    "is_averaged_form",
    "no_ssa",
]
