"""Molecules with sites, rules and observables: what PySB and BNGL have in common."""
