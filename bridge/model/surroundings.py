"""What one copy of a complex can feel: its guests, its partner, its possible hosts, and theirs.

A *place* is the way from that copy to another, hop by hop. The hop `a` leads to the guest or the
partner on the site a, and `^a` to the host that holds one there. A variable is named by its place,
as in a.c or ^a.b.c, and a bond by the farther of its two places. No assembly has a ring, so each
name is one variable. Only what a step touches is ever worked out.
"""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from functools import cached_property

from bridge.model.components import Complex, Driven, Ligand, Pattern, Term, Transition
from bridge.model.guests import sites_to
from converters.network.expression import ZERO, Expr, Sym, mul, names_in, substitute

Place = tuple[str, ...]
UP = "^"


def place_of(bond: str) -> Place:
    """The one that a bond leads to."""
    return tuple(bond.split("."))


class Surroundings:
    def __init__(self, complexes: Mapping[str, Complex], centre: Complex) -> None:
        self.complexes, self.centre = complexes, centre
        self._owners = {site: each for each in complexes.values() for site in each.guests}
        self._holders: dict[str, list[str]] = {}
        for site, host in self._owners.items():
            if site != host.pairing_site:
                self._holders.setdefault(host.guests[site], []).append(site)

    def at(self, place: Place) -> Complex:
        if not place:
            return self.centre
        host = self._owners[place[-1].removeprefix(UP)]
        return host if place[-1].startswith(UP) else self.complexes[host.guests[place[-1]]]

    def is_bond(self, variable: str) -> bool:
        return variable.rpartition(".")[2].removeprefix(UP) in self._owners

    def pairs(self, hop: str) -> bool:
        return hop in self._owners and self._owners[hop].pairing_site == hop

    def back(self, hop: str) -> str:
        """The same bond, from its other end."""
        if self.pairs(hop):
            return hop
        return hop.removeprefix(UP) if hop.startswith(UP) else UP + hop

    def _beyond(self, place: Place, hop: str) -> Place:
        return place[:-1] if place and place[-1] == self.back(hop) else (*place, hop)

    def is_guest(self, complex_: Complex) -> bool:
        """Some other complex can hold it."""
        return complex_.name in self._holders

    def hosts(self, place: Place) -> list[str]:
        """The bonds to the hosts that the copy there may have. At most one of them is 1."""
        return [self.variable(place, hop) for hop in self._ways_up(place)]

    def _ways_up(self, place: Place) -> list[str]:
        if place and (back := self.back(place[-1])).startswith(UP):
            return [back]
        return [UP + site for site in self._holders.get(self.at(place).name, ())]

    def rivals(self, variable: str) -> frozenset[str]:
        """The variables that are 0 because this one is 1."""
        *place, hop = place_of(variable)
        others = self.hosts(tuple(place)) if hop.startswith(UP) else ()
        return frozenset(others) - {variable}

    def variable(self, place: Place, name: str) -> str:
        """One of the own variables of the copy there."""
        return ".".join(
            place if self.is_bond(name) and place[-1:] == (self.back(name),) else (*place, name)
        )

    def _named(self, place: Place, paths: Iterable[str]) -> Term:
        """The variables that the copy there calls a or a.c."""
        found = []
        for path in paths:
            *hops, name = path.split(".")
            there = place
            for hop in hops:
                there = self._beyond(there, hop)
            found.append(self.variable(there, name))
        return frozenset(found)

    def formula(self, formula: Expr, changing: Term = frozenset()) -> Expr:
        """a.c becomes a*a.c; but in a step `changing` a, it is of the guest that comes or goes."""
        values = {
            name: mul(*(Sym(each) for each in sites_to(name) if each not in changing), Sym(name))
            for name in names_in(formula)
            if "." in name
        }
        return substitute(formula, values, tidy=True) if values else formula

    @cached_property
    def _path_ends(self) -> frozenset[str]:
        """Each name in any energy, and what is left of it after each hop."""
        paths = (name.split(".") for each in self.complexes.values() for name in each.position)
        return frozenset(".".join(path[at:]) for path in paths for at in range(len(path)))

    def _naming(self, place: Place, path: str) -> Iterator[tuple[Place, str]]:
        """Each copy that might name the variable that this one calls `path`, and by what name."""
        if path not in self._path_ends:
            return
        yield place, path
        hops, site = self._ways_up(place), self.at(place).pairing_site
        if site and path.partition(".")[0] != site:
            hops.append(site)
        for hop in hops:
            yield from self._naming(self._beyond(place, hop), f"{self.back(hop)}.{path}")

    def _touching(self, changed: Iterable[str]) -> dict[Place, set[str]]:
        found: dict[Place, set[str]] = {}
        for variable in changed:
            *hops, name = place_of(variable)
            for start in [tuple(hops), *[(*hops, name)] * self.pairs(name)]:
                for place, path in self._naming(start, name):
                    found.setdefault(place, set()).add(path)
        return found

    def _forbidden(self, place: Place, patterns: Iterable[Pattern]) -> Iterator[Pattern]:
        # A host's patterns hold only while it is the host.
        there = frozenset([".".join(place)] if place and place[-1].startswith(UP) else [])
        for pattern in patterns:
            ones, zeros = (self._named(place, names) for names in pattern)
            if zeros.isdisjoint(there):
                yield Pattern(ones | there, zeros)

    def flat(self, changed: Iterable[str], read: Iterable[str] = ()) -> Complex:
        """A plain complex, with no steps, that has every term that names a `changed` variable."""
        changed = sorted(changed)
        energy: dict[Term, Expr] = {}
        forbidden: list[Pattern] = []
        ligands: dict[str, tuple[Ligand, dict[Term, float]]] = {
            f"{self.centre.name}.{each.symbol}": (each, {}) for each in self.centre.ligands
        }
        for place, paths in self._touching(changed).items():
            complex_ = self.at(place)
            # A pair's own terms are counted once, as those of the nearer partner.
            repeat = place[-1] if place and self.pairs(place[-1]) else None
            for term, coefficient in complex_.energy.items():
                if repeat not in term and not paths.isdisjoint(term):
                    names = self._named(place, term)
                    energy[names] = energy.get(names, ZERO) + coefficient
            for ligand in complex_.ligands:
                _, bound = ligands.setdefault(f"{complex_.name}.{ligand.symbol}", (ligand, {}))
                for term, count in ligand.bound.items():
                    if repeat not in term and not paths.isdisjoint(term):
                        names = self._named(place, term)
                        bound[names] = bound.get(names, 0) + count
            near = (p for path in sorted(paths) for p in complex_.forbidden_with.get(path, ()))
            forbidden += self._forbidden(place, near)
        named = set(changed).union(
            read,
            *energy,
            *(term for _, bound in ligands.values() for term in bound),
            *(pattern.variables for pattern in forbidden),
        )
        named.update([bond for name in named for bond in sites_to(name)])
        # With these, no rule is written for what can't occur.
        for place in [(), *(place_of(name) for name in sorted(named) if self.is_bond(name))]:
            others = self._forbidden(place, self.at(place).forbidden)
            forbidden += [each for each in others if each.variables <= named]
        return Complex(
            self.centre.name,
            dict.fromkeys(sorted(named, key=self._order), ZERO),
            energy,
            tuple(dict.fromkeys(forbidden)),
            tuple(replace(each, symbol=s, bound=bound) for s, (each, bound) in ligands.items()),
            (),
            (),
            {},
        )

    def _order(self, variable: str) -> tuple[int, list[str], int, str]:
        """A bond comes before all that lies beyond it."""
        *place, name = place_of(variable)
        return len(place), place, self.at(tuple(place)).position.get(name, -1), name

    def reading(self, formula: Expr, changed: Iterable[str] = ()) -> tuple[Complex, Expr]:
        """A formula of the centre's, and a plain complex that has its variables."""
        return self.flat(changed, self._variables_in(formula)), self.formula(formula)

    def _variables_in(self, *formulas: Expr) -> list[str]:
        names = (name for formula in formulas for name in names_in(formula))
        return [name for name in names if name.partition(".")[0] in self.centre.on]

    @cached_property
    def acting(self) -> Complex:
        """A plain complex whose steps are those that the centre makes."""
        centre = self.centre
        if not centre.guests and not self.is_guest(centre):
            return centre
        moves = [(each.before, each.after, each.on) for each in centre.transitions]
        moves += [(each.before, each.sets, each.k) for each in centre.driven]
        flat = self.flat(
            set(centre.on).union(*(a.variables | b.variables for a, b, _ in moves)),
            self._variables_in(*centre.on.values(), *(rate for _, _, rate in moves)),
        )
        on = {name: self.formula(rate, frozenset([name])) for name, rate in centre.on.items()}
        return replace(
            flat,
            on={**flat.on, **on},
            transitions=tuple(map(self._transition, centre.transitions)),
            driven=tuple(self._driven(each, len(flat.ligands)) for each in centre.driven),
        )

    def _transition(self, step: Transition) -> Transition:
        return replace(step, on=self.formula(step.on, _changing(step.before, step.after)))

    def _driven(self, step: Driven, ligands: int) -> Driven:
        """A model in which it would take up another copy's ligand has been refused."""
        return replace(
            step,
            k=self.formula(step.k, _changing(step.before, step.sets)),
            uptake=step.uptake + (0,) * (ligands - len(step.uptake)),
        )


def _changing(before: Pattern, after: Pattern) -> Term:
    return (after.ones - before.ones) | (after.zeros - before.zeros)
