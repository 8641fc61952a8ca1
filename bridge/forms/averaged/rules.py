"""A complex's probabilities as assignment rules: in plain weights, or in their logarithms."""

import math
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Iterable, Sequence

from bridge.forms.averaged.means import Means
from bridge.forms.averaged.weights import Boltzmann, Free, Sum, Weight, inverse, product
from converters.network.expression import ONE, ZERO, Expr, Num, Op, add, apply, mul, walk

Define = Callable[[str, Expr, str], Expr]
"""Adds a rule, given a name that it would like, a formula and a few words; returns its symbol."""

LOGARITHM_OF = "the logarithm of "
_SHORT = 60
"""Operators and operands."""
_LOG_OF_NONE = Num(-1e30)
"""Stands for ln 0, where infinity less infinity would have no value."""


class Rules(ABC):
    prefix = words = ""
    """Before the name of a weight, and before what is said of it."""

    def __init__(self, means: Means, free: Sequence[Expr], thermal: Expr, define: Define) -> None:
        """`free` are the ligands' free concentrations, over 1 mol/L."""
        self.means, self.thermal, self.define = means, thermal, define
        self.name = means.complex.name
        self.free = [
            self.weight(f"free_{name}", self.concentration(each), f"free {name} over 1 mol/L")
            for each, name in zip(free, (ligand.species for ligand in means.complex.ligands))
        ]
        self.written: dict[int, Expr] = {}
        self.numbers = Counter[str]()

    @abstractmethod
    def concentration(self, free: Expr) -> Expr: ...

    @abstractmethod
    def boltzmann(self, exponent: Expr, holds: Sequence[int]) -> Expr: ...

    @abstractmethod
    def sum(self, terms: Sequence[Weight]) -> Expr: ...

    @abstractmethod
    def needs_name(self, total: Expr) -> bool:
        """Of a sum that is used only once."""

    @abstractmethod
    def ratio(self, weight: Weight, ways: int) -> Expr: ...

    def probabilities(self) -> dict[str, Expr]:
        """Defines all that they need, and gives the symbol for each stand-in."""
        means = self.means
        ratios = {each: product((each, inverse(means.total))) for each in means.probabilities}
        uses = self._uses(ratios.values())
        for place in sorted(uses):
            factor = means.terms.factors[place]
            if isinstance(factor, Sum):
                terms = sorted(factor.terms, key=lambda term: (len(term.powers), term))
                total = self.sum(terms)
                if means.total == Weight(1, ((place, 1),)):
                    total = self.weight(f"Z_{self.name}", total, "the partition function")
                elif uses[place] > 1 or self.needs_name(total):
                    total = self.named_sum(total)
                self.written[place] = total
            else:
                self.written[place] = self._factor(factor)
        labels, symbols = Counter(label for _, label in means.probabilities.values()), {}
        for weight, (stand_in, label) in means.probabilities.items():
            name = f"prob_{label}" if labels[label] == 1 else self.numbered(f"prob_{label}")
            about = f"the probability of {'one value of ' * (label not in means.complex.on)}{label}"
            symbols[stand_in.name] = self.define(
                name, self.ratio(ratios[weight], means.total.ways), about
            )
        return symbols

    def _uses(self, weights: Iterable[Weight]) -> Counter[int]:
        uses, pending = Counter[int](), list(weights)
        while pending:
            for place, _ in pending.pop().powers:
                factor = self.means.terms.factors[place]
                uses[place] += 1
                if uses[place] == 1 and isinstance(factor, Sum):
                    pending += factor.terms
        return uses

    def _factor(self, factor: Boltzmann | Free) -> Expr:
        if isinstance(factor, Free):
            return self.free[factor.ligand]
        formula = self.boltzmann(-(factor.energy / self.thermal), factor.holds)
        label = self.means.terms.labels.get(factor)
        if label is None:
            return self.weight(self.numbered(f"w_{self.name}"), formula, "the weight of a count")
        about = f"the weight of {label.replace(' ', '*')}"
        return self.weight(f"w_{label.replace(' ', '_')}", formula, about)

    def weight(self, name: str, formula: Expr, about: str) -> Expr:
        return self.define(self.prefix + name, formula, self.words + about)

    def numbered(self, stem: str) -> str:
        self.numbers[stem] += 1
        return f"{stem}_{self.numbers[stem]}"

    def named_sum(self, formula: Expr) -> Expr:
        return self.weight(self.numbered(f"Z_{self.name}"), formula, "a sum of weights")


class PlainRules(Rules):
    def concentration(self, free: Expr) -> Expr:
        return free

    def boltzmann(self, exponent: Expr, holds: Sequence[int]) -> Expr:
        return mul(*(free**n for free, n in zip(self.free, holds)), apply("exp", exponent))

    def sum(self, terms: Sequence[Weight]) -> Expr:
        return add(*(self.ratio(term, 1) for term in terms))

    def needs_name(self, total: Expr) -> bool:
        return len(list(walk(total))) > _SHORT

    def ratio(self, weight: Weight, ways: int) -> Expr:
        above = (self.written[place] ** n for place, n in weight.powers if n > 0)
        below = (self.written[place] ** -n for place, n in weight.powers if n < 0)
        return mul(Num(weight.ways / ways), *above) / mul(*below)


class LogarithmicRules(Rules):
    prefix, words = "ln_", LOGARITHM_OF

    def concentration(self, free: Expr) -> Expr:
        return Op("piecewise", (Op("ln", (free,)), Op("gt", (free, ZERO)), _LOG_OF_NONE))

    def boltzmann(self, exponent: Expr, holds: Sequence[int]) -> Expr:
        return add(*(free * n for free, n in zip(self.free, holds)), exponent)

    def sum(self, terms: Sequence[Weight]) -> Expr:
        """Two at a time: the larger, and a correction between 0 and ln 2."""
        a, b = (
            self._log(half[0], 1) if len(half) == 1 else self.named_sum(self.sum(half))
            for half in (terms[::2], terms[1::2])
        )
        smaller = Op("exp", (-Op("abs", (a - b,)),))
        return Op("max", (a, b)) + Op("ln", (ONE + smaller,))

    def needs_name(self, total: Expr) -> bool:
        return True

    def ratio(self, weight: Weight, ways: int) -> Expr:
        return apply("exp", self._log(weight, ways))

    def _log(self, weight: Weight, ways: int) -> Expr:
        whole = Num(math.log(weight.ways) - math.log(ways))
        return add(whole, *(self.written[place] * n for place, n in weight.powers))
