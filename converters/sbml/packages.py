"""Which of SBML's packages a document may use."""

import re
from typing import Any
from xml.parsers import expat

from converters.errors import UnsupportedError, warn

DRAWING_ONLY = ("layout", "render", "groups")

_NOT_KINETIC = {
    "fbc": "flux balance constraints",
    "qual": "qualitative models",
    "spatial": "spatial models",
    "multi": "multistate species",
    "distrib": "random distributions",
    "arrays": "arrays",
}
_PACKAGE = re.compile(r"http://www\.sbml\.org/sbml/level3/version\d+/(\w+)/version\d+")
_DESCRIPTIVE = ("required", "strict", "charge", "chemicalFormula")


def refuse_packages(document: Any, text: str, declared: list[str], place: str) -> None:
    """`declared` are the root's namespaces: libSBML forgets a package's below Level 3."""
    model, left_out = document.getModel(), []
    for package in filter(None, map(_PACKAGE.fullmatch, declared)):
        uri, name = package[0], package[1]
        if name in DRAWING_ONLY:
            plugin = model and model.getPlugin(name)
            held = {"layout": "getNumLayouts", "groups": "getNumGroups"}.get(name)
            left_out += [name] if plugin and held and getattr(plugin, held)() else []
        elif document.getLevel() < 3:
            if _is_used(uri, text):
                raise UnsupportedError(f"{place}: the SBML package {name!r} needs Level 3")
        elif name in _NOT_KINETIC:
            if not _has_kinetics(model) or _is_used(uri, text):
                raise _refusal(f"{name!r} ({_NOT_KINETIC[name]})", place)
        elif name != "comp" and document.getPackageRequired(uri):
            raise _refusal(repr(name), place)
    if left_out:
        warn(
            f"{place}: its {' and '.join(left_out)} information is left out; "
            "that does not affect the dynamics"
        )


def _refusal(package: str, place: str) -> UnsupportedError:
    return UnsupportedError(
        f"{place}: the SBML package {package} is not supported: only kinetic reaction networks are"
    )


def _has_kinetics(model: Any) -> bool:
    return model is not None and bool(
        model.getNumRules() or any(each.isSetKineticLaw() for each in model.getListOfReactions())
    )


def _is_used(uri: str, text: str) -> bool:
    """Whether the package does more than describe, outside annotations."""
    symbols = f"http://www.sbml.org/sbml/symbols/{uri.split('/')[-2]}"
    used, within = False, 0

    def start(name: str, attributes: dict[str, str]) -> None:
        nonlocal used, within
        if within or name.endswith(" annotation"):
            within += 1
            return
        names = [name, *(key for key in attributes if key.split()[-1] not in _DESCRIPTIVE)]
        used |= any(each.startswith(f"{uri} ") for each in names)
        used |= attributes.get("definitionURL", "").startswith(symbols)

    def end(_name: str) -> None:
        nonlocal within
        within = max(within - 1, 0)

    parser = expat.ParserCreate("utf-8", namespace_separator=" ")
    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.Parse(text.lstrip().encode(errors="replace"), True)
    return used
