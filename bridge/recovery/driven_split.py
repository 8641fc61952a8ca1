"""Dividing a complex's reactions into what an energy can carry, and driven steps for the rest."""

import itertools
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from bridge.balance.cycles import ROUNDING
from bridge.balance.moieties import Edge, edges_among
from bridge.balance.pairs import Facts, Pair, side_of
from bridge.model.bit_masks import States
from bridge.model.elimination import Table
from bridge.recovery.candidates import Candidate, NotAComplexError, encoding_of, summed
from bridge.recovery.embedding import Link
from bridge.recovery.one_way import Arc, merged_steps
from bridge.recovery.plain_reactions import RESERVED, SAYABLE
from converters.lowering.stochastic import directions
from converters.network import MassAction, counts
from converters.network.expression import Expr, Num, names_in, operators_in, substitute
from converters.network.identifiers import Namer

_MOST_GIVEN_UP = 3
"""Classes of steps. Beyond this, the sparsest set of single steps is the only answer tried."""
_BUDGET = 500_000
"""Steps visited in the search for such classes."""
_FINALISTS = 12

Drop = tuple[int, int, float]
"""Two states, and by how much the second is above the first."""


class _Forest:
    """Heights of the states, each known within the part that the steps so far have joined."""

    def __init__(self, count: int) -> None:
        self.parts = list(range(count))
        self.heights: list[float] = [0] * count
        self._members = [[state] for state in range(count)]

    def gap(self, source: int, target: int, rise: float) -> float:
        return self.heights[source] + rise - self.heights[target]

    def join(self, source: int, target: int, rise: float) -> bool:
        """Whether the step agrees with those before it."""
        gap = self.gap(source, target, rise)
        kept, moved = self.parts[source], self.parts[target]
        if kept == moved:
            return abs(gap) <= ROUNDING
        if len(self._members[kept]) < len(self._members[moved]):
            kept, moved, gap = moved, kept, -gap
        for state in self._members[moved]:
            self.parts[state] = kept
            self.heights[state] += gap
        self._members[kept] += self._members[moved]
        return True

    def join_all(self, drops: Iterable[Drop]) -> bool:
        return all(self.join(*drop) for drop in drops)

    def join_leaning(self, drops: Sequence[Drop], sign: int) -> None:
        """So that where these steps disagree, they all have too much in the same direction."""
        between: dict[tuple[int, int], list[Drop]] = {}
        for drop in drops:
            between.setdefault((self.parts[drop[0]], self.parts[drop[1]]), []).append(drop)
        for group in sorted(between.values(), key=len, reverse=True):
            self.join(*min(group, key=lambda drop: sign * self.gap(*drop)))

    def from_zero(self) -> Table:
        heights, parts = np.array(self.heights, dtype=float), np.array(self.parts)
        lowest = np.full(len(parts), np.inf)
        np.minimum.at(lowest, parts, heights)
        found: Table = heights - lowest[parts]
        return found


def driven_candidate(
    states: list[str], pairs: Sequence[Pair], facts: Facts, catalysts: bool
) -> Candidate:
    """With `catalysts`, a step that needs a species and gives it back may be a balanced one."""
    count, edges = len(states), summed(edges_among(states, pairs))
    absorbed = {name for edge in edges for name in edge.pair.ids}
    arcs = list(_one_way(states, facts, absorbed))
    absorbed.update(name for arc in arcs for name in arc.ids)
    arcs = [arc for arc in arcs if arc.constant or arc.formula]
    single: dict[tuple[int, int], Edge] = {}
    for edge in _closing(count, [e for e in edges if catalysts or not _is_catalysed(e)]):
        single.setdefault((edge.source, edge.target), edge)
    kept = list(single.values())
    links = [*map(Link.of, kept), *map(Link.of, edges), *_links(arcs)]
    arcs += [
        _arc(each, each.pair.forward.constant)
        for edge in edges
        if single.get((edge.source, edge.target)) is not edge
        for each in (edge, edge.reversed())
    ]
    held = _held(count, kept, arcs)
    encoding = encoding_of(states, links, held, facts, driven=True)
    forest, excess = _potentials(encoding.labels, held, kept, arcs)
    return Candidate(
        states,
        [_balanced_part(edge, forest) for edge in kept],
        held,
        np.array(forest.heights, dtype=float),
        0.0,
        encoding,
        arcs=arcs + excess,
        parts=forest.parts,
        others=frozenset(absorbed),
    )


