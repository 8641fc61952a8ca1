"""Finding, among the terms, the sites that all interact alike, so that they can be counted.

Among n equal sites with k of them at 1, all pairs together come to k(k − 1)/2. Which sites are
alike is only guessed; whatever the guess leaves over stays as terms, so the sum is always exact.
"""

import itertools
import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from bridge.model.components import Pattern, Term
from bridge.model.elimination.cliques import Factor, Table
from bridge.model.elimination.counting import Count, CountFactor

_CROWD = 10
"""Sites with fewer neighbours than this are cheaper to eliminate."""

_LONGEST_TERM = 16
"""A longer product is cheaper as a count of its own."""

_Kind = frozenset[tuple[tuple[Term, bool], int]]
"""Of a pattern: how many sites it needs to be 1, and to be 0, in each class."""

_Weights = dict[Pattern, Table]


def counted(
    variables: Sequence[str], factors: Sequence[Factor], points: int
) -> tuple[list[Factor], list[CountFactor]]:
    """The same weights, as factors of few variables and factors of counts."""
    weights: _Weights = {}
    zero = np.zeros(points)
    for pattern, log_weight in factors:
        weights[pattern] = weights.get(pattern, zero) + log_weight
    long = {p: weights.pop(p) for p in list(weights) if len(p.variables) > _CROWD}
    overall: list[CountFactor] = []
    for terms in (long, weights):
        # A class within a class shows only once the outer one's terms are gone.
        while found := list(_take_shared(terms, _classes(variables, terms), zero)):
            overall += found
    for pattern, weight in long.items():
        if len(pattern.variables) > _LONGEST_TERM:
            sides = ((pattern.ones, True), (pattern.zeros, False))
            overall.append(_factor(frozenset((e, len(e[0])) for e in sides if e[0]), weight))
        else:
            weights[pattern] = weight
    return [Factor(*each) for each in weights.items()], overall


def _crowded(weights: _Weights) -> set[str]:
    """The variables that keep many neighbours, however many of the others are taken away."""
    neighbours: dict[str, set[str]] = {}
    for pattern in weights:
        names = pattern.variables
        for name in names:
            neighbours.setdefault(name, set()).update(names)
    pending = list(neighbours)
    while pending:
        name = pending.pop()
        if name in neighbours and len(neighbours[name]) <= _CROWD:
            for other in neighbours.pop(name) - {name}:
                neighbours[other].remove(name)
                pending.append(other)
    return set(neighbours)


def _classes(variables: Sequence[str], weights: _Weights) -> dict[str, Term]:
    """Each variable's class: those that share most of their interactions with it."""
    bonds: dict[str, set[object]] = {name: set() for name in _crowded(weights)}
    for (ones, zeros), weight in weights.items():
        # Equal sites share their long terms, but have only the partners of their short ones alike.
        is_long = len(ones) + len(zeros) > _CROWD
        for name in bonds.keys() & (ones | zeros):
            partners = (ones, zeros) if is_long else (ones - {name}, zeros - {name})
            bonds[name].add((name in ones, partners, weight.tobytes()))
    members: dict[str, list[str]] = {}
    for name in filter(bonds.__contains__, variables):
        own = bonds[name]
        alike = (
            first
            for first in members
            if 2 * len(own & bonds[first]) > max(len(own), len(bonds[first]))
        )
        members.setdefault(next(alike, name), []).append(name)
    large = [frozenset(each) for each in members.values() if len(each) >= _CROWD / 2]
    return {name: each for each in large for name in each}


def _take_shared(
    weights: _Weights, classes: Mapping[str, Term], zero: Table
) -> Iterator[CountFactor]:
    """Remove each weight that most patterns of a kind have, and give it as a factor of counts."""
    kinds: dict[_Kind, list[Pattern]] = {}
    for pattern in weights if classes else ():
        names = pattern.variables
        if len(classes.keys() & names) > 1:
            needs = Counter((classes.get(n) or frozenset([n]), n in pattern.ones) for n in names)
            kinds.setdefault(frozenset(needs.items()), []).append(pattern)
    for kind, patterns in kinds.items():
        possible = math.prod(
            math.comb(len(sites), ones) * math.comb(len(sites) - ones, zeros)
            for sites, ones, zeros in _needs(kind)
        )
        [(commonest, times)] = Counter(weights[p].tobytes() for p in patterns).most_common(1)
        shared = np.frombuffer(commonest)
        # No finite weight could undo an infinite one, for a pattern that lacks it.
        if times < possible and (2 * times <= possible or not np.isfinite(shared).all()):
            continue
        for pattern in patterns if len(patterns) == possible else _all_of(kind):
            weight = weights.pop(pattern, zero)
            if weight.tobytes() != commonest:
                weights[pattern] = weight - shared
        yield _factor(kind, shared)


def _needs(kind: _Kind) -> list[tuple[Term, int, int]]:
    needs = dict(kind)
    classes = sorted({sites for sites, _ in needs}, key=min)
    return [(each, needs.get((each, True), 0), needs.get((each, False), 0)) for each in classes]


def _all_of(kind: _Kind) -> Iterator[Pattern]:
    choices = [
        [
            (chosen, others)
            for chosen in itertools.combinations(sorted(sites), ones)
            for others in itertools.combinations(sorted(sites.difference(chosen)), zeros)
        ]
        for sites, ones, zeros in _needs(kind)
    ]
    for choice in itertools.product(*choices):
        yield Pattern(*(frozenset(itertools.chain(*side)) for side in zip(*choice)))


def _factor(kind: _Kind, shared: Table) -> CountFactor:
    ways: dict[Count, Table] = {
        frozenset((Pattern(frozenset([name])), 1) for name in sites): np.array(
            [
                float(math.comb(k, ones) * math.comb(len(sites) - k, zeros))
                for k in range(len(sites) + 1)
            ]
        )
        for sites, ones, zeros in _needs(kind)
    }

    def log_weight(values: Mapping[Count, Table]) -> Table:
        times = np.asarray(math.prod(each[values[c].astype(int)] for c, each in ways.items()))
        total: Table = times * np.where(times > 0, shared.reshape(-1, *(1,) * (times.ndim - 1)), 0)
        return total

    return CountFactor(tuple(ways), log_weight)
