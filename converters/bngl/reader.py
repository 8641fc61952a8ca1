"""BNGL into a `Network`."""

import re

from converters.bngl.bionetgen import generate_network, loses_a_sign
from converters.bngl.net import read_net
from converters.errors import InputError, UnsupportedError, abridged, warn
from converters.network import Network
from converters.rulebased.listing import network_of

SOURCE_MARK = "# gibbsbridge:source "

# BioNetGen runs an action's arguments as Perl, so only these plain forms are handed on.
_BOUND = re.compile(
    r"""(?:max_iter|max_agg)\s*=>\s*\d+|max_stoich\s*=>\s*\{(?:\s*["']?\w+["']?\s*=>\s*\d+\s*,?)*\s*\}"""
)
_OPTION = re.compile(
    r"""setOption\(\s*["']NumberPerQuantityUnit["']\s*,\s*["']?[0-9.eE+-]+["']?\s*\)"""
)
_CHANGES = ("setParameter", "setConcentration", "addConcentration", "setVolume", "readFile")


def read_bngl(text: str, name: str, place: str) -> Network:
    """The model as its blocks state it. Of its actions, only the bounds on the network are used."""
    model, actions = _model_and_actions(text, place)
    bounds = [
        bound
        for action in actions
        if action.startswith("generate_network")
        for bound in _BOUND.findall(action)
    ]
    options = [found[0] for action in actions if (found := _OPTION.match(action))]
    changes = [kind for kind in _CHANGES if any(action.startswith(kind) for action in actions)]
    if changes:
        warn(f"{place}: its actions are not run, so {abridged(changes)} has no effect")
    net = generate_network("\n".join([*options, *model]), ",".join(bounds), place)
    listing = read_net(net, name, f"{place} (expanded)")
    listing.source = next(
        (line[len(SOURCE_MARK) :] for line in text.split("\n") if line.startswith(SOURCE_MARK)), ""
    )
    types = re.search(r"begin\s+molecule[ _]types(.*?)\bend\s", "\n".join(model), re.DOTALL)
    for molecule, sites in re.findall(r"(\w+)\(([^)]*)\)", types[1] if types else ""):
        listing.sites[molecule] = [site.partition("~")[0].strip() for site in sites.split(",")]
    return network_of(listing)


def _model_and_actions(text: str, place: str) -> tuple[list[str], list[str]]:
    """The model keeps its line numbers, for BioNetGen's messages."""
    model, actions, inside, pending = [], [], None, ""
    for number, line in enumerate(text.split("\n"), start=1):
        code = pending + line.partition("#")[0].strip()
        pending, code = (code[:-1] + " ", "") if code.endswith("\\") else ("", code)
        first, _, block = " ".join(code.split()).partition(" ")
        is_edge = first in ("begin", "end")
        if is_edge and first == "begin" and block != "model":
            if inside is not None:
                raise InputError(f"{place}:{number}: the block {inside!r} is not closed")
            inside = block
        if re.search(r"\bTotalRate\b", code):
            raise UnsupportedError(
                f"{place}:{number}: TotalRate has no meaning in an expanded network"
            )
        is_action = inside in ("actions", "protocol") or (inside is None and not is_edge)
        if is_action:
            actions.append(code)
        if inside == "functions" and not is_edge and loses_a_sign(code):
            warn(
                f"{place}:{number}: read as it is written; BioNetGen itself drops the = from its "
                "first comparison, unless an = follows the function's name"
            )
        model.append("" if is_action else code)
        if is_edge and first == "end":
            inside = None
    return model, actions