def _one_way(states: Sequence[str], facts: Facts, paired: set[str]) -> Iterator[Arc]:
    index = {name: place for place, name in enumerate(states)}
    for reaction in (each for each in facts.network.reactions if each.id not in paired):
        for part in directions(reaction, Namer()):
            sides = [counts(side) or {} for side in (part.reactants, part.products)]
            ends = [index[name] for side in sides for name in side if name in index]
            if len(set(ends)) == 2 and isinstance(part.law, MassAction):
                law, value = part.law.forward, facts.value(part.law.forward)
                live = not facts.is_steady(law) or (value == 0 and bool(names_in(law)))
                if not (live or 0 <= value < math.inf):
                    raise NotAComplexError(f"the constant of {reaction.id} is {value:g}")
                taken, released = (
                    side_of({s: n for s, n in side.items() if s not in index}) for side in sides
                )
                rate = (0.0, _sayable(law, reaction.id, facts)) if live else (value, None)
                yield Arc((reaction.id,), ends[0], ends[1], taken, released, *rate)


def _sayable(formula: Expr, reaction: str, facts: Facts) -> Expr:
    """With numbers for the names that a model file keeps for itself."""
    named = [name for name in RESERVED if name in names_in(formula)]
    if not (operators_in(formula) <= SAYABLE and facts.changing.isdisjoint(named)):
        raise NotAComplexError(f"a model file can't say how the constant of {reaction} changes")
    return substitute(formula, {name: Num(facts.values[name]) for name in named})


def _links(arcs: Sequence[Arc]) -> Iterator[Link]:
    """Two opposite steps join their states as a reversible one does."""
    back = {(arc.target, arc.source): arc.constant or 1.0 for arc in arcs}
    for arc in arcs:
        reverse = back.get((arc.source, arc.target), 0.0)
        yield Link(arc.source, arc.target, arc.taken, arc.released, arc.constant or 1.0, reverse)


def _is_catalysed(edge: Edge) -> bool:
    return not dict(edge.taken).keys().isdisjoint(dict(edge.released))


def _arc(edge: Edge, constant: float) -> Arc:
    return Arc(edge.pair.forward.ids, edge.source, edge.target, edge.taken, edge.released, constant)


def _ligands(edges: Iterable[Edge]) -> list[str]:
    return list(dict.fromkeys(name for edge in edges for name, _ in edge.taken + edge.released))


def _gains(steps: Iterable[Edge | Arc], weights: Mapping[str, int]) -> Iterator[Drop]:
    for step in steps:
        taken, released = (
            sum(n * weights.get(name, 0) for name, n in side)
            for side in (step.taken, step.released)
        )
        yield step.source, step.target, taken - released


def _closing(count: int, edges: list[Edge]) -> list[Edge]:
    """Steps round which every ligand comes back.

    Round a cycle that burns fuel, one kind of step has to be driven. It is the one that leaves
    the states holding least: hydrolysis, rather than the binding of GTP as GDP and Pi.
    """
    # Whole numbers this far apart make one exact height of all the ligands' counts.
    weights = {name: 1 << 32 * place for place, name in enumerate(_ligands(edges))}
    kinds: dict[frozenset[Any], list[Edge]] = {}
    for edge in edges:
        kinds.setdefault(frozenset((edge.taken, edge.released)), []).append(edge)

    def outcome(order: Sequence[list[Edge]]) -> tuple[tuple[float, int], list[Edge]]:
        forest, listed = _Forest(count), [edge for kind in order for edge in kind]
        kept = [e for e, drop in zip(listed, _gains(listed, weights)) if forest.join(*drop)]
        return (sum(n.sum() for n in _held(count, kept, []).values()), -len(kept)), kept

    def doubt(kind: list[Edge]) -> tuple[bool, int]:
        exchanged = sum(n for _, n in kind[0].taken + kind[0].released)
        return exchanged != 1, exchanged

    order = sorted(kinds.values(), key=doubt)
    cost, kept = outcome(order)
    for kind in list(order) if len(kept) < len(edges) else ():
        trial = [each for each in order if each is not kind] + [kind]
        if (found := outcome(trial))[0] < cost:
            order, (cost, kept) = trial, found
    return kept


def _held(count: int, edges: Sequence[Edge], arcs: Sequence[Arc]) -> dict[str, Table]:
    """n(s). Across a one-way step a ligand stays bound, if all such steps agree on that.

    What only one-way steps take up and give back is a ligand too, if they all agree.
    """
    held = {}
    every: list[Edge | Arc] = [*edges, *arcs]
    for name in _ligands(edges):
        for steps in (every, edges):
            forest = _Forest(count)
            if forest.join_all(_gains(steps, {name: 1})):
                break
        held[name] = forest.from_zero()
    given = {name for arc in arcs for name, _ in arc.released}
    for name in dict.fromkeys(s for arc in arcs for s, _ in arc.taken if s in given - held.keys()):
        forest = _Forest(count)
        if forest.join_all(_gains(every, {name: 1})) and forest.from_zero().any():
            held[name] = forest.from_zero()
    return held


