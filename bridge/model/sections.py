"""Reading the species, reactions, observables and events."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from bridge.model.document import Key
from bridge.model.parts import Amount, Pool, Process, Readout, Tally, TimedEvent
from bridge.model.scope import ANY_VALUE, OBSERVABLE, PARAMETER, SPECIES, VARIABLE, Scope
from bridge.syntax.equation import parse_equation
from converters.definitions import CycleError, in_order
from converters.errors import InputError, UnsupportedError, unknown
from converters.expression import Expr, Num, Op, Sym, names_in, number, rewrite
from converters.identifiers import Namer
from converters.network import Network
from converters.transform import with_starts
from converters.units import AMOUNT, AVOGADRO, CONCENTRATION, NUMBER, TIME


def read_species(scope: Scope, host: Network | None) -> tuple[dict[str, Pool], Network | None]:
    """The model's own species, and the host with any new amounts for its own."""
    document, pools = scope.document, {}
    for name, value in scope.section("species").items():
        key: Key = ("species", name)
        table = value if isinstance(value, Mapping) else {"initial": value}
        document.table(key, table, ("initial", "fixed"))
        if not isinstance(table.get("fixed", False), bool):
            raise document.fault((*key, "fixed"), "expected true or false")
        at = (*key, "initial") if isinstance(value, Mapping) else key
        amount = scope.amount(at, table.get("initial", 0))
        if host is not None and name in scope.hosted:
            with document.at(*key):
                host = _with_species(scope, host, name, table, amount)
        else:
            pools[name] = Pool(amount, table.get("fixed", False))
    return pools, host


def _with_species(
    scope: Scope, host: Network, name: str, table: Mapping[str, Any], amount: Amount
) -> Network:
    species = next(each for each in host.species if each.id == name)
    if "fixed" in table:
        fixed = replace(
            species, boundary=table["fixed"], constant=species.constant and table["fixed"]
        )
        host = replace(
            host, species=tuple(fixed if each is species else each for each in host.species)
        )
    if "initial" not in table:
        return host
    value = number(amount.value, scope.values)
    if amount.is_concentration:
        home = next(each for each in host.compartments if each.id == species.compartment)
        litres = host.units.size(home.unit or host.units.volume, "volume") or 1.0
        value *= scope.values[home.id] * litres * AVOGADRO / scope.scale.molecules
    if math.isnan(value):
        raise InputError("the included network's units can't be converted; give a bare number")
    scope.values[name] = value
    return with_starts(host, {name: Num(value)})


def read_reactions(scope: Scope) -> tuple[Process, ...]:
    document, namer, processes = scope.document, Namer(scope.kinds), []
    species = {name for name, kind in scope.kinds.items() if kind == SPECIES}
    for name, value in scope.section("reactions").items():
        key: Key = ("reactions", name)
        table = document.table(key, value, ("equation", "k", "rate"))
        text = document.text((*key, "equation"), document.required(key, table, "equation"))
        with document.at(*key, "equation"):
            reactants, products, reversible = parse_equation(text, species)
        if ("k" in table) == ("rate" in table):
            raise document.fault(
                key, "a reaction has either `k` (mass action) or `rate` (a propensity)"
            )
        key += ("k" if "k" in table else "rate",)
        laws = table[str(key[-1])]
        laws = list(laws) if isinstance(laws, list | tuple) else [laws]
        if len(laws) != 1 + reversible:
            needs = (
                "<-> needs two values, [forward, reverse]" if reversible else "-> needs one value"
            )
            raise document.fault(key, needs)
        processes.append(_process(scope, key, name, reactants, products, laws[0]))
        if reversible:
            processes.append(
                _process(scope, key, namer.fresh(f"{name}_reverse"), products, reactants, laws[1])
            )
    return tuple(processes)


def _process(
    scope: Scope,
    key: Key,
    name: str,
    reactants: dict[str, int],
    products: dict[str, int],
    value: Any,
) -> Process:
    order = sum(reactants.values())
    mass_action = key[-1] == "k"
    unit = CONCENTRATION ** (1 - order) if mass_action and order else AMOUNT
    law = scope.quantity(key, value, unit / TIME, ANY_VALUE)
    scope.check_size(key, law, "a rate")
    return Process(name, reactants, products, law, mass_action, scope.complex_in(key, law))


