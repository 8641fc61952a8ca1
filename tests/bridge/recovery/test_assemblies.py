"""Pairs, and hosts with guests, from networks with no names, order or annotation."""

import math
import re
from dataclasses import replace

import numpy as np
import pytest

import bridge
from bridge.recovery import recover_model
from converters.network import MassAction
from converters.network.definitions import values_at_start
from converters.network.expression import Num, number
from tests.bridge.forms import assembly_twin
from tests.bridge.recovery.random_assemblies import SHAPES, random_assembly
from tests.conformance.routes import in_roadrunner
from tests.support import OMEGA, RT, scrambled, without_source

long = pytest.mark.long


def assert_same_course(text, found):
    """In libRoadRunner, with each of the network's species read under its own id."""
    names = [each.id for each in bridge.load(text).host.species]
    expected, actual = (
        np.array(list(in_roadrunner(each, names, np.array([0, 0.03, 0.3, 3])).values()))
        for each in (text, bridge.to_sbml(found))
    )
    np.testing.assert_allclose(actual, expected, rtol=1e-5, atol=1e-6)


def recovered(model, seed=0):
    text, _ = scrambled(bridge.to_sbml(model), seed)
    found = bridge.recover(text)
    assert found.host is None
    assert_same_course(text, found)
    return found


def shape(model):
    """Of each complex: its variables, and those of them that hold a complex."""
    return sorted((len(each.on), len(each.guests)) for each in model.complexes.values())


PAIR = "(p - 11)*i + (q - 10 - 0.5*(i + d.i) + 0.9*i*d.i)*d"


def kinase(on=(), energy=PAIR, reactions=(), **more):
    table = {
        "ligands": {"p": "X", "q": "R", "r": "Y"} if "(r " in energy else {"p": "X", "q": "R"},
        "on": {"i": 1e8, "d": 1e7, **dict(on)},
        "energy": energy,
        **(more if "initial" in more else more | {"copies": 100}),
    }
    return bridge.Model(
        species={"X": 50, "Y": 9}, complexes={"R": table}, reactions=dict(reactions)
    )


@pytest.mark.parametrize("seed", [0, pytest.param(1, marks=long)])
def test_the_kinase_is_one_complex_with_the_energies_of_the_convention(seed):
    found = recovered(bridge.load("kinase"), seed)
    ((name, complex_),) = found.complexes.items()
    inhibitor, site = complex_.on
    assert complex_.guests == {site: name}
    assert not found.reactions
    assert f"{site}*({inhibitor} + {site}.{inhibitor})" in str(found.to_dict()["complexes"])
    # Kd is 100 nM, 10 uM for the pair, 0.01 Kd for its first site and 100 Kd for its second.
    expected = [RT * math.log(k) for k in (1e-7, 1e-5, 0.01, 1e4)]
    energies = [found.values[each] for each in found.parameters if each.startswith("e_")]
    assert sorted(energies) == pytest.approx(sorted(expected))
    assert all(
        re.fullmatch(r"k_on_\w+", on) for on in found.to_dict()["complexes"][name]["on"].values()
    )


SECOND = " + (r - 10.2 + 0.4*i)*j + 0.3*(i*d.j + j*d.i)"
KINDS = {
    "binds only when paired": {"energy": f"{PAIR} + inf*i*(1 - d)"},
    "one ligand to a pair": {"energy": f"{PAIR} + inf*i*d.i"},
    "only the empty pair": {"energy": "(p - 11)*i + (q - 10)*d + inf*d*(i + d.i)"},
    "only the empty join": {"on": {"d": "1e7*(1 - i)*(1 - d.i)"}},
    "two ligands": {"on": {"j": 2e8}, "energy": PAIR + SECOND},
    "two that compete": {"on": {"j": 2e8}, "energy": PAIR + SECOND, "exclusive": [["i", "j"]]},
    "a second only when paired": {"on": {"j": 2e8}, "energy": f"{PAIR}{SECOND} + inf*j*(1 - d)"},
    "partners that change together": {
        "on": {"c": "3*(1 - d)"},
        "energy": f"{PAIR} + (0.7 - 0.4*i)*c + inf*d*c*(1 - d.c) + inf*(1 - c)*d.c",
        "transitions": [{"from": {"c": 0, "d.c": 0, "d": 1}, "to": {"c": 1, "d.c": 1}, "on": 2}],
    },
    "made, removed, and paired at the start": {
        "reactions": {
            "make": {"equation": "-> R", "k": 3},
            "decay": {"equation": "R ->", "k": 0.4},
            "signal": {"equation": "-> Y", "k": "0.2*d*(1 - i)"},
        },
        "initial": [
            {"state": {}, "copies": 0},
            {"state": {"d": 1, "i": 1, "d.i": 0}, "copies": 6},
            {"state": {"d": 1}, "copies": 4},
        ],
    },
    "partners that are removed too": {
        "reactions": {
            "make": {"equation": "-> R", "rate": "30/(1 + X)"},
            "decay": {"equation": "R + Y -> Y", "k": "1e7*(1 - d) + 1e7*d"},
        }
    },
}
QUICK = ("only the empty join", "made, removed, and paired at the start")


