"""The reactions that someone added to one of our exports, in the words of its model file."""

import itertools
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bridge.balance.pairs import Facts, Side, change_of, side_of
from bridge.model.model import Model
from bridge.recovery.exported_states import ExportedStates, State
from bridge.recovery.one_way import Arc, exchange_of
from bridge.recovery.plain_reactions import SAYABLE, equation
from bridge.recovery.short_formulas import tidy
from converters.errors import InputError, UnsupportedError
from converters.lowering.mass_action import recognise
from converters.lowering.stochastic import directions, keeps_its_sign
from converters.network import MassAction, Network, Reaction, counts
from converters.network.expression import (
    ONE,
    Expr,
    Num,
    Sym,
    mul,
    operators_in,
    rewrite,
    show,
)
from converters.network.identifiers import Namer


class _Turnover(NamedTuple):
    """A reaction that makes or removes copies, with complexes' names on its sides."""

    left: Side
    right: Side
    catalysts: list[str]
    removed: State | None


def _copies(states: Iterable[State]) -> Counter[str]:
    return Counter(name for state in states for name in state.members)


class Additions:
    def __init__(self, model: Model, expected: Network, facts: Facts) -> None:
        self.model, self.facts, self.exported = model, facts, set(expected.ids)
        self.states = ExportedStates(model, expected)
        # PySB may have been given a clock, and GillesPy2 a species for each total.
        self.own = {each.id for each in expected.observables} | ({"clock"} - self.exported)
        ids, changes = {r.id for r in expected.reactions}, set(map(self._key, expected.reactions))
        keeps_ids = ids <= set(facts.network.ids)
        self.reactions = [
            each
            for each in facts.network.reactions
            if each.id not in ids
            and self._key(each)
            and (keeps_ids or self._key(each) not in changes)
        ]
        self.species = [
            each.id
            for each in facts.network.species
            if each.id not in self.exported | self.own and each.id not in facts.definitions
        ]

    def _key(self, reaction: Reaction) -> Side:
        return tuple(each for each in change_of(reaction) if each[0] not in self.own)

    def turnover(self, part: Reaction) -> _Turnover | None:
        """None where the reaction makes and removes no copy."""
        ends = self.states.ends
        left, right = (Counter(counts(side)) for side in (part.reactants, part.products))
        left, right = (
            Counter({name: n for name, n in side.items() if name not in self.own})
            for side in (left, right)
        )
        kept = Counter({name: n for name, n in (left & right).items() if name in ends})
        left, right = left - kept, right - kept
        used, new = ([name for name in side.elements() if name in ends] for side in (left, right))
        if _copies(ends[name][0] for name in used) == _copies(ends[name][0] for name in new):
            return None
        fixed = self.facts.network.boundary
        for gone in [end for name in used for end in ends[name]] if used else [None]:
            freed = self.states.freed(gone) if gone else Counter[str]()
            freed = Counter({s: n for s, n in freed.items() if s not in fixed or s in right})
            made = {name: ends[name][0] for name in right - freed if name in ends}
            is_new = all(each.ones == each.complex.initial[0][0] for each in made.values())
            if len(used) <= 1 and freed <= right and is_new:
                names = {name: ends[name][0].complex.name for name in (*used, *made)}
                taken, given = (
                    tuple((names.get(name, name), n) for name, n in side.items())
                    for side in (left, right - freed)
                )
                return _Turnover(taken, given, list(kept.elements()), gone)
        raise InputError(
            f"the added reaction {part.id} makes or uses up a copy of "
            f"{ends[(used + new)[0]][0].complex.name}; but a new copy is in its initial state, "
            "and one that is removed frees all that it holds"
        )

    def attempts(self) -> Iterator[Callable[[], Model]]:
        """Ways to write them, the most telling first. Each is still to be held against the file."""
        for reaction in self.reactions:
            for name in self.states.unsayable & {*dict(reaction.reactants + reaction.products)}:
                raise InputError(f"the added reaction {reaction.id} acts on {name}, a bound pair")
            for part in directions(reaction, Namer()):
                self.turnover(part)
        reversible = any(len(directions(each, Namer())) > 1 for each in self.reactions)
        for folded, balanced in itertools.product((False, True), (True, False)):
            if (self.reactions or self.species) and (reversible or not balanced):
                yield _Writing(self, folded, balanced).model


