"""Changes that touch every part of a network: new formulas, new ids, new values, new units."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from typing import Any

from converters.errors import InputError
from converters.network.elements import (
    Assignment,
    Event,
    MassAction,
    Network,
    Participant,
    Reaction,
    Species,
    counts,
)
from converters.network.expression import NOW, Expr, Num, Op, Sym, rewrite, substitute

Change = Callable[[Expr], Expr]


def _maybe(change: Change, formula: Expr | None) -> Expr | None:
    return None if formula is None else change(formula)


def _law_with(law: MassAction | Expr | None, change: Change) -> MassAction | Expr | None:
    if isinstance(law, MassAction):
        return MassAction(change(law.forward), _maybe(change, law.reverse))
    return _maybe(change, law)


def reaction_with(reaction: Reaction, change: Change) -> Reaction:
    return replace(
        reaction,
        reactants=tuple(Participant(name, change(n)) for name, n in reaction.reactants),
        products=tuple(Participant(name, change(n)) for name, n in reaction.products),
        law=_law_with(reaction.law, change),
    )


def event_with(event: Event, change: Change) -> Event:
    return replace(
        event,
        trigger=change(event.trigger),
        delay=_maybe(change, event.delay),
        priority=_maybe(change, event.priority),
        assignments=tuple(replace(each, value=change(each.value)) for each in event.assignments),
    )


def network_with(network: Network, change: Change, ids: Mapping[str, str] | None = None) -> Network:
    """The network with `change` applied to every formula, and elements given new `ids`."""
    n, names = network, ids or {}

    def new(name: str) -> str:
        return names.get(name, name)

    def rule(each: Assignment) -> Assignment:
        return Assignment(
            new(each.target), change(each.value), each.per and new(each.per), each.meta
        )

    # A large network shares a few laws and sides among its reactions, and so does the new one.
    laws: dict[int, MassAction | Expr | None] = {}
    sides: dict[int, tuple[Participant, ...]] = {}

    def side(old: tuple[Participant, ...]) -> tuple[Participant, ...]:
        if id(old) not in sides:
            made = tuple([Participant(new(name), change(number)) for name, number in old])
            sides[id(old)] = old if made == old else made
        return sides[id(old)]

    def law_of(each: Reaction) -> MassAction | Expr | None:
        if id(each.law) not in laws:
            changed = _law_with(each.law, change)
            laws[id(each.law)] = each.law if changed == each.law else changed
        return laws[id(each.law)]

    def reactions() -> tuple[Reaction, ...]:
        is_same = (
            not names
            and all(law_of(each) is each.law for each in n.shared.firsts)
            and all(change(number) == number for number in n.shared.numbers)
        )
        return n.reactions if is_same else tuple(map(reaction, n.reactions))

    def species(each: Species) -> Species:
        initial = _maybe(change, each.initial)
        if not names and initial is each.initial:
            return each
        return replace(
            each,
            id=new(each.id),
            compartment=new(each.compartment),
            initial=initial,
            conversion_factor=each.conversion_factor and new(each.conversion_factor),
        )

    def reaction(each: Reaction) -> Reaction:
        reactants, products, law = side(each.reactants), side(each.products), law_of(each)
        if (
            not names
            and law is each.law
            and reactants is each.reactants
            and products is each.products
        ):
            return each
        modifiers = tuple(map(new, each.modifiers))
        return replace(
            each,
            id=new(each.id),
            reactants=reactants,
            products=products,
            law=law,
            modifiers=modifiers,
        )

    return replace(
        n,
        compartments=tuple(
            replace(c, id=new(c.id), size=_maybe(change, c.size)) for c in n.compartments
        ),
        parameters=tuple(
            replace(p, id=new(p.id), value=_maybe(change, p.value)) for p in n.parameters
        ),
        species=tuple(map(species, n.species)),
        reactions=reactions(),
        assignment_rules=tuple(map(rule, n.assignment_rules)),
        rate_rules=tuple(map(rule, n.rate_rules)),
        algebraic_rules=tuple(replace(a, formula=change(a.formula)) for a in n.algebraic_rules),
        constraints=tuple(replace(c, formula=change(c.formula)) for c in n.constraints),
        events=tuple(
            replace(
                event_with(e, change), id=new(e.id), assignments=tuple(map(rule, e.assignments))
            )
            for e in n.events
        ),
        observables=tuple(replace(o, id=new(o.id), value=change(o.value)) for o in n.observables),
        energies=tuple((new(species), change(energy)) for species, energy in n.energies),
    )


def renamed(network: Network, ids: Mapping[str, str]) -> Network:
    changed = {old: new for old, new in ids.items() if old != new}
    if not changed:
        return network
    symbols = {old: Sym(new) for old, new in changed.items()}
    return network_with(network, lambda formula: substitute(formula, symbols), changed)


def with_starts(network: Network, starts: Mapping[str, Expr]) -> Network:
    """The network with new initial amounts, parameter values and compartment sizes."""
    for rule in network.assignment_rules:
        if rule.target in starts:
            raise InputError(f"{rule.target!r} can't be set: a rule computes it")
    return replace(
        network,
        compartments=tuple(replace(c, size=starts.get(c.id, c.size)) for c in network.compartments),
        parameters=tuple(replace(p, value=starts.get(p.id, p.value)) for p in network.parameters),
        species=tuple(replace(s, initial=starts.get(s.id, s.initial)) for s in network.species),
    )


def rescaled(network: Network, amount: float, time: float) -> Network:
    """The same dynamics in other units: the old ones are `amount` and `time` of the new.

    Parameters keep their values and their own units; the formulas take the factors.
    """
    species = {each.id for each in network.species}
    scales = dict.fromkeys(species, amount) | {r.id: amount / time for r in network.reactions}

    def old_value(node: Expr) -> Expr | None:
        match node:
            case Sym(name) if name in scales:
                return node / scales[name]
            case Op("rateOf", (inner,)):
                return Op("rateOf", (rewrite(inner, old_value),)) * time
            case Op("delay", (inner, lag)):
                return Op("delay", (rewrite(inner, old_value), rewrite(lag, old_value) * time))
        return NOW / time if node == NOW else None

    def rule(each: Assignment, per: float = 1) -> Assignment:
        return replace(each, value=each.value * (scales.get(each.target, 1) / per))

    def constant(k: Expr, side: tuple[Participant, ...]) -> Expr:
        return k * (amount ** (1 - sum((counts(side) or {}).values())) / time)

    def reaction(each: Reaction) -> Reaction:
        if not isinstance(each.law, MassAction):
            return replace(each, law=each.law and each.law * Num(amount / time))
        reverse = each.law.reverse and constant(each.law.reverse, each.products)
        return replace(each, law=MassAction(constant(each.law.forward, each.reactants), reverse))

    n = network_with(network, lambda formula: rewrite(formula, old_value))
    return replace(
        n,
        species=tuple(
            replace(s, initial=s.initial and s.initial * amount, unit=None) for s in n.species
        ),
        reactions=tuple(map(reaction, n.reactions)),
        assignment_rules=tuple(map(rule, n.assignment_rules)),
        rate_rules=tuple(rule(each, time) for each in n.rate_rules),
        events=tuple(
            replace(
                e, assignments=tuple(map(rule, e.assignments)), delay=e.delay and e.delay * time
            )
            for e in n.events
        ),
    )


def changeable(network: Network, names: Collection[str]) -> Network:
    """The network with these no longer marked constant, so that an event may set them."""

    def freed(elements: Any) -> Any:
        return tuple(
            replace(each, constant=False) if each.id in names else each for each in elements
        )

    for rule in network.assignment_rules:
        if rule.target in names:
            raise InputError(f"an event can't set {rule.target!r}: a rule computes it")
    return replace(
        network,
        compartments=freed(network.compartments),
        parameters=freed(network.parameters),
        species=freed(network.species),
    )


_NAMED = ("compartments", "parameters", "species", "reactions", "events", "observables")
_RULES = ("assignment_rules", "rate_rules")


def extended(network: Network, **more: Any) -> Network:
    """The network with more elements, by field. One with a known id replaces the old one."""
    later = {each.id for field in _NAMED for each in more.get(field, ())}
    kept = {f: [each for each in getattr(network, f) if each.id not in later] for f in _NAMED}
    kept |= {f: [each for each in getattr(network, f) if each.target not in later] for f in _RULES}
    fields: dict[str, Any] = {
        field: (*kept.get(field, getattr(network, field)), *more.get(field, ()))
        for field in {*kept, *more}
    }
    return replace(network, **fields, source="")


def joined(first: Network, second: Network) -> Network:
    """Two networks in the same units as one. Where both define an id, the second wins."""
    definitions = {each.id: each for each in first.units.definitions}
    for each in second.units.definitions:
        if definitions.setdefault(each.id, each).factors != each.factors:
            raise InputError(f"two networks define the unit {each.id!r} differently")
    fields = (*_NAMED, *_RULES, "algebraic_rules", "constraints")
    first = replace(first, units=replace(first.units, definitions=tuple(definitions.values())))
    return extended(first, **{field: getattr(second, field) for field in fields})
