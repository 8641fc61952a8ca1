"""Energy rules as the users of BioNetGen and PySB write them come back as complexes."""

import math

import numpy as np
import pytest

import bridge
from tests.support import RT

pytestmark = pytest.mark.long


def bngl(types, seeds, patterns, rules, observables=""):
    blocks = {
        "parameters": "phi 0.5; f 0.01; g 100",
        "molecule types": types,
        "seed species": seeds,
        "observables": observables,
        "energy patterns": patterns,
        "reaction rules": rules,
    }
    lines = (f"begin {key};{text};end {key};" for key, text in blocks.items())
    return f"begin model;{''.join(lines)}end model;".replace(";", "\n")


def imported(path):
    """After holding each of its species and observables against the file's own."""
    found, source = bridge.recover(path), bridge.load(path)
    names = [each.id for each in (*source.host.species, *source.host.observables)]
    expected, actual = (
        bridge.simulate(each, 20, 5, method="ode", engine="roadrunner", outputs=names)
        for each in (source, found)
    )
    for name in names:
        np.testing.assert_allclose(actual[name], expected[name], rtol=1e-5, atol=1e-7)
    assert found.host is None
    assert not found.reactions
    return found


def from_text(text, folder):
    (folder / "raf.bngl").write_text(text)
    return imported(folder / "raf.bngl")


PATTERNS = (
    "RAF(d!0).RAF(d!0) ln(10); RAF(i!0).I(r!0) ln(0.1); RAF(d!0,i!1).RAF(d!0,i).I(r!1) ln(f);"
    "I(r!2).RAF(d!0,i!1).RAF(d!0,i!2).I(r!1) ln(f*g)"
)
RULES = (
    "RAF(d) + RAF(d) <-> RAF(d!0).RAF(d!0) Arrhenius(phi,1);"
    "RAF(i) + I(r) <-> RAF(i!0).I(r!0) Arrhenius(phi,0.5)"
)


@pytest.mark.parametrize("inhibitor", ["I(r) 0.3", "$I(r) 0.03"])
def test_the_raf_dimer_in_micromolar(inhibitor, tmp_path):
    observables = "Molecules active RAF(d!+,i); Species pairs RAF(d!0).RAF(d!0)"
    text = bngl("RAF(d,i); I(r)", f"RAF(d,i) 1; {inhibitor}", PATTERNS, RULES, observables)
    found = from_text(text, tmp_path)
    tables = found.to_dict()
    (table,) = tables["complexes"].values()
    assert table["on"]["d"] == "k_on_d*exp(-phi*(e_d_i*(i + d.i) + e_d_i_i*i*d.i)/RT)"
    assert table["energy"] == "(p + e_i)*i + (q + e_d)*d + e_d_i*d*(i + d.i) + e_d_i_i*d*i*d.i"
    assert tables["observables"]["active"] == "d*(1 - i)"
    values = [found.values[name] for name in ("phi", "e_d_i", "e_d_i_i")]
    assert values == pytest.approx([0.5, RT * math.log(0.01), RT * math.log(1e4)])


def test_a_conformation_and_an_activator(tmp_path):
    text = bngl(
        "RAF(d,i,a,helix~out~in); I(r); RAS(r)",
        "RAF(d,i,a,helix~out) 1; I(r) 0.3; RAS(r) 2",
        f"{PATTERNS}; RAF(helix~in) 2; RAF(helix~in,d!0).RAF(d!0) -1; RAF(a!0).RAS(r!0) -1;"
        "RAS(r!1).RAF(a!1,d!0).RAF(a!2,d!0).RAS(r!2) -2",
        f"{RULES}; RAF(helix~out) <-> RAF(helix~in) Arrhenius(phi,0);"
        "RAF(a) + RAS(r) <-> RAF(a!0).RAS(r!0) Arrhenius(phi,0)",
    )
    (complex_,) = from_text(text, tmp_path).complexes.values()
    assert set(complex_.on) == {"d", "i", "a", "helix_in"}


