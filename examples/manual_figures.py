"""Draws the manual's pictures of haemoglobin, the ring and proofreading from the shipped models.

python manual_figures.py [FOLDER]
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import bridge


def haemoglobin() -> Figure:
    figure = Figure((10, 3.8), layout="constrained")
    curve, course = figure.subplots(1, 2)
    tables = bridge.load("haemoglobin").to_dict()
    reservoir = bridge.Model.from_dict(tables | {"species": {"O2": {"fixed": True}}})
    for label, L in (("L = 9054", 9054), ("always relaxed", 1e-9), ("always tense", 1e18)):
        found = bridge.equilibrium(reservoir.with_values(L=L), "O2=0:60uM:121")
        curve.plot(found["O2"] * 1e6, found["saturation"], "-" if L == 9054 else "--", label=label)
    curve.set(title="At equilibrium", xlabel="free oxygen (µM)", ylabel="saturation", ylim=(0, 1))
    curve.legend(frameon=False, loc=(0.55, 0.5))

    run = bridge.simulate("haemoglobin", "20 ms", method="ode", form="counts", units="uM")
    run = run.isel(run=0)
    course.plot(run["time"] * 1e3, run["O2"], label="free oxygen")
    course.plot(run["time"] * 1e3, run["T"], label="tense haemoglobin")
    course.set(title="After mixing", xlabel="time (ms)", ylabel="µM", ylim=(0, 62))
    course.legend(frameon=False)
    return figure


def ring() -> Figure:
    figure = Figure((10, 3.8), layout="constrained")
    curve, course = figure.subplots(1, 2)
    model = bridge.load("ring")
    for J in (0, 1, 3):
        found = bridge.equilibrium(model.with_values(J=J), "CheYp=1uM:6uM:41:lin")
        subunits = np.mean([found[f"a{i}"] for i in range(1, 35)], axis=0)
        curve.plot(found["CheYp"] * 1e6, subunits, label=f"J = {J}")
    curve.set(title="At equilibrium", xlabel="CheY-P (µM)", ylabel="clockwise share of subunits")
    curve.legend(frameon=False)

    run = bridge.simulate(model, "10 s", 601, seed=1).isel(run=0)
    sites = [run[f"a{i}"] for i in range(1, 35)]
    course.imshow(sites, cmap="Blues", vmax=1.2, aspect="auto", extent=(0, 10, 34.5, 0.5))
    course.set(title="One ring, J = 1: blue is clockwise", xlabel="time (s)", ylabel="subunit")
    return figure


def proofreading() -> Figure:
    figure = Figure((6, 3.8), layout="constrained")
    axes = figure.subplots()
    scan = {"k_act": np.geomspace(1e2, 1e8, 25)}
    run = bridge.simulate("proofreading", "1 min", 2, method="ode", scan=scan, jobs=1)
    axes.loglog(run["k_act"] * 1e-3, run["error"].isel(run=0, time=-1))
    for error, label in ((1e-2, "binding alone"), (1e-4, "two full tests")):
        axes.axhline(error, c="0.6", linestyle="--")
        axes.annotate(label, (3e2, error), (0, 4), textcoords="offset points", ha="center")
    axes.set(xlabel="rate of activation (/s)", ylabel="error: wrong / right", ylim=(6e-5, 2e-2))
    return figure


def proofreading_steps() -> Figure:
    return bridge.draw("proofreading")


def main(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for draw in (haemoglobin, ring, proofreading, proofreading_steps):
        draw().savefig(folder / f"{draw.__name__}.png", dpi=100)
        print(folder / f"{draw.__name__}.png")


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "figures"))
