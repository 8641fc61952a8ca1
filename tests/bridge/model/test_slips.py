"""What is valid, but unlikely to be meant: each gets one warning, with the cure."""

import contextlib
import math

import pytest

import bridge
from bridge.cli.options import loaded
from tests.support import EXAMPLES, OMEGA, ROOT, RT, command, sbml_of

FAULTS = ROOT / "tests" / "fixtures" / "faults"
SITE = {"ligands": {"p": "X"}, "on": {"s": 1e7}, "energy": "(p - 11)*s"}


@contextlib.contextmanager
def one_warning(pattern):
    with pytest.warns(bridge.BridgeWarning, match=pattern) as caught:
        yield
    assert len(caught) == 1


def test_a_depleted_pool():
    with one_warning("pool of X is depleted: .* 541, of 60 .* `fixed = true`"):
        found = bridge.equilibrium(FAULTS / "finite_pool.toml")
    assert float(found["s"]) == pytest.approx(600 / (1 + math.exp(-11 / RT) * OMEGA / 60))


def test_a_scan_names_its_worst_point():
    with one_warning("of 30 in all"):
        bridge.equilibrium(FAULTS / "finite_pool.toml", {"X": [1e5, 30, 60]})


def test_two_complexes_share_a_pool():
    first = SITE | {"copies": 70}
    second = first | {"on": {"t": 1e7}, "energy": "(p - 11)*t"}
    bridge.equilibrium(bridge.Model(species={"X": 1000}, complexes={"A": first}))
    with one_warning("pool of X is depleted"):
        bridge.equilibrium(bridge.Model(species={"X": 1000}, complexes={"A": first, "B": second}))


@pytest.mark.parametrize(
    ("pool", "initial"), [({"initial": 60, "fixed": True}, {}), (60, {"s": 1})]
)
def test_a_pool_that_keeps_its_amount(pool, initial):
    site = SITE | {"copies": 600, "initial": initial}
    found = bridge.equilibrium(bridge.Model(species={"X": pool}, complexes={"A": site}))
    assert round(float(found["s"])) == 541


@pytest.mark.parametrize("name", EXAMPLES)
def test_the_examples_have_none(name):
    model = bridge.load(name)
    ligand = next(iter(model.complexes.values())).ligands[0].species
    assert (model.findings, model.slips) == ((), ())
    if name not in ("haemoglobin", "kinase", "proofreading"):  # finite pools; no equilibrium at all
        assert bridge.equilibrium(model, f"{ligand}=0.001nM:1uM:7").sizes[ligand] == 7


def test_a_ligand_in_no_term():
    done = command("check", FAULTS / "unused_ligand.toml")
    assert done.returncode == 0
    assert done.stderr.count("toml:4: complexes.site.ligands.p: 'p' is in no term") == 1


@pytest.mark.parametrize(
    "change", [{"ligands": {"q": "X", "p": "X"}}, {"ligands": {"q": "X"}, "energy": "(q - q)*s"}]
)
def test_other_idle_ligands(change):
    with one_warning("'q' is in no term"):
        bridge.check(bridge.Model(species={"X": 5}, complexes={"A": SITE | change}))


@pytest.mark.parametrize(
    "use",
    [
        lambda: bridge.equilibrium("lac", "LacI=1e-9:1e-6:3"),
        lambda: bridge.equilibrium(bridge.load("lac").with_values(LacI=1e-9), "c_L=20:22:3"),
        lambda: bridge.simulate("lac", 0.01, 2, scan={"LacI": [1e-9, 1e-8]}, jobs=1),
        lambda: bridge.expand("format = 1\nspecies.X = 2e-6\n"),
        lambda: bridge.Model(parameters={"c": 1e-7}, species={"X": "2*c"}),
        lambda: bridge.Model(species={"X": 0}, events=[{"at": 1, "set": {"X": 1e-6}}]),
        lambda: bridge.Model(species={"X": 5}, complexes={"A": SITE | {"copies": 1e-9}}),
        lambda: bridge.load(bridge.to_sbml("lac")).with_values(LacI=1e-9),
    ],
)
def test_a_tiny_bare_amount(use):
    with one_warning('in molecules.* "1 nM"'):
        use()


@pytest.mark.parametrize(
    "keys",
    [
        {"species": {"X": "1e-9 molecules"}},
        {"species": {"X": "c"}, "parameters": {"c": "1e-9 M"}},
        {"species": {"X": 1e-9}, "units": {"amount": "mol"}},
    ],
)
def test_a_tiny_amount_with_a_unit(keys):
    assert bridge.Model(**keys).slips == ()


def test_an_imported_network_keeps_its_tiny_amounts(tmp_path):
    network = sbml_of(
        '<model id="m"><listOfCompartments><compartment id="c" size="1" constant="true"/>'
        '</listOfCompartments><listOfSpecies><species id="X" compartment="c" initialAmount="1e-9" '
        'constant="false" hasOnlySubstanceUnits="true" boundaryCondition="false"/>'
        "</listOfSpecies></model>"
    )
    assert bridge.load(network).with_values(X=2e-9).initial_amounts() == {"X": 2e-9}
    bridge.save(bridge.recover(network), tmp_path / "m.toml")
    assert bridge.load(tmp_path / "m.toml").initial_amounts() == {"X": 1e-9}


@pytest.mark.parametrize("formula", ["s*t/s", "2 + (1 - s)*t/(1 - s)", "X*(s/(s + t))"])
def test_a_ratio_that_is_taken_for_each_copy(formula):
    complex_ = {"on": {"s": 1, "t": 1}, "energy": "0", "copies": 9}
    model = bridge.Model(species={"X": 1}, complexes={"A": complex_}, observables={"o": formula})
    with one_warning("observables.o: .* for each copy, as 0 where it is 0/0"):
        model.check_dimensions()


def test_a_bare_dissociation_constant():
    site = SITE | {"energy": "(p + RT*ln(K/(1 M)))*s + RT*ln(K/(1 M))"}
    with one_warning("K has no unit, so it is in mol/L"):
        bridge.Model(parameters={"K": 200}, species={"X": 5}, complexes={"A": site})
    assert not bridge.Model(parameters={"K": 2e-7}, species={"X": 5}, complexes={"A": site}).slips


@pytest.mark.parametrize(
    ("setting", "scan", "message"),
    [
        ("G=-20", None, "in kcal/mol, .* G=-20kJ/mol"),
        (None, "w=1,2", "in kcal/mol, .* w=2kT"),
        (None, "K=10:1000:3", "in M, .* K=1000uM"),
        ("k=3", None, "in 1/s, .* k=3/min"),
        ("X=100", None, "in molecules, .* X=100nM"),
        ("G=-20kJ/mol", "K=1e-7:1e-5:3", None),
        ("e=-3", "X=0,1nM", None),
        ("G=inf", "n=1,2", None),
    ],
)
def test_a_bare_value_for_one_that_has_a_unit(setting, scan, message):
    source = """format = 1
species.X = "10 nM"
parameters = { G = "-5 kJ/mol", w = "2 kT", K = "1 uM", k = "6 /min", e = "1 kcal/mol", n = 3 }
"""
    with one_warning(message) if message else contextlib.nullcontext():
        model = loaded(source, setting and [setting], scan=scan and [scan])
    assert model.values["n"] == 3
