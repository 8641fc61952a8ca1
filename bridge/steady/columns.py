"""What a steady state reports: the outputs of a run, and perhaps the fluxes."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from bridge.forms.concentrations import Dilution, dilutions, molar_size
from bridge.forms.outputs import counts_molecules, outputs_of
from bridge.model.components import Readout
from bridge.model.model import Model
from bridge.steady.rates import driven_rates, reaction_rate, total_of
from converters.errors import UnsupportedError
from converters.network import Reaction
from converters.network.expression import Expr, Sym
from converters.network.identifiers import Namer
from converters.network.units import AVOGADRO


class Columns(NamedTuple):
    formulas: dict[str, Expr]
    """Over the model's names and the `rates`."""
    rates: dict[str, Readout]
    units: dict[str, str]


def rate_name(name: str, complex_: str = "") -> str:
    """Of a reaction, or of a complex's driven step. No model has such a name."""
    return f"{complex_}:{name}"


def columns_of(
    model: Model, outputs: Sequence[str] | None, fluxes: bool, units: str | None
) -> Columns:
    names = outputs_of(model, outputs)
    columns = Columns({name: Sym(name) for name in names}, {}, {})

    def dilute(name: str, dilution: Dilution, unit: str) -> None:
        columns.formulas[name] = columns.formulas[name] * dilution.factor / Sym(dilution.home)
        columns.units[name] = unit

    if units is not None:
        for name, dilution in dilutions(units, model, names).items():
            dilute(name, dilution, units)
    namer = Namer(model.names)
    for label, formula, hosted in _fluxes(model, columns.rates) if fluxes else ():
        name = namer.fresh(label)
        columns.formulas[name] = formula
        if units is not None:
            dilute(name, _flux_dilution(model, units, hosted), f"{units}/{_time_unit(model)}")
        else:
            amount = "molecules" if counts_molecules(model) else "amount"
            columns.units[name] = f"{amount}/{_time_unit(model)}"
    return columns


def _time_unit(model: Model) -> str:
    if model.host and not (model.host.units.time or model.complexes or model.reactions):
        return "time"
    return "s" if model.scale.seconds == 1 else f"({model.scale.seconds:g} s)"


def _fluxes(model: Model, rates: dict[str, Readout]) -> Iterator[tuple[str, Expr, Reaction | None]]:
    """Each one's name, its formula, and the included reaction that it is of. Adds to `rates`."""
    stated = model.document.data.get("reactions", {})
    for reaction in model.host.reactions if model.host else ():
        if reaction.id not in stated:
            yield f"flux_{reaction.id}", Sym(reaction.id), reaction
    net: dict[str, Expr] = {}
    for process in model.reactions:
        rates[rate_name(process.name)] = reaction_rate(model, process)
        if process.name in stated:
            net[process.name] = Sym(rate_name(process.name))
        else:  # the way back of the one before
            net[next(reversed(net))] -= Sym(rate_name(process.name))
    yield from ((f"flux_{name}", formula, None) for name, formula in net.items())
    uses = Counter([*net, *(s.name for each in model.complexes.values() for s in each.driven)])
    for owner, complex_ in model.complexes.items():
        # In an assembly, what a step joins depends on the other copies: the network knows its rate.
        alone = {} if owner in model.assembled else driven_rates(model, complex_)
        for step in complex_.driven:
            label = step.name if uses[step.name] == 1 else f"{owner}_{step.name}"
            own = rate_name(step.name, owner)
            yield f"flux_{label}", Sym(own), None
            if alone:
                rates[own], rates[f"net {own}"] = (total_of(owner, f) for f in alone[step.name])
                yield f"net_flux_{label}", Sym(f"net {own}"), None


def _flux_dilution(model: Model, units: str, hosted: Reaction | None) -> Dilution:
    if hosted is None:
        factor = model.scale.molecules / AVOGADRO / molar_size(units)
        return Dilution(factor, model.volume_name, steady=True)
    assert model.host is not None
    species = {name for name, _ in hosted.reactants + hosted.products}
    found = set(dilutions(units, model, species).values())
    if len(found) != 1 or any(s.conversion_factor for s in model.host.species if s.id in species):
        raise UnsupportedError(
            f"the flux of {hosted.id} can't be shown in {units}: its species are not in one "
            "volume and unit. Leave out --units or --fluxes"
        )
    return found.pop()
