"""Random assemblies, and a twin that follows each labelled copy and each bond by brute force.

The twin knows no species and no symmetry factor: it evaluates the energy of the whole system
with Python's own arithmetic, before and after each step.
"""

import functools
import itertools
import math
import random

import numpy as np

import bridge
from tests.bridge.forms.master_equation import distribution_at
from tests.support import OMEGA, RT

# For each complex: its copies, and the guest of each site.
SHAPES = {
    "pair": {"R": (3, {"d": "R"})},
    "two guests": {"G": (3, {}), "H": (1, {"a": "G", "b": "G"})},
    "two hosts": {"G": (2, {}), "H": (1, {"a": "G"}), "K": (1, {"b": "G"})},
    "two kinds": {"G": (1, {}), "F": (2, {}), "H": (1, {"a": "G", "b": "F"})},
    "nested": {"G": (1, {}), "M": (2, {"a": "G"}), "H": (1, {"b": "M"})},
    "pair of hosts": {"G": (2, {}), "R": (2, {"a": "G", "d": "R"})},
    "pair as guest": {"R": (2, {"d": "R"}), "H": (2, {"a": "R"})},
}
STANDARD = RT * math.log(1 / OMEGA)
"""Of a ligand or a guest of which one molecule fills a site about half the time."""


class Site(float):
    """0 or 1, with the variables of what it holds as attributes."""

    def __new__(cls, value, look=None):
        site = super().__new__(cls, value)
        site.look = look
        return site

    def __getattr__(self, name):
        return self.look(name) if self.look else Site(0)


@functools.cache
def _compiled(formula):
    return compile(formula, "formula", "eval")


