"""SSA of a ring of 100,000 sites, in a process of its own."""

import json
import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

import bridge
from benchmarks.measuring import (
    Row,
    in_own_process,
    medians,
    ratio_row,
    require,
    timed,
    timed_in_turns,
)
from bridge.engines.native import NativeSimulator
from bridge.engines.preparation import network_to_run
from converters.lowering.solver import Task
from tests.support import RT

_FEW, _SOME, _MANY = 10, 10_000, 100_000
_MOLAR, _SITE, _BOND = 1e-7, -9.0, -0.8


def _ready(sites: int) -> Any:
    """From the formula to the end of a first run, which is too short for an event."""
    ring = {
        "ligands": {"p": "X"},
        "on": {"a[1..N]": 1e7},
        "energy": "sum((p + e)*a[i] + J*a[i]*a[i % N + 1] for i in 1..N)",
    }
    model = bridge.Model(
        parameters={"N": sites, "e": _SITE, "J": _BOND},
        species={"X": {"initial": f"{_MOLAR} M", "fixed": True}},
        complexes={"ring": ring},
        observables={"bound": "sum(a)/N"},
    )
    simulator = NativeSimulator(
        Task(network_to_run(model, "ssa", None), "ssa", ("bound",), math.inf)
    )
    _bound(simulator, 1e-12)
    return simulator


def _bound(simulator: Any, until: float) -> float:
    return float(simulator.run(np.array([0, until]), np.random.SeedSequence(1))["bound"][-1])


def measure() -> None:
    few = _ready(_FEW)
    before, _ = timed(partial(_ready, _SOME), 1)
    seconds, many = timed(partial(_ready, _MANY), 1)
    after, _ = timed(partial(_ready, _SOME), 1)
    runs = [partial(_bound, each, 1e7 / sites) for each, sites in ((few, _FEW), (many, _MANY))]
    small, large = timed_in_turns(runs, 5)
    found = {
        "set-up": [seconds, before, after],
        "small": list(1e9 * small / few.fired),
        "large": list(1e9 * large / many.fired),
        "bound": runs[1](),
    }
    print(json.dumps(found))


def large_ring() -> Iterator[Row]:
    printed, peak = in_own_process("from benchmarks.rings import measure\nmeasure()")
    found = json.loads(printed)
    weight = _MOLAR * math.exp(-_SITE / RT)
    transfer = np.array([[1, weight**0.5], [weight**0.5, weight * math.exp(-_BOND / RT)]])
    exact = np.linalg.eigh(transfer)[1][1, -1] ** 2
    require(abs(found["bound"] - exact) < 0.01, "the ring and its transfer matrix")
    large, small = np.array(found["large"]), np.array(found["small"])
    work = "time per event, ring of 100,000 over ring of 10"
    yield ratio_row(work, large / small, 4, False, medians(large, small, unit="ns"))
    many, *some = found["set-up"]
    work = "reading and set-up, time per site, ring of 100,000 over ring of 10,000"
    ratios = many / _MANY / (np.array(some) / _SOME)
    yield ratio_row(work, ratios, 1.5, False, medians(np.array([many]), np.array(some)))
    yield Row("SSA of a ring of 100,000, peak memory", f"{peak:,.0f} MB", "< 2,000 MB", peak < 2000)
