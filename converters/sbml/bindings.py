"""Keeping libSBML's Python classes its own."""

import libsbml

_SHARED = (
    "ASTNode",
    "XMLNode",
    "XMLToken",
    "XMLNamespaces",
    "XMLAttributes",
    "XMLTriple",
    "XMLError",
)


def reclaim_classes() -> None:
    """Call before using libSBML.

    libSEDML and libCombine wrap the same C++ types, and SWIG hands out objects in the classes of
    whichever was imported last. libSEDML's `ASTNode.getType()` then returns no number at all.
    """
    for name in _SHARED:
        getattr(libsbml._libsbml, f"{name}_swigregister")(getattr(libsbml, name))
