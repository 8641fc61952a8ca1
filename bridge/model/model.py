"""`Model`."""

from __future__ import annotations

import copy
import numbers
from collections.abc import Callable, Mapping
from pathlib import Path
from types import MappingProxyType
from typing import Any, ClassVar

import numpy as np

from bridge.model.assemblies import Assembly
from bridge.model.assembly_checks import checked_assemblies
from bridge.model.complex_checks import check_complex
from bridge.model.complexes import COMPLEX_KEYS, read_complex
from bridge.model.components import Amount, Complex, Pool, Process, Readout, Tally, TimedEvent
from bridge.model.constants import read_constants
from bridge.model.document import FORMAT, Document
from bridge.model.driven import with_driven_steps
from bridge.model.formula_checks import Audit, Finding
from bridge.model.guests import check_paths
from bridge.model.included_network import host_and_scale
from bridge.model.reading import read_document, with_includes
from bridge.model.scope import COMPLEX, OBSERVABLE, PARAMETER, REACTION, SPECIES, Scope
from bridge.model.sections import (
    observable_formulas,
    read_events,
    read_observables,
    read_reactions,
    read_species,
    totals_of,
)
from bridge.model.settings import with_settings
from bridge.model.sites import declare_parameters, declare_variables
from bridge.model.steps import indicator
from bridge.model.typed_numbers import with_typed_settings
from bridge.model.volumes import Volumes
from bridge.syntax.quantities import Scale
from converters.errors import warn
from converters.network import Network
from converters.network.expression import Expr, Sym, number
from converters.network.identifiers import Namer
from converters.network.units import AVOGADRO

KEYS = (
    *("format", "name", "notes", "include", "volume", "RT", "temperature", "units"),
    *("parameters", "species", "complexes", "reactions", "observables", "events"),
)


