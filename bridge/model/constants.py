"""Reading the parameters, the thermal energy and the volume."""

import contextlib
import math
from collections.abc import Iterator, Mapping
from typing import Any

from bridge.model.dimensions import Dimensions
from bridge.model.document import Key
from bridge.model.energy import check_infinity
from bridge.model.scope import COMPLEX, SPECIES, VARIABLE, Scope
from bridge.syntax.equation import parse_equation
from bridge.syntax.temperature import GAS_CONSTANT, kelvin
from converters.errors import BridgeError, InputError, UnsupportedError, abridged
from converters.network import Network
from converters.network.definitions import CycleError, in_order, values_at_start
from converters.network.expression import Expr, Num, Op, Sym, names_in, number, show, walk
from converters.network.transform import with_starts
from converters.network.units import ENERGY, NUMBER, VOLUME

DEFAULT_RT = 0.6
"""kcal/mol"""
DEFAULT_VOLUME = 1e-15
"""Litres: about one E. coli."""


def read_constants(
    scope: Scope, host: Network | None, volume: str
) -> tuple[dict[str, Expr], Network | None]:
    """The parameters in an order to evaluate, and the host with the new values of its own.

    Also gives the scope their values and dimensions. `volume` is the volume's name.
    """
    document, data = scope.document, scope.document.data
    keys: dict[str, Key] = {scope.thermal: ("RT",), volume: ("volume",)}
    formulas = {
        scope.thermal: _thermal_energy(scope),
        volume: scope.formula(("volume",), data.get("volume", DEFAULT_VOLUME)),
    }
    overrides = {}
    for name, (key, value, _) in scope.parameters.items():
        keys[name] = key
        formula = scope.formula(keys[name], value)
        if name not in scope.hosted:
            formulas[name] = formula
            continue
        if (
            any(isinstance(n, Num) and n.unit for n in walk(formula))
            or names_in(formula).keys() - scope.hosted
        ):
            cause = (
                "this is the included network's: give a bare number, in that network's own units"
            )
            raise document.fault(keys[name], cause)
        overrides[name] = formula
    if host is not None:
        with document.at("parameters"):
            host = with_starts(host, overrides) if overrides else host
            scope.values |= values_at_start(host)
        size = _host_volume(scope, host)
        if size is not None and "volume" not in data:
            formulas[volume] = size
    try:
        formulas = in_order(formulas)
    except CycleError as error:
        raise document.fault(keys[error.cycle[0]], f"these parameters are {error}") from None
    counts = {n: NUMBER for n, kind in scope.kinds.items() if kind in (SPECIES, VARIABLE, COMPLEX)}
    defined = {name: f for name, f in formulas.items() if name not in (scope.thermal, volume)}
    scope.definitions = defined
    scope.dimensions = Dimensions(defined, {**counts, scope.thermal: ENERGY, volume: VOLUME})
    for name, formula in formulas.items():
        with document.at(*keys[name]):
            formulas[name] = _evaluated(scope, name, formula)
    for name, dimension, what in ((scope.thermal, ENERGY, "RT"), (volume, VOLUME, "the volume")):
        scope.expect(keys[name], formulas[name], dimension)
        scope.check_size(keys[name], formulas[name], what, positive=True)
    if host is not None and "volume" in data:
        size = _host_volume(scope, host, strict=False)
        if size is not None and not math.isclose(number(size, scope.values), scope.values[volume]):
            cause = f"the included species that react here are in {number(size, scope.values):g} L"
            raise document.fault(("volume",), f"{cause}; leave `volume` out to use that")
    return formulas, host


def _thermal_energy(scope: Scope) -> Expr:
    data = scope.document.data
    if "temperature" not in data:
        return scope.formula(("RT",), data.get("RT", DEFAULT_RT))
    with scope.document.at("temperature"):
        if "RT" in data:
            raise InputError("the temperature sets RT, so give one of the two")
        return Num(GAS_CONSTANT * kelvin(data["temperature"]), ENERGY)


def _evaluated(scope: Scope, name: str, formula: Expr) -> Expr:
    """Note the parameter's value. A formula of numbers alone becomes that number."""
    dimension = scope.dimensions.of(Sym(name))
    scope.dimensions.of(Sym(name), literally=True)  # in this order, nothing later recurses far
    value = scope.values[name] = number(formula, scope.values)
    if math.isnan(value):
        raise InputError(f"{show(formula)} is not a number")
    if math.isinf(value):
        check_infinity(formula, scope.values)
    if isinstance(formula, Op) and not names_in(formula):
        return Num(value, dimension if dimension != NUMBER else None)
    return formula


def _host_volume(scope: Scope, host: Network, strict: bool = True) -> Expr | None:
    """The litres that hold the included species whose concentrations this model uses."""
    homes = {each.id: each.compartment for each in host.species}
    used = {homes[name] for name in _needing_volume(scope) if name in homes}
    chosen = [c for c in host.compartments if c.id in used or (strict and not used)]
    sizes: dict[float, Expr] = {}
    for each in chosen:
        litres = host.units.size(each.unit or host.units.volume, "volume") or 1.0
        size = scope.values[each.id] * litres
        usable = each.constant and each.dimensions in (3, None) and size > 0
        if used and not usable:
            cause = (
                f"the compartment {each.id!r} is not a constant volume, "
                "so it has no molar concentrations"
            )
            raise scope.document.fault(("include",), cause, UnsupportedError)
        if usable:
            sizes[size] = Sym(each.id) * litres
    if used and len(sizes) > 1:
        cause = (
            f"a model has one volume, but its species are in {abridged(sorted(used))}, "
            "of different sizes"
        )
        raise scope.document.fault(("include",), cause, UnsupportedError)
    return next(iter(sizes.values())) if len(sizes) == 1 else None


def _needing_volume(scope: Scope) -> Iterator[str]:
    """Ligands, and reactants that meet another. Faults are left for their own readers to name."""
    for table in scope.section("complexes").values():
        ligands: Any = table.get("ligands", {})
        for ligand in ligands.values() if isinstance(ligands, Mapping) else ():
            yield str(ligand.get("species") if isinstance(ligand, Mapping) else ligand)
        steps: Any = table.get("driven", [])
        for step in steps if isinstance(steps, list) else ():
            if isinstance(step, Mapping) and "equation" in step:
                with contextlib.suppress(BridgeError):
                    yield from parse_equation(str(step["equation"]), scope.kinds).reactants
    for table in scope.section("reactions").values():
        if isinstance(table, Mapping) and "k" in table:
            try:
                reactants, products, both = parse_equation(str(table.get("equation")), scope.kinds)
            except BridgeError:
                continue
            for side in (reactants, products) if both else (reactants,):
                yield from side if sum(side.values()) > 1 else ()
