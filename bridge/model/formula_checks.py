"""The dimensions of the formulas that may name amounts: rates, observables and events.

A file that was valid once always opens. So what is found here, in a formula with no brackets,
is kept for the moment that the model is run or exported.
"""

import contextlib
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from bridge.model.counts import MODEST, UNKNOWN, Bare, Counts, Measure, Mixture
from bridge.model.dimensions import Dimensions, if_length
from bridge.model.document import Key
from bridge.model.scope import COMPLEX, PARAMETER, SPECIES, VARIABLE, Scope
from bridge.syntax.formula import BRACKETS, bracketed_in, has_brackets, typed
from bridge.syntax.quantities import describe
from converters.errors import InputError
from converters.network.expression import Expr, Num, Op, Sym, names_in, rewrite, walk
from converters.network.units import (
    AMOUNT,
    AVOGADRO,
    CONCENTRATION,
    ENERGY,
    NUMBER,
    TIME,
    VOLUME,
    Dimension,
)

MOLAR_RATE = CONCENTRATION / TIME
_LARGE = math.log(1e4)
"""A bare number this far from 1 is likelier to be of another unit than a plain factor."""


class Finding(NamedTuple):
    key: Key
    cause: str
    is_fault: bool
    """Otherwise it is a doubt, which gets a warning."""


