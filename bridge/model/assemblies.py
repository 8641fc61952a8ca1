"""The kinds of molecule that complexes make with one another, each as one flat complex.

A *tree* is a copy that is no host's guest, with its guests and theirs. An assembly is one tree, or
two that are joined by a pair. Its variables are named by their paths: a, a.c, d.i.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, TypeVar

from bridge.model.components import (
    Complex,
    Driven,
    Ligand,
    Pattern,
    Process,
    Tally,
    Term,
    Transition,
)
from bridge.model.driven import possible_cases, uptake_of
from bridge.model.steps import Step, driven_steps_of, steps_of
from converters.errors import UnsupportedError
from converters.network.expression import ONE, ZERO, Expr, Sym, add, mul, names_in, substitute

_Value = TypeVar("_Value")


class Member(NamedTuple):
    """A place for one copy."""

    complex: Complex
    prefix: str
    """Before each of its variables."""
    site: str | None
    """The host's variable that is 1 while the copy is there. A root is always there."""
    is_second: bool
    """It is in the second tree."""


class Bond(NamedTuple):
    """What a site joins, as places in `members`."""

    host: int
    guest: int


@dataclass(frozen=True)
class Assembly:
    """A pair is listed from either end, so whatever a copy does is done by one in the first tree.

    With each complex's activity, the `closed` complexes' partition functions are concentrations.
    """

    members: tuple[Member, ...]
    """Each after its host."""
    bonds: Mapping[str, Bond]
    pair: str | None
    """The variable that joins the two trees; None for one tree, in which nothing is paired."""

    @property
    def root(self) -> Complex:
        return self.members[0].complex

    @cached_property
    def roots(self) -> list[Complex]:
        return [each.complex for each in self.members if each.site is None]

    @property
    def name(self) -> str:
        return "·".join(each.name for each in self.roots)

    @property
    def is_symmetric(self) -> bool:
        return self.pair is not None and self.roots[0] is self.roots[1]

    @cached_property
    def joining(self) -> frozenset[str]:
        """The sites from root to root, which are 1 in every state."""
        sites = [self.pair] if self.pair else []
        for place in self.bonds[self.pair] if self.pair else ():
            while site := self.members[place].site:
                sites.append(site)
                place = self.bonds[site].host
        return frozenset(sites)

    def variable(self, member: Member, name: str) -> str | None:
        """The flat name of one of the member's own; None for a pairing site with no partner."""
        return self.pair if name == member.complex.pairing_site else member.prefix + name

    def path(self, member: Member, name: str) -> list[str] | None:
        """The flat names of each site on the way to a.x.y, and then of the variable."""
        found: list[str] = []
        for hop in name.split("."):
            if found:
                host, guest = (self.members[place] for place in self.bonds[found[-1]])
                member = host if member is guest else guest
            if (variable := self.variable(member, hop)) is None:
                return None
            found.append(variable)
        return found

    def term(self, member: Member, names: Term) -> Term | None:
        """None where it is always 0."""
        paths = [self.path(member, name) for name in names]
        return None if None in paths else frozenset(path[-1] for path in paths if path)

    def pattern(self, member: Member, pattern: Pattern) -> Pattern | None:
        """None where it never holds."""
        ones = self.term(member, pattern.ones)
        zeros = (self.path(member, name) for name in pattern.zeros)
        return None if ones is None else Pattern(ones, frozenset(p[-1] for p in zeros if p))

    def formula(self, member: Member, formula: Expr, changing: Term = frozenset()) -> Expr:
        """a.c becomes a*a.c; but in a step `changing` a, it is of the guest that comes or goes."""
        values = {}
        for name in names_in(formula):
            if name.partition(".")[0] in member.complex.on:
                *sites, last = self.path(member, name) or [""]
                present = (Sym(site) for site in sites if site and site not in changing)
                values[name] = mul(*present, Sym(last)) if last else ZERO
        return substitute(formula, values, tidy=True)

    def summed(self, tally: Tally) -> Expr:
        """Over all its copies of that complex, as a formula for `closed`."""
        members = (each for each in self.members if each.complex.name == tally.complex)
        return add(*(_if_there(each, self.formula(each, tally.formula)) for each in members))

    def may_lose_root(self, process: Process) -> bool:
        """A partner is a guest too, so it is kept, unless the rate speaks of pairing."""
        site = self.root.pairing_site
        named = (name.partition(".")[0] for name in names_in(process.law))
        return self.pair is None or site is None or site in named

    def freed_with_root(self, before: Term, after: Term) -> dict[str, int]:
        """The ligands that go free when the root is removed; `after` lacks its variables."""
        freed: dict[str, int] = {}
        always = [(each, each.bound.get(frozenset(), 0)) for each in self.root.ligands]
        lost = (
            (each, sum(n for term, n in each.bound.items() if term <= before and not term <= after))
            for each in self.flat.ligands
        )
        for ligand, count in (*always, *lost):
            freed[ligand.species] = freed.get(ligand.species, 0) + round(count)
        for species, count in freed.items():
            if count < 0:
                raise UnsupportedError(
                    f"without {self.root.name}, its guests would hold more {species} than with it"
                )
        return {species: count for species, count in freed.items() if count}

    @cached_property
    def flat(self) -> Complex:
        """Every member has its variables, bound or not, so that binding is the flip of one site."""
        return self._flattened(closed=False)

    @cached_property
    def closed(self) -> Complex:
        """Its allowed states are the molecules: an empty site's guest is all zeros.

        It has no steps. Each copy in it counts as a ligand, whose `species` is its complex.
        """
        return self._flattened(closed=True)

    @cached_property
    def steps(self) -> list[tuple[Member, Step]]:
        """Those of `flat`, the driven ones too, each with the copy that makes it."""
        actors = {each.prefix: each for each in self.members if not each.is_second}
        found = []
        for step in (*steps_of(self.flat), *driven_steps_of(self.flat)):
            path, dot, name = step.name.rpartition(".")
            while path + dot not in actors:  # a step's own name may have dots
                path, dot, rest = path.rpartition(".")
                name = f"{rest}.{name}"
            actor = actors[path + dot]
            place = ("on", name) if step.key[2] == "on" else step.key[2:]
            found.append((actor, replace(step, key=("complexes", actor.complex.name, *place))))
        return found

    def _flattened(self, closed: bool) -> Complex:
        on: dict[str, Expr] = {}
        energy: dict[Term, Expr] = {}
        forbidden: list[Pattern] = []
        for member in self.members:
            there = frozenset([member.site] if closed and member.site else [])
            for name, rate in member.complex.on.items():
                if (variable := self.variable(member, name)) is not None and variable not in on:
                    moves = not (closed or member.is_second)
                    own = frozenset([variable])
                    on[variable] = self.formula(member, rate, own) if moves else ZERO
                    forbidden += [Pattern(own, there)] if there else []
            for term, coefficient in self._terms(member, member.complex.energy):
                energy[term or there] = energy.get(term or there, ZERO) + coefficient
            forbidden += [Pattern(p.ones or there, p.zeros) for p in self._forbidden(member)]
        unexpanded = (
            _if_there(each, self.formula(each, part)) if closed else self.formula(each, part)
            for each in self.members
            for part in each.complex.unexpanded
        )
        if closed:
            forbidden += [Pattern(zeros=frozenset([site])) for site in sorted(self.joining)]
        whole = Complex(
            self.name,
            on,
            energy,
            tuple(dict.fromkeys(forbidden)),
            tuple(self._ligands(closed)),
            (),
            (),
            {},
            unexpanded=tuple(unexpanded),
        )
        if closed:
            return whole
        actors = [each for each in self.members if not each.is_second]
        return replace(
            whole,
            transitions=tuple(step for each in actors for step in self._transitions(each)),
            driven=tuple(step for each in actors for step in self._driven(each, whole)),
        )

    def _terms(self, member: Member, terms: Mapping[Term, _Value]) -> Iterator[tuple[Term, _Value]]:
        """The pair's own are counted once."""
        for term, value in terms.items():
            is_repeat = member.is_second and member.complex.pairing_site in term
            if not is_repeat and (names := self.term(member, term)) is not None:
                yield names, value

    def _forbidden(self, member: Member) -> Iterator[Pattern]:
        complex_ = member.complex
        for pattern in complex_.forbidden:
            is_repeat = member.is_second and complex_.pairing_site in pattern.ones
            if is_repeat and len(pattern.ones) == 2 and not pattern.zeros:
                # `exclusive` speaks of each copy, not of the pair.
                is_repeat = not any(map(pattern.ones.issubset, complex_.exclusive))
            if not is_repeat and (found := self.pattern(member, pattern)) is not None:
                yield found

    def _ligands(self, closed: bool) -> Iterator[Ligand]:
        """One for each symbol of each complex."""
        found: dict[str, tuple[Ligand, dict[Term, float]]] = {}
        for member in self.members:
            there = frozenset([member.site] if closed and member.site else [])
            for ligand in member.complex.ligands:
                if closed and self.pair and ligand.species == member.complex.name:
                    ligand = replace(ligand, species=self.roots[1].name)  # a host counts its guest
                _, bound = found.setdefault(f"{member.complex.name}.{ligand.symbol}", (ligand, {}))
                for term, count in self._terms(member, ligand.bound):
                    bound[term or there] = bound.get(term or there, 0) + count
        for symbol, (ligand, bound) in found.items():
            yield replace(ligand, symbol=symbol, bound=bound)
        if closed:
            yield Ligand(self.root.name, self.root.name, ZERO, ONE, {frozenset(): 1})

    def _moved(
        self, member: Member, before: Pattern, after: Pattern, rate: Expr
    ) -> tuple[Pattern, Pattern, Expr] | None:
        """A step in flat names; None if it can't happen here."""
        first, last = self.pattern(member, before), self.pattern(member, after)
        if first is None or last is None:
            return None
        changing = (last.ones - first.ones) | (last.zeros - first.zeros)
        return first, last, self.formula(member, rate, changing)

    def _transitions(self, member: Member) -> Iterator[Transition]:
        for each in member.complex.transitions:
            if moved := self._moved(member, each.before, each.after, each.on):
                yield Transition(member.prefix + each.name, *moved, each.key)

    def _driven(self, member: Member, whole: Complex) -> Iterator[Driven]:
        for each in member.complex.driven:
            if not (moved := self._moved(member, each.before, each.sets, each.k)):
                continue
            step = replace(
                each, name=member.prefix + each.name, before=moved[0], sets=moved[1], k=moved[2]
            )
            if cases := possible_cases(whole, step):
                step = replace(step, uptake=tuple(uptake_of(whole, cases)))
                if step.order != each.order:
                    raise UnsupportedError(
                        f"within {self.name}, the step {each.name} would take up other ligands "
                        f"than in {member.complex.name} alone, so its `k` has no one unit"
                    )
                yield step


