"""Formulas and their exact derivatives, as straight-line Python.

Python compiles this in milliseconds, where Numba or LLVM would take seconds for each model. No name
from a model enters the source: each value has a numbered register.
"""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from converters.lowering.jumps import STEPPED
from converters.network.expression import (
    CONSTANTS,
    FUNCTIONS,
    RELATIONS,
    Expr,
    Num,
    Op,
    Sym,
    evaluate,
)

LOGIC = {"and", "or", "xor", "not"}
_LONGEST = 50
"""Terms in one line: Python's compiler recurses over a sum."""

_SLOPES = {
    "exp": "{y}",
    "ln": "1.0 / {x}",
    "log10": f"{1 / math.log(10)!r} / {{x}}",
    "abs": "1.0 if {x} >= 0 else -1.0",
    "sin": "cos({x})",
    "cos": "-sin({x})",
    "tan": "1.0 + {y} * {y}",
    "sinh": "cosh({x})",
    "cosh": "sinh({x})",
    "tanh": "1.0 - {y} * {y}",
    "asin": "pow(1.0 - {x} * {x}, -0.5)",
    "acos": "-pow(1.0 - {x} * {x}, -0.5)",
    "atan": "1.0 / (1.0 + {x} * {x})",
    "asinh": "pow({x} * {x} + 1.0, -0.5)",
    "acosh": "pow({x} * {x} - 1.0, -0.5)",
    "atanh": "1.0 / (1.0 - {x} * {x})",
    "factorial": "{y} * digamma({x} + 1.0)",
}
"""dy/dx, for y = f(x)."""


def _exactly(name: str) -> Callable[..., Any]:
    return lambda *args: evaluate(Op(name, tuple(map(Num, args))), {})[()]


def _digamma(x: float) -> Any:
    from scipy.special import digamma

    return digamma(x)


_IEEE: dict[str, Any] = {
    **{name: _exactly(name) for name in (*FUNCTIONS, "pow", "rem", "quotient", "min", "max")},
    "inf": np.float64("inf"),
    "nan": np.float64("nan"),
    "number": np.float64,
    "digamma": _digamma,
}
_QUICK: dict[str, Any] = {
    **_IEEE,
    **{name: getattr(math, name) for name in (*FUNCTIONS, "pow") if hasattr(math, name)},
    "inf": math.inf,
    "nan": math.nan,
    "number": float,
    "ln": math.log,
    "abs": abs,
    "rem": math.fmod,
    "factorial": _IEEE["factorial"],
    "floor": lambda x: float(math.floor(x)),
    "ceil": lambda x: float(math.ceil(x)),
    "quotient": lambda a, b: float(math.trunc(a / b)),
    "min": lambda a, b: a if a <= b else b if b < a else math.nan,
    "max": lambda a, b: a if a >= b else b if b > a else math.nan,
}


class Function:
    """(time, variables, fixed values) → a list of numbers, in IEEE arithmetic.

    Python's floats are the quickest, but raise where IEEE gives an infinity or NaN, perhaps in a
    branch that is not taken. The same code then runs on NumPy's.
    """

    def __init__(self, source: str) -> None:
        self._source = source
        code = compile(source, "<rates>", "exec")
        quick, careful = dict(_QUICK), dict(_IEEE)
        exec(code, quick)
        exec(code, careful)
        self.quick, self._careful = quick["function"], careful["function"]

    def __reduce__(self) -> tuple[Any, ...]:
        return Function, (self._source,)

    def __call__(self, time: float, x: Sequence[float], fixed: Sequence[float]) -> Any:
        try:
            return self.quick(time, x, fixed)
        except (ArithmeticError, ValueError):
            with np.errstate(all="ignore"):
                found = self._careful(np.float64(time), np.array(x), np.array(fixed))
            return [float(each) for each in found]


