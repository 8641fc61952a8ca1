"""Exports in each of PySB's simulators and exporters, and in BioNetGen, with none of our code."""

import itertools
import math
import random
import re
import subprocess
import sys

import numpy as np
import pysb
import pytest
import roadrunner
from pysb.bng import generate_equations, load_equations
from pysb.export import EnergyNotSupported, ExpressionsNotSupported, export
from pysb.generator.kappa import KappaException
from pysb.importers.json import model_from_json
from pysb.simulator import BngSimulator, ScipyOdeSimulator
from scipy.optimize import brentq

import bridge
from converters.bngl.bionetgen import require_bionetgen
from tests.support import OMEGA, ROOT, RT

LONG = pytest.mark.long
FORMS = ["states", "counts", "rules", "energy", "averaged"]
THREE_SITES = ROOT / "tests/fixtures/faults/three_sites.toml"
TIGHT = {"rtol": 1e-10, "atol": 1e-12}


def executed(source):
    """PySB puts each component into the module that made it, so that has to be a real one."""
    sys.modules["exported"] = module = type(sys)("exported")
    try:
        exec(compile(source, "m.py", "exec"), vars(module))
        return module.model
    finally:
        pysb.SelfExporter.cleanup()
        del sys.modules["exported"]


def text_of(model, form, path):
    bridge.save(model, path, form=form)
    return path.read_text(encoding="utf-8")


def by_scipy(model, times, **options):
    solver = ScipyOdeSimulator(
        model, times, integrator="lsoda", compiler="python", integrator_options=TIGHT
    )
    return solver.run(**options).all


def by_bionetgen(text, folder, until):
    """The last row of what BioNetGen itself reports."""
    run = f'method=>"ode",t_end=>{until},n_steps=>1,print_functions=>1,rtol=>1e-10,atol=>1e-12'
    (folder / "run.bngl").write_text(
        f"{text}\ngenerate_network({{overwrite=>1}})\nsimulate({{{run}}})\n"
    )
    command = [*require_bionetgen("the test"), "run.bngl"]
    subprocess.run(command, cwd=folder, capture_output=True, check=True)
    header, *_, last = (folder / "run.gdat").read_text().replace("()", "").splitlines()
    return dict(zip(header.split()[1:], map(float, last.split())))


def three_sites_at_rest():
    """The copies in each state, with the free ligand found from its total."""

    def copies(free):
        weights = {
            (a, b, c): (free / OMEGA) ** (a + b + c)
            * math.exp((11 * a + 9 * b + 7 * c + a * b) / RT)
            for a, b, c in itertools.product((0, 1), repeat=3)
        }
        return {state: 30 * w / sum(weights.values()) for state, w in weights.items()}

    return copies(brentq(lambda x: x + sum(sum(s) * n for s, n in copies(x).items()) - 100, 0, 100))


@pytest.mark.parametrize("from_file", [True, pytest.param(False, marks=LONG)])
def test_bionetgens_species_are_the_models(from_file, tmp_path):
    text = text_of(THREE_SITES, "states", tmp_path / "m.py")
    model = executed(text) if from_file else bridge.to_pysb(THREE_SITES)
    assert model.reactions
    found = BngSimulator(model).run([0, 1e3], method="ode", **TIGHT).species[-1]
    for state, expected in three_sites_at_rest().items():
        pattern = model.monomers["C"]({s: ("off", "on")[bit] for s, bit in zip("abc", state)})
        index = model.get_species_index(pysb.as_complex_pattern(pattern))
        assert found[index] == pytest.approx(expected, rel=1e-5)


def one_way(seed):
    """Some states come late or never, and one step makes two species that are new."""
    draw = random.Random(seed)
    steps = [
        {"from": {name: 0, draw.choice(others): bit}, "to": {name: 1}, "k": 1}
        for name, others, bit in (("a", "bd", draw.randrange(2)), ("c", "ad", draw.randrange(2)))
    ]
    frozen = {"on": {"a": 0, "b": "a", "c": 0, "d": "1 - c"}, "energy": "0.1*a", "driven": steps}
    made = {"copies": 0, "on": {"x": 1}, "energy": "0.3*x"}
    return bridge.Model(
        species={"A": 2, "B": 0},
        complexes={"C": frozen, "D": made, "E": made | {"on": {"y": 1}, "energy": "0"}},
        reactions={
            "pair": {"equation": "2 A -> B", "k": OMEGA},
            "make": {"equation": draw.choice(["B -> E + D", "B -> D + E"]), "k": "1 + d"},
        },
    )


