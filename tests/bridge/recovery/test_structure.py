"""Recovery with no help from names, order or annotations."""

import warnings

import basico
import numpy as np
import pytest
from hypothesis import example, given, settings

import bridge
from bridge.recovery import recover_model
from tests.conformance.routes import in_roadrunner
from tests.conformance.suite import biomodel, biomodels, needs_biomodels
from tests.support import (
    OMEGA,
    RandomComplex,
    assert_same_constants,
    constants_of,
    random_complexes,
    scrambled,
    small_lac,
    without_source,
)


def recovered(model, seed=0, through=lambda text: text):
    """From a scrambled export, after holding each of its constants against the original's."""
    text, original = scrambled(through(bridge.to_sbml(model)), seed)
    found = bridge.recover(text)
    assert found.host is None
    assert_same_constants(
        constants_of(bridge.expand(found), original.get), constants_of(bridge.expand(model))
    )
    amounts = {original[s.id]: s.initial.value for s in bridge.expand(found).species}
    assert amounts == pytest.approx({s.id: s.initial.value for s in bridge.expand(model).species})
    return found


def shape(model):
    return sorted((len(each.on), len(each.terms)) for each in model.complexes.values())


@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.parametrize(
    ("name", "variables", "terms"),
    [
        ("lambda", 7, 15),
        ("lac", 3, 4),
        ("lac_dimer", 5, 6),
        ("lambda_three_loops", 9, 19),
        ("three_body", 3, 6),
        ("lac_selfregulation", 3, 4),
    ],
)
def test_examples(name, variables, terms, seed):
    assert shape(recovered(bridge.load(name), seed)) == [(variables, terms)]


def test_lambda_comes_back_as_a_person_would_write_it():
    found = bridge.recover(without_source(bridge.load("lambda_induction")))
    tables = found.to_dict()
    assert set(found.complexes["DNA"].on) == {"r1", "r2", "r3", "l1", "l2", "l3", "L"}
    assert (found.values["e_r1_r2"], found.values["e_L"], found.values["e_r1_r2_l1_l2_L"]) == (
        -3,
        21,
        -21.5,
    )
    assert len(tables["reactions"]) == 11
    assert len(tables["observables"]["P_RM"]) < 70
    result = bridge.simulate(found, 1e5, 2, method="ode")
    assert float(result["cI2"][0, -1]) == pytest.approx(6.07053, rel=1e-4)


@settings(max_examples=60)
@example(
    RandomComplex(2, ["X", None], {(0,): 0.01, (1,): 0.01}, [(0, 1)], [(1, 0, False)], [OMEGA, 1])
)
@given(random_complexes())
def test_random_complexes(case):
    (found,) = recovered(case.model()).complexes.values()
    assert len(found.states) == len(case.states())
    if not case.forbidden:
        assert len(found.on) == len(case.names)


def complex_of(on, energy, **more):
    table = {"ligands": {"p": "X", "q": "Y"}, "on": on, "energy": energy, **more}
    return bridge.Model(species={"X": 20, "Y": 30}, complexes={"C": table})


def test_exclusive_ligands_are_one_complex():
    model = complex_of({"a": OMEGA, "b": 2 * OMEGA}, "(p - 11)*a + (q - 12)*b + inf*a*b")
    assert shape(recovered(model)) == [(2, 2)]


def test_on_rates_that_depend_on_the_state():
    on = {"a": "1e8*(1 + 3*c)", "b": "2e8*(1 - a*c)", "c": "3*2^a*5^b"}
    assert shape(recovered(complex_of(on, "(p - 11)*a + (q - 12)*b + 0.4*c - a*b*c"))) == [(3, 4)]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("before", "after"),
    [
        ({"a": 0, "b": 0}, {"a": 1, "b": 1}),
        ({"a": 1, "b": 0}, {"a": 0, "b": 1}),
        ({"a": 0, "b": 0, "c": 0}, {"a": 1, "b": 1, "c": 1}),
    ],
)
def test_steps_that_change_several_variables(before, after, seed):
    on = {"a": OMEGA, "b": 2 * OMEGA, "c": 3, "d": 4}
    model = complex_of(
        on,
        "(p - 11)*a + (p - 12)*b + 0.4*c - a*c + 0.2*d*(1 + b)",
        transitions=[{"from": before, "to": after, "on": 77}],
    )
    (found,) = recovered(model, seed).complexes.values()
    assert (len(found.on), len(found.terms), len(found.transitions)) == (4, 6, 1)