def _potentials(
    labels: States, held: Mapping[str, Table], edges: Sequence[Edge], arcs: list[Arc]
) -> tuple[_Forest, list[Arc]]:
    """The energies that leave the fewest driven steps; and what they leave."""
    bits = labels.tolist()
    classes: dict[tuple[Any, ...], list[Drop]] = {}
    for edge in edges:
        mask = bits[edge.source] ^ bits[edge.target]
        up = edge.reversed() if bits[edge.source] & mask & -mask else edge
        classes.setdefault((mask, bits[up.source] & mask, up.taken), []).append(
            (up.source, up.target, -up.pair.log_k)
        )
    forest = _Forest(len(bits))
    if forest.join_all(drop for drops in classes.values() for drop in drops):
        return forest, []
    options = {}
    for forest in _forests(len(bits), list(classes.values())):
        excess = _excess(edges, forest)
        options[frozenset((arc.source, arc.target) for arc in excess)] = forest, excess

    def roughly(option: tuple[_Forest, list[Arc]]) -> tuple[int, int]:
        kinds = {(bits[a.source] ^ bits[a.target], a.taken, a.constant) for a in option[1]}
        return len(kinds), len(option[1])

    return min(
        sorted(options.values(), key=roughly)[:_FINALISTS],
        key=lambda option: (len(merged_steps(labels, held, arcs + option[1])), *roughly(option)),
    )


def _forests(count: int, classes: Sequence[list[Drop]]) -> Iterator[_Forest]:
    """One that most steps agree with; then those that all agree with but a few whole classes."""
    drops = [drop for each in classes for drop in each]
    forest = _Forest(count)
    for index in np.argsort(_sparsest_misfit(count, drops), kind="stable"):
        forest.join(*drops[index])
    yield forest
    for size in range(1, _MOST_GIVEN_UP + 1):
        found = False
        subsets = itertools.combinations(range(len(classes)), size)
        for chosen in itertools.islice(subsets, max(_BUDGET // len(drops), len(classes))):
            rest = [d for index, each in enumerate(classes) if index not in chosen for d in each]
            if _Forest(count).join_all(rest):
                found = True
                for turn, signs in itertools.product(
                    range(size), itertools.product((1, -1), repeat=size)
                ):
                    forest = _Forest(count)
                    forest.join_all(rest)
                    for index, sign in zip(chosen[turn:] + chosen[:turn], signs):
                        forest.join_leaning(classes[index], sign)
                    yield forest
        if found:
            return


def _sparsest_misfit(count: int, drops: Sequence[Drop]) -> Table:
    """The least sum of misfits is sparse already; weighting it by its own answer makes it more."""
    ends = np.array([drop[:2] for drop in drops])
    rows = np.repeat(np.arange(len(drops)), 2)
    incidence = sparse.csr_array(
        (np.tile([-1.0, 1.0], len(drops)), (rows, ends.ravel())), shape=(len(drops), count)
    )
    slack = sparse.identity(len(drops))
    problem = {
        "A_eq": sparse.hstack([incidence, slack, -slack]),
        "b_eq": [drop[2] for drop in drops],
        "bounds": [(None, None)] * count + [(0, None)] * (2 * len(drops)),
    }
    weights = misfit = np.ones(len(drops))
    for _ in range(3):
        solved = linprog(np.concatenate([np.zeros(count), weights, weights]), **problem)
        if solved.success:
            misfit = solved.x[count:].reshape(2, -1).sum(axis=0)
            weights = 1 / (misfit / (misfit.max() + ROUNDING) + 0.1)
    return misfit


def _too_fast(edge: Edge, forest: _Forest) -> float:
    """ln of the factor by which the forward constant passes what the reverse one allows."""
    over = -forest.gap(edge.source, edge.target, -edge.pair.log_k)
    return over if abs(over) > ROUNDING else 0.0


def _excess(edges: Sequence[Edge], forest: _Forest) -> list[Arc]:
    fast = [
        (edge if over > 0 else edge.reversed(), abs(over))
        for edge in edges
        if (over := _too_fast(edge, forest))
    ]
    arcs: list[Arc] = []
    values = np.zeros(0)
    # Each is a difference, as uncertain as the whole constant is. Within that, equal ones are one.
    for edge, over in sorted(fast, key=lambda each: each[0].pair.forward.constant):
        whole = edge.pair.forward.constant
        value = -whole * math.expm1(-over)
        if len(same := values[np.abs(values - value) <= 1e-11 * whole]):
            value = float(same[0])
        else:
            values = np.append(values, value)
        arcs.append(_arc(edge, value))
    return arcs


def _balanced_part(edge: Edge, forest: _Forest) -> Edge:
    pair, over = edge.pair, _too_fast(edge, forest)
    forward, reverse = (
        way._replace(constant=way.constant * math.exp(-max(sign * over, 0)))
        for way, sign in ((pair.forward, 1), (pair.reverse, -1))
    )
    return edge._replace(pair=replace(pair, forward=forward, reverse=reverse))
