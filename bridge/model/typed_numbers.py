"""The energies and rate constants that a model file has as numbers, each with a name.

A name is for one number as it was typed: `k_on_a` for the on rate of a, `e_a_b` for the energy of
a*b. So a family shares the number that was written once for it, and nothing else does.
"""

import contextlib
import copy
import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, Protocol

from bridge.model.components import Amount, Complex, Driven, Pool, Process, TimedEvent, Transition
from bridge.model.document import Document, Key
from bridge.syntax.coefficients import Coefficient, Vocabulary, coefficients_in, respelled
from bridge.syntax.families import Families
from bridge.syntax.formula import parse_selection
from bridge.syntax.quantities import Scale
from converters.network.expression import names_in, number
from converters.network.expression.text import shortest
from converters.network.identifiers import Namer, plain

ENERGY, RATE, CONCENTRATION = "energy", "rate", "concentration"
_MOST_IN_A_NAME = 4
_IN_KT = re.compile(r"\s*[-+−]?[\d.]+(e[-+]?\d+)?\s*\*?\s*(kT|k_?BT|RT)\s*")


class _Model(Protocol):
    document: Document
    names: frozenset[str]
    values: Mapping[str, float]
    sizes: frozenset[str]
    families: Mapping[str, tuple[str, ...]]
    species: Mapping[str, Pool]
    complexes: Mapping[str, Complex]
    reactions: tuple[Process, ...]
    events: tuple[TimedEvent, ...]
    scale: Scale
    thermal_name: str


class TypedNumber(NamedTuple):
    name: str
    """Those with one name must stay equal, as the two halves of a pair's energy must."""
    kind: str
    about: str
    value: float
    key: Key
    term: Coefficient | None = None
    """Where it is in the key's text; None if it is the whole value."""
    variables: tuple[str, ...] = ()
    """Of its term, and of its step."""

    def as_typed(self, value: float) -> float | str:
        return f"{shortest(value)} M" if self.kind == CONCENTRATION else value


def typed_numbers(model: _Model) -> list[TypedNumber]:
    data, finder = model.document.data, _Finder(model)
    found = [each for name in model.complexes for each in finder.in_complex(name)]
    found += finder.in_reactions(data.get("reactions", {}))
    found += finder.in_amounts()
    found += finder.in_parameters(data.get("parameters", {}))
    symbols = (each.symbol for complex_ in model.complexes.values() for each in complex_.ligands)
    others = [each.name for each in model.reactions] + [each.name for each in model.events]
    namer = Namer([*model.names, *symbols, *others])
    named: dict[object, str] = {}
    for index, each in enumerate(found):
        twin = _in_either_partner(model, each) or index
        if twin not in named:
            # A complex called `e` has a state e_a, which must keep its id.
            is_state = each.name.startswith(tuple(f"{name}_" for name in model.complexes))
            wanted = f"{each.kind}_of_" * is_state + each.name
            named[twin] = namer.fresh(plain(wanted.replace(".", "_")))
        found[index] = each._replace(name=named[twin])
    return found


def with_numbers(document: Document, changes: Mapping[TypedNumber, float | str]) -> Document:
    """With other numbers, or names, in their places."""
    data = copy.deepcopy(dict(document.data))
    by_key: dict[Key, dict[TypedNumber, float | str]] = {}
    for each, value in changes.items():
        by_key.setdefault(each.key, {})[each] = value
    for (*path, last), values in by_key.items():
        table: Any = data
        for part in path:
            table = table[part]
        terms = {
            each.term: value if isinstance(value, str) else shortest(value)
            for each, value in values.items()
            if each.term
        }
        table[last] = respelled(table[last], terms) if terms else next(iter(values.values()))
        with contextlib.suppress(ValueError):
            if terms and not str(table[last]).isidentifier():
                table[last] = float(table[last])
    return replace(document, data=data)


