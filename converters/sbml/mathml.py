"""libSBML's syntax trees to and from our formulas."""

import itertools
import math
import re
from collections.abc import Callable, Mapping
from typing import Any

import libsbml

from converters.errors import InputError, LimitError, UnsupportedError
from converters.network.expression import (
    NOW,
    ONE,
    RELATIONS,
    TRUE,
    ZERO,
    Expr,
    Num,
    Op,
    Sym,
    is_negated,
    substitute,
    terms_of,
    walk,
)
from converters.network.units import Unit

MAX_FORMULA_NODES = 1_000_000
"""Of a call to a function, written out. Functions that call functions can multiply."""

_TRIGONOMETRY = ("sin", "cos", "tan", "sinh", "cosh", "tanh")
_TYPES: dict[str, int] = {
    ours: getattr(libsbml, f"AST_{theirs}")
    for ours, theirs in {
        "add": "PLUS",
        "mul": "TIMES",
        "neg": "MINUS",
        "div": "DIVIDE",
        "pow": "FUNCTION_POWER",
        "ceil": "FUNCTION_CEILING",
        "log10": "FUNCTION_LOG",
        "rateOf": "FUNCTION_RATE_OF",
        "time": "NAME_TIME",
        "avogadro": "NAME_AVOGADRO",
        "le": "RELATIONAL_LEQ",
        "ge": "RELATIONAL_GEQ",
        "ne": "RELATIONAL_NEQ",
        **{name: f"RELATIONAL_{name.upper()}" for name in ("lt", "gt", "eq")},
        **{name: f"LOGICAL_{name.upper()}" for name in ("and", "or", "xor", "not")},
        **{name: f"CONSTANT_{name.upper()}" for name in ("pi", "true", "false")},
        **{f"a{name}": f"FUNCTION_ARC{name.upper()}" for name in _TRIGONOMETRY},
        **{
            name: f"FUNCTION_{name.upper()}"
            for name in (
                *_TRIGONOMETRY,
                *("exp", "ln", "abs", "floor", "factorial", "min", "max", "rem", "quotient"),
                *("piecewise", "delay"),
            )
        },
    }.items()
}
_NAMES = {kind: name for name, kind in _TYPES.items()} | {libsbml.AST_POWER: "pow"}

_RECIPROCALS = dict(zip(("CSC", "SEC", "COT", "CSCH", "SECH", "COTH"), _TRIGONOMETRY))
_OVER = {getattr(libsbml, f"AST_FUNCTION_{n}"): base for n, base in _RECIPROCALS.items()}
_ARC_OVER = {getattr(libsbml, f"AST_FUNCTION_ARC{n}"): base for n, base in _RECIPROCALS.items()}

_EMPTY = {"add": ZERO, "mul": ONE, "and": TRUE, "or": Op("false"), "xor": Op("false")}
_ARITY = {"div": 2, "pow": 2, "rem": 2, "quotient": 2, "delay": 2}


class MathReader:
    """Reads formulas, writing out each call to one of the model's functions."""

    def __init__(self, functions: Mapping[str, Any]) -> None:
        self._lambdas = functions
        self._bodies: dict[str, tuple[list[str], Expr] | None] = {}

    def read(self, node: Any) -> Expr:
        kind = node.getType()
        if kind == libsbml.AST_NAME:
            return Sym(node.getName())
        if node.isNumber():
            return Num(_value_of(node), node.getUnits() or None)
        args = [self.read(child) for child in _children(node, kind)]
        if kind == libsbml.AST_FUNCTION:
            return self._call(node.getName(), args)
        derived = _derived(kind, args)
        if derived is not None:
            return derived
        if kind not in _NAMES:
            raise UnsupportedError(f"the MathML element {node.getName()!r} is not supported")
        return _operator(_NAMES[kind], args)

    def _call(self, name: str, args: list[Expr]) -> Expr:
        if name not in self._bodies:
            function = self._lambdas.get(name)
            if function is None or function.getNumChildren() == 0:
                raise InputError(f"the function {name!r} is not defined")
            self._bodies[name] = None
            *bound, last = map(function.getChild, range(function.getNumChildren()))
            self._bodies[name] = [each.getName() for each in bound], self.read(last)
        definition = self._bodies[name]
        if definition is None:
            raise InputError(f"the function {name!r} calls itself")
        if len(args) != len(definition[0]):
            raise InputError(f"{name}() takes {len(definition[0])} arguments, not {len(args)}")
        body = substitute(definition[1], dict(zip(definition[0], args)))
        if next(itertools.islice(walk(body), MAX_FORMULA_NODES, None), None) is not None:
            raise LimitError(f"{name}() expands past the limit of {MAX_FORMULA_NODES} terms")
        return body


def _value_of(node: Any) -> float:
    if node.getType() == libsbml.AST_REAL_E and math.isfinite(node.getMantissa()):
        # libSBML's mantissa × 10^exponent is off in the last digit.
        digits, _, exponent = repr(node.getMantissa()).partition("e")
        return float(f"{digits}e{node.getExponent() + int(exponent or 0)}")
    return float(node.getValue())


