"""The `rules` form: one rule for each step and distinct local context, for PySB and BNGL."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

from bridge.forms.assembly import Form
from bridge.forms.sbo import NON_COVALENT_COMPLEX
from bridge.model.components import Complex, Pattern, Process, Tally
from bridge.model.model import Model
from bridge.model.steps import Step, in_context, steps_of
from converters.errors import LimitError
from converters.lowering.stochastic import is_whole
from converters.network import Meta, Network, Observable, Structure
from converters.network.expression import ONE, ZERO, Expr, Sym, add, names_in, substitute, terms_of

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
        starts: dict[frozenset[str], Expr] = {}
        for state, copies in complex_.initial:
            starts[state] = starts.get(state, ZERO) + self.amount(copies, complex_.name)
        for state, start in starts.items():
            self.pattern(complex_, complex_.pattern_of(state), start)
        for step in steps_of(complex_):
            with self.model.document.at(*step.key):
                self.add_rules(step)
        for name in complex_.on:
            self.observables.append(Observable(name, self.tally(Tally(complex_.name, Sym(name)))))

    def add_rules(self, step: Step) -> None:
        complex_ = step.complex
        blocked = (*step.blocked_before, *step.blocked_after)
        terms = [Pattern(term) for terms in (step.energy_change, *step.binding) for term in terms]
        for context in contexts(complex_, terms, [step.on], blocked):
            # A context that would release fewer than zero occurs in no allowed state.
            possible = min(step.exchange(step.change_in(context.ones))[1], default=0) >= 0
            local = self.step_in(step, context.ones) if possible else None
            if local is None:
                continue
            taken, released, laws = local
            a, b = (
                self.pattern(
                    complex_, Pattern(side.ones | context.ones, side.zeros | context.zeros)
                )
                for side in (step.before, step.after)
            )
            self.add_step(
                (f"{a}__{step.name}_on", f"{b}__{step.name}_off"),
                {a: 1, **taken},
                {b: 1, **released},
                laws,
            )

    def add_process(self, process: Process, complex_: Complex) -> None:
        for context in contexts(complex_, [], [process.law]):
            formula = in_context(process.law, complex_, context.ones)
            if formula != ZERO:
                state = self.pattern(complex_, context)
                law = self.law(process, formula, complex_.ordered(context.ones))
                self.add_catalysed(f"{process.name}__{state}", state, process, law)

    def tally(self, tally: Tally) -> Expr:
        complex_ = self.model.complexes[tally.complex]
        # Whole where it can be: the copies less those with s = 1 would lose a small 1 − s.
        small = len(names_in(tally.formula).keys() & complex_.on.keys()) <= 6
        return add(
            *(
                value * Sym(self.pattern(complex_, context))
                for term in ([tally.formula] if small else terms_of(tally.formula))
                for context in contexts(complex_, [], [term])
                if (value := in_context(term, complex_, context.ones)) != ZERO
            )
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
    pending = [(Pattern(), list(terms), list(formulas), list(blocked))]
    found = 0
    while pending:
        known, open_terms, open_formulas, barred = pending.pop()
        mentions = Counter(name for pattern in (*barred, *open_terms) for name in pattern.variables)
        mentions.update(name for f in open_formulas for name in names_in(f) if name in complex_.on)
        if not mentions:
            found += 1
            if found > MAX_CONTEXTS:
                raise LimitError(
                    f"this needs more rules than the limit of {MAX_CONTEXTS:,}; "
                    "use --form variables"
                )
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
