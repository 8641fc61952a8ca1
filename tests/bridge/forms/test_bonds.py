"""Rules with bonds, expanded and run by the real BioNetGen and NFsim."""

import math
from collections import Counter

import numpy as np
import pytest
from pysb.simulator import BngSimulator

import bridge
from bridge.balance.pairs import Facts
from bridge.recovery.agreement import compare
from bridge.recovery.bonded_species import with_state_ids
from converters.pysb.reader import read_pysb
from tests.bridge.forms.assembly_twin import RandomAssembly
from tests.bridge.forms.master_equation import moments_of
from tests.bridge.forms.test_assemblies import (
    FREE_OPERATORS,
    INHIBITOR,
    IPTG,
    PAIRED,
    closed_promoter,
    twins,
)
from tests.support import OMEGA, fit

LONG = pytest.mark.long
FORMS = ["rules", "energy"]
STANDARD = round(0.6 * math.log(OMEGA), 2)
"""One molecule then fills a site about half the time."""


def assert_expands_alike(model, form, path=None):
    """The same species, starts, observables, and rate for each change of amounts."""
    if path:
        bridge.save(model, path, form=form)
    network = bridge.load(path).host if path else read_pysb(bridge.to_pysb(model, form))
    states = bridge.expand(model)
    compare(states, Facts(with_state_ids(network, model, states)))
    return network


def cases(seeds):
    for case in twins(seeds):
        for form in FORMS:
            is_quick = (*case.values[:2], form) in [
                ("two guests", 1, "rules"),
                ("pair", 0, "energy"),
            ]
            yield pytest.param(
                *case.values, form, id=f"{case.id}-{form}", marks=[LONG] * (not is_quick)
            )


@pytest.mark.parametrize(("shape", "seed", "extras", "form"), list(cases(range(12))))
def test_a_random_assembly_expands_to_its_states_and_follows_its_twin(
    shape, seed, extras, form, tmp_path
):
    twin = RandomAssembly(shape, seed, **extras)
    network = assert_expands_alike(twin.model(), form, tmp_path / "m.bngl" if seed % 3 else None)
    found, expected = moments_of(network, twin.names, 0.8), twin.moments(0.8)
    for name in twin.names:
        assert found[name] == pytest.approx(expected[name], rel=1e-8), name


def kinase(**keys):
    """Three copies with mild energies. `reactions` and `observables` go beside the complex."""
    outer = {key: keys.pop(key) for key in ("reactions", "observables") if key in keys}
    pair = f"(q - {STANDARD} + 0.3*(i + d.i) - 0.5*i*d.i)*d"
    table = {
        "copies": 3,
        "ligands": {"p": "L", "q": "R"},
        "on": {"i": OMEGA, "d": 0.7 * OMEGA},
        "energy": f"(p - {STANDARD})*i + {pair}" + keys.pop("more", ""),
    } | keys
    if isinstance(table.get("initial"), list):
        del table["copies"]
    return {"species": {"L": 2, "P": 0}, "complexes": {"R": table}, **outer}


def operator(guest=None, **keys):
    outer = {key: keys.pop(key) for key in ("reactions", "observables") if key in keys}
    rep = {"copies": 3, "ligands": {"p": "L"}, "on": {"c": 2, "i": OMEGA}}
    rep["energy"] = f"0.2*c + (p - {STANDARD} - 0.4*c)*i"
    table = {
        "ligands": {"q": "Rep", "r": "L"},
        "on": {"a": OMEGA, "b": OMEGA / 2, "x": 1},
        "energy": f"(q - {STANDARD})*(a + b) + 0.3*a.c - 0.4*a.c*b.c + 0.1*x*a"
        + keys.pop("more", ""),
    }
    if "(r" not in table["energy"]:
        del table["ligands"]["r"]
    complexes = {"Rep": rep | (guest or {}), "DNA": table | keys}
    return {"species": {"L": 2, "P": 0}, "complexes": complexes, **outer}


def held_kinase(more="", **keys):
    tables = kinase(**{key: keys.pop(key) for key in ("reactions",) if key in keys})
    tables["complexes"]["H"] = {
        "ligands": {"r": "R"},
        "on": {"a": OMEGA},
        "energy": f"(r - {STANDARD})*a + 0.2*a.d + 0.3*a.d.i" + more,
    } | keys
    return tables


def step(before, after, rate, key="on"):
    return {"from": before, "to": after, key: rate}


def reaction(equation, k):
    return {"first": {"equation": equation, "k": k}}


