"""Any other model: its network goes to the general solver, a point at a time."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from bridge.balance.driven_steps import stated_driven
from bridge.engines.ode import OdeSystem
from bridge.engines.preparation import is_variables_form
from bridge.forms import built
from bridge.forms.counts import CountsForm
from bridge.forms.variables import ONLY_SSA
from bridge.model.components import Readout, Tally
from bridge.steady.columns import Columns, rate_name
from bridge.steady.equal_sites import Exchanges
from bridge.steady.general import NoSteadyStateError
from bridge.steady.general.nearby import SteadyStates
from bridge.steady.points import Answer, Points, Variation, entry
from converters.errors import UnsupportedError
from converters.network import Network
from converters.network.definitions import needed_by
from converters.network.expression import ZERO, Expr, Sym, add, names_in, substitute


class Integration:
    at_once = 1 << 12

    def __init__(self, variation: Variation, columns: Columns, nudged: Collection[str]) -> None:
        self._model = model = variation.model
        if is_variables_form(model.host):
            raise UnsupportedError(f"the variables form has no ODE to come to rest. {ONLY_SSA}")
        self._form = form = CountsForm(model, whole=False)
        network = built(form)
        self._exchanges = {name: Exchanges(each.groups) for name, each in form.censuses.items()}
        rates = {name: self._in_species(each) for name, each in columns.rates.items()}
        rates |= self._rates_in_assemblies(network) if rates or model.assembled else {}
        self._formulas = {name: substitute(f, rates) for name, f in columns.formulas.items()}
        self._read = list({name: None for f in self._formulas.values() for name in names_in(f)})
        self._system = OdeSystem(_without_sinks(network, self._read), "the steady-state solver")
        self._varied = [name for name in variation.varied if name not in model.complexes]
        self._copies = {
            name: form.newborn(each)
            for name, each in model.complexes.items()
            if name in variation.varied
        }
        self._nudged = {self._copies.get(name, name) for name in nudged}
        self._earlier: dict[tuple[float, ...], SteadyStates] = {}

    def _in_species(self, readout: Readout) -> Expr:
        def total(tally: Tally) -> Expr:
            if tally.complex in self._exchanges:
                tally = replace(
                    tally, formula=self._exchanges[tally.complex].averaged(tally.formula)
                )
            return self._form.tally(tally)

        return substitute(readout.formula, {key: total(t) for key, t in readout.tallies.items()})

    def _rates_in_assemblies(self, network: Network) -> dict[str, Expr]:
        """Whether a copy can take these steps depends on the molecule that it is part of."""
        model = self._model
        assembled = [each for name, each in model.complexes.items() if name in model.assembled]
        rates: dict[str, Expr] = {
            rate_name(step.name, each.name): ZERO for each in assembled for step in each.driven
        }
        for cycle in stated_driven(model, network) if rates else ():
            if (name := rate_name(cycle.step, cycle.complex)) in rates:
                rates[name] = add(*map(Sym, cycle.reactions))
        molecules = list(self._form.molecules.ids.values())
        for process in model.reactions:
            if process.removes and process.complex in model.assembled:
                starts = tuple(f"{process.name}__{each}" for each in molecules)
                own = (each.id for each in network.reactions if each.id.startswith(starts))
                rates[rate_name(process.name)] = add(*map(Sym, own))
        return rates

    def solve(self, points: Points) -> Answer:
        values = {name: np.full(points.size, np.nan) for name in self._formulas}
        gaps: dict[int, Exception] = {}
        ends: dict[tuple[float, ...], SteadyStates] = {}
        for point in range(points.size):
            given = points.at(point, self._varied) | self._starts(points, point)
            ode = self._system.at(given)
            held = tuple(value for name, value in given.items() if name not in self._nudged)
            if held not in ends or not self._nudged:
                ends[held] = SteadyStates(self._read, self._earlier.get(held))
            try:
                state = ends[held].at(np.array([*given.values()]), ode)
            except NoSteadyStateError as error:
                gaps[point] = error
                continue
            for name, formula in self._formulas.items():
                values[name][point] = ode.value(formula, state)
        self._earlier = ends if self._nudged else {}
        return Answer(values, np.ones(points.size, dtype=bool), gaps)

    def _starts(self, points: Points, point: int) -> dict[str, float]:
        starts = {}
        for name, species in self._copies.items():
            complex_ = self._model.complexes[name]
            is_paired = complex_.pairing_site in complex_.initial[0][0]
            starts[species] = entry(points.copies[name][0], point) / (1 + is_paired)
        return starts


def _without_sinks(network: Network, read: Collection[str]) -> Network:
    """A product that nothing reads may pile up, like ADP, and change nothing else."""
    definitions = {rule.target: rule.value for rule in network.assignment_rules}
    definitions |= {each.id: each.value for each in network.observables}
    formulas = [each.rate or ZERO for each in network.reactions]
    formulas += [n for each in network.reactions for _, n in each.reactants + each.products]
    formulas += [rule.value for rule in network.rate_rules]
    for event in network.events:
        formulas += filter(None, (event.trigger, event.delay, event.priority))
        formulas += [each.value for each in event.assignments]
    used = needed_by(set(read).union(*map(names_in, formulas)), definitions)
    species = (
        each if each.id in used else replace(each, boundary=True) for each in network.species
    )
    return replace(network, species=tuple(species))
