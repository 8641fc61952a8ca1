"""BioNetGen's `.net` file: a model with its rules expanded."""

import contextlib
import math
import re
from collections.abc import Iterator, Mapping
from fractions import Fraction

from converters.bngl import actions
from converters.bngl.layout import NAME, Line, at, parts_of
from converters.bngl.perl import parse_call
from converters.errors import InputError, UnsupportedError
from converters.network import MassAction
from converters.network.definitions import in_order, needed_by, with_defined
from converters.network.expression import Expr, Num, mul, names_in, number, operators_in
from converters.network.expression.infix import parse_infix
from converters.rulebased.generated_network import ListedReaction, ListedSpecies, Listing, amount_of

_BLOCKS = ("parameters", "functions", "species", "reactions", "groups")
_SOURCES = (
    *("molecule types", "observables", "reaction rules", "compartments", "energy patterns"),
    "reactions text",
)
"""What the reactions and groups were made from, and add nothing to."""

_IDLE = ("setOption", *actions.LABELS, *actions.EXPORTS, *actions.SIMULATIONS)
"""The options have had their effect, on the rates and the groups."""

_DEFINITION = re.compile(rf"(?:\d+ )?({NAME})(\([\w, ]*\))?(?: ?= ?| |\Z)(.*)", re.ASCII)


def read_net(text: str, name: str, place: str, known: Mapping[str, Expr] | None = None) -> Listing:
    """`known` has formulas to take in place of the file's own."""
    return _Reader(_blocks(text, place), name, place, known or {}).listing()


def _blocks(text: str, place: str) -> dict[str, list[Line]]:
    blocks: dict[str, list[Line]] = {name: [] for name in (*_BLOCKS, *_SOURCES)}
    for part in parts_of(text, place):
        with at(place, part.number):
            if isinstance(part, Line):
                call = parse_call(part.code)
                actions.check_known(call)
                actions.check_simulation(call)
                if call.name not in _IDLE:
                    raise UnsupportedError(f"{call.name} in a .net file is not supported")
            elif part.name not in blocks:
                raise UnsupportedError(f"the block {part.name!r} is not supported")
            else:
                blocks[part.name] += part.lines
    for needed in ("species", "reactions", *["groups"] * bool(blocks["observables"])):
        if not blocks[needed]:
            raise InputError(f"{place}: not a whole .net file: there are no {needed}")
    return blocks


def _definition(code: str) -> tuple[str, bool, str]:
    """A name, whether it takes arguments, and what it stands for."""
    found = _DEFINITION.fullmatch(code)
    if found is None:
        raise InputError(f"expected a name and its value, and found {code[:60]!r}")
    return found[1], bool((found[2] or "").strip("( )")), found[3]


class _Reader:
    def __init__(
        self, blocks: dict[str, list[Line]], name: str, place: str, known: Mapping[str, Expr]
    ) -> None:
        self.blocks, self.place, self.known = blocks, place, known
        self.result = Listing(name)
        self.index: dict[str, int] = {}
        self.names: set[str] = set()
        for line, code in self._lines("parameters", "functions", "groups"):
            with self._at(line):
                defined = _definition(code)[0]
                if defined in self.names:
                    raise InputError(f"{defined!r} is defined twice")
                self.names.add(defined)

    def _lines(self, *blocks: str) -> Iterator[tuple[int, str]]:
        return ((index, code) for block in blocks for index, code, _ in self.blocks[block])

    @contextlib.contextmanager
    def _at(self, line: int) -> Iterator[None]:
        with at(self.place, line):
            try:
                yield
            except (ValueError, LookupError, ArithmeticError) as error:
                raise InputError(f"can't read this line: {error}") from None

    def listing(self) -> Listing:
        result = self.result
        for line, code in self._lines("parameters", "functions"):
            with self._at(line):
                name, is_local, text = _definition(code)
                if not is_local:  # the reactions hold a local function's values
                    formula = self.known.get(name) or parse_infix(text, self.names)
                    constant = not names_in(formula) and "time" not in operators_in(formula)
                    result.formulas[name] = Num(number(formula, {})) if constant else formula
        for line, code in self._lines("species"):
            with self._at(line):
                index, label, text = code.split(None, 2)
                if index != str(len(result.species) + 1):  # BioNetGen goes by their order
                    raise InputError(f"species {len(result.species) + 1} is numbered {index!r}")
                self.index[index] = len(result.species)
                result.species.append(
                    ListedSpecies(
                        label.replace("$", ""), parse_infix(text, self.names), "$" in label
                    )
                )
        for line, code in self._lines("groups"):
            with self._at(line):
                name, _, members = _definition(code)
                weights: dict[int, float] = {}
                for member in filter(None, members.replace(" ", "").split(",")):
                    weight, _, index = member.rpartition("*")
                    weights[self.index[index]] = weights.get(self.index[index], 0) + float(
                        weight or 1
                    )
                result.groups[name] = weights
        for line, code, comment in self.blocks["reactions"]:
            with self._at(line):
                result.reactions.append(self._reaction(code, comment))
        return result

    def _reaction(self, code: str, comment: str) -> ListedReaction:
        _, left, right, rate = code.split(None, 3)
        reactants, products = (
            tuple(self.index[i] for i in side.split(",") if i != "0") for side in (left, right)
        )
        rule, _, conversion = comment.partition("unit_conversion=")
        stated = re.fullmatch(r"([0-9.]+(?:[eE][-+]?\d+)?)\*([A-Za-z_][\w\s]*)", rate)
        factor, rate = (
            (self._factor(float(stated[1]), conversion), stated[2]) if stated else (Num(1.0), rate)
        )
        kind, *args = rate.split()
        law: MassAction | Expr
        if kind in ("Sat", "MM", "Hill") and args:
            law = factor * _saturating(
                kind, [parse_infix(arg, self.names) for arg in args], reactants
            )
        else:
            law = MassAction(factor * parse_infix(rate, self.names))
        return ListedReaction(rule.split(",")[0].strip() or "reaction", reactants, products, law)

    def _factor(self, factor: float, conversion: str) -> Expr:
        """BioNetGen multiplies the volume in, and rounds to 8 digits. Undo both."""
        volume = parse_infix(conversion, self.names) if conversion else Num(1.0)
        formulas = self.result.formulas
        wanted = in_order({name: formulas[name] for name in needed_by(names_in(volume), formulas)})
        symmetry = factor / number(volume, with_defined({}, wanted))
        exact = Fraction(symmetry).limit_denominator(5040)
        return volume * (float(exact) if math.isclose(exact, symmetry, rel_tol=1e-7) else symmetry)


def _saturating(kind: str, args: list[Expr], reactants: tuple[int, ...]) -> Expr:
    """BioNetGen's three built-in rate laws."""
    first, *others = amounts = [amount_of(index) for index in reactants]
    match kind, args, others:
        case "Sat", [k, *constants], _ if 0 < len(constants) <= len(amounts):
            return mul(k, *amounts) / mul(*(half + x for half, x in zip(constants, amounts)))
        case "Hill", [top, half, n], _:
            return mul(top, first**n, *others) / (half**n + first**n)
        case "MM", [k, half], [enzyme]:  # with the substrate that is not bound to the enzyme
            excess = first - enzyme - half
            free = (excess + (excess**2 + first * half * 4) ** 0.5) / 2
            return k * enzyme * free / (half + free)
    raise UnsupportedError(f"the rate law {kind} with {len(args)} constants is not supported")
