"""The textbook examples, against their closed forms."""

import numpy as np
import pytest

import bridge
from tests.support import EXAMPLES


def at_the_end(model, until, **options):
    return bridge.simulate(model, until, 2, method="ode", jobs=1, **options).isel(run=0, time=-1)


@pytest.mark.parametrize("example", EXAMPLES)
def test_each_is_described(example):
    assert all(name in bridge.describe(example) for name in bridge.load(example).complexes)


def test_haemoglobin_in_a_closed_tube():
    found = at_the_end("haemoglobin", "1 s", form="counts", units="uM")
    assert [f"{float(found[name]):.6g}" for name in ("O2", "saturation")] == ["23.6537", "0.908658"]


@pytest.mark.parametrize("n", [4, 200])
def test_haemoglobins_binding_curve(n):
    model = bridge.load("haemoglobin").with_values(Hb="0.01 nM", N=n)
    x, L, c = np.array([0.03, 0.05, 5, 10, 60]), 9054, 0.014
    found = bridge.equilibrium(model, {"O2": [f"{each} uM" for each in x]}, units="pM")
    tense = 1 / (1 + ((1 + x) / (1 + c * x)) ** n / L)
    saturation = (1 - tense) * x / (1 + x) + tense * c * x / (1 + c * x)
    np.testing.assert_allclose(found["saturation"], saturation, rtol=1e-9)
    np.testing.assert_allclose(found["T"], 10 * tense, rtol=1e-9, atol=1e-300)
    assert (found["T"].attrs, found["saturation"].attrs) == ({"units": "pM"}, {})


def test_the_ring_at_its_midpoint():
    """There CheY-P just pays for the clockwise shape, which leaves the coupling alone."""
    tables = bridge.load("ring").to_dict()
    tables["observables"] |= {"pair": "a1*a2", "square": "sum(a)^2"}
    found = bridge.equilibrium(
        bridge.Model.from_dict(tables), outputs=["pair", "clockwise", "square"]
    )
    assert [f"{float(each):.6g}" for each in found.values()] == ["0.420566", "0.472079", "334.003"]


def test_proofreading_squares_the_error_while_activation_is_slow():
    k = np.array([0.1, 1, 100, 1e5])
    found = at_the_end("proofreading", "1 min", scan={"k_act": k / 1e-3})
    np.testing.assert_allclose(found["error"], (10 + k) / (1000 + k) * 10 / 1000, rtol=1e-6)


@pytest.mark.parametrize("function", [bridge.equilibrium, bridge.prune])
def test_proofreading_has_no_equilibrium(function):
    cause = r"toml:\d+: .* enzyme has driven steps \(activate, release\).*`steady`"
    with pytest.raises(bridge.UnsupportedError, match=cause):
        function("proofreading")
