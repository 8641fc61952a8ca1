import math

import pytest

import bridge

NET = """substanceUnits("Number")
begin parameters
  1 k 0.5
end parameters
begin species
  1 A() 10
  2 B() 0
end species
begin reactions
  1 1 2 k #decay
end reactions
begin groups
  1 q 1
end groups
"""


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("1 k 0.5", "k = \\\n 1/2"),
        ("begin reactions", "begin\treactions  # all of them"),
        ("begin groups", "begin reactions_text\n1 A() -> B() k\nend reactions_text\nbegin groups"),
        ("end groups", 'end groups\nsetOption("MoleculesObservables","CountUnique")'),
    ],
)
def test_other_layouts(old, new):
    found = bridge.simulate(NET.replace(old, new), 2, 2, method="ode")
    assert found["q"][0, -1] == pytest.approx(10 / math.e, rel=1e-5)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("end groups", 'end groups\nsetParameter("k", 2)', ":15: setParameter in a .net file"),
        ("end groups", "end groups\n2 2 1 k", ":15: '2 2 1 k' is neither in a block"),
        ("groups", "events", ":12: the block 'events' is not supported"),
        ("1 q 1", "1 k 1", ":13: 'k' is defined twice"),
        ("2 B()", "1 B()", ":7: species 2 is numbered '1'"),
        ("1 1 2 k #decay", "", "there are no reactions"),
        ("1 1 2 k", "1 1 2 k(x=2)", ":10: can't read"),
        ("0.5", "0x10", ":3: can't read"),
        ("0.5", "mratio(1,2,3)", r":3: the function mratio\(\)"),
    ],
)
def test_the_rest_is_refused(old, new, message):
    with pytest.raises(bridge.BridgeError, match=message):
        bridge.load(NET.replace(old, new))
