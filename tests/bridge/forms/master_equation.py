"""Exact answers for small stochastic systems: of a network, and of random models by brute force."""

import math
import random

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import expm_multiply

import bridge
from converters.lowering.equations import equations_of
from converters.lowering.stochastic import one_way, propensity, whole_changes
from converters.network.expression import evaluate
from tests.support import OMEGA, RT


def distribution_at(time, start, moves):
    """`moves` takes a list of states and yields (from, to, rate). The states, and their chances."""
    index, frontier, entries = {start: 0}, [start], []
    while frontier:
        known = len(index)
        for source, target, rate in moves(frontier):
            if rate:
                assert rate > 0
                i, j = index[source], index.setdefault(target, len(index))
                entries += [(rate, j, i), (-rate, i, i)]
        frontier = list(index)[known:]
    rates, *where = zip(*entries)
    generator = sparse.csc_array((rates, where), shape=(len(index),) * 2)
    return list(index), expm_multiply(generator * time, np.eye(1, len(index))[0])


def moments_of(network, names, time):
    """Each output's mean and mean square, from the network's own propensities."""
    equations = equations_of(one_way(network), "the test", names)
    species = list(equations.variables)
    changes = [whole_changes(equations, each) for each in equations.reactions]

    def values(states, wanted):
        return equations.values_of(wanted, dict(zip(species, np.array(states, float).T)), 0.0)

    def moves(states):
        known = values(states, [*equations.starts, *equations.definitions])
        for reaction, change in zip(equations.reactions, changes):
            rates = evaluate(propensity(reaction, network.boundary), known) * np.ones(len(states))
            for at in np.flatnonzero(np.abs(rates) > 1e-12):
                after = tuple(n + change.get(name, 0) for name, n in zip(species, states[at]))
                yield states[at], after, rates[at]

    states, chances = distribution_at(
        time, tuple(round(equations.initial[name]) for name in species), moves
    )
    found = values(states, names)
    return {name: [(chances * found[name] ** n).sum() for n in (1, 2)] for name in names}


