"""Steady states, beside COPASI's task and libRoadRunner's solver."""

import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

import bridge
from benchmarks.measuring import Kept, Row, medians, ratio_row, require, timed, timed_in_turns

_DECAYS = np.geomspace(0.025 / 60, 0.4 / 60, 100)
"""Of cI, per second: from the lysogen to induction."""
_LONG_ENOUGH = 300_000


def _in_copasi(decay: float) -> Callable[[], float]:
    """Its task as our export sets it up, from the initial state. That gives cI2."""
    import basico

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "lambda.cps"
        bridge.save(bridge.load("lambda").with_values(k_deg=decay), path)
        model = basico.load_model(str(path))

    def solve() -> float:
        status = basico.run_steadystate(model=model, use_initial_values=True)
        require(status in (1, 2), "COPASI finds no steady state")
        return float(basico.get_species("cI2", exact=True, model=model)["particle_number"].iloc[0])

    return solve


def _in_roadrunner(decays: np.ndarray, by_solver: bool) -> tuple[float, np.ndarray]:
    """The seconds for each point, once the model is compiled, and cI2: NaN where it fails."""
    import roadrunner

    roadrunner.Logger.setLevel(roadrunner.Logger.LOG_FATAL)
    runner = roadrunner.RoadRunner(bridge.to_sbml("lambda"))
    runner.conservedMoietyAnalysis = by_solver

    def at(decay: float) -> float:
        runner.resetAll()
        runner["k_deg"] = decay
        try:
            runner.steadyState() if by_solver else runner.simulate(0, _LONG_ENOUGH, 2)
        except RuntimeError:
            return np.nan
        return float(runner["cI2"])

    seconds, amounts = timed(lambda: np.array([at(each) for each in decays]), 1)
    return seconds / len(decays), amounts


def lambda_scan() -> Iterator[Row]:
    """Ours includes reading and preparing the model; theirs do not."""
    scan = Kept(lambda: bridge.steady_state("lambda", {"k_deg": _DECAYS}))
    task = Kept(_in_copasi(float(_DECAYS[0])))
    scan()
    seconds, theirs = timed_in_turns([scan, task])
    ours, amounts = seconds / len(_DECAYS), scan.result["cI2"].values
    require(np.allclose(amounts[[0, -1]], [136.116, 6.07053], rtol=1e-6), "λ's steady states")
    require(abs(task.result / amounts[0] - 1) < 1e-4, f"COPASI gives a cI2 of {task.result:g}")
    work = f"λ, COPASI's steady-state task over one point of a scan of {len(_DECAYS)} by `steady`"
    yield ratio_row(work, theirs / ours, 100, True, medians(1e3 * theirs, 1e3 * ours, unit="ms"))
    ways = {"steady-state solver": True, f"ODE to {_LONG_ENOUGH:,} s": False}
    for way, by_solver in ways.items():
        theirs, values = _in_roadrunner(_DECAYS[::20], by_solver)
        right = int(np.isclose(values, amounts[::20], rtol=1e-4).sum())
        yield Row(
            f"λ, libRoadRunner's {way}",
            f"{1e3 * theirs:.3g} ms a point; right at {right} of {len(values)} points",
        )


def ring_on_a_pool() -> Iterator[Row]:
    def solve() -> float:
        ring = {
            "ligands": {"p": "X"},
            "on": {"a[1..1000]": 1e7},
            "energy": "sum((p - 9)*a[i] - 0.8*a[i]*a[i % 1000 + 1] for i in 1..1000)",
        }
        model = bridge.Model(species={"X": 600}, complexes={"ring": ring})
        return float(bridge.steady_state(model)["X"])

    seconds, free = timed(solve)
    weight = free / 6.02214076e8 * np.exp(9 / 0.6)
    transfer = np.array([[1, weight**0.5], [weight**0.5, weight * np.exp(0.8 / 0.6)]])
    bound = 1000 * np.linalg.eigh(transfer)[1][1, -1] ** 2
    require(abs(free + bound - 600) < 1e-6, "the ring and its transfer matrix")
    yield Row("steady state of a ring of 1,000 on a pool", f"{seconds:.2g} s", "< 5 s", seconds < 5)
