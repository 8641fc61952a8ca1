"""Molecules made of copies of complexes, and the steps that a scheme lets them make."""

from collections.abc import Iterator
from typing import NamedTuple

from bridge.balance.pairs import Side

Path = tuple[int, ...]
"""The sites from a copy to its guest, and to that one's."""


class Copy(NamedTuple):
    complex: int
    bits: int
    guests: tuple[tuple[int, "Copy"], ...] = ()
    """Each filled site, in ascending order."""

    def members(self, path: Path = ()) -> Iterator[tuple[Path, "Copy"]]:
        yield path, self
        for site, guest in self.guests:
            yield from guest.members((*path, site))

    def at(self, path: Path) -> "Copy":
        return dict(self.guests)[path[0]].at(path[1:]) if path else self

    def holding(self, path: Path, guest: "Copy | None") -> "Copy":
        """With this on the last site of the path."""
        guests = dict(self.guests)
        inner = guests[path[0]].holding(path[1:], guest) if path[1:] else guest
        guests.pop(path[0], None)
        guests |= {path[0]: inner} if inner else {}
        return self._replace(guests=tuple(sorted(guests.items())))

    def flipped(self, path: Path, mask: int) -> "Copy":
        if path:
            return self.holding(path, self.at(path).flipped((), mask))
        return self._replace(bits=self.bits ^ mask)


Molecule = tuple[Copy, ...]
"""A copy with its guests, or the two of a pair in ascending order."""


def molecule_of(*copies: Copy) -> Molecule:
    return tuple(sorted(copies))


def ends_of(molecule: Molecule) -> list[Molecule]:
    """A pair as seen from each of its partners, who comes first."""
    return list(dict.fromkeys([molecule, molecule[::-1]]))


def symmetry_of(molecule: Molecule) -> int:
    return len(molecule) // len(ends_of(molecule))


class Flip(NamedTuple):
    """One direction of a change in a copy's own bits."""

    complex: int
    mask: int
    before: int
    taken: Side
    released: Side
    is_concerted: bool = False
    """The two partners of a pair make it together."""

    def reversed(self) -> "Flip":
        return self._replace(
            before=self.before ^ self.mask, taken=self.released, released=self.taken
        )

    def results(self, end: Molecule) -> Iterator[tuple[Path, Molecule]]:
        """Wherever the first copy, or a guest of it, can make it."""
        if self.is_concerted:
            if len(end) == 2 and all(map(self._fits, end)):
                yield (), molecule_of(*(each.flipped((), self.mask) for each in end))
            return
        for path, copy in end[0].members():
            if self._fits(copy):
                yield path, molecule_of(end[0].flipped(path, self.mask), *end[1:])

    def _fits(self, copy: Copy) -> bool:
        return copy.complex == self.complex and copy.bits & self.mask == self.before


class Site(NamedTuple):
    host: int
    guest: int


class Scheme(NamedTuple):
    """What the complexes can do. One that pairs is no guest: it can be the host instead."""

    widths: tuple[int, ...]
    """Each complex's own bits."""
    flips: tuple[Flip, ...] = ()
    """In both directions."""
    sites: tuple[Site, ...] = ()
    pairing: frozenset[int] = frozenset()

    def with_flip(self, flip: Flip) -> "Scheme":
        widths = list(self.widths)
        widths[flip.complex] = max(widths[flip.complex], flip.mask.bit_length())
        flips = tuple(dict.fromkeys([*self.flips, flip, flip.reversed()]))
        return self._replace(widths=tuple(widths), flips=flips)

    def is_guest(self, complex_: int) -> bool:
        return any(site.guest == complex_ for site in self.sites)

    def sites_of(self, complex_: int) -> list[int]:
        return [index for index, site in enumerate(self.sites) if site.host == complex_]

    def within(self, complex_: int) -> set[int]:
        """It, its guests, and theirs."""
        guests = (self.within(self.sites[site].guest) for site in self.sites_of(complex_))
        return {complex_}.union(*guests)

    def joined(self, first: Molecule, second: Molecule) -> Iterator[Molecule]:
        if len(first + second) == 2 and {first[0].complex} == {second[0].complex} & self.pairing:
            yield molecule_of(*first, *second)
        for hosts, (guest, *partner) in ((first, second), (second, first)):
            for end in () if partner else ends_of(hosts):
                for path, copy in end[0].members():
                    for site, kinds in enumerate(self.sites):
                        if kinds == (copy.complex, guest.complex) and site not in dict(copy.guests):
                            yield molecule_of(end[0].holding((*path, site), guest), *end[1:])


def partings(end: Molecule) -> Iterator[tuple[Path, Molecule, Molecule]]:
    """Each bond of the first copy or a guest of it, and the two pieces. A pair's has no path."""
    if len(end) == 2:
        yield (), end[:1], end[1:]
    for path, guest in list(end[0].members())[1:]:
        yield path, molecule_of(end[0].holding(path, None), *end[1:]), (guest,)
