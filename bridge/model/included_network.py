"""The network that a model includes, and the units that the two then share."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from bridge.model.document import Document
from bridge.syntax.formula import parse_formula
from bridge.syntax.quantities import Scale
from converters.errors import UnsupportedError
from converters.network import Network, Units
from converters.network.expression import Num
from converters.network.identifiers import Namer
from converters.network.transform import joined, rescaled
from converters.network.units import AMOUNT, AVOGADRO, TIME, Factor, UnitDefinition


def scale_of(network: Network) -> Scale:
    """A network's units. One that it leaves unstated is taken for molecules, or seconds."""
    units = network.units
    stated = {units.size(each.unit or units.amount, "amount") for each in network.species}
    sizes = sorted(filter(None, stated)) or [units.size(units.amount, "amount") or 1.0]
    molecules = sizes[0] if math.isclose(sizes[0], sizes[-1], rel_tol=1e-6) else math.nan
    return Scale(molecules, units.size(units.time, "time") or 1.0)


def host_and_scale(document: Document) -> tuple[Network | None, Scale]:
    """All included networks as one, in the model's units; and those units.

    A file that only gives a network new values and observables leaves it in its own units.
    """
    networks, data = document.networks, document.data
    if len(networks) == 1 and not _adds_dynamics(data, networks[0]):
        return networks[0], scale_of(networks[0])
    scale = _stated_scale(document)
    host = None
    for network in networks:
        own = scale_of(network)
        if math.isnan(own.molecules):
            cause = f"the species of {network.id!r} have different units of amount"
            raise document.fault(("include",), cause, UnsupportedError)
        ratios = own.molecules / scale.molecules, own.seconds / scale.seconds
        if not all(math.isclose(ratio, 1, rel_tol=1e-12) for ratio in ratios):
            network = replace(rescaled(network, *ratios), units=units_of(scale, network.units))
        with document.at("include"):
            host = network if host is None else joined(host, network)
    return host, scale


def _adds_dynamics(data: Mapping[str, Any], network: Network) -> bool:
    species = data.get("species", {})
    if isinstance(species, Mapping) and species.keys() - network.starts.keys():
        return True
    return any(data.get(key) for key in ("complexes", "reactions", "events", "units"))


def _stated_scale(document: Document) -> Scale:
    table = document.table(("units",), document.data.get("units", {}), ("amount", "time"))
    sizes = []
    for key, dimension, example in (("amount", AMOUNT, "nmol"), ("time", TIME, "min")):
        text = document.text(("units", key), table[key]).strip() if key in table else ""
        with document.at("units", key):
            size = parse_formula(text if text[:1].isdigit() else f"1 {text}")
        if not (isinstance(size, Num) and size.value > 0 and (size.unit == dimension or not text)):
            raise document.fault(("units", key), f"expected a unit of {key}, such as {example!r}")
        sizes.append(size.value)
    return Scale(*sizes)


def units_of(scale: Scale, others: Units | None = None) -> Units:
    """A scale as a network's units, beside any `others` that it already has."""
    others = others or Units(volume="litre")
    namer = Namer(each.id for each in others.definitions)
    definitions = list(others.definitions)

    def unit(name: str, kind: str, size: float) -> str:
        if math.isclose(size, 1, rel_tol=1e-12):
            return kind
        power = round(math.log10(size))
        decimal = math.isclose(size, 10.0**power, rel_tol=1e-12)
        factor = Factor(kind, scale=power) if decimal else Factor(kind, multiplier=size)
        definitions.append(UnitDefinition(namer.fresh(name), (factor,)))
        return definitions[-1].id

    amount = (
        "item" if scale.molecules == 1 else unit("substance", "mole", scale.molecules / AVOGADRO)
    )
    time = unit("time", "second", scale.seconds)
    return replace(others, amount=amount, extent=amount, time=time, definitions=tuple(definitions))