@pytest.mark.parametrize("kind", [pytest.param(k, marks=[long] * (k not in QUICK)) for k in KINDS])
def test_kinds_of_pair(kind):
    model = kinase(**KINDS[kind])
    found = recovered(model)
    assert (shape(found), len(found.reactions)) == (shape(model), len(model.reactions))


def test_the_promoter_is_a_host_with_a_guest_that_is_made_and_removed():
    found = recovered(bridge.load("promoter"))
    assert shape(found) == [(1, 1), (3, 0)]
    assert len(found.reactions) == 4


@long
def test_a_single_gene_is_the_host_and_a_plentiful_partner_a_ligand():
    tables = bridge.load("promoter").to_dict()
    del tables["reactions"]
    assert shape(recovered(bridge.Model.from_dict(tables))) == [(1, 1), (3, 0)]
    tables["complexes"]["DNA"]["copies"] = 300
    assert shape(recovered(bridge.Model.from_dict(tables))) == [(4, 0)]


@long
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("kind", SHAPES)
def test_random_assemblies(kind, seed):
    model = random_assembly(kind, seed)
    found = recovered(model, seed)
    assert found.assemblies
    assert not found.reactions
    assert sum(size for size, _ in shape(found)) <= sum(size for size, _ in shape(model))


@long
@pytest.mark.parametrize("kind", assembly_twin.SHAPES)
def test_the_assemblies_of_the_twin(kind):
    found = recovered(assembly_twin.RandomAssembly(kind, 0).model())
    assert found.assemblies
    assert not found.reactions


def with_constants(change):
    network = without_source(kinase())
    values = values_at_start(network)
    reactions = tuple(
        replace(each, law=MassAction(Num(change(each.id, number(each.law.forward, values)))))
        for each in network.reactions
    )
    return bridge.Model.from_network(replace(network, reactions=reactions))


def test_rounded_constants_are_adjusted():
    recovery = recover_model(with_constants(lambda _, k: float(f"{k:.3g}")), False, 0.05)
    assert shape(recovery.model) == [(2, 1)]
    assert 1e-5 < recovery.largest_change < 0.01


def test_a_forgotten_factor_of_two_is_reported_and_repaired():
    broken = with_constants(lambda name, k: k / 2 if name == "R_empty__R_i__d_on" else k)
    with pytest.warns(bridge.BridgeWarning, match="cycle.s. break detailed balance"):
        assert not bridge.recover(broken).complexes
    recovery = recover_model(broken, True, 0.05)
    assert shape(recovery.model) == [(2, 1)]
    assert [fix.size for fix in recovery.repairs] == pytest.approx([math.log(2)])
    assert bridge.check(recovery.model).balanced


def test_a_plain_dimer_stays_as_reactions():
    reactions = {
        "make": {"equation": "-> A", "k": 2},
        "pair": {"equation": "2 A <-> A2", "k": [OMEGA, 3]},
        "signal": {"equation": "A2 -> A2 + Y", "k": 1},
    }
    model = bridge.Model(species={"A": 9, "A2": 0, "Y": 0}, reactions=reactions)
    assert not bridge.recover(bridge.to_sbml(without_source(model))).complexes


def test_a_pair_that_decays_whole_stays_as_reactions():
    plain = bridge.recover(with_constants(lambda _, k: k)).to_dict()
    assert "R" in plain["complexes"]
    network = without_source(kinase(reactions={"decay": {"equation": "R ->", "k": "0.3*d"}}))
    whole = (replace(r, products=()) if r.id.startswith("decay") else r for r in network.reactions)
    text = bridge.to_sbml(replace(network, reactions=tuple(whole)))
    with pytest.warns(bridge.BridgeWarning, match="does not remove one copy and free all"):
        found = bridge.recover(text)
    assert not found.complexes
    assert_same_course(text, found)
