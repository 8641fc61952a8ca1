"""The `rules` form: one rule for each step and distinct local context, for PySB and BNGL."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

from bridge.forms.form import Form
from bridge.forms.formulas import gathered, in_state, pieces_of, width_of
from bridge.forms.sbo import NON_COVALENT_COMPLEX
from bridge.model.components import Complex, Pattern, Process, Tally
from bridge.model.model import Model
from bridge.model.steps import DrivenStep, Step, driven_steps_of, steps_of
from converters.errors import LimitError, UnsupportedError, warn
from converters.lowering.stochastic import is_whole
from converters.network import Meta, Network, Observable, Structure
from converters.network.expression import (
    ONE,
    RELATIONS,
    ZERO,
    Expr,
    Op,
    Sym,
    add,
    names_in,
    number,
    substitute,
    walk,
)

MAX_CONTEXTS = 1 << 14
"""For one step or one formula."""


class RulesForm(Form):
    name = "rules"
    explanation = (
        "A complex is one molecule with a site for each variable; each rule is one local context."
    )

    def __init__(self, model: Model, whole: bool) -> None:
        super().__init__(model, whole)
        self._ids: dict[tuple[str, Pattern], str] = {}
        # NFsim would round a reservoir to whole molecules.
        self.held = {
            name
            for name, pool in model.species.items()
            if pool.fixed and not is_whole(model.amount(pool.initial))
        }

    def network(self) -> Network:
        network = super().network()
        return replace(network, rule_based=True) if self.model.complexes else network

    def pattern(self, complex_: Complex, pattern: Pattern, start: Expr = ZERO) -> str:
        """The id of the species that stands for all states that match."""
        key = complex_.name, pattern
        if key not in self._ids:
            sites = complex_.ordered(pattern.variables)
            states = tuple(int(site in pattern.ones) for site in sites)
            label = [site if state else f"no_{site}" for site, state in zip(sites, states)]
            if len(label) > 12:
                label = [*complex_.ordered(pattern.ones)[:12], "only"]
            self._ids[key] = self.namer.fresh("_".join([complex_.name, *(label or ["any"])]))
            structure = Structure(complex_.name, tuple(sites), states)
            self.add_species(
                self._ids[key], start, Meta(sbo=NON_COVALENT_COMPLEX), structure=structure
            )
        return self._ids[key]

    def add_complex(self, complex_: Complex) -> None:
        if complex_.name in self.model.assembled:
            raise UnsupportedError(
                f"the form {self.name} has no bonds, which {complex_.name} needs; use --form states"
            )
        if complex_.unexpanded:
            with self.model.document.at("complexes", complex_.name, "energy"):
                raise _too_many_rules()
        starts: dict[frozenset[str], Expr] = {}
        for state, copies in complex_.initial:
            starts[state] = starts.get(state, ZERO) + self.amount(copies, complex_.name)
        for state, start in starts.items():
            self.pattern(complex_, complex_.pattern_of(state), start)
        for step in steps_of(complex_):
            with self.model.document.at(*step.key):
                self.add_rules(step)
        for driven in driven_steps_of(complex_):
            with self.model.document.at(*driven.key):
                for k in self._rates_in(driven.on, complex_):
                    self._add_driven(replace(driven, on=k))
        for name in complex_.on:
            self.observables.append(Observable(name, self.tally(Tally(complex_.name, Sym(name)))))

    def add_rules(self, step: Step) -> None:
        for context in _contexts_of(step):
            local = self.step_in(step, context.ones)
            if local is None:
                continue
            taken, released, laws = local
            a, b = self._ends(step, context)
            self.add_step(
                (f"{a}__{step.name}_on", f"{b}__{step.name}_off"),
                {a: 1, **taken},
                {b: 1, **released},
                laws,
            )

    def _add_driven(self, step: DrivenStep) -> None:
        for context in _contexts_of(step):
            if local := self.driven_in(step, context.ones):
                a, b = self._ends(step, context)
                self.add_driven(step, a, b, local)

    def _ends(self, step: Step, context: Pattern) -> Iterator[str]:
        for ones, zeros in (step.before, step.after):
            yield self.pattern(step.complex, Pattern(ones | context.ones, zeros | context.zeros))

    def _rates_in(self, rate: Expr, complex_: Complex) -> list[Expr]:
        """A wide rate such as k*sum(a) gets rules for each term, unless one would be negative."""
        pieces = pieces_of(rate, complex_)
        known = {name: self.model.values.get(name, 1.0) for name in names_in(rate)}
        are_rates = len(pieces) > 1 and all(
            number(value, known) >= 0 for piece in pieces for _, value in _values(piece, complex_)
        )
        return pieces if are_rates else [rate]

    def add_process(self, process: Process, complex_: Complex) -> None:
        if process.removes:
            raise self.no_turnover(complex_.name)
        with self.model.document.at("reactions", process.name):
            for rate in self._rates_in(process.law, complex_):
                for context, formula in _values(rate, complex_):
                    state = self.pattern(complex_, context)
                    law = self.law(process, formula, complex_.ordered(context.ones))
                    self.add_catalysed(f"{process.name}__{state}", state, process, law)

    def tally(self, tally: Tally) -> Expr:
        complex_ = self.model.complexes[tally.complex]
        try:
            return self._over_patterns(tally.formula, complex_)
        except LimitError:
            if len(complex_.initial) > 1 or self.model.copies(complex_) != 1:
                raise
        warn(
            f"a formula over {width_of(tally.formula, complex_)} variables of {complex_.name} is "
            "too wide for patterns, so it is computed from their totals. That is right only for "
            "one copy, under SSA or NFsim"
        )
        return tally.formula

    def _over_patterns(self, formula: Expr, complex_: Complex) -> Expr:
        # Whole where it can be: the copies less those with s = 1 would lose a small 1 − s.
        weights: dict[Pattern, list[Expr]] = {}
        for piece in pieces_of(formula, complex_):
            for context, value in _values(piece, complex_):
                weights.setdefault(context, []).append(value)
        return add(
            *(
                gathered(*values) * Sym(self.pattern(complex_, context))
                for context, values in weights.items()
            )
        )


def _values(formula: Expr, complex_: Complex) -> Iterator[tuple[Pattern, Expr]]:
    """The contexts in which the formula is not 0, with its value in each."""
    for context in contexts(complex_, [], [formula]):
        if (value := in_state(formula, complex_, context.ones)) != ZERO:
            yield context, value


def _contexts_of(step: Step) -> Iterator[Pattern]:
    blocked = (*step.blocked_before, *step.blocked_after)
    terms = [Pattern(term) for terms in (step.energy_change, *step.binding) for term in terms]
    for context in contexts(step.complex, terms, [step.on], blocked):
        # A context that would release fewer than zero occurs in no allowed state.
        if min(step.exchange(step.change_in(context.ones))[1], default=0) >= 0:
            yield context


def _too_many_rules() -> LimitError:
    return LimitError(
        f"this needs more rules than the limit of {MAX_CONTEXTS:,}; "
        "use --form variables, or for equal sites --form counts"
    )


def contexts(
    complex_: Complex,
    terms: Sequence[Pattern],
    formulas: Sequence[Expr],
    blocked: Sequence[Pattern] = (),
) -> Iterator[Pattern]:
    """Disjoint patterns, in each of which every term and formula has one value.

    They are the leaves of a decision tree that asks only about variables that still matter.
    """
    # No choice settles a comparison of a sum before the last, so that search would be in vain.
    compared = (n for f in formulas for n in walk(f) if isinstance(n, Op) and n.name in RELATIONS)
    if not complex_.forbidden and any(1 << width_of(n, complex_) > MAX_CONTEXTS for n in compared):
        raise _too_many_rules()
    pending = [(Pattern(), list(terms), list(formulas), list(blocked))]
    found = 0
    while pending:
        known, open_terms, open_formulas, barred = pending.pop()
        mentions = Counter(name for pattern in (*barred, *open_terms) for name in pattern.variables)
        mentions.update(name for f in open_formulas for name in names_in(f) if name in complex_.on)
        if not mentions:
            found += 1
            if found > MAX_CONTEXTS:
                raise _too_many_rules()
            yield known
            continue
        name = max(complex_.ordered(mentions), key=mentions.__getitem__)
        for bit in (1, 0):
            choice = Pattern.of({name: bit})
            here = Pattern(known.ones | choice.ones, known.zeros | choice.zeros)
            left = [p for each in barred if (p := each.given(choice))]
            impossible = (
                p for p in complex_.forbidden_with.get(name, ()) if p.given(here) == Pattern()
            )
            if Pattern() not in left and not any(impossible):
                pending.append(
                    (
                        here,
                        [p for each in open_terms if (p := each.given(choice))],
                        [
                            substitute(f, {name: ONE if bit else ZERO}, tidy=True)
                            for f in open_formulas
                        ],
                        left,
                    )
                )
