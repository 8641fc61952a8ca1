"""The inner loop. It is the same for every model, so Numba compiles it once and keeps it on disk.

Propensities are the leaves of a tree of sums. A sum is always added up afresh from its children
and never corrected by a difference, so rates 35 orders of magnitude apart lose nothing.
"""

import math
from typing import Any

import numba
import numpy as np

# The columns of `nodes`. A node's weight is its base, times x[FIRST], times (x[SECOND] − LESS),
# times its program's value. The base is the sum of its children or, for a leaf, table[ENTRY].
CHILD, CHILDREN, ENTRY, FIRST, SECOND, LESS, PROGRAM, CHANNEL = range(8)

# Why `advance` returned.
STOPPED, FULL, TIRED, TRIGGERED, BAD_RATE, BAD_COUNT = range(6)

OPERATORS = (
    *("end", "load", "add", "mul", "div", "pow", "min", "max", "rem", "quotient"),
    *("lt", "le", "gt", "ge", "eq", "ne", "and", "or", "xor", "if"),
    *("neg", "not", "exp", "ln", "log10", "abs", "floor", "ceil", "factorial"),
    *("sin", "cos", "tan", "sinh", "cosh", "tanh", "asin", "acos", "atan", "asinh", "acosh", "atanh"),
)
(END, LOAD, ADD, MUL, DIV, POW, MIN, MAX, REM, QUOTIENT) = range(10)
(LT, LE, GT, GE, EQ, NE, AND, OR, XOR, IF) = range(10, 20)
(NEG, NOT, EXP, LN, LOG10, ABS, FLOOR, CEIL, FACTORIAL) = range(20, 29)
(SIN, COS, TAN, SINH, COSH, TANH, ASIN, ACOS, ATAN, ASINH, ACOSH, ATANH) = range(29, 41)

_WORK_PER_CALL = 10_000_000
"""About a tenth of a second; then Python gets the chance to see Ctrl-C."""


def _compiled(**options: Any) -> Any:
    return numba.njit(cache=True, nogil=True, error_model="numpy", **options)


@_compiled()  # type: ignore[untyped-decorator]
def _two(operator: int, a: float, b: float) -> float:
    if operator == DIV:
        return a / b
    if operator == POW:
        return float(a**b)
    if operator in (MIN, MAX):
        return min(a, b) if operator == MIN else max(a, b)
    if operator in (REM, QUOTIENT):
        return float(np.fmod(a, b) if operator == REM else np.trunc(a / b))
    if operator <= NE:
        truth = (a < b, a <= b, a > b, a >= b, a == b, a != b)[operator - LT]
    else:
        p, q = a != 0, b != 0
        truth = (p and q, p or q, p != q)[operator - AND]
    return 1.0 if truth else 0.0


@_compiled()  # type: ignore[untyped-decorator]
def _one(operator: int, a: float) -> Any:
    if operator in (NEG, NOT):
        return -a if operator == NEG else 1.0 * (a == 0)
    if operator in (EXP, LN, LOG10):
        return np.exp(a) if operator == EXP else np.log(a) if operator == LN else np.log10(a)
    if operator in (ABS, FLOOR, CEIL):
        return abs(a) if operator == ABS else np.floor(a) if operator == FLOOR else np.ceil(a)
    if operator == FACTORIAL:
        return math.gamma(a + 1)
    if operator in (SIN, COS, TAN):
        return np.sin(a) if operator == SIN else np.cos(a) if operator == COS else np.tan(a)
    if operator in (SINH, COSH, TANH):
        return np.sinh(a) if operator == SINH else np.cosh(a) if operator == COSH else np.tanh(a)
    if operator in (ASIN, ACOS, ATAN):
        return np.arcsin(a) if operator == ASIN else np.arccos(a) if operator == ACOS else np.arctan(a)
    return np.arcsinh(a) if operator == ASINH else np.arccosh(a) if operator == ACOSH else np.arctanh(a)


@_compiled()  # type: ignore[untyped-decorator]
def _execute(code: Any, at: int, x: Any, stack: Any) -> Any:
    top = -1
    while code[at, 0] != END:
        operator = code[at, 0]
        if operator == LOAD:
            top += 1
            stack[top] = x[code[at, 1]]
        elif operator == ADD:
            top -= 1
            stack[top] += stack[top + 1]
        elif operator == MUL:
            top -= 1
            stack[top] *= stack[top + 1]
        elif operator < IF:
            top -= 1
            stack[top] = _two(operator, stack[top], stack[top + 1])
        elif operator == IF:  # value, condition, otherwise
            top -= 2
            if stack[top + 1] == 0:
                stack[top] = stack[top + 2]
        else:
            stack[top] = _one(operator, stack[top])
        at += 1
    return stack[0]


