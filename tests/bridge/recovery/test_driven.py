"""`import --driven`: the energy carries what is balanced, and driven steps the rest."""

import random

import numpy as np
import pytest

import bridge
from bridge.model.steps import driven_steps_of
from bridge.recovery import recover_model
from tests.conformance.routes import in_roadrunner
from tests.conformance.suite import biomodel, folder, needs_biomodels
from tests.support import OMEGA, assert_same_constants, constants_of, scrambled

PETAB = folder("PETAB_DIR")
needs_petab = pytest.mark.skipif(PETAB is None, reason="PETAB_DIR is not set")


def recovered(model, seed=0):
    """From a scrambled export, after holding each of its constants against the original's."""
    text, original = scrambled(bridge.to_sbml(model), seed)
    found = bridge.recover(text, driven=True)
    assert_same_constants(
        constants_of(bridge.expand(found), original.get), constants_of(bridge.expand(model))
    )
    (complex_,) = found.complexes.values()
    assert not found.reactions
    return complex_


def plain(species, **reactions):
    tables = {name: {"equation": equation, "k": k} for name, (equation, k) in reactions.items()}
    return bridge.Model(species=species, reactions=tables)


def random_driven(seed):
    """Up to five variables, of which some bind; and up to three driven steps of any kind."""
    draw = random.Random(seed)
    names = [f"s{i}" for i in range(draw.randint(2, 5))]
    binding = [name for name in names if draw.random() < 0.4]
    terms = [f"({'p - 12 + ' * (n in binding)}{draw.uniform(-1, 1):.3f})*{n}" for n in names]
    terms += [f"({draw.uniform(-1, 1):.3f})*{'*'.join(draw.sample(names, 2))}" for _ in range(2)]
    steps = []
    for _ in range(draw.randint(1, 3)):
        flipped, other = draw.sample(names, 2)
        before = {flipped: draw.randint(0, 1)}
        after = {flipped: 1 - before[flipped]}
        order = flipped in binding and after[flipped]
        factor = f"*(1 + {other})" if (kind := draw.randrange(4)) == 0 else ""
        before |= {other: draw.randint(0, 1)} if kind == 1 else {}
        after |= {other: 0} if kind == 2 and not order else {}
        fuel = {"equation": "ATP -> ADP"} if draw.random() < 0.3 else {}
        k = draw.randint(1, 40) / 4 * OMEGA ** (order + bool(fuel))
        steps.append({"from": before, "to": after, "k": f"{k}{factor}", **fuel})
    table = {
        "on": {n: draw.randint(1, 9) * (OMEGA if n in binding else 1) for n in names},
        "energy": " + ".join(terms),
        "driven": steps,
        **({"ligands": {"p": "X"}} if binding else {}),
    }
    return bridge.Model(species={"X": 20, "ATP": 50, "ADP": 30}, complexes={"C": table})


@pytest.mark.parametrize(
    "seed", [*range(8), *(pytest.param(seed, marks=pytest.mark.long) for seed in range(8, 200))]
)
def test_random_driven_complexes(seed):
    model = random_driven(seed)
    found, (source,) = recovered(model, seed), model.complexes.values()
    assert len(found.on) == len(source.on)
    # A step that also resets a variable has two cases, which other steps may keep apart.
    assert len(found.driven) <= len(driven_steps_of(source))


def test_one_step_comes_back_as_it_was_written():
    table = {
        "ligands": {"p": "X"},
        "on": {"a": OMEGA, "m": 2, "n": 3},
        "energy": "(p - 12)*a + 0.9*m + 0.3*n - 0.4*a*n",
        "driven": [{"from": {"a": 1, "m": 0}, "to": {"m": 1}, "k": "7*(1 + n)"}],
    }
    found = recovered(bridge.Model(species={"X": 5}, complexes={"P": table}))
    (step,) = found.driven
    assert (len(found.terms), len(step.before.ones), len(step.before.zeros)) == (4, 1, 1)


def test_a_mark_that_is_set_in_some_states_and_never_removed():
    table = {
        "ligands": {"p": "X"},
        "on": {"a": OMEGA, "b": 2, "c": 3, "m": 0},
        "energy": "(p - 12)*a + 0.9*b + 0.3*c - 0.4*a*m + 0.2*b*m",
        "driven": [{"from": {"b": 1, "m": 0}, "to": {"m": 1}, "k": 7}],
    }
    found = recovered(bridge.Model(species={"X": 5}, complexes={"P": table}))
    assert (len(found.on), len(found.driven), found.forbidden) == (4, 1, ())


def test_kinetic_proofreading():
    """Its `error` is a ratio of totals, which must not turn into one of a copy's variables."""
    found = recovered(bridge.load("proofreading"))
    assert (len(found.on), len(found.exclusive), len(found.driven)) == (3, 1, 2)


