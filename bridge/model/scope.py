"""A model's one namespace, and the reading of a value within it."""

import math
import numbers
import re
from collections.abc import Collection, Iterable, Mapping
from typing import Any, NamedTuple

from bridge.model.components import Amount
from bridge.model.dimensions import Dimensions
from bridge.model.document import Document, Key, kind_of
from bridge.syntax.families import Families, Indices
from bridge.syntax.formula import parse_formula
from bridge.syntax.quantities import Scale
from bridge.syntax.short_forms import MAX_NESTING
from bridge.syntax.tokens import NAME
from converters.errors import InputError, LimitError
from converters.network import Network
from converters.network.definitions import depending_on, in_order, needed_by
from converters.network.expression import (
    Expr,
    Num,
    Op,
    Sym,
    names_in,
    number,
    operators_in,
    show,
    substitute,
    walk,
)
from converters.network.identifiers import Namer
from converters.network.units import AMOUNT, CONCENTRATION, Dimension

PARAMETER, SPECIES, VARIABLE, OBSERVABLE = "parameter", "species", "variable", "observable"
LIGAND, COMPLEX, REACTION, FAMILY = "ligand's symbol", "complex", "reaction", "family"
CHANGING = "changing quantity of the included network"
ANY_VALUE = (PARAMETER, SPECIES, VARIABLE, OBSERVABLE, COMPLEX, CHANGING)

_TINY = 0.01
"""Fewer molecules than this, with no unit, were most likely meant as mol/L."""


class Stated(NamedTuple):
    """A value that is yet to be read."""

    key: Key
    value: Any
    indices: Indices