@pytest.mark.parametrize("seed", [0, *(pytest.param(n, marks=LONG) for n in range(1, 3))])
def test_the_listed_network_is_bionetgens(seed, tmp_path):
    def network(model):
        reactions = {(r["reactants"], tuple(sorted(r["products"]))): r for r in model.reactions}
        return (
            list(map(str, model.species)),
            {
                (tuple(sorted(a)), b): float(r["rate"].as_coeff_Mul()[0])
                for (a, b), r in reactions.items()
            },
            [dict(zip(each.species, each.coefficients)) for each in model.observables],
        )

    model = executed(text_of(one_way(seed), "states", tmp_path / "m.py"))
    listed = network(model)
    model.reset_equations()
    generate_equations(model)
    assert listed == network(model)
    assert bridge.recover(tmp_path / "m.py") == one_way(seed)


def test_a_complex_with_no_copies_runs():
    model = bridge.Model(complexes={"C": {"copies": 0, "on": {"a": 1}, "energy": "0"}})
    assert bridge.simulate(model, 1, 2, "pysb", "ode")["a"].max() == 0
    found = by_scipy(bridge.to_pysb(model), [0, 1], initials=[4, 0])
    assert found["a"][-1] == pytest.approx(2 * (1 - math.exp(-2)))


def test_a_rule_edited_in_the_file_is_not_ignored(tmp_path):
    model = bridge.Model(species={"A": 8, "B": 0}, reactions={"r": {"equation": "A -> B", "k": 1}})
    text = text_of(model, "states", tmp_path / "m.py")
    edited = executed(text.replace("m_A() >> m_B(), k_r", "m_A() | m_B(), k_r, k_r"))
    assert by_scipy(edited, [0, 20])["B"][-1] == pytest.approx(4)


def two_sites():
    """Every form is exact for it at rest, and `counts` counts its sites."""
    return bridge.Model(
        "two_sites",
        parameters={"gain": 11.5, "bias": 0.3},
        species={"X": {"initial": 3, "fixed": True}, "M": 0},
        complexes={
            "C": {
                "copies": 20,
                "ligands": {"p": "X"},
                "on": {"s[1..2]": 1e9, "t": 5},
                "energy": "(p - gain + 0.4*t)*sum(s) - bias*t",
            }
        },
        reactions={
            "make": {"equation": "-> M", "k": "2*t"},
            "lose": {"equation": "M ->", "k": 1},
        },
        observables={"filled": "sum(s)/2", "share": "filled/C"},
    )


def two_sites_at_rest():
    relaxed = 3 / OMEGA * math.exp(11.5 / RT)
    tense = relaxed * math.exp(-0.4 / RT)
    odds = math.exp(0.3 / RT) * ((1 + tense) / (1 + relaxed)) ** 2
    t = 20 * odds / (1 + odds)
    filled = t * tense / (1 + tense) + (20 - t) * relaxed / (1 + relaxed)
    return {"t": t, "M": 2 * t, "filled": filled, "share": filled / 20}


def assert_at_rest(found, rel=1e-5):
    for name, value in two_sites_at_rest().items():
        assert found[name] == pytest.approx(value, rel=rel), name


@LONG
@pytest.mark.parametrize("form", FORMS)
def test_every_simulator(form, tmp_path):
    text = text_of(two_sites(), form, tmp_path / "m.py")
    assert_at_rest(by_scipy(executed(text), [0, 50])[-1])
    assert_at_rest(BngSimulator(executed(text)).run([0, 50], method="ode").all[-1])
    # Leaping takes the same network as SSA, and is slow at these counts.
    for method in {"averaged": [], "counts": ["ssa", "pla"]}.get(form, ["ssa"]):
        assert_at_rest(mean_of(executed(text), method), rel=0.06)
    assert ("Do not run this in NFsim" in text) == (form in ("states", "counts"))


