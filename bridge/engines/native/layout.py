"""A network laid out for the kernel: which propensities there are, and what each event touches."""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bridge.engines.native import kernel
from bridge.engines.native.programs import Programs
from converters.lowering.equations import Equations
from converters.lowering.stochastic import ways_to_pick, whole_changes
from converters.network import MassAction, Reaction, counts
from converters.network.definitions import depending_on
from converters.network.expression import ONE, ZERO, Expr, Op, Sym, mul, names_in, substitute

MAX_TABLE_BITS = 10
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
        self.programs = Programs(
            [name for name in equations.variables if name not in self.complements]
        )
        self.moving = depending_on(equations.variables, equations.definitions)
        self.tables: dict[Expr, tuple[int, list[str]]] = {}
        """Each tabulated formula's place, and its binary variables."""
        self.table_size = 0
        self.reactions = [each for each in equations.reactions if equations.changes(each)]
        leaves = [self._leaf(each, channel) for channel, each in enumerate(self.reactions)]
        self._flatten(_top_of_tree(leaves))
        self.recorded = [name for name in self.programs.slots if name in recorded]
        starts = [self.programs.add(self.over_species(each))[0] for each in triggers]
        self._plans: list[int] = []
        self._plan_starts: dict[frozenset[str], int] = {}
        self._above: dict[str, set[int]] = {}
        scripts = self._scripts()
        self.code = np.array(self.programs.code, np.uint32)
        self.nodes = np.array(self._rows, np.uint32)
        self.wiring = (
            self.nodes,
            np.array(scripts, np.int64),
            np.array(self._plans, np.uint32),
            self.code,
            np.array(starts, np.int64),
            np.array([self.programs.slots[name] for name in self.recorded], np.uint32),
        )
        links = [
            (self.programs.slots[n], *link) for n, found in self._links.items() for link in found
        ]
        self._steps = np.array(links, np.int64).reshape(-1, 3)
        self._first_entries = np.array([node.entry for node in self._tree], np.uint32)

    def entries(self, x: Any) -> Any:
        """Each leaf's place in the table, for this state."""
        entries = self._first_entries.copy()
        if len(self._steps):
            slot, leaf, step = self._steps.T
            np.add.at(entries, leaf, (x[slot] * step).astype(np.uint32))
        return entries

    def reaction_at(self, node: int) -> Reaction | None:
        return (
            None
            if node == 0 or self._tree[node].children
            else self.reactions[self._tree[node].channel]
        )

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
                leaf.less = int(
                    len(pooled) == 1 < len(leaf.factors) and leaf.factors[0] not in boundary
                )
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

    def _flatten(self, top: list[_Node]) -> None:
        """Number the nodes breadth first, so that siblings are adjacent and follow their parent."""
        slots = self.programs.slots
        nothing = _Node(entry=self.table_size, channel=-1)  # padding; the table ends with a zero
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
                changes = whole_changes(self.equations, self.reactions[node.channel]) or {}
                changed = {name: n for name, n in changes.items() if name in slots}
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
            rows, parents = self._rows, {self._parents[node] for node in touched}
            leaves = [node for node in touched if not rows[node][kernel.CHILD]]
            inner = [node for node in touched if rows[node][kernel.CHILD]]
            # A ligand's own change only scales its group; but a sum above it has to wait for that.
            scaled = {node for node in inner if node not in parents and not self._parents[node]}
            self._plans += [
                sum(self._costs[node] for node in touched),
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
