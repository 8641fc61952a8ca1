"""A network's ODE, prepared once and solved by SciPy: the engine `scipy`, and more."""

from bridge.engines.ode.course import Course, State
from bridge.engines.ode.system import Ode, OdeSystem, ScipySimulator

__all__ = ["Course", "Ode", "OdeSystem", "ScipySimulator", "State"]
