"""The loop for any model.

Propensities are the leaves of a tree of sums. A sum is always added up afresh from its children
and never corrected by a difference, so rates 35 orders of magnitude apart lose nothing.

A leaf's weight is table[entry] × x[FIRST] × (x[SECOND] − LESS), perhaps times a program's value.
An inner node's is the sum of its children × x[FIRST]. Node 0 is the root.
"""

import math
from typing import Any

import numpy as np

from bridge.engines.native.chance import exponential, taken_from, uniform
from bridge.engines.native.loop import BAD_COUNT, BAD_RATE, TIRED, TRIGGERED, drive, ended
from bridge.engines.native.machine import compiled, execute

FAN_OUT, ROOT_FAN_OUT = 8, 16
"""Every inner node has just so many children, some of them zero, so that summing never branches."""

# The columns of `nodes`; CHILD is 0 for a leaf.
CHILD, FIRST, SECOND, LESS, PROGRAM, CHANNEL = range(6)

_U = np.uint64
_1, _2, _3, _4, _5, _6, _7, _8 = (np.uint64(n) for n in range(1, 9))


@compiled(inline="always")
def _sum_of_eight(w: Any, at: Any) -> Any:
    return ((w[at] + w[at + _1]) + (w[at + _2] + w[at + _3])) + (
        (w[at + _4] + w[at + _5]) + (w[at + _6] + w[at + _7])
    )


@compiled(_nrt=False)
def weigh_all(
    nodes: Any, entries: Any, weights: Any, sums: Any, table: Any, x: Any, code: Any, stack: Any
) -> int:
    """The first node whose weight is negative or not finite, or −1."""
    for node in range(len(nodes) - 1, -1, -1):
        child, first, second, less, program, _ = nodes[node]
        if node == 0:
            weight = _sum_of_eight(weights, _1) + _sum_of_eight(weights, _1 + _8)
        elif child:
            sums[node] = _sum_of_eight(weights, _U(child))
            weight = sums[node] * x[first]
        else:
            weight = table[entries[node]] * x[first] * (x[second] - less)
            if program and weight != 0:
                weight *= execute(code, np.int64(program), x, stack)
        weights[node] = weight
        if not 0 <= weight < math.inf:
            return node
    return -1


@compiled(_nrt=False)
def _fire(model: Any, leg: Any, pause: float, events: int) -> tuple[int, float, Any]:
    """The channel that it returns is the reaction's leaf.

    `wiring` is the model's fixed structure:
      nodes     the tree
      scripts   for each reaction, lists that each begin with their length: (slot in x, change);
                (leaf, step), by which a binary variable moves a leaf's entry; and plans
      plans     four lists: (leaf, FIRST, SECOND, LESS); leaves with programs;
                (node, CHILD, FIRST) to sum again, children first; (node, FIRST) to scale again
      code      (operator, slot) for the stack machine
      triggers  where each trigger's program starts
    """
    wiring, (entries, weights, sums, stack, truth), table = model
    nodes, scripts, plans, code, triggers = wiring
    x, clock, _, _, _, _, _, stream = leg
    now, fired, wait, words = clock[0], 0, clock[2], taken_from(stream)
    why, node, total = TIRED, _U(0), weights[0]
    while why == TIRED and fired < events:
        due = now + wait / total
        if not (due < pause and total > 0):
            break
        now, fired = due, fired + 1
        wait, words = exponential(words)
        left, words = uniform(words)
        left *= total
        node, end = _1, _U(ROOT_FAN_OUT)
        while True:
            start = node
            while left >= weights[node] and node < end:
                left -= weights[node]
                node += _1
            while weights[node] == 0 and node > start:  # rounding left some over
                node -= _1
            child = _U(nodes[node, CHILD])
            if not child:
                break
            left /= x[nodes[node, FIRST]]
            node, end = child, child + _7

        at = _U(nodes[node, CHANNEL])
        lowest = 0.0
        for _ in range(scripts[at]):
            slot = _U(scripts[at + _1])
            x[slot] += scripts[at + _2]
            lowest = min(lowest, x[slot])
            at += _2
        if lowest < 0:
            why = BAD_COUNT
            break
        at += _1
        for _ in range(scripts[at]):
            entries[_U(scripts[at + _1])] += scripts[at + _2]
            at += _2
        at += _1
        for index in range(scripts[at]):
            step = _U(scripts[at + _1 + _U(index)])
            for _ in range(plans[step]):
                leaf = plans[step + _1]
                weight = (
                    table[entries[leaf]]
                    * x[plans[step + _2]]
                    * (x[plans[step + _3]] - plans[step + _4])
                )
                weights[leaf] = weight
                lowest = min(lowest, weight)
                step += _4
            step += _1
            for _ in range(plans[step]):
                step += _1
                leaf = plans[step]
                if weights[leaf] != 0:
                    weights[leaf] *= execute(code, np.int64(nodes[leaf, PROGRAM]), x, stack)
                    lowest = min(lowest, weights[leaf])
            step += _1
            for _ in range(plans[step]):
                inner = plans[step + _1]
                sums[inner] = summed = _sum_of_eight(weights, _U(plans[step + _2]))
                weights[inner] = summed * x[plans[step + _3]]
                step += _3
            step += _1
            for _ in range(plans[step]):
                inner = plans[step + _1]
                weights[inner] = sums[inner] * x[plans[step + _2]]
                step += _2
        total = _sum_of_eight(weights, _1) + _sum_of_eight(weights, _1 + _8)
        if not (lowest == 0 and total < math.inf):
            why = BAD_RATE
            break
        for index in range(len(triggers)):
            if (execute(code, triggers[index], x, stack) != 0) != truth[index]:
                why = TRIGGERED
    weights[0] = total
    _, due = ended(leg, words, now, fired, wait, total)
    return why, due, np.int64(node)


@compiled(_nrt=False)
def advance(model: Any, leg: Any, events: int) -> tuple[int, int, int]:
    return drive(_fire, model, leg, events)
