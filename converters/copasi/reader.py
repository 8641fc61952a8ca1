"""A COPASI file into a `Network`."""

import os
import tempfile

from converters.child_process import in_child_process
from converters.copasi.document import model_only
from converters.copasi.dynamics import with_dynamics
from converters.copasi.metadata import outline_of
from converters.copasi.session import Session
from converters.copasi.stiff_start import without_starter
from converters.copasi.units import with_units
from converters.errors import warn
from converters.network import Network


def read_cps(text: str, place: str) -> Network:
    return in_child_process(f"{place}: COPASI", _away_from_home, model_only(text, place), place)


def _away_from_home(text: str, place: str) -> Network:
    """COPASI makes a folder in the home folder as it loads. The child's own is thrown away."""
    os.environ["HOME"] = tempfile.gettempdir()
    return network_in(text, place)


def network_in(text: str, place: str) -> Network:
    """The reading itself, in this process."""
    session, copy = Session(), Session()
    complaints = session.load_cps(text, place)
    copy.load_cps(text, place)
    outline = with_units(outline_of(session, copy, place), session, place)
    network = with_dynamics(outline, session, place)
    for complaint in complaints:
        warn(f"{place}: COPASI says: {complaint}")
    return without_starter(network)
