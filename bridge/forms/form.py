"""What every form does alike: the free species, plain reactions, observables and events."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import replace

from bridge.forms.reactions import Reactions
from bridge.forms.sbo import (
    ENTITY,
)
from bridge.forms.to_network import Parts, network_from
from bridge.model.components import Complex, Process, Readout, Tally
from bridge.model.model import Model
from converters.errors import UnsupportedError
from converters.network import (
    Assignment,
    Event,
    Meta,
    Network,
    Observable,
)
from converters.network.expression import (
    NOW,
    Expr,
    Num,
    Op,
    Sym,
    number,
    substitute,
)
from converters.network.units import NUMBER, Dimension


class Form(Reactions, ABC):
    """Builds the network. A subclass says how a complex is written."""

    name = ""
    explanation = ""
    has_steps = True
    """Whether binding and unbinding are reactions in it."""

    def __init__(self, model: Model, whole: bool) -> None:
        super().__init__(model, whole)
        self.observables: list[Observable] = []
        self.pure_numbers: list[str] = []
        """Rules that have no unit, each after those that it names."""
        self.hints: dict[Expr, Dimension] = {}
        """Formulas whose unit the network alone would not show."""

    @abstractmethod
    def add_complex(self, complex_: Complex) -> None:
        """Add its species and its steps, and make each variable readable under its name."""

    @abstractmethod
    def add_process(self, process: Process, complex_: Complex) -> None:
        """Add a reaction whose law names the complex's variables."""

    @abstractmethod
    def tally(self, tally: Tally) -> Expr:
        """The sum over the copies, in the form's own species."""

    def newborn(self, complex_: Complex) -> str:
        """The species of a copy in its initial state, for a form whose reactions can make one."""
        raise self.no_turnover(complex_.name)

    def no_turnover(self, name: str) -> UnsupportedError:
        return UnsupportedError(
            f"the form {self.name} has a fixed number of copies of {name}, so no reaction can "
            "make or remove one; use --form states"
        )

    def readouts(self) -> Mapping[str, Readout]:
        return self.model.readouts

    def network(self) -> Network:
        model = self.model
        if model.host and not (
            model.species or model.complexes or model.reactions or model.observables or model.events
        ):
            return model.host
        for name, pool in model.species.items():
            start = self.amount(pool.initial, name, pool.fixed)
            if name in self.held:
                self.formulas[name] = start
            else:
                self.add_species(name, start, Meta(name, sbo=ENTITY), boundary=pool.fixed)
        for complex_ in model.complexes.values():
            self.add_complex(complex_)
        for stated in model.reactions:
            with model.document.at("reactions", stated.name):
                self._add_stated(stated)
        for name, readout in self.readouts().items():
            with model.document.at("observables", name):
                tallies = {key: self.tally(tally) for key, tally in readout.tallies.items()}
            formula = substitute(self._naming_omega(readout.formula), tallies)
            self.observables.append(Observable(name, formula, meta=Meta(name)))
        events = self._events()
        parts = Parts(
            self.formulas, self.about, self.species, self.reactions, self.observables, events
        )
        hints = [*self.hints.items(), *((Sym(name), NUMBER) for name in self.pure_numbers)]
        balance = " Every off rate follows from the energies by detailed balance." * self.has_steps
        return network_from(model, parts, self.name, self.explanation + balance, hints)

    def _add_stated(self, stated: Process) -> None:
        complexes = self.model.complexes
        made = {self.newborn(complexes[name]): count for name, count in stated.made.items()}
        process = replace(
            stated, law=self._naming_omega(stated.law), products={**made, **stated.products}
        )
        if process.complex is None:
            law = self.law(process, process.law)
            self.add_reaction(process.name, process.reactants, process.products, law)
        else:
            self.add_process(process, complexes[process.complex])

    def _events(self) -> tuple[Event, ...]:
        """Events at one time happen in the order of the file."""
        model, events = self.model, []
        times = [number(event.at, model.values) for event in model.events]
        for index, event in enumerate(model.events):
            assignments = tuple(
                Assignment(
                    name,
                    self._naming_omega(
                        self.amount(value, name, name in self.reservoirs)
                        if value.is_concentration
                        else value.value
                    ),
                )
                for name, value in event.values.items()
            )
            shared = times.count(times[index]) > 1
            events.append(
                Event(
                    event.name,
                    Op("ge", (NOW, event.at)),
                    assignments,
                    priority=Num(float(len(times) - index)) if shared else None,
                    initially_true=times[index] > 0,
                    values_from_trigger_time=not shared,
                )
            )
        return tuple(events)
