"""`add_complex` with the user's own monomers as guests, against the same system as a model file."""

import math

import numpy as np
import pysb
import pytest
from pysb.builder import Builder
from pysb.export import export
from pysb.simulator import ScipyOdeSimulator

import bridge
from tests.bridge.forms.test_assemblies import PAIRED
from tests.support import OMEGA, RT

LONG = pytest.mark.long
TIMES = np.linspace(0, 2, 5)
VOLUME = {"volume": "1 fL"}
DNA = {
    "energy": "(q - 11)*(a + b) + 0.7*a.c - 0.5*a.c*b.c + 0.3*b.i",
    "on": {"a": 1e8, "b": "1e8*(1 + b.c)"},
    "copies": 5,
}
REP = {
    "copies": 8,
    "ligands": {"p": "I"},
    "on": {"c": 2, "i": 0.5 * OMEGA},
    "energy": f"RT*ln(3/2)*c + (p + RT*ln(1.5/{0.5 * OMEGA}))*i",
}


def repressor(style="reversible"):
    """REP as a PySB user writes it, with a real bond for the inducer."""
    user = Builder()
    rep = user.monomer("Rep", ["c", "i", "dna"], {"c": ["R", "T"]})
    inducer = user.monomer("I", ["r"])
    user.initial(rep(c="R", i=None, dna=None), user.parameter("Rep_0", 8))
    user.initial(inducer(r=None), user.parameter("I_0", 6))
    k = {value: user.parameter(f"k{n}", value) for n, value in enumerate([2, 3, 0.5, 1.5, 0])}
    user.rule("induce", rep(i=None) + inducer(r=None) | rep(i=1) % inducer(r=1), k[0.5], k[1.5])
    if style == "reversible":
        user.rule("flip", rep(c="R") | rep(c="T"), k[2], k[3])
    elif style == "one way":
        user.rule("tense", rep(c="R") >> rep(c="T"), k[2])
        user.rule("relax", rep(c="T") >> rep(c="R"), k[3])
    else:
        cost = user.expression("G_T", pysb.core.sympy.log(k[3] / k[2]))
        user.model.add_component(pysb.EnergyPattern("T_form", rep(c="T"), cost, _export=False))
        barrier = user.expression("barrier", -pysb.core.sympy.log(k[2]))
        user.rule("flip", rep(c="R") | rep(c="T"), k[0], barrier, energy=True)
    user.observable("c", rep(c="T"))
    user.observable("i", rep(i=pysb.ANY))
    return user


def assert_same_course(model, complexes, names, **more):
    stated = bridge.Model(species={"I": 6}, complexes=complexes, **more)
    expected = bridge.simulate(stated, 2, 5, "roadrunner", "ode", jobs=1).isel(run=0)
    options = {"rtol": 1e-10, "atol": 1e-12}
    solver = ScipyOdeSimulator(
        model, TIMES, integrator="lsoda", compiler="python", integrator_options=options
    )
    found = solver.run().observables
    for name in names:
        np.testing.assert_allclose(found[name], expected[name], rtol=1e-6, err_msg=name)


@pytest.mark.parametrize(
    ("style", "more"),
    [
        ("reversible", " + inf*b.c*a.i"),
        pytest.param("one way", "", marks=LONG),
        pytest.param("energy", "", marks=LONG),
        pytest.param("energy", " + inf*b.c*a.i", marks=LONG),
    ],
)
def test_the_users_rules_feel_the_host(style, more):
    user, dna = repressor(style), DNA | {"energy": DNA["energy"] + more}
    rules = list(user.model.rules)
    bridge.add_complex(user.model, "DNA", ligands={"q": user["Rep"]}, **dna, **VOLUME)
    assert list(user.model.rules)[: len(rules)] == rules
    assert_same_course(user.model, {"Rep": REP, "DNA": dna | {"ligands": {"q": "Rep"}}}, "abci")
    report = bridge.check(user.model)
    assert report.cycles_checked > 10
    assert report.worst < 1e-9


