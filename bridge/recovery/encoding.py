"""Choosing a complex's variables: the fewest, and such as a modeller would have chosen."""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import networkx as nx
import numpy as np

from bridge.balance.pairs import Side
from bridge.model.bit_masks import States
from bridge.model.elimination import Table
from bridge.model.states import MAX_LISTED_VARIABLES
from bridge.recovery.embedding import (
    Link,
    as_partial_cube,
    by_numbering,
    by_squares,
    by_tree,
    factors_of,
    graph_of,
)

_WIDEST_SITE = 8
"""More variables than this, for little more than one state each, say nothing to a reader."""


class Encoding(NamedTuple):
    labels: States
    """Each state's bits."""
    settled: int
    """The bits of sites with several states, which are 0 in the site's ground state."""


def encode(links: Sequence[Link], held: Sequence[Table], amounts: Table) -> Encoding | None:
    """A distinct bit mask for each state, such that most steps flip one bit; None past 62 bits."""
    links = _distinct(links)
    labels = _fewest(len(amounts), links, held)
    return None if labels is None else _with_exclusive_sites(labels, links, held, amounts)


def _distinct(links: Sequence[Link]) -> list[Link]:
    """One for each pair of states: the first."""
    found: dict[frozenset[int], Link] = {}
    for link in links:
        found.setdefault(frozenset((link.source, link.target)), link)
    return list(found.values())


def _width(labels: States) -> int:
    return int(labels.max()).bit_length()


def columns_of(labels: States) -> list[States]:
    return [labels >> bit & 1 for bit in range(_width(labels))]


def packed(columns: Sequence[States]) -> States:
    return sum((each << bit for bit, each in enumerate(columns)), np.zeros_like(columns[0]))


def _valid(count: int, labels: Sequence[int] | None) -> list[States]:
    fits = labels and max(labels).bit_length() <= MAX_LISTED_VARIABLES
    return [np.array(labels)] if labels and fits and len(set(labels)) == count else []


def _fewest(count: int, links: Sequence[Link], held: Sequence[Table]) -> States | None:
    least = (count - 1).bit_length()
    # A one-way step often cuts across the cube that the reversible ones make.
    reversible = [link for link in links if link.reverse]
    options = _valid(count, as_partial_cube(count, links))
    is_cube = bool(options)
    if (
        not is_cube
        and len(reversible) < len(links)
        and nx.is_connected(graph_of(count, reversible))
    ):
        options = _valid(count, as_partial_cube(count, reversible))
    if options and _width(options[0]) == least and (is_cube or count == 1 << least):
        return options[0]
    if not is_cube:
        if 2 * len(links) == count * (count - 1) and count <= _WIDEST_SITE + 1:
            return np.array([1 << state >> 1 for state in range(count)])
        product = _valid(count, _by_factors(count, links, held))
        options += product or _valid(count, by_squares(count, links))
        options = options or _valid(count, by_tree(count, links))
    options = [_with_twins_joined(labels, links, held) for labels in options]
    for labels in list(options):
        shorter = _by_ligands(labels, held)
        options += [each for each in shorter if not is_cube or _width(each) < _width(labels)]
    best = min(options, key=lambda each: _cost(each, links, held), default=None)
    if _is_shapeless(count, links, best):
        return np.array(by_numbering(count, links))
    return best


def _cost(labels: States, links: Sequence[Link], held: Sequence[Table]) -> tuple[float, int]:
    """A ligand that is no plain sum of the variables costs more than a variable does."""
    columns = np.array([np.ones(len(labels)), *columns_of(labels)]).T
    hidden = sum(
        not np.allclose(columns @ np.linalg.lstsq(columns, n, rcond=None)[0], n, atol=1e-6)
        for n in held
    )
    return _width(labels) + 1.5 * hidden, sum(
        mask.bit_count() > 1 for mask in _flipped(labels, links)
    )


def _flipped(labels: States, links: Sequence[Link]) -> list[int]:
    bits = labels.tolist()
    return [bits[link.source] ^ bits[link.target] for link in links]