def read_observables(scope: Scope) -> dict[str, Readout]:
    formulas = {
        name: scope.formula(("observables", name), value, ANY_VALUE)
        for name, value in scope.section("observables").items()
    }
    try:
        in_order(formulas)
    except CycleError as error:
        raise scope.document.fault(
            ("observables", error.cycle[0]), f"these observables are {error}"
        ) from None
    for name, formula in formulas.items():
        with scope.document.at("observables", name):
            scope.dimensions.of(formula)
    return {name: _readout(scope, formula) for name, formula in formulas.items()}


def _readout(scope: Scope, formula: Expr) -> Readout:
    """Each largest part that names only parameters and one complex's variables is a tally."""
    tallies: dict[str, Tally] = {}

    def owner(part: Expr) -> str | None:
        names = [name for name in names_in(part) if scope.kinds[name] != PARAMETER]
        owners = {scope.owner.get(name) for name in names}
        return owners.pop() if len(owners) == 1 else None

    def tally(node: Expr) -> Expr | None:
        complex_ = owner(node)
        if complex_ is not None:
            tallies[f"#{len(tallies)}"] = Tally(complex_, node)
            return Sym(f"#{len(tallies) - 1}")
        if isinstance(node, Op) and node.name == "mul":  # A*s1*s2 is A times the tally of s1*s2
            groups: dict[str | None, list[Expr]] = {}
            for factor in node.args:
                groups.setdefault(owner(factor), []).append(factor)
            factors = groups.pop(None, []) + [Op("mul", tuple(each)) for each in groups.values()]
            return Op("mul", tuple(rewrite(factor, tally) for factor in factors))
        return None

    return Readout(rewrite(formula, tally), tallies)


def read_events(scope: Scope, volume: str) -> tuple[TimedEvent, ...]:
    document, namer, events = scope.document, Namer(scope.kinds), []
    for index, value in enumerate(document.items(("events",), document.data.get("events", []))):
        key: Key = ("events", index)
        table = document.table(key, value, ("at", "set", "name"))
        at = scope.quantity((*key, "at"), document.required(key, table, "at"), TIME)
        scope.check_size((*key, "at"), at, "the time of an event")
        settings = document.table((*key, "set"), document.required(key, table, "set"))
        if not settings:
            raise document.fault((*key, "set"), "the event sets nothing")
        values = {
            name: _setting(scope, (*key, "set", name), v, volume) for name, v in settings.items()
        }
        name = document.text((*key, "name"), table.get("name", f"event_{index + 1}"))
        events.append(TimedEvent(namer.fresh(name), at, values))
    return tuple(events)


def _setting(scope: Scope, key: Key, value: Any, volume: str) -> Amount:
    name, kinds = str(key[-1]), (PARAMETER, SPECIES, OBSERVABLE, VARIABLE)
    kind = scope.kinds.get(name)
    if kind is None:
        raise scope.document.fault(key, unknown("parameter or species", name, scope.kinds))
    if kind == SPECIES:
        return scope.amount(key, value, kinds)
    if kind != PARAMETER or name == volume:
        what = "the volume" if name == volume else f"a {kind}"
        raise scope.document.fault(
            key, f"an event sets parameters and species, not {what}", UnsupportedError
        )
    formula = scope.formula(key, value, kinds)
    dimension = scope.dimensions.of(Sym(name))
    if dimension not in (None, NUMBER):
        assert dimension is not None
        scope.expect(key, formula, dimension)
    fixed = all(scope.kinds[other] == PARAMETER for other in names_in(formula))
    if math.isinf(scope.values[name]) or (
        fixed and not math.isfinite(number(formula, scope.values))
    ):
        cause = (
            "an event can't set a parameter to or from infinity: the allowed states would change"
        )
        raise scope.document.fault(key, f"{cause}; use a large finite energy", UnsupportedError)
    return Amount(formula)