def test_a_ring_of_one_way_steps_is_one_site():
    model = plain({"A": 5, "B": 0, "C": 0}, ab=("A -> B", 1), bc=("B -> C", 2), ca=("C -> A", 3))
    found = recovered(model)
    assert (len(found.on), len(found.exclusive), len(found.driven)) == (2, 1, 3)
    assert "ab is one-way. --driven recovers them" in str(recover_model(model, False, 0.05))


def test_an_enzyme_keeps_its_substrate_as_a_ligand():
    model = plain(
        {"E": 2, "ES": 0, "S": 90, "P": 0}, bind=("E + S <-> ES", [1e8, 4]), cat=("ES -> E + P", 9)
    )
    found = bridge.recover(model, driven=True)
    assert_same_constants(constants_of(bridge.expand(found)), constants_of(bridge.expand(model)))
    (table,) = found.to_dict()["complexes"].values()
    assert table["ligands"] == {"p": {"species": "S"}}
    assert [(step["equation"], step["converts"]) for step in table["driven"]] == [("-> P", True)]


def test_no_constant_changes_even_within_the_tolerance():
    steps = {"ab": ("A <-> B", [2, 1]), "bc": ("B <-> C", [3, 1]), "ca": ("C <-> A", [1, 5.9])}
    model = plain({"A": 5, "B": 0, "C": 0}, **steps)
    assert len(recovered(model).driven) == 1
    repaired = recover_model(model, True, 0.001, driven=True)
    assert (len(repaired.repairs), repaired.model.complexes["complex"].driven) == (1, ())


def test_a_balanced_complex_gets_no_driven_step():
    assert not recovered(bridge.load("lac")).driven


def assert_runs_alike(original, model, until, tmp_path):
    """Through the model file on disk and SBML again, in libRoadRunner."""
    bridge.save(model, tmp_path / "m.toml")
    host = bridge.load(original).host
    names, times = [each.id for each in host.species], np.linspace(0, until, 21)
    expected, found = (
        np.array(list(in_roadrunner(each, names, times, absolute=1e-22).values()))
        for each in (str(original), bridge.to_sbml(tmp_path / "m.toml"))
    )
    assert np.ptp(expected, axis=1).max() > 0
    assert (np.abs(found - expected) <= 1e-6 * np.abs(expected).max(axis=1, keepdims=True)).all()


def test_rates_that_an_event_or_an_enzyme_changes_stay_live(tmp_path):
    reactions = {
        "ab": {"equation": "A <-> B", "k": ["k", 1]},
        "bc": {"equation": "B -> C", "k": "0.1*Z"},
        "ca": {"equation": "C <-> A", "k": [3, 1]},
        "make": {"equation": "-> Z", "k": 2},
    }
    model = bridge.Model(
        parameters={"k": 2},
        species={"A": 5, "B": 0, "C": 0, "Z": 1},
        reactions=reactions,
        events=[{"at": 1, "set": {"k": 9}}],
    )
    (tmp_path / "in.xml").write_text(scrambled(bridge.to_sbml(model))[0])
    found = bridge.recover(tmp_path / "in.xml", driven=True)
    assert [len(each.states) for each in found.complexes.values()] == [3]
    assert_runs_alike(tmp_path / "in.xml", found, 3, tmp_path)


def published(path, until, tmp_path):
    with pytest.warns(bridge.BridgeWarning, match="--driven recovers them"):
        bridge.recover(path)
    found = bridge.recover(path, driven=True)
    assert_runs_alike(path, found, until, tmp_path)
    assert bridge.check(found).balanced
    (complex_,) = found.complexes.values()
    return found, complex_


@needs_biomodels
def test_a_gtpase(tmp_path):
    _, found = published(biomodel(85), 100, tmp_path)
    assert (len(found.states), len(found.on), len(found.exclusive)) == (12, 4, 1)
    assert len(found.ligands) == 4


@needs_biomodels
def test_a_receptor_whose_ligand_is_a_parameter(tmp_path):
    model, found = published(biomodel(637), 1000, tmp_path)
    assert (len(found.states), len(found.on), len(found.exclusive[0])) == (8, 4, 3)
    # The file has no ligand, so half of its steps are idle until that is set.
    bridge.save(bridge.load(biomodel(637)).with_values(L=10), tmp_path / "stimulated.xml")
    assert_runs_alike(tmp_path / "stimulated.xml", model.with_values(L=10), 1000, tmp_path)


@needs_biomodels
def test_driven_is_suggested_only_where_it_works():
    with pytest.warns(bridge.BridgeWarning, match="does not give the ligands back") as caught:
        bridge.recover(biomodel(122))  # its ligands are in two compartments
    assert not any("--driven" in str(each.message) for each in caught)


@needs_petab
def test_a_histone(tmp_path):
    path = PETAB / "Blasi_CellSystems2016" / "model_Blasi_CellSystems2016.xml"
    _, found = published(path, 5, tmp_path)
    assert (set(found.on), len(found.driven)) == ({"k5", "k8", "k12", "k16"}, 3)
