"""PEtab problems: fitting one, and making one from a model with its data."""

from bridge.fitting.petab.fits import fit_problem

__all__ = ["fit_problem"]
