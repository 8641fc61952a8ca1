"""Catching a wrong dimension.

A bare number is in base units, so it may stand for any dimension; only stated units can clash.
Counts of molecules are plain numbers here.
"""

from collections.abc import Mapping
from dataclasses import replace

from bridge.model.counts import powers_of
from bridge.syntax.formula import BRACKETS, typed
from bridge.syntax.quantities import describe
from converters.errors import InputError, warn
from converters.network.expression import RELATIONS, Expr, Num, Op, Sym, walk
from converters.network.unit_inference import SAME_AS_ARGUMENTS, powers_in
from converters.network.units import AMOUNT, CONCENTRATION, NUMBER, TIME, Dimension


class Dimensions:
    def __init__(
        self,
        definitions: Mapping[str, Expr],
        known: Mapping[str, Dimension],
        values: Mapping[str, float] | None = None,
    ) -> None:
        """`definitions` are the parameters; a name that is in neither may have any dimension.

        With the constants' `values`, c^n has a dimension too, and any logarithm may be taken.
        """
        self._definitions, self._known, self._values = definitions, known, values
        self._found: dict[tuple[str, bool], Dimension | None] = {}

    def of(self, expr: Expr, literally: bool = False) -> Dimension | None:
        """None where it could be any. Taken `literally`, a bare factor is a plain number."""
        if isinstance(expr, Num):
            return replace(expr.unit, amount=0) if isinstance(expr.unit, Dimension) else None
        if isinstance(expr, Sym):
            if expr.name not in self._definitions:
                return self._known.get(expr.name)
            if (expr.name, literally) not in self._found:
                self._found[expr.name, literally] = self.of(self._definitions[expr.name], literally)
            return self._found[expr.name, literally]
        assert isinstance(expr, Op)
        if expr.name == BRACKETS:
            return CONCENTRATION
        parts = [self.of(arg, literally) for arg in expr.args]
        if expr.name in SAME_AS_ARGUMENTS:
            return self._common(expr, parts, literally)
        if expr.name in RELATIONS:
            self._common(expr, parts, literally)
            return NUMBER
        powers = powers_in(expr) if self._values is None else powers_of(expr, self._values)
        if powers is None:
            if self._values is not None and expr.name in ("ln", "log10"):
                return NUMBER
            # ln of a concentration is that of its value in mol/L, as in p = p° − RT ln[X].
            plain = (
                (None, NUMBER, CONCENTRATION) if expr.name in ("ln", "log10") else (None, NUMBER)
            )
            for arg, part in zip(expr.args, parts):
                if expr.name == "pow" and arg is expr.args[0] and part not in plain:
                    return None  # c^n has a dimension that depends on n
                if part not in plain and not literally:
                    assert part is not None
                    raise InputError(
                        f"{expr.name}() takes a plain number, but {typed(arg)} is in "
                        f"{describe(part)}{if_length(part) or _made_plain(expr, arg, part)}"
                    )
            return NUMBER
        factors = [(part, power) for part, power in zip(parts, powers) if power]
        if not literally and any(part is None for part, _ in factors):
            return None
        total = NUMBER
        for part, power in factors:
            total = (total * (part or NUMBER) ** power).rounded()
        return None if literally and total == NUMBER else total

    def _common(self, expr: Op, parts: list[Dimension | None], literally: bool) -> Dimension | None:
        stated = {part: arg for arg, part in zip(expr.args, parts) if part is not None}
        if len(stated) > 1 and not literally:
            (one, a), (other, b), *_ = stated.items()
            raise InputError(
                f"wrong dimension: {typed(a)} ({describe(one)}) and {typed(b)} ({describe(other)}) "
                "can't be added or compared"
                + (if_length(one, other) or "; a species in a formula is a count of molecules")
            )
        return next(iter(stated), None)

    def require(self, expr: Expr, wanted: Dimension) -> None:
        found, plain = self.of(expr), replace(wanted, amount=0)
        if found not in (None, plain) and (found != NUMBER or self._states_units(expr)):
            assert found is not None
            is_molar_rate = (found, wanted) == (CONCENTRATION / TIME, AMOUNT / TIME)
            raise InputError(
                f"wrong dimension: {typed(expr)} is in {describe(found)}, "
                f"but this needs {describe(wanted)}"
                + "; for M/s, write the whole formula as the reaction's `rate`" * is_molar_rate
                + if_length(found)
            )

    def expect(self, expr: Expr, wanted: Dimension, place: str) -> None:
        self.require(expr, wanted)
        found, literal = self.of(expr), self.of(expr, literally=True)
        plain = replace(wanted, amount=0)
        if found is None and literal not in (None, NUMBER, plain) and _has_only_counts(expr):
            assert literal is not None
            warn(
                f"{place}: {typed(expr)} needs {describe(wanted)}, so a bare number in it is taken "
                f"to be in {describe(plain / literal)}"
            )

    def _states_units(self, expr: Expr) -> bool:
        leaves = (node for node in walk(expr) if not isinstance(node, Op))
        return any(self.of(leaf) not in (None, NUMBER) for leaf in leaves)


def if_length(*dimensions: Dimension) -> str:
    if any(abs(each.litre - round(each.litre)) > 0.1 for each in dimensions):
        return '. nm, um and mm are lengths; a concentration has a capital M, as in "50 nM"'
    return ""


def _made_plain(function: Op, arg: Expr, dimension: Dimension) -> str:
    if function.name not in ("ln", "log10"):
        return ""
    unit = describe(dimension)
    sign, unit = ("*", describe(dimension**-1)) if unit.startswith("1/") else ("/", unit)
    inner = f"({typed(arg)})" if isinstance(arg, Op) and arg.name == "add" else typed(arg)
    return f". Say what it is measured against, as in {function.name}({inner} {sign} (1 {unit}))"


def _has_only_counts(expr: Expr) -> bool:
    """Its bare numbers look like the 2 of 2*k rather than like a constant of their own."""
    bare = [node.value for node in walk(expr) if isinstance(node, Num) and node.unit is None]
    return bool(bare) and all(abs(value) in range(13) for value in bare)
