"""Functions such as log() in GillesPy2's ODE solver."""

import re
from typing import Any

import gillespy2


def ode_solver(model: Any) -> Any:
    """It evaluates a rate among Python's built-in names alone, so NumPy's are fetched there."""
    solver = gillespy2.ODESolver(model)
    for each in solver.model.listOfReactions.values():
        rate = re.sub(r"\ba(?=(sin|cos|tan)h?\()", "arc", each.ode_propensity_function)
        each.ode_propensity_function = re.sub(
            r"\b(?!pow\(|abs\()(?=[a-z]\w*\()", "__import__('numpy').", rate
        )
    return solver
