"""A pattern of a copy's surroundings, as molecules joined by bonds."""

import itertools
from collections.abc import Collection, Iterable, Iterator, Sequence

from bridge.model.components import Complex, Pattern
from bridge.model.guests import sites_to
from bridge.model.surroundings import UP, Place, Surroundings, place_of
from converters.network import SITE_STATES, Condition, Molecule
from converters.network.identifiers import Namer

Graph = tuple[Molecule, ...]


def host_site(complex_: Complex) -> str:
    """Where a guest is held."""
    return Namer(complex_.on).fresh("host")


def joined(first: Pattern, second: Pattern) -> Pattern:
    return Pattern(first.ones | second.ones, first.zeros | second.zeros)


def mirrored(pattern: Pattern, site: str) -> Pattern:
    """As the partner on that site sees it."""

    def image(name: str) -> str:
        first, _, rest = name.partition(".")
        return (rest or name) if first == site else f"{site}.{name}"

    return Pattern(*(frozenset(map(image, names)) for names in pattern))


def with_hosts_named(around: Surroundings, context: Pattern) -> Iterator[Pattern]:
    """No pattern can say "not on this host". So it is free, or on each of the others in turn."""
    places = {place_of(n)[:-1] for n in context.variables if place_of(n)[-1].startswith(UP)}
    choices, rest = [], context
    for place in sorted(places):
        hosts = frozenset(listed := around.hosts(place))
        rest = Pattern(rest.ones, rest.zeros - hosts)
        if hosts.isdisjoint(context.ones):
            others = (Pattern(frozenset([each])) for each in listed if each not in context.zeros)
            choices.append([Pattern(zeros=hosts), *others])
    for chosen in itertools.product(*choices):
        yield Pattern(
            rest.ones.union(*(each.ones for each in chosen)),
            rest.zeros.union(*(each.zeros for each in chosen)),
        )


def whole_state(around: Surroundings, ones: frozenset[str]) -> Pattern:
    """Every variable of every copy in it; those that are not named are 0."""
    every = (
        name
        for place in _places(around, ones)
        for name in (
            *(around.variable(place, v) for v in around.at(place).on),
            *around.hosts(place),
        )
    )
    return Pattern(ones, frozenset(every) - ones)


def _places(around: Surroundings, ones: Iterable[str]) -> list[Place]:
    return sorted([(), *(place_of(name) for name in ones if around.is_bond(name))])


def is_attached(variable: str, bonds: Collection[str]) -> bool:
    return all(each in bonds for each in sites_to(variable))


def graph_of(around: Surroundings, pattern: Pattern, places: Sequence[Place] = ()) -> Graph:
    """Of the copies in these places, in that order; by default, of all that the pattern joins."""
    places = places or _places(around, pattern.ones)
    sites: dict[Place, dict[str, Condition]] = {place: {} for place in places}
    numbers = itertools.count(1)
    for name in sorted(pattern.variables):
        place, is_one = place_of(name), name in pattern.ones
        ends = [(place[:-1], place[-1])]
        condition: Condition = SITE_STATES[is_one]
        if around.is_bond(name):
            ends.append((place, around.back(place[-1])))
            condition = next(numbers) if is_one and place in sites else None
        for end, site in ends:
            if end in sites:
                sites[end][host_site(around.at(end)) if site.startswith(UP) else site] = condition
    return _numbered(_molecule(around.at(place), sites[place]) for place in places)


def _molecule(complex_: Complex, sites: dict[str, Condition]) -> Molecule:
    order = sorted(sites, key=lambda site: complex_.position.get(site, len(complex_.position)))
    return Molecule(complex_.name, tuple((site, sites[site]) for site in order))


def _numbered(molecules: Iterable[Molecule]) -> Graph:
    """With its bonds counted as they are read, so that equal patterns are written alike."""
    numbers: dict[int, int] = {}

    def renumbered(condition: Condition) -> Condition:
        if not isinstance(condition, int):
            return condition
        return numbers.setdefault(condition, len(numbers) + 1)

    return tuple(
        Molecule(name, tuple((site, renumbered(each)) for site, each in sites))
        for name, sites in molecules
    )


def _beyond(places: Iterable[Place], bond: str) -> list[Place]:
    start = place_of(bond)
    return [place for place in places if place[: len(start)] == start]


def sides_of(
    around: Surroundings, before: Pattern, after: Pattern
) -> tuple[list[Graph], list[Graph]]:
    """A step's two sides. BioNetGen follows a molecule by its position, so both have one order."""
    places = _places(around, before.ones | after.ones)
    bond = next(filter(around.is_bond, before.ones ^ after.ones), None)
    far = _beyond(places, bond) if bond else []
    near = [place for place in places if place not in far]

    def side(pattern: Pattern) -> list[Graph]:
        parts = [near + far] if bond is None or bond in pattern.ones else [near, far]
        return [graph_of(around, pattern, part) for part in parts]

    return side(before), side(after)


def sides_of_removal(around: Surroundings, before: Pattern) -> tuple[Graph, list[Graph]]:
    """What is left of the pattern without its centre. That comes last, as nothing follows it."""
    places = _places(around, before.ones)
    held = frozenset(place[0] for place in places if len(place) == 1)
    after = Pattern(before.ones - held, before.zeros | held)
    parts = [_beyond(places, bond) for bond in sorted(held)]
    # Equal products are written together.
    left = sorted(((graph_of(around, after, part), part) for part in parts), key=repr)
    order = [place for _, part in left for place in part]
    return graph_of(around, before, [*order, ()]), [graph for graph, _ in left]


def label_of(graph: Graph) -> str:
    """For an id, such as DNA_a_no_b_Rep_c."""
    words = []
    for name, sites in graph:
        filled = [site for site, condition in sites if condition not in (None, SITE_STATES[0])]
        said = [site if site in filled else f"no_{site}" for site, _ in sites]
        words += [name, *([*filled[:12], "only"] if len(said) > 12 else said or ["any"])]
    return "_".join(words if len(words) <= 24 else [*words[:24], "etc"])