def two_kinases(pairs, second):
    patterns, rules = [], []
    for place, (a, b) in enumerate(pairs):
        patterns += [f"{a}(d!0).{b}(d!0) {place + 1}", f"{a}(d!0,i!1).{b}(d!0).I(r!1) ln(f)"]
        patterns += [f"I(r!2).{a}(d!0,i!1).{b}(d!0,i!2).I(r!1) ln({second})"]
        rules += [f"{a}(d) + {b}(d) <-> {a}(d!0).{b}(d!0) Arrhenius(phi,1)"]
    for each in "BC":
        patterns += [f"{each}(i!0).I(r!0) -2"]
        rules += [f"{each}(i) + I(r) <-> {each}(i!0).I(r!0) Arrhenius(phi,0.5)"]
    seeds = "B(d,i) 1; C(d,i) 0.4; I(r) 0.3"
    return bngl("B(d,i); C(d,i); I(r)", seeds, ";".join(patterns), ";".join(rules))


@pytest.mark.parametrize("second", [100, 1e4])
def test_a_heterodimer_is_a_host_with_a_guest(second, tmp_path):
    found = from_text(two_kinases(["BC"], second), tmp_path)
    assert sorted((len(c.on), len(c.guests)) for c in found.complexes.values()) == [(1, 0), (2, 1)]


def test_isoforms_that_pair_in_every_way_stay_as_reactions(tmp_path):
    (tmp_path / "raf.bngl").write_text(two_kinases(["BB", "BC", "CC"], 100))
    with pytest.warns(bridge.BridgeWarning, match="B and C pair with themselves and") as warned:
        found = bridge.recover(tmp_path / "raf.bngl")
    assert len(warned) == 1
    assert not found.complexes
    assert len(found.reactions) == 40


def test_a_repressor_on_two_operators(tmp_path):
    patterns = (
        "Rep(c~I) 3; Rep(i!0).L(r!0) 4; Rep(c~I,i!0).L(r!0) -5; Op(a!0).Rep(dna!0) 1;"
        "Op(b!0).Rep(dna!0) 2; Op(a!+,b!+) -2; Rep(dna!+,c~I) 6"
    )
    steps = ["Rep(c~A) <-> Rep(c~I)", "Rep(i) + L(r) <-> Rep(i!0).L(r!0)"]
    steps += [f"Op({site}) + Rep(dna) <-> Op({site}!0).Rep(dna!0)" for site in "ab"]
    rules = ";".join(f"{step} Arrhenius(phi,0)" for step in steps)
    seeds = "Rep(dna,i,c~A) 100; $L(r) 30; Op(a,b) 1"
    found = from_text(bngl("Rep(dna,i,c~A~I); L(r); Op(a,b)", seeds, patterns, rules), tmp_path)
    assert found.complexes["Op_molecule"].guests == {"a": "Rep", "b": "Rep"}
    assert found.values["e_a_b"] == pytest.approx(-2 * RT)


SCRIPT = """
from pysb import EnergyPattern, Expression, Initial, Model, Monomer, Observable, Parameter, Rule
from sympy import log

Model()
Monomer("K", ["dim", "drug"])
Monomer("D", ["k"])
for name, value in {"phi": 0.25, "f": 0.01, "g": 100, "K_0": 600, "D_0": 150, "Ea": 3}.items():
    Parameter(name, value)
Parameter("G_KK", 8.7)
Parameter("G_KD", 4.1)
Expression("G_f", log(f))
Expression("G_fg", log(f * g))
EnergyPattern("KK", K(dim=1) % K(dim=1), G_KK)
EnergyPattern("KD", K(drug=1) % D(k=1), G_KD)
EnergyPattern("KKD", K(dim=1, drug=None) % K(dim=1, drug=2) % D(k=2), G_f)
EnergyPattern("DKKD", D(k=3) % K(dim=1, drug=3) % K(dim=1, drug=2) % D(k=2), G_fg)
Rule("pair", K(dim=None) + K(dim=None) | K(dim=1) % K(dim=1), phi, Ea, energy=True)
Rule("bind", K(drug=None) + D(k=None) | K(drug=1) % D(k=1), phi, Ea, energy=True)
Initial(K(dim=None, drug=None), K_0)
Initial(D(k=None), D_0)
Observable("drugged", K(drug=1) % D(k=1))
Observable("clean", K(dim=1, drug=None) % K(dim=1, drug=None))
"""


def test_from_pysb(tmp_path):
    (tmp_path / "raf.py").write_text(SCRIPT)
    found = imported(tmp_path / "raf.py")
    (complex_,) = found.complexes.values()
    assert (list(complex_.on), complex_.pairing_site) == (["drug", "dim"], "dim")
    assert found.values["phi"] == 0.25
    factors = found.to_dict()["observables"]["clean"].split("*")
    assert sorted(factors) == ["(1 - dim.drug)", "(1 - drug)", "dim"]
