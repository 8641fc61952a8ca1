"""Prints the simulated titration of docs/fitting.md. Nothing in it was measured.

A receptor has two equal sites. The curve is its closed form, so it owes nothing to gibbsbridge.
"""

import numpy as np

RT, BINDING, COUPLING = 0.6, -7.5, -1.2  # kcal/mol
NOISE, REPLICATES, SEED = 0.02, 3, 1
DOSES = [0, 0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 50]  # µM


def saturation(molar):
    one = molar * np.exp(-BINDING / RT)
    both = one**2 * np.exp(-COUPLING / RT)
    return (one + both) / (1 + 2 * one + both)


def main():
    generator = np.random.default_rng(SEED)
    print(f"# titration.csv: simulated, from e = {BINDING} and J = {COUPLING} kcal/mol")
    print("X (uM)", *(f"saturation {n + 1}" for n in range(REPLICATES)), sep=",")
    for dose in DOSES:
        values = generator.normal(saturation(dose * 1e-6), NOISE, REPLICATES)
        print(dose, *(f"{value:.3f}" for value in values), sep=",")


if __name__ == "__main__":
    main()