CASES = {
    "both partners change": kinase(
        transitions=[step({"i": 0, "d.i": 0, "d": 1}, {"i": 1, "d.i": 1, "d": 1}, OMEGA**2)],
        driven=[step({"i": 1, "d.i": 1}, {"i": 0, "d.i": 0}, 0.3, "k")],
    ),
    "a transition pairs": kinase(
        transitions=[
            step({"d": 0, "i": 1}, {"d": 1, "i": 0}, OMEGA),
            step({"d": 1, "i": 1, "d.i": 1}, {"d": 0, "i": 0, "d.i": 0}, 5),
        ]
    ),
    "a transition parts": kinase(transitions=[step({"d": 1, "i": 1}, {"d": 0, "i": 0}, 5)]),
    "driven pairing": kinase(
        driven=[step({"d": 1}, {"d": 0}, 0.4, "k"), step({"d": 0}, {"d": 1}, OMEGA, "k")]
    ),
    "a ligand between partners": kinase(more=" - p*d*i*d.i"),
    "exclusive with pairing": kinase(exclusive=[["i", "d"]]),
    "a pair at the start": kinase(
        initial=[
            {"state": {"d": 1, "i": 1, "d.i": 0}, "copies": 2},
            {"state": {"d": 1, "i": 0, "d.i": 1}, "copies": 4},
        ]
    ),
    "partners are removed": kinase(reactions=reaction("R ->", "0.2*(1 - d) + d*(1 + d.i)")),
    "any partner is removed": kinase(
        ligands={"q": "R"},
        on={"i": 1, "d": OMEGA},
        energy=f"(q - {STANDARD})*d + 0.2*i",
        reactions=reaction("R + L -> P", f"{OMEGA}*d"),
    ),
    "partners catalyse": kinase(
        reactions=reaction("R + L -> R + P", f"{OMEGA}*(d + i)")
        | {"second": {"equation": "P ->", "rate": "i*d.i*P/(1 + P)"}},
        observables={"both": "i*d.i", "all": "R", "mean": "d/R"},
    ),
    "copies make copies": kinase(reactions=reaction("R -> 2 R", "d")),
    "guests catalyse": operator(reactions=reaction("-> P", "2*c")),
    "a host catalyses": operator(reactions=reaction("DNA -> DNA + Rep", "a.c*(1 - b.i)")),
    "a host is removed": operator(
        more=f" + (r - {STANDARD})*x - r*x*a.c", reactions=reaction("DNA -> Rep", "1 + a.i + b.i")
    ),
    "a host starts full": operator(
        initial={"a": {"c": 1}, "b": 1},
        reactions=reaction("-> DNA", 1) | {"second": {"equation": "Rep -> DNA", "k": 2}},
    ),
    "a host marks its guest": operator(
        transitions=[step({"a": 0, "a.c": 0, "x": 1}, {"a": 1, "a.c": 1, "x": 0}, OMEGA)],
        driven=[
            step({"b.c": 1}, {"b": 0, "b.c": 0}, "1 + a.i", "k") | {"equation": "-> P"},
            step({"x": 1}, {"x": 0, "b": 0}, "1 + b.c", "k"),
        ],
    ),
    "forbidden guests": operator(
        {"exclusive": [["c", "i"]]}, more=" + inf*b*(1 - b.c)", exclusive=[["a", "x"]]
    ),
    "awkward names": operator(
        {"on": {"host": 1, "λ": 1}, "energy": "0.1*λ*host", "ligands": {}},
        on={"lambda": OMEGA},
        energy=f"(q - {STANDARD} + 0.3*lambda.host)*lambda",
        states={"empty": []},
    ),
    "a host parts its guest's pair": held_kinase(
        transitions=[step({"a": 1, "a.d": 0, "a.i": 1}, {"a": 1, "a.d": 1, "a.i": 0}, OMEGA)],
        driven=[step({"a.d": 1}, {"a.d": 0}, "1 + a.d.i", "k")],
    ),
    "a held partner is left": held_kinase(reactions=reaction("R ->", "1 + d")),
    "no guests": {
        "species": {"X": 0, "E": {"initial": 3, "fixed": True}},
        "complexes": {
            "C": {
                "copies": 0,
                "ligands": {"p": "X"},
                "on": {"s[1..2]": 1e8},
                "energy": "(p - 11)*sum(s) + p",
                "initial": {"s": 1},
            }
        },
        "reactions": reaction("-> 2 C", 5)
        | {"second": {"equation": "C + E -> E", "k": "1e8*(1 + s1)"}},
    },
}


@pytest.mark.parametrize("form", [pytest.param("rules", marks=LONG), "energy"])
@pytest.mark.parametrize(
    "case", [pytest.param(c, marks=[LONG] * (c != "both partners change")) for c in CASES]
)
def test_it_expands_to_its_states(case, form, tmp_path):
    path = tmp_path / "m.bngl" if form == "energy" else None
    assert_expands_alike(bridge.Model(**CASES[case]), form, path)


@pytest.mark.parametrize("form", ["states", *FORMS])
def test_a_partner_is_not_left_in_a_forbidden_state(form):
    tables = kinase(more=" + inf*i*(1 - d)", reactions=reaction("R ->", "d"))
    with pytest.raises(bridge.InputError, match=r"reactions\.first: this would leave .* forbidden"):
        bridge.expand(bridge.Model(**tables), form)


