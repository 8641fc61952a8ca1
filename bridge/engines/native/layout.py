"""A network laid out for the kernel: which propensities there are, and what each event touches."""

import functools
from collections import Counter, deque
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bridge.engines.native import kernel
from bridge.engines.native.programs import Programs
from converters.definitions import depending_on
from converters.equations import Equations
from converters.expression import ONE, ZERO, Expr, Op, Sym, mul, names_in, substitute
from converters.network import MassAction, Reaction, counts
from converters.stochastic import ways_to_pick, whole_changes

Row = tuple[int, ...]

MAX_TABLE_BITS = 10
_FAN_OUT, _ROOT_FAN_OUT = 8, 16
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


class Layout:
    """A propensity that depends on a few binary species is looked up in a table of their values."""

    def __init__(
        self, equations: Equations, triggers: Sequence[Expr], recorded: Collection[str]
    ) -> None:
        self.equations = equations
        self.binary = {s.id: s.complement for s in equations.network.species if s.complement}
        self.complements = {off: ONE - Sym(on) for on, off in self.binary.items()}
        self.programs = Programs([name for name in equations.variables if name not in self.complements])
        self.moving = depending_on(equations.variables, equations.definitions)
        self.tables: dict[Expr, tuple[int, list[str]]] = {}
        """Each tabulated formula's place, and its binary variables."""
        self.table_size = 0
        self.reactions = [each for each in equations.reactions if equations.changes(each)]
        leaves = [self._leaf(each, channel) for channel, each in enumerate(self.reactions)]
        self._flatten(_tree(leaves))
        self.recorded = [name for name in self.programs.slots if name in recorded]
        starts = [self.programs.add(self.over_species(each))[0] for each in triggers]
        channels, changes, links, spans, plan = self._wire()
        self.wiring = (
            _array(channels, 4, np.uint32),
            _array(changes, 4, np.int64),
            _array(links, 2, np.uint32),
            _array(spans, 3, np.uint32),
            np.array(plan, np.uint32),
            _array(self.programs.code, 2, np.uint32),
            np.array(starts, np.int64),
            np.array([self.programs.slots[name] for name in self.recorded], np.uint32),
        )
        self.links = _array([(self.programs.slots[n], *link) for n, found in self._links.items() for link in found], 3, np.int64)
        """(slot, leaf, step), to place every leaf in its table from scratch."""

    def over_species(self, formula: Expr) -> Expr:
        if not self.moving.isdisjoint(names_in(formula).keys() & self.equations.definitions.keys()):
            formula = self.equations.inlined(formula, self.moving)
        return substitute(formula, self.complements)

    def _leaf(self, reaction: Reaction, channel: int) -> _Node:
        leaf, law, slots = _Node(channel=channel), reaction.law, self.programs.slots
        assert law is not None
        switches: list[Expr] = []
        if isinstance(law, MassAction):
            reactants = counts(reaction.reactants) or {}
            pooled = {s: n for s, n in reactants.items() if s in slots and s not in self.binary}
            switches = [Sym(s) for s in reactants if s in self.binary or s in self.complements]
            boundary = self.equations.network.boundary
            if sum(pooled.values()) <= 2:
                leaf.factors = [name for name, count in pooled.items() for _ in range(count)]
                leaf.less = int(len(pooled) == 1 < len(leaf.factors) and leaf.factors[0] not in boundary)
                pooled = {}
            ruled = {s: n for s, n in reactants.items() if s in self.equations.definitions}
            law = mul(law.forward, *ways_to_pick(pooled | ruled, boundary))
        law = self.over_species(law)
        gate = self.over_species(mul(*switches))
        named = [name for name in names_in(law) | names_in(gate) if name in slots]
        if len(named) > MAX_TABLE_BITS or not all(name in self.binary for name in named):
            leaf.program, law = law, ONE
        # The gate comes first: a rate that overflows where the step can't happen is no fault.
        formula = Op("piecewise", (law, gate, ZERO)) if switches else law
        if formula not in self.tables:
            bits = [name for name in names_in(formula) if name in slots]
            self.tables[formula] = self.table_size, bits
            self.table_size += 1 << len(bits)
        leaf.entry, leaf.bits = self.tables[formula]
        return leaf

    def _flatten(self, root: _Node) -> None:
        """Number the nodes breadth first, so that siblings are adjacent and follow their parent."""
        slots = self.programs.slots
        rows: list[list[int]] = []
        self._parents, self._costs = [0], []
        self._readers: dict[str, list[int]] = {}
        self._links: dict[str, list[tuple[int, int]]] = {}
        queue, count = deque([root]), 1
        nothing = _Node(entry=self.table_size)  # padding; the table ends with a zero
        while queue:
            node, number = queue.popleft(), len(rows)
            children = node.children + [nothing] * (-len(node.children) % 4)
            first, second = [*(slots[name] for name in node.factors), 0, 0][:2]
            start, cost = self.programs.add(node.program) if node.program else (0, 1)
            rows.append([count, len(children), node.entry, first, second, node.less, start, node.channel])
            self._costs.append(cost)
            named = [name for name in names_in(node.program or ONE) if name in slots]
            for name in {*node.factors, *node.bits, *named}:
                self._readers.setdefault(name, []).append(number)
            for bit, name in enumerate(node.bits):
                self._links.setdefault(name, []).append((number, 1 << bit))
            queue += children
            self._parents += [number] * len(children)
            count += len(children)
        self.nodes = np.array(rows, np.uint32)
        if not root.children:
            self.nodes[0, kernel.ENTRY] = self.table_size

    def _wire(self) -> tuple[list[Row], list[Row], list[Row], list[Row], list[int]]:
        slots = self.programs.slots
        channels: list[Row] = []
        changes: list[Row] = []
        links: list[Row] = []
        spans: list[Row] = []
        plan: list[int] = []
        link_ranges: dict[str, Row] = {}
        for name, found in self._links.items():
            link_ranges[name] = len(links), len(links) + len(found)
            links += found

        @functools.cache
        def span(names: frozenset[str]) -> Row:
            touched = set().union(*map(above, names))
            plan.extend(sorted(touched, reverse=True))
            return len(plan) - len(touched), len(plan), sum(self._costs[node] for node in touched)

        @functools.cache
        def above(name: str) -> set[int]:
            touched: set[int] = set()
            for node in self._readers.get(name, ()):
                while node not in touched:
                    touched.add(node)
                    node = self._parents[node]
            return touched

        for reaction in self.reactions:
            changed = {s: n for s, n in (whole_changes(self.equations, reaction) or {}).items() if s in slots}
            start = len(changes), len(spans)
            changes += [(slots[name], n, *link_ranges.get(name, (0, 0))) for name, n in changed.items()]
            merged = sum(len(above(name)) for name in changed) <= _MERGED_PLAN
            spans += map(span, [frozenset(changed)] if merged else [frozenset([name]) for name in changed])
            channels.append((start[0], len(changes), start[1], len(spans)))
        return channels, changes, links, spans, plan


def _array(rows: Sequence[Row], width: int, dtype: type) -> Any:
    return np.array(rows, dtype).reshape(-1, width)


def _tree(leaves: list[_Node]) -> _Node:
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
    sums = [_Node(_narrowed(members, _ROOT_FAN_OUT), [str(name)]) for name, members in groups.items()]
    if len(alone) + len(sums) > _ROOT_FAN_OUT:
        # Keep the flips apart from the plain reactions: an event seldom touches both.
        flips, plain = ([leaf for leaf in alone if bool(leaf.bits) == wanted] for wanted in (True, False))
        alone = plain + ([_Node(_narrowed(flips, _ROOT_FAN_OUT))] if flips else [])
    return _Node(_narrowed(alone + sums, _ROOT_FAN_OUT))


def _narrowed(nodes: list[_Node], most: int) -> list[_Node]:
    while len(nodes) > most:
        nodes = [_Node(nodes[start : start + _FAN_OUT]) for start in range(0, len(nodes), _FAN_OUT)]
    return nodes
