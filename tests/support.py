"""Models and independent calculations that many tests share."""

import itertools
import math
import random
import re
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import libsbml
import numpy as np
from hypothesis import strategies as st
from scipy import stats

import bridge
from converters.network import counts
from converters.network.definitions import values_at_start
from converters.network.expression import number

ROOT = Path(__file__).parent.parent
EXAMPLES = sorted(path.stem for path in (ROOT / "examples").glob("*.toml"))
RT = 0.6
OMEGA = 6.02214076e23 * 1e-15
"""Molecules per mol/L in the default volume."""

DIMER_SSA_MEAN, DIMER_ODE = 0.8878, math.sqrt(0.5)


def dimer(k=1.0):
    """∅ → A at 1/s, and 2 A → ∅ with the propensity k·A(A − 1)."""
    return bridge.Model(
        "dimer",
        species={"A": 0},
        reactions={
            "make": {"equation": "-> A", "k": 1},
            "pair": {"equation": "2 A ->", "k": k * OMEGA},
        },
    )


def small_lac(ligand=3, fixed=False, copies=1):
    """lac's shape with mild energies, so that every state is visited within seconds."""
    return bridge.Model(
        "small_lac",
        parameters={"e1": -12.0, "e2": -11.6, "c_L": 0.3, "e_L": -12.4},
        species={"X": {"initial": ligand, "fixed": fixed}},
        complexes={
            "DNA": {
                "ligands": {"p": {"species": "X"}},
                "on": {"s1": OMEGA, "s2": 2 * OMEGA, "sL": 3},
                "energy": "(p + e1)*s1 + (p + e2)*s2 + (c_L - (p + e_L)*s1*s2)*sL",
                "copies": copies,
            }
        },
    )


def small_lac_distribution(ligand, fixed=False):
    """P(s1, s2, sL), from the energy alone. A finite pool has N!/(N − n)! ways to give n."""
    weights = {}
    for s1, s2, loop in itertools.product((0, 1), repeat=3):
        held = s1 + s2 - s1 * s2 * loop
        energy = -12.0 * s1 - 11.6 * s2 + (0.3 + 12.4 * s1 * s2) * loop
        ways = ligand**held if fixed else math.perm(ligand, held)
        weights[s1, s2, loop] = ways / OMEGA**held * math.exp(-energy / RT)
    return {state: weight / sum(weights.values()) for state, weight in weights.items()}


def fit(samples, distribution):
    """The p-value of Pearson's test; `samples` has one array for each variable."""
    seen = list(zip(*(np.asarray(each).astype(int).ravel().tolist() for each in samples)))
    possible = {state: p for state, p in distribution.items() if p > 0}
    assert set(seen) <= possible.keys()
    expected = np.array(list(possible.values())) * len(seen)
    assert expected.min() > 5
    return stats.chisquare([seen.count(state) for state in possible], expected).pvalue


def assert_small_lac(samples, ligand=3, fixed=False):
    """The samples fit, and are enough to reject a pool that is a reservoir or a tenth off."""
    assert fit(samples, small_lac_distribution(ligand, fixed)) > 1e-3
    assert fit(samples, small_lac_distribution(ligand * 1.1 if fixed else ligand, True)) < 1e-6


def chain(sites, ligand="100 nM", fixed=True):
    energy = [f"(p + e)*s{i}" for i in range(sites)] + [
        f"J*s{i}*s{i + 1}" for i in range(sites - 1)
    ]
    return bridge.Model(
        f"chain{sites}",
        parameters={"e": -9.0, "J": -0.7, "a": 1e7},
        species={"X": {"initial": ligand, "fixed": fixed}},
        complexes={
            "chain": {
                "ligands": {"p": {"species": "X"}},
                "on": {f"s{i}": "a" for i in range(sites)},
                "energy": " + ".join(energy),
            }
        },
    )


