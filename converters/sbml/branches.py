"""Spelling the branches of a rate law so that libRoadRunner can compile them.

Within kinetic laws it keeps the value of a rule from where it first meets the rule's symbol. If
that is inside one branch of a piecewise, a later use finds no value, and the model does not load.
The arguments of a function are worked out before any branch, so such a piecewise is written as a
call. Our reader writes calls out, and so gets the law back as it was.
"""

from typing import Any

import libsbml

from converters.network import Network
from converters.network.expression import Expr, Op, Sym, names_in, rewrite
from converters.network.identifiers import Namer
from converters.sbml.mathml import UnitId, to_ast

# What a function's body may not hold, as it stands for more than its arguments.
_OUTSIDE = ("time", "delay", "rateOf")


def computed_ids(network: Network) -> set[str]:
    """Those whose value in SBML is worked out from a formula at each use."""
    ruled = {rule.target for rule in network.assignment_rules}
    groups = (network.observables, network.reactions)
    return {
        *ruled,
        *(each.id for group in groups for each in group),
        *(each.id for each in network.species if each.compartment in ruled),
    }


class Branches:
    def __init__(self, model: Any, network: Network, namer: Namer, unit_id: UnitId | None) -> None:
        self._model, self._namer, self._unit_id = model, namer, unit_id
        self._computed = computed_ids(network)
        self._functions: dict[Expr, str] = {}

    def ast_of(self, law: Expr) -> Any:
        return to_ast(law, self._unit_id, self._call)

    def _call(self, node: Op) -> Any:
        if node.name != "piecewise" or self._computed.isdisjoint(names_in(node)):
            return None
        bound: dict[Expr, Sym] = {}

        def as_argument(part: Expr) -> Expr | None:
            if isinstance(part, Sym) or (isinstance(part, Op) and part.name in _OUTSIDE):
                return bound.setdefault(part, Sym(f"x{len(bound) + 1}"))
            return None

        body = rewrite(node, as_argument)
        if body not in self._functions:
            self._functions[body] = self._define(list(bound.values()), body)
        call = libsbml.ASTNode(libsbml.AST_FUNCTION)
        call.setName(self._functions[body])
        for argument in bound:
            call.addChild(self.ast_of(argument))
        return call

    def _define(self, arguments: list[Sym], body: Expr) -> str:
        function = libsbml.ASTNode(libsbml.AST_LAMBDA)
        for part in (*arguments, body):
            function.addChild(to_ast(part, self._unit_id))
        name, element = self._namer.fresh("branches"), self._model.createFunctionDefinition()
        element.setId(name)
        element.setMath(function)
        return name
