"""The variables that `import` chooses; and what it says where it finds none."""

import itertools
import random

import networkx as nx
import pytest

import bridge
from bridge.recovery import recover_model
from tests.bridge.recovery.test_structure import quietly, recovered
from tests.conformance.suite import biomodel, needs_biomodels
from tests.support import OMEGA, assert_same_constants, constants_of, scrambled


def network_on(graph, seed=0):
    """A balanced network with a species for each node, and constants drawn at random."""
    draw = random.Random(seed)
    graph = nx.convert_node_labels_to_integers(graph)
    weights = [draw.uniform(0.5, 2) for _ in graph]
    reactions = {
        f"r{a}_{b}": {"equation": f"S{a} <-> S{b}", "k": [k * weights[b], k * weights[a]]}
        for a, b in graph.edges
        for k in [draw.uniform(1, 9)]
    }
    return bridge.Model(species={f"S{n}": int(n == 0) for n in graph}, reactions=reactions)


def sites_of(model, seed=0):
    """The variables of each site, largest first."""
    text, original = scrambled(bridge.to_sbml(model), seed)
    found = bridge.recover(text)
    assert_same_constants(
        constants_of(bridge.expand(found), original.get), constants_of(bridge.expand(model))
    )
    (complex_,) = found.complexes.values()
    sizes = sorted(map(len, complex_.exclusive), reverse=True)
    return sizes + [1] * (len(complex_.on) - sum(sizes))


PAIR = nx.path_graph(2)


@pytest.mark.parametrize(
    ("factors", "expected"),
    [
        ([nx.cycle_graph(3), PAIR, PAIR], [2, 1, 1]),
        ([nx.path_graph(3), PAIR, PAIR], [2, 1, 1]),
        ([nx.cycle_graph(3), nx.cycle_graph(3)], [2, 2]),
        ([nx.complete_graph(4), PAIR], [3, 1]),
        ([nx.complete_graph(5), nx.path_graph(3)], [4, 2]),
        ([nx.cycle_graph(5), PAIR], [4, 1]),
        ([nx.star_graph(4), nx.path_graph(4)], [4, 3]),
    ],
)
def test_a_product_of_sites(factors, expected):
    graph = factors[0]
    for factor in factors[1:]:
        graph = nx.cartesian_product(graph, factor)
    assert sites_of(network_on(graph)) == expected


def test_a_site_that_three_ligands_compete_for():
    swaps = [
        {"from": {a: 1, b: 0}, "to": {a: 0, b: 1}, "on": OMEGA}
        for a, b in itertools.combinations("abc", 2)
    ]
    table = {
        "ligands": {"p": "X", "q": "Y", "r": "Z"},
        "on": {"a": OMEGA, "b": 2 * OMEGA, "c": 3 * OMEGA, "d": 2},
        "exclusive": [["a", "b", "c"]],
        "energy": "(p - 11)*a + (q - 12)*b + (r - 13)*c + (0.3 - a)*d",
        "transitions": swaps,
    }
    model = bridge.Model(species=dict.fromkeys("XYZ", 9), complexes={"C": table})
    (found,) = recovered(model).complexes.values()
    assert (len(found.on), len(found.terms), len(found.exclusive[0])) == (4, 5, 3)


def test_ligands_show_the_variables_where_steps_are_missing():
    table = {
        "ligands": {"p": "X", "q": "Y"},
        "on": {"a": "1e8*(1 - b)", "b": 2e8},
        "energy": "(p - 11)*a + (q - 12)*b - a*b",
    }
    model = bridge.Model(species={"X": 9, "Y": 9}, complexes={"C": table})
    (found,) = recovered(model).complexes.values()
    assert (len(found.on), len(found.terms), found.forbidden) == (2, 3, ())


def test_states_with_no_shape_get_the_fewest_variables():
    assert sum(sites_of(network_on(nx.barabasi_albert_graph(24, 1, seed=1)))) == 5


@needs_biomodels
def test_a_published_network_with_no_shape():
    (found,) = bridge.recover(biomodel(491)).complexes.values()
    assert (len(found.states), len(found.on)) == (57, 6)


BINDING = {"equation": "A + X <-> B", "k": [1e8, 1]}


@pytest.mark.parametrize(
    ("reactions", "why"),
    [
        ({}, "It has no reactions"),
        ({"make": {"equation": "-> A", "k": 1}}, "No species only turn into one another"),
        ({"r": {"equation": "A -> B", "k": 1}}, "they only run one way"),
        ({"r": {"equation": "A -> B", "rate": "A/(1 + A)"}}, "law of r is not mass action"),
        ({"r": BINDING, "d": {"equation": "B ->", "k": 1}}, "d uses up one of them"),
    ],
)
def test_why_there_is_no_complex(reactions, why):
    model = bridge.Model(species={"A": 5, "B": 0, "X": 9}, reactions=reactions)
    for driven in (False, True):
        recovery = quietly(recover_model, model, False, 0.05, driven)
        assert not recovery.model.complexes
        assert why in str(recovery)
        assert "--driven" not in str(recovery)
