"""The rules of a complex whose guests are the user's, and what those feel of it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from bridge.forms.contexts import contexts_of
from bridge.forms.energy import EnergyForm
from bridge.forms.rules import RulesForm
from bridge.forms.site_graphs import joined
from bridge.macro.guests import Guest
from bridge.macro.own_rules import Move
from bridge.model.components import Complex, Pattern, Transition
from bridge.model.model import Model
from bridge.model.steps import Step, steps_of
from converters.network.expression import ONE, ZERO, Expr, add, apply


class HostForm(EnergyForm):
    """Plain rules for the host, and none for a stand-in."""

    def __init__(self, model: Model, guests: Mapping[str, Guest], moves: Sequence[Move]) -> None:
        super().__init__(model, whole=False)
        self.guests, self.moves = guests, moves
        self.felt: list[tuple[Move, list[tuple[str, str | None]]]] = []
        """Each move that must be split: the species of its contexts, with their factors."""

    def add_rules(self, step: Step) -> None:
        RulesForm.add_rules(self, step)

    def add_complex(self, complex_: Complex) -> None:
        if complex_.name not in self.guests:
            super().add_complex(complex_)
            if any(move.role == "energy" for move in self.moves):
                names = {name for each in self.guests.values() for name in each.variables}
                terms = complex_.standard_energy.items()
                self.add_terms(
                    complex_,
                    {
                        t: c
                        for t, c in terms
                        if not names.isdisjoint(n.rpartition(".")[2] for n in t)
                    },
                )
            return
        self.newborn(complex_)
        hosts = self.around[complex_.name].hosts(())
        for move in (each for each in self.moves if each.guest.name == complex_.name):
            found = [each for host in hosts for each in self._contexts(complex_, move, host)]
            if move.is_confined or found != [(Pattern(frozenset([h])), ZERO) for h in hosts]:
                self.felt.append((move, [self._named(complex_, move, *each) for each in found]))

    def _contexts(self, guest: Complex, move: Move, host: str) -> Iterator[tuple[Pattern, Expr]]:
        """Where the move can happen on that host, with its change in the host's energy."""
        around = self.around[guest.name]
        bound = Pattern(frozenset([host]))
        if not move.changed:
            yield bound, ZERO
            return
        there = Pattern(bound.ones, around.rivals(host))
        before, after = (joined(Pattern.of(each), there) for each in (move.before, move.after))
        flat = around.flat(move.changed, before.variables)
        key = ("complexes", guest.name, "transitions")
        for step in steps_of(replace(flat, transitions=(Transition("", before, after, ONE, key),))):
            if move.role in ("energy", "driven"):
                step = replace(step, energy_change={})
            for context in contexts_of(step, around):
                change = (c for term, c in step.energy_change.items() if term <= context.ones)
                yield joined(context, bound), add(*change)

    def _named(
        self, guest: Complex, move: Move, context: Pattern, change: Expr
    ) -> tuple[str, str | None]:
        species = self.pattern(guest, context)
        if change == ZERO:
            return species, None
        factor = self.namer.fresh(f"{move.rule.name}_factor")
        self.formulas[factor] = apply(
            "exp", (-change if move.role == "reverse" else change) / self.thermal
        )
        return species, factor
