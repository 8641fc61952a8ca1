"""Variables for a substrate that enzymes bind and mark: what it holds, and its marks.

Catalysis may set a mark and release the enzyme at once, so the shape of the whole graph misleads.
Binding alone joins the states into layers, each with one pattern of marks. Within a layer the
variables are binding sites, and the marks are those of the graph of layers.
"""

import itertools
from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import NamedTuple

import networkx as nx
import numpy as np

from bridge.model.bit_masks import States
from bridge.model.elimination import Table
from bridge.model.states import MAX_LISTED_VARIABLES
from bridge.recovery.embedding import Link, as_partial_cube, graph_of
from bridge.recovery.encoding import Encoding, columns_of, encode, packed


class _Site(NamedTuple):
    """A binding site, as one layer shows it."""

    ligand: str
    layer: int
    filled: frozenset[int]
    """The states in which it holds the ligand."""


def encode_driven(
    links: Sequence[Link], held: Mapping[str, Table], amounts: Table
) -> Encoding | None:
    """By layers, unless the graph's shape gives variables that show the ligands as well."""
    by_shape = encode(links, list(held.values()), amounts)
    binding = _binding(links, held)
    by_layers = _by_layers(links, binding, held, amounts) if binding else None
    options = [each for each in (by_layers, by_shape) if each is not None]
    if nx.is_connected(graph_of(len(amounts), [link for link in links if link.reverse])):
        options.reverse()  # no mark rests on one-way steps alone, so a tie goes to the shape

    def cost(option: Encoding) -> tuple[int, int, int]:
        columns, bits = columns_of(option.labels), option.labels.tolist()
        hidden = sum(not _is_shown(n, columns) for n in held.values())
        tangled = sum((bits[link.source] ^ bits[link.target]).bit_count() > 1 for link in binding)
        return hidden, tangled, len(columns)

    return min(options, key=cost, default=None)


def _is_shown(held: Table, columns: Sequence[States]) -> bool:
    """Whether some variables, each read one way or the other, say where the ligand is held."""
    sides = (column == value for column in columns for value in (0, 1))
    shown = sum((side for side in sides if held[side].all()), np.zeros(len(held)))
    return bool(shown[held > 0].all())


def _binding(links: Sequence[Link], held: Mapping[str, Table]) -> list[Link]:
    """The steps that only take up one ligand, each in that direction.

    ES <-> E + P looks like one too. But a state has only as many ways to let go of a ligand as it
    holds molecules of it, and the one-way or slowest ways to reach it are taken for catalysis.
    """
    ways: dict[tuple[int, str], dict[int, Link]] = {}
    for link in links:
        rising = link.reversed() if link.released and link.reverse else link
        match rising.taken, rising.released:
            case [(name, 1)], [] if name in held:
                if held[name][rising.target] > held[name][rising.source]:
                    ways.setdefault((rising.target, name), {}).setdefault(rising.source, rising)
    binding = []
    for (state, name), found in ways.items():
        likeliest = sorted(found.values(), key=lambda each: (not each.reverse, -each.forward))
        binding += likeliest[: int(held[name][state])]
    return binding


def _ligand(binding: Link) -> str:
    return binding.taken[0][0]


def _by_layers(
    links: Sequence[Link], binding: Sequence[Link], held: Mapping[str, Table], amounts: Table
) -> Encoding | None:
    count, bound = len(amounts), {name: held[name] for name in map(_ligand, binding)}
    layers, sites = np.zeros(count, dtype=np.int64), list[_Site]()
    for layer, members in enumerate(nx.connected_components(graph_of(count, binding))):
        layers[list(members)] = layer
        sites += _sites(layer, sorted(members), binding, bound)
    across = [link for link in links if layers[link.source] != layers[link.target]]
    for marked, stages in _groupings(layers, across, bound):
        marks = _marks(marked, across, held, amounts)
        if marks is None:
            continue
        columns = [
            np.isin(np.arange(count), list(filled)).astype(np.int64)
            for filled in _matched(sites, binding, across, marks)
        ]
        columns += columns_of(marks)
        columns += [(stages > stage).astype(np.int64) for stage in range(stages.max())]
        if len(columns) <= MAX_LISTED_VARIABLES and len(np.unique(packed(columns))) == count:
            return Encoding(packed(columns), (1 << len(columns)) - 1)
    return None


def _among(places: Mapping[int, int], links: Sequence[Link]) -> list[Link]:
    return [
        link._replace(source=places[link.source], target=places[link.target])
        for link in links
        if link.source in places and places[link.source] != places[link.target]
    ]


def _sites(
    layer: int, states: list[int], binding: Sequence[Link], bound: Mapping[str, Table]
) -> Iterator[_Site]:
    """One for each molecule held; more only where a ligand can be held in several ways."""
    members, rest = np.array(states), {name: n[states] for name, n in bound.items()}
    if len(set(zip(*rest.values()))) < len(states):
        links = _among({state: place for place, state in enumerate(states)}, binding)
        for column in columns_of(np.array(as_partial_cube(len(states), links) or [0])):
            link = next(each for each in links if column[each.source] != column[each.target])
            name, filled = _ligand(link), column == column[link.target]
            rest[name] = rest[name] - filled
            yield _Site(name, layer, frozenset(members[filled].tolist()))
    for name, n in rest.items():
        for fewer in range(int(n.max())):
            yield _Site(name, layer, frozenset(members[n > fewer].tolist()))


