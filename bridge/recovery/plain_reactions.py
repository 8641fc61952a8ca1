"""A plain reaction network in a model file's own words, where those are enough."""

from collections.abc import Iterator
from typing import Any

from bridge.balance.pairs import Side
from bridge.recovery.model_draft import Draft
from bridge.recovery.short_formulas import tidy
from converters.errors import UnsupportedError
from converters.lowering.stochastic import directions, keeps_its_sign
from converters.lowering.timed_events import with_time_isolated
from converters.network import Event, MassAction, Network, Reaction, counts
from converters.network.definitions import depending_on, needed_by
from converters.network.expression import (
    FUNCTIONS,
    NOW,
    Expr,
    Num,
    Op,
    Sym,
    names_in,
    operators_in,
    show,
    substitute,
)
from converters.network.identifiers import Namer

SAYABLE = {"add", "mul", "neg", "div", "pow", "min", "max", "pi", *FUNCTIONS}
RESERVED = ("RT", "volume", "inf", "pi")


def equation(left: Side, right: Side, arrow: str = "->") -> str:
    sides = [
        " + ".join(f"{n} {name}" if n > 1 else name for name, n in side) for side in (left, right)
    ]
    return f"{sides[0]} {arrow} {sides[1]}".strip()


def as_tables(network: Network, draft: Draft, defined: set[str]) -> dict[str, Any]:
    """The tables, or an `UnsupportedError` for what they can't say.

    `defined` are the names that the complexes define.
    """
    if network.rate_rules or network.algebraic_rules or network.constraints:
        raise UnsupportedError("rate rules, algebraic rules or constraints")
    if any(s.conversion_factor for s in network.species) or any(
        r.fast or r.law is None for r in network.reactions
    ):
        raise UnsupportedError("conversion factors, fast reactions or reactions with no law")
    return _Translation(network, draft, defined).tables()


class _Translation:
    def __init__(self, network: Network, draft: Draft, defined: set[str]) -> None:
        self.network, self.draft, self.defined, self.values = (
            network,
            draft,
            defined,
            draft.facts.values,
        )
        self.rules = {rule.target: rule.value for rule in network.assignment_rules}
        self.rules |= {each.id: each.value for each in network.observables}
        species = [each.id for each in network.species]
        self.moving = depending_on([*species, *draft.facts.reacting], draft.facts.definitions)
        if self.moving.intersection(RESERVED):
            raise UnsupportedError(f"a species named {' or '.join(RESERVED)}")
        self.aliases = {
            name: Sym(draft.namer.fresh(f"{name}_")) for name in RESERVED if name in network.starts
        }
        self.used = dict.fromkeys(draft.needed)

    def tables(self) -> dict[str, Any]:
        network = self.network
        tables = {
            "species": {
                each.id: self._species(each.id)
                for each in network.species
                if each.id not in self.rules
            },
            "reactions": {
                each.id: self._reaction(each)
                for each in network.reactions
                if each.reactants or each.products
            },
            "observables": {
                name: self._said(f) for name, f in self.rules.items() if name in self.moving
            },
            "events": list(map(self._event, network.events)),
        }
        return tables | {"parameters": dict(self._parameters())}

    def _said(self, formula: Expr) -> float | str:
        if not operators_in(formula) <= SAYABLE:
            raise UnsupportedError(
                f"{', '.join(sorted(operators_in(formula) - SAYABLE))} in a formula"
            )
        self.used |= names_in(formula)
        return (
            formula.value if isinstance(formula, Num) else show(substitute(formula, self.aliases))
        )

    def _name(self, name: str) -> str:
        return self.aliases[name].name if name in self.aliases else name

    def _parameters(self) -> Iterator[tuple[str, float | str]]:
        """Those that are used. An initial assignment holds only at time 0, so its value does."""
        wanted = needed_by(self.used, self.rules)
        for name in self.network.starts:
            if name in wanted and name not in self.moving and name not in self.defined:
                yield self._name(name), self._said(self.rules.get(name) or Num(self.values[name]))

    def _species(self, name: str) -> Any:
        amount = tidy(self.values[name])
        return {"initial": amount, "fixed": True} if name in self.network.boundary else amount

    def _reaction(self, reaction: Reaction) -> dict[str, Any]:
        parts = directions(reaction, Namer())
        left, right = counts(reaction.reactants), counts(reaction.products)
        if left is None or right is None:
            raise UnsupportedError("a stoichiometry that is not a whole number")
        if len(parts) == 1 and reaction.reversible and not keeps_its_sign(reaction):
            raise UnsupportedError("a reversible law that can't be split")
        laws = [self._law(part) for part in parts]
        text = equation(
            tuple(left.items()), tuple(right.items()), "<->" if len(parts) == 2 else "->"
        )
        return {
            "equation": text,
            "k" if isinstance(reaction.law, MassAction) else "rate": laws
            if len(laws) == 2
            else laws[0],
        }

    def _law(self, reaction: Reaction) -> float | str:
        law, facts = reaction.law, self.draft.facts
        assert law is not None
        if not isinstance(law, MassAction):
            return self._said(law)
        order = sum((counts(reaction.reactants) or {}).values())
        scale = self.draft.omega ** max(order - 1, 0)
        if (
            order > 1
            and facts.is_steady(law.forward)
            and self.moving.isdisjoint(names_in(law.forward))
        ):
            return tidy(facts.value(law.forward) * scale)
        return self._said(law.forward * scale)

    def _event(self, event: Event) -> dict[str, Any]:
        facts = self.draft.facts
        match with_time_isolated(event.trigger):
            case Op("ge", (now, moment)) if now == NOW and facts.is_steady(moment):
                fires = facts.value(moment) > 0 or (
                    facts.value(moment) == 0 and not event.initially_true
                )
            case _:
                fires = False
        alone = len(self.network.events) == 1 or all(
            facts.is_steady(a.value) for a in event.assignments
        )
        sizes = {each.id for each in self.network.compartments}
        if not (fires and alone) or event.delay or event.priority or sizes & facts.stepped:
            raise UnsupportedError(f"the event {event.id}")
        self.used |= dict.fromkeys(each.target for each in event.assignments)
        values = {
            self._name(a.target): self._said(a.value * Sym(a.per) if a.per else a.value)
            for a in event.assignments
        }
        return {"name": event.id, "at": self._said(moment), "set": values}