def _children(node: Any, kind: int) -> list[Any]:
    """libSBML reads a long sum as a chain of pairs, too deep to recurse through."""
    children = [node.getChild(index) for index in range(node.getNumChildren())]
    if kind not in (libsbml.AST_PLUS, libsbml.AST_TIMES):
        return children
    flat, pending = [], children[::-1]
    while pending:
        child = pending.pop()
        if child.getType() == kind:
            pending.extend(child.getChild(i) for i in reversed(range(child.getNumChildren())))
        else:
            flat.append(child)
    return flat


def _derived(kind: int, args: list[Expr]) -> Expr | None:
    """The operators that we write in terms of others, so that no target needs them."""
    match kind, args:
        case libsbml.AST_MINUS, [first, second]:
            return Op("add", (*terms_of(first), Op("neg", (second,))))
        case libsbml.AST_CONSTANT_E, []:
            return Op("exp", (ONE,))
        case libsbml.AST_FUNCTION_ROOT, [*degree, x]:
            return Op("pow", (x, ONE / (degree[0] if degree else 2)))
        case libsbml.AST_FUNCTION_LOG, [x] | [Num(10.0), x]:
            return Op("log10", (x,))
        case libsbml.AST_FUNCTION_LOG, [base, x]:
            return Op("div", (Op("ln", (x,)), Op("ln", (base,))))
        case libsbml.AST_LOGICAL_IMPLIES, [premise, conclusion]:
            return Op("or", (Op("not", (premise,)), conclusion))
        case _, [x] if kind in _OVER:
            return Op("div", (ONE, Op(_OVER[kind], (x,))))
        case _, [x] if kind in _ARC_OVER:
            return Op(f"a{_ARC_OVER[kind]}", (Op("div", (ONE, x)),))
    return None


def _operator(name: str, args: list[Expr]) -> Expr:
    if name in RELATIONS:
        return _operator("and", [Op(name, pair) for pair in itertools.pairwise(args)])
    if name in _EMPTY and not args:
        return _EMPTY[name]
    if name in _EMPTY or name in ("min", "max", "piecewise"):
        plain = len(args) == 1 and (name not in ("and", "or", "xor") or _is_relation(args[0]))
        return args[0] if plain else Op(name, tuple(args))
    arity = 0 if name in ("time", "avogadro", "pi", "true", "false") else _ARITY.get(name, 1)
    if len(args) != arity:
        raise InputError(f"{name}() takes {arity} argument(s), not {len(args)}")
    return NOW if name == "time" else Op(name, tuple(args))


def _is_relation(expr: Expr) -> bool:
    return isinstance(expr, Op) and expr.name in RELATIONS


_LONGEST_SUM = 64
_NO_KEYWORD = re.compile(r"[A-Za-z][A-Za-z0-9]*_\w*", re.ASCII)
"""libSBML's parser has a meaning of its own for `time` or `pi`, but for no name with a `_`."""

UnitId = Callable[[Unit], str]


def to_ast(expr: Expr, unit_id: UnitId | None, special: Callable[[Op], Any] | None = None) -> Any:
    """A formula as libSBML's tree. Numbers lose their units where `unit_id` is None.

    `special` may give the tree of any operator in it.
    """
    if isinstance(expr, Sym):
        node = libsbml.ASTNode(libsbml.AST_NAME)
        node.setName(expr.name)
        return node
    if isinstance(expr, Num):
        node = libsbml.ASTNode(libsbml.AST_REAL)
        whole = expr.value % 1 == 0 and abs(expr.value) < 2**31
        node.setValue(int(expr.value) if whole else float(expr.value))
        if expr.unit is not None and unit_id is not None:
            node.setUnits(unit_id(expr.unit))
        return node
    assert isinstance(expr, Op)
    if special is not None and (node := special(expr)) is not None:
        return node
    name, args = _arranged(expr)
    if name == "add" and len(args) > 1:
        # A sum over states is long, and one call is much quicker than three for each term.
        terms = [each.name for each in args if type(each) is Sym]
        if len(terms) == len(args) and all(map(_NO_KEYWORD.fullmatch, terms)):
            return libsbml.parseL3Formula("+".join(terms))
    node = libsbml.ASTNode(_TYPES[name])
    if name in ("time", "avogadro", "delay", "rateOf"):
        # GillesPy2's importer takes the label of time for its own variable, `t`.
        node.setName("t" if name == "time" else name)
    for arg in args:
        node.addChild(to_ast(arg, unit_id, special))
    return node


def _arranged(expr: Op) -> tuple[str, tuple[Expr, ...]]:
    if expr.name == "log10":
        return "log10", (Num(10.0), *expr.args)
    if expr.name != "add":
        return expr.name, expr.args
    *before, last = expr.args
    if len(expr.args) > _LONGEST_SUM:  # in groups, so that no reader builds a deep chain
        size = -(-len(expr.args) // _LONGEST_SUM)
        groups = (expr.args[i : i + size] for i in range(0, len(expr.args), size))
        return "add", tuple(Op("add", group) if len(group) > 1 else group[0] for group in groups)
    if before and is_negated(last):  # MathML's minus, with two arguments
        return "neg", (Op("add", tuple(before)) if len(before) > 1 else before[0], -last)
    return "add", expr.args