class RandomAssembly:
    """Each complex X has a variable `x`, which binds the ligand L in the first complex.

    `driven` adds one-way steps, and `removal` a reaction that removes copies of that complex.
    """

    def __init__(self, shape, seed, driven=False, removal=None, fixed=False):
        draw = random.Random(f"{shape} {seed}")
        self.shape, self.removal, self.fixed = SHAPES[shape], removal, fixed
        self.on, self.own, self.pair, self.fraction, self.driven = {}, {}, {}, {}, {}
        self.observables = {}

        def number(low=-0.7, high=0.7):
            return round(draw.uniform(low, high), 3)

        for place, (name, (_, sites)) in enumerate(self.shape.items()):
            x = name.lower()
            self.on[name] = {x: f"{number(0.5, 2) * (OMEGA if place == 0 else 1)}"}
            terms = [f"(p + {STANDARD + number()})*{x}" if place == 0 else f"{number()}*{x}"]
            self.driven[name], self.pair[name] = [], "0"
            for site, guest in sites.items():
                y, symbol = f"{site}.{guest.lower()}", f"q{site}"
                factor = draw.choice(["1", "1", f"(1 + {y})", f"(2 - {x})"])
                self.on[name][site] = f"{number(0.5, 2) * OMEGA}*{factor}"
                self.observables[f"with_{site}"] = name, f"{x}*{y} + 2*{site}*(1 - {y})"
                if guest == name:
                    parts = [f"({symbol} + {STANDARD + number()} + {number()}*({x} + {y}))*{site}"]
                    parts += [draw.choice([f"{number()}*{x}*{y}"] * 3 + [f"inf*{x}*{y}"])]
                    parts += [f"{number()}*({s}*{y} + {site}.{s}*{x})" for s in sites if s != site]
                    self.pair[name] = " + ".join(parts)
                else:
                    self.fraction[site] = draw.choice([1, 1, 0.5])
                    terms += [f"({symbol} + {STANDARD + number()} + {number()}*{x})*{site}"]
                    terms += [f"{number()}*{y}", f"{number()}*{x}*(1 - {y})"]
                    terms += [f"{number()}*{site}.{s}" for s in self.shape[guest][1]]
                    terms += [f"inf*{x}*{y}"] * (draw.random() < 0.25)
                if driven:
                    self.driven[name] += [
                        ({site: 1, y: 1}, {site: 0, y: 0}, f"{number(1, 2)}*(1 + {x})"),
                        ({site: 0, y: 0}, {site: 1}, f"{number(1, 2) * OMEGA}"),
                    ]
            held = [f"{s}.{guest.lower()}" for s, guest in sites.items() if guest != name]
            terms += [f"{number()}*{s}*{t}" for s, t in itertools.combinations(held, 2)]
            if sites and draw.random() < 0.5:
                self.on[name][x] += f"*(1 + {draw.choice(list(sites))})"
            self.own[name] = " + ".join(terms)
        self.first = next(iter(self.shape))
        self.removing = ""
        if removal:
            paired = [site for site, guest in self.shape[removal][1].items() if guest == removal]
            self.removing = f"0.4*(1 + {draw.choice([removal.lower(), *paired])})"
        self.kinds = [name for name, (copies, _) in self.shape.items() for _ in range(copies)]
        self.names = ["L", *(v for on in self.on.values() for v in on), *self.observables]

    def model(self):
        complexes = {}
        for name, (copies, sites) in self.shape.items():
            ligands = {"p": "L"} if name == self.first else {}
            for site, guest in sites.items():
                ligands[f"q{site}"] = {
                    "species": guest,
                    "free_fraction": self.fraction.get(site, 1),
                }
            complexes[name] = {
                "copies": copies,
                "ligands": ligands,
                "on": self.on[name],
                "energy": f"{self.own[name]} + {self.pair[name]}",
                "driven": [{"from": a, "to": b, "k": k} for a, b, k in self.driven[name]],
            }
        removal = {"decay": {"equation": f"{self.removal} ->", "k": self.removing}}
        return bridge.Model(
            species={"L": {"initial": 2, "fixed": self.fixed}},
            complexes=complexes,
            reactions=removal if self.removal else {},
            observables={name: formula for name, (_, formula) in self.observables.items()},
        )

    # A state is (free L, each copy's x or None once it is removed, the bonds). A bond is
    # (host, site, guest), and a pair has one each way.

    def value(self, formula, state, copy, **more):
        _, bits, bonds = state

        def look(copy, name):
            if name == self.kinds[copy].lower():
                return Site(bits[copy])
            guest = next((g for h, site, g in bonds if (h, site) == (copy, name)), None)
            return Site(0) if guest is None else Site(1, functools.partial(look, guest))

        names = {name: look(copy, name) for name in self.on[self.kinds[copy]]}
        zeros = dict.fromkeys(["p", "qa", "qb", "qd"], 0)
        return eval(_compiled(formula), zeros | {"inf": 1e9} | names | more)

    def energy(self, state):
        """Each of two partners has half of their pair's."""
        return sum(
            self.value(f"{self.own[kind]} + ({self.pair[kind]})/2", state, copy)
            for copy, kind in enumerate(self.kinds)
            if state[1][copy] is not None
        )

    def changed(self, state, bits=None, joined=(), parted=()):
        """With L taken from the pool and given back, as the first complex's x changes."""
        free, old, bonds = state
        new = tuple((bits or {}).get(copy, bit) for copy, bit in enumerate(old))
        pairs = zip(self.kinds, old, new)
        free += sum((a or 0) - (b or 0) for kind, a, b in pairs if kind == self.first)
        return 2 if self.fixed else free, new, bonds.difference(parted).union(joined)

    def bond(self, host, site, guest):
        is_pair = self.kinds[host] == self.kinds[guest]
        return {(host, site, guest), *[(guest, site, host)] * is_pair}

    def may_join(self, state, host, site, guest):
        kind, (_, bits, bonds) = self.kinds[host], state
        if guest == host or bits[guest] is None or self.kinds[guest] != self.shape[kind][1][site]:
            return False
        # A copy has one place for a host, and one for a partner.
        holders = (self.kinds[h] == self.kinds[g] for h, _, g in bonds if g == guest)
        return (self.kinds[guest] == kind) not in holders

    def steps(self, state):
        for copy, kind in enumerate(self.kinds):
            if state[1][copy] is not None:
                yield from self.flips(state, copy, kind)
                for site in self.shape[kind][1]:
                    yield from self.bindings(state, copy, kind, site)
                if kind == self.removal:
                    yield from self.removals(state, copy)

    def flips(self, state, copy, kind):
        bit = state[1][copy]
        other = self.changed(state, {copy: 1 - bit})
        on = self.value(self.on[kind][kind.lower()], state, copy)
        if not bit:
            yield other, on * (state[0] / OMEGA if kind == self.first else 1)
        elif self.energy(other) < 1e8:
            yield other, on * math.exp((self.energy(state) - self.energy(other)) / RT)

    def bindings(self, state, copy, kind, site):
        y, on = self.shape[kind][1][site].lower(), self.on[kind][site]
        steps = [step for step in self.driven[kind] if site in step[0]]
        held = next((g for h, s, g in state[2] if (h, s) == (copy, site)), None)
        if held is not None:
            bond = self.bond(copy, site, held)
            other = self.changed(state, parted=bond)
            change = (self.energy(state) - self.energy(other)) / RT
            yield other, self.value(on, state, copy) * math.exp(change) / len(bond)
            if steps and state[1][held]:
                rate = self.value(steps[0][2], state, copy)
                yield self.changed(state, {held: 0}, parted=bond), rate
            return
        for guest in range(len(self.kinds)):
            if self.may_join(state, copy, site, guest):
                other = self.changed(state, joined=self.bond(copy, site, guest))
                arriving = {site: Site(0, lambda name, bit=state[1][guest]: bit * (name == y))}
                rate = self.value(on, state, copy, **arriving)
                rate += float(steps[1][2]) if steps and not state[1][guest] else 0
                yield other, rate * self.fraction.get(site, 1) / OMEGA

    def removals(self, state, copy):
        hosts = {site for _, site, guest in state[2] if guest == copy}
        if not hosts or (hosts == {"d"} and "d" in self.removing):
            own = [bond for bond in state[2] if copy in (bond[0], bond[2])]
            yield (
                self.changed(state, {copy: None}, parted=own),
                self.value(self.removing, state, copy),
            )

    def distribution(self, time):
        """The chances of the states, and each output in each."""
        self.energy = functools.cache(self.energy)

        def moves(states):
            for state in states:
                for other, rate in self.steps(state):
                    if rate and self.energy(other) < 1e8:
                        yield state, other, rate

        start = 2, (0,) * len(self.kinds), frozenset()
        states, chances = distribution_at(time, start, moves)
        formulas = {v: (kind, v) for kind, on in self.on.items() for v in on} | self.observables
        values = {"L": [state[0] for state in states]}
        for name, (kind, formula) in formulas.items():
            copies = [copy for copy, each in enumerate(self.kinds) if each == kind]
            values[name] = [
                sum(self.value(formula, s, copy) for copy in copies if s[1][copy] is not None)
                for s in states
            ]
        return chances, {name: np.array(each, float) for name, each in values.items()}

    def moments(self, time):
        chances, values = self.distribution(time)
        return {name: [chances @ each**n for n in (1, 2)] for name, each in values.items()}
