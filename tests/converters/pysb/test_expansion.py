"""A model that has already generated its equations."""

import math
from pathlib import Path

import pytest
from pysb.bng import generate_equations
from pysb.builder import Builder
from pysb.export.json import JsonExporter

import bridge
from tests.converters.pysb.test_reader import in_pysb

FAULTS = Path(__file__).parents[2] / "fixtures" / "faults"


def q_at_2(source, **values):
    scan = {name: [value] for name, value in values.items()} or None
    return float(bridge.simulate(source, 2, 2, method="ode", scan=scan)["q"][..., -1].item())


def binding(sized=False):
    """A is 10/(1 + 20/volume) at 2 s."""
    b = Builder()
    home = None
    if sized:
        home = b.compartment("cell", None, 3, b.expression("vol", b.parameter("side", 3) ** 3))
    for name in "AB":
        free = b.monomer(name, ["s"])(s=None)
        b.initial(free**home if sized else free, b.parameter(f"{name}_0", 10))
    a, other = b.model.monomers
    b.rule("bind", a(s=None) + other(s=None) >> a(s=1) % other(s=1), b.parameter("k", 1))
    b.observable("q", a(s=None))
    generate_equations(b.model)
    return b, a, other


def test_the_volume_of_a_file():
    assert q_at_2(FAULTS / "volume.py", vol=1) == pytest.approx(10 / 21, rel=1e-5)


def test_the_volume_of_an_object_and_of_its_json():
    model = binding(sized=True)[0].model
    rates = [each["rate"] for each in model.reactions]
    for source in (model, JsonExporter(model).export(include_netgen=True)):
        assert q_at_2(source, side=2) == pytest.approx(10 / (1 + 20 / 8), rel=1e-5)
    model.parameters["side"].value = 1
    assert q_at_2(model) == pytest.approx(10 / 21, rel=1e-5)
    assert [each["rate"] for each in model.reactions] == rates


def test_an_energy_is_not_frozen():
    b = Builder()
    a = b.monomer("A", ["s"], {"s": ["u", "p"]})
    b.initial(a(s="u"), b.parameter("A_0", 10))
    b.energypattern("lifted", a(s="p"), b.parameter("G", 3))
    phi, barrier = b.parameter("phi", 0.5), b.parameter("barrier", 0)
    b.rule("flip", a(s="u") | a(s="p"), phi, barrier, energy=True)
    b.observable("q", a(s="p"))
    generate_equations(b.model)
    assert q_at_2(b.model, G=0) == pytest.approx(5 * (1 - math.exp(-4)), rel=1e-5)


def test_an_initial_condition_added_since():
    b, a, other = binding()
    b.monomer("C")
    b.initial(b["C"](), b.parameter("C_0", 4))
    b.observable("c", b["C"]() + a(s=1) % other(s=1))
    found = bridge.simulate(b.model, 2, 2, method="ode")["c"].values[0]
    assert found == pytest.approx([4, 14 - 10 / 21], rel=1e-5)


def test_a_rule_added_since():
    b, a, _ = binding()
    b["k"].value = 0
    b.rule("decay", a(s=None) >> None, b.parameter("d", 0.5))
    assert q_at_2(b.model) == pytest.approx(10 / math.e, rel=1e-5)


def test_a_rule_that_may_have_been_added_or_cut_off():
    b, a, other = binding()
    b.rule("part", a(s=1) % other(s=1) >> a(s=None) + other(s=None), b["k"])
    with pytest.raises(bridge.UnsupportedError, match=r"the rule 'part'.*reset_equations"):
        bridge.load(b.model)


def test_the_bound_on_a_polymer_is_kept():
    b = Builder()
    cell = b.compartment("cell", None, 3, b.parameter("vol", 7))
    a = b.monomer("A", ["l", "r"])
    b.initial(a(l=None, r=None) ** cell, b.parameter("A_0", 10))
    b.rule("grow", a(r=None) + a(l=None) >> a(r=1) % a(l=1), b.parameter("k", 1))
    b.observable("q", a(l=None))
    generate_equations(b.model, max_agg=3)
    with pytest.warns(bridge.BridgeWarning, match="stop at 3 species, though grow would go on"):
        loaded = bridge.load(b.model)
    b["k"].value = 2
    assert q_at_2(loaded, vol=3.5) == pytest.approx(in_pysb(b.model, [0, 2]).all["q"][-1], rel=1e-5)
