"""BNGL into a `Network`."""

import re

from converters.bngl.bionetgen import expand
from converters.bngl.net import read_net
from converters.bngl.script import script_of
from converters.errors import warn
from converters.network import Network
from converters.rulebased.generated_network import network_of

SOURCE_MARK = "# gibbsbridge:source "


def read_bngl(text: str, name: str, place: str) -> Network:
    if re.search(r"(?m)^[ \t]*begin[ \t]+reactions\b", text):  # a .net file, by another name
        return network_of(read_net(text, name, place))
    script = script_of(text, place)
    listing = read_net(expand(script), name, f"{place} (expanded)")
    for doubt in script.doubts:
        warn(doubt)
    listing.source = next(
        (line[len(SOURCE_MARK) :] for line in text.split("\n") if line.startswith(SOURCE_MARK)), ""
    )
    listing.sites = script.sites
    return network_of(listing)
