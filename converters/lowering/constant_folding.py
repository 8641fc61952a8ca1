"""Functions that a target lacks, where their arguments never change."""

from collections.abc import Collection

from converters.errors import abridged, warn
from converters.lowering.equations import SBML_ENGINES, Equations, refusal
from converters.network.definitions import needed_by
from converters.network.expression import (
    RELATIONS,
    Expr,
    Num,
    Op,
    names_in,
    number,
    operators_in,
    rewrite,
)


class ConstantFolder:
    """Writes such a call as its value, and keeps track of the parameters that this ties down."""

    def __init__(self, equations: Equations, target: str) -> None:
        self._equations, self._target = equations, target
        self._folded: set[str] = set()

    def within(
        self, formula: Expr, known: Collection[str], place: str, start: bool = False
    ) -> Expr:
        """The formula with only the `known` operators. `start` says that it is for time 0."""
        equations = self._equations

        def fold(node: Expr) -> Expr | None:
            if not isinstance(node, Op):
                return None
            names, timed = names_in(node), "time" in operators_in(node)
            if node.name in known and (names or timed):
                return None
            if not start and (timed or not equations.changing.isdisjoint(names)):
                raise refusal(self._target, f"{_in_words(node)} in {place}", SBML_ENGINES)
            self._folded |= needed_by(names, equations.definitions) & equations.starts.keys()
            return Num(number(equations.inlined(node), equations.initial))

        return rewrite(formula, fold)

    def report(self) -> None:
        if self._folded:
            warn(
                f"{self._target} lacks a function that takes {abridged(sorted(self._folded))}; "
                "its present value is written out, so export again after changing those"
            )


def _in_words(node: Op) -> str:
    """A model file's `a > b` is a choice between 1 and 0, but its author wrote no piecewise()."""
    match node:
        case Op("piecewise", (Num(1.0), Op(name), Num(0.0))) if name in RELATIONS:
            return "a comparison"
    return f"{node.name}()"