def _if_there(member: Member, formula: Expr) -> Expr:
    return mul(Sym(member.site), formula) if member.site else formula


def assemblies_of(complexes: Mapping[str, Complex]) -> tuple[Assembly, ...]:
    """No tree may be endless, or have two sites that pair."""
    involved = {n for c in complexes.values() for g in c.guests.values() for n in (c.name, g)}
    roots = [each for each in complexes.values() if each.name in involved]
    alone = [_assembly(complexes, root) for root in roots]
    pairing = {
        each.root.name: member.complex.name
        for each in alone
        for member in each.members
        if member.complex.pairing_site
    }
    pairs = (
        _assembly(complexes, complexes[first], complexes[second])
        for first in pairing
        for second in pairing
        if pairing[first] == pairing[second]
    )
    return (*alone, *pairs)


def _assembly(complexes: Mapping[str, Complex], *roots: Complex) -> Assembly:
    members: list[Member] = []
    bonds: dict[str, Bond] = {}
    partners: list[int] = []

    def grow(member: Member) -> None:
        place = len(members)
        members.append(member)
        for site, guest in member.complex.guests.items():
            if guest == member.complex.name:
                partners.append(place)
            else:
                flat = member.prefix + site
                bonds[flat] = Bond(place, len(members))
                grow(Member(complexes[guest], f"{flat}.", flat, member.is_second))

    grow(Member(roots[0], "", None, False))
    if len(roots) == 1:
        return Assembly(tuple(members), bonds, None)
    first = members[partners[0]]
    pair = f"{first.prefix}{first.complex.pairing_site}"
    host = "" if roots[1] is first.complex else f"{roots[1].name}."
    grow(Member(roots[1], f"{pair}.{host}", None, True))
    return Assembly(tuple(members), bonds | {pair: Bond(*partners)}, pair)


def starting_assembly(
    assemblies: Sequence[Assembly], complex_: Complex, ones: frozenset[str]
) -> Assembly:
    """Where an entry of `initial` belongs. Its names are that assembly's own."""
    roots = [complex_.name] * (1 + (complex_.pairing_site in ones))
    return next(each for each in assemblies if [root.name for root in each.roots] == roots)
