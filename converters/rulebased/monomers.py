"""The monomers of a network's complexes, and its species as patterns of them."""

from collections.abc import Callable, Iterable

from converters.network import SITE_STATES, Molecule, SiteGraph, Species
from converters.network.identifiers import escape
from converters.rulebased.names import is_refused
from converters.rulebased.patterns import Pattern


def graph_of(species: Species) -> SiteGraph | None:
    if (structure := species.structure) is None:
        return species.graph
    states = (SITE_STATES[bit] for bit in structure.states)
    return SiteGraph((Molecule(structure.molecule, tuple(zip(structure.sites, states))),), True)


def site_names(sites: Iterable[str]) -> dict[str, str]:
    """As a monomer has them."""
    return escape(sites, is_refused)


class Monomers:
    def __init__(self, graphs: Iterable[SiteGraph], fresh: Callable[[str], str]) -> None:
        self._names: dict[str, tuple[str, dict[str, str]]] = {}
        self.sites: dict[str, dict[str, tuple[str, ...]]] = {}
        """Of each monomer, with their states."""
        for name, sites in (each for graph in graphs if graph.is_seed for each in graph.molecules):
            if name not in self._names:
                monomer, spelled = self._names[name] = fresh(name), site_names(dict(sites))
                self.sites[monomer] = {
                    spelled[site]: SITE_STATES if isinstance(condition, str) else ()
                    for site, condition in sites
                }

    def pattern(self, graph: SiteGraph) -> Pattern:
        first, *others = map(self._molecule, graph.molecules)
        return first._replace(bound=tuple(others))

    def _molecule(self, molecule: Molecule) -> Pattern:
        monomer, spelled = self._names[molecule.name]
        return Pattern(monomer, tuple((spelled[site], each) for site, each in molecule.sites))


def label_of(pattern: Pattern) -> str:
    """Such as DNA_a_bound_Rep_c_on_host_bound."""
    words = []
    for monomer, sites, _ in pattern.molecules:
        words.append(monomer)
        for site, each in sites:
            words += [site, each if isinstance(each, str) else "bound" if each else "free"]
    return "_".join(words)
