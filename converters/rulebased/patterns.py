"""Patterns, and the shortest ones that pick out a set of species."""

from collections.abc import Mapping
from typing import NamedTuple

from converters.network import Condition
from converters.network.expression import Expr, Sym, terms_of


class Pattern(NamedTuple):
    monomer: str
    sites: tuple[tuple[str, Condition], ...] = ()
    bound: tuple["Pattern", ...] = ()
    """The other molecules of its complex."""

    @property
    def molecules(self) -> tuple["Pattern", ...]:
        return (self._replace(bound=()), *self.bound)

    @property
    def has_bond_sites(self) -> bool:
        return not all(isinstance(condition, str) for _, condition in self.sites)


class SpeciesTable:
    def __init__(self, species: Mapping[str, Pattern], complete: bool) -> None:
        """`complete` says that these are whole states, and all that there are."""
        self._species, self._complete = species, complete
        self._states: dict[str, list[Pattern]] = {}
        for pattern in species.values():
            self._states.setdefault(pattern.monomer, []).append(pattern)

    def patterns_of(self, formula: Expr) -> tuple[Pattern, ...] | None:
        """Patterns that count what the formula does, if it is a plain sum of species."""
        members = []
        for term in terms_of(formula):
            if not isinstance(term, Sym) or term.name not in self._species:
                return None
            members.append(self._species[term.name])
        monomer = members[0].monomer
        if (
            self._complete
            and len(set(members)) == len(members) > 1
            and all(m.monomer == monomer for m in members)
        ):
            shared = set(members[0].sites).intersection(*(member.sites for member in members))
            if sum(shared.issubset(state.sites) for state in self._states[monomer]) == len(members):
                return (Pattern(monomer, tuple(s for s in members[0].sites if s in shared)),)
        return tuple(members)
