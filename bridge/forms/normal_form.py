"""Telling whether two formulas are the same but for the order and grouping of their parts.

Equal normal forms mean equal formulas, whatever the parameters' values. The reverse may not hold.
"""

from collections import Counter
from collections.abc import Hashable, Iterable, Mapping

from converters.network.expression import Expr, Num, Op, Sym, number

_Product = frozenset[tuple[Hashable, int]]
"""Factors, with their powers."""
_Sum = dict[_Product, float]

_UNIT: _Product = frozenset()
_UNORDERED = frozenset({"min", "max", "eq", "ne", "and", "or", "xor"})


def normal_form(formula: Expr, renamed: Mapping[str, str]) -> Hashable:
    return _frozen(_sum(formula, renamed))


def _frozen(total: _Sum, sign: int = 1) -> Hashable:
    """The last digits depend on the order in which the numbers were added."""
    return frozenset((product, f"{sign * n:.14g}") for product, n in total.items() if n)


def _factor(atom: Hashable) -> _Sum:
    return {frozenset([(atom, 1)]): 1.0}


def _sum(expr: Expr, renamed: Mapping[str, str]) -> _Sum:
    if isinstance(expr, Num):
        return {_UNIT: expr.value}
    if isinstance(expr, Sym):
        return _factor(renamed.get(expr.name, expr.name))
    assert isinstance(expr, Op)
    parts = [_sum(arg, renamed) for arg in expr.args]
    if parts and all(part.keys() <= {_UNIT} for part in parts):
        numbers = tuple(Num(part.get(_UNIT, 0.0)) for part in parts)
        return {_UNIT: number(Op(expr.name, numbers), {})}
    match expr:
        case Op("add"):
            return _added(item for part in parts for item in part.items())
        case Op("neg"):
            return {product: -n for product, n in parts[0].items()}
        case Op("mul"):
            return _multiplied(parts)
        case Op("div"):
            return _multiplied([parts[0], _factor(("over", _frozen(parts[1])))])
        case Op("abs", (_,)) | Op("pow", (_, Num(2.0 | 4.0))):
            either_sign = frozenset(_frozen(parts[0], sign) for sign in (1, -1))
            return _factor((expr.name, either_sign, *map(_frozen, parts[1:])))
    args = tuple(map(_frozen, parts))
    unordered = expr.name in _UNORDERED
    return _factor((expr.name, frozenset(Counter(args).items()) if unordered else args))


def _added(terms: Iterable[tuple[_Product, float]]) -> _Sum:
    total: _Sum = {}
    for product, n in terms:
        total[product] = total.get(product, 0.0) + n
    return {product: n for product, n in total.items() if n}


def _multiplied(parts: list[_Sum]) -> _Sum:
    """One sum is multiplied out. Several stay as factors, so that nothing grows."""
    sums = [part for part in parts if len(part) != 1]
    factors = [part for part in parts if len(part) == 1]
    if len(sums) != 1:
        factors += [_factor(("sum", _frozen(part))) for part in sums]
        sums = [{_UNIT: 1.0}]
    powers: Counter[Hashable] = Counter()
    scale = 1.0
    for ((product, n),) in (factor.items() for factor in factors):
        powers.update(dict(product))
        scale *= n
    return _added(
        (frozenset((powers + Counter(dict(product))).items()), scale * n)
        for product, n in sums[0].items()
    )
