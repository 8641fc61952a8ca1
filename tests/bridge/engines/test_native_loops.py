"""Each of the three loops of `native`, and its random numbers."""

import math

import numpy as np
import pytest
from scipy import stats

import bridge
from bridge.engines.native import NativeSimulator, by_class, by_state, chance
from bridge.engines.preparation import network_to_run
from converters.lowering.solver import Task
from tests.bridge.forms.master_equation import moments_of
from tests.support import OMEGA, chain, chain_occupancy

RUNS = 4000


def busy(k_make=3.0, sinks=0):
    """A finite pool that pairs, is made and is lost, on three sites; and products that only pile
    up, of which `sinks` more widen the table."""
    piles = {f"P{i}": 0 for i in range(sinks)}
    return bridge.Model(
        species={"X": 3, "X2": 0, "ticks": 0, **piles},
        complexes={
            "C": {
                "ligands": {"p": "X"},
                "on": {"a": OMEGA, "b": 2 * OMEGA, "c": 4},
                "energy": "(p - 12)*a + (p - 11.6)*b - 0.5*a*b + 0.4*c*a + inf*c*b",
            }
        },
        reactions={
            "pair": {"equation": "2 X <-> X2", "k": [0.5 * OMEGA, 2]},
            "lose": {"equation": "X2 -> ticks", "k": f"{k_make}*(1 + a)"},
            **({"pile": {"equation": f"X -> {' + '.join(piles)}", "k": 0.3}} if piles else {}),
        },
    )


def simulator(model, loop, names, monkeypatch):
    if loop != "Tables":
        monkeypatch.setattr(by_state, "_MOST_CELLS", 0)
    if loop == "NoneType":
        monkeypatch.setattr(by_class, "_MOST_CLASSES", 0)
    made = NativeSimulator(Task(network_to_run(model, "ssa", "variables"), "ssa", names, math.inf))
    assert type(made._constants((), 0.0).quick).__name__ == loop
    return made


@pytest.mark.parametrize(
    ("loop", "sinks"),
    [
        ("Tables", 0),
        ("Tables", 12),
        pytest.param("Tables", 28, marks=pytest.mark.long),
        pytest.param("Tables", 44, marks=pytest.mark.long),
        ("Classes", 0),
        pytest.param("NoneType", 0, id="tree"),
    ],
)
def test_a_transient_is_the_master_equations(loop, sinks, monkeypatch):
    names = ("a", "b", "c", "X", "X2", "ticks", *[f"P{sinks - 1}"] * bool(sinks))
    ours = simulator(busy(sinks=sinks), loop, names, monkeypatch)
    runs = [ours.run(np.array([0, 0.7]), seed) for seed in np.random.SeedSequence(1).spawn(RUNS)]

    def worst_score(model):
        exact = moments_of(bridge.expand(model, "states"), names, 0.7)
        return max(
            abs(np.mean([run[name][-1] for run in runs]) - mean)
            / math.sqrt((square - mean**2) / RUNS)
            for name, (mean, square) in exact.items()
        )

    assert worst_score(busy(sinks=sinks)) < 4 < worst_score(busy(6.0, sinks))


@pytest.mark.parametrize("loop", ["Tables", "Classes", "NoneType"])
def test_the_grid_changes_nothing(loop, monkeypatch):
    ours = simulator(chain(4), loop, ("s0", "s3"), monkeypatch)
    fine, coarse = (
        ours.run(np.linspace(0, 1000, points), np.random.SeedSequence(2)) for points in (4001, 11)
    )
    assert ours.fired > 1000
    assert all((fine[name][::400] == coarse[name]).all() for name in fine)


def test_a_long_chain_by_class(monkeypatch):
    names = tuple(f"s{i}" for i in range(200))
    found = simulator(chain(200), "Classes", names, monkeypatch).run(
        np.linspace(0, 20_000, 2001), np.random.SeedSequence(3)
    )
    means, exact = np.array([found[name][1:].mean() for name in names]), chain_occupancy(200)
    scores = (means - exact) / np.sqrt(exact * (1 - exact) / 2000)
    assert np.abs(scores).max() < 4.5
    assert abs(scores.mean()) < 0.35


def test_a_stop_does_not_hold_up_the_next_reaction():
    """A wait that has outlasted a stop is a long one. Used again, it would outlast all the rest."""
    model = bridge.Model(
        parameters={"phase": 0},
        species={"ticks": 0},
        reactions={"tick": {"equation": "-> ticks", "k": 1}},
        events=[{"at": (i + 1) / 2, "set": {"phase": i}} for i in range(20)],
    )
    ticks = bridge.simulate(model, 10, 2, runs=40, seed=1, jobs=1)["ticks"][:, -1]
    assert float(ticks.mean()) == pytest.approx(10, abs=2)


def test_the_generator_is_numpys():
    seed = np.random.SeedSequence(5)
    words, found = tuple(chance.stream_of(seed)), []
    for _ in range(100):
        drawn, words = chance.uniform(tuple(map(np.uint64, words)))
        found.append(drawn)
    assert found == np.random.Generator(np.random.SFC64(seed)).random(100).tolist()


def test_waits_are_exponential_far_into_the_tail():
    waits = np.empty(4_000_000)
    chance.draw_waits(chance.stream_of(np.random.SeedSequence(1)), waits)
    edges = np.array([*np.arange(0, 9, 0.02), 10, 11, 12, np.inf])
    seen = np.histogram(waits, edges)[0]

    def p_value(rate):
        return stats.chisquare(seen, -np.diff(np.exp(-rate * edges)) * len(waits)).pvalue

    assert p_value(1) > 1e-3
    assert p_value(1.01) < 1e-6