class Model:
    """Complexes with their free energies, and the reactions round them. Immutable.

    The arguments are the keys of a model file, with the same values and the same validation:

        Model(
            species={"X": {"initial": "15 nM", "fixed": True}},
            complexes={"DNA": {"ligands": {"p": "X"}, "on": {"s": 7e8}, "energy": "(p - 13)*s"}},
        )
    """

    name: str
    notes: str
    parameters: Mapping[str, Expr]
    """With the thermal energy and the volume, each after those that it names."""
    values: Mapping[str, float]
    """Of the parameters, in the model's units: by default s, mol/L, kcal/mol and L."""
    species: Mapping[str, Pool]
    complexes: Mapping[str, Complex]
    assemblies: tuple[Assembly, ...]
    """Each kind of molecule that the complexes with guests, and those guests, can make."""
    reactions: tuple[Process, ...]
    observables: Mapping[str, Readout]
    events: tuple[TimedEvent, ...]
    host: Network | None
    """What it includes or was loaded from."""
    scale: Scale
    thermal_name: str
    volume_name: str
    """`RT` and `volume`, unless the host has those ids for itself."""
    _to_html: ClassVar[Callable[[Model], str] | None] = None
    """Drawing needs the layers above this one, so `bridge.api` supplies it."""
    names: frozenset[str]
    families: Mapping[str, tuple[str, ...]]
    """The variables of each "a[1..N]", and the parameters of each list."""
    sizes: frozenset[str]
    """The parameters that a range or an index depends on. They are fixed for a whole run."""
    deciding: frozenset[str]
    """The parameters whose values say which states are forbidden."""
    document: Document
    findings: tuple[Finding, ...]
    """What is wrong or doubtful in its formulas' dimensions, though it opens."""
    slips: tuple[str, ...]
    """Warnings about its values. They are given once, as each value is first read."""

    def __init__(self, name: str = "model", **keys: Any) -> None:
        self._read(with_includes(Document(_plain({"name": name, **keys})), None))
        self._warn_of_slips()

    @classmethod
    def from_dict(cls, tables: Mapping[str, Any]) -> Model:
        return cls(**Document({}).table((), tables))

    @classmethod
    def from_toml(cls, text: str, path: str | Path | None = None) -> Model:
        """From a model file's text. `path` names it in errors, and is where includes start."""
        model = cls.from_document(read_document(text, Path(path) if path else None))
        model._warn_of_slips()
        return model

    @classmethod
    def from_network(cls, network: Network) -> Model:
        """A network as it stands, with no complexes."""
        return cls.from_document(Document({"name": network.id}, networks=(network,)))

    @classmethod
    def from_document(cls, document: Document) -> Model:
        model = cls.__new__(cls)
        model._read(document)
        return model

    def _read(self, document: Document) -> None:
        data = document.table((), document.data, KEYS)
        host, scale = host_and_scale(document)
        scope = Scope(document, host, scale)
        namer = Namer(scope.kinds)
        scope.thermal, volume = namer.fresh("RT"), namer.fresh("volume")
        scope.kinds |= {scope.thermal: PARAMETER, volume: PARAMETER}
        _declare(scope)
        parameters, host = read_constants(scope, host, volume)
        species, host = read_species(scope, host)
        complexes = {
            n: read_complex(scope, n, table) for n, table in scope.section("complexes").items()
        }
        check_paths(scope, complexes)
        for each in complexes.values():
            check_complex(each, scope)
        formulas = observable_formulas(scope)
        audit, volumes = Audit(scope, volume), Volumes(scope, host, volume, formulas)
        observables = read_observables(scope, audit, volumes, formulas)
        complexes = {n: with_driven_steps(scope, audit, volumes, c) for n, c in complexes.items()}
        reactions = read_reactions(scope, audit, volumes, complexes)
        events = read_events(scope, audit, volumes)
        check_paths(scope, complexes)
        assemblies = checked_assemblies(scope, complexes, events)
        vars(self).update(
            name=document.text(("name",), data.get("name", "model")),
            notes=document.text(("notes",), data.get("notes", "")),
            parameters=MappingProxyType(parameters),
            values=MappingProxyType(scope.values),
            species=MappingProxyType(species),
            complexes=MappingProxyType(complexes),
            assemblies=assemblies,
            reactions=reactions,
            observables=MappingProxyType(observables | totals_of(scope)),
            events=events,
            host=host,
            scale=scale,
            thermal_name=scope.thermal,
            volume_name=volume,
            names=frozenset(scope.kinds),
            families=MappingProxyType(
                {n: tuple(each.values()) for n, each in scope.families.members.items()}
            ),
            sizes=frozenset(scope.sizes),
            deciding=frozenset(scope.deciding),
            document=document,
            findings=tuple(audit.findings),
            slips=tuple(scope.slips),
        )

    def _warn_of_slips(self, known: tuple[str, ...] = ()) -> None:
        for message in self.slips:
            if message not in known:
                warn(message)

    def warn_of_idle_ligands(self) -> None:
        for name, complex_ in self.complexes.items():
            for each in complex_.ligands:
                if not each.bound:
                    warn(
                        f"{self.document.where(('complexes', name, 'ligands', each.symbol))}: "
                        f"{each.symbol!r} is in no term of the energy, so {each.species} never "
                        f"binds. Add it to the term of each site that holds {each.species}, as in "
                        f"({each.symbol} - 11)*{complex_.variables[0]}"
                    )

    def check_dimensions(self, *sections: str) -> None:
        """Refuse what would give a wrong number, in these sections or in all; warn of the rest."""
        findings = [each for each in self.findings if not sections or each.key[0] in sections]
        for key, cause, is_fault in findings:
            if is_fault:
                raise self.document.fault(key, cause)
        for message in dict.fromkeys(f"{self.document.where(f.key)}: {f.cause}" for f in findings):
            warn(message)

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("a Model can't be changed; use with_values() for a changed copy")

    def __reduce__(self) -> tuple[Any, ...]:
        return Model.from_document, (self.document,)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Model):
            return NotImplemented
        return (self.to_dict(), self.host) == (other.to_dict(), other.host)

    def __hash__(self) -> int:
        return hash((self.name, self.names))

    def __repr__(self) -> str:
        complexes = "".join(f", {c.name}({len(c.on)} variables)" for c in self.complexes.values())
        species = len(self.species) + (len(self.host.species) if self.host else 0)
        return f"<Model {self.name}: {species} species{complexes}>"

    def _repr_html_(self) -> str | None:
        return None if Model._to_html is None else Model._to_html(self)

    def to_dict(self) -> dict[str, Any]:
        """The tables as they were written, with included model files merged in."""
        return {"format": FORMAT, **copy.deepcopy(dict(self.document.data))}

    def with_values(self, changes: Mapping[str, Any] | None = None, /, **more: Any) -> Model:
        """A copy with new parameter values or initial amounts, written as in a model file.

        `RT`, `temperature` and `volume` can be set too, and a complex's name sets its copies.
        A list takes a list, or one value for all its members. An on rate or an energy that is typed
        as a number is set by the name that it has in an export, such as `k_on_a` or `e_a`.
        """
        document, settings = with_typed_settings(self, _plain({**(changes or {}), **more}))
        changed = Model.from_document(with_settings(document, self.host, settings))
        changed._warn_of_slips(self.slips)
        return changed

    @property
    def omega(self) -> float:
        """Ω: the amount that makes 1 mol/L in the model's volume."""
        return AVOGADRO / self.scale.molecules * self.values[self.volume_name]

    def amount(self, amount: Amount) -> float:
        return number(amount.value, self.values) * (self.omega if amount.is_concentration else 1)

    def initial_amounts(self) -> dict[str, float]:
        """Of every species, the host's too."""
        hosted = {each.id: self.values[each.id] for each in self.host.species} if self.host else {}
        return hosted | {name: self.amount(pool.initial) for name, pool in self.species.items()}

    @property
    def readouts(self) -> Mapping[str, Readout]:
        """The named states, then the observables."""
        states = {
            name: Readout(
                Sym("#0"), {"#0": Tally(each.name, indicator(each, each.pattern_of(state)))}
            )
            for each in self.complexes.values()
            for name, state in each.states.items()
        }
        return states | dict(self.observables)

    @property
    def assembled(self) -> frozenset[str]:
        """The complexes that hold a guest, pair, or are a guest. The others stand alone."""
        return frozenset(each.root.name for each in self.assemblies)

    @property
    def turned_over(self) -> frozenset[str]:
        """The complexes that a reaction makes or removes."""
        removed = (each.complex for each in self.reactions if each.removes and each.complex)
        return frozenset(removed).union(*(each.made for each in self.reactions))

    def copies(self, complex_: Complex) -> float:
        """At the start, without those that start as a host's guests."""
        return sum(self.amount(copies) for _, copies in complex_.initial)


def _declare(scope: Scope) -> None:
    document = scope.document
    declare_parameters(scope)
    kinds = {"species": SPECIES, "complexes": COMPLEX}
    for section, kind in (kinds | {"observables": OBSERVABLE, "reactions": REACTION}).items():
        for name in scope.section(section):
            scope.declare((section, name), kind)
    for name, table in scope.section("complexes").items():
        key = ("complexes", name)
        on = document.required(key, document.table(key, table, COMPLEX_KEYS), "on")
        if not document.table((*key, "on"), on):
            raise document.fault((*key, "on"), "a complex needs at least one variable")
        declare_variables(scope, name, on)
        for state in document.table((*key, "states"), table.get("states", {})):
            scope.declare((*key, "states", state), OBSERVABLE)


def _plain(value: Any) -> Any:
    """A deep copy in TOML's own types, so that NumPy's numbers and tuples are welcome too."""
    if isinstance(value, Mapping):
        return {key: _plain(each) for key, each in value.items()}
    if isinstance(value, np.ndarray):
        return _plain(value.tolist())
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        return int(value) if isinstance(value, numbers.Integral) else float(value)
    return value
