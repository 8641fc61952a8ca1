"""The names that a component can't have.

It becomes a global of its Python file, an argument of the NumPy functions that PySB generates, and
a name in BNGL.
"""

import builtins
import keyword

from converters.network.expression import FUNCTIONS

_IN_THE_FILE = """
    Model Monomer Parameter Expression Observable Initial Rule Annotation EnergyPattern model time
    log Abs ceiling And Or Not Lt Le Gt Ge Eq Ne Piecewise pysb sympy math Counter Any
    PreloadedModel preload symmetry conditions self list_reactions zlib
"""
_IN_NUMPY = """
    select less greater equal not_equal less_equal greater_equal logical_and logical_or logical_not
    nan inf ceil sqrt numpy arcsin arccos arctan arcsinh arccosh arctanh
"""
_IN_BNGL = """
    end ln log10 log2 rint avg mratio TFUN tfun Sat MM Hill Arrhenius FunctionProduct
    TotalRate
"""

RESERVED = frozenset(
    [*keyword.kwlist, *dir(builtins), *FUNCTIONS, *(_IN_THE_FILE + _IN_NUMPY + _IN_BNGL).split()]
)


REFUSED_STARTS = ("_", "begin")
"""BioNetGen takes any line that starts with `begin` for the start of a block."""


def is_refused(name: str) -> bool:
    return name in RESERVED or name.startswith(REFUSED_STARTS)
