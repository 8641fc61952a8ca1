"""Exact equilibrium, without listing the states."""
