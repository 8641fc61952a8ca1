"""The kinase and the inducible promoter by SSA, beside NFsim and the simulators of networks."""

import math
import subprocess
import tempfile
from collections.abc import Iterator
from functools import partial
from importlib.metadata import distribution
from pathlib import Path

import numpy as np

import bridge
from benchmarks.measuring import Kept, Row, ratio_row, require, timed_in_turns
from benchmarks.ssa import Runner, bare, prepared, runner
from converters.lowering import solver_cache

_EVENTS = 1_000_000
_CASES = {"kinase": ("R", "i", "R_i"), "promoter": ("Rep", "inactive", "Rep_inactive_i1_i2")}
"""The complex that is scaled, and what is checked: a variable's total, and a species."""
_PEERS = {
    "bngsim": "bngsim",
    "libRoadRunner": "roadrunner",
    "COPASI": "copasi",
    "GillesPy2": "gillespy2",
    "BioNetGen": "pysb",
}


def _scaled(name: str, molecules: int) -> bridge.Model:
    """At the example's concentration, in a larger volume."""
    model, complex_ = bridge.load(name), _CASES[name][0]
    tables = model.to_dict()
    growth = molecules / model.copies(model.complexes[complex_])
    tables["volume"] = f"{growth} fL"
    for ligand in model.complexes[complex_].ligands[:1]:  # BioNetGen takes only whole reservoirs
        amount = model.amount(model.species[ligand.species].initial)
        tables["species"][ligand.species]["initial"] = round(amount * growth)
    tables["complexes"][complex_]["copies"] = molecules
    if name == "promoter":
        tables["reactions"]["make"]["k"] = f"{molecules}*dilution"
    return bridge.Model.from_dict(tables)


def _nfsim(model: bridge.Model, variable: str, folder: Path) -> Runner:
    home = Path(str(distribution("bionetgen").locate_file("bionetgen/bng-linux")))
    call = partial(subprocess.run, cwd=folder, capture_output=True, check=True)
    # A reservoir that is not whole is exported as a number, and not as millions of molecules.
    held = {n: model.amount(pool.initial) + 1e-3 for n, pool in model.species.items() if pool.fixed}
    bridge.save(model.with_values(held), folder / "m.bngl", form="rules")
    with (folder / "m.bngl").open("a", encoding="utf-8") as file:
        file.write("\nwriteXML()\n")
    call(["perl", home / "BNG2.pl", "m.bngl"])

    def run(until: float, seed: int) -> np.ndarray:
        flags = f"-xml m.xml -o m.gdat -gml 1000000 -oSteps 200 -sim {until} -seed {seed}"
        call([home / "bin" / "NFsim", *flags.split()])
        return np.genfromtxt(folder / "m.gdat", names=True)[variable]

    return run


def _until(model: bridge.Model, species: str) -> float:
    """The time in which about `_EVENTS` happen."""
    simulator, until = prepared("native", model, species), 1.0
    for _ in range(8):
        simulator.run(np.array([0, until]), np.random.SeedSequence(1))
        until *= min(10, _EVENTS / simulator.fired)
    return float(f"{until:.2g}")


def _row(name: str, molecules: int, folder: Path) -> Row:
    model, (_, variable, species) = _scaled(name, molecules), _CASES[name]
    until, plain = _until(model, species), bare(model, "states")
    runners = {"native": runner("native", model, species), "NFsim": _nfsim(model, variable, folder)}
    runners |= {title: runner(engine, plain, species) for title, engine in _PEERS.items()}
    runs = {title: Kept(partial(run, until, 1)) for title, run in runners.items()}
    # A run of no length has the costs that don't grow: starting a program, placing molecules.
    idle = [partial(run, until * 1e-6, 1) for run in runners.values()]
    timed_in_turns(idle, 1)
    full, empty = np.split(timed_in_turns([*runs.values(), *idle]), 2)
    exact = bridge.simulate(
        bridge.expand(model), until, 201, "scipy", "ode", outputs=[variable, species]
    )
    for title, run in runs.items():
        mean = float(exact[variable if title == "NFsim" else species][0, 100:].mean())
        found = float(np.mean(run.result[100:]))
        require(abs(found - mean) < 4 * math.sqrt(mean), f"{title} gives {found:g} for {mean:g}")
    ours, *theirs = full - empty
    ranked = sorted(zip(list(runs)[1:], theirs), key=lambda each: np.median(each[1] / ours))
    detail = ", ".join(f"{title} {np.median(taken / ours):.3g}×" for title, taken in ranked)
    work = f"`{name}` with {molecules:,} molecules, `native` over the fastest peer"
    return ratio_row(work, ranked[0][1] / ours, 1, True, detail)


def assemblies_beside_peers() -> Iterator[Row]:
    for name in _CASES:
        for molecules in (1000, 100_000):
            with tempfile.TemporaryDirectory() as folder:
                yield _row(name, molecules, Path(folder))
            solver_cache.clear()
