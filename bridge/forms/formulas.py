"""Formulas over a complex's variables: in one state, and cut into narrow pieces."""

import itertools
import math
from collections import Counter

from bridge.model.components import Complex
from bridge.model.steps import in_context
from converters.errors import LimitError
from converters.network.expression import (
    ZERO,
    Expr,
    Num,
    Op,
    add,
    mul,
    names_in,
    number,
    rewrite,
    terms_of,
)

NARROW = 6
"""A formula of this few variables is kept whole."""
MAX_PIECES = 1 << 16


def in_state(formula: Expr, complex_: Complex, ones: frozenset[str]) -> Expr:
    """As `in_context`, with each comparison of plain numbers decided."""
    local = rewrite(in_context(formula, complex_, ones), _decided, tidy=True)
    return ZERO if isinstance(local, Num) and local.value == 0 else local


def _decided(node: Expr) -> Expr | None:
    if isinstance(node, Op) and node.name == "piecewise" and not names_in(node):
        return Num(number(node, {}))
    return None


def gathered(*terms: Expr) -> Expr:
    """The sum, with J + J + J as 3*J."""
    counts = Counter(part for term in terms for part in terms_of(term))
    return add(*(part * count for part, count in counts.items()))


def width_of(formula: Expr, complex_: Complex) -> int:
    return len(names_in(formula).keys() & complex_.on.keys())


def pieces_of(formula: Expr, complex_: Complex) -> list[Expr]:
    """They add up to the formula. Its wide sums are multiplied out, so sum(a)/34 has 34."""
    if width_of(formula, complex_) <= NARROW:
        return [formula]
    match formula:
        case Op("add", args):
            return [piece for arg in args for piece in pieces_of(arg, complex_)]
        case Op("neg", (inner,)):
            return [-piece for piece in pieces_of(inner, complex_)]
        case Op("div", (top, bottom)):
            return [piece / bottom for piece in pieces_of(top, complex_)]
        case Op("mul", args):
            return _products([pieces_of(arg, complex_) for arg in args])
        case Op("pow", (base, Num(power))) if power in range(1, 9):
            return _products([pieces_of(base, complex_)] * int(power))
    return [formula]


def _products(factors: list[list[Expr]]) -> list[Expr]:
    if math.prod(map(len, factors)) > MAX_PIECES:
        raise LimitError(
            f"this expands past the limit of {MAX_PIECES:,} terms; use --form variables"
        )
    return [mul(*chosen) for chosen in itertools.product(*factors)]
