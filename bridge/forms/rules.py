"""The `rules` form: one rule for each step and distinct local context, for PySB and BNGL.

A rule happens at its constant for each match, as each copy of a model acts for itself.
"""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

from bridge.forms.contexts import contexts, contexts_of, too_many_rules, values_of
from bridge.forms.form import Form
from bridge.forms.formulas import gathered, in_state, pieces_of, width_of
from bridge.forms.sbo import NON_COVALENT_COMPLEX
from bridge.forms.site_graphs import (
    Graph,
    graph_of,
    joined,
    label_of,
    mirrored,
    sides_of,
    sides_of_removal,
    whole_state,
    with_hosts_named,
)
from bridge.model.components import Complex, Pattern, Process, Tally
from bridge.model.model import Model
from bridge.model.steps import DrivenStep, Step, driven_steps_of, steps_of
from bridge.model.surroundings import UP, Surroundings
from converters.errors import InputError, LimitError, UnsupportedError, warn
from converters.lowering.stochastic import is_whole
from converters.network import Meta, Network, Observable, SiteGraph, Species
from converters.network.expression import ZERO, Expr, Sym, add, names_in, number, substitute


class RulesForm(Form):
    name = "rules"
    explanation = (
        "A complex is one molecule with a site for each variable; each rule is one local context."
    )

    def __init__(self, model: Model, whole: bool) -> None:
        super().__init__(model, whole)
        self._ids: dict[Graph, str] = {}
        self._starts: dict[Graph, Expr] = {}
        self.around = {n: Surroundings(model.complexes, c) for n, c in model.complexes.items()}
        # NFsim would round a reservoir to whole molecules.
        self.held = {
            name
            for name, pool in model.species.items()
            if pool.fixed and not is_whole(model.amount(pool.initial))
        }

    def network(self) -> Network:
        for complex_ in self.model.complexes.values():
            for ones, copies in complex_.initial:
                if complex_.pairing_site in ones:
                    copies = replace(copies, value=copies.value / 2)
                seed = self._seed(complex_, ones)
                self._starts[seed] = self._starts.get(seed, ZERO) + self.amount(
                    copies, complex_.name
                )
        network = super().network()
        return replace(network, rule_based=True) if self.model.complexes else network

    def _seed(self, complex_: Complex, ones: frozenset[str]) -> Graph:
        around, site = self.around[complex_.name], complex_.pairing_site
        views = [ones, *([mirrored(Pattern(ones), site).ones] if site and site in ones else [])]
        return graph_of(around, whole_state(around, min(views, key=sorted)))

    def newborn(self, complex_: Complex) -> str:
        return self.matching(self._seed(complex_, complex_.initial[0][0]))

    def matching(self, graph: Graph) -> str:
        """The id of the species that stands for all that match."""
        if graph not in self._ids:
            self._ids[graph] = self.namer.fresh(label_of(graph))
            self.species.append(
                Species(
                    self._ids[graph],
                    self.model.volume_name,
                    self._starts.get(graph, ZERO),
                    meta=Meta(sbo=NON_COVALENT_COMPLEX),
                    graph=SiteGraph(graph, graph in self._starts),
                )
            )
        return self._ids[graph]

    def pattern(self, complex_: Complex, pattern: Pattern) -> str:
        return self.matching(graph_of(self.around[complex_.name], pattern))

    def add_complex(self, complex_: Complex) -> None:
        if complex_.unexpanded:
            with self.model.document.at("complexes", complex_.name, "energy"):
                raise too_many_rules()
        for ones, _ in complex_.initial:
            self.matching(self._seed(complex_, ones))
        acting = self.around[complex_.name].acting
        for step in steps_of(acting):
            with self.model.document.at(*step.key):
                self.add_rules(step)
        for driven in driven_steps_of(acting):
            with self.model.document.at(*driven.key):
                for k in self._rates_in(driven.on, acting):
                    self._add_driven(replace(driven, on=k))
        for name in complex_.on:
            self.observables.append(Observable(name, self.tally(Tally(complex_.name, Sym(name)))))

    def add_rules(self, step: Step) -> None:
        around = self.around[step.complex.name]
        changed = step.before.ones ^ step.after.ones
        pair = next((name for name in changed if around.pairs(name.rpartition(".")[2])), None)
        # The pair's energy is counted once, though each of its partners can end it.
        share = 1.0 if pair is None else 0.5 if pair in step.after.ones else 2.0
        for context, ways in self._distinct(step):
            local = self.step_in(step, context.ones, label_in(step, context))
            if local is None:
                continue
            taken, released, (on, off) = local
            before, after = self.sides(step, context, taken, released)
            a, b = (next(iter(side)) for side in (before, after))
            self.add_step(
                (f"{a}__{step.name}_on", f"{b}__{step.name}_off"),
                before,
                after,
                (self.mass_action(on.forward * ways), self.mass_action(off.forward * ways * share)),
            )

    def _distinct(self, step: Step) -> Iterable[tuple[Pattern, int]]:
        """A flip that either partner makes alike is written once, for both."""
        around = self.around[step.complex.name]
        either = step.is_flip and around.pairs(step.name) and not step.on_has_variables
        ways: Counter[Pattern] = Counter()
        for context in contexts_of(step, around):
            is_repeat = either and mirrored(context, step.name) in ways
            ways[mirrored(context, step.name) if is_repeat else context] += 1
        return ways.items()

    def _add_driven(self, step: DrivenStep) -> None:
        for context in contexts_of(step, self.around[step.complex.name]):
            if local := self.driven_in(step, context.ones, label_in(step, context)):
                used, made, law = local
                before, after = self.sides(step, context, used, made)
                name = self.namer.fresh(f"{next(iter(before))}__{step.name}")
                self.add_reaction(name, before, after, law)

    def sides(
        self, step: Step, context: Pattern, taken: Mapping[str, int], released: Mapping[str, int]
    ) -> tuple[dict[str, int], dict[str, int]]:
        ends = (joined(each, context) for each in (step.before, step.after))
        before, after = sides_of(self.around[step.complex.name], *ends)
        return self._with_free(before, taken), self._with_free(after, released)

    def _with_free(self, graphs: Iterable[Graph], free: Mapping[str, int]) -> dict[str, int]:
        """A guest is among the graphs already."""
        plain = {name: n for name, n in free.items() if name not in self.model.complexes}
        return dict(Counter(map(self.matching, graphs)) + Counter(plain))

    def _rates_in(self, rate: Expr, complex_: Complex) -> list[Expr]:
        """A wide rate such as k*sum(a) gets rules for each term, unless one would be negative."""
        pieces = pieces_of(rate, complex_)
        known = {name: self.model.values.get(name, 1.0) for name in names_in(rate)}
        are_rates = len(pieces) > 1 and all(
            number(value, known) >= 0 for piece in pieces for _, value in values_of(piece, complex_)
        )
        return pieces if are_rates else [rate]

    def add_process(self, process: Process, complex_: Complex) -> None:
        if process.removes:
            self._add_removals(process, complex_)
        elif self._may_share_a_molecule(complex_):
            # BioNetGen counts a molecule that a rule leaves unchanged once, however many match.
            law = self.law(process, self._over_patterns(process.law, complex_))
            name = self.namer.fresh(f"{process.name}__{complex_.name}")
            self.add_reaction(name, process.reactants, process.products, law)
        else:
            flat, whole = self.around[complex_.name].reading(process.law)
            for rate in self._rates_in(whole, flat):
                for context, formula in values_of(rate, flat):
                    state = self.pattern(complex_, context)
                    law = self.law(process, formula, _words(flat, context))
                    self.add_catalysed(f"{process.name}__{state}", state, process, law)

    def _may_share_a_molecule(self, complex_: Complex) -> bool:
        return any(
            sum(member.complex.name == complex_.name for member in assembly.members) > 1
            for assembly in self.model.assemblies
        )

    def _add_removals(self, process: Process, complex_: Complex) -> None:
        """The guests that a rule does not name go free as well, so they need no contexts."""
        around, site = self.around[complex_.name], complex_.pairing_site
        flat, whole = around.reading(process.law, complex_.on)
        # A partner is a guest too, so it is kept, unless the rate speaks of pairing.
        named = {name.partition(".")[0] for name in names_in(process.law)}
        kept = [*around.hosts(()), *([site] if site and site not in named else [])]
        alone = Pattern(zeros=frozenset(kept))
        ligands = [each for each in flat.ligands if each.species not in self.model.complexes]
        held = (Pattern(term).given(alone) for each in ligands for term in each.bound)
        terms = [each for each in held if each is not None]
        unpaired = [
            Pattern(each.ones | {site}, each.zeros - {site})
            for each in flat.forbidden
            if site and site in named and site in each.zeros
            if not any(name.partition(".")[0] != site for name in each.variables)
        ]
        for rate in self._rates_in(whole, flat):
            for found in contexts(flat, terms + unpaired, [rate], (), around.rivals):
                if (value := in_state(rate, flat, found.ones)) == ZERO:
                    continue
                if any(each.given(found) == Pattern() for each in unpaired):
                    raise InputError(
                        f"this would leave the partner of {complex_.name} in a forbidden state"
                    )
                freed = Counter(process.products) + _freed(complex_, flat, found.ones)
                law = self.law(process, value, _words(flat, found))
                for context in with_hosts_named(around, found):
                    before, after = sides_of_removal(around, joined(context, alone))
                    state = self.matching(before)
                    self.add_reaction(
                        self.namer.fresh(f"{process.name}__{state}"),
                        {state: 1, **process.reactants},
                        self._with_free(after, freed),
                        law,
                    )

    def tally(self, tally: Tally) -> Expr:
        model, formula = self.model, tally.formula
        complex_ = model.complexes[tally.complex]
        try:
            return self._over_patterns(formula, complex_)
        except LimitError:
            is_alone = not self.around[complex_.name].is_guest(complex_)
            is_alone &= complex_.name not in model.turned_over
            if not is_alone or len(complex_.initial) > 1 or model.copies(complex_) != 1:
                raise
        warn(
            f"a formula over {width_of(formula, self.around[complex_.name].reading(formula)[0])} "
            f"variables of {complex_.name} is "
            "too wide for patterns, so it is computed from their totals. That is right only for "
            "one copy, under SSA or NFsim"
        )
        paths = (name for name in names_in(formula) if "." in name)
        return substitute(formula, {n: self._over_patterns(Sym(n), complex_) for n in paths})

    def _over_patterns(self, formula: Expr, complex_: Complex) -> Expr:
        # Whole where it can be: the copies less those with s = 1 would lose a small 1 − s.
        flat, formula = self.around[complex_.name].reading(formula)
        weights: dict[Pattern, list[Expr]] = {}
        for piece in pieces_of(formula, flat):
            for context, value in values_of(piece, flat):
                weights.setdefault(context, []).append(value)
        return add(
            *(
                gathered(*values) * Sym(self.pattern(complex_, context))
                for context, values in weights.items()
            )
        )


def _freed(complex_: Complex, flat: Complex, ones: frozenset[str]) -> Counter[str]:
    """The ligands that go free with a copy's removal."""
    freed = Counter(flat.held_in(ones))
    freed.update(complex_.held_in(frozenset()))
    for species, count in freed.items():
        if count < 0:
            raise UnsupportedError(
                f"without {complex_.name}, its guests would hold more {species} than with it"
            )
    return freed


def _words(flat: Complex, context: Pattern) -> Iterator[str]:
    for name in flat.ordered(context.ones & flat.on.keys()):
        yield name.replace(UP, "on_").replace(".", "_")


def label_in(step: Step, context: Pattern) -> str:
    return "_".join([step.name, *_words(step.complex, context)])
