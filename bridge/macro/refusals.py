"""What can't be made right when a user's monomers are guests."""

from collections.abc import Mapping
from typing import Any

import pysb

from bridge.macro.guests import Guest
from bridge.macro.own_rules import Edits, refusal
from bridge.model.components import Complex
from converters.errors import UnsupportedError
from converters.pysb.rule_changes import Contacts, End, bond_of, catalysts_of, fates_of


def check_host(host: Complex, guests: Mapping[str, Guest]) -> None:
    """The guest's own energy and its ligands are in the user's rules, where we can't read them."""
    owners = {name: guest for guest in guests.values() for name in guest.variables}

    def named(paths: frozenset[str]) -> list[tuple[Guest, str]]:
        ends = (path.rpartition(".")[2] for path in sorted(paths))
        return [(owners[name], owners[name].variables[name]) for name in ends if name in owners]

    for step in host.transitions:
        for guest, site in named(step.before.ones ^ step.after.ones):
            raise UnsupportedError(
                f"the transition {step.name} changes {site} of {guest.name}, whose own energy is "
                "in your rules, so its reverse rate is not known; nothing was added"
            )
    for driven in host.driven:
        for guest, site in named(
            (driven.sets.ones - driven.before.ones) | (driven.sets.zeros - driven.before.zeros)
        ):
            if (
                guest.is_ours
                or (guest.name, site) in guest.contacts.partners
                or site not in guest.monomer.site_states
            ):
                raise UnsupportedError(
                    f"the step {driven.name} sets {site} of {guest.name}, which may hold a ligand. "
                    "Write that as a rule of your own; nothing was added"
                )
    for ligand in host.ligands:
        for guest, site in named(frozenset().union(*ligand.bound)):
            raise UnsupportedError(
                f"{ligand.symbol} is in a term with {site} of {guest.name}, so your rules for that "
                "would have to bind or release the ligand; nothing was added"
            )
    for site in (
        s for ones, _ in host.initial for s in sorted(ones) if host.guests.get(s) in guests
    ):
        raise UnsupportedError(
            f"initial: {site} can't start with one of your monomers, whose state only you know. "
            "Add that Initial yourself, afterwards; nothing was added"
        )


def check_model(
    model: Any, host: Complex, guests: Mapping[str, Guest], contacts: Contacts, edits: Edits
) -> None:
    held = [guests[name] for name in host.guests.values() if name in guests]

    def can_be_held(entry: End) -> bool:
        return entry[0] in guests and entry[1] != guests[entry[0]].site

    def may_have_host(molecule: Any) -> bool:
        name = molecule.monomer.name
        return any(
            (name in guests and site == guests[name].site)
            or contacts.leads_to((name, site), can_be_held)
            for site in molecule.monomer.sites
            if (bond := bond_of(molecule, site)) in (pysb.WILD, pysb.ANY)
            or isinstance(bond, pysb.MultiState)
        )

    linking = [
        guest.name
        for guest in held
        if any(
            contacts.leads_to((guest.name, s), can_be_held)
            for s in guest.monomer.sites
            if s != guest.site
        )
    ]
    if len(linking) + bool(host.pairing_site) > 1:
        raise UnsupportedError(
            f"your rules can join {linking[0]} to another guest, and so one {host.name} to the "
            "next: a polymer, with no largest assembly; nothing was added"
        )
    for term in model.energypatterns:
        for each in term.pattern.monomer_patterns:
            if (guest := guests.get(each.monomer.name)) and bond_of(each, guest.site) in (
                None,
                pysb.ANY,
            ):
                raise UnsupportedError(
                    f"the energy pattern {term.name!r} names {guest.site} of {guest.name}, which "
                    f"the rates of {host.name} would not know of; nothing was added"
                )
    sites = {site for site, name in host.guests.items() if name in guests}
    needed = [p.zeros for p in host.forbidden]
    needed += [t for each in host.ligands if each.species not in guests for t in each.bound]
    can_lose_guest = all(sites.isdisjoint(names) for names in needed)
    for rule in model.rules:
        before, after = edits.sides_of(rule)
        for left, right in [(before, after), (after, before)][: 1 + rule.is_reversible]:
            gone = {fate.before for fate in fates_of(left, right) if fate.after is None}
            for each in (left[at[0]][at[1]] for at in gone if at):
                if may_have_host(each) and not (rule.delete_molecules and can_lose_guest):
                    raise refusal(
                        rule,
                        f"would delete a {host.name} along with the {each.monomer.name} that is "
                        "bound to it. Confine it to free copies, as in "
                        f"{held[0].name}({held[0].site}=None)"
                        + ", or give it delete_molecules=True"
                        * can_lose_guest,
                    )
        for molecules in catalysts_of(before, after) if len(held) > 1 or host.pairing_site else ():
            twice = (
                m
                for m in molecules
                if (g := guests.get(m.monomer.name)) and (host.pairing_site or held.count(g) > 1)
            )
            for each in filter(may_have_host, twice):
                raise refusal(
                    rule,
                    f"leaves {each.monomer.name} as it is, and BioNetGen would count two of those "
                    f"on one {host.name} as one. Put an observable of them into its rate instead",
                )
