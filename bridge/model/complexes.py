"""Reading one `[complexes.NAME]` table."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from bridge.model.components import Amount, Complex, Ligand, Pattern, Transition
from bridge.model.document import Key
from bridge.model.energy import MAX_TERMS, Energy
from bridge.model.guests import starting_state, stated_step, with_guests
from bridge.model.scope import COMPLEX, LIGAND, PARAMETER, SPECIES, VARIABLE, Scope, Stated
from bridge.model.sites import numbered, read_state, rounds_of, variables_named
from bridge.syntax.families import Indices
from converters.errors import BridgeError, InputError, LimitError, unknown
from converters.network.expression import ZERO, Expr, names_in, number, substitute
from converters.network.units import ENERGY, NUMBER

COMPLEX_KEYS = (
    *("on", "energy", "ligands", "copies", "initial"),
    *("exclusive", "transitions", "driven", "states"),
)


def read_complex(scope: Scope, name: str, table: Mapping[str, Any]) -> Complex:
    """All but its driven steps, whose rates may name what is read later."""
    return _Reader(scope, name, table).complex()


class _Reader:
    def __init__(self, scope: Scope, name: str, table: Mapping[str, Any]) -> None:
        self.scope, self.document, self.name, self.table = scope, scope.document, name, table
        self.key: Key = ("complexes", name)

    def complex(self) -> Complex:
        document, key = self.document, self.key
        on = {name: self._on(rate, name) for name, rate in self.scope.variables[self.name].items()}
        ligands = document.table((*key, "ligands"), self.table.get("ligands", {}))
        energy = self._energy(list(on), list(ligands))
        exclusive = self._exclusive()
        for group in exclusive:
            pairs = itertools.combinations(group, 2)
            energy.forbidden |= dict.fromkeys(Pattern(frozenset(pair)) for pair in pairs)
        transitions = document.items((*key, "transitions"), self.table.get("transitions", []))
        complex_ = Complex(
            self.name,
            on,
            energy.terms(),
            tuple(energy.forbidden),
            tuple(self._ligand(symbol, value, energy) for symbol, value in ligands.items()),
            tuple(each for pair in enumerate(transitions) for each in self._transitions(*pair)),
            (),
            self._named_states(),
            exclusive=exclusive,
            unexpanded=tuple(energy.unexpanded),
        )
        complex_ = with_guests(self.scope, complex_)
        return replace(complex_, initial=self._initial(complex_.pairing_site))

    def _formula(self, key: Key, value: Any, *kinds: str, indices: Indices | None = None) -> Expr:
        expr = self.scope.formula(key, value, (PARAMETER, VARIABLE, *kinds), indices)
        for name in names_in(expr):
            if self.scope.owner.get(name, self.name) != self.name:
                cause = f"{name!r} is a variable of {self.scope.owner[name]}, not of {self.name}"
                if self._binds(self.scope.owner[name]):
                    cause += f"; that of the guest on a site a is a.{name}"
                raise self.document.fault(key, cause)
        return expr

    def _binds(self, other: str) -> bool:
        stated = self.table.get("ligands", {}).values()
        return other in (
            each.get("species") if isinstance(each, Mapping) else each for each in stated
        )

    def _on(self, rate: Stated, variable: str | None = None) -> Expr:
        key, value, indices = rate
        if "" in indices and "i" not in self.scope.kinds:  # the index of "a[1..N]" has no name
            indices = {"i": indices[""]}
        expr = self._formula(key, value, indices=indices)
        if variable and indices:  # sum(a) counts the other sites, as this one is empty
            expr = substitute(expr, {variable: ZERO}, tidy=True)
        if variable in names_in(expr):
            raise self.document.fault(
                key, f"the on rate of {variable!r} can't depend on {variable!r} itself"
            )
        self.scope.check_size(key, expr, "an on rate")
        return expr

    def _energy(self, variables: list[str], symbols: list[str]) -> Energy:
        scope, key = self.scope, (*self.key, "energy")
        if self.table.get("driven"):  # its steps may be all that there is to say
            stated = self.table.get("energy", 0)
        else:
            stated = self.document.required(self.key, self.table, "energy")
        parts = (
            {(*key, n): v for n, v in stated.items()}
            if isinstance(stated, Mapping)
            else {key: stated}
        )
        # A ligand's symbol belongs to its complex, so that each complex can have its own `p`.
        for symbol in symbols:
            scope.declare((*self.key, "ligands", symbol), LIGAND)
        energy = Energy(variables, symbols, scope.values, scope.sizes)
        for part, value in parts.items():
            try:
                expr = self._formula(part, value, LIGAND)
            except BridgeError as error:
                if "unknown name" in str(error) and "did you mean" not in str(error):
                    error.args = (
                        f"{error} a variable is declared in `on`, a constant in [parameters]",
                    )
                raise
            energy.include(name for name in names_in(expr) if name in scope.paths)
            with self.document.at(*part):
                for coefficient in dict.fromkeys(energy.add(expr)):
                    scope.expect(part, coefficient, ENERGY)
                    scope.note_if_not_molar(part, coefficient)
        for symbol in symbols:
            del scope.kinds[symbol]
        scope.deciding |= energy.deciding
        return energy

    def _ligand(self, symbol: str, value: Any, energy: Energy) -> Ligand:
        scope, document, key = self.scope, self.document, (*self.key, "ligands", symbol)
        table = {"species": value} if isinstance(value, str) else value
        document.table(key, table, ("species", "standard", "free_fraction"))
        species = document.text((*key, "species"), document.required(key, table, "species"))
        if scope.kinds.get(species) not in (SPECIES, COMPLEX):
            known = [name for name, kind in scope.kinds.items() if kind in (SPECIES, COMPLEX)]
            raise document.fault((*key, "species"), unknown("species", species, known))
        standard = scope.quantity((*key, "standard"), table.get("standard", 0), ENERGY)
        if not abs(number(standard, scope.values)) < float("inf"):
            raise document.fault((*key, "standard"), "the standard energy must be finite")
        fraction = scope.quantity((*key, "free_fraction"), table.get("free_fraction", 1), NUMBER)
        scope.check_size((*key, "free_fraction"), fraction, "the free fraction", positive=True)
        if number(fraction, scope.values) > 1:
            raise document.fault((*key, "free_fraction"), "the free fraction can't be more than 1")
        return Ligand(symbol, species, standard, fraction, energy.bound(symbol))

    def _state(self, key: Key, value: Any, indices: Indices | None = None) -> dict[str, int]:
        return read_state(self.scope, self.name, key, value, indices)

    def _listed(self, key: Key, value: Any) -> list[str]:
        texts = (self.document.text(key, each) for each in self.document.items(key, value))
        return [n for t in texts for n in variables_named(self.scope, self.name, (*key, t), t, {})]

    def _exclusive(self) -> tuple[tuple[str, ...], ...]:
        document, key = self.document, (*self.key, "exclusive")
        groups = []
        for index, listed in enumerate(document.items(key, self.table.get("exclusive", []))):
            if not isinstance(listed, list):
                raise document.fault(key, 'expected a list of lists, as in [["open", "inactive"]]')
            if any(isinstance(each, str) and "[i]" in each for each in listed):
                raise document.fault(
                    (*key, index),
                    "a list here is one group for the whole complex. For a group at each site, "
                    "add a term to the energy, as in sum(inf*s[i]*x[i] for i in 1..N)",
                )
            group = tuple(self._listed((*key, index), listed))
            if len(set(group)) < max(len(group), 2):
                raise document.fault((*key, index), "expected two or more variables, each once")
            groups.append(group)
        if sum(math.comb(len(group), 2) for group in groups) > MAX_TERMS:
            cause = f"this forbids more than the limit of {MAX_TERMS:,} pairs"
            raise document.fault(key, cause, LimitError)
        return tuple(groups)

    def _named_states(self) -> dict[str, frozenset[str]]:
        names: dict[frozenset[str], str] = {}
        for name, ones in self.table.get("states", {}).items():
            key = (*self.key, "states", name)
            state = frozenset(self._listed(key, ones))
            if names.setdefault(state, name) != name:
                raise self.document.fault(key, f"this state already has the name {names[state]!r}")
        return {name: state for state, name in names.items()}

    def _transitions(self, index: int, value: Any) -> list[Transition]:
        key = (*self.key, "transitions", index)
        table = self.document.table(key, value, ("from", "to", "on", "name", "for"))
        return [self._transition(key, table, each) for each in rounds_of(self.scope, key, table)]

    def _transition(self, key: Key, table: Mapping[str, Any], indices: Indices) -> Transition:
        document = self.document
        before, after = (
            self._state((*key, s), document.required(key, table, s), indices)
            for s in ("from", "to")
        )
        with document.at(*key):
            before = stated_step(before, after)
            for name in after.keys() - before.keys():
                raise InputError(f"`to` sets {name!r}, so `from` must say what it was")
            changed = [name for name, bit in after.items() if bit != before[name]]
            if not changed:
                raise InputError("`from` and `to` are the same state")
        name = document.text((*key, "name"), table.get("name", "_".join(changed)))
        name = numbered(name, indices) if "name" in table else name
        on = self._on(Stated((*key, "on"), document.required(key, table, "on"), indices))
        return Transition(name, Pattern.of(before), Pattern.of(before | after), on, key)

    def _start(self, key: Key, value: Any, pairing_site: str | None) -> frozenset[str]:
        with self.document.at(*key):
            return starting_state(self._state(key, value), pairing_site)

    def _initial(self, site: str | None) -> tuple[tuple[frozenset[str], Amount], ...]:
        document, key, stated = self.document, self.key, self.table.get("initial", {})
        if isinstance(stated, Mapping):
            copies = self.scope.amount((*key, "copies"), self.table.get("copies", 1))
            return ((self._start((*key, "initial"), stated, site), copies),)
        if isinstance(stated, str | int | float):
            raise document.fault(
                (*key, "initial"),
                "this is the starting state, as in { a = 1 }; the amount is `copies`",
            )
        if "copies" in self.table:
            raise document.fault(
                (*key, "copies"), "with a list in `initial`, each entry has its own copies"
            )
        groups = []
        for index, entry in enumerate(document.items((*key, "initial"), stated)):
            at = (*key, "initial", index)
            table = document.table(at, entry, ("state", "copies"))
            state = self._start((*at, "state"), table.get("state", {}), site)
            groups.append((state, self.scope.amount((*at, "copies"), table.get("copies", 1))))
        if not groups:
            raise document.fault((*key, "initial"), "the list is empty")
        return tuple(groups)
