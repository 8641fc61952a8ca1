"""Parsing what stands for other names: `a[i]`, `a.c`, and `sum` or `prod` over a range."""

from abc import ABC, abstractmethod
from collections.abc import Collection

from bridge.syntax.errors import TextError
from bridge.syntax.families import Families, Index, Loop, Member, Path, Range, Whole
from bridge.syntax.numbers import Numbers
from bridge.syntax.quantities import Scale
from bridge.syntax.tokens import Token
from converters.errors import LimitError, suggestion
from converters.network.expression import Expr, Sym

MAX_NESTING = 60
LOOPS = {"sum": "add", "prod": "mul"}
_TOKENS_OF_A_TERM = 32


class ShortForms(Numbers, ABC):
    def __init__(
        self, text: str, names: Collection[str], scale: Scale, thermal: Expr, families: Families
    ) -> None:
        super().__init__(text, names, scale, thermal)
        self.families = families
        self.depth = 0
        self.is_short = False
        """It has something that is yet to be written out."""
        self.loops: list[Loop | Whole] = []

    @abstractmethod
    def _comparison(self) -> Expr: ...

    @abstractmethod
    def _sum(self) -> Expr: ...

    @abstractmethod
    def _close(self, sign: str) -> None: ...

    @abstractmethod
    def _unexpected(self) -> TextError: ...

    def _descend(self) -> None:
        self.depth += 1
        if self.depth > MAX_NESTING:
            raise LimitError(f"the formula is nested deeper than the limit of {MAX_NESTING}")

    def _no_family(self, token: Token) -> TextError:
        name = token.text
        hint = suggestion(name, self.families.members) or (
            f'declare variables as on."{name}[1..N]", and parameters as {name} = [1, 2]'
        )
        return self._fault(f"{name!r} is not a family, so it has no index", token, hint)

    def _dot_follows(self) -> bool:
        return self._peek().text == "." and self._peek(1).kind == "name"

    def _path(self, token: Token) -> Expr:
        """A name that has just been taken, with what follows it after dots."""
        hops = [self._named(token)]
        while self._dot_follows():
            self.at += 2
            hops.append(self._named(self._peek(-1)))
        if len(hops) == 1:
            return hops[0]
        self.is_short = True
        return Path(tuple(hops))

    def _named(self, token: Token) -> Expr:
        name = token.text
        if name in self.families.members:
            return self._member(token)
        if name not in self.names:
            raise self._fault(f"unknown name {name!r}", token, suggestion(name, self.names))
        return Sym(name)

    def _whole_path(self) -> str:
        """The a.c of sum(a.c), where either is a family. Otherwise nothing is taken."""
        start, hops = self.at, [self._peek().text]
        self.at += 1
        while self._dot_follows():
            hops.append(self._peek(1).text)
            self.at += 2
        families = self.families.members
        is_known = all(hop in self.names or hop in families for hop in hops)
        if self._peek().text == ")" and is_known and not families.keys().isdisjoint(hops):
            return ".".join(hops)
        self.at = start
        return ""

    def _member(self, family: Token) -> Expr:
        name = family.text
        if not self._take("["):
            hint = f"write sum({name}), or {name}[1] for one of it"
            raise self._fault(f"{name!r} is a family", family, hint)
        index = self._comparison()
        self._close("]")
        self.is_short = True
        return Member(name, index, (family.start, self._peek(-1).end))

    def _loop(self, function: Token) -> Expr:
        """What follows `sum(` or `prod(`."""
        operator, start, outer = LOOPS[function.text], self.at, self.loops
        self.is_short, self.loops, known = True, [], len(self.indices)
        first, clause = self._peek(), self._first_for()
        loop: Loop | Whole
        if clause is not None:
            # The ranges come last, but say which names in the body are indices.
            self.at = clause
            ranges = self._ranges()
            end, self.at, self.loops = self.at, start, []
            body = self._comparison()
            if self.at != clause:
                raise self._unexpected()
            weight, self.at = 1 + (clause - start) // _TOKENS_OF_A_TERM, end
            loop = Loop(operator, body, ranges, weight, tuple(self.loops))
        elif first.text in self.families.members and self._peek(1).text == ")":
            self.at += 1
            loop = Whole(operator, first.text)
        elif whole := self._whole_path():
            loop = Whole(operator, whole)
        elif first.text in self.families.members and self._peek(1).text == "[":
            each = self._slice()
            if self._peek().text != ")":
                raise self._no_loop(function)
            loop = Loop(operator, Member(first.text, Index(each.name), each.span), (each,))
        elif first.kind == "name" and self._peek(1).text == ")":
            raise self._no_family(first)
        else:
            raise self._no_loop(function)
        self._close(")")
        del self.indices[known:]
        self.loops = [*outer, loop]
        return loop

    def _no_loop(self, function: Token) -> TextError:
        name = function.text
        hint = f"as in {name}(a), or {name}(e[i]*a[i] for i in 1..N)"
        return self._fault(f"{name}() takes a family, or a formula with `for`", function, hint)

    def _first_for(self) -> int | None:
        """Of the parenthesis that has just opened."""
        depth = 0
        for at in range(self.at, len(self.tokens)):
            text = self.tokens[at].text
            depth += (text in ("(", "[")) - (text in (")", "]"))
            if depth < 0:
                break
            if text == "for" and depth == 0 and self.tokens[at + 1].kind == "name":
                return at
        return None

    def _word(self, word: str) -> bool:
        found = self._peek().text == word
        self.at += found
        return found

    def _ranges(self) -> tuple[Range, ...]:
        ranges: list[Range] = []
        depth = self.depth
        while self._word("for") or not ranges:
            self._descend()
            index = self._peek()
            if index.kind != "name" or self._peek(1).text != "in":
                raise self._fault("expected an index and its range", index, "as in i in 1..N")
            if index.text in self.indices:
                raise self._fault(f"{index.text!r} is already an index here", index)
            self.at += 2
            each = self._range(index.text)
            self.indices.append(index.text)
            ranges.append(each._replace(condition=self._comparison()) if self._word("if") else each)
        if self._peek().text == ",":
            raise self._fault("each range has its own `for`", self._peek())
        self.depth = depth
        return tuple(ranges)

    def _range(self, index: str, one_will_do: bool = False) -> Range:
        first = self._peek()
        if first.text == "range" and self._peek(1).text == "(":
            raise self._fault("a range is written 1..N, with both ends", first)
        low = high = self._sum()
        if self._take(".."):
            high = self._sum()
        elif not one_will_do:
            raise self._fault("a range is written 1..N, with both ends", self._peek())
        return Range(index, low, high, (first.start, self._peek(-1).end))

    def _slice(self) -> Range:
        """Of a[1..N], a[j in 1..N] or a[3]. Where it has no name, its index is ""."""
        self.at += 2
        index = self._peek().text if self._peek(1).text == "in" else ""
        self.at += 2 * bool(index)
        each = self._range(index, one_will_do=not index)
        if self._peek().text == ",":
            raise self._fault("a family has one index", self._peek(), "for a grid, use i*width + j")
        self._close("]")
        return each
