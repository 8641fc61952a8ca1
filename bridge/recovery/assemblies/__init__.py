"""Recovering complexes that pair, or hold other complexes, from a network's reactions."""
