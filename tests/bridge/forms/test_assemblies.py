"""Hosts with guests, and pairs: against a twin, closed forms and the real engines."""

import math
from collections import Counter

import numpy as np
import pytest

import bridge
from converters.network import counts
from tests.bridge.formats.tools import check_sbml
from tests.bridge.forms.assembly_twin import SHAPES, RandomAssembly
from tests.bridge.forms.master_equation import moments_of
from tests.support import OMEGA, fit

LONG = pytest.mark.long
ENGINES = ["roadrunner", "copasi", *(pytest.param(e, marks=LONG) for e in ("pysb", "gillespy2"))]
IPTG = ["0 uM", "10 uM", "100 uM", "1 mM"]
FREE_OPERATORS = {
    1: [0.0162341, 0.0728612, 0.689148, 0.905715],
    300: [0.192933, 0.295293, 0.755247, 0.914219],
}
INHIBITOR = ["0 nM", "1 nM", "30 nM", "1 uM"]
PAIRED = {
    "d": [87.8618, 176.7808, 416.0515, 354.3319],
    "active": [87.8618, 117.8499, 211.1245, 168.8178],
}


def closed_promoter(operators=1):
    """The example, with no reactions."""
    tables = bridge.load("promoter").to_dict()
    del tables["reactions"]
    return bridge.Model.from_dict(tables).with_values(DNA=operators)


def at_the_end(model, engine="roadrunner", until=1e4, **options):
    return bridge.simulate(model, until, 2, engine, "ode", jobs=1, **options).isel(run=0, time=-1)


def twins(seeds):
    for shape, complexes in SHAPES.items():
        first, *_, last = [*complexes] * 2
        extras = [{"fixed": True}, {"driven": True, "removal": last}, {"removal": first}, {}]
        for seed in seeds:
            yield pytest.param(
                shape, seed, extras[seed % 4], id=f"{shape}-{seed}", marks=[LONG] * (seed > 2)
            )


@pytest.mark.parametrize(("shape", "seed", "extras"), list(twins(range(24))))
def test_a_random_assembly_follows_its_twin(shape, seed, extras):
    twin = RandomAssembly(shape, seed, **extras)
    model = twin.model()
    found, expected = moments_of(bridge.expand(model), twin.names, 0.8), twin.moments(0.8)
    for name in twin.names:
        assert found[name] == pytest.approx(expected[name], rel=1e-9), name
    report = bridge.check(model)
    assert report.worst < 1e-9
    assert bool(report.driven) == ("driven" in extras)
    assert report.cycles_checked or shape == "pair"


@pytest.mark.parametrize("shape", SHAPES)
def test_every_reaction_conserves_every_part(shape):
    network = bridge.expand(RandomAssembly(shape, 3, driven=True).model())
    first = next(iter(SHAPES[shape])).lower()
    titles = {each.id: each.meta.name for each in network.species}

    def parts(side):
        text = "".join(titles[name] * count for name, count in counts(side).items())
        found = Counter(letter for letter in text if letter.isupper())
        return found + Counter(L=text.count(first))

    assert all(parts(each.reactants) == parts(each.products) for each in network.reactions)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("operators", FREE_OPERATORS)
def test_the_free_operators(engine, operators):
    found = at_the_end(closed_promoter(operators), engine, scan={"IPTG": IPTG})
    np.testing.assert_allclose(found["free"], FREE_OPERATORS[operators], rtol=4e-6)
    np.testing.assert_allclose(found["repressors"], 260, rtol=1e-7)


@pytest.mark.parametrize("engine", ENGINES)
def test_the_inhibitor_activates_the_kinase(engine):
    found = at_the_end("kinase", engine, scan={"I": INHIBITOR})
    for name, expected in PAIRED.items():
        np.testing.assert_allclose(found[name], expected, rtol=1e-6)


@pytest.mark.parametrize("engine", ["native", "copasi", pytest.param("gillespy2", marks=LONG)])
@pytest.mark.parametrize(
    ("shape", "seed", "names"), [("pair", 3, ["r", "d"]), ("two guests", 3, ["g", "a", "b"])]
)
def test_three_molecules_by_ssa(engine, shape, seed, names):
    twin = RandomAssembly(shape, seed)
    chances, values = twin.distribution(60)
    exact = Counter()
    for chance, *state in zip(chances, *(values[name].astype(int).tolist() for name in names)):
        exact[tuple(state)] += chance
    found = bridge.simulate(twin.model(), 60_000, 10_001, engine, "ssa", seed=1)
    assert fit([found[name][0, 1:] for name in names], exact) > 1e-3


