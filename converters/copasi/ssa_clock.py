"""Keeping the clock of COPASI's SSA going.

While no reaction can fire, its direct method goes straight to the end of the run, past any event.
"""

from dataclasses import replace

from converters.network import Network, Participant, Reaction, Species
from converters.network.expression import ZERO, Num
from converters.network.identifiers import Namer


def with_ticker(network: Network, until: float) -> Network:
    """With a reaction that can always fire, about once a run, and touches nothing else."""
    if not (network.events and network.compartments):
        return network
    namer = Namer(network.ids)
    ticks = Species(namer.fresh("ticks"), network.compartments[0].id, ZERO)
    tick = Reaction(namer.fresh("tick"), (), (Participant(ticks.id),), Num(1 / until))
    return replace(network, species=(*network.species, ticks), reactions=(*network.reactions, tick))
