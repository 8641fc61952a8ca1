"""Adding a complex to a user's own PySB model, as a PySB macro would."""

import contextlib
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import pysb
from pysb.core import InvalidComplexPatternException, as_complex_pattern

from bridge.balance.driven_steps import stated_driven
from bridge.forms import built
from bridge.macro.coupling import HostForm
from bridge.macro.guests import HELD_BY, MADE, Guest, guest_of, with_stand_ins
from bridge.macro.own_rules import DRIVEN, Context, Edits, check_splits, doubts_of, moves_of
from bridge.macro.refusals import check_host, check_model
from bridge.model.model import Model
from bridge.syntax.tokens import NAME
from converters.errors import InputError, abridged, warn
from converters.lowering.equations import equations_of
from converters.network.expression import names_in
from converters.network.transform import renamed
from converters.pysb.builder import components_of, install
from converters.pysb.rule_changes import Contacts
from converters.rulebased.planning import plan_of


class _Assumed(str):
    """A default, which the same text from a caller is not."""


class _Usual(float):
    """A default, which the same number from a caller is not."""


_ONE_BACTERIUM, _USUAL_RT = _Assumed("1e-15 L"), _Usual(0.6)


def add_complex(
    model: Any,
    name: str,
    energy: str | Mapping[str, str],
    on: Mapping[str, Any],
    ligands: Mapping[str, Any] | None = None,
    parameters: Mapping[str, Any] | None = None,
    observables: Mapping[str, str] | None = None,
    *,
    volume: float | str = _ONE_BACTERIUM,
    RT: float | str = _USUAL_RT,
    temperature: str | None = None,
    **keys: Any,
) -> Any:
    """Add a complex's monomer, rules and observables to `model`; return them as a `ComponentSet`.

    The arguments are a model file's keys, and `keys` are the others of a complex.
    A ligand is one of the model's own species, as a pattern or as {"species": pattern, ...}; it
    counts molecules in `volume`, so give that: otherwise 1 fL is assumed, with a warning. A formula
    may name the model's parameters. Each variable and observable is there for the model's own
    rules, under its name. On any error the model is left untouched.

    A ligand that is a monomer with sites, or {"species": monomer, "site": "dna"}, is a guest: it is
    held by a bond, and `a.c` is 1 where its site c is in the second of two states, or bound. Write
    the guest's own rules first; those that the energy depends on are split by context. With `name`
    itself as a ligand, the complex pairs.
    """
    if not isinstance(model, pysb.Model):
        raise InputError(f"expected a pysb.Model, not a {type(model).__name__}")
    contacts = Contacts(model)
    tables, patterns, guests = _ligands(model, contacts, name, ligands or {})
    own = {name, *on, *(parameters or {}), *(observables or {})}
    _refuse_clashes(model, own)
    stated: dict[str, Any] = {
        "parameters": parameters or {},
        "species": dict.fromkeys(patterns, 0),
        "complexes": {name: {"energy": energy, "on": on, "ligands": tables, **keys}},
        "observables": observables or {},
    }
    named = set(
        re.findall(NAME, repr([energy, on, tables, parameters, observables, keys, volume, RT]))
    )
    shared = {
        each.name: each
        for each in model.parameters | model.expressions_constant()
        if each.name in named - {"RT", "volume", *tables}
    }
    stated["parameters"] = {n: float(each.get_value()) for n, each in shared.items()} | dict(
        parameters or {}
    )
    stated |= {} if temperature is None else {"temperature": temperature}
    if RT is not _USUAL_RT or temperature is None:
        stated["RT"] = RT
    stated["volume"] = str(volume) if isinstance(volume, str) else volume
    alone = _alone(name, stated, guests)
    own.update(name for members in alone.families.values() for name in members)
    with _new_sites(guests.values()) as lacking:
        edits = Edits()
        for guest in lacking:
            edits.free_new_site(model, guest)
        components, initials, in_molar = _components(
            model, alone, own, shared, patterns, guests, contacts, edits
        )
        _refuse_clashes(model, {each.name for each in components})
        alone.warn_of_idle_ligands()
        if sizes := sorted(alone.sizes.intersection(shared)):
            warn(f"{name}: its sites are fixed now; a later value of {abridged(sizes)} adds none")
        if volume is _ONE_BACTERIUM and in_molar:
            warn(
                f"{name}: no volume was given, so amounts are taken for molecules in 1 fL, about "
                'one E. coli, where 1 nM is 0.6 molecules. Give yours, as in volume="1 fL" or '
                'volume="2 pL"'
            )
    edits.apply(model)
    install(model, components, initials)
    return pysb.ComponentSet(components)


