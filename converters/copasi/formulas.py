"""COPASI's expression language, with the meaning that its own time course gives it."""

import itertools
import math
import re
from collections.abc import Callable, Mapping, Sequence

from converters.errors import InputError, LimitError, UnsupportedError
from converters.network.expression import (
    ONE,
    RELATIONS,
    TRUE,
    ZERO,
    Expr,
    Num,
    Op,
    Sym,
    substitute,
    terms_of,
    walk,
)
from converters.sbml.mathml import MAX_FORMULA_NODES

Definition = tuple[Sequence[str], str]
"""A function's variables, quoted as in its body, and its body."""

_VALUE = re.compile(
    r"""\s*(?:
        (?P<number>\d+\.?\d*(?:[eE][-+]?\d+)?)(?![\w.])
      | <(?P<object>(?:[^\\>]|\\.)*)>
      | (?P<prefix>[-+(!]|(?:not|NOT)\b)
      | (?P<name>"(?:[^\\"]|\\.)*"|[^\W\d]\w*)(?P<call>\()?
    )""",
    re.VERBOSE | re.DOTALL,
)
_OPERATOR = re.compile(r"\s*(<=|>=|==|!=|&&|\|\||[-+*/^%<>]|[a-zA-Z]+\b)")
_CLOSER = re.compile(r"\s*([,)]|\Z)")

_SPELLINGS = {"&&": "and", "||": "or"} | {sign: name for name, sign in RELATIONS.items()}
_LOOSEST_FIRST = (
    *(("or",), ("xor", "implies"), ("and",), ("not",), ("eq",), ("ne",), ("lt", "le", "gt", "ge")),
    *(("+", "-"), ("%", "mod", "quot"), ("*", "/"), ("sign",), ("^",)),
)
_BINDING = {word: level for level, words in enumerate(_LOOSEST_FIRST) for word in words}
_OPERATORS = {"/": "div", "^": "pow", "mod": "rem", "quot": "quotient"}

