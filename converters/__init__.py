"""Reaction networks and their file formats. Nothing here knows of free energy."""
