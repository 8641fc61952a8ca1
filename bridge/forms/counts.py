"""The `counts` form: equal sites are counted, with one species for each count.

States that differ only in the order of equal sites have the same future, so their sum follows the
same equations. That is right for every solver.
"""

from collections import Counter
from collections.abc import Collection, Hashable, Iterator, Sequence
from fractions import Fraction

from bridge.forms.census import Census
from bridge.forms.formulas import gathered, in_state
from bridge.forms.kinetics import check_in_state
from bridge.forms.sbo import NON_COVALENT_COMPLEX
from bridge.forms.states import StatesForm
from bridge.forms.symmetry import Group, equal_sites, stem_of
from bridge.model.bit_masks import mask_of, names_of
from bridge.model.components import Complex, Process, Tally
from bridge.model.model import Model
from bridge.model.steps import DrivenStep, Step, driven_steps_of, steps_of
from converters.network import MassAction, Meta, Observable
from converters.network.expression import ZERO, Expr, Sym, add

SHARED_OUTPUT = "The output of a counted variable is the mean over its equals."

_Molecules = tuple[tuple[str, int], ...]
_Move = tuple[int, _Molecules, _Molecules, MassAction, MassAction | None]
"""The state reached, the free molecules before and after, and the laws there and back."""


class CountsForm(StatesForm):
    name = "counts"
    explanation = (
        "Sites that the model can't tell apart are counted, and each allowed count is a species. "
        + SHARED_OUTPUT
    )
    if_too_many = "No two of its sites are equal, so none is counted"
    sum_of = staticmethod(gathered)

    def __init__(self, model: Model, whole: bool, apart: Collection[str] = ()) -> None:
        """The variables in `apart` are not counted."""
        self.apart = apart
        self.censuses: dict[str, Census] = {}
        super().__init__(model, whole)

    def list_states(self, complex_: Complex) -> None:
        groups = equal_sites(self.model, complex_, self.apart)
        if any(len(group) > 1 for group in groups):
            self.censuses[complex_.name] = Census(complex_, groups)
        else:
            super().list_states(complex_)

    def owner_of(self, step: Step) -> Hashable:
        """Steps that are alike in a counted complex become one, so they need one constant."""
        return step.complex.name if step.complex.name in self.censuses else step.key

    def listed(self, complex_: Complex) -> list[int]:
        census = self.censuses.get(complex_.name)
        return census.states if census else super().listed(complex_)

    @property
    def counted(self) -> list[str]:
        groups = (group for census in self.censuses.values() for group in census.groups)
        return [name for group in groups if len(group) > 1 for site in group for name in site]

    def add_complex(self, complex_: Complex) -> None:
        if complex_.name not in self.censuses:
            super().add_complex(complex_)
            return
        census = self.censuses[complex_.name]
        # The exchange of equal sites leaves a starting or a named state as it is.
        starts = self.starts(complex_)
        named = {mask_of(state, complex_.position): name for name, state in complex_.states.items()}
        ids = self.ids[complex_.name] = []
        for state in census.states:
            parts = list(_parts(census, state))
            label = "_".join([complex_.name, *(short for short, _ in parts or [("empty", "")])])
            ids.append(named.pop(state, "") or self.namer.fresh(label))
            title = f"{complex_.name}({', '.join(words for _, words in parts)})"
            self.add_species(
                ids[-1], starts.get(state, ZERO), Meta(title, sbo=NON_COVALENT_COMPLEX)
            )
        self.observables += [Observable(name, ZERO) for name in named.values()]
        self._add_steps(census)
        for group in census.groups:
            self._add_totals(census, group)

    def _add_steps(self, census: Census) -> None:
        complex_ = census.complex
        steps = [*steps_of(complex_), *driven_steps_of(complex_)]
        flips = {step.name: step for step in steps if step.is_flip}
        others = [(step, step.name, 1) for step in steps if not step.is_flip]
        ids = dict(zip(census.states, self.ids[complex_.name]))
        for state in census.states:
            # One site flips for all that are like it.
            alike = [
                (flips[name], _label(group, place), count)
                for group in census.groups
                for site, count in census.kinds(state, group)
                for place, name in enumerate(site)
                if name in flips
            ]
            for (move, label), count in self._moves(census, state, ids, alike + others).items():
                target, taken, released, forward, reverse = move
                a, b = ids[state], ids[target]
                before, after = {a: 1, **dict(taken)}, {b: 1, **dict(released)}
                forward = self.mass_action(forward.forward * count)
                if reverse is None:
                    self.add_reaction(self.namer.fresh(f"{a}__{label}"), before, after, forward)
                elif target != state:
                    # The two counts are joined by the same pairs of states, seen from either end.
                    back = float(Fraction(count * census.ways[state], census.ways[target]))
                    laws = forward, self.mass_action(reverse.forward * back)
                    self.add_step((f"{a}__{label}_on", f"{b}__{label}_off"), before, after, laws)

    def _moves(
        self,
        census: Census,
        state: int,
        ids: dict[int, str],
        steps: Sequence[tuple[Step, str, int]],
    ) -> Counter[tuple[_Move, str]]:
        """Each distinct move from the state, with a name, and the ways to make it."""
        ones = census.ones[state]
        moves: Counter[tuple[_Move, str]] = Counter()
        labels: dict[_Move, str] = {}
        for step, label, count in steps:
            flipped = step.before.ones ^ step.after.ones
            target = census.after(state, flipped) if step.before.holds_in(ones) else None
            if target is None:
                continue
            context, name = ones.intersection(step.context), f"{label}_{ids[state]}"
            move: _Move
            if isinstance(step, DrivenStep) and (driven := self.driven_in(step, context, name)):
                move = target, tuple(driven[0].items()), tuple(driven[1].items()), driven[2], None
            elif not isinstance(step, DrivenStep) and (both := self.step_in(step, context, name)):
                move = target, tuple(both[0].items()), tuple(both[1].items()), *both[2]
            else:
                continue
            with self.model.document.at(*step.key):
                for law in filter(None, move[3:]):
                    self._check(law.forward, census, state, f"a rate of {step.name}")
            moves[move, labels.setdefault(move, label)] += count
        return moves

    def _check(
        self, formula: Expr, census: Census, state: int, what: str, signed: bool = False
    ) -> None:
        check_in_state(
            self.model, census.complex, census.ones[state], formula, self.formulas, what, signed
        )

    def _add_totals(self, census: Census, group: Group) -> None:
        complex_ = census.complex
        for place, names in enumerate(zip(*group)):
            counts = (len(census.ones[state].intersection(names)) for state in census.states)
            total = add(*(Sym(each) * n for each, n in zip(self.ids[complex_.name], counts)))
            about = f"The copies of {complex_.name} with {{}} = 1"
            if len(group) > 1:
                label = self.namer.fresh(f"{_label(group, place)}_total")
                self.observables.append(Observable(label, total, meta=Meta(" + ".join(names))))
                total, about = Sym(label) / len(group), f"{about}, as the mean over its equals"
            self.observables += [
                Observable(name, total, meta=Meta(name, f"{about.format(name)}.")) for name in names
            ]

    def add_process(self, process: Process, complex_: Complex) -> None:
        if complex_.name not in self.censuses:
            super().add_process(process, complex_)
            return
        census = self.censuses[complex_.name]
        for state, name in zip(census.states, self.ids[complex_.name]):
            formula = in_state(process.law, complex_, census.ones[state])
            if formula != ZERO:
                with self.model.document.at("reactions", process.name):
                    self._check(formula, census, state, "the rate")
                law = self.law(process, formula, [name])
                self.add_for_state(process, complex_, state, name, law)

    def values_of(self, tally: Tally) -> list[Expr]:
        if tally.complex not in self.censuses:
            return super().values_of(tally)
        census = self.censuses[tally.complex]
        values = [in_state(tally.formula, census.complex, ones) for ones in census.ones.values()]
        for state, value in zip(census.states, values):
            what = "a formula over variables is averaged state by state, and this one"
            self._check(value, census, state, what, signed=True)
        return values


def _label(group: Group, place: int) -> str:
    """`a` for a1, a2 and a3; or else the first one's name."""
    stems = {stem_of(site[place]) for site in group}
    return stems.pop() if len(stems) == 1 < len(group) else group[0][place]


def _parts(census: Census, state: int) -> Iterator[tuple[str, str]]:
    """What is 1 in the state: for an id, and in words."""
    for group in census.groups:
        labels = [_label(group, place) for place in range(len(group[0]))]
        for local, count in census.counts(state, group).items():
            ones = names_of(local, labels)
            if ones and len(group) == 1:
                yield ones[0], ones[0]
            elif ones:
                words = f"{count} of {len(group)} with {' and '.join(ones)}"
                yield f"{count}{'_'.join(ones)}", words
