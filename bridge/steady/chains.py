"""A complex on reservoirs, driven or not: each copy is a Markov chain with constant rates."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from bridge.forms.census import Census
from bridge.forms.symmetry import equal_sites
from bridge.model.bit_masks import mask_of
from bridge.model.components import Complex
from bridge.model.elimination import Table
from bridge.model.model import Model
from bridge.model.states import allowed_states
from bridge.steady.equal_sites import Exchanges
from bridge.steady.markov import closed_classes, limit
from bridge.steady.points import Mask, NotApplicableError, Points
from bridge.steady.pools import Population
from bridge.steady.rates import moves_of
from bridge.steady.weights import ListedShares, StateTable, has_at_most
from converters.errors import LimitError
from converters.network.expression import Expr, Values, names_in

MAX_CHAIN = 4096
"""States. The elimination holds a full matrix."""
_FEW_STATES = 256
"""Past this, equal sites are counted."""


class CountedShares(NamedTuple):
    shares: ListedShares
    exchanges: Exchanges

    def mean(self, formula: Expr, values: Values) -> Table:
        return self.shares.mean(self.exchanges.averaged(formula), values)


class Chain:
    def __init__(self, model: Model, complex_: Complex, constants: Collection[str]) -> None:
        """`constants` are the parameters and the reservoirs: all that its rates may name."""
        self.complex, self._has_events = complex_, bool(model.events)
        moves = moves_of(model, complex_)
        named = {name for move in moves for name in names_in(move.rate)}
        if not named - complex_.on.keys() <= set(constants):
            raise NotApplicableError
        census = _census(model, complex_)
        self._exchanges = Exchanges(census.groups) if census else None
        states: list[int] = census.states if census else allowed_states(complex_).tolist()
        self.cells = len(states) ** 2
        places = {state: place for place, state in enumerate(states)}
        bits = {
            name: np.array([state >> bit & 1 for state in states], dtype=float)
            for name, bit in complex_.position.items()
        }
        self._count, self._table = len(states), StateTable(bits)
        self._starts = [places[mask_of(ones, complex_.position)] for ones, _ in complex_.initial]
        self._moves = []
        for move in moves:
            care, ones, flipped = (
                mask_of(names, complex_.position)
                for names in (move.before.variables, move.before.ones, move.flipped)
            )
            ends = (
                (places[state], census.after(state, move.flipped) if census else state ^ flipped)
                for state in states
                if state & care == ones
            )
            links = [(source, places[end]) for source, end in ends if end in places]
            sources, targets = np.array(links, dtype=np.intp).reshape(-1, 2).T
            local = {name: bits[name][sources] for name in names_in(move.rate) if name in bits}
            self._moves.append((sources, targets, StateTable(local), move.rate))

    @property
    def is_counted(self) -> bool:
        return self._exchanges is not None

    def solve(self, points: Points) -> tuple[Population, Mask]:
        rates = np.zeros((points.size, self._count, self._count))
        for sources, targets, table, rate in self._moves:
            rates[:, sources, targets] += table.of(rate, points.values)
        start = np.zeros((points.size, self._count))
        for place, copies in zip(self._starts, points.copies[self.complex.name]):
            start[:, place] += copies
        copies = start.sum(axis=1)
        start /= np.where(copies > 0, copies, 1)[:, None]
        solved = np.asarray((rates >= 0).all(axis=(1, 2)))
        alike: dict[bytes, list[int]] = {}
        for point, links in enumerate(rates > 0):
            alike.setdefault(np.packbits(links).tobytes(), []).append(point)
        probabilities = np.empty_like(start)
        for group in alike.values():
            classes = closed_classes(rates[group[0]] > 0)
            probabilities[group] = limit(rates[group], start[group], classes)
            # Which class a copy ends in depends on where the events find it.
            solved[group] &= len(classes) == 1 or not self._has_events
        solved &= np.isfinite(probabilities).all(axis=1)
        shares = ListedShares(self._table, probabilities)
        counted = CountedShares(shares, self._exchanges) if self._exchanges else shares
        return Population(copies, counted), solved


def _census(model: Model, complex_: Complex) -> Census | None:
    """None where the states are listed one by one."""
    groups = [] if has_at_most(complex_, _FEW_STATES) else equal_sites(model, complex_)
    if all(len(group) == 1 for group in groups):
        if not has_at_most(complex_, MAX_CHAIN):
            raise NotApplicableError
        return None
    try:
        census = Census(complex_, groups)
    except LimitError:
        raise NotApplicableError from None
    if len(census.states) > MAX_CHAIN:
        raise NotApplicableError
    return census
