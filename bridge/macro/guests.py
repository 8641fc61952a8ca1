"""A user's monomer as a guest: its site for the bond, and a complex that stands in for it."""

import itertools
import math
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import pysb
from pysb.core import MonomerPattern

from bridge.model.model import Model
from bridge.syntax.tokens import NAME
from converters.errors import InputError, abridged, collected_warnings
from converters.network import SITE_STATES, Condition
from converters.network.identifiers import Namer
from converters.pysb.rule_changes import Contacts, bond_of, state_of
from converters.rulebased.monomers import site_names

# Annotations, by which a later call knows what an earlier one did.
MADE, HELD_BY = "gibbsbridge:complex", "gibbsbridge:heldBy"
_HOP = re.compile(rf"({NAME})(\[[^\]]*\])?\.(?=({NAME}))")


def marks(model: Any, component: Any, predicate: str) -> list[str]:
    found = (each for each in model.annotations if each.predicate == predicate)
    return [each.object for each in found if each.subject is component]


@dataclass
class Guest:
    monomer: Any
    site: str
    """For the bond. An earlier complex may not have it yet."""
    is_ours: bool
    """An earlier call made it, so its states may stand for ligands that it holds."""
    contacts: Contacts
    read: dict[str, list[str]] = field(default_factory=dict)
    """The sites that formulas name, by the name of each or of their family."""

    @property
    def name(self) -> str:
        return str(self.monomer.name)

    @property
    def variables(self) -> dict[str, str]:
        """The site for each variable of the stand-in. A model's names are all distinct."""
        return {f"{self.name}__{site}": site for sites in self.read.values() for site in sites}

    def reading(self, name: str) -> str:
        """The stand-in's name for a site, or for a family of them."""
        monomer = self.monomer
        readable = [
            site
            for site in monomer.sites
            if monomer.sites.count(site) == 1 and site != self.site
            if len(monomer.site_states.get(site, ())) in (0, 2)
        ]
        numbered = (f"{name}{n}" for n in itertools.count(1))
        sites = (
            [name] if name in readable else [*itertools.takewhile(readable.__contains__, numbered)]
        )
        if not sites:
            raise InputError(
                f"{name!r} is not among the sites of {self.name} that are 0 or 1, by two states or "
                f"by a bond: {abridged(readable) or 'it has none'}"
            )
        self.read[name] = sites
        return f"{self.name}__{name}"

    def stand_in(self) -> dict[str, Any]:
        """With no energy of its own: that is in the user's rules."""
        families = {name: sites for name, sites in self.read.items() if sites != [name]}
        members = {site for sites in families.values() for site in sites}
        names = [f"{name}[1..{len(sites)}]" for name, sites in families.items()]
        names += [name for name in self.read if name not in families and name not in members]
        return {
            "on": {f"{self.name}__{n}": 1 for n in names or ["any"]},
            "energy": "0",
            "copies": 0,
        }

    def conditions(self, sites: Mapping[str, Condition]) -> dict[str, Any]:
        """The user's own sites, for those of a planned pattern."""
        own = {
            spelled: self.variables[name] for name, spelled in site_names(self.variables).items()
        }
        return {
            own.get(site, self.site): self._at(own[site], SITE_STATES.index(str(each)))
            if site in own
            else each
            for site, each in sites.items()
        }

    def _at(self, site: str, bit: int) -> Any:
        states = self.monomer.site_states.get(site)
        if not states:
            return pysb.ANY if bit else None
        return (
            (states[bit], pysb.WILD) if (self.name, site) in self.contacts.partners else states[bit]
        )

    def __call__(self, sites: Mapping[str, Condition]) -> Any:
        """As a monomer is called."""
        return self.monomer(self.conditions(sites))

    def bits(self, molecule: Any) -> dict[str, int]:
        """The variables that one of the user's patterns states."""
        found = {}
        for name, site in self.variables.items():
            if states := self.monomer.site_states.get(site):
                if state := state_of(molecule.site_conditions.get(site)):
                    found[name] = list(states).index(state)
            elif (bond := bond_of(molecule, site)) is not pysb.WILD:
                found[name] = int(bond is not None)
        return found


