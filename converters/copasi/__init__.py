"""COPASI's own library and files. It speaks SBML, so that is what goes in and comes out."""