class Program:
    """Registers for formulas over `variables`, time, `definitions` and any other names.

    Those others are its `inputs`. What follows from them alone is fixed, and is worked out once
    for each set of their values. A subformula that comes twice has one register.
    """

    def __init__(self, variables: Sequence[str], definitions: Mapping[str, Expr]) -> None:
        self.inputs: list[str] = []
        self.steps: dict[str, None] = {}
        """The registers that step as a variable passes a threshold."""
        self._definitions = definitions
        self._named = {name: f"x{index}" for index, name in enumerate(variables)}
        self._variables = len(variables)
        self._registers: dict[str, str] = {}
        self._lines: dict[str, tuple[str, Sequence[str]]] = {}
        self._operations: dict[str, tuple[str, Sequence[str]]] = {}
        self._varying = set(self._named.values())
        self._moving = {"t", *self._varying}
        self._one = self._number(1.0)
        self._gradients = {f"x{index}": {index: self._one} for index in range(len(variables))}

    def moves(self, register: str) -> bool:
        return register in self._moving

    def fixed(self) -> list[str]:
        """The registers of the fixed values, in their order."""
        return [each for each in self._lines if not self.moves(each)]

    def register(self, formula: Expr) -> str:
        if isinstance(formula, Num):
            return self._number(formula.value)
        if isinstance(formula, Sym):
            return self._symbol(formula.name)
        assert isinstance(formula, Op)
        if formula.name == "time":
            return "t"
        if formula.name in CONSTANTS:
            return self._number(CONSTANTS[formula.name])
        return self._apply(formula.name, [self.register(arg) for arg in formula.args])

    def _number(self, value: float) -> str:
        return self._line(f"number({float(value)!r})", ())

    def _symbol(self, name: str) -> str:
        if name not in self._named:
            if name in self._definitions:
                self._named[name] = self.register(self._definitions[name])
            else:
                self._named[name] = self._line(f"p[{len(self.inputs)}]", ())
                self.inputs.append(name)
        return self._named[name]

    def _line(self, text: str, args: Sequence[str]) -> str:
        if text not in self._registers:
            register = self._registers[text] = f"r{len(self._registers)}"
            self._lines[register] = text, args
            for kind in (self._moving, self._varying):
                if not kind.isdisjoint(args):
                    kind.add(register)
        return self._registers[text]

    def _apply(self, name: str, args: Sequence[str]) -> str:
        if name in ("add", "mul", "min", "max"):
            if name == "mul":
                args = [each for each in args if each != self._one]
            if len(args) < 2:
                return args[0] if args else self._number(float(evaluate(Op(name), {})))
            most = 2 if name in ("min", "max") else _LONGEST
            if len(args) > most:
                parts = [self._apply(name, args[i : i + most]) for i in range(0, len(args), most)]
                return self._apply(name, parts)
        if name == "piecewise" and len(args) != 3:
            rest = args[-1] if len(args) % 2 else self._number(math.nan)
            for index in reversed(range(len(args) // 2)):
                rest = self._apply(name, [*args[2 * index : 2 * index + 2], rest])
            return rest
        register = self._line(_spelled(name, args), args)
        if register in self._varying:
            self._operations.setdefault(register, (name, args))
            if name in STEPPED - LOGIC:
                self.steps[register] = None
            elif name == "rem":
                self._apply("quotient", args)
        return register

    def gradients(self, registers: Iterable[str]) -> list[dict[int, str]]:
        """For each register, those of its derivatives by the variables that it depends on."""
        for register, (name, args) in list(self._operations.items()):
            if register not in self._gradients:
                self._gradients[register] = self._gradient(register, name, args)
        return [self._gradients.get(register, {}) for register in registers]

    def _gradient(self, y: str, name: str, args: Sequence[str]) -> dict[int, str]:
        inner = [self._gradients.get(arg, {}) for arg in args]
        if name in STEPPED:
            return {}
        if name in ("piecewise", "min", "max"):  # a choice, since the other branch may be NaN
            chosen = args[1] if name == "piecewise" else self._apply("eq", [y, args[0]])
            first, last, zero = inner[0], inner[-1], self._number(0.0)
            return {
                at: self._apply("piecewise", [first.get(at, zero), chosen, last.get(at, zero)])
                for at in first | last
            }
        terms: dict[int, list[str]] = {}
        for place, gradient in enumerate(inner):
            slope = self._slope(y, name, args, place) if gradient else ""
            for at, register in gradient.items():
                terms.setdefault(at, []).append(self._apply("mul", [slope, register]))
        return {at: self._apply("add", parts) for at, parts in terms.items()}

    def _slope(self, y: str, name: str, args: Sequence[str], place: int) -> str:
        """The derivative of y = name(*args) by one argument."""
        a, b = args[0], args[-1]
        if name == "add":
            return self._one
        if name == "mul":
            return self._apply("mul", [*args[:place], *args[place + 1 :]])
        if name == "neg":
            return self._number(-1.0)
        by_argument = {
            "div": (f"1.0 / {b}", f"-{y} / {b}"),
            "pow": (f"{b} * pow({a}, {b} - 1.0) if {b} else 0.0", f"{y} * ln({a}) if {y} else 0.0"),
            "rem": ("1.0", f"-quotient({a}, {b})"),
        }
        text = by_argument[name][place] if name in by_argument else _SLOPES[name].format(x=a, y=y)
        return self._line(text, [y, *args])

    def functions(self, *results: Sequence[str]) -> list[Function]:
        """One that gives the fixed values from the inputs, then one for each list of registers."""
        fixed = self.fixed()
        variables = [f"x{index}" for index in range(self._variables)]
        sources = [self._source([], fixed, fixed)]
        for registers in results:
            needed = self._needed(registers)
            heads = [
                f"{name} = {source}[{index}]"
                for source, names in (("x", variables), ("p", fixed))
                for index, name in enumerate(names)
                if name in needed
            ]
            lines = [each for each in self._lines if each in needed and self.moves(each)]
            sources.append(self._source(heads, lines, registers))
        return [Function(source) for source in sources]

    def _needed(self, registers: Sequence[str]) -> set[str]:
        needed = set(registers)
        for register in reversed(self._lines):
            if register in needed and self.moves(register):
                needed.update(self._lines[register][1])
        return needed

    def _source(self, heads: list[str], lines: list[str], results: Sequence[str]) -> str:
        body = [*heads, *(f"{each} = {self._lines[each][0]}" for each in lines)]
        return "\n    ".join(["def function(t, x, p):", *body, f"return [{', '.join(results)}]"])


def _spelled(name: str, args: Sequence[str]) -> str:
    signs = {"add": " + ", "mul": " * ", "div": " / "}
    if name in signs:
        return signs[name].join(args)
    if name == "neg":
        return f"-{args[0]}"
    if name == "piecewise":
        return f"{args[0]} if {args[1]} else {args[2]}"
    truths = {
        **{relation: f" {sign} ".join(args) for relation, sign in RELATIONS.items()},
        "and": " and ".join(args) or "True",
        "or": " or ".join(args) or "False",
        "xor": " ^ ".join(f"({arg} != 0)" for arg in args) or "False",
        "not": f"not {''.join(args)}",
    }
    if name in truths:
        return f"number(1.0 if {truths[name]} else 0.0)"
    return f"{name}({', '.join(args)})"