def chain_occupancy(sites, molar=1e-7):
    """⟨s_i⟩ by the transfer matrix."""
    weight, bond = molar * math.exp(9.0 / RT), math.exp(0.7 / RT)
    transfer = np.array([[1, weight], [1, weight * bond]])
    left, right = [np.array([1, weight])], [np.ones(2)]
    for _ in range(sites - 1):
        left.append(left[-1] @ transfer / left[-1].sum())
        right.append(transfer @ right[-1] / right[-1].sum())
    both = np.array(left) * np.array(right[::-1])
    return both[:, 1] / both.sum(axis=1)


class RandomComplex:
    """A complex, with its energy and ligand counts worked out here and not by the package."""

    def __init__(self, size, takes, terms, shared, forbidden, on):
        self.names = [f"s{i}" for i in range(size)]
        self.takes, self.terms, self.shared, self.forbidden, self.on = (
            takes,
            terms,
            shared,
            forbidden,
            on,
        )

    def __repr__(self):
        return self.formula

    @property
    def formula(self):
        def product(term):
            return "*".join(self.names[i] for i in term)

        parts = [f"({value!r})*{product(term)}" for term, value in self.terms.items()]
        parts += [f"p_{ligand}*s{i}" for i, ligand in enumerate(self.takes) if ligand]
        parts += [f"(-p_{self.takes[term[0]]})*{product(term)}" for term in self.shared]
        parts += [f"inf*s{a}*{f's{b}' if both else f'(1 - s{b})'}" for a, b, both in self.forbidden]
        return " + ".join(parts)

    def model(self, amounts=(4, 3), fixed=False):
        ligands = {
            f"p_{name}": {"species": name, "standard": -11, "free_fraction": 0.5} for name in "XY"
        }
        return bridge.Model(
            species={name: {"initial": n, "fixed": fixed} for name, n in zip("XY", amounts)},
            complexes={
                "C": {
                    "ligands": ligands,
                    "on": dict(zip(self.names, self.on)),
                    "energy": self.formula,
                }
            },
        )

    def states(self):
        every = itertools.product((0, 1), repeat=len(self.names))
        return [s for s in every if not any(s[a] and s[b] == both for a, b, both in self.forbidden)]

    def held(self, state, ligand):
        bound = sum(bit for bit, taken in zip(state, self.takes) if taken == ligand)
        return bound - sum(
            all(state[i] for i in t) for t in self.shared if self.takes[t[0]] == ligand
        )

    def distribution(self, amounts=(4, 3), fixed=False):
        weights = {}
        for state in self.states():
            energy = sum(value for term, value in self.terms.items() if all(state[i] for i in term))
            weights[state] = math.exp(-energy / RT)
            for ligand, pool in zip("XY", amounts):
                n = self.held(state, ligand)
                weights[state] *= (pool**n if fixed else math.perm(pool, n)) * (
                    0.5 / OMEGA * math.exp(11 / RT)
                ) ** n
        return {state: weight / sum(weights.values()) for state, weight in weights.items()}


@st.composite
def random_complexes(draw, most=5):
    """With forbidden states, two ligands, and p in a higher term as in lac."""
    size = draw(st.integers(2, most))
    sites = st.integers(0, size - 1)
    takes = draw(st.lists(st.sampled_from(["X", "X", "Y", None]), min_size=size, max_size=size))
    energies = st.integers(-200, 200).filter(bool).map(lambda n: n / 100)
    groups = st.lists(sites, min_size=2, max_size=4, unique=True).map(
        lambda each: tuple(sorted(each))
    )
    terms = {(i,): draw(energies) for i in range(size)} | draw(
        st.dictionaries(groups, energies, max_size=4)
    )
    shared = []
    for ligand in "XY":
        own = [i for i, taken in enumerate(takes) if taken == ligand]
        if own and draw(st.booleans()):
            shared.append(
                (
                    own[0],
                    *draw(
                        st.lists(
                            sites.filter(lambda i, first=own[0]: i != first),
                            min_size=1,
                            max_size=2,
                            unique=True,
                        )
                    ),
                )
            )
    # A variable needs only earlier ones, so every allowed state can be reached.
    pairs = st.tuples(sites, sites, st.booleans()).filter(lambda each: each[0] > each[1])
    on = [draw(st.integers(1, 9)) * (OMEGA if taken else 1) for taken in takes]
    return RandomComplex(
        size, takes, terms, shared, draw(st.lists(pairs, max_size=2, unique=True)), on
    )


