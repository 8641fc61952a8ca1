"""Reading a complex whose ligands are complexes: which sites hold them, and names such as a.c.

A term or a pattern that names a.c is made to name a too. It then means the same whatever the
variables of a guest that is not there are.
"""

import itertools
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

from bridge.model.components import Complex, Ligand, Pattern, Term
from bridge.model.energy import cancelled
from bridge.model.scope import COMPLEX, Scope
from converters.errors import InputError, UnsupportedError, abridged
from converters.network.expression import ONE, ZERO, Expr, names_in, terms_of


def sites_to(path: str) -> list[str]:
    """The sites that must be filled for a.x.y to be there: a, and a.x."""
    return [path[:at] for at, character in enumerate(path) if character == "."]


def _with_sites(names: Iterable[str]) -> Term:
    return frozenset(each for name in names for each in (name, *sites_to(name)))


def with_guests(scope: Scope, complex_: Complex) -> Complex:
    if not any(scope.kinds[each.species] == COMPLEX for each in complex_.ligands):
        return complex_
    ligands = tuple(replace(each, bound=_counts(each.bound)) for each in complex_.ligands)
    guests: dict[str, str] = {}
    for ligand in ligands:
        if scope.kinds[ligand.species] == COMPLEX:
            with scope.document.at("complexes", complex_.name, "energy"):
                for site in _sites_of(ligand):
                    if site in guests:
                        raise UnsupportedError(
                            f"the site {site} would hold both {guests[site]} and {ligand.species}, "
                            "and a site holds one guest. Give each a site, and list the two in "
                            "`exclusive` if they compete"
                        )
                    guests[site] = ligand.species
        if ligand.species == complex_.name and ligand.free_fraction != ONE:
            raise scope.document.fault(
                ("complexes", complex_.name, "ligands", ligand.symbol, "free_fraction"),
                "this would hold for one partner of a pair and not for the other. "
                "Put it into the pair's energy and on rate",
                UnsupportedError,
            )
    parts: dict[Term, list[Expr]] = {}
    for term, coefficient in complex_.energy.items():
        parts.setdefault(_with_sites(term), []).extend(terms_of(coefficient))
    energy = {term: total for term, each in parts.items() if (total := cancelled(each)) != ZERO}
    forbidden = dict.fromkeys(case for each in complex_.forbidden for case in _cases(each))
    guests = {site: guests[site] for site in complex_.on if site in guests}
    return replace(
        complex_, energy=energy, ligands=ligands, forbidden=tuple(forbidden), guests=guests
    )


def _counts(bound: Mapping[Term, float]) -> dict[Term, float]:
    counts: dict[Term, float] = {}
    for term, count in bound.items():
        whole = _with_sites(term)
        counts[whole] = counts.get(whole, 0) + count
    return {term: count for term, count in counts.items() if count}


def _cases(pattern: Pattern) -> Iterator[Pattern]:
    """a.c = 0 is an empty site, or a guest with c = 0."""
    ones = _with_sites(pattern.ones)
    if ones & pattern.zeros:
        return
    zeros = frozenset(name for name in pattern.zeros if pattern.zeros.isdisjoint(sites_to(name)))
    site = min((each for name in zeros for each in sites_to(name) if each not in ones), default="")
    if not site:
        yield Pattern(ones, zeros)
        return
    yield from _cases(Pattern(ones, zeros | {site}))
    yield from _cases(Pattern(ones | {site}, zeros))


def _sites_of(ligand: Ligand) -> list[str]:
    guest, symbol = ligand.species, ligand.symbol
    for term, count in sorted(ligand.bound.items(), key=lambda item: (item[1], sorted(item[0]))):
        if count == 1 and len(term) == 1:
            continue
        product = "*".join([symbol, *sorted(term)])
        if len(term) > 1:
            raise UnsupportedError(
                f"the term in {product} would put one {guest} on two sites, or tie it to another "
                "variable. A guest is held by one site, so that its variables have one name and "
                f"one way to leave. Let {symbol} multiply each site alone, as in {symbol}*(a + b), "
                f"or make {guest} a plain species"
            )
        raise UnsupportedError(
            f"{product} has the coefficient {count:g}, but a site holds one copy of {guest} or "
            f"none. Write {symbol} once for each site, as in ({symbol} - 11)*a"
        )
    return [name for term in ligand.bound for name in term]


def check_paths(scope: Scope, complexes: Mapping[str, Complex]) -> None:
    """Each a.c must lead through sites that hold such a guest."""
    for path, key in scope.paths.items():
        hops = path.split(".")
        for site, name in itertools.pairwise(hops):
            host, owner = complexes[scope.owner[site]], scope.owner[name]
            if site not in host.guests:
                cause = (
                    f"{site} holds no complex. For that, give {host.name} a ligand such as "
                    f'ligands.q = "{owner}", and a term q*{site}'
                )
            elif host.guests[site] != owner:
                held = complexes[host.guests[site]]
                cause = f"{site} holds {held.name}, whose variables are {abridged(held.on)}"
            elif name == site:
                cause = f"the partner's {site} is the same bond as {site}; write {site}"
            else:
                continue
            raise scope.document.fault(key, f"{path}: {cause}")


def opened(complex_: Complex, more: Iterable[str] = ()) -> Complex:
    """With each a.c that it names as a variable that never flips, to check it on its own."""
    if not complex_.guests:
        return complex_
    names = [*complex_.position, *sorted(more)]
    formulas = [*complex_.on.values(), *complex_.unexpanded, *(t.on for t in complex_.transitions)]
    names += [name for formula in formulas for name in names_in(formula)]
    names += [name for each in complex_.transitions for name in sorted(each.before.variables)]
    paths = (each for name in names if "." in name for each in (*sites_to(name)[1:], name))
    return replace(complex_, on={**complex_.on, **dict.fromkeys(paths, ZERO)})


def stated_step(before: Mapping[str, int], after: Mapping[str, int]) -> dict[str, int]:
    """The `from` of a step, with the sites that its a.c imply. The guest may come or go."""
    whole = dict(before)
    for name in (*before, *after):
        for site in sites_to(name):
            if site not in whole and site not in after and name not in after and not whole[name]:
                raise InputError(
                    f"{name} is 0 also while {site} is empty; say in `from` what {site} is, as in "
                    f'{{ {site} = 1, "{name}" = 0 }}'
                )
            whole.setdefault(site, 1 - after.get(site, 0))
            if not whole[site] and not after.get(site):
                raise InputError(f"{site} is empty throughout, so there is no {name}")
    return whole


def starting_state(stated: Mapping[str, int], pairing_site: str | None) -> frozenset[str]:
    """The variables that are 1. A partner is like the copy itself, but for what is said of it."""
    ones = _with_sites(name for name, bit in stated.items() if bit)
    for name in sorted(ones):
        if not stated.get(name, 1):
            raise InputError(f"{name} is empty, so the variables of its guest can't be 1")
    if pairing_site not in ones:
        return ones
    own = (name for name in ones if name.partition(".")[0] != pairing_site)
    mirrored = (f"{pairing_site}.{name}" for name in own)
    return ones.union(n for n in mirrored if all(stated.get(e, 1) for e in (n, *sites_to(n))))