def _is_shapeless(count: int, links: Sequence[Link], labels: States | None) -> bool:
    """No ligand, no sites, and neither a chain nor a star: its states can only be numbered."""
    if any(link.taken or link.released for link in links):
        return False
    if labels is not None and _width(labels) <= max(_WIDEST_SITE, count // 2):
        return False
    most = max(degree for _, degree in graph_of(count, links).degree)
    return len(links) >= count or 2 < most < count - 1


def _by_factors(count: int, links: Sequence[Link], held: Sequence[Table]) -> list[int]:
    """Each factor of a product is a site, with variables of its own."""
    factors, labels, width = np.array(factors_of(count, links)), [0] * count, 0
    for index, places in enumerate(factors):
        others = np.delete(factors, index, axis=0)
        layer = np.flatnonzero((others == others[:, :1]).all(axis=0))
        layer = layer[np.argsort(places[layer])]
        moved = [
            link._replace(source=int(places[link.source]), target=int(places[link.target]))
            for link in links
            if places[link.source] != places[link.target]
        ]
        own = _fewest(len(layer), _distinct(moved), [n[layer] - n[layer].min() for n in held])
        if own is None:
            return []
        labels = [label | int(bits) << width for label, bits in zip(labels, own[places])]
        width += _width(own)
    return labels


def _with_twins_joined(labels: States, links: Sequence[Link], held: Sequence[Table]) -> States:
    """Where another variable flips only in some states, no square shows that two are the same.

    Their rates do: all the steps of both take up the same, with the same constant.
    """
    kinds: dict[int, list[set[tuple[Side, str]]]] = {}
    for link, mask in zip(links, _flipped(labels, links)):
        ways = [(link.taken, f"{link.forward:.9g}"), (link.released, f"{link.reverse:.9g}")]
        kinds.setdefault(mask, []).append(set(ways if link.reverse else ()))
    shared = [
        set.intersection(*steps) if len(steps := kinds.get(1 << bit, [])) > 1 else set()
        for bit in range(_width(labels))
    ]
    for i, j in itertools.combinations(range(len(shared)), 2):
        if shared[i] & shared[j]:
            columns = columns_of(labels)
            columns[i] = columns[i] ^ columns[j]
            joined = packed(columns[:j] + columns[j + 1 :])
            if len(np.unique(joined)) == len(labels) and (
                _cost(joined, links, held) < _cost(labels, links, held)
            ):
                return _with_twins_joined(joined, links, held)
    return labels


def _by_ligands(labels: States, held: Sequence[Table]) -> list[States]:
    """A ligand that binds once is a variable, even where too many steps are missing to show it.

    Of the other variables, only those stay that still tell two states apart.
    """
    bound = [n.astype(np.int64) for n in held if n.max() == 1]
    columns = bound + columns_of(labels)
    for index in reversed(range(len(columns)) if bound else ()):
        rest = columns[:index] + columns[index + 1 :]
        if rest and np.unique(rest, axis=1).shape[1] == len(labels):
            twin = any(np.array_equal(columns[index], each) for each in rest)
            columns = rest if index >= len(bound) or twin else columns
    return [packed(columns)] if bound and len(columns) <= MAX_LISTED_VARIABLES else []


def _with_exclusive_sites(
    labels: States, links: Sequence[Link], held: Sequence[Table], amounts: Table
) -> Encoding:
    """A site gets a variable for each state but one, where that takes no more variables.

    A chain of bindings stays as it is: there each variable needs the one before it.
    """
    old, flipped = columns_of(labels), _flipped(labels, links)
    together = nx.utils.UnionFind(range(len(old)))
    for i, j in itertools.combinations(range(len(old)), 2):
        if not np.bincount(2 * old[i] + old[j], minlength=4).all():
            together.union(i, j)
    for mask in set(flipped):
        together.union(*(bit for bit in range(len(old)) if mask >> bit & 1))
    columns: dict[int, States] = dict(enumerate(old))
    settled: set[int] = set()
    for bits in (sorted(each) for each in together.to_sets() if len(each) > 1):
        site = sum(1 << bit for bit in bits)
        local = labels & site
        steps = [(link, mask) for link, mask in zip(links, flipped) if mask & site]
        binds = any(link.taken or link.released for link, _ in steps)
        if binds and all(mask.bit_count() == 1 for _, mask in steps):
            continue
        new = _site_variables(local, [link for link, _ in steps], held, amounts)
        if len(new) >= len(bits) and len(np.unique(local)) > len(bits) + 1:
            continue
        for bit in bits:
            del columns[bit]
        columns |= zip(bits, new)
        settled.update(bits)
    kept = sorted(columns)
    return Encoding(
        packed([columns[bit] for bit in kept]),
        sum(1 << new for new, bit in enumerate(kept) if bit in settled),
    )


def _site_variables(
    local: States, links: Sequence[Link], held: Sequence[Table], amounts: Table
) -> list[States]:
    """One for each thing that the site can hold; and one for each further way to hold any."""
    graph = nx.Graph((int(local[link.source]), int(local[link.target])) for link in links)
    holds = {value: tuple(n[local == value].min() for n in held) for value in sorted(graph)}

    def rank(value: int) -> tuple[float, ...]:
        """The emptiest; else the hub; else the one that it starts in."""
        degree = graph.degree[value]
        return sum(holds[value]), -degree * (degree > 2), -amounts[local == value].sum(), -degree

    ground = min(holds, key=rank)
    both_ways = {
        frozenset((int(local[link.source]), int(local[link.target])))
        for link in links
        if link.reverse
    }
    away = nx.shortest_path_length(
        graph, ground, weight=lambda a, b, _: 1 if frozenset((a, b)) in both_ways else len(holds)
    )
    alike: dict[tuple[float, ...], list[int]] = {}
    for value in sorted(holds, key=lambda each: away.get(each, math.inf)):
        alike.setdefault(holds[value], []).append(value)
    further = list(itertools.zip_longest(*alike.values(), fillvalue=-1))[1:]
    sets = [*list(alike.values())[1:], *further]
    return [np.isin(local, values).astype(np.int64) for values in sets]