class _Writing:
    def __init__(self, additions: Additions, folded: bool, balanced: bool) -> None:
        """`folded` puts numbers for the model's parameters, whose units a foreign law may not
        suit. `balanced` takes a reversible step of a complex to agree with its energy."""
        self.additions, self.folded, self.balanced = additions, folded, balanced
        self.source, self.facts = additions.model, additions.facts
        self.data = self.source.to_dict()
        self.namer = Namer([*self.source.names, *self.facts.network.ids])
        self.symbols: dict[str, Expr] = {}

    def model(self) -> Model:
        for name in self.additions.species:
            amount = tidy(self.facts.values[name])
            fixed = name in self.facts.network.boundary
            self._table("species")[name] = {"initial": amount, "fixed": True} if fixed else amount
        for reaction in self.additions.reactions:
            self._add(reaction)
        model = Model.from_document(replace(self.source.document, data=self.data))
        if not self.source.findings:
            model.check_dimensions()
        return model

    def _table(self, *key: str) -> dict[str, Any]:
        table = self.data
        for part in key:
            table = table.setdefault(part, {})
        return table

    def _add(self, reaction: Reaction) -> None:
        parts = directions(reaction, Namer())
        sides = [counts(side) for side in (reaction.reactants, reaction.products)]
        if reaction.fast or reaction.law is None or sides[0] is None or sides[1] is None:
            raise UnsupportedError(f"a model file can't say the added reaction {reaction.id}")
        if len(parts) == 1 and reaction.reversible and not keeps_its_sign(reaction):
            raise UnsupportedError(f"the law of the added reaction {reaction.id} can't be split")
        if self.additions.turnover(parts[0]):
            for part in parts:
                self._add_turnover(part)
            return
        states = self.additions.states.ends
        before, after = ([name for name in side or () if name in states] for side in sides)
        left, right = (
            tuple(e for e in (side or {}).items() if e[0] not in states.keys() | self.additions.own)
            for side in sides
        )
        ways = list(zip(parts, ((before, after, left, right), (after, before, right, left))))
        if sorted(before) == sorted(after):
            laws = [_written(self._law(part, before, used)) for part, (_, _, used, _) in ways]
            self._table("reactions")[reaction.id] = {
                "equation": equation(left, right, "<->" if len(parts) == 2 else "->"),
                "k" if isinstance(reaction.law, MassAction) else "rate": (
                    laws if len(laws) == 2 else laws[0]
                ),
            }
        else:
            is_transition = self.balanced and len(parts) == 2
            for part, way in ways[:1] if is_transition else ways:
                self._add_step(part, *way, is_transition)

    def _law(self, part: Reaction, catalysts: list[str], used: Side, per_copy: bool = True) -> Expr:
        assert part.law is not None
        if not isinstance(part.law, MassAction):
            return self._said(part.law)
        scale = self.source.omega ** max(sum(n for _, n in used) - 1, 0)
        states = self.additions.states
        first = [states.ends[name][0] for name in catalysts[:1] if per_copy]
        # A law over the variables would hold on a host too.
        where = [e.indicator() / e.symmetry for e in first if not list(states.on_sites(e))]
        others = mul(part.law.forward, *map(Sym, catalysts[len(where) :]))
        return mul(self._said(others * scale), *where)

    def _add_turnover(self, part: Reaction) -> None:
        if isinstance(part.law, Expr):  # half of a law such as k*A - s
            part = replace(part, law=recognise(part.law, part.reactants, part.products) or part.law)
        turnover, is_mass_action = self.additions.turnover(part), isinstance(part.law, MassAction)
        assert turnover is not None
        gone = turnover.removed
        law = self._law(part, turnover.catalysts, turnover.left, per_copy=not gone)
        self._table("reactions")[part.id] = {
            "equation": equation(turnover.left, turnover.right),
            "k" if is_mass_action else "rate": _written(
                law * gone.indicator() / gone.symmetry if gone else law
            ),
        }

    def _add_step(
        self,
        part: Reaction,
        before: list[str],
        after: list[str],
        taken: Side,
        released: Side,
        is_transition: bool,
    ) -> None:
        if len(before) != 1 or len(after) != 1 or not isinstance(part.law, MassAction):
            raise UnsupportedError(
                f"the added reaction {part.id} changes a complex, but not one copy by mass action"
            )
        states = self.additions.states
        source, target = min(
            itertools.product(states.ends[before[0]], states.ends[after[0]]),
            key=lambda ends: sum(1 + name.count(".") for name in ends[0].ones ^ ends[1].ones),
        )
        complex_, contents = source.complex, (states.held(source), states.held(target))
        held = {name: np.array([n[name] for n in contents]) for name in contents[0] | contents[1]}
        taken, released = side_of(dict(taken)), side_of(dict(released))
        exchange = exchange_of(Arc((), 0, 1, taken, released, 0), held)
        fractions = (
            each.free_fraction ** dict(exchange.gained).get(each.species, 0)
            for each in source.whole.ligands
        )
        constant = self._said(
            part.law.forward * self.source.omega**exchange.order / source.symmetry
        )
        changed = source.whole.ordered(source.ones ^ target.ones)
        step: dict[str, Any] = {
            "name": part.id,
            "from": source.bits,
            "to": {name: int(name in target.ones) for name in changed},
            "on" if is_transition else "k": _written(constant / mul(ONE, *fractions)),
        }
        key = "transitions" if is_transition else "driven"
        self._table("complexes", complex_.name).setdefault(key, []).append(step | exchange.table())

    def _said(self, formula: Expr) -> Expr:
        """Over the model's own names. Whatever else it needs is added to the tables."""
        if not operators_in(formula) <= SAYABLE:
            raise UnsupportedError(f"a model file can't say the added formula {show(formula)}")

        def own(node: Expr) -> Expr | None:
            if isinstance(node, Sym) and node.name not in self.symbols:
                self.symbols[node.name] = self._symbol(node.name)
            if isinstance(node, Num):
                return Num(node.value)
            return self.symbols[node.name] if isinstance(node, Sym) else None

        return rewrite(formula, own, tidy=True)

    def _symbol(self, name: str) -> Expr:
        source, facts, additions = self.source, self.facts, self.additions
        if name in additions.states.ends:
            state = additions.states.ends[name][0]
            if state.complex.name in source.assembled:
                count = self.namer.fresh(f"{name}_count")  # the species keeps its own id
                self._table("observables")[count] = show(additions.states.count(name))
                return Sym(count)
            named = self._table("complexes", state.complex.name, "states")
            named[name] = state.complex.ordered(state.ones)
        elif any(name in each.on for each in source.complexes.values()):
            # In a reaction a variable is one copy's; in the export it was the total over them.
            total = self.namer.fresh(f"{name}_total")
            self._table("observables")[total] = name
            return Sym(total)
        elif name in source.parameters:
            is_size = name == source.volume_name
            if (self.folded or is_size) and name not in facts.changing:
                return Num(facts.values[name])
        elif name in source.names or name in additions.species:
            pass
        elif name not in facts.values:
            raise UnsupportedError(f"a formula names the rate of {name}")
        else:
            formula = self._said(facts.definitions.get(name) or Num(facts.values[name]))
            if name in additions.exported or any(c.id == name for c in facts.network.compartments):
                return formula
            moves = name in facts.reacting
            self._table("observables" if moves else "parameters")[name] = _written(formula)
        return Sym(name)


def _written(formula: Expr) -> float | str:
    return tidy(formula.value) if isinstance(formula, Num) else show(formula)
