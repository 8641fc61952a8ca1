"""From a network's equations to the components of a rule-based model."""

from itertools import compress

from converters.lowering.constant_folding import ConstantFolder
from converters.lowering.equations import SBML_ENGINES, Equations, refusal
from converters.lowering.mass_action import divided
from converters.lowering.stochastic import directions
from converters.lowering.timed_events import firings
from converters.network import MassAction, Reaction, counts
from converters.network.definitions import in_order
from converters.network.expression import (
    NOW,
    ZERO,
    Expr,
    Num,
    Op,
    Sym,
    at_time,
    mul,
    names_in,
    rewrite,
    substitute,
)
from converters.network.identifiers import Namer, escape, plain
from converters.network.units import ENERGY
from converters.rulebased.annotations import annotate
from converters.rulebased.assumptions import keep_undecided
from converters.rulebased.bonds import is_mirrored, removed
from converters.rulebased.clock import keep_time
from converters.rulebased.formulas import IN_CONSTANTS, IN_RATES, simplified, with_plain_conditions
from converters.rulebased.monomers import Monomers, graph_of, label_of
from converters.rulebased.names import REFUSED_STARTS, RESERVED, is_refused
from converters.rulebased.nfsim import flatten_functions, note_used_reservoirs
from converters.rulebased.patterns import Pattern, SpeciesTable
from converters.rulebased.plan import Plan, PlannedRule
from converters.rulebased.symmetry import symmetry
from converters.rulebased.tidying import tidied


def plan_of(equations: Equations, target: str = "PySB", with_events: bool = True) -> Plan:
    """Without events, what they set stays a parameter, for a caller that applies them itself."""
    return _Planner(equations, target).run(with_events)