@_compiled(inline="always")  # type: ignore[untyped-decorator]
def _weigh(node: Any, nodes: Any, weights: Any, table: Any, x: Any, code: Any, stack: Any) -> Any:
    """Work out one node's weight. Unsigned indices spare Numba's test for negative ones."""
    children = nodes[node, CHILDREN]
    if children:
        first = nodes[node, CHILD]
        total = 0.0
        for child in range(first, first + children, 4):
            at = np.uint64(child)
            left = weights[at] + weights[at + np.uint64(1)]
            total += left + (weights[at + np.uint64(2)] + weights[at + np.uint64(3)])
        return total * x[nodes[node, FIRST]]
    weight = table[nodes[node, ENTRY]] * x[nodes[node, FIRST]]
    weight *= x[nodes[node, SECOND]] - nodes[node, LESS]
    if nodes[node, PROGRAM] and weight != 0:
        weight *= _execute(code, np.int64(nodes[node, PROGRAM]), x, stack)
    return weight


@_compiled(_nrt=False)  # type: ignore[untyped-decorator]
def weigh_all(nodes: Any, weights: Any, table: Any, x: Any, code: Any, stack: Any) -> int:
    """The first node whose weight is negative or not finite, or −1."""
    for node in range(len(nodes) - 1, -1, -1):
        weights[node] = _weigh(node, nodes, weights, table, x, code, stack)
        if not 0 <= weights[node] < math.inf:
            return node
    return -1


@_compiled(_nrt=False)  # type: ignore[untyped-decorator]
def advance(
    wiring: Any,
    nodes: Any,
    weights: Any,
    table: Any,
    x: Any,
    stack: Any,
    truth: Any,
    clock: Any,
    stop: float,
    times: Any,
    rows: Any,
    row: int,
    generator: Any,
) -> tuple[int, int, int]:
    """Fire reactions until `stop`, filling `rows` from `row` on. Returns (why, row, culprit).

    `wiring` is the model's fixed structure, where a range is two columns, from and to:
      channels  for each reaction, its range in `changes` and its range in `spans`
      changes   (slot in x, change, range in `links`)
      links     (leaf, step): a binary variable moves the leaf's place in its table by this step
      spans     (range in `plan`, the work that it takes)
      plan      nodes to weigh again, children first
      code      (operator, slot) for the stack machine
      triggers  where each trigger's program starts
      recorded  the slots that go into `rows`

    `clock` is (now, the time of the next reaction or NaN, reactions fired). Keeping the second
    across calls makes a trajectory independent of where the calls end, and so of the grid.
    """
    channels, changes, links, spans, plan, code, triggers, recorded = wiring
    now, due, fired = clock[0], clock[1], clock[2]
    why, culprit, work = TIRED, 0, 0
    while work < _WORK_PER_CALL and why == TIRED:
        if math.isnan(due):
            due = now + generator.standard_exponential() / weights[0] if weights[0] > 0 else math.inf
        if due > times[row] or due >= stop:
            while row < len(rows) and times[row] < min(due, stop):
                for column in range(len(recorded)):
                    rows[row, column] = x[recorded[column]]
                row += 1
            if row == len(rows) or due >= stop:
                why = FULL if row == len(rows) else STOPPED
                break
        now, due, fired = due, math.nan, fired + 1

        left = generator.random() * weights[0]
        node = np.uint32(0)
        while nodes[node, CHILDREN]:
            if nodes[node, FIRST]:
                left /= x[nodes[node, FIRST]]
            first = nodes[node, CHILD]
            # If rounding leaves some over, the last child that can fire takes it.
            for child in range(first, first + nodes[node, CHILDREN]):
                weight = weights[np.uint32(child)]
                if weight > 0:
                    node = np.uint32(child)
                    if left < weight:
                        break
                    left -= weight
        channel = nodes[node, CHANNEL]

        for index in range(channels[channel, 0], channels[channel, 1]):
            entry = np.uint32(index)
            slot, change = np.uint32(changes[entry, 0]), changes[entry, 1]
            x[slot] += change
            if x[slot] < 0:
                why, culprit = BAD_COUNT, np.int64(channel)
            for link in range(changes[entry, 2], changes[entry, 3]):
                at = np.uint32(link)
                nodes[links[at, 0], ENTRY] += change * np.int64(links[at, 1])
        if why != TIRED:
            break
        for index in range(channels[channel, 2], channels[channel, 3]):
            span = np.uint32(index)
            for step in range(spans[span, 0], spans[span, 1]):
                node = plan[np.uint32(step)]
                weight = _weigh(node, nodes, weights, table, x, code, stack)
                weights[node] = weight
                if not 0 <= weight < math.inf and why == TIRED:
                    why, culprit = BAD_RATE, np.int64(node)
            work += np.int64(spans[span, 2])
        for index in range(len(triggers)):
            if why == TIRED and (_execute(code, triggers[index], x, stack) != 0) != truth[index]:
                why = TRIGGERED
        work += 8
    clock[0], clock[1], clock[2] = now, due, fired
    return why, row, culprit
