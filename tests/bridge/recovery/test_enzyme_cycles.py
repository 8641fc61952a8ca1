"""A substrate that enzymes bind and mark comes back as a person would write it."""

import itertools
import re

import pytest

import bridge
from tests.bridge.recovery.test_driven import recovered
from tests.support import OMEGA, assert_same_constants, constants_of, scrambled


def binds(ligand, state, off=4):
    """A state's name lists what it holds, as E_S1 does."""
    return f"{ligand} + {state} <-> {ligand}_{state}", [OMEGA, off]


def acts(enzyme, substrate, product, site=""):
    bound = f"{enzyme}_{substrate}{site}"
    off, turnover = {"E": (4, 2), "F": (7, 3)}[enzyme]
    return [
        (f"{enzyme} + {substrate} <-> {bound}", [OMEGA, off]),
        (f"{bound} -> {enzyme} + {product}", turnover),
    ]


def ordered(sites):
    pairs = itertools.pairwise(f"S{n}" for n in range(sites + 1))
    return [step for a, b in pairs for step in acts("E", a, b) + acts("F", b, a)]


def in_any_order(sites, docks_at_each):
    return [
        step
        for marks, site in itertools.product(range(1 << sites), range(sites))
        for step in acts(
            "EF"[marks >> site & 1],
            f"S{marks}",
            f"S{marks ^ 1 << site}",
            f"at{site}" * docks_at_each,
        )
    ]


KINASE, PHOSPHATASE = acts("E", "S0", "S1"), acts("F", "S1", "S0")

# Each with its variables, terms and driven steps.
CYCLES = {
    "Goldbeter and Koshland's": (KINASE + PHOSPHATASE, (3, 2, 2)),
    "no phosphatase": ([*KINASE, ("S1 -> S0", 1)], (2, 1, 2)),
    "ordered": (ordered(3), (5, 2, 6)),
    "random": (in_any_order(3, False), (5, 2, 6)),
    "two docking sites": (in_any_order(2, True), (6, 4, 4)),
    "three docking sites": (in_any_order(3, True), (9, 6, 6)),
    "products stay bound": (
        [binds(enzyme, state) for enzyme in "EF" for state in ("S0", "S1")]
        + [("E_S0 -> E_S1", 2), ("F_S1 -> F_S0", 3)],
        (3, 2, 2),
    ),
    "an intermediate": (
        [binds("E", "S0"), ("E_S0 -> E_S1", 2), ("E_S1 -> E + S1", 5), *PHOSPHATASE],
        (3, 2, 3),
    ),
    "ATP binds first": (
        [binds("E", "S0"), binds("ATP", "E_S0"), ("ATP_E_S0 -> E + S1 + ADP", 5), *PHOSPHATASE],
        (4, 3, 2),
    ),
    "reversible catalysis": (
        [binds("E", "S0"), ("E_S0 <-> E + S1", [5, OMEGA / 100]), *PHOSPHATASE],
        (3, 3, 1),
    ),
    "one-way binding": (
        [("E + S0 -> E_S0", OMEGA), ("E_S0 -> E + S1", 2), *PHOSPHATASE],
        (3, 2, 3),
    ),
    "a phosphatase that faces either site": (
        [
            *KINASE,
            *acts("E", "S1", "S2"),
            *(binds("F", f"S{n}") for n in range(3)),
            ("F_S2 -> F_S1", 3),
            ("F + S1 <-> F_S1b", [OMEGA, 4]),
            ("F_S1b -> F_S0", 3),
        ],
        (5, 3, 4),
    ),
}


def size_of(complex_):
    return len(complex_.on), sum(map(bool, complex_.terms)), len(complex_.driven)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", CYCLES)