class _Planner:
    def __init__(self, equations: Equations, target: str) -> None:
        self.equations, self.network, self.target = equations, equations.network, target
        self.names = escape(self.network.ids, is_refused)
        self.symbols = {old: Sym(new) for old, new in self.names.items() if old != new}
        self.namer = Namer([*self.names.values(), *RESERVED])
        self.plan = Plan(plain(self.network.id), self.names)
        self.folding = ConstantFolder(equations, target)
        self.constants: dict[Expr, str] = {}
        self.sums: dict[tuple[Expr, ...], str] = {}
        self.subjects: dict[str, str] = dict(self.names)
        self.energies = {p.id for p in self.network.parameters if p.unit == ENERGY}
        # NFsim would use up a reservoir that stood in a rule, so its amount is in the rate.
        self.is_for_nfsim = self.network.rule_based and not any(
            each.by_energy for each in self.network.reactions
        )
        stepping = sorted(equations.event_targets.difference(equations.variables))
        self.before = {name: self._fresh(f"{name}_0") for name in stepping}
        self._declare_species()
        self.table = SpeciesTable(self.plan.species, complete=not self.network.rule_based)

    def run(self, with_events: bool) -> Plan:
        equations = self.equations
        self._starts(self._timed_values() if with_events else {})
        for name, formula in equations.definitions.items():
            self._define(self.names[name], formula, f"the definition of {name!r}")
        namer = Namer(self.network.ids)
        for reaction in equations.reactions:
            parts = (
                directions(reaction, namer) if isinstance(reaction.law, MassAction) else [reaction]
            )
            for part in parts:
                self._reaction(part)
        for name, rate in equations.rates.items():
            self.plan.only_ode.append(f"the rate rule for {name!r}")
            self._rule(self._fresh(f"d_{name}_dt"), {}, {name: 1}, rate)
        self._energies()
        # Our own models must run in BngSimulator too, where PySB's time stays 0.
        has_time = self.target != "BNGL" and not (with_events and self.network.source)
        keep_time(self.plan, self._fresh, has_time)
        if not self.network.rule_based:
            self._seed_the_unreached()
        annotate(self.plan, self.network, self.subjects)
        if self.network.source and not self.plan.phi:  # NFsim has no energy rules
            note_used_reservoirs(self.plan)
        self.plan.expressions = {
            name: simplified(formula) for name, formula in in_order(self.plan.expressions).items()
        }
        if self.target != "BNGL":
            if self.network.rule_based:
                flatten_functions(self.plan)
            self.plan.expressions = with_plain_conditions(self.plan.expressions)
            keep_undecided(self.plan, self._fresh)
        if with_events:  # otherwise it is for one run of ours, and no one can change it
            self.folding.report()
        return self.plan

    def _fresh(self, wanted: str) -> str:
        return self.namer.fresh("x" * plain(wanted).startswith(REFUSED_STARTS) + plain(wanted))

    def _declare_species(self) -> None:
        """PySB has one namespace. The id goes to the observable, since results carry its name."""
        plan = self.plan
        graphs = {each.id: graph for each in self.network.species if (graph := graph_of(each))}
        named = {
            each.id for each in self.network.species if each.structure and each.structure.named
        }
        monomers = Monomers(graphs.values(), self._fresh)
        for name in self.equations.variables:
            if name in graphs:
                plan.species[name] = monomers.pattern(graphs[name])
                for molecule in plan.species[name].molecules:
                    plan.monomers[molecule.monomer] = monomers.sites[molecule.monomer]
                del self.subjects[name]
            else:
                self.subjects[name] = self._fresh(f"m_{name}")
                plan.monomers[self.subjects[name]] = {}
                plan.species[name] = Pattern(self.subjects[name])
            if name in named or name not in graphs:
                plan.observables[self.names[name]] = (plan.species[name],)

    def _timed_values(self) -> dict[str, list[tuple[Expr, Expr]]]:
        """For each parameter that events set: (from when, what value), earliest first."""
        equations = self.equations
        steps: dict[str, list[tuple[Expr, Expr]]] = {}
        current: dict[str, Expr] = {name: Sym(start) for name, start in self.before.items()}
        for firing in firings(equations, self.target):
            new = {}
            for each in firing.event.assignments:
                value = equations.inlined(each.value, equations.changing)
                for name in (each.target, *names_in(value)):
                    if name in equations.variables:
                        element = f"event {firing.event.id!r}, which sets or reads {name!r}"
                        raise refusal(
                            self.target, f"{element} (only parameters can step)", SBML_ENGINES
                        )
                new[each.target] = substitute(at_time(value, firing.moment), current)
            current |= new
            for name, value in new.items():
                since = Op("gt" if firing.strict else "ge", (NOW, firing.moment))
                steps.setdefault(name, []).append((since, value))
        return steps

    def _starts(self, steps: dict[str, list[tuple[Expr, Expr]]]) -> None:
        equations, plan = self.equations, self.plan
        named = {name for formula in equations.starts.values() for name in names_in(formula)}
        first = dict(self.before) if steps else {}
        named |= {each.id for each in self.network.species if each.graph and each.graph.is_seed}
        for name in equations.variables:
            structured = bool(plan.monomers[plan.species[name].monomer])
            if not structured or name in named or equations.starts[name] != ZERO:
                first[name] = self._fresh(f"{name}_0")
        at_start = {name: Sym(start) for name, start in first.items()}
        for name, formula in equations.starts.items():
            if name in plan.species and name not in first:
                continue
            place = f"the initial value of {name!r}"
            formula = self.folding.within(formula, IN_CONSTANTS, place, start=True)
            self._define(first.get(name) or self.names[name], substitute(formula, at_start), place)
            if name in self.energies or name in equations.event_targets:
                plan.signed.add(first.get(name) or self.names[name])
            if name in plan.species:
                plan.initials.append((plan.species[name], first[name], self._is_fixed(name)))
        for name in self.before if steps else ():
            pieces = [part for since, value in steps.get(name, [])[::-1] for part in (value, since)]
            stepped = Op("piecewise", (*pieces, Sym(first[name]))) if pieces else Sym(first[name])
            self._define(self.names[name], stepped, f"the events that set {name!r}")

    def _seed_the_unreached(self) -> None:
        """BioNetGen lists only what it can reach, so a state that nothing leads to starts at 0."""
        plan = self.plan
        reached = {pattern for pattern, _, _ in plan.initials}
        waiting = plan.rules
        for name, pattern in plan.species.items():
            while pattern not in reached:
                ready = [reached.issuperset(rule.reactants) for rule in waiting]
                reached.update(p for rule in compress(waiting, ready) for p in rule.products)
                waiting = [rule for rule, is_ready in zip(waiting, ready) if not is_ready]
                if not any(ready):
                    plan.parameters[start := self._fresh(f"{name}_0")] = 0.0
                    plan.initials.append((pattern, start, self._is_fixed(name)))
                    reached.add(pattern)

    def _is_fixed(self, name: str) -> bool:
        return name in self.network.boundary and name not in self.equations.rates

    def _define(self, name: str, formula: Expr, place: str, is_rate: bool = False) -> None:
        """Add a parameter, an observable or an expression. A rate can't be an observable."""
        plan = self.plan
        formula = self.folding.within(tidied(formula, self.energies), IN_RATES, place)
        patterns = None if is_rate else self.table.patterns_of(formula)
        if isinstance(formula, Num):
            plan.parameters[name] = formula.value
            if formula.value < 0:
                plan.signed.add(name)
        elif patterns is not None:
            plan.observables[name] = patterns
        else:
            plan.expressions[name] = substitute(rewrite(formula, self._observed), self.symbols)

    def _observed(self, node: Expr) -> Expr | None:
        """A sum of a complex's states, as one observable."""
        patterns = self.table.patterns_of(node)
        if patterns is None or not self.plan.monomers[patterns[0].monomer]:
            return None
        key = node.args if isinstance(node, Op) else (node,)
        if key not in self.sums:
            label = label_of(patterns[0])
            self.sums[key] = self._fresh(label if len(patterns) == 1 else f"{label}_or_others")
            self.plan.observables[self.sums[key]] = patterns
        return Sym(self.sums[key])

    def _reaction(self, reaction: Reaction) -> None:
        equations, law = self.equations, reaction.law
        assert law is not None
        changes = equations.changes(reaction)
        if not changes:
            return
        name = self.names.get(reaction.id)
        if name is None or reaction.id in equations.definitions:
            name = self._fresh(reaction.id)
        self.subjects[reaction.id] = name
        consumed, made = counts(reaction.reactants), counts(reaction.products)
        scaled = any(not isinstance(change, Num) for change in changes.values())
        if consumed is not None and made is not None and not scaled:
            reactants, products = self._in_rule(consumed), self._in_rule(made)
            if isinstance(law, MassAction):
                outside = [Sym(s) ** n for s, n in consumed.items() if s not in reactants]
                self._rule(
                    name, reactants, products, mul(law.forward, *outside), reaction.by_energy
                )
                return
            # For 2 A, PySB's stochastic simulators would count A(A - 1), which the law doesn't.
            constant = divided(law, reactants) if set(reactants.values()) <= {1} else None
            if constant is not None:
                self._rule(name, reactants, products, constant)
                return
        # PySB's `total_rate` gives wrong numbers with an expression, so each species gets a
        # synthesis of its own, with a rate that may be negative.
        self.plan.only_ode.append(f"the rate law of reaction {reaction.id!r}")
        self._define(name, reaction.rate or ZERO, f"reaction {reaction.id!r}")
        for species, change in changes.items():
            self._rule(self._fresh(f"{name}_{species}"), {}, {species: 1}, change * Sym(name))

    def _in_rule(self, molecules: dict[str, int]) -> dict[str, int]:
        """Without the species that a rule of PySB's would change or count wrongly."""
        return {
            name: count
            for name, count in molecules.items()
            if name in self.plan.species
            and (
                name not in self.network.boundary
                or (self._is_fixed(name) and count == 1 and not self.is_for_nfsim)
            )
        }

    def _rule(
        self,
        name: str,
        reactants: dict[str, int],
        products: dict[str, int],
        k: Expr,
        by_energy: bool = False,
    ) -> None:
        left, right = (
            tuple(self.plan.species[s] for s, count in side.items() for _ in range(count))
            for side in (reactants, products)
        )
        k = tidied(k, self.energies) * _symmetry(left, right)
        k = -Op("ln", (k,)) if by_energy else k
        if k not in self.constants:
            if isinstance(k, Sym) and self._is_rate(self.names.get(k.name, k.name)):
                self.constants[k] = self.names.get(k.name, k.name)
            else:
                self.constants[k] = self._fresh(f"Ea_{name}" if by_energy else _label(k, name))
                self._define(self.constants[k], k, f"reaction {name!r}", is_rate=True)
        frees = any(() in self.plan.monomers[each].values() for each in removed(left, right))
        self.plan.rules.append(PlannedRule(name, left, right, self.constants[k], by_energy, frees))

    def _energies(self) -> None:
        plan = self.plan
        for species, energy in self.network.energies:
            name, value = self._fresh(f"term_{species}"), self._fresh(f"G_{species}")
            self._define(value, energy, f"the energy of {species!r}", is_rate=True)
            plan.remarks[value] = "in RT; the standard state is one molecule"
            plan.energies.append((name, plan.species[species], value))
        if any(rule.by_energy for rule in plan.rules):
            plan.phi = self._fresh("phi")
            plan.parameters[plan.phi] = 0.0
            plan.remarks[plan.phi] = "the energies change the off rates alone"

    def _is_rate(self, name: str) -> bool:
        return name in self.plan.parameters or name in self.plan.expressions


def _label(k: Expr, rule: str) -> str:
    """Several rules may share a constant, so a simple one is named for what it is."""
    match k:
        case Op("mul", (Sym(first), Sym(second))):
            return f"{first}_times_{second}"
        case Op("mul", (Num(2.0 | 0.5 as factor), Sym(name))):
            return f"{name}_{'twice' if factor == 2 else 'halved'}"
    return f"k_{rule}"


def _symmetry(left: tuple[Pattern, ...], right: tuple[Pattern, ...]) -> int:
    """What BioNetGen divides the rule's constant by."""
    plain = ([each for each in side if not each.has_bond_sites] for side in (left, right))
    bonded = ([each for each in side if each.has_bond_sites] for side in (left, right))
    return symmetry(*plain) * (2 if is_mirrored(*bonded) else 1)