def test_two_copies_pair_as_2_a_does():
    """They meet at 2·on/Ω, and part at on·K."""
    model = bridge.Model(
        complexes={
            "R": {
                "copies": 2,
                "ligands": {"q": "R"},
                "on": {"d": OMEGA},
                "energy": f"(q + RT*ln(3/{OMEGA}))*d",
            }
        }
    )
    assert moments_of(bridge.expand(model), ["d"], 20)["d"][0] == pytest.approx(2 * 2 / (2 + 3))


def test_a_guest_is_kept_while_it_is_bound():
    found = at_the_end(bridge.load("promoter").with_values(Rep=0, DNA=50), until="100 h")
    assert float(found["repressors"] - found["a"]) == pytest.approx(260)
    assert float(found["a"]) > 10
    assert float(found["mRNA"]) == pytest.approx(0.1 * 180 * 50 * float(found["free"]))


@pytest.mark.parametrize("form", ["states", "counts"])
def test_a_complex_with_no_guests_is_made_and_removed(form):
    """Each copy is made with both sites full, so each brings two X."""
    model = bridge.Model(
        species={"X": 0, "E": {"initial": 3, "fixed": True}, "Y": 0},
        complexes={
            "C": {
                "copies": 0,
                "ligands": {"p": "X"},
                "on": {"s[1..2]": 1e8},
                "energy": "(p - 11)*sum(s)",
                "initial": {"s": 1},
            }
        },
        reactions={
            "make": {"equation": "-> C", "k": 5},
            "remove": {"equation": "C + E -> E", "k": OMEGA / 6},
            "work": {"equation": "C -> C + Y", "k": 1},
        },
        observables={"copies": "C", "all": "X + sum(s)"},
    )
    found = at_the_end(model, until=2, form=form)
    assert float(found["copies"]) == pytest.approx(10 * (1 - math.exp(-1)), rel=1e-6)
    assert float(found["all"]) == pytest.approx(2 * 5 * 2, rel=1e-6)
    assert float(found["Y"]) == pytest.approx(20 * math.exp(-1), rel=1e-6)
    assert bridge.simulate(model, 1, 2, seed=1, jobs=1).attrs["engine"] == "native"


def test_guests_and_partners_at_the_start():
    tables = closed_promoter().to_dict()
    tables["complexes"]["DNA"] |= {"copies": 4, "initial": {"a": {"i1": 1}}}
    tables["complexes"]["Rep"]["states"] = {"first": ["i1"]}
    start = bridge.simulate(bridge.Model.from_dict(tables), 1, 2, jobs=1).isel(run=0, time=0)
    assert [float(start[name]) for name in ("a", "i1", "first", "repressors")] == [4, 4, 4, 264]
    tables = bridge.load("kinase").to_dict()
    del tables["complexes"]["R"]["copies"]
    tables["complexes"]["R"]["initial"] = [
        {"state": {"d": 1, "i": 1}, "copies": 6},
        {"state": {"d": 1, "i": 1, "d.i": 0}, "copies": 20},
    ]
    start = bridge.simulate(bridge.Model.from_dict(tables), 1, 2, jobs=1).isel(run=0, time=0)
    assert [float(start[name]) for name in ("d", "i", "active")] == [26, 16, 10]


def test_a_transition_that_makes_or_breaks_a_pair_keeps_the_equilibrium():
    tables = bridge.load("kinase").to_dict()
    for before, after, on in [
        ({"d": 0, "i": 1}, {"d": 1, "i": 0}, 1e6),
        ({"d": 1, "i": 1}, {"d": 0, "i": 0}, 5),
    ]:
        tables["complexes"]["R"]["transitions"] = [{"from": before, "to": after, "on": on}]
        model = bridge.Model.from_dict(tables)
        assert len(bridge.expand(model).reactions) == 16
        assert bridge.check(model).worst < 1e-9


@pytest.mark.parametrize("name", ["promoter", "kinase"])
def test_an_export_is_valid_and_comes_back(name):
    text = bridge.to_sbml(name)
    check_sbml(text)
    assert bridge.recover(text) == bridge.load(name)


def test_the_variables_form_refuses_them():
    with pytest.raises(bridge.UnsupportedError, match=r"toml:\d+: complexes.R.ligands: R binds a"):
        bridge.expand("kinase", "variables")
    for equation in ("-> C", "C ->"):
        model = bridge.Model(
            complexes={"C": {"on": {"s": 1}, "energy": "s"}},
            reactions={"r": {"equation": equation, "k": 1}},
        )
        with pytest.raises(bridge.UnsupportedError, match=r"reactions\.r: .* fixed number of cop"):
            bridge.expand(model, "variables")
