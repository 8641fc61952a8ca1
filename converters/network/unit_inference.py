"""Working out the unit of each parameter and number from the way that it is used."""

from collections.abc import Iterable
from dataclasses import replace

from converters.network.elements import MassAction, Network, Reaction, counts
from converters.network.expression import RELATIONS, Expr, Num, Op, Sym
from converters.network.units import AMOUNT, NUMBER, TIME, Dimension

SAME_AS_ARGUMENTS = frozenset({"add", "neg", "abs", "min", "max", "floor", "ceil"})


def with_dimensions(network: Network, hints: Iterable[tuple[Expr, Dimension]] = ()) -> Network:
    """A network of molecule counts, with the units that let SBML's unit checks pass.

    `hints` are formulas of known dimension, which settle what a product leaves open.
    """
    work = _Inference(network)
    for formula, dimension in hints:
        work.impose(formula, dimension)
    laws: dict[tuple[int, int], MassAction | Expr | None] = {}
    orders: dict[int, int] = {}

    def reaction(each: Reaction) -> Reaction:
        if id(each.reactants) not in orders:
            orders[id(each.reactants)] = sum((counts(each.reactants) or {}).values())
        key = id(each.law), orders[id(each.reactants)]
        if key not in laws:
            law = work.law(each, key[1])
            laws[key] = each.law if law == each.law else law
        return each if laws[key] is each.law else replace(each, law=laws[key])

    reactions = tuple(map(reaction, network.reactions))
    species = tuple(
        replace(s, initial=work.impose(s.initial, AMOUNT)) if isinstance(s.initial, Op | Sym) else s
        for s in network.species
    )
    compartments = tuple(
        replace(c, size=c.size and work.settle(c.id, c.size)) for c in network.compartments
    )
    for name in work.definitions:
        work.settle(name, Sym(name))
    events = tuple(
        replace(
            event,
            trigger=work.impose(event.trigger, NUMBER),
            priority=event.priority and work.impose(event.priority, NUMBER),
            assignments=tuple(
                replace(a, value=work.settle(a.target, a.value)) for a in event.assignments
            ),
        )
        for event in network.events
    )
    defined, known = work.definitions, work.known
    return replace(
        network,
        compartments=compartments,
        parameters=tuple(
            replace(p, value=p.value and defined[p.id], unit=known[p.id])
            for p in network.parameters
        ),
        species=species,
        reactions=network.reactions if reactions == network.reactions else reactions,
        assignment_rules=tuple(
            replace(r, value=defined[r.target]) for r in network.assignment_rules
        ),
        observables=tuple(
            replace(o, value=defined[o.id], unit=known[o.id]) for o in network.observables
        ),
        events=events,
    )


class _Inference:
    def __init__(self, network: Network) -> None:
        self.known = {each.id: AMOUNT for each in network.species}
        self.known |= {c.id: c.unit for c in network.compartments if isinstance(c.unit, Dimension)}
        self.definitions = {p.id: p.value for p in network.parameters if p.value is not None}
        self.definitions |= {rule.target: rule.value for rule in network.assignment_rules}
        self.definitions |= {each.id: each.value for each in network.observables}

    def law(self, reaction: Reaction, order: int) -> MassAction | Expr | None:
        law = reaction.law
        if not isinstance(law, MassAction):
            return law and self.impose(law, AMOUNT / TIME)
        back = sum((counts(reaction.products) or {}).values())
        return MassAction(
            self.impose(law.forward, AMOUNT ** (1 - order) / TIME),
            law.reverse and self.impose(law.reverse, AMOUNT ** (1 - back) / TIME),
        )

    def settle(self, name: str, formula: Expr) -> Expr:
        """The formula, as a value for `name`."""
        natural = self.infer(Sym(name)) or self.infer(formula) or self._guess(formula)
        self.impose(Sym(name), natural)
        return self.impose(formula, self.known[name])

    def _guess(self, formula: Expr) -> Dimension:
        return self.infer(formula, bare=NUMBER) or NUMBER

    def infer(self, expr: Expr, bare: Dimension | None = None) -> Dimension | None:
        """A formula's dimension; None while a bare number in it could have any."""
        if isinstance(expr, Num):
            return expr.unit if isinstance(expr.unit, Dimension) else bare
        if isinstance(expr, Sym):
            return self.known.get(expr.name) or self.infer(self.definitions[expr.name], bare)
        assert isinstance(expr, Op)
        if expr.name in SAME_AS_ARGUMENTS:
            stated = next(filter(None, map(self.infer, expr.args)), None)
            return stated or (bare and self.infer(expr.args[0], bare))
        powers = powers_in(expr)
        if powers is None:
            return TIME if expr.name == "time" else NUMBER
        total = NUMBER
        for arg, power in zip(expr.args, powers):
            part = self.infer(arg, bare) if power else NUMBER
            if part is None:
                return None
            total *= part**power
        return total

    def impose(self, expr: Expr, wanted: Dimension) -> Expr:
        if isinstance(expr, Num):
            stated = expr.unit if isinstance(expr.unit, Dimension) else wanted
            return Num(expr.value, replace(stated, amount=wanted.amount))
        if isinstance(expr, Sym):
            if expr.name not in self.known:
                stated = self.infer(expr) or wanted
                self.known[expr.name] = stated = replace(stated, amount=wanted.amount)
                self.definitions[expr.name] = self.impose(self.definitions[expr.name], stated)
            return _counted(expr, wanted / self.known[expr.name])
        assert isinstance(expr, Op)
        if expr.name in RELATIONS:
            wanted = next(filter(None, map(self.infer, expr.args)), NUMBER)
        elif expr.name not in SAME_AS_ARGUMENTS:
            powers = powers_in(expr)
            if powers is not None:
                return self._impose_on_product(expr, powers, wanted)
            wanted = NUMBER
        return Op(expr.name, tuple(self.impose(arg, wanted) for arg in expr.args))

    def _impose_on_product(self, expr: Op, powers: list[float], wanted: Dimension) -> Expr:
        parts = [self.infer(arg) if power else NUMBER for arg, power in zip(expr.args, powers)]
        free = [index for index, part in enumerate(parts) if part is None]
        # In 2*k it is k that has the unit, not the 2.
        free.sort(key=lambda index: isinstance(expr.args[index], Num))
        dimensions = [part or NUMBER for part in parts]
        for dimension, power in zip(dimensions, powers):
            wanted /= dimension**power
        if free:
            dimensions[free[0]], wanted = wanted ** (1 / powers[free[0]]), NUMBER
        return _counted(Op(expr.name, tuple(map(self.impose, expr.args, dimensions))), wanted)


def _counted(expr: Expr, missing: Dimension) -> Expr:
    """SBML takes a count of molecules for a unit; modellers take it for a plain number."""
    if missing.amount == 0 or missing != AMOUNT**missing.amount:
        return expr
    return Op("mul", (expr, Num(1.0, missing)))


def powers_in(expr: Op) -> list[float] | None:
    """The power of each argument's dimension in a product's; None if it is not a product."""
    match expr:
        case Op("mul", args):
            return [1.0] * len(args)
        case Op("div"):
            return [1.0, -1.0]
        case Op("pow", (_, Num(exponent))):
            return [exponent, 0.0]
    return None
