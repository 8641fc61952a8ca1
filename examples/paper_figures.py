"""Redraws figures 2, 3c, 3d, 4c and 5b–d of Saiz & Vilar (2006) from the shipped models.

python paper_figures.py [FOLDER]
"""

import sys
from pathlib import Path

from matplotlib.figure import Figure

import bridge

LYSOGEN = 2e-7
"""The paper's concentration of cI dimers in a wild-type lysogen, in mol/L."""


def figure_2() -> Figure:
    return bridge.draw("three_body")


def figure_3() -> Figure:
    figure = Figure((10, 4), layout="constrained")
    energies, repression = figure.subplots(1, 2)
    lac, scan = bridge.load("lac"), "LacI=1nM:10uM:81"

    states = bridge.equilibrium(lac, scan, states=True)["free_energy"]
    for state in states["state"].values:
        dashes = "--" if state.endswith("1") else "-"
        energies.semilogx(states["LacI"], states.sel(state=state), dashes, label=state)
    energies.set(
        title="3c: looped states are dashed",
        xlabel="repressor (M)",
        ylabel="free energy (kcal/mol)",
    )
    energies.legend(title="s1 s2 sL", ncols=4, loc=(0.08, 0.42), frameon=False)

    for e1, colour in ((-28.1, "C0"), (-26.6, "C1"), (-24.4, "C2")):
        two = lac.with_values(e1=e1)
        for model, dashes, label in (
            (two, "-", f"e1 = {e1}"),
            (two.with_values(e2="inf", c_L="inf"), "--", None),
        ):
            found = bridge.equilibrium(model, scan)
            repression.loglog(found["LacI"], found["repression"], dashes, c=colour, label=label)
    repression.set(
        title="3d: two operators (solid) and one (dashed)",
        xlabel="repressor (M)",
        ylabel="repression",
    )
    repression.legend(frameon=False)
    return figure


def figure_4() -> Figure:
    figure = Figure((6, 4), layout="constrained")
    axes = figure.subplots()
    for label, values in (
        ("wild type", {}),
        ("weak l3", {"e_l3": -21}),
        ("no loop", {"c_L": "inf"}),
    ):
        found = bridge.equilibrium(bridge.load("lambda").with_values(values), "cI2=0:600nM:151")
        axes.plot(found["cI2"] / LYSOGEN, found["P_RM"], label=label)
    axes.set(title="4c", xlabel="total cI dimer / 200 nM", ylabel="P_RM activity", ylim=(0, 450))
    axes.legend(frameon=False)
    return figure


def figure_5() -> Figure:
    figure = Figure((7, 6.5), layout="constrained")
    dimers, decay, reporter = figure.subplots(3, sharex=True, height_ratios=(3, 1, 2))
    for label, c_L, colour in (("wild type", 21, "C3"), ("no loop", "inf", "C2")):
        model = bridge.load("lambda_induction").with_values(c_L=c_L)
        run = bridge.simulate(model, "10 h", 1201, seed=1, outputs=["cI2", "k_deg", "reporter"])
        run = run.isel(run=0)
        hours = run["time"] / 3600
        dimers.plot(hours, run["cI2"], c=colour, linewidth=0.8, label=label)
        reporter.plot(hours, run["reporter"], c=colour, linewidth=0.8)
    decay.plot(hours, run["k_deg"] * 60, c="black")
    dimers.set(title="5b–d", ylabel="cI dimers")
    decay.set(ylabel="k_deg (/min)", yticks=[0.025, 0.4])
    reporter.set(ylabel="P_R reporter", xlabel="time (h)")
    dimers.legend(frameon=False)
    return figure


def main(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for draw in (figure_2, figure_3, figure_4, figure_5):
        draw().savefig(folder / f"{draw.__name__}.png", dpi=100)
        print(folder / f"{draw.__name__}.png")


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "figures"))
