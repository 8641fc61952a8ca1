"""The loop for a small model: all its binary species together are one state, which is looked up.

In each state, the reactions are grouped by the counts that multiply them. One draw picks the group,
and another the reaction, from Walker's alias table. No step depends on which reaction it is, so the
processor never has to guess.
"""

from typing import Any

import numpy as np

from bridge.engines.native.chance import (
    FRACTION_BITS,
    exponential,
    fraction,
    taken_from,
    uniform,
)
from bridge.engines.native.channels import Channel, Channels, Product
from bridge.engines.native.lanes import LANES, aligned, in_blocks, resolve_aliases, step_and_pick
from bridge.engines.native.loop import EVENTS_PER_CALL, HIGHEST_TOTAL, Advance, drive, ended
from bridge.engines.native.machine import compiled

_MOST_GROUPS = 32
_MOST_MEMBERS = 128
"""Of a group. Their number multiplies a draw of 53 bits, which has to stay below 2^63."""
_MOST_CELLS = 1 << 16
"""Of the alias tables, whose much used part has to stay in the processor's cache."""
_FRACTION = (1 << FRACTION_BITS) - 1
_U = np.uint64
_16, _LOW = _U(16), _U(0xFFFF)


class ByState:
    def __init__(self, channels: Channels, groups: dict[Product, list[int]]) -> None:
        slots, each = channels.slots, channels.each
        places = {name: 1 << bit for bit, name in enumerate(channels.binary)}
        self.bits = np.array([slots[name] for name in places], np.int64)
        states = np.arange(1 << len(places))
        self._entries = np.array([_entries(channel, states, places) for channel in each]).T
        listed = in_blocks(list(groups.values()), [])
        width = max(map(len, listed))
        self._members = np.array([members + [0] * (width - len(members)) for members in listed])
        self._is_member = np.arange(width) < np.array([[len(members)] for members in listed])
        products = np.array(in_blocks(list(groups), Product(0, 0, 0)))
        # As (block, first or second, place in the block).
        self.factors = products[:, :2].reshape(-1, LANES, 2).transpose(0, 2, 1).ravel()
        self.less = (products[:, 2].reshape(-1, 1, LANES) * np.array([[0], [1]])).ravel()
        steps = np.zeros((len(each) + 1, len(self.factors)))  # the last is for no reaction
        for row, channel in zip(steps, each):
            for name, change in channel.changes.items():
                row[self.factors == slots[name]] = change
        self.steps = aligned(steps)
        self.shifts = np.array(
            [sum(n * places.get(name, 0) for name, n in c.changes.items()) for c in each]
        )

    @classmethod
    def of(cls, channels: Channels) -> "ByState | None":
        groups: dict[Product, list[int]] = {}
        for index, each in enumerate(channels.each):
            groups.setdefault(channels.product_of(each), []).append(index)
        # The loop holds no counts but the groups', so a mere product gets an empty group.
        held = {slot for product in groups for slot in product[:2]}
        changed = {name for each in channels.each for name in each.changes} - channels.binary.keys()
        others = sorted({channels.slots[name] for name in changed} - held)
        groups |= {Product(a, b, 0): [] for a, b in zip(others[::2], [*others[1::2], 0])}
        width = max(map(len, groups.values()), default=0)
        cells = len(in_blocks(list(groups.values()), [])) * width << len(channels.binary)
        fits = 0 < cells <= _MOST_CELLS and len(groups) <= _MOST_GROUPS and width <= _MOST_MEMBERS
        return cls(channels, groups) if fits else None

    def with_table(self, table: Any) -> "Tables":
        # As (state, group, member).
        constants = np.where(self._is_member, table[self._entries][:, self._members], 0.0)
        shares, channels = _alias_tables(constants, self._members)
        states, groups, _ = constants.shape
        # The remainder is for steps that can't happen, and lead to no state.
        after = (np.arange(states).reshape(-1, 1, 1, 1) + self.shifts[channels]) % states
        sides = (channels * (2 * groups // LANES) + (after * groups << 16)).astype(np.uint64)
        outcomes = sides[..., 0] + (sides[..., 1] << _U(32))
        thresholds = np.ceil(np.minimum(shares, 1) * 2.0**FRACTION_BITS).astype(np.int64)
        cells = (aligned(each.swapaxes(1, 2)) for each in (thresholds, outcomes))
        return Tables(self, (aligned(constants.sum(axis=2)), *cells))


def _entries(channel: Channel, states: Any, places: dict[str, int]) -> Any:
    bits = ((states & places[name] > 0) << bit for bit, name in enumerate(channel.bits))
    return sum(bits, np.full(len(states), channel.entry))


class Tables:
    def __init__(self, layout: ByState, tables: tuple[Any, ...]) -> None:
        self._layout, self._tables = layout, tables

    def begin(self, x: Any) -> Advance:
        layout = self._layout
        blocks = (0,) * (len(layout.factors) // (2 * LANES))
        counts = aligned(layout.less.astype(float)), layout.factors, layout.less, layout.bits
        chosen = aligned(np.zeros(LANES * len(blocks), np.uint64))
        model = blocks, *self._tables, chosen, layout.steps, *counts
        return lambda leg: _advance(model, tuple(leg))


def _alias_tables(constants: Any, members: Any) -> tuple[Any, Any]:
    """Each cell has a threshold, and the channels above and below it.

    In each round the poorest open cell is filled up by the richest, in all tables at once.
    """
    width = constants.shape[2]
    flat = constants.reshape(-1, width)
    channels = np.broadcast_to(members, constants.shape).reshape(-1, width)
    totals = flat.sum(axis=1, keepdims=True)
    shares = np.divide(flat, totals, out=np.zeros_like(flat), where=totals > 0) * width
    tables, is_open = np.arange(len(flat)), np.ones(flat.shape, bool)
    # What rounding leaves over goes to the likeliest, never to one whose rate is zero.
    above = np.repeat(channels[tables, flat.argmax(axis=1)][:, None], width, axis=1)
    for _ in range(width - 1):
        poor = np.where(is_open, shares, np.inf).argmin(axis=1)
        is_open[tables, poor] = False
        rich = np.where(is_open, shares, -np.inf).argmax(axis=1)
        above[tables, poor] = channels[tables, rich]
        shares[tables, rich] -= np.maximum(1 - shares[tables, poor], 0)
    sides = np.stack([above, channels], axis=2)
    return shares.reshape(constants.shape), sides.reshape(*constants.shape, 2)


@compiled(_nrt=False)
def _fire(model: Any, leg: Any, pause: float, events: int) -> tuple[int, float, int]:
    """The cells are in the order (state, member, group). An outcome has, for each side of its
    cell's threshold, 16 bits for the block at which the channel's steps begin, and 16 for where
    the next state's groups do.

    Each event waits on the one before, through the counts, the weights and the pick. All else is
    kept off that path, and the processor does it meanwhile.
    """
    blocks, constants, thresholds, outcomes, chosen, steps, counts, factors, less, bits = model
    x, clock, _, _, _, _, _, stream = leg
    groups, width = _U(LANES * len(blocks)), _U(len(thresholds)) // _U(len(constants))
    base, step = _U(0), _U(len(steps)) - groups - groups
    for place in range(len(bits)):
        base += _U(x[bits[place]]) * groups << _U(place)
    for place in range(len(factors)):
        counts[place] = x[factors[place]] - less[place]
    now, fired, wait, words = clock[0], 0, clock[2], taken_from(stream)
    while True:
        share, after = uniform(words)
        spot, after = fraction(after)
        member, spot = spot * np.int64(width) >> FRACTION_BITS, spot * np.int64(width) & _FRACTION
        row = base * width + _U(member) * groups
        resolve_aliases(blocks, thresholds, outcomes, row, spot, chosen)
        total, group = step_and_pick(blocks, constants, base, counts, steps, step, share)
        due = now + wait / total
        if fired == events or not (due < pause and 0 < total < HIGHEST_TOTAL):
            break
        step, base = (chosen[group] & _LOW) * _U(LANES), chosen[group] >> _16 & _LOW
        now, fired = due, fired + 1
        wait, words = exponential(after)
    for place in range(len(factors)):
        x[factors[place]] = counts[place] + less[place]
    for place in range(len(bits)):
        x[bits[place]] = base // groups >> _U(place) & _U(1)
    return *ended(leg, words, now, fired, wait, total), 0


@compiled(_nrt=False)
def _advance(model: Any, leg: Any) -> tuple[int, int, int]:
    return drive(_fire, model, leg, EVENTS_PER_CALL)
