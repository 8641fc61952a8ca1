"""Reading the species, reactions, observables and events."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from bridge.model.components import Amount, Complex, Pool, Process, Readout, Tally, TimedEvent
from bridge.model.document import Key
from bridge.model.formula_checks import MOLAR_RATE, Audit, Finding
from bridge.model.scope import ANY_VALUE, COMPLEX, OBSERVABLE, PARAMETER, SPECIES, VARIABLE, Scope
from bridge.model.turnover import with_copies_apart
from bridge.model.volumes import Volumes
from bridge.syntax.equation import parse_equation
from bridge.syntax.families import Indices
from bridge.syntax.formula import BRACKETS, bracketed_in, typed
from converters.errors import InputError, UnsupportedError, unknown
from converters.network import Network
from converters.network.definitions import CycleError, in_order, needed_by
from converters.network.expression import ONE, Expr, Num, Op, Sym, names_in, number, rewrite, walk
from converters.network.identifiers import Namer
from converters.network.transform import with_starts
from converters.network.units import AMOUNT, AVOGADRO, CONCENTRATION, NUMBER, TIME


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


def read_reactions(
    scope: Scope, audit: Audit, volumes: Volumes, complexes: Mapping[str, Complex]
) -> tuple[Process, ...]:
    document, namer, processes = scope.document, Namer(scope.kinds), []
    species = {name for name, kind in scope.kinds.items() if kind in (SPECIES, COMPLEX)}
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
        ways = [(name, reactants, products)]
        if reversible:
            ways.append((namer.fresh(f"{name}_reverse"), products, reactants))
        for (label, left, right), stated in zip(ways, laws):
            law = _law(scope, audit, volumes, key, left, right, stated)
            process = Process(label, left, right, law, "k" in table, scope.complex_in(key, law))
            with document.at("reactions", name):
                processes.append(with_copies_apart(scope, complexes, process))
    return tuple(processes)


def rate_formula(scope: Scope, key: Key, value: Any, indices: Indices | None = None) -> Expr:
    """A formula that holds for each copy of the complex whose variables it names."""
    law = scope.formula(key, value, ANY_VALUE, indices)
    for name in bracketed_in(law):
        if scope.kinds[name] == VARIABLE:
            raise scope.document.fault(
                key,
                f"[{name}]: in a reaction, {name} is one copy's 0 or 1. For the concentration of "
                f'those copies, add an observable, total = "{name}", and write [total]',
            )
    return law


def _law(
    scope: Scope,
    audit: Audit,
    volumes: Volumes,
    key: Key,
    reactants: dict[str, int],
    products: dict[str, int],
    value: Any,
) -> Expr:
    law = rate_formula(scope, key, value)
    order = sum(reactants.values())
    unit = CONCENTRATION ** (1 - order) if key[-1] == "k" and order else AMOUNT
    is_molar = key[-1] == "rate" and audit.is_molar_rate(key, law)
    audit.expect(key, law, MOLAR_RATE if is_molar else unit / TIME)
    law = scope.with_totals(volumes.written_out(key, law))
    scope.check_size(key, law, "a rate")
    if is_molar:
        return Op("mul", (law, volumes.omega(key, [*reactants, *products], "a rate in M/s")))
    return law


def observable_formulas(scope: Scope) -> dict[str, Expr]:
    """Each after those that it names."""
    formulas = {
        name: scope.formula(("observables", name), value, ANY_VALUE)
        for name, value in scope.section("observables").items()
    }
    try:
        return in_order(formulas)
    except CycleError as error:
        raise scope.document.fault(
            ("observables", error.cycle[0]), f"these observables are {error}"
        ) from None


def read_observables(
    scope: Scope, audit: Audit, volumes: Volumes, formulas: Mapping[str, Expr]
) -> dict[str, Readout]:
    for name, formula in formulas.items():
        audit.observable(name, formula)
    readouts = {
        name: _readout(scope, volumes, ("observables", name), formulas[name])
        for name in scope.section("observables")
    }
    for name, readout in readouts.items():
        for ratio in filter(
            None, (_empty_ratio(scope, t.formula) for t in readout.tallies.values())
        ):
            top, bottom = map(typed, ratio.args)
            cause = (
                f"{typed(ratio)} is worked out for each copy, as 0 where it is 0/0, and then added "
                f'up. For a ratio of totals, add the observables top = "{top}" and '
                f'bottom = "{bottom}", and write top/bottom'
            )
            audit.findings.append(Finding(("observables", name), cause, is_fault=False))
    return readouts


def _empty_ratio(scope: Scope, formula: Expr) -> Op | None:
    """A quotient of variables that is 0/0 for a copy whose variables are all 0, or all 1."""
    for node in walk(formula):
        if isinstance(node, Op) and node.name == "div":
            variables = [name for name in names_in(node) if name in scope.owner]
            if scope.owner.keys().isdisjoint(names_in(node.args[1])):
                continue
            for bit in (0.0, 1.0):
                values = {n: scope.values[n] for n in names_in(node) if n not in scope.owner}
                values |= dict.fromkeys(variables, bit)
                if not any(number(side, values) for side in node.args):
                    return node
    return None


def _readout(scope: Scope, volumes: Volumes, key: Key, formula: Expr) -> Readout:
    """Each largest part that names only parameters and one complex's variables is a tally."""
    tallies: dict[str, Tally] = {}

    def owner(part: Expr) -> str | None:
        if any(name in scope.owner for name in bracketed_in(part)):
            return None  # [s] is of all the copies together
        names = [name for name in names_in(part) if scope.kinds[name] != PARAMETER]
        owners = {scope.owner.get(name) for name in names}
        return owners.pop() if len(owners) == 1 else None

    def tally(node: Expr) -> Expr | None:
        if isinstance(node, Sym) and scope.kinds[node.name] == COMPLEX:
            tallies[f"#{len(tallies)}"] = Tally(node.name, ONE)
            return Sym(f"#{len(tallies) - 1}")
        complex_ = owner(node)
        if complex_ is not None:
            tallies[f"#{len(tallies)}"] = Tally(complex_, volumes.written_out(key, node))
            return Sym(f"#{len(tallies) - 1}")
        if isinstance(node, Op) and node.name == BRACKETS:
            return rewrite(
                volumes.written_out(key, node), lambda n: tally(n) if n in node.args else None
            )
        if isinstance(node, Op) and node.name == "mul":  # A*s1*s2 is A times the tally of s1*s2
            groups: dict[str | None, list[Expr]] = {}
            for factor in node.args:
                groups.setdefault(owner(factor), []).append(factor)
            factors = groups.pop(None, []) + [Op("mul", tuple(each)) for each in groups.values()]
            return Op("mul", tuple(rewrite(factor, tally) for factor in factors))
        return None

    return Readout(rewrite(formula, tally), tallies)


