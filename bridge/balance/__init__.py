"""Detailed balance in a reaction network."""