def test_variables_say_what_is_held(name, seed):
    steps, size = CYCLES[name]
    steps = dict(steps)
    amounts = {"S0": 100, "E": 20, "F": 20, "ATP": 50}
    model = bridge.Model(
        species={s: amounts.get(s, 0) for s in re.findall(r"\w+", " ".join(steps))},
        reactions={f"r{n}": {"equation": e, "k": k} for n, (e, k) in enumerate(steps.items())},
    )
    text, original = scrambled(bridge.to_sbml(model), seed)
    found = bridge.recover(text, driven=True)
    assert_same_constants(
        constants_of(bridge.expand(found), original.get), constants_of(bridge.expand(model))
    )
    (complex_,) = found.complexes.values()
    assert size_of(complex_) == size
    (table,) = found.to_dict()["complexes"].values()
    marks = {}
    for state, ones in table["states"].items():
        *held, substrate = original[state].split("_")
        stems = {variable: variable.rpartition("_")[0] for variable in ones}
        assert sorted(original[stem] for stem in stems.values() if stem in original) == held
        own = {variable for variable, stem in stems.items() if stem not in original}
        assert marks.setdefault(re.match(r"S\d+", substrate)[0], own) == own
    assert not marks["S0"]


def multisite(sites, **more):
    table = {
        "ligands": {"p": "Kin", "q": "Pase"},
        "on": {"k": OMEGA, "f": OMEGA, "m[1..N]": 0},
        "exclusive": [["k", "f"]],
        "energy": "(p - 8)*k + (q - 9)*f",
        "driven": [
            {
                "for": "i in 1..N",
                "from": {enzyme: 1, "m[i]": 1 - mark},
                "to": {enzyme: 0, "m[i]": mark},
                "k": k,
                "equation": equation,
            }
            for enzyme, mark, k, equation in (("k", 1, OMEGA, "ATP -> ADP"), ("f", 0, 3, "-> Pi"))
        ],
    }
    return bridge.Model(
        parameters={"N": sites},
        species={"Kin": 20, "Pase": 10, "ATP": 50, "ADP": 0, "Pi": 0, "X": 5},
        complexes={"S": table | more},
    )


@pytest.mark.parametrize("sites", [1, 2, 4])
def test_enzymes_that_bind_whatever_the_marks(sites):
    assert size_of(recovered(multisite(sites))) == (sites + 2, 2, 2 * sites)


def test_the_unmarked_state_is_the_one_before_fuel_is_spent():
    model = multisite(1, initial={"m1": 1})
    text = re.sub(r"<annotation>.*?</annotation>", "", bridge.to_sbml(model), flags=re.DOTALL)
    (table,) = bridge.recover(text, driven=True).to_dict()["complexes"].values()
    states = table["states"]
    assert (states["S_empty"], states["S_m1"]) == ([], ["m1"])
    assert [len(states[name]) for name in ("S_k", "S_f", "S_k_m1", "S_f_m1")] == [1, 1, 2, 2]


@pytest.mark.parametrize("seed", range(3))
def test_a_ligand_keeps_its_two_sites_across_a_mark(seed):
    model = multisite(
        1,
        ligands={"p": "Kin", "q": "Pase", "x": "X"},
        on={"k": OMEGA, "f": OMEGA, "m[1..N]": 0, "a": OMEGA, "b": OMEGA},
        energy="(p - 8)*k + (q - 9)*f + (x - 7)*a + (x - 10)*b + 0.5*a*m1",
    )
    assert size_of(recovered(model, seed)) == (5, 5, 2)


def test_a_loop_that_releases_a_ligand_stays_one_variable():
    model = multisite(
        1,
        ligands={"p": "X"},
        on={"a": OMEGA, "b": OMEGA, "loop": 2, "m": 0},
        exclusive=[],
        energy="(p - 8)*a + (p - 9)*b + (3 - p*a*b)*loop",
        driven=[
            {"from": {"a": 1, "m": 0}, "to": {"m": 1}, "k": 1},
            {"from": {"m": 1}, "to": {"m": 0}, "k": 2},
        ],
    )
    found = recovered(model)
    assert (len(found.on), found.exclusive, found.forbidden) == (4, (), ())
