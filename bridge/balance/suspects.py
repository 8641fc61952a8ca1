"""The fewest constants that would explain the broken cycles."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import linprog
from scipy.sparse.linalg import lsqr

from bridge.balance.cycles import ROUNDING, Cycle
from bridge.balance.pairs import Pair


class Correction(NamedTuple):
    pair: int
    forward: bool
    """Which of the pair's two constants is to change."""
    factor: float


def explanations(
    pairs: Sequence[Pair], cycles: Sequence[Cycle], tolerance: float
) -> list[list[Correction]]:
    """One list for each fault, largest first: the corrections that would mend it, likeliest first.

    The cycles can't tell a pair's two directions apart, nor two pairs that are in just the same
    cycles. A slip usually leaves one constant unlike its sisters, so the likeliest correction is
    one that turns an odd value into one that the network has elsewhere.
    """
    entries = [
        (row, index, n) for row, cycle in enumerate(cycles) for index, n in cycle.turns.items()
    ]
    rows, columns, turns = zip(*entries)
    matrix = sparse.csc_array(
        (turns, (rows, columns)), shape=(len(cycles), len(pairs)), dtype=float
    )
    errors = np.array([cycle.error for cycle in cycles])
    seen = Counter(_rounded(way.constant) for pair in pairs for way in (pair.forward, pair.reverse))
    oddness = np.array(
        [sum(seen[_rounded(way.constant)] == 1 for way in (p.forward, p.reverse)) for p in pairs]
    )
    support = _sparsest(matrix, errors, 1 - 1e-3 * oddness, tolerance)
    shifts = lsqr(matrix[:, support], errors, atol=1e-15, btol=1e-15, iter_lim=10_000)[0]

    def column(index: int) -> tuple[tuple[float, ...], float]:
        span = slice(*matrix.indptr[index : index + 2])
        sign = math.copysign(1, matrix.data[span][0]) if span.stop > span.start else 1.0
        return (*matrix.indices[span].tolist(), *(matrix.data[span] * sign).tolist()), sign

    def evidence(correction: Correction) -> tuple[bool, bool, bool]:
        pair = pairs[correction.pair]
        constant = (pair.forward if correction.forward else pair.reverse).constant
        leaving = sum(n for _, n in (pair.left if correction.forward else pair.right))
        is_off_rate = leaving * 2 <= sum(n for _, n in pair.left + pair.right)
        return (
            seen[_rounded(constant * correction.factor)] > 0,
            seen[_rounded(constant)] == 1,
            is_off_rate,
        )

    alike: dict[tuple[float, ...], list[tuple[int, float]]] = {}
    for index in range(len(pairs)):
        key, sign = column(index)
        alike.setdefault(key, []).append((index, sign))
    found = []
    for index, shift in sorted(zip(support, shifts), key=lambda each: -abs(each[1])):
        key, own_sign = column(index)
        options = [
            Correction(other, forward, math.exp(shift * sign * own_sign * (-1 if forward else 1)))
            for other, sign in alike[key]
            for forward in (False, True)
        ]
        found.append(sorted(options, key=evidence, reverse=True))
    return found


def _rounded(value: float) -> str:
    return f"{value:.5g}"


def _sparsest(matrix: Any, errors: Any, weights: Any, tolerance: float) -> list[int]:
    """Few pairs whose ln K, if changed, brings every cycle within the tolerance.

    The least sum of changes is sparse already; weighting it by its own answer makes it more so.
    """
    slack = max(tolerance, ROUNDING)
    both = sparse.hstack([matrix, -matrix])
    bounds = {
        "A_ub": sparse.vstack([both, -both]),
        "b_ub": np.concatenate([errors + slack, slack - errors]),
    }
    costs = weights
    for _ in range(3):
        shifts = linprog(np.tile(costs, 2), **bounds).x.reshape(2, -1).sum(axis=0)
        costs = weights / (shifts + 0.1 * shifts.max() + ROUNDING)
    return [int(index) for index in np.flatnonzero(shifts > 1e-3 * ROUNDING)]
