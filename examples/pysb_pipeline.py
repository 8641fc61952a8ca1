"""Adds the lac operators to an existing PySB model, and scans the loop's cost in PySB itself.

It needs the `bng` extra: BioNetGen expands the rules.
"""

from pysb import Expression, Initial, Model, Monomer, Observable, Parameter, Rule
from pysb.simulator import ScipyOdeSimulator

import bridge

# The model that you already have: a repressor, and a transcript that decays.
model = Model()
repressor, transcript = Monomer("LacI"), Monomer("mRNA")
Initial(repressor(), Parameter("LacI_0", 9.033), fixed=True)  # 15 nM in 1 fL
Rule("decay", transcript() >> None, Parameter("k_decay", 0.01))
Observable("message", transcript())

added = bridge.add_complex(
    model,
    "DNA",
    energy="(p + e1)*s1 + (p + e2)*s2 + (c_L - p*s1*s2)*sL",
    on={"s1": 7e8, "s2": 7e8, "sL": 30},
    ligands={"p": {"species": repressor(), "standard": 15}},
    parameters={"e1": -28.1, "e2": -26.6, "c_L": 23.35},
    observables={"free_O1": "1 - s1"},
    volume="1 fL",
)

# Your own rules can use the new observables.
rate = Expression("transcription_rate", Parameter("k_transcription", 0.5) * added["free_O1"])
Rule("transcription", None >> transcript(), rate)

if __name__ == "__main__":
    costs = [22.35, 23.35, 24.35, 25.35, 30]
    # The short first step lets LSODA start, though some off rates reach 1e18/s.
    solver = ScipyOdeSimulator(
        model, [0, 1e4], integrator="lsoda", compiler="python", integrator_options={"h0": 1e-20}
    )
    print("c_L,mRNA")
    for cost, result in zip(costs, solver.run(param_values={"c_L": costs}).observables):
        print(f"{cost},{result['message'][-1]:.6g}")