def test_a_rule_that_the_host_does_not_feel_is_left_alone():
    user = repressor()
    before = repr(user["induce"])
    added = bridge.add_complex(
        user.model, "DNA", "(q - 11 + a.c)*a", {"a": 1e8}, {"q": user["Rep"](dna=None)}, **VOLUME
    )
    assert repr(user["induce"]) == before
    assert [str(each.rule_expression) for each in user.model.rules if "flip" in each.name] == [
        "Rep(c='R', dna=None) | Rep(c='T', dna=None)",
        "Rep(c='R', dna=1) % DNA(a=1) | Rep(c='T', dna=1) % DNA(a=1)",
    ]
    (copy,) = (each for each in added if each.name.startswith("flip") and each in user.model.rules)
    assert float(copy.rate_reverse.get_value()) == pytest.approx(3 * math.exp(1 / RT))


@LONG
@pytest.mark.parametrize("order", ["ABC", "BCA"])
def test_several_hosts_share_a_guest(order):
    user = repressor()
    energies = {"A": "0.6*x.c", "B": "0.1*y", "C": "inf*z.c - 0.4*z.i"}
    complexes = {"Rep": REP}
    for name, site in ((name, "xyz"["ABC".index(name)]) for name in order):
        keys = {"energy": f"(q - 11)*{site} + {energies[name]}", "on": {site: 1e8}, "copies": 3}
        bridge.add_complex(user.model, name, ligands={"q": user["Rep"]}, **keys, **VOLUME)
        complexes[name] = keys | {"ligands": {"q": "Rep"}}
    assert_same_course(user.model, complexes, "xyzci")


@LONG
def test_an_earlier_complex_is_a_guest():
    user = Builder()
    user.initial(user.monomer("I")(), user.parameter("I_0", 6))
    rep = {
        "on": {"c": 2, "i[1..2]": 3e8},
        "energy": "0.2*c + (p - 11.5 - 0.4*c)*sum(i)",
        "driven": [{"from": {"c": 1, "i1": 0, "i2": 0}, "to": {"c": 0}, "k": 4}],
        "copies": 8,
    }
    dna = {"energy": "(q - 11 + 0.7*a.c + 0.2*sum(a.i))*a", "on": {"a": 1e8}, "copies": 5}
    bridge.add_complex(user.model, "Rep", ligands={"p": user["I"]}, **rep, **VOLUME)
    bridge.add_complex(
        user.model, "DNA", ligands={"q": user.model.monomers["Rep"]}, **dna, **VOLUME
    )
    complexes = {"Rep": rep | {"ligands": {"p": "I"}}, "DNA": dna | {"ligands": {"q": "Rep"}}}
    assert_same_course(user.model, complexes, ["a", "c", "i1"])


def test_a_complex_pairs_with_itself():
    user, kinase = Builder(), bridge.load("kinase").to_dict()
    user.initial(user.monomer("I")(), user.parameter("I_0", 30e-9 * OMEGA), fixed=True)
    bridge.add_complex(
        user.model,
        "R",
        parameters=kinase["parameters"],
        observables=kinase["observables"],
        **kinase["complexes"]["R"] | {"ligands": {"p": user["I"](), "q": "R"}},
        **VOLUME,
    )
    solver = ScipyOdeSimulator(user.model, [0, 1e4], integrator="lsoda", compiler="python")
    found = solver.run().observables[-1]
    assert [found[name] for name in PAIRED] == pytest.approx(
        [each[2] for each in PAIRED.values()], rel=1e-5
    )


@LONG
def test_a_pair_with_two_kinds_of_guest_whose_sites_have_one_name():
    user, guests = Builder(), {}
    rate = user.parameter("k", 1)
    for name in "GF":
        guest = user.monomer(name, ["x", "s"], {"s": ["U", "P"]})
        user.initial(guest(x=None, s="U"), user.parameter(f"{name}_0", 4))
        user.rule(f"flip_{name}", guest(s="U") | guest(s="P"), rate, rate)
        user.observable(name.lower(), guest(s="P"))
        guests[name] = {"copies": 4, "on": {name.lower(): 1}, "energy": "0"}
    energy = "(p - 11)*x + (q - 11)*y + (r - 11)*d + 0.5*x.{0} + inf*y.{1}*x + 0.3*x.{0}*d.x.{0}"
    keys = {"on": {"x": 1e8, "y": 2e8, "d": 1e8}, "copies": 4}
    ligands = {"p": user["G"], "q": {"species": user["F"], "site": "x"}, "r": "H"}
    bridge.add_complex(user.model, "H", energy.format("s", "s"), ligands=ligands, **keys, **VOLUME)
    host = keys | {"energy": energy.format("g", "f"), "ligands": {"p": "G", "q": "F", "r": "H"}}
    assert_same_course(user.model, guests | {"H": host}, "xydgf")


