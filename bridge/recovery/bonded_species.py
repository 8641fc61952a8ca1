"""The species that BioNetGen makes from our rules with bonds, under the `states` form's ids."""

import re
from collections.abc import Mapping

from bridge.forms.site_graphs import host_site
from bridge.model.assembly_states import Tree, in_words
from bridge.model.components import Complex
from bridge.model.model import Model
from converters.network import SITE_STATES, Network
from converters.network.transform import renamed
from converters.rulebased.monomers import site_names

_Kinds = Mapping[frozenset[str], tuple[Complex, Mapping[str, str]]]


def with_state_ids(network: Network, model: Model, states: Network) -> Network:
    """A species that is none of the model's molecules keeps its id."""
    kinds: dict[frozenset[str], tuple[Complex, Mapping[str, str]]] = {}
    guests = {g for name, c in model.complexes.items() for g in c.guests.values() if g != name}
    for name in model.assembled:
        complex_ = model.complexes[name]
        spelled = site_names([*complex_.on, *[host_site(complex_)] * (name in guests)])
        # A monomer may have been renamed, but no two complexes share a variable.
        kinds[frozenset(spelled.values())] = complex_, spelled
    ids = {each.meta.name: each.id for each in states.species}
    titles = {each.id: _title(each.meta.name, kinds) for each in network.species if kinds}
    found = {name: ids[title] for name, title in titles.items() if title and title in ids}
    is_free = set(network.ids).difference(found).isdisjoint(found.values())
    return renamed(network, found) if is_free else network


def _title(label: str, kinds: _Kinds) -> str | None:
    """`DNA(a!1).Rep(c~on,host!1)` gives `DNA(a: Rep(c))`."""
    members = []
    for text in label.split("."):
        inside = re.fullmatch(r"\w+\((.*)\)", text)
        sites = dict(re.findall(r"(\w+)([~!]\w+|)", inside[1])) if inside else {}
        if frozenset(sites) not in kinds:
            return None
        complex_, spelled = kinds[frozenset(sites)]
        members.append((complex_, {name: sites[site] for name, site in spelled.items()}))
    held = {sites.get(host_site(each), ""): (each, sites) for each, sites in members}

    def tree(complex_: Complex, sites: Mapping[str, str]) -> Tree:
        ones = tuple(name for name in complex_.on if sites[name] not in ("", f"~{SITE_STATES[0]}"))
        guests = tuple((name, tree(*held.pop(sites[name]))) for name in ones if sites[name] in held)
        return Tree(complex_.name, ones, guests)

    roots = [tree(each, sites) for each, sites in members if not sites.get(host_site(each))]
    return in_words(tuple(sorted(roots)))