def with_typed_settings(
    model: _Model, settings: Mapping[str, Any]
) -> tuple[Document, dict[str, Any]]:
    """The document with those of the settings that name a typed number, and the others."""
    if model.names.issuperset(settings.keys() - {"temperature"}):
        return model.document, dict(settings)
    changes: dict[TypedNumber, Any] = {}
    for each in typed_numbers(model):
        if each.name in settings:
            value = settings[each.name]
            with contextlib.suppress(ValueError, TypeError):
                value = each.as_typed(float(value))
            if each.term and not isinstance(value, float):
                value = f"({value})" + f"/{model.thermal_name}" * each.term.is_thermal
            changes[each] = value
    done = {each.name for each in changes}
    others = {name: value for name, value in settings.items() if name not in done}
    return with_numbers(model.document, changes), others


def _in_either_partner(model: _Model, typed: TypedNumber) -> object:
    """What a term of a pair's energy has in common with its mirror image; None for any other."""
    is_term = typed.kind == ENERGY and typed.key[0] == "complexes"
    site = model.complexes[str(typed.key[1])].pairing_site if is_term else None
    if site is None or all(name.partition(".")[0] != site for name in typed.variables):
        return None
    own = set(typed.variables) - {site}
    image = {n.removeprefix(f"{site}.") if n.startswith(f"{site}.") else f"{site}.{n}" for n in own}
    is_thermal = typed.term is not None and typed.term.is_thermal
    return typed.value, is_thermal, site, frozenset(map(frozenset, (own, image)))