def test_a_one_way_rule_keeps_its_rate():
    user = repressor("one way")
    user.rule(
        "pull",
        user["Rep"](c="T") + user["I"](r=None) >> user["Rep"](c="R") + user["I"](r=None),
        user["k0"],
    )
    bridge.add_complex(
        user.model, "DNA", "(q - 11 + a.c)*a", {"a": 1e8}, {"q": user["Rep"]}, **VOLUME
    )
    assert [each.name for each in user.model.rules if "pull" in each.name] == ["pull"]


def with_rule(expression, **options):
    def add(user):
        change = expression(user["Rep"], user["I"])
        user.rule("odd", change, *[user["k0"]] * (1 + change.is_reversible), **options)

    return add


@pytest.mark.parametrize(
    ("prepare", "keys", "message"),
    [
        (with_rule(lambda r, _: r() >> None), {}, r"'odd' would delete a DNA .* Rep\(dna=None\)"),
        (with_rule(lambda _, i: i() >> None), {}, "'odd' would delete a DNA along with the I"),
        (with_rule(lambda r, i: r() >> r() + i(r=None)), {}, "'odd' leaves Rep as it is"),
        (with_rule(lambda r, _: r(c="R") + r(c="R") | r(c="T") + r(c="T")), {}, "two guests at"),
        (with_rule(lambda r, _: r(c="R", dna=pysb.ANY) | r(c="T", dna=pysb.ANY)), {}, "own rate"),
        (with_rule(lambda r, _: r(i=None) + r(i=None) | r(i=1) % r(i=1)), {}, "a polymer"),
        (None, {"energy": "(q - 11)*(a + b) + a.z"}, "'z' is not among the sites of Rep .*: c, i"),
        (None, {"initial": {"a": 1}}, "a can't start with one of your monomers"),
        (
            None,
            {"transitions": [{"from": {"a": {"c": 0}}, "to": {"a": {"c": 1}}, "on": 1}]},
            "reverse rate is not",
        ),
        (None, {"driven": [{"from": {"a.i": 1}, "to": {"a.i": 0}, "k": 1}]}, "may hold a ligand"),
        (lambda user: user.parameter("DNA_Omega", 1), {}, "already has DNA_Omega"),
    ],
)
def test_a_refusal_leaves_the_model_untouched(prepare, keys, message):
    user = repressor()
    if prepare:
        prepare(user)
    before = export(user.model, "pysb_flat")
    with pytest.raises(bridge.BridgeError, match=message):
        bridge.add_complex(user.model, "DNA", ligands={"q": user["Rep"]}, **DNA | keys, **VOLUME)
    assert export(user.model, "pysb_flat") == before


def test_a_refusal_takes_back_the_new_site():
    user = Builder()
    added = bridge.add_complex(user.model, "G", "c", {"c": 1})
    user.parameter("H_Omega", 1)
    before = export(user.model, "pysb_flat")
    with pytest.raises(bridge.InputError, match="already has H_Omega"):
        bridge.add_complex(user.model, "H", "(q + a.c)*a", {"a": 1}, {"q": added["G"]}, **VOLUME)
    assert export(user.model, "pysb_flat") == before


@pytest.mark.parametrize(
    ("sites", "message"),
    [(["c"], "G has no site for the bond"), (["c", "x", "y"], "say which site")],
)
def test_the_site_for_the_bond_must_be_clear(sites, message):
    user = Builder()
    guest = user.monomer("G", sites, {"c": ["U", "P"]})
    with pytest.raises(bridge.InputError, match=f"ligands.q: {message}"):
        bridge.add_complex(user.model, "H", "q*a", {"a": 1}, {"q": guest}, **VOLUME)


def test_the_guests_rules_come_first():
    user = Builder()
    guest = user.monomer("G", ["c", "x"], {"c": ["U", "P"]})
    with pytest.warns(bridge.BridgeWarning, match="no rule changes c of G"):
        bridge.add_complex(user.model, "H", "(q + a.c)*a", {"a": 1}, {"q": guest}, **VOLUME)
