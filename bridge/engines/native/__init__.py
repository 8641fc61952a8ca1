"""The engine `native`: the exact Gillespie algorithm, on the binary variables themselves."""

from bridge.engines.native.simulator import NativeSimulator

__all__ = ["NativeSimulator"]