def _ligands(
    model: Any, contacts: Contacts, name: str, ligands: Mapping[str, Any]
) -> tuple[dict[str, Any], dict[str, Any], dict[str, Guest]]:
    """Their tables; and the plain species and the guests, by the names that those give them."""
    tables, patterns = {}, dict[str, Any]()
    guests: dict[str, Guest] = {}
    for symbol, ligand in ligands.items():
        table = dict(ligand) if isinstance(ligand, Mapping) else {"species": ligand}
        given, site = table.get("species"), table.pop("site", None)
        try:
            if model.compartments:
                raise InputError(
                    "a complex can't be added to a model with compartments: it has a volume of its "
                    "own"
                )
            if isinstance(given, str) and given == name and site is None:
                stand_in = name
            elif guest := guest_of(model, contacts, given, site):
                stand_in = guest.name
                if guests.setdefault(stand_in, guest).site != guest.site:
                    raise InputError(f"a guest is held by one site, and {stand_in} would have two")
            else:
                pattern = _species(model, name, given)
                same = (
                    known for known, other in patterns.items() if other.is_equivalent_to(pattern)
                )
                stand_in = next(same, f"{name}_ligand_{symbol}")
                patterns[stand_in] = pattern
        except InputError as error:
            raise InputError(f"ligands.{symbol}: {error}") from None
        tables[symbol] = table | {"species": stand_in}
    return tables, patterns, guests


def _alone(name: str, stated: dict[str, Any], guests: Mapping[str, Guest]) -> Model:
    """The complex as a model of its own."""
    alone = Model(name, **with_stand_ins(stated, name, guests))
    alone.check_dimensions()
    check_host(alone.complexes[name], guests)
    return alone


@contextlib.contextmanager
def _new_sites(guests: Iterable[Guest]) -> Iterator[list[Guest]]:
    """An earlier complex gets its site for a host now, as PySB checks a pattern when it is made."""
    lacking = [each for each in guests if each.site not in each.monomer.sites]
    for each in lacking:
        each.monomer.sites.append(each.site)
    try:
        yield lacking
    except BaseException:
        for each in lacking:
            each.monomer.sites.remove(each.site)
        raise


def _components(
    model: Any,
    alone: Model,
    own: set[str],
    shared: Mapping[str, Any],
    patterns: Mapping[str, Any],
    guests: Mapping[str, Guest],
    contacts: Contacts,
    edits: Edits,
) -> tuple[list[Any], list[Any], bool]:
    """The new components and initial conditions, and whether they depend on the volume."""
    name = alone.name
    host = alone.complexes[name]
    if guests:
        check_model(model, host, guests, contacts, edits)
    moves = moves_of(model, list(guests.values()))
    form = HostForm(alone, guests, moves)
    network = built(form)
    check_splits([move for move, _ in form.felt])
    # What we add for our own use carries the complex's name, so that two complexes don't clash.
    kept = own | shared.keys()
    ids = {
        each: each if each in kept or each.startswith(f"{name}_") else f"{name}_{each}"
        for each in network.ids
    }
    plan = plan_of(equations_of(replace(renamed(network, ids), source=""), "PySB"))
    seeds = {
        each: plan.species[ids[form.newborn(alone.complexes[each])]].monomer
        for each in (name, *guests)
    }
    given = {plan.species[stand_in].monomer: pattern for stand_in, pattern in patterns.items()}
    given |= {seeds[each]: guest for each, guest in guests.items()}
    unwanted = {
        *patterns,
        *(amount for pattern, amount, _ in plan.initials if pattern.monomer in given),
    }
    plan = replace(
        plan,
        parameters={n: value for n, value in plan.parameters.items() if n not in unwanted},
        observables={n: each for n, each in plan.observables.items() if n not in unwanted},
        initials=[each for each in plan.initials if each[0].monomer not in given],
    )
    given |= {plan.names[n]: each for n, each in shared.items() if n in plan.names}
    made, initials = components_of(plan, model, given)
    for move, found in form.felt:
        contexts = [
            Context(ids[each], plan.species[ids[each]], factor and made[plan.names[ids[factor]]])
            for each, factor in found
        ]
        edits.split(model, move, contexts, made | given)
    driven = (
        plan.names[ids[rule]] for each in stated_driven(alone, network) for rule in each.reactions
    )
    edits.marks += [(made[rule], name, DRIVEN) for rule in driven if rule in made]
    edits.marks += [
        (made[seeds[name]], name, MADE),
        *((g.monomer, g.site, HELD_BY) for g in guests.values()),
    ]
    paths = {path.rpartition(".")[2] for path in host.position}
    felt = {each: guest for guest in guests.values() for each in guest.variables if each in paths}
    for doubt in doubts_of(moves, felt, model):
        warn(f"{name}: {doubt}")
    in_molar = any(copies.is_concentration for _, copies in host.initial)
    in_molar |= any("volume" in names_in(formula) for _, formula in network.formulas())
    return [*made.values(), *edits.components], initials, in_molar


def _species(model: Any, name: str, pattern: Any) -> Any:
    try:
        species = as_complex_pattern(pattern)
    except InvalidComplexPatternException:
        raise InputError(
            f"expected a monomer pattern, or {name!r} for a pair, not {pattern!r}"
        ) from None
    if not all(each.monomer in model.monomers for each in species.monomer_patterns):
        raise InputError(f"{species} is not made of this model's monomers")
    if not species.is_concrete():
        raise InputError(
            f"{species} must give the state of every site, as that is what unbinding releases"
        )
    return species


def _refuse_clashes(model: Any, names: set[str]) -> None:
    clashes = sorted(names.intersection(model.components.keys()))
    if clashes:
        raise InputError(f"the model already has {abridged(clashes)}; nothing was added")