def constants_of(network, rename=lambda name: name, skip=()):
    """(reactants, products) → mass-action constant, summed over reactions with the same sides."""
    values, found = values_at_start(network), {}
    for reaction in network.reactions:
        sides = [
            {rename(s): n for s, n in counts(side).items() if s not in skip}
            for side in (reaction.reactants, reaction.products)
        ]
        left, right = (tuple(sorted(side.items())) for side in sides)
        for key, constant in (
            ((left, right), reaction.law.forward),
            ((right, left), reaction.law.reverse),
        ):
            if constant is not None:
                found[key] = found.get(key, 0) + number(constant, values)
    return found


def assert_same_constants(found, expected, rel=1e-9):
    assert found.keys() == expected.keys()
    np.testing.assert_allclose([found[key] for key in expected], list(expected.values()), rtol=rel)


def scrambled(sbml, seed=0):
    """The SBML with no annotation, notes or names, new ids and a new order; and new id → old."""
    generator = random.Random(seed)
    sbml = re.sub(r"<(annotation|notes)>.*?</\1>", "", sbml, flags=re.DOTALL)
    sbml = re.sub(r' (name|sboTerm|metaid)="[^"]*"', "", sbml)
    old = bridge.load(sbml).host.ids
    new = dict(zip(old, (f"x{n}" for n in generator.sample(range(10**6), len(old)))))
    sbml = re.sub(
        r'\b(id|species|variable|symbol|compartment)="(\w+)"',
        lambda m: f'{m[1]}="{new.get(m[2], m[2])}"',
        sbml,
    )
    sbml = re.sub(r"<ci> (\w+) </ci>", lambda m: f"<ci> {new[m[1]]} </ci>", sbml)
    document = libsbml.readSBMLFromString(sbml)
    model = document.getModel()
    model.setId("scrambled")
    for items in (
        model.getListOfSpecies(),
        model.getListOfReactions(),
        model.getListOfParameters(),
    ):
        taken = [items.remove(items.size() - 1) for _ in range(items.size())]
        generator.shuffle(taken)
        for item in taken:
            items.append(item)
    return libsbml.writeSBMLToString(document), {value: key for key, value in new.items()}


def without_source(model, form="states"):
    return replace(bridge.expand(model, form), source="")


def sbml_of(body, level="3/version2", attributes=""):
    number, _, version = level.partition("/version")
    namespace = f"http://www.sbml.org/sbml/level{level}{'/core' * (number == '3')}"
    return (
        f'<sbml xmlns="{namespace}" level="{number}" version="{version}" {attributes}>{body}</sbml>'
    )


def mathml(formula):
    return libsbml.writeMathMLToString(libsbml.parseL3Formula(formula)).partition("?>")[2]


def command(*arguments, **options):
    """The real command, in a process of its own."""
    return subprocess.run(
        [sys.executable, "-m", "bridge", *map(str, arguments)],
        capture_output=True,
        text=True,
        check=False,
        **options,
    )


def rewrite_table(page, table):
    """Put a table of measured figures between its marks in a page of the manual."""
    path = ROOT / "docs" / page
    marked = re.compile(r"(<!-- table -->\n).*(<!-- end -->)", re.DOTALL)
    text = marked.sub(
        lambda found: f"{found[1]}{table}\n{found[2]}", path.read_text(encoding="utf-8")
    )
    path.write_text(text, encoding="utf-8")
