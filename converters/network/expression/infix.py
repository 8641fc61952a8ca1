"""Formulas as other programs print them: BioNetGen, SymPy in PySB's JSON, and PEtab's tables.

Python's parser builds the tree; nothing is evaluated.
"""

import ast
import math
import re
from collections.abc import Callable, Collection

from converters.errors import InputError, LimitError, UnsupportedError
from converters.network.expression.tree import (
    BOOLEAN,
    FUNCTIONS,
    NOW,
    RELATIONS,
    Expr,
    Num,
    Op,
    Sym,
    add,
)

_NAME = re.compile(r"(?<![\w.])[A-Za-z_]\w*")
_FOREIGN = re.compile(r"[^\w\s.,()*/^<>=!~&|+-]|(?<![\w.])\d[\d.]*+[_xXoObB]", re.ASCII)
_PREFIX = "n_"  # so that `if` and `lambda` are names like any other
_SIGNS = {"&&": " and ", "||": " or ", "^": "**", "~=": "!="}
_COMPARISONS = dict(zip((ast.Lt, ast.LtE, ast.Gt, ast.GtE, ast.Eq, ast.NotEq), RELATIONS))
_BINARY = {ast.Mult: "mul", ast.Div: "div", ast.Pow: "pow", ast.BitAnd: "and", ast.BitOr: "or"}
_CALLS = {
    **{name: name for name in (*FUNCTIONS, "min", "max")},
    "log": "ln",
    "Abs": "abs",
    "ceiling": "ceil",
    "Min": "min",
    "Max": "max",
    "Eq": "eq",
    "Ne": "ne",
}
_CONSTANTS: dict[str, Expr] = {
    **dict.fromkeys(("_pi", "pi"), Num(math.pi)),
    **dict.fromkeys(("_e", "E"), Num(math.e)),
    "time": NOW,
    "True": Op("true"),
    "False": Op("false"),
}

Functions = Callable[[str, list[Expr]], Expr]
"""What a call means, from the function's name and its arguments."""


def parse_infix(text: str, names: Collection[str], functions: Functions | None = None) -> Expr:
    """A formula over `names`, which may be written as calls with no argument: `f()`."""
    if odd := _FOREIGN.search(text):  # Python would take a comment, 0x10 or 1_000
        raise InputError(f"can't read the formula {text[:80]!r}: it has {odd[0]!r}")
    python = _NAME.sub(lambda found: _PREFIX + found[0], " ".join(text.split()))
    for sign, spelled in _SIGNS.items():
        python = python.replace(sign, spelled)
    try:
        tree = ast.parse(re.sub("!(?!=)", "~", python), mode="eval")
        return _convert(tree.body, names, functions or usual_function)
    except (SyntaxError, ValueError) as error:
        raise InputError(f"can't read the formula {text[:80]!r}: {error.args[0]}") from None
    except (RecursionError, MemoryError):
        raise LimitError(f"the formula {text[:40]!r}... is nested too deeply") from None


def _convert(node: ast.expr, names: Collection[str], functions: Functions) -> Expr:
    def convert(part: ast.expr) -> Expr:
        return _convert(part, names, functions)

    match node:
        case ast.Constant(int() | float() as value):
            return Num(float(value))
        case ast.Call(keywords=[_, *_]):
            pass
        case ast.Name(label) | ast.Call(ast.Name(label), []):
            name = label.removeprefix(_PREFIX)
            if name not in names and name not in _CONSTANTS:
                raise InputError(f"unknown name {name!r}")
            return Sym(name) if name in names else _CONSTANTS[name]
        case ast.BinOp(left, ast.Add() | ast.Sub() as sign, right):
            return add(
                convert(left), convert(right) if isinstance(sign, ast.Add) else -convert(right)
            )
        case ast.BinOp(left, sign, right) if type(sign) in _BINARY:
            return Op(_BINARY[type(sign)], (convert(left), convert(right)))
        case ast.UnaryOp(ast.USub() | ast.UAdd() as sign, operand):
            return -convert(operand) if isinstance(sign, ast.USub) else convert(operand)
        case ast.UnaryOp(ast.Invert(), operand):
            return Op("not", (convert(operand),))
        case ast.BoolOp(sign, values):
            return Op("and" if isinstance(sign, ast.And) else "or", tuple(map(convert, values)))
        case ast.Compare(left, [sign], [right]) if type(sign) in _COMPARISONS:
            return Op(_COMPARISONS[type(sign)], (convert(left), convert(right)))
        case ast.Call(ast.Name("n_Piecewise"), pieces):
            parts = [convert(part) for piece in pieces for part in getattr(piece, "elts", [piece])]
            return Op("piecewise", tuple(parts[:-1] if parts[-1] == Op("true") else parts))
        case ast.Call(ast.Name(label), args):
            return functions(label.removeprefix(_PREFIX), [convert(arg) for arg in args])
    raise InputError(f"can't read {ast.unparse(node).replace(_PREFIX, '')[:80]!r}")


def usual_function(name: str, args: list[Expr]) -> Expr:
    match name, args:
        case "if", [condition, then, otherwise]:
            if not (isinstance(condition, Op) and condition.name in BOOLEAN):
                condition = Op("gt", (condition, Num(0.5)))  # as in BioNetGen's simulators
            return Op("piecewise", (then, condition, otherwise))
        case "sqrt", [x]:
            return Op("pow", (x, Num(0.5)))
        case "log2", [x]:
            return Op("ln", (x,)) / math.log(2)
        case "rint", [x]:
            return Op("floor", (x + 0.5,))
        case "sum" | "avg", _:
            return add(*args) / (len(args) if name == "avg" else 1)
    arity = {"min": len(args), "max": len(args), "eq": 2, "ne": 2}.get(_CALLS.get(name, ""), 1)
    if name not in _CALLS or len(args) != arity:
        raise UnsupportedError(
            f"the function {name}() with {len(args)} argument(s) is not supported"
        )
    return Op(_CALLS[name], tuple(args))
