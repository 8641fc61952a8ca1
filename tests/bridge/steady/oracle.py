"""Long integrations in libRoadRunner, and models whose end depends on how fast they bind."""

import math
import random

import numpy as np

import bridge
from tests.support import OMEGA, RT


def integrated(model, until, points=2):
    run = bridge.simulate(model, until, points, engine="roadrunner", method="ode", jobs=1)
    return run.isel(run=0)


def assert_ends_there(model, until, rtol=1e-5, atol=1e-7):
    found, end = bridge.steady_state(model), integrated(model, until).isel(time=-1)
    assert list(found) == list(end)
    np.testing.assert_allclose(found.to_array(), end.to_array(), rtol=rtol, atol=atol)
    return found


def gene(activity, ligands, half, off, strength, start=0, bound=0, copies=1):
    """A gene whose protein X binds its promoter, `ligands` at once, half the time at `half`."""
    molar = half / OMEGA
    return bridge.Model(
        parameters={"off": off, "strength": strength},
        species={"X": start, "mRNA": 0},
        complexes={
            "DNA": {
                "ligands": {"p": "X"},
                "on": {"s": f"off*{molar**-ligands!r}"},
                "energy": f"({ligands}*p + {ligands * RT * math.log(molar)!r})*s",
                "initial": {"s": bound},
                "copies": copies,
            }
        },
        reactions={
            "transcription": {"equation": "-> mRNA", "k": f"strength*({activity})"},
            "mRNA_decay": {"equation": "mRNA ->", "k": 1},
            "translation": {"equation": "mRNA -> mRNA + X", "k": 1},
            "decay": {"equation": "X ->", "k": 1},
        },
    )


def repressor(off):
    """Two stages can't oscillate. A slow promoter is the third."""
    return gene("1 - s", 12, 1000, off, 12_000)


def switch(off, **start):
    return gene("s + 0.01", 2, 100, off, 400, **start)


def random_circuit(seed):
    """One or two proteins that regulate their genes, with fast or slow binding."""
    draw = random.Random(seed)

    def spread(low, high):
        return 10 ** draw.uniform(low, high)

    proteins = ["A", "B"][: draw.choice([1, 1, 2])]
    species, complexes, reactions = {}, {}, {}
    for name, regulator in zip(proteins, reversed(proteins)):
        a, b, ligands = f"a{name}", f"b{name}", draw.choice([1, 1, 2, 4])
        molar, off = spread(1, 2) / OMEGA, spread(-1.5, 2)
        site = f"({ligands}*p + {ligands * RT * math.log(molar)!r})"
        complexes[f"DNA{name}"] = {
            "ligands": {"p": regulator},
            "on": {a: off * molar**-ligands, b: off * molar**-ligands},
            "energy": f"{site}*({a} + {b}) + {draw.uniform(-1.5, 0.5)!r}*{a}*{b}",
            "initial": {a: draw.randint(0, 1), b: draw.randint(0, 1)},
            "copies": draw.choice([1, 1, 10]),
        }
        activity = draw.choice([f"{a}*{b}", f"(1 - {a})*(1 - {b})", f"{a}*(1 - {b})", f"1 - {a}"])
        rate = f"{spread(1, 3)!r}*({activity} + {draw.choice([0, 0.003, 0.03])})"
        species |= {name: draw.choice([0, 5, 300]), f"m{name}": 0}
        reactions |= {
            f"transcription{name}": {"equation": f"-> m{name}", "k": rate},
            f"mRNA_decay{name}": {"equation": f"m{name} ->", "k": spread(-0.3, 0.5)},
            f"translation{name}": {"equation": f"m{name} -> m{name} + {name}", "k": 1},
            f"decay{name}": {"equation": f"{name} ->", "k": 1},
        }
        if draw.random() < 0.3:
            reactions[f"pairing{name}"] = {"equation": f"2 {name} ->", "k": spread(-3, -1) * OMEGA}
    return bridge.Model(species=species, complexes=complexes, reactions=reactions)