class EqualSites:
    """Sites that bind X and may carry a mark, beside two conformations that exclude each other.

    `odd` names the one thing, if any, in which the first site differs from the rest.
    """

    ODD = ("energy", "coupling", "on", "driven", "reaction", "observable", "initial")

    def __init__(self, seed, odd=None):
        draw = random.Random(seed)
        self.marks, self.odd = draw.random() < 0.5, odd
        self.size = 2 if self.marks else draw.choice([3, 4])
        self.sites = range(1, self.size + 1)
        self.names = ["u", "w", *(f"a{i}" for i in self.sites)]
        self.names += [f"m{i}" for i in self.sites if self.marks]
        self.values = {n: draw.uniform(-0.6, 0.6) for n in ("e", "J", "e_u", "e_w", "c", "e_m")}
        self.values |= {n: draw.uniform(0.5, 2) for n in ("k", "load", "drop", "turn", "make")}
        self.ligands, self.fuel = draw.choice([2, 3]), draw.choice([1, 2])

    def extra(self, what, site):
        return 1.5 if (what, site) == (self.odd, 1) else 1.0

    def model(self):
        sites, extra = self.sites, self.extra
        bound = "(" + " + ".join(f"a{i}" for i in sites) + ")"
        energy = [f"e_u*u + e_w*w + J*{bound}^2"]
        energy += [f"(p + e*{extra('energy', i)} + c*u*{extra('coupling', i)})*a{i}" for i in sites]
        on = {"u": f"1 + {bound}", "w": 0}
        on |= {f"a{i}": f"k*{OMEGA * extra('on', i)}*(1 + w)" for i in sites}
        driven = [{"from": {"u": 1}, "to": {"u": 0, "w": 1}, "k": f"turn*(1 + {bound})"}]
        driven += [{"from": {"w": 1}, "to": {"w": 0} | {f"a{i}": 0 for i in sites}, "k": "drop"}]
        for i in sites:
            driven.append(
                {
                    "from": {f"a{i}": 0, "w": 0},
                    "to": {f"a{i}": 1},
                    "k": f"load*{OMEGA**2 * extra('driven', i)}",
                    "equation": "F -> Q",
                }
            )
            if self.marks:
                on[f"m{i}"] = 1
                energy.append(f"e_m*m{i}*a{i}")
                driven.append({"from": {f"a{i}": 1}, "to": {f"m{i}": 1}, "k": "1 + Q"})
        weighted = {
            what: " + ".join(f"{extra(what, i)}*a{i}" for i in sites)
            for what in ("reaction", "observable")
        }
        complex_ = {
            "ligands": {"p": {"species": "X", "standard": -12, "free_fraction": 0.5}},
            "on": on,
            "energy": " + ".join(energy),
            "exclusive": [["u", "w"]],
            "driven": driven,
            "initial": {"a1": int(self.odd == "initial")},
        }
        return bridge.Model(
            parameters=self.values,
            species={"X": self.ligands, "F": self.fuel, "Q": 0},
            complexes={"C": complex_},
            reactions={"back": {"equation": "Q -> F", "k": f"make*({weighted['reaction']})"}},
            observables={"held": weighted["observable"], "pairs": f"u*{bound}^2"},
        )

    def energy(self, s):
        v, extra = self.values, self.extra
        total = v["e_u"] * s["u"] + v["e_w"] * s["w"] + v["J"] * self.bound(s) ** 2
        for i in self.sites:
            own = -12 + v["e"] * extra("energy", i) + v["c"] * s["u"] * extra("coupling", i)
            total += (own + v["e_m"] * s.get(f"m{i}", 0)) * s[f"a{i}"]
        return total

    def bound(self, s, what=None):
        return sum(s[f"a{i}"] * (self.extra(what, i) if what else 1) for i in self.sites)

    def steps(self, s):
        """(what changes, the rate)"""
        v, bound, free = self.values, self.bound(s), s["X"] * 0.5 / OMEGA
        flips = {"u": 1 + bound} | {f"m{i}": 1 for i in self.sites if self.marks}
        flips |= {f"a{i}": v["k"] * OMEGA * self.extra("on", i) * (1 + s["w"]) for i in self.sites}
        for name, on in flips.items():
            binds = name.startswith("a")
            if s[name]:
                off = on * math.exp((self.energy(s) - self.energy(s | {name: 0})) / RT)
                yield {name: 0, "X": s["X"] + binds}, off
            elif not (name == "u" and s["w"]):
                yield {name: 1, "X": s["X"] - binds}, on * (free if binds else 1)
        yield {"u": 0, "w": 1}, s["u"] * v["turn"] * (1 + bound)
        emptied = {f"a{i}": 0 for i in self.sites}
        yield {"w": 0, "X": s["X"] + bound} | emptied, s["w"] * v["drop"]
        yield {"Q": s["Q"] - 1, "F": s["F"] + 1}, v["make"] * self.bound(s, "reaction") * s["Q"]
        for i in self.sites:
            k = v["load"] * OMEGA**2 * self.extra("driven", i) * (1 - s[f"a{i}"]) * (1 - s["w"])
            loaded = {f"a{i}": 1, "X": s["X"] - 1, "F": s["F"] - 1, "Q": s["Q"] + 1}
            yield loaded, k * free * s["F"] / OMEGA
            if self.marks and not s[f"m{i}"]:
                yield {f"m{i}": 1}, s[f"a{i}"] * (1 + s["Q"])

    def moments(self, time):
        start = dict.fromkeys(self.names, 0) | {"X": self.ligands, "F": self.fuel, "Q": 0}
        start["a1"] = int(self.odd == "initial")

        def moves(states):
            for state in states:
                s = dict(zip(start, state))
                for change, rate in self.steps(s):
                    yield state, tuple((s | change).values()), rate

        states, chances = distribution_at(time, tuple(start.values()), moves)
        s = dict(zip(start, np.array(states).T))
        s |= {"held": self.bound(s, "observable"), "pairs": s["u"] * self.bound(s) ** 2}
        return {name: [chances @ each**n for n in (1, 2)] for name, each in s.items()}