def test_several_complexes_and_copies_in_several_states():
    tables = small_lac(40).to_dict()
    tables["complexes"]["R"] = {
        "ligands": {"p": "X"},
        "on": {"u": OMEGA, "v": OMEGA},
        "energy": "(p - 10)*(u + v) - u*v",
        "initial": [{"state": {"u": 1}, "copies": 2}, {"copies": 3}],
    }
    assert shape(recovered(bridge.Model.from_dict(tables))) == [(2, 3), (3, 4)]


def test_a_file_that_copasi_has_saved_again():
    def through_copasi(text):
        basico.load_model_from_string(text)
        return basico.save_model_to_string(type="sbml", sbml_level=3, sbml_version=1)

    for name, expected in (("lambda", (7, 15)), ("lac_dimer", (5, 6))):
        network = bridge.load(
            through_copasi(bridge.to_sbml(without_source(bridge.load(name))))
        ).host
        found = bridge.recover(network)
        assert shape(found) == [expected]
        assert_same_constants(constants_of(bridge.expand(found)), constants_of(bridge.expand(name)))


def test_energy_rules_written_in_pysb(tmp_path):
    (tmp_path / "receptor.py").write_text("""
from pysb import *
Model()
Monomer("R", ["a", "b", "c"], {"c": ["T", "R"]})
Monomer("X", ["r"])
values = dict(G_a=-2, G_b=-3, G_c=1.5, G_ab=-0.7, G_ac=-1.1, phi=0.5, Ea=1, R_0=1, X_0=9)
for name, value in values.items():
    Parameter(name, value, nonnegative=False)
EnergyPattern("ep_a", R(a=1) % X(r=1), G_a)
EnergyPattern("ep_b", R(b=1) % X(r=1), G_b)
EnergyPattern("ep_c", R(c="R"), G_c)
EnergyPattern("ep_ab", X(r=1) % R(a=1, b=2) % X(r=2), G_ab)
EnergyPattern("ep_ac", R(a=1, c="R") % X(r=1), G_ac)
Rule("bind_a", R(a=None) + X(r=None) | R(a=1) % X(r=1), phi, Ea, energy=True)
Rule("bind_b", R(b=None) + X(r=None) | R(b=1) % X(r=1), phi, Ea, energy=True)
Rule("relax", R(c="T") | R(c="R"), phi, Ea, energy=True)
Initial(R(a=None, b=None, c="T"), R_0)
Initial(X(r=None), X_0)
""")
    loaded = bridge.load(tmp_path / "receptor.py")
    found = bridge.recover(loaded)
    assert shape(found) == [(3, 5)]
    assert_same_constants(constants_of(bridge.expand(found)), constants_of(loaded.host))
    (complex_,) = found.complexes.values()
    pairs = [found.values[c.name] / 0.6 for term, c in complex_.energy.items() if len(term) == 2]
    assert sorted(pairs) == pytest.approx([-1.1, -0.7])


@pytest.mark.parametrize(("name", "expected"), [("lambda", (7, 15)), ("lac_dimer", (5, 6))])
def test_the_variables_form(name, expected):
    text, original = scrambled(bridge.to_sbml(name, "variables"))
    with pytest.warns(bridge.BridgeWarning, match="read as binary variables"):
        found = bridge.recover(text)
    assert shape(found) == [expected]
    averages = {
        original[n]: float(v) for n, v in bridge.equilibrium(found).items() if n in original
    }
    for output, value in bridge.equilibrium(name).items():
        assert averages[output] == pytest.approx(float(value), rel=1e-9)


def triangle(last):
    equations = {"ab": ("A <-> B", [2, 1]), "bc": ("B <-> C", [3, 1]), "ca": ("C <-> A", [1, last])}
    return bridge.Model(
        species={"A": 5, "B": 0, "C": 0},
        reactions={n: {"equation": e, "k": k} for n, (e, k) in equations.items()},
    )