def by_bionetgen(model, form):
    result = BngSimulator(bridge.to_pysb(model, form)).run(
        [0, 1e4], method="ode", rtol=1e-10, atol=1e-12
    )
    return result.all[-1]


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("column", [pytest.param(n, marks=[LONG] * (n != 2)) for n in range(4)])
def test_both_tables(form, column):
    for operators, row in FREE_OPERATORS.items():
        found = by_bionetgen(closed_promoter(operators).with_values(IPTG=IPTG[column]), form)
        assert found["free"] == pytest.approx(row[column], rel=4e-6)
    found = by_bionetgen(bridge.load("kinase").with_values(I=INHIBITOR[column]), form)
    for name, row in PAIRED.items():
        assert found[name] == pytest.approx(row[column], rel=1e-6)


@pytest.mark.parametrize(
    ("method", "form"),
    [("nf", "rules"), ("ssa", "energy"), pytest.param("ssa", "rules", marks=LONG)],
)
@pytest.mark.parametrize(
    ("shape", "names"),
    [
        ("pair", ["r", "d"]),
        pytest.param("two guests", ["g", "a", "b"], marks=LONG),
        pytest.param("pair as guest", ["a", "d"], marks=LONG),
        pytest.param("pair of hosts", ["a", "d"], marks=LONG),
    ],
)
def test_a_few_molecules(method, form, shape, names):
    twin = RandomAssembly(shape, 3)
    chances, values = twin.distribution(60)
    exact = Counter()
    for chance, *state in zip(chances, *(values[name].astype(int).tolist() for name in names)):
        exact[tuple(state)] += chance
    simulator = BngSimulator(bridge.to_pysb(twin.model(), form))
    found = simulator.run(np.linspace(0, 30_000, 5001), method=method, seed=1).observables
    assert fit([found[name][1:] for name in names], exact) > 1e-3


def test_the_kinase_is_what_its_user_would_have_written():
    model = bridge.to_pysb("kinase", "energy")
    assert [(each.name, each.sites) for each in model.monomers] == [("R", ["i", "d"])]
    assert [str(each.rule_expression) for each in model.rules] == [
        "R(i='off') | R(i='on')",
        "R(d=None) + R(d=None) | R(d=1) % R(d=1)",
    ]
    assert len(model.energypatterns) == 4
    assert len(bridge.to_pysb("kinase", "rules").rules) == 12


def scaffold(sites):
    return bridge.Model(
        complexes={
            "G": {"copies": 40, "on": {"c": 1, "m": 1}, "energy": "0.5*c - 0.2*m"},
            "H": {
                "ligands": {"q": "G"},
                "on": {f"a[1..{sites}]": OMEGA / 40},
                "energy": f"sum((q - 10 - 0.9*a[i].c)*a[i] for i in 1..{sites})",
            },
        },
        observables={"bound": "sum(a)", "marked": "sum(a.c)"},
    )


def test_a_host_with_20_guests():
    model = bridge.to_pysb(scaffold(20), "rules")
    assert [each.name for each in model.rules if "__m_" in each.name] == [
        "G_no_m__m_on",
        "G_m__m_off",
    ]
    assert len(model.rules) == 2 * (1 + 21 + 20 * 2)
    assert len(bridge.to_pysb(scaffold(20), "energy").rules) == 22
    found = BngSimulator(model).run(np.linspace(0, 600, 601), method="nf", seed=1).observables[10:]
    c, gain = np.exp(-0.5 / 0.6), np.exp(0.9 / 0.6)
    weight = np.exp(10 / 0.6) * (1 + c * gain) / (1 + c) / OMEGA
    chances = np.array([math.comb(20, n) * math.perm(40, n) * weight**n for n in range(21)])
    bound = chances @ np.arange(21) / chances.sum()
    assert found["bound"].mean() == pytest.approx(bound, abs=0.35)
    assert found["marked"].mean() == pytest.approx(bound * c * gain / (1 + c * gain), abs=0.35)


def test_a_host_too_large_to_list_is_checked():
    tables = scaffold(20).to_dict()
    tables["complexes"]["H"]["driven"] = [step({"a1.c": 1}, {"a1": 0}, 1, "k") | {"name": "eject"}]
    tables["species"] = dict.fromkeys("ABC", 1)
    tables["reactions"] = {
        "make": {"equation": "-> G", "k": 1},
        "lose": {"equation": "G ->", "k": 1},
    }
    report = bridge.check(bridge.Model.from_dict(tables))
    assert report.balanced
    assert "too many states to list" in report.notes[-1]
    assert [each.step for each in report.driven] == ["eject"]
    for left, right in ("AB", "BC", "CA"):
        tables["reactions"][left + right] = {"equation": f"{left} <-> {right}", "k": [2, 1]}
    assert bridge.check(bridge.Model.from_dict(tables)).worst == pytest.approx(3 * math.log(2))


@pytest.mark.parametrize(
    ("name", "form", "suffix"),
    [
        pytest.param(name, form, suffix, marks=[LONG] * ((form, suffix) != ("energy", "bngl")))
        for name in ("kinase", "promoter")
        for form in ("states", *FORMS)
        for suffix in ("bngl", "py")
    ],
)
def test_an_export_comes_back(name, form, suffix, tmp_path):
    bridge.save(name, tmp_path / f"m.{suffix}", form=form)
    assert bridge.recover(tmp_path / f"m.{suffix}") == bridge.load(name)
