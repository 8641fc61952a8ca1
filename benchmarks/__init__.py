"""Us beside the real peers, on the same models, in one run. See `python -m benchmarks --help`."""
