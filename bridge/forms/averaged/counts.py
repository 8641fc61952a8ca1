"""A formula over many variables, as a formula over a few whole numbers.

Unlike the counts that `equilibrium` finds, these hold for any values of the parameters.
"""

from collections.abc import Iterable
from typing import NamedTuple

from bridge.forms.formulas import NARROW, width_of
from bridge.model.bit_masks import columns, every_state
from bridge.model.components import Complex
from converters.network.expression import (
    ONE,
    Expr,
    Op,
    Sym,
    add,
    evaluate,
    factors_of,
    names_in,
    product_of,
    rewrite,
    terms_of,
)


class Count(NamedTuple):
    """The sum, product, least or greatest of some parts, each over a few variables."""

    operator: str
    parts: tuple[Expr, ...]


class Counts:
    def __init__(self, complex_: Complex, known: Iterable[Count] = ()) -> None:
        self.complex = complex_
        self.places = {count: place for place, count in enumerate(known)}

    def counted(self, formula: Expr) -> Expr:
        """The formula with `symbol_of` each count, and no variable."""
        return rewrite(formula, self._counted)

    def _counted(self, node: Expr) -> Expr | None:
        if not width_of(node, self.complex):
            return node
        if not isinstance(node, Op) or (width_of(node, self.complex) == 1 and self._is_part(node)):
            return self._symbol("add", [node])
        if node.name == "add":
            return self._sum(terms_of(add(node)))
        if node.name in ("mul", "min", "max"):
            parts = [arg for arg in node.args if self._is_part(arg)]
            rest = [self.counted(arg) for arg in node.args if not self._is_part(arg)]
            return Op(node.name, (*rest, self._symbol(node.name, parts))) if parts else None
        return None

    def _sum(self, terms: Iterable[Expr]) -> Expr:
        """Terms with the same coefficient share a count."""
        rest, parts = [], dict[Expr, list[Expr]]()
        for term in terms:
            coefficient, part = (ONE, term) if self._is_part(term) else split(term, self.complex)
            if self._is_part(part):
                parts.setdefault(coefficient, []).append(part)
            else:
                rest.append(self.counted(term))
        return add(*rest, *(size * self._symbol("add", each) for size, each in parts.items()))

    def _is_part(self, formula: Expr) -> bool:
        names = list(names_in(formula))
        if not (0 < len(names) <= NARROW and all(name in self.complex.on for name in names)):
            return False
        values = evaluate(formula, columns(every_state(len(names)), names))
        return all(value.is_integer() for value in values.tolist())

    def _symbol(self, operator: str, parts: list[Expr]) -> Expr:
        count = Count(operator if len(parts) > 1 else "add", tuple(parts))
        return Sym(symbol_of(self.places.setdefault(count, len(self.places))))


def symbol_of(place: int) -> str:
    return f"#count {place}"


def split(term: Expr, complex_: Complex) -> tuple[Expr, Expr]:
    """A product's factors that name no variable, and the others."""
    factors = factors_of(term)
    varying = {base: power for base, power in factors.items() if width_of(base, complex_)}
    return product_of({b: n for b, n in factors.items() if b not in varying}), product_of(varying)