class _Finder:
    def __init__(self, model: _Model) -> None:
        self.model = model
        self.variables = {name for each in model.complexes.values() for name in each.on}
        self.variables |= {n for n, each in model.families.items() if each[0] in self.variables}
        members = {name: dict(enumerate(each)) for name, each in model.families.items()}
        self.families = Families(model.values.__getitem__, members)

    def _terms(
        self, value: Any, kind: str, indices: Iterable[str] = (), symbols: Iterable[str] = ()
    ) -> Iterator[tuple[float, Coefficient | None]]:
        model, ligands = self.model, set(symbols)
        if not isinstance(value, str):
            yield from [(float(value), None)] if value and math.isfinite(value) else []
        elif value.strip() not in model.families:
            words = Vocabulary(
                model.names | ligands if ligands else model.names,
                self.variables,
                ligands,
                model.sizes,
                list(indices),
                self.families,
                model.scale,
                model.thermal_name,
            )
            for term in coefficients_in(value, words, kind == ENERGY):
                if term.value or kind == ENERGY:  # a rate of 0 makes no reaction
                    yield term.value, term

    def _rates(
        self, key: Key, value: Any, name: str, about: str, of: Iterable[str], ranges: str = ""
    ) -> Iterator[TypedNumber]:
        indices = re.findall(r"(\w+)\s+in\b", ranges)
        if "[" in ranges and not indices and "i" not in self.model.names:
            indices = ["i"]
        terms = list(self._terms(value, RATE, indices))
        for size, term in terms:
            context = term.variables if term else ()
            label = "_".join([name, *_stems(context)]) if len(terms) > 1 else name
            yield TypedNumber(label, RATE, about, size, key, term, (*of, *context))

    def in_complex(self, name: str) -> Iterator[TypedNumber]:
        key, table = ("complexes", name), self.model.document.data["complexes"][name]
        complex_ = self.model.complexes[name]
        for text, stated in table["on"].items():
            yield from self._on_rates((*key, "on", text), stated)
        yield from self._energies(complex_, table)
        kinds: list[tuple[str, str, str, Sequence[Transition | Driven]]] = [
            ("transitions", "on", "k_on", complex_.transitions),
            ("driven", "k", "k", complex_.driven),
        ]
        for section, rate, prefix, steps in kinds:
            first = {step.key: step for step in reversed(steps)}
            for index, entry in enumerate(table.get(section, [])):
                if step := first.get((*key, section, index)):
                    label = entry.get("name") or step.name
                    yield from self._rates(
                        (*step.key, rate),
                        entry[rate],
                        f"{prefix}_{label}",
                        f"The rate constant of the step {label}",
                        sorted(step.before.variables),
                        entry.get("for", ""),
                    )

    def _on_rates(self, key: Key, stated: Any) -> Iterator[TypedNumber]:
        text = str(key[-1])
        rates, names = [(key, stated)], [text]
        if "[" in text:
            family, _, members, _ = parse_selection(text, self.model.names, self.families, {})
            names = [f"{family}{each}" for each in members]
            if isinstance(stated, list | tuple):
                rates = [((*key, index), each) for index, each in enumerate(stated)]
            elif len(names) > 1:
                is_whole = len(names) == len(self.model.families[family])
                names = [family if is_whole else f"{names[0]}_to_{names[-1]}"]
        for (at, rate), name in zip(rates, names):
            site = name if name in self.variables else name.rpartition("_to_")[0]
            yield from self._rates(at, rate, f"k_on_{name}", f"The on rate of {name}", [site], text)

    def _energies(self, complex_: Complex, table: Mapping[str, Any]) -> Iterator[TypedNumber]:
        key, symbols = ("complexes", complex_.name), [each.symbol for each in complex_.ligands]
        stated = table.get("energy", 0)
        parts = stated.items() if isinstance(stated, Mapping) else [(None, stated)]
        for part, text in parts:
            for size, term in self._terms(text, ENERGY, symbols=symbols):
                if term and term.variables:  # the same in every state, it would move nothing
                    at = (*key, "energy") if part is None else (*key, "energy", part)
                    label = "_".join(["e", *_stems(term.variables)])
                    about = f"The energy of {'*'.join(term.variables[:12])}"
                    about += ", in units of RT" * term.is_thermal
                    yield TypedNumber(label, ENERGY, about, size, at, term, term.variables)
        for ligand in complex_.ligands:
            entry, at = table["ligands"][ligand.symbol], (*key, "ligands", ligand.symbol)
            if isinstance(entry, Mapping) and ligand.bound:
                label = f"{ligand.symbol}_standard"
                about = f"The cost of taking one {ligand.species} from a 1 M solution"
                for size, term in self._terms(entry.get("standard", 0), ENERGY):
                    yield TypedNumber(label, ENERGY, about, size, (*at, "standard"), term)

    def in_reactions(self, tables: Mapping[str, Any]) -> Iterator[TypedNumber]:
        processes = iter(self.model.reactions)
        for name, table in tables.items():
            key, stated = ("reactions", name, "k"), table.get("k", table.get("rate"))
            is_list = isinstance(stated, list | tuple)
            for index, value in enumerate(stated if is_list else [stated]):
                process = next(processes)
                if process.mass_action:
                    about = f"The rate constant of {process.name}"
                    at = (*key, index) if is_list else key
                    yield from self._rates(at, value, f"k_{process.name}", about, ())

    def in_parameters(self, table: Mapping[str, Any]) -> Iterator[TypedNumber]:
        """An energy in kT is a formula of RT, so it is its number that can be edited."""
        for name, stated in table.items():
            is_list = isinstance(stated, list | tuple)
            for index, text in enumerate(stated if is_list else [stated]):
                if isinstance(text, str) and _IN_KT.fullmatch(text):
                    own = f"{name}{index + 1}" if is_list else name
                    key: Key = ("parameters", name, index) if is_list else ("parameters", name)
                    for size, term in self._terms(text, ENERGY):
                        about = f"{own}, in units of RT"
                        yield TypedNumber(f"{own}_kT", ENERGY, about, size, key, term)

    def in_amounts(self) -> Iterator[TypedNumber]:
        data, stated = self.model.document.data, list[tuple[str, Key, Amount]]()
        for name, pool in self.model.species.items():
            is_table = isinstance(data["species"][name], Mapping)
            stated.append((name, ("species", name, *["initial"] * is_table), pool.initial))
        for name, complex_ in self.model.complexes.items():
            is_list = isinstance(data["complexes"][name].get("initial"), list | tuple)
            for index, (_, copies) in enumerate(complex_.initial):
                entry = ("initial", index) if is_list else ()
                stated.append((name, ("complexes", name, *entry, "copies"), copies))
        for name, key, amount in stated:
            if amount.is_concentration and not names_in(amount.value):
                about = f"The concentration of {name} at the start"
                size = number(amount.value, {})
                yield TypedNumber(f"initial_{name}", CONCENTRATION, about, size, key)


def _stems(variables: tuple[str, ...]) -> list[str]:
    """Beside a.c, the site a goes without saying."""
    hosts = {name.rpartition(".")[0] for name in variables}
    kept = [name for name in variables if name not in hosts]
    return kept if len(kept) <= _MOST_IN_A_NAME else [kept[0], "to", kept[-1]]