class Audit:
    def __init__(self, scope: Scope, volume: str) -> None:
        self.scope = scope
        self.findings: list[Finding] = []
        self._bracketed: set[str] = set()
        """The observables that have brackets, or name one that has."""
        constants = {n: v for n, v in scope.values.items() if scope.kinds.get(n) == PARAMETER}
        self._counts = Counts(constants, AVOGADRO / scope.scale.molecules, scope.values[volume])
        known = self._counts.known
        known |= {name: Measure.of_bare(value, Bare.NAMED) for name, value in constants.items()}
        known |= {
            n: Measure(AMOUNT) for n, kind in scope.kinds.items() if kind in (SPECIES, COMPLEX)
        }
        known |= {n: Measure() for n, kind in scope.kinds.items() if kind == VARIABLE}
        for table in scope.section("complexes").values():
            known |= dict.fromkeys(table.get("states", {}), Measure(AMOUNT))
        known |= {scope.thermal: Measure(ENERGY), volume: Measure(VOLUME)}
        self._stated = {n: m.uncounted for n, m in known.items() if not m.bare}
        self._whole = Dimensions({}, self._stated, constants)
        for name, formula in scope.definitions.items():
            found: list[Mixture] = []
            measure = self._counts.of(formula, found)
            known[name] = known[name] if measure.is_bare else measure
            self._note(("parameters", name), found)
            self._define(("parameters", name), formula)

    def observable(self, name: str, formula: Expr) -> None:
        """Call it for each after those that it names."""
        key = ("observables", name)
        measure, found = self._measured(key, formula)
        is_tally = any(self.scope.kinds[each] == VARIABLE for each in names_in(formula))
        summed = measure * Measure(AMOUNT) if is_tally and not measure.dimension.amount else measure
        if is_tally and any(self.scope.kinds[each] == COMPLEX for each in names_in(formula)):
            summed = self._with_tallies(formula)
        # A constant for each molecule, such as K/n or k_on*n, may be what was meant.
        is_ratio = measure.dimension.amount > 0 and not measure.dimension.time
        if summed.dimension.amount > 0 or not is_tally:
            found += [
                each._replace(certain=each.certain and is_ratio)
                for each in self._counts.judged(formula, summed)
            ]
        self._counts.known[name] = UNKNOWN if found else summed
        if self._has_brackets(formula):
            self._bracketed.add(name)
        if self._note(key, found) and name not in self._bracketed:
            with self.scope.document.at(*key):
                self.scope.dimensions.of(formula)
        self._define(key, formula)

    def _with_tallies(self, formula: Expr) -> Measure:
        """Each part that is summed over copies is an amount, so s1/DNA is a plain number."""

        def counted(node: Expr) -> Expr | None:
            kinds = {self.scope.kinds[name] for name in names_in(node)} - {PARAMETER}
            if kinds == {VARIABLE} and not has_brackets(node):
                return Op("mul", (node, Num(1.0, AMOUNT)))
            return node if isinstance(node, Op) and node.name == BRACKETS else None

        return self._counts.of(rewrite(formula, counted), [])

    def expect(self, key: Key, formula: Expr, wanted: Dimension | None) -> None:
        """None is for a value that may have any dimension."""
        measure, found = self._measured(key, formula)
        excess = measure / Measure(replace(wanted or NUMBER, amount=0))
        if wanted is not None and (measure.molar or wanted == CONCENTRATION):
            found += self._counts.judged(formula, excess)
        if not self._note(key, found):
            return
        if key[-1] == "k" and wanted == AMOUNT / TIME and not found:
            self._doubt_if_molar(key, formula, measure)
        if not self._has_brackets(formula) and wanted is not None:
            is_explained = any(each.key == key for each in self.findings) or (
                not measure.molar and not measure.dimension.time
            )
            if is_explained or (measure.is_mixed and self._counts.is_converted(measure)):
                with self.scope.document.at(*key):
                    self.scope.dimensions.require(formula, wanted)
            else:
                self.scope.expect(key, formula, wanted)
        with self._checking(key, formula):
            if self._is_sound:
                dimension = self._whole.of(formula)
                if wanted is not None and (dimension != NUMBER or has_brackets(formula)):
                    self._whole.require(formula, wanted)

    def _doubt_if_molar(self, key: Key, k: Expr, measure: Measure) -> None:
        if measure.uncounted in (MOLAR_RATE, CONCENTRATION) and self._is_unconverted(measure):
            self._doubt(
                key,
                f"with no reactants, {typed(k)} is taken to be in molecules/s. For M/s, write it "
                "as the reaction's `rate`, with [X] for each species and a unit for each constant",
            )

    def is_concentration(self, key: Key, formula: Expr) -> bool:
        """Of a formula that gives a species its amount."""
        if not self._has_brackets(formula):
            return self.scope.dimensions.of(formula, literally=True) == CONCENTRATION
        measure, _ = self._measured(key, formula)
        if measure.uncounted != CONCENTRATION:
            return False
        return self._stays_molar(key, formula, measure, "a concentration or a count")

    def is_molar_rate(self, key: Key, law: Expr) -> bool:
        """Whether a `rate` is in M/s, and not in events/s."""
        measure, found = self._measured(key, law)
        if any(each.certain for each in found):
            return False
        if not self._has_brackets(law):
            return self._is_stated_in_molar(key, law, measure)
        either = "in M/s or in events/s"
        if measure.uncounted == MOLAR_RATE:
            return self._stays_molar(key, law, measure, either)
        if not measure.bare or (measure.molar and not measure.dimension.litre):
            return False  # its units say what it is, or the volume is a factor already
        named = (self._counts.of(Sym(name), []) for name in names_in(law))
        if any(each.uncounted == MOLAR_RATE for each in named) and measure.size < -MODEST:
            raise self._ambiguous(key, law, either)
        if measure.molar > 0 and measure.dimension.amount <= 0:  # k*[A]*B counts the B that react
            raise self._ambiguous(key, law, either)
        if measure.uncounted == NUMBER and -math.inf < measure.size < -_LARGE:
            self._doubt(
                key,
                f"{typed(law)} has no unit, so it is in events/s. If it is meant in M/s, give "
                'its constant that unit, as in "1 nM/s"',
            )
        return False

    def _is_stated_in_molar(self, key: Key, law: Expr, measure: Measure) -> bool:
        """A rate with no brackets and a bare factor has always been in events/s."""
        with self.scope.document.at(*key):
            stated = self.scope.dimensions.of(law)
        if stated is None and measure.uncounted == MOLAR_RATE and self._is_unconverted(measure):
            self._doubt(
                key,
                f"{typed(law)} is taken to be in events/s, not in M/s, as a bare number in it "
                "may be the conversion. For M/s, write each species as [X], or take the bare "
                "number into a constant that has a unit",
            )
        return stated == MOLAR_RATE

    def _stays_molar(self, key: Key, formula: Expr, measure: Measure, either: str) -> bool:
        """Its units come to mol/L. A bare factor may be Ω, or one over a concentration."""
        if measure.size <= MODEST and not measure.divides:
            return True
        if abs(measure.size - self._counts.conversion(measure)) <= MODEST < measure.size:
            return False
        raise self._ambiguous(key, formula, either)

    def _is_unconverted(self, measure: Measure) -> bool:
        return bool(measure.bare) and measure.size < _LARGE

    def _ambiguous(self, key: Key, formula: Expr, either: str) -> Exception:
        cure = 'Give each constant its unit, as in "10 nM", "0.1 /s" or "1e6 /M/s"'
        return self.scope.document.fault(key, f"{typed(formula)} could be {either}. {cure}")

    def _read_bare_terms(self, key: Key, formula: Expr) -> None:
        """In K + [X] or 1 + [X]/K, a bare K is in mol/L; in K + X it is in molecules."""
        for whole, term, other in self._counts.bare_terms(formula):
            ratio = self._counts.of(term, []) / other
            count = ratio.dimension.amount
            if ratio.dimension.time or (count and ratio.molar):
                continue
            if (ratio.molar or count) and (cure := self._length_in(whole, ratio)):
                if self._has_brackets(whole):
                    raise self.scope.document.fault(key, cure)
                self._doubt(key, cure)
            elif ratio.molar and self._has_brackets(whole):
                if ratio.size / ratio.molar <= 0:
                    self._doubt(
                        key,
                        f"in {typed(whole)}, a number with no unit is taken for 1 mol/L or more. "
                        'Give it its unit, as in "10 nM"',
                    )
                self._learn(term, other)
            elif count and ratio.bare == Bare.NAMED and ratio.size / count > _LARGE:
                # Not k0 + k1*X, whose constants are rates.
                is_plain = self._counts.of(term, []).is_bare or other.is_bare
                if is_plain and self.scope.counts_plainly(names_in(whole)):
                    self._doubt(
                        key,
                        f"in {typed(whole)}, a constant with no unit is taken for far less than "
                        "one molecule. If it is in mol/L, write [X] for each species X",
                    )

    def _length_in(self, whole: Expr, ratio: Measure) -> str:
        """What to say of the "50 nm" in 1 + [X]/K, which the bare 1 would otherwise absorb."""
        if abs(ratio.dimension.litre + ratio.molar) < 0.1:
            return ""
        for leaf in (node for node in walk(whole) if not isinstance(node, Op)):
            if cure := if_length(self._counts.of(leaf, []).dimension):
                return f"in {typed(whole)}, {_with_units(leaf)} is a length{cure}"
        return ""

    def _learn(self, term: Expr, other: Measure) -> None:
        """If just one bare parameter can make the term like the other, it has that dimension."""
        known, ways = self._counts.known, []
        for name in names_in(term):
            if self.scope.kinds[name] == PARAMETER and (before := known[name]).is_bare:
                for dimension in (CONCENTRATION, CONCENTRATION**-1):
                    known[name] = Measure(dimension)
                    if self._counts.of(term, []).uncounted == other.uncounted:
                        ways.append((name, dimension))
                known[name] = before
        if len(ways) == 1:
            name, dimension = ways[0]
            known[name], self._stated[name] = Measure(dimension), dimension

    @property
    def _is_sound(self) -> bool:
        """After a fault, the dimensions of what depends on it mean nothing."""
        return not any(each.is_fault for each in self.findings)

    def _has_brackets(self, formula: Expr) -> bool:
        return has_brackets(formula) or not self._bracketed.isdisjoint(names_in(formula))

    def _measured(self, key: Key, formula: Expr) -> tuple[Measure, list[Mixture]]:
        for name in names_in(formula).keys() & self.scope.paths.keys():  # declared as they are met
            self._counts.known[name], self._stated[name] = Measure(), NUMBER
        for name in bracketed_in(formula):
            measure = self._counts.known.get(name, UNKNOWN)
            dimension = measure.uncounted
            if dimension == CONCENTRATION:
                cause = f"{name} is a concentration already; leave the brackets out"
            elif dimension != NUMBER:
                cause = f"{name} is in {describe(dimension)}, and brackets go round an amount"
            elif self.scope.kinds[name] == PARAMETER and measure.dimension != AMOUNT:
                cause = (
                    f"{name} is a parameter with no unit. If it is a concentration, leave the "
                    'brackets out; if it is an amount, give it a unit, as in "100 molecules"'
                )
            elif self.scope.kinds[name] != VARIABLE and measure == Measure():
                cause = f"{name} is a plain number, and brackets go round an amount"
            else:
                continue
            raise self.scope.document.fault(key, f"[{name}]: {cause}")
        for node in walk(formula):
            is_rounding = isinstance(node, Op) and node.name in ("floor", "ceil")
            if is_rounding and has_brackets(node) and self._counts.of(node, []).molar:
                raise self.scope.document.fault(
                    key,
                    f"{_with_units(node)} would round to whole mol/L. Divide by a concentration "
                    "first. Under SSA, what an event sets is rounded to molecules for you",
                )
        self._read_bare_terms(key, formula)
        found: list[Mixture] = []
        return self._counts.of(formula, found), found

    def _define(self, key: Key, formula: Expr) -> None:
        with self._checking(key, formula):
            dimension = self._whole.of(formula) if self._is_sound else None
            if dimension is not None:
                self._stated[str(key[-1])] = dimension

    @contextlib.contextmanager
    def _checking(self, key: Key, formula: Expr) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            if self._has_brackets(formula):
                raise self.scope.document.fault(key, str(error)) from None
            self.findings.append(Finding(key, str(error), True))

    def _doubt(self, key: Key, cause: str) -> None:
        if all(each.key != key for each in self.findings):
            self.findings.append(Finding(key, cause, False))

    def _note(self, key: Key, found: list[Mixture]) -> bool:
        """Keep the worst of a formula's mixtures, and say whether it may still run."""
        if not found:
            return True
        part, certain = max(found, key=lambda each: each.certain)
        verb = "mixes" if certain else "seems to mix"
        cause = f"{_with_units(part)} {verb} a count with a concentration"
        self.findings.append(Finding(key, cause + self._cure(key, part), certain))
        return not certain

    def _cure(self, key: Key, part: Expr) -> str:
        counted: dict[str, None] = {}

        def cured(node: Expr) -> Expr | None:
            if isinstance(node, Sym) and self._counts.of(node, []).dimension == AMOUNT:
                counted[node.name] = None
                return Op(BRACKETS, (node,))
            return node if isinstance(node, Op) and node.name == BRACKETS else None

        better = rewrite(part, cured)
        if not counted or key[0] == "parameters":
            return "; make both counts, or both concentrations"
        has_volume = any(self._stated.get(name) == VOLUME for name in names_in(part))
        return (
            ": a species in a formula is a count of molecules. "
            f"For its concentration, write [{next(iter(counted))}], "
            + ("without the volume" if has_volume else f"as in {_with_units(better)}")
        )


def _with_units(formula: Expr) -> str:
    def with_unit(node: Expr) -> Expr | None:
        if isinstance(node, Num) and isinstance(node.unit, Dimension) and node.unit != NUMBER:
            return Sym(f"({typed(node)} {describe(node.unit).removeprefix('1')})")
        return None

    return typed(rewrite(formula, with_unit))