def test_outside_the_tolerance_nothing_changes():
    with pytest.warns(
        bridge.BridgeWarning, match=r"stay as plain reactions: 1 cycle\(s\) break .* 0.693 RT round"
    ):
        found = bridge.recover(triangle(3))
    assert not found.complexes
    assert_same_constants(
        constants_of(bridge.expand(found)), constants_of(bridge.expand(triangle(3)))
    )


def test_inside_it_the_largest_change_is_reported():
    with pytest.warns(
        bridge.BridgeWarning, match=r"3 constant\(s\) changed .* the largest change is"
    ):
        assert bridge.recover(triangle(5.9)).complexes
    assert recover_model(triangle(5.9), False, 0.05).largest_change == pytest.approx(
        np.log(6 / 5.9) / 3
    )


def test_repair_lists_each_constant():
    recovery = recover_model(triangle(3), True, 0.05)
    before, after = (
        constants_of(bridge.expand(triangle(3))),
        constants_of(bridge.expand(recovery.model)),
    )
    changed = [
        (before[key], after[key]) for key in before if after[key] != pytest.approx(before[key])
    ]
    assert [pytest.approx((fix.before, fix.after)) for fix in recovery.repairs] == changed
    assert len(changed) == 1
    assert bridge.check(recovery.model).worst == 0


def quietly(function, *arguments):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return function(*arguments)


@needs_biomodels
@pytest.mark.parametrize(
    ("number", "repair", "states", "variables"),
    [(2, False, 12, 5), (500, False, 13, 7), (183, True, 64, 7)],
)
def test_published_complexes(number, repair, states, variables):
    (found,) = quietly(bridge.recover, biomodel(number), repair).complexes.values()
    assert (len(found.states), len(found.on)) == (states, variables)


@needs_biomodels
@pytest.mark.parametrize("path", biomodels(), ids=lambda path: path.stem[-3:])
def test_any_published_model_keeps_its_trajectory(path, tmp_path):
    """Through the model file on disk and SBML again, every species under its own id."""
    model = quietly(bridge.load, path)
    recovery = quietly(recover_model, model, False, 1e-7)
    assert quietly(bridge.check, model).worst >= 0
    assert ("No complex was found" in str(recovery)) == (not recovery.model.complexes)
    bridge.save(recovery.model, tmp_path / "m.toml")
    again = quietly(bridge.to_sbml, tmp_path / "m.toml")
    if "delay" in again or 'fast="true"' in again:  # libRoadRunner runs neither
        kept = {each.id: each.rate for each in recovery.model.host.reactions}
        assert all(kept[r.id] == r.rate for r in model.host.reactions if r.fast)
        assert recovery.model.complexes or recovery.model.host == model.host
        return
    names, times = [each.id for each in model.host.species], np.linspace(0, 1, 11)
    expected, found = (
        np.array(list(in_roadrunner(each, names, times).values())) for each in (str(path), again)
    )
    scale = np.abs(expected).max(axis=1, initial=0) if names else 0
    assert (
        np.abs(found - expected).max(axis=-1, initial=0)
        <= 1e-4 * scale + 1e-9 * np.max(scale, initial=0)
    ).all()


def test_a_product_of_totals_stays_one():
    tables = small_lac(30, copies=4).to_dict()
    tables["observables"] = {"first": "s1", "second": "s2", "both": "first*second"}
    model = bridge.Model.from_dict(tables)
    expected, found = (
        bridge.simulate(each, 1, 2, method="ode")["both"][0, -1]
        for each in (model, bridge.recover(without_source(model)))
    )
    assert float(found) == pytest.approx(float(expected), rel=1e-5)


def test_constants_that_are_equal_by_chance_stay_apart():
    table = {"on": {"a": 2, "b": "2*2^a*3^c", "c": 2}, "energy": "0.3*a - 0.2*b + 0.4*c + a*b*c"}
    reactions = {"make": {"equation": "-> P", "k": "2*b"}}
    model = bridge.Model(species={"P": 0}, complexes={"C": table}, reactions=reactions)
    tables = bridge.recover(bridge.to_sbml(without_source(model))).to_dict()
    (found,) = tables["complexes"].values()
    assert found["on"] == {"a": "k_on_a", "b": "k_on_b*2^a*3^c", "c": "k_on_c"}
    assert tables["reactions"]["make"]["k"] == "k_make*b"
