"""Recognising mass action in a rate law, however it is spelled."""

from collections.abc import Collection, Mapping

from converters.network import MassAction, Participant, counts
from converters.network.expression import (
    ZERO,
    Expr,
    Num,
    Op,
    Sym,
    add,
    factors_of,
    mul,
    names_in,
    product_of,
    terms_of,
)


def divided(law: Expr, molecules: Mapping[str, int]) -> Expr | None:
    """The law over the product of these amounts, if it visibly has them as factors."""
    if not molecules:
        return law
    factors = factors_of(law)
    left = {}
    for name, count in molecules.items():
        have = min(count, int(max(factors.get(Sym(name), 0), 0)))
        if have:
            factors[Sym(name)] -= have
        if have < count:
            left[name] = count - have
    if left:  # the rest may be common to all the terms of a sum: k1*A + k2*A
        for base, power in factors.items():
            if power == 1 and len(terms_of(base)) > 1:
                parts = [divided(term, left) for term in terms_of(base)]
                if all(parts):
                    return product_of({**factors, base: 0}) * add(*filter(None, parts))
        return None
    return product_of(factors)


def split(law: Expr) -> tuple[Expr, Expr] | None:
    """A net rate as forward and reverse parts, if it is one difference, perhaps times a factor."""
    factors = factors_of(law)
    differences = [
        (base, parts)
        for base, power in factors.items()
        if power == 1 and (parts := _gains_and_losses(base)) is not None
    ]
    if len(differences) != 1:
        return None
    base, (gains, losses) = differences[0]
    scale = product_of({**factors, base: 0})
    size = _size_if_negative(scale)
    if size is None:
        return mul(scale, gains), mul(scale, losses)
    return mul(size, losses), mul(size, gains)


def _gains_and_losses(expr: Expr) -> tuple[Expr, Expr] | None:
    sizes = [(term, _size_if_negative(term)) for term in terms_of(add(*terms_of(expr)))]
    gains = [term for term, size in sizes if size is None]
    losses = [size for _, size in sizes if size is not None]
    return (add(*gains), add(*losses)) if gains and losses else None


def _size_if_negative(term: Expr) -> Expr | None:
    """The term without its minus sign, if it is written with one."""
    size: dict[Expr, float] = {}
    signs = 0.0
    for base, power in factors_of(term).items():
        if isinstance(base, Num) and base.value < 0:
            base, signs = -base, signs + power
        size[base] = size.get(base, 0) + power
    return product_of(size) if signs % 2 else None


def recognise(
    law: Expr,
    reactants: tuple[Participant, ...],
    products: tuple[Participant, ...],
    reversible: bool = False,
) -> MassAction | None:
    """The law as mass action in the reaction's own reactants and products, if it is that."""
    consumed, made = counts(reactants), counts(products)
    if consumed is None or made is None or law == ZERO:
        return None
    constant = _plain_constant(law, consumed)
    if constant is not None:
        return MassAction(constant)
    # In a one-way reaction, k·(N − A) and r·A·(1 − A/K) are each one propensity, not two.
    two_ways = reversible or (consumed and consumed.keys().isdisjoint(made))
    halves = split(law) if two_ways else None
    if halves is not None:
        forward = _constant(halves[0], consumed, [*consumed, *made])
        reverse = _constant(halves[1], made, [*consumed, *made])
        if forward is not None and reverse is not None and made:
            return MassAction(forward, reverse)
    forward = _constant(law, consumed, consumed)
    return None if forward is None else MassAction(forward)


def _plain_constant(law: Expr, molecules: Mapping[str, int]) -> Sym | None:
    """The k of k·A·B. Large files are nearly all that, and it needs no algebra."""
    if not (isinstance(law, Op) and law.name == "mul"):
        return None
    k, *rest = law.args
    wanted = [Sym(name) for name, count in molecules.items() if count == 1]
    plain = rest == wanted and len(wanted) == len(molecules)
    return k if plain and isinstance(k, Sym) and k.name not in molecules else None


def _constant(law: Expr, molecules: Mapping[str, int], barred: Collection[str]) -> Expr | None:
    constant = divided(law, molecules)
    if constant is None or any(name in barred for name in names_in(constant)):
        return None
    return constant