def guest_of(model: Any, contacts: Contacts, given: Any, site: str | None) -> Guest | None:
    """None for a whole species, which is a plain ligand."""
    pattern = given() if isinstance(given, pysb.Monomer) else given
    if not isinstance(pattern, MonomerPattern) or pattern.monomer not in model.monomers:
        if site is not None:
            raise InputError(f"`site` is for one of this model's monomers, not for {given!r}")
        return None
    monomer, stated = pattern.monomer, pattern.site_conditions
    if site is None and pattern.is_site_concrete():
        return None
    if (
        len(stated) > 1
        or any(each is not None for each in stated.values())
        or (site and stated.keys() - {site})
    ):
        raise InputError(
            f"{pattern} must give the state of every site, as that is what unbinding releases. For "
            f"a guest that keeps its states, give {monomer.name} itself, and bar a state by a term "
            "such as inf*a.c"
        )
    is_ours = bool(marks(model, monomer, MADE))
    return Guest(
        monomer,
        _site(model, contacts, monomer, site or next(iter(stated), None)),
        is_ours,
        contacts,
    )


def _site(model: Any, contacts: Contacts, monomer: Any, stated: str | None) -> str:
    name, sites = monomer.name, monomer.sites
    for_bonds = [s for s in sites if sites.count(s) == 1 and not monomer.site_states.get(s)]
    if stated is not None:
        if stated not in for_bonds:
            raise InputError(
                f"{stated!r} is not among the sites of {name} that have no states and occur once: "
                f"{abridged(for_bonds) or 'it has none'}"
            )
        return stated
    free = [*dict.fromkeys(marks(model, monomer, HELD_BY))]
    free = free or [site for site in for_bonds if (name, site) not in contacts.partners]
    if not free and marks(model, monomer, MADE):
        return Namer(sites).fresh("host")
    if len(free) == 1:
        return free[0]
    if not for_bonds:
        raise InputError(
            f"{name} has no site for the bond. Give it one with no states; or, for a plain ligand, "
            "its pattern must give the state of every site"
        )
    raise InputError(
        f'say which site of {name} is to be held, as in {{"species": {name}, "site": '
        f'"{(free or for_bonds)[0]}"}}; a plain ligand must give the state of every site'
    )


def with_stand_ins(
    tables: dict[str, Any], name: str, guests: Mapping[str, Guest]
) -> dict[str, Any]:
    """The tables of a model, in which a.c names the variable of a stand-in."""
    if not guests:
        return tables
    held = _holders(tables, name, guests)

    def renamed(hop: re.Match[str]) -> str:
        guest = held(hop[1])
        return hop[0] + (guest.reading(hop[3]).removesuffix(hop[3]) if guest else "")

    found: dict[str, Any] = _mapped(tables, lambda text: _HOP.sub(renamed, text))
    found["complexes"] |= {each.name: each.stand_in() for each in guests.values()}
    return found


def _holders(
    tables: dict[str, Any], name: str, guests: Mapping[str, Guest]
) -> Callable[[str], Guest | None]:
    """The guest on each site, or on each family of sites."""
    table = tables["complexes"][name]
    kinds = {each["species"] for each in table["ligands"].values()} - set(tables["species"])
    if len(kinds) == 1:
        return lambda _: next(iter(guests.values()))
    # Only the energy says which site holds which. So read it once with plain ligands, and with no
    # paths and no forbidden states, which would need the answer.
    outline = {
        "energy": table["energy"],
        "on": dict.fromkeys(table["on"], 1),
        "ligands": {symbol: f"{name}_{symbol}_" for symbol in table["ligands"]},
    }
    plain = _mapped(
        {"parameters": tables["parameters"], "complexes": {name: outline}},
        lambda text: re.sub(
            r"\binf\b", "1", re.sub(rf"(?<=[\w\]])\.{NAME}(\[[^\]]*\])?", "", text)
        ),
    )
    plain |= {key: tables[key] for key in ("RT", "temperature", "volume") if key in tables}
    with collected_warnings():
        model = Model(**plain, species=dict.fromkeys(outline["ligands"].values(), 0))
    held = {
        site: guest
        for ligand in model.complexes[name].ligands
        if (guest := guests.get(table["ligands"][ligand.symbol]["species"]))
        for term in ligand.bound
        for site in term
    }
    return lambda site: held.get(model.families.get(site, (site,))[0])


def _mapped(value: Any, change: Callable[[str], str]) -> Any:
    """With each text changed. A guest's variables in a table of their own become paths."""
    if isinstance(value, Mapping):
        items = (
            (
                key,
                dict(_paths(each)) if key in ("from", "to") and isinstance(each, Mapping) else each,
            )
            for key, each in value.items()
        )
        return {_mapped(key, change): _mapped(each, change) for key, each in items}
    if isinstance(value, list | tuple):
        return [_mapped(each, change) for each in value]
    if isinstance(value, float) and value == math.inf:
        return change("inf")
    return change(value) if isinstance(value, str) else value


def _paths(state: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, each in state.items():
        if isinstance(each, Mapping):
            yield from _paths(each, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", each
