"""COMBINE archives."""

from converters.omex.writer import write_omex

__all__ = ["write_omex"]
