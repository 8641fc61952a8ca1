"""Exports, imports and exact sums."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import pysb
from pysb.builder import Builder
from pysb.export import export

import bridge
from benchmarks.measuring import (
    Kept,
    Row,
    in_own_process,
    medians,
    ratio_row,
    require,
    timed,
    timed_in_turns,
)
from tests.support import OMEGA, RT, assert_same_constants, chain, chain_occupancy, constants_of

# 22 chains of 10 have as many reactions as one of 14, so both are timed over equal spans.
_CHAINS_OF_10_AND_14 = """
import bridge
from benchmarks.measuring import timed_in_turns
from tests.support import chain
counts = {}
def write(sites, times):
    for _ in range(times):
        counts[sites] = bridge.to_sbml(chain(sites, 60, False)).count("<reaction ")
write(2, 1)
small, large = timed_in_turns([lambda: write(10, 22), lambda: write(14, 1)])
print(counts[14], *small / 22, *large)
"""


def by_energy_bionetgen(sites: int) -> str:
    """The same chain, written with PySB's own energy rules and exported by PySB."""
    builder = Builder()
    builder.model.name = "chain"
    names = [f"s{i}" for i in range(sites)]
    unit, ligand = (
        builder.monomer("C", names, {name: ["off", "on"] for name in names}),
        builder.monomer("X"),
    )
    values = {
        "site": -9 / RT + np.log(OMEGA),
        "bond": -0.7 / RT,
        "phi": 0,
        "barrier": -np.log(1e7 / OMEGA),
        "C_0": 1,
        "X_0": 60,
    }
    for name, value in values.items():
        builder.model.add_component(pysb.Parameter(name, value, nonnegative=False, _export=False))
    for name, following in zip(names, [*names[1:], None]):
        builder.energypattern(f"at_{name}", unit({name: "on"}), builder["site"])
        if following:
            builder.energypattern(
                f"after_{name}", unit({name: "on", following: "on"}), builder["bond"]
            )
        builder.rule(
            f"bind_{name}",
            unit({name: "off"}) + ligand() | unit({name: "on"}),
            builder["phi"],
            builder["barrier"],
            energy=True,
        )
    builder.initial(unit(dict.fromkeys(names, "off")), builder["C_0"])
    builder.initial(ligand(), builder["X_0"])
    return str(export(builder.model, "sbml"))


def to_sbml() -> Iterator[Row]:
    bridge.to_sbml(chain(2))
    writers = [
        Kept(lambda: bridge.to_sbml(chain(10, 60, fixed=False))),
        Kept(lambda: by_energy_bionetgen(10)),
    ]
    ours, theirs = timed_in_turns(writers)
    a, b = (sorted(constants_of(bridge.load(each.result).host).values()) for each in writers)
    require(
        len(a) == len(b) and np.allclose(a, b, rtol=1e-9, atol=0),
        "the constants of the chain of 10",
    )
    yield ratio_row(
        "chain of 10 to SBML, PySB with energy BioNetGen over us",
        theirs / ours,
        100,
        True,
        medians(theirs, ours),
    )
    printed, peak = in_own_process(_CHAINS_OF_10_AND_14)
    reactions, *both = map(float, printed.split())
    small, seconds = np.reshape(both, (2, -1))
    require(reactions == 229_376, "the reactions of the chain of 14")
    yield ratio_row(
        "chain of 14 to SBML, time per reaction over chain of 10",
        seconds / reactions / (small / 10_240),
        1.5,
        False,
        medians(seconds),
    )
    yield Row("chain of 14 to SBML, peak memory", f"{peak:,.0f} MB", "< 2,000 MB", peak < 2000)


def plain_sbml(reactions: int) -> str:
    """A ring of bindings, with a constant of its own for each reaction."""
    size = reactions // 5
    model = bridge.Model(
        parameters={f"k{i}": 1 + i for i in range(reactions)},
        species={f"A{i}": 1 + i for i in range(size)},
        reactions={
            f"r{i}": {
                "equation": f"A{i % size} + A{(i * 7 + 1) % size} -> A{(i + 1 + i // size) % size}",
                "k": f"k{i}",
            }
            for i in range(reactions)
        },
    )
    return bridge.to_sbml(replace(bridge.expand(model), source=""))


def to_pysb() -> Iterator[Row]:
    sizes = 1000, 10_000
    writers = [Kept(partial(bridge.to_pysb, plain_sbml(reactions))) for reactions in sizes]
    # Over equal spans, as a short one may fall wholly in a quiet spell of the machine.
    ten, large = timed_in_turns([lambda: [writers[0]() for _ in range(10)], writers[1]])
    require(tuple(len(each.result.reactions) for each in writers) == sizes, "the reactions in PySB")
    work = "10,000 reactions from SBML to PySB, time per reaction over 1,000"
    yield ratio_row(work, large / ten, 1.5, False, medians(large, ten / 10))


def equilibrium() -> Iterator[Row]:
    bridge.equilibrium(chain(2))
    seconds, found = timed(lambda: bridge.equilibrium(chain(1000)))
    require(
        np.allclose([float(each) for each in found.values()], chain_occupancy(1000), rtol=1e-10),
        "the transfer matrix",
    )
    yield Row(
        "equilibrium of a chain of 1,000, from its formula",
        f"{seconds:.2f} s",
        "< 2 s",
        seconds < 2,
    )


def recovery() -> Iterator[Row]:
    network = replace(bridge.expand(chain(12, 60, fixed=False)), source="")
    text = bridge.to_sbml(network)
    reading, loaded = timed(lambda: bridge.load(text), 1)
    seconds, found = timed(lambda: bridge.recover(loaded), 1)
    assert_same_constants(constants_of(bridge.expand(found)), constants_of(network))
    total = reading + seconds
    yield Row(
        "4,096 states recovered from SBML text",
        f"{total:.1f} s ({reading:.1f} s of it reading)",
        "< 20 s",
        total < 20,
    )
