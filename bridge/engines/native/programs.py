"""Formulas over species, as programs for the stack machine."""

import math

from bridge.engines.native.machine import END, IF, LOAD, OPERATORS
from converters.network.expression import ONE, Expr, Num, Op, Sym, names_in

_CODES = {name: code for code, name in enumerate(OPERATORS)}


class Programs:
    """The state vector is 1, then the species, then every part of a formula that has no species."""

    def __init__(self, species: list[str]) -> None:
        self.slots = {name: slot for slot, name in enumerate(species, start=1)}
        self.constants: dict[Expr, int] = {}
        self.code: list[tuple[int, int]] = [(END, 0)]  # so that no program starts at 0
        self.depth = 1
        self._starts: dict[Expr, tuple[int, int]] = {}

    @property
    def size(self) -> int:
        return 1 + len(self.slots) + len(self.constants)

    def add(self, formula: Expr) -> tuple[int, int]:
        """Where the formula's program starts, and its length."""
        if formula not in self._starts:
            start = len(self.code)
            self._emit(formula, 1)
            self.code.append((END, 0))
            self._starts[formula] = start, len(self.code) - start
        return self._starts[formula]

    def _emit(self, expr: Expr, depth: int) -> None:
        self.depth = max(self.depth, depth)
        if isinstance(expr, Sym) and expr.name in self.slots:
            self.code.append((LOAD, self.slots[expr.name]))
        elif not isinstance(expr, Op) or self.slots.keys().isdisjoint(names_in(expr)):
            self.code.append((LOAD, self.constants.setdefault(expr, self.size)))
        elif expr.name == "piecewise":
            args = (*expr.args, Num(math.nan)) if len(expr.args) % 2 == 0 else expr.args
            for offset, arg in enumerate(args):
                self._emit(arg, depth + offset)
            self.code += [(IF, 0)] * (len(args) // 2)
        else:
            first, *rest = expr.args
            if not rest and expr.name in ("and", "or", "xor"):
                expr, rest = Op("and"), [ONE]
            self._emit(first, depth)
            for arg in rest:
                self._emit(arg, depth + 1)
                self.code.append((_CODES[expr.name], 0))
            if not rest and expr.name not in ("add", "mul", "min", "max"):
                self.code.append((_CODES[expr.name], 0))