def mean_of(model, method):
    found = BngSimulator(model).run(np.linspace(0, 200, 401), method=method, seed=1).all[10:]
    return {name: found[name].mean() for name in found.dtype.names}


def test_nfsim_keeps_a_reservoir_and_reports_every_observable():
    found = mean_of(bridge.to_pysb(two_sites(), "rules"), "nf")
    assert found["X"] == 3
    assert_at_rest(found, rel=0.06)


@LONG
@pytest.mark.parametrize("form", FORMS)
def test_every_exporter(form, tmp_path):
    def exported(to):
        return export(bridge.to_pysb(two_sites(), form), to)

    assert_at_rest(by_bionetgen(exported("bngl"), tmp_path, 50))
    for model in (executed(exported("pysb_flat")), model_from_json(exported("json"))):
        assert_at_rest(by_scipy(model, [0, 50])[-1])
    model = bridge.to_pysb(two_sites(), form)
    (tmp_path / "m.net").write_text(exported("bng_net"))
    model.reset_equations()
    load_equations(model, tmp_path / "m.net")
    assert_at_rest(by_scipy(model, [0, 50])[-1])
    ids = {each.name: f"__obs{n}" for n, each in enumerate(model.observables)}
    runner = roadrunner.RoadRunner(exported("sbml"))
    runner.simulate(0, 50, 2)
    assert_at_rest({name: runner[ids.get(name, name)] for name in two_sites_at_rest()})
    assert exported("stochkit").count("<Reaction>") == len(model.reactions)
    with pytest.raises(EnergyNotSupported if form == "energy" else KappaException):
        exported("kappa")  # it has no reservoirs
    if form in ("states", "rules"):
        closed = bridge.to_pysb(THREE_SITES, form)
        assert export(closed, "kappa").count(" -> ") == len(closed.rules)
    for to in ("matlab", "mathematica", "potterswheel"):
        with pytest.raises(ExpressionsNotSupported):
            exported(to)


def test_pysbs_own_files_lose_the_sign_of_a_parameter_loudly():
    with pytest.raises(ValueError, match="Cannot assign a negative value"):
        executed(export(bridge.to_pysb(THREE_SITES), "pysb_flat"))


def typed(seed):
    """Its energies and rates are typed as numbers, some of them equal."""
    draw = random.Random(seed)
    e = [draw.choice([-0.5, -0.5, 0.3, 0.8]) for _ in range(4)]
    table = {
        "copies": draw.choice([12, "20 nM"]),
        "ligands": {"p": "X"},
        "on": {"a": 1e8, "b": 1e8, "c": draw.choice([2, "k*(1 + a)"])},
        "energy": f"(p - 11)*a + (p + RT*ln(K/(1 M)))*b + {e[0]}*c + {e[1]}*a*b + {e[2]}*a*b*c",
    }
    if seed % 3 == 2:
        table["ligands"]["q"], table["on"]["d"] = "C", 1e7
        table["energy"] += f" + (q - 10 + {e[3]}*(c + d.c))*d"
    return bridge.Model(
        parameters={"K": "20 nM", "k": 3, "w": "k/2"},
        species={"X": {"initial": draw.choice([30, "40 nM"]), "fixed": seed % 3 != 1}, "P": 1},
        complexes={"C": table},
        reactions={
            "make": {"equation": "-> P", "k": "w*c"},
            "lose": {"equation": "2 P ->", "k": 1e8},
        },
        observables={"both": "a*b/C"},
    )


def edits_of(model, values, seed):
    """New values for an export's parameters, but for zeros and constants; and the model set so."""
    draw = random.Random(seed)
    edits = {n: float(f"{values[n] * draw.uniform(0.8, 1.2):.5g}") for n in values if values[n]}
    edits = {n: value for n, value in edits.items() if n not in ("N_A", "standard_concentration")}
    settings = {}
    for name, value in edits.items():
        if name.startswith("initial_"):
            settings[name.removeprefix("initial_")] = f"{value} M"
        else:
            settings[name.partition("_")[0] if name.endswith("_0") else name] = value
    return edits, model.with_values(settings)


