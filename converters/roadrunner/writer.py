"""A network as the SBML that libRoadRunner's SSA runs rightly."""

from converters.lowering.stochastic import noted_as_propensities, with_propensities
from converters.network import Network


def for_sbml(network: Network) -> Network:
    """It takes each kinetic law for the propensity."""
    network, _ = noted_as_propensities(network, "roadrunner")
    return with_propensities(network)
