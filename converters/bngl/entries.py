"""The lines of a model's blocks: each is parsed, and written again from its parts."""

import re
from collections.abc import Callable

from converters.bngl.layout import NAME, NUMBER, Cursor
from converters.errors import UnsupportedError

_MARK = r"[~%!@](?:\w++|[+?])"
_SITES = rf"\((?:{NAME}(?:{_MARK})*+|,)*+\)"
_ATTRIBUTES = r"\{(?:(?:MatchOnce|Fixed|Context)(?:=\w++)?+,?+)*+\}"
_MOLECULE = rf"\$?+{NAME}(?:{_MARK}|{_SITES}|{_ATTRIBUTES})*+"
_HEAD = r"\w*+(?:%\w++)?+(?:@\w++)?+(?<=\w)::?+ ?+"
_PATTERN = (
    rf"(?:{_HEAD})?+(?:\$|{_ATTRIBUTES})*+{_MOLECULE}(?:\.++{_MOLECULE})*+"
    rf"(?:(?:==?|[<>]=?)\d++)?+(?:{_ATTRIBUTES})?+"
)
_OPERATOR = r"\*\*|[-+*/^]|[<>=!~]=|[<>]|&&|\|\|"


class Entry:
    """One line. What it is written as holds only names, numbers and BNGL's own signs."""

    def __init__(self, code: str) -> None:
        self.cursor = Cursor(code)
        self.doubts: list[str] = []
        """Where BioNetGen's reading may not be the author's."""
        self.sites: dict[str, list[str]] = {}
        """The sites that it declares for a molecule."""

    def written(self, block: str) -> str:
        if block == "reaction rules":
            text = self._rule()
        else:
            self.cursor.take(r"\d+ ")
            self.cursor.take(r"\w+ ?: ")
            # With a label of ours before it, no name can pass for the end of the block.
            text = f"_: {BLOCKS[block](self)}"
        self.cursor.finish()
        return text

    def formula(self) -> str:
        """BioNetGen settles precedence, so the operators keep their order and their brackets."""
        parts = [self._operand()]
        while operator := self.cursor.take(_OPERATOR):
            if operator[0] in ("^", "**") and re.match(r"-[A-Za-z_(]", parts[-1]):
                self.doubts.append(
                    f"BioNetGen takes {parts[-1][:40]}^n as ({parts[-1][:40]})^n, and so do we; "
                    "add brackets to say which is meant"
                )
            parts += [operator[0], self._operand()]
        return "".join(parts)

    def _operand(self) -> str:
        cursor = self.cursor
        found = cursor.take(r"[-+!~]")
        sign = found[0] if found else ""
        if number := cursor.take(rf"{NUMBER}(?!\w)"):
            digits = re.sub(r"\A0+(?=\d)", "", number[0])
            return f"{sign}({digits})" if sign in ("!", "~") else sign + digits
        if cursor.take(r"\("):
            inner = self.formula()
            cursor.need(r"\)", "an operator or )")
            # BioNetGen would write (-2)^2 into its network as -2^2.
            if re.fullmatch(rf"-{NUMBER}", inner) and cursor.take(r"(?=\^|\*\*)"):
                inner = f"-({inner[1:]})"
            return f"{sign}({inner})"
        name = cursor.need(NAME, "a number, a name or (")[0]
        if not cursor.take(r"\("):
            return sign + name + "()" * (name in ("_pi", "_e"))  # PySB leaves the brackets out
        if name.upper() == "TFUN":
            raise UnsupportedError(f"{name}, a function from a file's table, is not supported")
        return f"{sign}{name}({self._arguments(self.formula)})"

    def _arguments(self, argument: Callable[[], str]) -> str:
        found = []
        while not self.cursor.take(r"\)"):
            found.append(argument())
            self.cursor.need(r",|(?=\))", "a comma or )")
        return ",".join(found)

    def _name(self) -> str:
        return self.cursor.need(NAME, "a name")[0]

    def pattern(self) -> str:
        return self.cursor.need(_PATTERN, "a pattern, such as A(b~p!1)")[0].replace(" ", "")

    def parameter(self) -> str:
        name = self._name()
        self.cursor.take("=")
        return f"{name}={self.formula()}"

    def function(self) -> str:
        name = self._name()
        arguments = self._arguments(self._name) if self.cursor.take(r"\(") else ""
        has_sign = self.cursor.take("=")
        formula = self.formula()
        if not has_sign and re.search("[<>!~]=", formula):
            self.doubts.append(
                "read as it is written; BioNetGen itself drops the = from its first comparison, "
                "unless an = follows the function's name"
            )
        return f"{name}({arguments})={formula}"

    def compartment(self) -> str:
        parts = [self._name(), self.cursor.need(r"\d+(?= )", "2 or 3 dimensions")[0]]
        parts.append(self.formula())
        return " ".join(parts if self.cursor.done else [*parts, self._name()])

    def molecule_type(self) -> str:
        name = self._name()
        found = self.cursor.take(_SITES)
        sites = [site for site in found[0][1:-1].split(",") if site] if found else []
        self.sites[name] = [re.split(r"\W", site)[0] for site in sites]
        return f"{name}({','.join(sites)})" + " population" * bool(
            self.cursor.take("(?i:population)")
        )

    def valued_pattern(self) -> str:
        pattern = self.pattern()
        self.cursor.need("(?<= )", "a blank and then a value")
        return f"{pattern} {self.formula()}"

    def observable(self) -> str:
        kind = self.cursor.need("Molecules|Species|Counter", "Molecules or Species")[0]
        if kind == "Counter":
            raise UnsupportedError("a Counter has no meaning in an expanded network")
        name, patterns = self._name(), list[str]()
        while not (patterns and self.cursor.done):
            patterns.append("0" if self.cursor.take(r"0\b") else self.pattern())
            self.cursor.need(r",|(?<= )|\Z", "another pattern or the end of the line")
        return f"{kind} {name} {','.join(patterns)}"

    def _rule(self) -> str:
        cursor, parts = self.cursor, []
        if label := cursor.take(r"(\w[\w ]*?) ?:(?!:)"):
            parts.append(label[1].replace(" ", "_") + ":")
        elif index := cursor.take(r"\d+(?= (?!\+|<?->))"):
            parts.append(index[0])
        parts += [self._side(), cursor.need("<?->", "+, -> or <->")[0], self._side()]
        cursor.need("(?<= )", "a blank and then a rate")
        parts.append(self._rate_law())
        if cursor.take(","):
            parts.append(f", {self._rate_law()}")
        while not cursor.done:
            parts.append(self._modifier())
        return " ".join(parts)

    def _side(self) -> str:
        patterns: list[str] = []
        while not patterns or self.cursor.take(r"\+"):
            patterns.append("0" if self.cursor.take(r"0\b") else self.pattern())
        return " + ".join(patterns)

    def _rate_law(self) -> str:
        if law := self.cursor.take(r"(Sat|MM|Hill)\("):
            return f"{law[1]}({self._arguments(self._name)})"
        if self.cursor.take(r"FunctionProduct\("):
            return f"FunctionProduct({self._arguments(self._quoted_formula)})"
        return self.formula()  # Arrhenius(phi, energy) has the form of a call

    def _quoted_formula(self) -> str:
        self.cursor.need('"', "a formula in quotes")
        formula = self.formula()
        self.cursor.need('"', "an operator or a closing quote")
        return f'"{formula}"'

    def _modifier(self) -> str:
        cursor = self.cursor
        if cursor.take(r"TotalRate\b"):
            raise UnsupportedError("TotalRate has no meaning in an expanded network")
        if priority := cursor.take(rf"priority ?= ?([-+]?{NUMBER})"):
            return f"priority={priority[1]}"
        if test := cursor.take(r"((?:in|ex)clude_(?:reactants|products))\( ?(\d+) ?,"):
            return f"{test[1]}({test[2]},{self._arguments(self.pattern)})"
        return cursor.need(
            r"(?:DeleteMolecules|MoveConnected)\b",
            "DeleteMolecules, MoveConnected, priority, or an include_ or exclude_ condition",
        )[0]


BLOCKS: dict[str, Callable[[Entry], str]] = {
    "parameters": Entry.parameter,
    "compartments": Entry.compartment,
    "molecule types": Entry.molecule_type,
    "species": Entry.valued_pattern,
    "seed species": Entry.valued_pattern,
    "observables": Entry.observable,
    "functions": Entry.function,
    "energy patterns": Entry.valued_pattern,
}
"""The blocks whose lines may begin with an index and a label that mean nothing."""
