"""Comparisons, which are 1 or 0. Each is a `piecewise`, as few tools take truth for a number."""

from converters.network.expression import (
    ONE,
    RELATIONS,
    ZERO,
    Expr,
    Op,
    names_in,
    number,
    rewrite,
    walk,
)

SIGNS = {sign: name for name, sign in RELATIONS.items()} | {"≤": "le", "≥": "ge", "≠": "ne"}


def comparison(relation: str, left: Expr, right: Expr) -> Expr:
    return Op("piecewise", (ONE, Op(relation, (left, right)), ZERO))


def is_comparison(expr: Expr) -> bool:
    return (
        isinstance(expr, Op)
        and expr.name == "piecewise"
        and len(expr.args) == 3
        and expr.args[::2] == (ONE, ZERO)
    )


def compared_in(expr: Expr) -> dict[str, None]:
    """The names that stand inside a comparison."""
    return {name: None for node in walk(expr) if is_comparison(node) for name in names_in(node)}


def decided(expr: Expr) -> Expr:
    """With 1 or 0 for each comparison of numbers alone."""

    def answer(node: Expr) -> Expr | None:
        if is_comparison(node) and not names_in(node):
            return ONE if number(node, {}) else ZERO
        return None

    return rewrite(expr, answer, tidy=True)
