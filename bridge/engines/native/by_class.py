"""The loop for many sites of a few kinds: the n-fold way of Bortz, Kalos and Lebowitz.

Reactions whose propensities are equal just now form a class. One draw picks the class, and another
one of its members, so an event costs the same however many sites there are.
"""

from typing import Any

import numpy as np

from bridge.engines.native.chance import exponential, taken_from, uniform
from bridge.engines.native.channels import Channels, Product
from bridge.engines.native.lanes import prefetch
from bridge.engines.native.loop import EVENTS_PER_CALL, HIGHEST_TOTAL, Advance, drive, ended
from bridge.engines.native.machine import compiled

_MOST_CLASSES = 48
_MOST_LINKS = 64
"""The propensities that one reaction may change."""
_U = np.uint64
_ENTRY, _PLACE, _CHANGES, _LINKS, _HEAD = (_U(n) for n in range(5))
"""A record: its place in the table, its place in its class, and the lengths of the two lists that
follow: (slot in x, change), and (another record, the step in its entry). All that a reaction needs
is thus side by side in memory, and beside that of its neighbours."""
_1, _2 = _U(1), _U(2)
_CACHED_WORDS, _LINE = 1 << 18, 16
"""About as much of the records as a processor's own cache holds, and one line of that."""


class ByClass:
    def __init__(self, channels: Channels, links: Any) -> None:
        self._links, slots = links, channels.slots
        readers: dict[int, list[tuple[int, int]]] = {}
        for channel, slot, step in links.tolist():
            readers.setdefault(slot, []).append((channel, step))
        # Each table gets a copy for each product of counts that it is used with.
        self._kinds: dict[tuple[int, int, Product], int] = {}
        entries, size = [], 0
        scripts = []
        for each in channels.each:
            kind = each.entry, 1 << len(each.bits), channels.product_of(each)
            entries.append(self._kinds.setdefault(kind, size))
            size += kind[1] * (entries[-1] == size)
            changes = [(slots[name], n) for name, n in each.changes.items()]
            moved: dict[int, int] = {}
            for slot, n in changes:
                for other, step in readers.get(slot, ()):
                    moved[other] = moved.get(other, 0) + step * n
            scripts.append((changes, moved))
        self._entries = np.array(entries)
        lengths = [int(_HEAD) + 2 * (len(changes) + len(moved)) for changes, moved in scripts]
        self._starts = np.cumsum([0, *lengths[:-1]])
        starts, words = self._starts.tolist(), []
        for changes, moved in scripts:
            words += [0, 0, len(changes), len(moved), *(n for pair in changes for n in pair)]
            words += [n for other, step in moved.items() for n in (starts[other], step)]
        self._records = np.array(words, np.int32)

    @classmethod
    def of(cls, channels: Channels) -> "ByClass | None":
        if not channels.binary or not channels.each:
            return None
        links = channels.links()
        return cls(channels, links) if np.bincount(links[:, 1]).max() <= _MOST_LINKS else None

    def with_table(self, table: Any) -> "Classes | None":
        """The class 0 has all that can't happen."""
        found = {(0.0, Product(0, 0, 0)): 0}
        classes = []
        for start, size, product in self._kinds:
            for value in table[start : start + size].tolist():
                classes.append(found.setdefault((value, product), len(found)) if value else 0)
            if len(found) > _MOST_CLASSES:
                return None
        return Classes(self, list(found), np.array(classes, np.uint8))


class Classes:
    def __init__(self, layout: ByClass, kinds: list[tuple[float, Product]], classes: Any) -> None:
        self._layout, self._classes = layout, classes
        products = np.array([product for _, product in kinds])
        self._wiring = (
            products[:, :2].astype(np.uint32),
            products[:, 2].astype(float),
            np.array([value for value, _ in kinds]),
            classes,
        )

    def begin(self, x: Any) -> Advance:
        layout, count = self._layout, len(self._wiring[0])
        starts, records, entries = layout._starts, layout._records.copy(), layout._entries.copy()
        channel, slot, step = layout._links.T
        np.add.at(entries, channel, (x[slot] * step).astype(np.int64))
        records[starts + int(_ENTRY)] = entries
        members, sizes = np.zeros((count, len(starts)), np.uint32), np.zeros(count, np.int64)
        for each in range(1, count):
            inside = starts[self._classes[entries] == each]
            sizes[each], members[each, : len(inside)] = len(inside), inside
            records[inside + int(_PLACE)] = np.arange(len(inside))
        model = *self._wiring, records, members, sizes, np.zeros(count)
        return lambda leg: _advance(model, tuple(leg))


@compiled(inline="always")
def _pick(words: Any, sums: Any, total: float, members: Any, sizes: Any) -> tuple[Any, Any]:
    """Where a reaction's record starts, and the generator's next words."""
    spot, words = uniform(words)
    share, words = uniform(words)
    chosen = _U(0)
    for c in range(len(sums)):  # counted, as a search's branch can't be predicted
        chosen += _U(sums[c] <= share * total)
    return _U(members[chosen, _U(np.int64(spot * sizes[chosen]))]), words


@compiled(_nrt=False)
def _fire(model: Any, leg: Any, pause: float, events: int) -> tuple[int, float, int]:
    factors, less, constants, classes, records, members, sizes, sums = model
    x, clock, _, _, _, _, _, stream = leg
    now, fired, wait, words = clock[0], 0, clock[2], taken_from(stream)
    while True:
        total = 0.0
        for c in range(1, len(sums)):
            total += constants[c] * sizes[c] * (x[factors[c, 0]] * (x[factors[c, 1]] - less[c]))
            sums[c] = total
        due = now + wait / total
        if fired == events or not (due < pause and 0 < total < HIGHEST_TOTAL):
            break
        now, fired = due, fired + 1
        start, words = _pick(words, sums, total, members, sizes)
        wait, words = exponential(words)
        if len(records) > _CACHED_WORDS:
            # One event changes little here, so the next draws mostly pick what they would now.
            guess = _pick(words, sums, total, members, sizes)[0]
            for line in range(-3, 4):
                prefetch(records, np.int64(guess) + line * _LINE)
        at = start + _HEAD
        for _ in range(records[start + _CHANGES]):
            x[_U(records[at])] += records[at + _1]
            at += _2
        for _ in range(records[start + _LINKS]):
            other = _U(records[at])
            entry = records[other]
            records[other] = entry + records[at + _1]
            old, new = classes[_U(entry)], classes[_U(entry + records[at + _1])]
            if old:  # the last member takes its place
                sizes[old] -= 1
                last, place = members[old, _U(sizes[old])], records[other + _PLACE]
                members[old, _U(place)], records[_U(last) + _PLACE] = last, place
            if new:
                members[new, _U(sizes[new])], records[other + _PLACE] = other, sizes[new]
                sizes[new] += 1
            at += _2
    return *ended(leg, words, now, fired, wait, total), 0


@compiled(_nrt=False)
def _advance(model: Any, leg: Any) -> tuple[int, int, int]:
    return drive(_fire, model, leg, EVENTS_PER_CALL)
