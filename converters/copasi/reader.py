"""A COPASI file into a `Network`."""

from converters.copasi.session import Session
from converters.copasi.starter import without_starter
from converters.network import Network
from converters.sbml.reader import read_sbml


def read_cps(text: str, place: str) -> Network:
    return without_starter(read_sbml(Session().sbml_of(text, place)))