class Scope:
    def __init__(self, document: Document, host: Network | None, scale: Scale) -> None:
        self.document, self.scale = document, scale
        self.kinds: dict[str, str] = _kinds_in(host) if host else {}
        self.hosted = frozenset(self.kinds)
        self.awaited = (
            {p.id for p in host.parameters if p.value is None and not p.constant} if host else set()
        )
        """The included network's parameters that have no value: this file may define them."""
        self.awaited -= {rule.target for rule in host.assignment_rules} if host else set()
        self.owner: dict[str, str] = {}
        """The complex of each variable."""
        self.paths: dict[str, Key] = {}
        """Each name such as a.c, with the place where it first stands."""
        self.variables: dict[str, dict[str, Stated]] = {}
        """Each complex's, with their on rates."""
        self.parameters: dict[str, Stated] = {}
        self.families = Families(self._size)
        self.sizes: dict[str, float] = {}
        """The parameters that a range or an index depends on."""
        self._sizing: list[str] = []
        self.deciding: set[str] = set()
        """The parameters whose values say which states are forbidden."""
        self.totals: dict[str, str] = {}
        """For a complex that a rate or an event names: the observable of its copies."""
        self.thermal = "RT"
        self.values: dict[str, float] = {}
        self.definitions: dict[str, Expr] = {}
        """The parameters as they were written, each after those that it names."""
        self.dimensions = Dimensions({}, {})
        self.slips: list[str] = []
        """Warnings about values that are valid, but unlikely to be meant."""
        self._uncounted = {
            each.id
            for each in (host.species if host else ())
            if host and host.units.size(each.unit or host.units.amount, "amount") != 1
        }

    def declare(self, key: Key, kind: str, name: str | None = None) -> None:
        name = str(key[-1]) if name is None else name
        if not re.fullmatch(NAME, name) or name == "inf":
            cause = "a name is a letter or _, then letters, digits or _; and `inf` is taken"
            raise self.document.fault(key, f"{name!r} is not a name: {cause}")
        known = self.kinds.get(name)
        overrides = name in self.hosted and kind in (
            known,
            PARAMETER if known == CHANGING else None,
        )
        if name in self.awaited and kind in (OBSERVABLE, VARIABLE):
            self.awaited.remove(name)
            known = None
            del self.kinds[name]
        if known is not None and not (overrides and kind in (PARAMETER, SPECIES, REACTION)):
            cause = f"{name!r} is already a {known}; a model has one namespace"
            if name in ("RT", "volume") and name not in self.hosted:
                cause = f"{name!r} is set at the top of the file, before any table"
            raise self.document.fault(key, cause)
        self.kinds.setdefault(name, kind)

    def declare_path(self, key: Key, path: str) -> None:
        """a.c is a variable of a's complex. Which guest `a` holds is known only later."""
        hops = path.split(".")
        for hop in hops:
            if self.kinds.get(hop) != VARIABLE:
                cause = "before a dot stands a site, and after it a variable of the guest there"
                if self.kinds.get(hop) == COMPLEX:
                    cause += f". A variable's name is the model's own, so write {hops[-1]}"
                raise self.document.fault(key, f"{path}: {hop!r} is not a variable; {cause}")
        self.kinds[path], self.owner[path] = VARIABLE, self.owner[hops[0]]
        self.paths.setdefault(path, key)

    def _size(self, name: str) -> float:
        """A parameter's value, ahead of the others': the model's names depend on it."""
        if name in self.sizes:
            return self.sizes[name]
        if name not in self.parameters or name in self.hosted:
            raise InputError(
                f"a range or an index is made of numbers and [parameters], and {name!r} is "
                + ("the included network's" if name in self.hosted else "not one of those")
            )
        key, value, _ = self.parameters[name]
        if name in self._sizing:
            cycle = " → ".join([*self._sizing[self._sizing.index(name) :], name])
            raise self.document.fault(key, f"these parameters are defined in a cycle: {cycle}")
        if len(self._sizing) > MAX_NESTING // 2:
            cause = f"a size is defined through more than {MAX_NESTING // 2} other parameters"
            raise self.document.fault(key, cause, LimitError)
        self._sizing.append(name)
        formula = self.formula(key, value)
        self.sizes[name] = number(formula, {each: self._size(each) for each in names_in(formula)})
        self._sizing.pop()
        return self.sizes[name]

    def formula(
        self,
        key: Key,
        value: Any,
        kinds: Collection[str] = (PARAMETER,),
        indices: Indices | None = None,
    ) -> Expr:
        """A number or a formula that names only these kinds of things."""
        with self.document.at(*key):
            if isinstance(value, bool) or not isinstance(value, numbers.Real | str):
                raise InputError(f"expected a number, or a formula in quotes, not {kind_of(value)}")
            if not isinstance(value, str):
                size: Any = abs(value)  # an integer may be too large for a float
                if size != size or 1e308 < size < math.inf:
                    raise InputError("the value is not a number, or is too large")
                return Num(float(value))
            expr = parse_formula(
                value,
                self.kinds,
                self.scale,
                self.thermal,
                SPECIES in kinds,
                self.families,
                indices,
            )
            for name in names_in(expr):
                if name not in self.kinds:
                    self.declare_path(key, name)
                if self.kinds[name] not in kinds:
                    allowed = " or ".join(f"a {kind}" for kind in kinds if kind != CHANGING)
                    raise InputError(
                        f"{name!r} is a {self.kinds[name]}; a name here must be {allowed}"
                        + ". Make its `copies` a parameter, and name that"
                        * (self.kinds[name] == COMPLEX)
                    )
            return expr

    def quantity(self, key: Key, value: Any, dimension: Dimension) -> Expr:
        expr = self.formula(key, value)
        self.expect(key, expr, dimension)
        return expr

    def expect(self, key: Key, expr: Expr, dimension: Dimension) -> None:
        with self.document.at(*key):
            self.dimensions.expect(expr, dimension, self.document.where(key))

    def amount(self, key: Key, value: Any) -> Amount:
        expr = self.formula(key, value)
        is_concentration = self.dimensions.of(expr, literally=True) == CONCENTRATION
        self.expect(key, expr, CONCENTRATION if is_concentration else AMOUNT)
        self.check_size(key, expr, "an amount")
        self.note_if_tiny(key, expr)
        return Amount(expr, is_concentration)

    def counts_plainly(self, names: Iterable[str]) -> bool:
        """Whether these are in molecules, in a file that has given no thought to its `units`."""
        return (
            self.scale.molecules == 1
            and "amount" not in self.section("units")
            and self._uncounted.isdisjoint(names)
        )

    def note_if_tiny(self, key: Key, amount: Expr) -> None:
        names = names_in(amount)
        if (
            not self.counts_plainly(map(str, key[1:]))
            or any(self.kinds[name] != PARAMETER for name in names)
            or not 0 < number(amount, self.values) < _TINY
        ):
            return
        parts = [
            amount,
            *filter(None, map(self.definitions.get, needed_by(names, self.definitions))),
        ]
        if not any(isinstance(node, Num) and node.unit for part in parts for node in walk(part)):
            # Without the value, so that the points of a scan share one warning.
            self.slips.append(
                f"{self.document.where(key)}: an amount with no unit is in molecules, and this is "
                'far less than one. For a concentration, give its unit: "1 nM", not 1e-9'
            )

    def note_if_not_molar(self, key: Key, energy: Expr) -> None:
        """In ln(K/(1 M)), a bare K of 200 was meant in some smaller unit."""
        for node in walk(energy):
            match node:
                case Op("div", (Sym(name), Num(1.0, unit))) if unit == CONCENTRATION:
                    stated = self.definitions.get(name)
                    message = (
                        f"{self.document.where(key)}: {name} has no unit, so it is in mol/L, and "
                        'is more than 1 mol/L. Give its unit, as in "200 nM"'
                    )
                    is_large = isinstance(stated, Num) and not stated.unit and stated.value > 1
                    if is_large and message not in self.slips:
                        self.slips.append(message)

    def check_size(self, key: Key, expr: Expr, what: str, positive: bool = False) -> None:
        """Where the formula names parameters alone, its value must be finite and not negative."""
        if all(self.kinds[name] == PARAMETER for name in names_in(expr)):
            value = number(expr, self.values)
            if not 0 <= value < math.inf or (positive and value == 0):
                found = f"{value:g}" if isinstance(expr, Num) else f"{show(expr)} = {value:g}"
                needs = "above zero" if positive else "not negative"
                raise self.document.fault(
                    key, f"{what} must be finite and {needs}, but this is {found}"
                )

    def with_totals(self, expr: Expr) -> Expr:
        """With an observable for each complex: SSA may round its copies, so they are counted."""
        named = [name for name in names_in(expr) if self.kinds[name] == COMPLEX]
        for name in named:
            if name not in self.totals:
                self.totals[name] = Namer(self.kinds).fresh(f"{name}_copies")
                self.kinds[self.totals[name]] = OBSERVABLE
        return substitute(expr, {name: Sym(self.totals[name]) for name in named})

    def complex_in(self, key: Key, expr: Expr) -> str | None:
        """The one complex whose variables the formula names."""
        owners = sorted({self.owner[name] for name in names_in(expr) if name in self.owner})
        if len(owners) > 1:
            cause = f"this names variables of both {owners[0]} and {owners[1]}"
            raise self.document.fault(
                key,
                f"{cause}. If one is the other's guest, name its variable through the site, as "
                "in a.c. For a total over its copies, name one complex's through an observable",
            )
        return owners[0] if owners else None

    def section(self, name: str) -> Mapping[str, Any]:
        return self.document.table((name,), self.document.data.get(name, {}))


def _kinds_in(host: Network) -> dict[str, str]:
    kinds = dict.fromkeys(host.ids, REACTION)
    kinds |= dict.fromkeys(host.starts, PARAMETER)
    kinds |= {each.id: SPECIES for each in host.species}
    kinds |= {each.id: OBSERVABLE for each in host.observables}
    rules = {rule.target: rule.value for rule in host.assignment_rules}
    moving = [name for name, kind in kinds.items() if kind != PARAMETER]
    moving += [rule.target for rule in host.rate_rules]
    moving += [
        p.id for p in host.parameters if p.value is None and not p.constant and p.id not in rules
    ]
    moving += [name for name, formula in rules.items() if "time" in operators_in(formula)]
    for name in depending_on(moving, in_order(rules)):
        if kinds[name] == PARAMETER:
            kinds[name] = CHANGING
    return kinds
