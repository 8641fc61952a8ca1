"""A network for COPASI: as the SBML that suits its importer, or as its own file."""

from converters.copasi.session import TARGET, Session, refuse_unsupported
from converters.copasi.stiff_start import with_starter
from converters.errors import warn
from converters.lowering.forcing import without_remainders
from converters.lowering.missed_jumps import safe_step, warn_of_missed_jumps
from converters.lowering.stochastic import one_way, with_propensities
from converters.lowering.time_course import TimeCourse
from converters.lowering.tolerances import absolute_tolerance, relative_tolerance
from converters.network import Network, counts
from converters.network.expression import Expr
from converters.network.transform import network_with
from converters.sbml.writer import write_sbml

_RESOLUTION = 1e-6
"""Of a steady state. At COPASI's own 1e-9, the rounding of the fast rates is often larger."""


def for_sbml(network: Network, may_run_ssa: bool, may_run_ode: bool) -> Network:
    refuse_unsupported(network)
    network = one_way(network) if may_run_ssa else network
    return with_starter(network) if may_run_ode else network


def write_cps(network: Network, course: TimeCourse, title: str) -> str:
    """With the time course set up, and a plot of it under this title."""
    refuse_unsupported(network)
    as_propensities = course.method == "ssa" and bool(_corrected(network))
    # COPASI saves a remainder as %, which it reads back as the remainder of whole numbers.
    network = network_with(network, without_remainders)
    session = Session()
    session.load_sbml(write_sbml(with_propensities(network) if as_propensities else network))
    if as_propensities:
        session.take_laws_as_propensities()
    session.set_up(
        course.method,
        course.until,
        course.points,
        relative_tolerance(network),
        absolute_tolerance(network, per_volume=True),
        safe_step(network, course.until) if course.method == "ode" else 0,
    )
    if network.source:
        session.set_up_steady_state(_RESOLUTION)
    warn_of_missed_jumps(network, TARGET, has_events=True)
    # A reservoir's line would only dwarf the others.
    steady = network.boundary - {a.target for each in network.events for a in each.assignments}
    shown = [name for name in course.outputs if not (network.source and name in steady)]
    session.add_plot(title, shown or course.outputs)
    return session.text()


def warn_of_corrected_laws(network: Network) -> None:
    for name in _corrected(network):
        warn(
            f"COPASI's SSA multiplies the `rate` of {name!r} by (A - 1)/A unless its model is "
            "set to stochastic"
        )


def warn_of_ssa(network: Network, title: str, counts_molecules: bool, never_rests: bool) -> None:
    """`never_rests` says that some reaction is known to be always able to fire."""
    if not counts_molecules:
        warn(
            f"the unit of amount of {title} is not the molecule. COPASI's SSA turns amounts "
            "into molecules, while `gibbsbridge run` takes each amount for a count"
        )
    if network.events and not never_rests and all(r.reactants for r in network.reactions):
        warn("COPASI's SSA skips the events that fall due after the last reaction has fired")


def _corrected(network: Network) -> list[str]:
    """The reactions of 2 A whose law is already a propensity, which COPASI's SSA would change."""
    return [
        reaction.id
        for reaction in network.reactions
        if isinstance(reaction.law, Expr)
        and max((counts(reaction.reactants) or {}).values(), default=0) > 1
    ]