@pytest.mark.filterwarnings("ignore::converters.errors.BridgeWarning")
@pytest.mark.parametrize(
    ("form", "seed"),
    [
        pytest.param(form, seed, marks=[LONG] * ((form, seed) != ("energy", 0)))
        for form in FORMS
        for seed in range(3)
        if seed < {"states": 2, "rules": 3, "energy": 3}.get(form, 1)
    ],
)
def test_an_edit_gives_what_a_setting_gives(form, seed, tmp_path):
    """Part of the way to rest, so that the rates matter as well as the energies."""
    model, until = typed(seed), 0.3
    exported = executed(text_of(model, form, tmp_path / "m.py"))
    values = {each.name: each.value for each in exported.parameters}
    assert {"e_a", "e_c", "e_a_b", "e_a_b_c", "k_lose"} <= values.keys()
    assert form == "averaged" or {"k_on_a", "k_on_b"} <= values.keys()
    edits, changed = edits_of(model, values, seed)
    reference = "averaged" if form == "averaged" else "states"
    expected = bridge.simulate(changed, until, 2, "roadrunner", "ode", form=reference, jobs=1)
    text = text_of(model, form, tmp_path / "m.bngl")
    for name, value in edits.items():
        text, count = re.subn(rf"(?m)^  {name} \S+", f"  {name} {value}", text, count=1)
        assert count
    for found in (
        by_scipy(exported, [0, until], param_values=edits)[-1],
        BngSimulator(exported).run([0, until], param_values=edits, method="ode", **TIGHT).all[-1],
        by_bionetgen(text, tmp_path, until),
    ):
        for name in ("a", "b", "c", "P", "both"):
            assert found[name] == pytest.approx(float(expected[name][0, -1]), rel=2e-5), name


@pytest.mark.parametrize("suffix", ["py", "bngl"])
@pytest.mark.parametrize("form", ["states", "rules", "energy"])
def test_it_can_be_reviewed(form, suffix, tmp_path):
    text = text_of("kinase", form, tmp_path / f"m.{suffix}")
    before, model, after = re.split(r"(?m)^(?:Model\(\)|# The model ends.*|\w+ model)$", text)
    assert "# The free energy of R, in kcal/mol: (p + RT*ln(K_I/(1 M)))*i" in before
    code = re.sub(r"#.*", "", model)
    assert not re.search(r"[*/]1(?![\d.e])|(?<![\w.])1\*|\(-[\d.]+\)|0\.693|def ", code)
    assert re.search(r"k_on_i\W+1e7\)?  # 1/M/s", model)
    assert form == "energy" or re.search(r"k_off_i\W+k_on_i\*K_I\)?  # 1/s", model)
    assert "def " not in after or form == "states"


def test_the_helper_is_short_and_may_go(tmp_path):
    text = text_of(THREE_SITES, "states", tmp_path / "m.py")
    model, helper = text.split("# The rest lists")
    assert len([line for line in helper.splitlines() if line]) < 40
    assert len(executed(model).rules) == len(executed(text).reactions) == 24


@LONG
def test_the_shipped_assemblies_run_in_nfsim():
    def means(model, until):
        simulator = BngSimulator(bridge.to_pysb(model, "rules"))
        found = simulator.run(np.linspace(0, until, 1001), method="nf", seed=1).observables[50:]
        return {name: found[name].mean() for name in found.dtype.names}

    rest = bridge.steady_state("kinase")
    found = means("kinase", 100)
    for name in ("i", "d", "active"):
        assert found[name] == pytest.approx(float(rest[name]), rel=0.02)
    promoter = bridge.load("promoter").with_values(dilution=0.05, k_on_a=1e8)
    rest, found = bridge.steady_state(promoter), means(promoter, 2000)
    for name, rel in {"repressors": 0.03, "i1": 0.03, "a": 0.1}.items():
        assert found[name] == pytest.approx(float(rest[name]), rel=rel)
