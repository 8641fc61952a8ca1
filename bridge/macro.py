"""Adding a complex to a user's own PySB model, as a PySB macro would."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pysb
from pysb.core import InvalidComplexPatternException, as_complex_pattern

from bridge.forms import expand
from bridge.model.model import Model
from bridge.syntax.tokens import NAME
from converters.errors import InputError, abridged, warn
from converters.lowering.equations import equations_of
from converters.network.expression import names_in
from converters.network.transform import renamed
from converters.pysb.builder import components_of, install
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
    """
    if not isinstance(model, pysb.Model):
        raise InputError(f"expected a pysb.Model, not a {type(model).__name__}")
    patterns: dict[str, Any] = {}
    tables = {}
    for symbol, ligand in (ligands or {}).items():
        table = dict(ligand) if isinstance(ligand, Mapping) else {"species": ligand}
        pattern = _species(model, symbol, table.get("species"))
        same = (known for known, other in patterns.items() if other.is_equivalent_to(pattern))
        stand_in = next(same, f"{name}_ligand_{symbol}")
        patterns[stand_in], tables[symbol] = pattern, table | {"species": stand_in}
    own = {name, *on, *(parameters or {}), *(observables or {})}
    _refuse_clashes(model, own)
    named = set(
        re.findall(NAME, repr([energy, on, tables, parameters, observables, keys, volume, RT]))
    )
    shared = {
        each.name: each
        for each in model.parameters | model.expressions_constant()
        if each.name in named - {"RT", "volume", *tables}
    }
    thermal: dict[str, Any] = {} if temperature is None else {"temperature": temperature}
    if RT is not _USUAL_RT or not thermal:
        thermal["RT"] = RT
    alone = Model(
        name,
        volume=str(volume) if isinstance(volume, str) else volume,
        **thermal,
        parameters={
            **{n: float(each.get_value()) for n, each in shared.items()},
            **(parameters or {}),
        },
        species=dict.fromkeys(patterns, 0),
        complexes={name: {"energy": energy, "on": on, "ligands": tables, **keys}},
        observables=observables or {},
    )
    own.update(name for members in alone.families.values() for name in members)
    network = expand(alone, "rules")
    # What we add for our own use carries the complex's name, so that two complexes don't clash.
    kept = own | shared.keys()
    ids = {
        each: f"{name}_{each}"
        for each in network.ids
        if each not in kept and not each.startswith(f"{name}_")
    }
    plan = plan_of(equations_of(replace(renamed(network, ids), source=""), "PySB"))
    given = {plan.species[stand_in].monomer: pattern for stand_in, pattern in patterns.items()}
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
    components, initials = components_of(
        plan, model, given | {plan.names[n]: each for n, each in shared.items() if n in plan.names}
    )
    _refuse_clashes(model, set(components))
    alone.warn_of_idle_ligands()
    if sizes := sorted(alone.sizes.intersection(shared)):
        warn(f"{name}: its sites are fixed now; a later value of {abridged(sizes)} adds none")
    in_molar = any(copies.is_concentration for _, copies in alone.complexes[name].initial)
    in_molar |= any("volume" in names_in(formula) for _, formula in network.formulas())
    if volume is _ONE_BACTERIUM and in_molar:
        warn(
            f"{name}: no volume was given, so amounts are taken for molecules in 1 fL, about one "
            'E. coli, where 1 nM is 0.6 molecules. Give yours, as in volume="1 fL" or volume="2 pL"'
        )
    install(model, components.values(), initials)
    return pysb.ComponentSet(components.values())


def _species(model: Any, symbol: str, pattern: Any) -> Any:
    try:
        species = as_complex_pattern(pattern)
    except InvalidComplexPatternException:
        raise InputError(f"ligands.{symbol}: expected a monomer pattern, not {pattern!r}") from None
    if model.compartments:
        raise InputError(
            "a complex can't be added to a model with compartments: it has a volume of its own"
        )
    if not all(each.monomer in model.monomers for each in species.monomer_patterns):
        raise InputError(f"ligands.{symbol}: {species} is not made of this model's monomers")
    if not species.is_concrete():
        raise InputError(
            f"ligands.{symbol}: {species} must give the state of every site, "
            "as that is what unbinding releases"
        )
    return species


def _refuse_clashes(model: Any, names: set[str]) -> None:
    clashes = sorted(names.intersection(model.components.keys()))
    if clashes:
        raise InputError(f"the model already has {abridged(clashes)}; nothing was added")
