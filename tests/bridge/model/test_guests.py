"""Reading complexes that bind complexes: what is taken, and what is refused, and where."""

import pytest

import bridge

HEAD = """format = 1
parameters = { e = -1, e1 = -1, e2 = -1, e3 = "e1" }
species.X = 10

[complexes.G]
on = { c = 1, "s[1..2]" = 1 }
energy = "c + sum(s)"
"""


def host(energy="q*(a + b)", more="", ligands='q = "G"'):
    return f"""{HEAD}
[complexes.H]
ligands = {{ {ligands} }}
on = {{ a = 1e7, b = 1e7, x = 1 }}
energy = "{energy}"
{more}
"""


def pair(energy, more=""):
    return host(f"(q - 8)*a + p*x + {energy}", more, 'q = "H", p = "X"')


def reaction(equation, law='k = "1"'):
    return host(more=f'[reactions]\nr = {{ equation = "{equation}", {law} }}')


def driven(before, after, more=""):
    return host(more=f"driven = [{{ from = {{ {before} }}, to = {{ {after} }}, k = 1{more} }}]")


ENERGY, LIGANDS = r"m\.toml:12: complexes\.H\.energy: ", r"m\.toml:10: complexes\.H\.ligands: "
FAULTS = [
    (pair("e*a*x"), ENERGY + r".*symmetric.* a\*x is not matched .* e\*a\*\(x \+ a\.x\)"),
    (pair("e*a.x"), ENERGY + ".*symmetric"),
    (pair("e*x*(1 - a)"), ENERGY + ".*symmetric"),
    (pair("a*(e1*x + e2*a.x)"), ENERGY + ".*symmetric"),
    (pair("e*x*a.b"), ENERGY + ".*symmetric"),
    (pair("-p*x*a"), ENERGY + ".*symmetric"),
    (pair("inf*a*(1 - x)"), ENERGY + r".*symmetric.* inf\*a\*\(1 - x\) \+ inf\*a\*\(1 - a\.x\)"),
    (pair("a*(e1*x + e3*a.x)", "[[events]]\nat = 1\nset.e3 = 2"), ENERGY + ".*symmetric"),
    (pair("e*a.a"), ENERGY + "a.a: the partner's a is the same bond"),
    (host("q*(a + b) - q*a*b*x"), ENERGY + r"the term in q\*a\*b\*x would put one G on two sites"),
    (host("q*a*b"), ENERGY + ".*one G on two sites"),
    (host("q*(a + b - a*b)"), ENERGY + ".*one G on two sites"),
    (host("2*q*a"), ENERGY + r"q\*a has the coefficient 2"),
    (host("(q + r)*a", ligands='q = "G", r = "H"'), ENERGY + "the site a would hold both G and H"),
    (host(ligands='q = "H"'), LIGANDS + ".*both a and b.*a polymer"),
    (
        host().replace('"c + sum(s)"', '"r*c"\nligands.r = "H"'),
        r"m\.toml:11: complexes\.H\.ligands: G binds H, which binds G.*polymer",
    ),
    (
        host().replace('"c + sum(s)"', '"r*c"\nligands.r = "G"'),
        r"m\.toml:11: complexes\.H\.ligands: .*both a\.c and b\.c.*a polymer",
    ),
    (host("q*a + e*b.c"), ENERGY + "b.c: b holds no complex"),
    (host("q*a + e*a.x"), ENERGY + "a.x: a holds G, whose variables are c, s1, s2"),
    (host("q*a + e*a.cc"), ENERGY + "unknown name 'cc'"),
    (host("q*a + a.e"), ENERGY + "a.e: 'e' is not a variable"),
    (host("q*a + G.c"), ENERGY + "G.c: 'G' is not a variable"),
    (host("q*a + e*c"), ENERGY + "'c' is a variable of G, not of H; .* is a.c"),
    (host(more='[observables]\no = "x.c"'), r"14: observables\.o: x\.c: x holds no complex"),
    (host("q*a + inf*a*(1 - a.c)", "initial.a = 1"), "initial: the initial state .* is forbidden"),
    (host(more='initial = { a = 0, "a.c" = 1 }'), "initial: a is empty"),
    (driven("a = 1, b = 0", "a = 0, b = 1"), "driven.*changes both a and b"),
    (driven('"a.c" = 0', "x = 1"), "a.c is 0 also while a is empty"),
    (driven("a = 0", '"a.c" = 1'), "a is empty throughout"),
    (driven("a = 1", "a = 0", ", converts = true"), "would make or destroy the guest on a"),
    (driven("x = 0", "x = 1", ', equation = "-> G"'), "G is a complex"),
    (reaction("G + H ->"), r"14: reactions\.r: this takes 2 copies"),
    (reaction("G ->", 'k = "x"'), "acts on a copy of G, but its rate names variables of H"),
    (reaction("G ->", 'rate = "G"'), "does not say which copy of G"),
    (pair("0", 'initial.a = 1\n[reactions]\nr = { equation = "-> H", k = 1 }'), "needs a partner"),
    (
        host("q*a", ligands='q = { species = "H", free_fraction = 0.5 }'),
        "free_fraction: this would hold for one partner",
    ),
]


@pytest.mark.parametrize(("text", "message"), FAULTS, ids=range(len(FAULTS)))
def test_a_fault_is_located_and_explained(text, message):
    with pytest.raises(bridge.BridgeError, match=message):
        bridge.Model.from_toml(text, "m.toml")


@pytest.mark.parametrize(
    ("text", "species"),
    [
        (pair("a*(e1*x + e3*a.x)"), 4 + 10),
        (pair("e*(x*a.b + b*a.x)"), 4 + 10),
        (pair("e*a*(x - a.x)^2"), 4 + 10),
        (pair("e*a*(x + b + a.x + a.b)^2", 'exclusive = [["x", "b"]]'), 3 + 6),
        (pair("inf*a*(1 - x*a.x)"), 4 + 3),
        (pair("0", 'exclusive = [["a", "x"]]'), 4 + 3),
        (host("q*a + inf*b*(1 - a.c)"), 2 * (9 + 4)),
        (host("q*a + inf*a*(sum(a.s) < 2)"), 4 * (1 + 2)),
    ],
    ids=range(8),
)
def test_what_is_allowed(text, species):
    model = bridge.Model.from_toml(text)
    assert len(bridge.expand(model).species) == 1 + 8 + species
    assert bridge.check(model).worst < 1e-9


def test_families_on_either_side_of_the_dot():
    def terms(energy):
        text = host(f"q*sum(y) + {energy}").replace("x = 1", '"y[1..2]" = 1e7')
        return bridge.Model.from_toml(text).complexes["H"].energy

    written = terms("e*(y1.s1 + y1.s2 + y2.s1 + y2.s2)")
    assert len(written) == 4
    assert terms("e*sum(y.s)") == written
    assert terms("e*sum(y[i].s[j] for i in 1..2 for j in 1..2)") == written


def test_a_state_that_nothing_leads_to():
    text = host("q*a").replace("a = 1e7", 'a = "1e7*a.c"').replace("c = 1,", 'c = "sum(s)",')
    bridge.expand(bridge.Model.from_toml(text))
    with pytest.raises(bridge.InputError, match=r"can't be reached .* such as H\(a: G\(\)\)"):
        bridge.expand(bridge.Model.from_toml(text.replace("q*a", "q*a + inf*a.c")))
