"""The `averaged` form: each complex is at equilibrium with its free ligands at every moment."""

from collections.abc import Iterator
from functools import cached_property

from bridge.forms.averaged.means import Means, ways_to_average
from bridge.forms.averaged.rules import LogarithmicRules, PlainRules
from bridge.forms.averaged.summation import too_large
from bridge.forms.form import Form
from bridge.model.components import Complex, Process, Tally
from bridge.model.document import Key
from bridge.model.model import Model
from converters.copasi.scaling import in_femtolitres
from converters.errors import LimitError, UnsupportedError, abridged
from converters.network import Meta, Network, Observable
from converters.network.definitions import depending_on
from converters.network.expression import Expr, Num, Sym, add, names_in, substitute
from converters.network.units import AMOUNT, CONCENTRATION

ONLY_ODE = (
    "This form is for ODE solvers alone. It neglects the time that a complex takes to come to "
    "equilibrium, the noise of its switching, and the ligand that it holds, which is not taken "
    "from the free pool."
)
_IN_LOGARITHMS = "Weights are written as logarithms, as their products could overflow."


def copies_title(complex_: Complex) -> str:
    return f"copies of {complex_.name}"


class AveragedForm(Form):
    name = "averaged"
    explanation = f"Each complex is written as its Boltzmann averages, in rules. {ONLY_ODE}"
    has_steps = False

    def __init__(self, model: Model, whole: bool) -> None:
        super().__init__(model, whole=False)
        self.totals: dict[Tally, Expr] = {}
        for complex_ in model.complexes.values():
            self._refuse_driven(complex_)
        for name in sorted(model.assembled):
            raise model.document.fault(
                ("complexes", name),
                f"{name} binds or is bound by a complex, which the averaged form can't express, "
                "as it would not conserve their copies. Use --form states, or `steady`",
                UnsupportedError,
            )

    def network(self) -> Network:
        network = super().network()
        if self.model.host or self.model.scale.molecules != 1:
            return network
        return in_femtolitres(network, self.namer)

    def _refuse_driven(self, complex_: Complex) -> None:
        if complex_.driven:
            steps = abridged(dict.fromkeys(each.name for each in complex_.driven))
            raise self.model.document.fault(
                complex_.driven[0].key,
                f"the complex {complex_.name} has driven steps ({steps}), so it has no Boltzmann "
                "averages for the averaged form. Use --form states, or `steady` for its steady "
                "state",
                UnsupportedError,
            )

    def add_complex(self, complex_: Complex) -> None:
        means, found = self._means(complex_)
        rules: type[PlainRules | LogarithmicRules] = PlainRules
        if means.terms.may_overflow(self.model):
            rules = LogarithmicRules
            self.explanation = f"{AveragedForm.explanation} {_IN_LOGARITHMS}"
        free = [
            each.free_fraction * Sym(each.species) / (self.omega * self._standard)
            for each in complex_.ligands
        ]
        probabilities = rules(means, free, self.thermal, self._define).probabilities()
        copies = self._copies(complex_)
        for formula, mean in found.items():
            self.totals[Tally(complex_.name, formula)] = copies * substitute(mean, probabilities)
        for name in complex_.on:
            meta = Meta(name, f"The mean number of copies of {complex_.name} with {name} = 1.")
            total = self.tally(Tally(complex_.name, Sym(name)))
            self.observables.append(Observable(name, total, meta=meta))

    def add_process(self, process: Process, complex_: Complex) -> None:
        if process.removes:
            raise self.no_turnover(complex_.name)
        law = self.law(process, self.tally(Tally(complex_.name, process.law)))
        self.add_reaction(process.name, process.reactants, process.products, law)

    def tally(self, tally: Tally) -> Expr:
        return self.totals[tally]

    def _wanted(self, complex_: Complex) -> Iterator[tuple[Key, str, Expr]]:
        """All at once, so that a sum that only one of them uses needs no rule of its own."""
        for name in complex_.on:
            yield ("complexes", complex_.name), name, Sym(name)
        for name, readout in self.readouts().items():
            for tally in readout.tallies.values():
                if tally.complex == complex_.name:
                    yield ("observables", name), name, tally.formula
        for process in self.model.reactions:
            if process.complex == complex_.name:
                yield ("reactions", process.name), process.name, self._naming_omega(process.law)

    def _means(self, complex_: Complex) -> tuple[Means, dict[Expr, Expr]]:
        place: Key = ("complexes", complex_.name)
        for means in ways_to_average(self.model, complex_):
            found = {}
            try:
                for place, label, formula in self._wanted(complex_):  # noqa: B007
                    found[formula] = means.mean(formula, label)
            except LimitError:
                continue
            return means, found
        raise self.model.document.fault(place, str(too_large()), LimitError)

    def _define(self, label: str, formula: Expr, about: str) -> Expr:
        name = self.namer.fresh(label)
        self.formulas[name], self.about[name] = formula, Meta(about)
        self.pure_numbers.append(name)
        return Sym(name)

    @cached_property
    def _standard(self) -> Expr:
        name = self.namer.fresh("standard_concentration")
        self.formulas[name] = Num(1.0, CONCENTRATION)
        self.about[name] = Meta("the concentration at which the energies are stated")
        return Sym(name)

    def _copies(self, complex_: Complex) -> Expr:
        """An event that changes what the copies were computed from leaves them as they are."""
        model = self.model
        copies = add(*(self.amount(each, complex_.name) for _, each in complex_.initial))
        changing = depending_on((n for each in model.events for n in each.values), self.formulas)
        if isinstance(copies, Num) or not changing.isdisjoint(names_in(copies)):
            copies = Num(model.copies(complex_), AMOUNT)
        name = self.namer.fresh(f"{complex_.name}_copies")
        self.formulas[name], self.about[name] = copies, Meta(copies_title(complex_))
        return Sym(name)