def _directed(links: Sequence[Link]) -> Iterator[tuple[int, int]]:
    for link in links:
        yield link.source, link.target
        if link.reverse:
            yield link.target, link.source


def _groupings(
    layers: States, across: Sequence[Link], bound: Mapping[str, Table]
) -> Iterator[tuple[States, States]]:
    """Which states share their marks, and each one's stage of catalysis; the simplest first.

    An intermediate, whose enzyme can't simply come off, is no new pattern of marks. It has those
    of its product, or those of its substrate and a variable for how far it has gone.
    """
    free = set(layers[sum(bound.values(), np.zeros(len(layers))) == 0].tolist())
    steps = nx.empty_graph(layers.max() + 1, nx.DiGraph)
    steps.add_edges_from((layers[a], layers[b]) for a, b in _directed(across))
    unstaged = np.zeros_like(layers)
    if 0 < len(free) < len(steps):
        before, after = (
            [paths.get(layer, [layer]) for layer in layers.tolist()]
            for paths in (nx.multi_source_dijkstra_path(g, free) for g in (steps, steps.reverse()))
        )
        substrates, products = (np.array([path[0] for path in each]) for each in (before, after))
        stages = np.array([len(path) - 1 for path in before])
        yield from ((products, unstaged), (substrates, stages), (products, stages))
    yield layers, unstaged


def _marks(
    marked: States, across: Sequence[Link], held: Mapping[str, Table], amounts: Table
) -> States | None:
    """Each state's marks. It has none before any fuel is spent on it, or else as it starts."""
    places = np.unique(marked, return_inverse=True)[1]
    count, links = places.max() + 1, _among(dict(enumerate(places.tolist())), across)
    if not links:
        return np.zeros_like(marked)
    totals = np.bincount(places, amounts).astype(float)
    holds = sum(held.values(), np.zeros(len(places)))
    fuelled = {link.target for link in links if dict(link.taken).keys() - held.keys()}
    ground = min(range(count), key=lambda g: (holds[places == g].min(), g in fuelled, -totals[g]))
    ways = set(_directed(links))
    bare = [Link(a, b, (), (), 1.0, float((b, a) in ways)) for a, b in sorted(ways)]
    cube = as_partial_cube(count, bare)
    found = Encoding(np.array(cube), 0) if cube else encode(bare, [], totals)
    if found is None:
        return None
    marks: States = (found.labels ^ found.labels[ground] & ~found.settled)[places]
    return marks


def _matched(
    sites: Sequence[_Site], binding: Sequence[Link], across: Sequence[Link], marks: States
) -> list[frozenset[int]]:
    """The states that fill each site, once those of different layers are known for the same."""
    groups = {site: [site] for site in sites}
    for alike in _alike(sites, binding, across, marks):
        kept: list[list[_Site]] = []
        for site in alike:
            own = groups[site]
            layers = {each.layer for each in own}
            if any(own is group for group in kept):
                continue
            group = next((g for g in kept if layers.isdisjoint(each.layer for each in g)), None)
            if group is None:
                kept.append(own)
            else:
                group += own
                groups |= dict.fromkeys(own, group)
    firsts = [site for site in sites if groups[site][0] is site]
    return [
        frozenset().union(*(each.filled for each in groups[site]))
        for site in sorted(firsts, key=lambda each: each.ligand)
    ]


def _alike(
    sites: Sequence[_Site], binding: Sequence[Link], across: Sequence[Link], marks: States
) -> Iterator[list[_Site]]:
    """Sites that may be one, the best evidence first: a step keeps the ligand there; it changes
    the same mark from there; it binds as fast; or it is at least the same ligand."""
    filled: dict[tuple[int, str], list[_Site]] = {}
    for site in sites:
        for state in site.filled:
            filled.setdefault((state, site.ligand), []).append(site)
    only = {key: found[0] for key, found in filled.items() if len(found) == 1}
    ligands = list(dict.fromkeys(site.ligand for site in sites))
    kinds: dict[Hashable, list[_Site]] = {}
    for (a, b), name in itertools.product(_directed(across), ligands):
        if (a, name) in only:
            kinds.setdefault((name, int(marks[a] ^ marks[b])), []).append(only[a, name])
            if (b, name) in only:
                yield [only[a, name], only[b, name]]
    for link in binding:
        name = _ligand(link)
        gained = (site for site in filled[link.target, name] if link.source not in site.filled)
        kinds.setdefault((name, f"{link.forward:.9g}"), []).extend(gained)
    yield from kinds.values()
    for name in ligands:
        yield [site for site in sites if site.ligand == name]