_CONSTANTS: dict[str, Expr] = {
    "pi": Op("pi"),
    "exponentiale": Op("exp", (ONE,)),
    "true": TRUE,
    "false": Op("false"),
    "infinity": Num(math.inf),
    "nan": Num(math.nan),
}
_RANDOM = ("uniform", "normal", "gamma", "poisson")
_PLAIN = {
    **{name: name for name in ("exp", "log10", "abs", "floor", "ceil", "factorial")},
    **{name: name for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
    **{name: name for name in ("asin", "acos", "atan")},
    **{f"arc{name}": f"a{name}" for name in ("sinh", "cosh", "tanh")},
    "log": "ln",
}
_RECIPROCALS = {
    "csc": "sin",
    "sec": "cos",
    "cot": "tan",
    "csch": "sinh",
    "sech": "cosh",
    "coth": "tanh",
}


class FormulaReader:
    """Reads formulas, writing out each call to one of the file's functions."""

    def __init__(self, definition_of: Callable[[str], Definition]) -> None:
        self._definition_of = definition_of
        self._bodies: dict[str, tuple[Sequence[str], Expr] | None] = {}

    def read(self, text: str, object_named: Callable[[str], Expr]) -> Expr:
        """`object_named` gives the meaning of a reference, `<CN=Root,...>`."""
        return _Parser(text, object_named, {}, self.call).whole()

    def call(self, name: str, args: Sequence[Expr]) -> Expr:
        if name not in self._bodies:
            self._bodies[name] = None
            variables, text = self._definition_of(name)
            symbols = {each: Sym(each) for each in variables}
            try:
                self._bodies[name] = (
                    variables,
                    _Parser(text, _no_object, symbols, self.call).whole(),
                )
            except (InputError, UnsupportedError) as error:
                raise type(error)(f"function {name!r}: {error}") from None
        definition = self._bodies[name]
        if definition is None:
            raise InputError(f"the function {name!r} calls itself")
        if len(args) != len(definition[0]):
            raise InputError(f"{name}() takes {len(definition[0])} arguments, not {len(args)}")
        return bounded(substitute(definition[1], dict(zip(definition[0], args))), f"{name}()")


def bounded(formula: Expr, what: str) -> Expr:
    """What is written out in place can double at each step."""
    if next(itertools.islice(walk(formula), MAX_FORMULA_NODES, None), None) is not None:
        raise LimitError(f"{what} expands past the limit of {MAX_FORMULA_NODES} terms")
    return formula


def _no_object(name: str) -> Expr:
    raise UnsupportedError(f"a function can't refer to <{name}>; pass it as an argument")


class _Parser:
    def __init__(
        self,
        text: str,
        object_named: Callable[[str], Expr],
        variables: Mapping[str, Expr],
        call: Callable[[str, Sequence[Expr]], Expr],
    ) -> None:
        self.text, self.position = text, 0
        self.object_named, self.variables, self.call = object_named, variables, call

    def whole(self) -> Expr:
        formula = self._formula(0)
        self._close("")
        return formula

    def _unreadable(self) -> InputError:
        rest = self.text[self.position :].strip()
        return InputError(
            f"can't read the formula from {rest[:60]!r}" if rest else "the formula ends too soon"
        )

    def _close(self, *expected: str) -> str:
        found = _CLOSER.match(self.text, self.position)
        if found is None or found[1] not in expected:
            raise self._unreadable()
        self.position = found.end()
        return found[1]

    def _formula(self, loosest: int) -> Expr:
        left, last = self._value(), ""
        while found := _OPERATOR.match(self.text, self.position):
            word = _SPELLINGS.get(found[1], _keyword(found[1]))
            if word not in _BINDING or word in ("not", "sign"):
                raise self._unreadable()
            level = _BINDING[word]
            if level < loosest:
                break
            if level == _BINDING["%"] == _BINDING.get(last) and word != last:
                # COPASI groups these one way when it reads them, and another when it writes them.
                raise UnsupportedError(f"{last!r} next to {word!r} has no sure order")
            self.position, last = found.end(), word
            left = _binary(word, left, self._formula(level + (word != "^")))
        return left

    def _value(self) -> Expr:
        found = _VALUE.match(self.text, self.position)
        if found is None:
            raise self._unreadable()
        self.position = found.end()
        if found["number"]:
            return Num(float(found["number"]))
        if found["object"] is not None:
            return self.object_named(found["object"])
        if found["prefix"]:
            return self._prefixed(found["prefix"])
        # A name in quotes is never one of the language's own.
        word, name = _keyword(found["name"]), found["name"]
        if found["call"]:
            args = self._arguments()
            return _built_in(word, args) or self.call(_unquoted(name), args)
        if word not in _CONSTANTS and name not in self.variables:
            raise InputError(f"unknown name {name!r}")
        return _CONSTANTS.get(word) or self.variables[name]

    def _prefixed(self, prefix: str) -> Expr:
        if prefix == "(":
            inner = self._formula(0)
            self._close(")")
            return inner
        if prefix in "+-":
            operand = self._formula(_BINDING["sign"])
            return -operand if prefix == "-" else operand
        return Op("not", (self._formula(_BINDING["not"]),))

    def _arguments(self) -> list[Expr]:
        if _CLOSER.match(self.text, self.position):
            self._close(")")
            return []
        args = [self._formula(0)]
        while self._close(",", ")") == ",":
            args.append(self._formula(0))
        return args


def _keyword(word: str) -> str:
    """The language's own words are in small letters or in capitals, never in both."""
    return word.lower() if word.isupper() else word


def _unquoted(name: str) -> str:
    return re.sub(r"\\(.)", r"\1", name[1:-1], flags=re.DOTALL) if name[0] == '"' else name


def _binary(word: str, left: Expr, right: Expr) -> Expr:
    match word:
        case "+" | "-":
            return Op("add", (*terms_of(left), right if word == "+" else Op("neg", (right,))))
        case "*":
            factors = left.args if isinstance(left, Op) and left.name == "mul" else (left,)
            return Op("mul", (*factors, right))
        case "%":  # of the whole parts
            return Op("rem", (_truncated(left), _truncated(right)))
        case "implies":
            return Op("or", (Op("not", (left,)), right))
    return Op(_OPERATORS.get(word, word), (left, right))


def _truncated(x: Expr) -> Expr:
    if isinstance(x, Num) and math.isfinite(x.value):
        return Num(float(math.trunc(x.value)))
    return Op("quotient", (x, ONE))


def _built_in(word: str, args: list[Expr]) -> Expr | None:
    match word, args:
        case _ if word in _RANDOM:
            raise UnsupportedError(f"the random number {word}() is not supported")
        case "if", [condition, then, otherwise]:
            return Op("piecewise", (then, condition, otherwise))
        case "min" | "max", [only]:
            return only
        case ("min" | "max", [_, *_]) | ("delay", [_, _]):
            return Op(word, tuple(args))
        case "sqrt", [x]:
            return Op("pow", (x, Num(0.5)))
        case "sign", [x]:
            return Op("piecewise", (ONE, Op("gt", (x, ZERO)), -ONE, Op("lt", (x, ZERO)), ZERO))
        case _, [x] if word in _PLAIN:
            return Op(_PLAIN[word], (x,))
        case _, [x] if word in _RECIPROCALS:
            return Op("div", (ONE, Op(_RECIPROCALS[word], (x,))))
        case _, [x] if word.startswith("arc") and word[3:] in _RECIPROCALS:
            return Op(f"a{_RECIPROCALS[word[3:]]}", (Op("div", (ONE, x)),))
    return None
