"""Models to fit, and their closed forms."""

import numpy as np

import bridge
from tests.support import RT

RECEPTOR = """\
# Two equal sites.
format = 1
species.X = { initial = "1 uM", fixed = true }

[parameters]
e = "-6 kcal/mol"    # binding to one site
J = 0.0              # the coupling

[complexes.R]
ligands.p = "X"
on = { a = 1e7, b = 1e7 }
energy = "(p + e)*(a + b) + J*a*b"

[observables]
saturation = "(a + b)/2"
"""
DOSES = np.array([0, 0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 50])
"""µM"""


def saturation(e, coupling, micromolar=DOSES):
    one = micromolar * 1e-6 * np.exp(-e / RT)
    both = one**2 * np.exp(-coupling / RT)
    return (one + both) / (1 + 2 * one + both)


def noisy(values, sd, seed=0):
    return np.random.default_rng(seed).normal(values, sd)


def titration(seed=0, doses=DOSES):
    return {"X (uM)": doses, "saturation": noisy(saturation(-7.5, -1.2, doses), 0.02, seed)}


def formulas(parameters, **observables):
    """Outputs that are plain formulas of the parameters and of the condition x."""
    return bridge.Model(
        parameters={"x": 1, **parameters}, species={"Z": 1}, observables=observables
    )
