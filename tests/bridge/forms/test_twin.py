"""Random models with equal sites, exclusive states and driven steps, against brute force."""

import pytest

import bridge
from tests.bridge.forms.master_equation import EqualSites, moments_of

TIME = 0.7
LONG = pytest.mark.long


def assert_agrees(case, network, counted=False):
    expected = case.moments(TIME)
    found = moments_of(network, list(expected), TIME)
    for name, moments in expected.items():
        # A counted site has its mean, but not its noise.
        kept = 1 if counted and name[1:].isdigit() else 2
        assert found[name][:kept] == pytest.approx(moments[:kept], rel=1e-8), name


@pytest.mark.parametrize("form", ["states", "counts", "variables"])
@pytest.mark.parametrize("seed", [0, 1, *(pytest.param(n, marks=LONG) for n in range(2, 20))])
def test_networks(seed, form):
    case = EqualSites(seed)
    assert_agrees(case, bridge.expand(case.model(), form), form == "counts")


@pytest.mark.parametrize("form", ["rules", "energy"])
@pytest.mark.parametrize("seed", [1, *(pytest.param(n, marks=LONG) for n in (0, 2, 3, 4, 5))])
def test_rules_as_bionetgen_expands_them(seed, form):
    case = EqualSites(seed)
    assert_agrees(case, bridge.load(bridge.to_pysb(case.model(), form)).host)


@pytest.mark.parametrize("odd", [None, *EqualSites.ODD])
@pytest.mark.parametrize("seed", [0, *(pytest.param(n, marks=LONG) for n in range(1, 8))])
def test_a_site_that_differs_in_one_thing_is_left_apart(seed, odd):
    case = EqualSites(seed, odd)
    network = bridge.expand(case.model(), "counts")
    if case.marks:
        per_conformation = 16 if odd else 10
    else:
        per_conformation = 2 * case.size if odd else case.size + 1
    assert len(network.species) == 3 + 3 * per_conformation
    assert_agrees(case, network, counted=True)
