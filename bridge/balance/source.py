"""The model that one of our exports says it was made from."""

import json

from bridge.model.document import Document
from bridge.model.model import Model
from bridge.model.reading import check_format
from converters.errors import InputError, collected_warnings
from converters.network import Network


def source_of(network: Network) -> tuple[Model, str]:
    """With the form of the export. Nothing here says that the network still agrees with it."""
    try:
        stored = json.loads(network.source)
        document, form = Document(dict(stored["model"])), str(stored["form"])
    except (ValueError, KeyError, TypeError, RecursionError):
        raise InputError("it can't be read") from None
    check_format(document)
    if "include" in document.data:
        raise InputError("it names other files")
    with collected_warnings():
        return Model.from_document(document), form
