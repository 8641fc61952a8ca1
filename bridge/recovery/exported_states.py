"""The species of an export in the `states` form, in the words of its model file."""

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from bridge.model.assembly_states import Listing, in_words, symmetry_of
from bridge.model.bit_masks import names_of
from bridge.model.components import Complex, Pattern
from bridge.model.model import Model
from bridge.model.steps import literals
from bridge.recovery.agreement import same
from bridge.recovery.short_formulas import tidy
from converters.network import Network
from converters.network.expression import Expr, Sym, add


class State(NamedTuple):
    """A molecule, as a copy that is no guest sees it."""

    complex: Complex
    whole: Complex
    """With the variables of its guests and its partner."""
    ones: frozenset[str]
    members: tuple[str, ...]
    """The complex of each copy in the molecule."""
    symmetry: int = 1
    """2 where its partner is just like it."""
    freed: tuple[str, ...] = ()
    """The species that its guests and its partner would be without it."""

    @property
    def pattern(self) -> Pattern:
        """An empty site says all that there is to say of its guest."""
        hosts = {name: name.rpartition(".")[0] for name in self.whole.on}
        zeros = (name for name, site in hosts.items() if not site or site in self.ones)
        return Pattern(self.ones, frozenset(zeros) - self.ones)

    @property
    def bits(self) -> dict[str, int]:
        names = self.pattern.variables | {*self.complex.on}
        return {n: int(n in self.ones) for n in (*self.whole.on, *self.complex.on) if n in names}

    def indicator(self, site: str = "") -> Expr:
        """1 for a copy in this state; or for a host that has one on the site."""
        bits = {f"{site}.{name}" if site else name: bit for name, bit in self.bits.items()}
        bits = ({site: 1} if site else {}) | bits
        return literals(bits, Pattern.of(bits))

    @property
    def copies(self) -> int:
        return 1 + (self.complex.pairing_site in self.ones)


class ExportedStates:
    def __init__(self, model: Model, expected: Network) -> None:
        self.model = model
        self.ends: dict[str, list[State]] = {}
        """For each species, one state, or that of each of two unlike partners."""
        for each in expected.species:
            if structure := each.structure:
                complex_ = model.complexes[structure.molecule]
                ones = frozenset(s for s, bit in zip(structure.sites, structure.states) if bit)
                self.ends[each.id] = [State(complex_, complex_, ones, (complex_.name,))]
        ids = {each.meta.name: each.id for each in expected.species}
        self.unsayable: set[str] = set()
        """Pairs that are on a host: no copy sees all of one."""
        for listing in map(Listing, model.assemblies):
            assembly = listing.assembly
            for mask, molecule in listing.molecules.items():
                name = ids[in_words(molecule)]
                if assembly.pair and not (assembly.is_symmetric and assembly.root.pairing_site):
                    self.unsayable.add(name)
                    continue
                ones = frozenset(names_of(mask, assembly.closed.variables))
                left = listing.parts(mask, listing.without_root(mask), first=1)
                freed = tuple(ids.get(in_words(each), "") for each in left)
                there = (each for each in assembly.members if listing.is_there(each, mask))
                members, symmetry = tuple(e.complex.name for e in there), symmetry_of(molecule)
                state = State(assembly.root, assembly.closed, ones, members, symmetry, freed)
                self.ends.setdefault(name, []).append(state)

    def held(self, state: State) -> Counter[str]:
        """Its plain ligands."""
        held = state.whole.held_in(state.ones)
        return Counter({name: n for name, n in held.items() if name not in self.model.complexes})

    def freed(self, state: State) -> Counter[str]:
        """All that goes free when the copy is removed."""
        freed = self.held(state)
        for name in state.freed:
            freed.subtract(self.held(self.ends[name][0]) if name else {})
        return freed + Counter(state.freed)

    def on_sites(self, state: State) -> Iterator[Expr]:
        for host in self.model.complexes.values():
            for site, guest in host.guests.items():
                if guest == state.complex.name != host.name:
                    yield state.indicator(site)

    def count(self, species: str) -> Expr:
        """As an observable. A copy can't see its host, so those on a site are taken away."""
        state = self.ends[species][0]
        own, bound = state.indicator() / state.symmetry, add(*self.on_sites(state))
        if not state.ones and len(state.bits) == 1:  # a bare 1 would not be summed over the copies
            own = Sym(state.complex.name) - Sym(*state.bits)
        return own - bound

    def edited_start(
        self, complex_: Complex, before: Mapping[str, float], values: Mapping[str, float]
    ) -> list[dict[str, Any]]:
        """The entries of `initial`, if any amount has been edited."""
        own = {name: ends[0] for name, ends in self.ends.items() if ends[0].complex is complex_}
        amounts = [values.get(name, 0.0) for name in own]
        if same(amounts, [before[name] for name in own]):
            return []
        # A new copy is in the first entry's state.
        is_made = any(complex_.name in each.made for each in self.model.reactions)
        starts = list(zip(own.values(), amounts))
        first = [each for each in starts if is_made and each[0].ones == complex_.initial[0][0]]
        starts = first + [each for each in starts if each[1] and each not in first] or starts[:1]
        return [{"state": _stated(s), "copies": tidy(n * s.copies)} for s, n in starts]


def _stated(state: State) -> dict[str, int]:
    """A partner is like the copy itself, but for what is said of it."""
    site = state.complex.pairing_site
    mirrored = {f"{site}.{name}" for name in state.ones}
    return {name: bit for name, bit in state.bits.items() if bit or name in mirrored}