def totals_of(scope: Scope) -> dict[str, Readout]:
    """The copies of each complex that a rate or an event has named."""
    return {total: Readout(Sym("#0"), {"#0": Tally(c, ONE)}) for c, total in scope.totals.items()}


def read_events(scope: Scope, audit: Audit, volumes: Volumes) -> tuple[TimedEvent, ...]:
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
            name: _setting(scope, audit, volumes, (*key, "set", name), v)
            for name, v in settings.items()
        }
        name = document.text((*key, "name"), table.get("name", f"event_{index + 1}"))
        events.append(TimedEvent(namer.fresh(name), at, values))
    return tuple(events)


def _setting(scope: Scope, audit: Audit, volumes: Volumes, key: Key, value: Any) -> Amount:
    name, kinds = str(key[-1]), (PARAMETER, SPECIES, OBSERVABLE, VARIABLE, COMPLEX)
    kind = scope.kinds.get(name)
    if kind is None:
        hint = "; an event can set RT" * (name == "temperature")
        raise scope.document.fault(key, unknown("parameter or species", name, scope.kinds) + hint)
    if kind == SPECIES:
        formula = scope.formula(key, value, kinds)
        is_concentration = audit.is_concentration(key, formula)
        audit.expect(key, formula, CONCENTRATION if is_concentration else AMOUNT)
        formula = scope.with_totals(volumes.written_out(key, formula))
        scope.check_size(key, formula, "an amount")
        scope.note_if_tiny(key, formula)
        if is_concentration and not volumes.holds(name):
            try:
                return Amount(formula * volumes.omega(key, [name], "a concentration"))
            except UnsupportedError:  # the file still opens, and is refused when it is run
                cause = f"{name} has no volume or no unit of amount; set it to a count"
                audit.findings.append(Finding(key, cause, is_fault=True))
        return Amount(formula, is_concentration)
    if kind != PARAMETER or name == volumes.name:
        what = "the volume" if name == volumes.name else f"a {kind}"
        cure = f'. For a dose, set a species `dose`, with a fast reaction "dose -> {name}"'
        cause = f"an event sets parameters and species, not {what}" + cure * (kind == COMPLEX)
        raise scope.document.fault(key, cause, UnsupportedError)
    if name in scope.sizes or name in needed_by(scope.deciding, scope.definitions):
        what = "a range or an index" if name in scope.sizes else "the list of allowed states"
        cause = f"an event can't set {name}: {what} depends on it, and is fixed for a whole run"
        raise scope.document.fault(key, cause, UnsupportedError)
    formula = scope.formula(key, value, kinds)
    dimension = scope.dimensions.of(Sym(name))
    audit.expect(key, formula, None if dimension == NUMBER else dimension)
    formula = scope.with_totals(volumes.written_out(key, formula))
    fixed = all(scope.kinds[other] == PARAMETER for other in names_in(formula))
    if math.isinf(scope.values[name]) or (
        fixed and not math.isfinite(number(formula, scope.values))
    ):
        cause = (
            "an event can't set a parameter to or from infinity: the allowed states would change"
        )
        raise scope.document.fault(key, f"{cause}; use a large finite energy", UnsupportedError)
    return Amount(formula)
