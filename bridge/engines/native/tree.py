"""A network as a tree of sums: which propensities there are, and what each event touches."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bridge.engines.native import tree_kernel as kernel
from bridge.engines.native.channels import Channels
from bridge.engines.native.loop import EVENTS_PER_CALL, Advance, Leg
from converters.network.expression import ONE, Expr, names_in

_SHARED_BY = 4
"""A reactant of this many reactions is taken out as a factor of their sum."""
_MERGED_PLAN = 200
"""Up to this length, a reaction gets a plan of its own; a longer one is shared by species."""


@dataclass
class _Node:
    children: list["_Node"] = field(default_factory=list)
    factors: list[str] = field(default_factory=list)
    less: int = 0
    entry: int = 0
    bits: Sequence[str] = ()
    program: Expr | None = None
    channel: int = 0


class BadPropensityError(Exception):
    """With the channel, or None for a sum of several, and the value."""


class Tree:
    def __init__(self, channels: Channels) -> None:
        self.channels, self.programs = channels, channels.programs
        leaves = [
            _Node([], list(each.factors), each.less, each.entry, each.bits, each.program, index)
            for index, each in enumerate(channels.each)
        ]
        self._flatten(_top_of_tree(leaves))
        self._plans: list[int] = []
        self._plan_starts: dict[frozenset[str], int] = {}
        self._above: dict[str, set[int]] = {}
        self._most_work = 0
        scripts = self._scripts()
        self.code = np.array(self.programs.code, np.uint32)
        self.nodes = np.array(self._rows, np.uint32)
        self.wiring = (
            self.nodes,
            np.array(scripts, np.int64),
            np.array(self._plans, np.uint32),
            self.code,
            channels.triggers,
        )
        links = [
            (self.programs.slots[n], *link) for n, found in self._links.items() for link in found
        ]
        self._steps = np.array(links, np.int64).reshape(-1, 3)
        self._first_entries = np.array([node.entry for node in self._tree], np.uint32)

    def begin(self, table: Any, x: Any, truth: Any) -> Advance:
        """Raises `BadPropensityError` for one that is negative or not finite."""
        entries = self._first_entries.copy()
        slot, leaf, step = self._steps.T
        np.add.at(entries, leaf, (x[slot] * step).astype(np.uint32))
        weights, sums = np.zeros((2, len(self.nodes)))
        stack = np.zeros(self.programs.depth + 1)
        node = kernel.weigh_all(self.nodes, entries, weights, sums, table, x, self.code, stack)
        if node >= 0:
            is_sum = node == 0 or self._tree[node].children
            raise BadPropensityError(None if is_sum else self._tree[node].channel, weights[node])
        model = self.wiring, (entries, weights, sums, stack, truth), table
        events = 8 * EVENTS_PER_CALL // (8 + self._most_work)

        def advance(leg: Leg) -> tuple[int, int, int]:
            why, row, node = kernel.advance(model, tuple(leg), events)
            return why, row, self._tree[node].channel

        return advance

    def _flatten(self, top: list[_Node]) -> None:
        """Number the nodes breadth first, so that siblings are adjacent and follow their parent."""
        slots = self.programs.slots
        nothing = _Node(
            entry=self.channels.table_size, channel=-1
        )  # padding; the table ends with a zero
        self._tree = [_Node(top or [nothing])]
        self._rows: list[list[int]] = []
        self._parents, self._costs = [0], []
        self._readers: dict[str, list[int]] = {}
        self._links: dict[str, list[tuple[int, int]]] = {}
        for number, node in enumerate(self._tree):
            width = (kernel.FAN_OUT if number else kernel.ROOT_FAN_OUT) if node.children else 0
            first, second = [*(slots[name] for name in node.factors), 0, 0][:2]
            start, cost = self.programs.add(node.program) if node.program else (0, 1)
            self._rows.append([len(self._tree) if width else 0, first, second, node.less, start, 0])
            self._costs.append(cost)
            named = [name for name in names_in(node.program or ONE) if name in slots]
            for name in {*node.factors, *node.bits, *named}:
                self._readers.setdefault(name, []).append(number)
            for bit, name in enumerate(node.bits):
                self._links.setdefault(name, []).append((number, 1 << bit))
            self._tree += node.children + [nothing] * (width - len(node.children))
            self._parents += [number] * width

    def _scripts(self) -> list[int]:
        slots = self.programs.slots
        scripts: list[int] = []
        for row, node in zip(self._rows, self._tree):
            if not node.children and node.channel >= 0:
                row[kernel.CHANNEL] = len(scripts)
                changed = self.channels.each[node.channel].changes
                merged = sum(len(self._touched(name)) for name in changed) <= _MERGED_PLAN
                groups = [frozenset(changed)] if merged else [frozenset([name]) for name in changed]
                scripts += _counted([(slots[name], n) for name, n in changed.items()])
                scripts += _counted(
                    [
                        (leaf, step * n)
                        for name, n in changed.items()
                        for leaf, step in self._links.get(name, ())
                    ]
                )
                scripts += _counted([(self._plan(group),) for group in groups])
        return scripts

    def _touched(self, name: str) -> set[int]:
        """The nodes, below the root, whose weights change with this species."""
        if name not in self._above:
            touched = self._above[name] = set()
            for node in self._readers.get(name, ()):
                while node and node not in touched:
                    touched.add(node)
                    node = self._parents[node]
        return self._above[name]

    def _plan(self, names: frozenset[str]) -> int:
        if names not in self._plan_starts:
            self._plan_starts[names] = len(self._plans)
            touched = sorted(set().union(*map(self._touched, names)), reverse=True)
            self._most_work = max(self._most_work, sum(self._costs[node] for node in touched))
            rows, parents = self._rows, {self._parents[node] for node in touched}
            leaves = [node for node in touched if not rows[node][kernel.CHILD]]
            inner = [node for node in touched if rows[node][kernel.CHILD]]
            # A ligand's own change only scales its group; but a sum above it has to wait for that.
            scaled = {node for node in inner if node not in parents and not self._parents[node]}
            self._plans += [
                *_counted([(node, *rows[node][kernel.FIRST : kernel.LESS + 1]) for node in leaves]),
                *_counted([(node,) for node in leaves if rows[node][kernel.PROGRAM]]),
                *_counted(
                    [
                        (node, *rows[node][: kernel.FIRST + 1])
                        for node in inner
                        if node not in scaled
                    ]
                ),
                *_counted([(node, rows[node][kernel.FIRST]) for node in sorted(scaled)]),
            ]
        return self._plan_starts[names]


def _counted(records: Sequence[tuple[int, ...]]) -> list[int]:
    return [len(records), *(value for record in records for value in record)]


def _top_of_tree(leaves: list[_Node]) -> list[_Node]:
    """When a ligand's count changes, one factor changes, however many sites it may bind."""
    uses = Counter(name for leaf in leaves if not leaf.less for name in leaf.factors)
    groups: dict[str | None, list[_Node]] = {None: []}
    for leaf in leaves:
        shared = None if leaf.less else max(leaf.factors, key=uses.__getitem__, default=None)
        if shared is not None and uses[shared] >= _SHARED_BY:
            leaf.factors.remove(shared)
            groups.setdefault(shared, []).append(leaf)
        else:
            groups[None].append(leaf)
    alone = groups.pop(None)
    sums = [_Node(_narrowed(members), [str(name)]) for name, members in groups.items()]
    if len(alone) + len(sums) > kernel.ROOT_FAN_OUT:
        # Keep the flips apart from the plain reactions: an event seldom touches both.
        flips, plain = (
            [leaf for leaf in alone if bool(leaf.bits) == wanted] for wanted in (True, False)
        )
        room = min(kernel.FAN_OUT, max(1, kernel.ROOT_FAN_OUT - len(plain) - len(sums)))
        alone = plain + _narrowed(flips, room)
    return _narrowed(alone + sums, kernel.ROOT_FAN_OUT)


def _narrowed(nodes: list[_Node], most: int = kernel.FAN_OUT) -> list[_Node]:
    while len(nodes) > most:
        nodes = [
            _Node(nodes[start : start + kernel.FAN_OUT])
            for start in range(0, len(nodes), kernel.FAN_OUT)
        ]
    return nodes
