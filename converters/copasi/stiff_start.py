"""Getting COPASI's integrator started on a very stiff network.

LSODA begins, and begins again after each event, with an explicit step sized by how fast things are
changing. It gives up if that is a million times too long, and a state that is empty but would
empty at 10^18 a second changes nothing yet. One extra molecule that decays just as fast makes the
first step short enough. It touches no other species, and costs an SSA one event.
"""

import math
from dataclasses import replace

from converters.errors import InputError
from converters.lowering.tolerances import STIFF, fastest_constant
from converters.network import (
    Assignment,
    MassAction,
    Meta,
    Network,
    Parameter,
    Participant,
    Reaction,
    Species,
)
from converters.network.expression import ONE, Num, Sym
from converters.network.identifiers import Namer
from converters.network.units import AMOUNT, TIME

STARTER = "solver_starter"


def with_starter(network: Network) -> Network:
    fastest = fastest_constant(network)
    if fastest < STIFF or STARTER in network.ids:
        return network
    namer = Namer(network.ids)
    constant, decay = namer.fresh(f"k_{STARTER}"), namer.fresh(f"{STARTER}_decay")
    about = Meta(
        "solver starter", "Not part of the model: it makes LSODA's first step short enough."
    )
    one = Num(1.0, AMOUNT)
    return replace(
        network,
        species=(
            *network.species,
            Species(STARTER, network.species[0].compartment, ONE, meta=about),
        ),
        parameters=(
            *network.parameters,
            Parameter(constant, Num(10.0 ** math.ceil(math.log10(fastest))), unit=TIME**-1),
        ),
        reactions=(
            *network.reactions,
            Reaction(decay, (Participant(STARTER),), (), MassAction(Sym(constant))),
        ),
        events=tuple(
            replace(e, assignments=(*e.assignments, Assignment(STARTER, one)))
            for e in network.events
        ),
    )


def without_starter(network: Network) -> Network:
    decays = [
        r for r in network.reactions if r.reactants == (Participant(STARTER),) and not r.products
    ]
    others = [r for r in network.reactions if r not in decays]
    if len(decays) != 1 or any(
        name == STARTER for r in others for name, _ in r.reactants + r.products
    ):
        return network
    try:
        return replace(
            network,
            species=tuple(each for each in network.species if each.id != STARTER),
            parameters=tuple(each for each in network.parameters if each.id != f"k_{STARTER}"),
            reactions=tuple(others),
            events=tuple(
                replace(e, assignments=tuple(a for a in e.assignments if a.target != STARTER))
                for e in network.events
            ),
        )
    except InputError:  # something else has come to depend on it
        return network
