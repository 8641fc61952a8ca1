"""A `.cps` as a file: what it holds besides mathematics, and what reading it may not do."""

import math
import re

import COPASI
import pytest

import bridge
from converters.copasi.session import Session
from converters.errors import EngineError
from converters.network.expression import NOW, Num, Op
from tests.converters.copasi.building import Cell, assert_as_in_copasi, read
from tests.support import ROOT

FAULTS = ROOT / "tests" / "fixtures" / "faults"


def stored(name):
    return (FAULTS / f"{name}.cps").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("name", "value"), [("rate_of", -math.exp(-0.4)), ("local_parameter", math.log(2) / 0.1)]
)
def test_what_copasis_export_gets_wrong(name, value):
    found = bridge.simulate(read(stored(name)), 4, 2, method="ode", outputs=["q"])
    assert found["q"][0, -1] == pytest.approx(value, rel=1e-5)


def test_an_event_after_the_initial_time():
    with pytest.warns(bridge.BridgeWarning, match="our time t is its time 10 \\+ t"):
        assert_as_in_copasi(stored("initial_time"))


def test_a_trigger_at_one_moment_is_kept():
    (dose,) = read(stored("time_equals")).events
    assert dose.trigger == Op("eq", (NOW, Num(1.5)))


def test_a_refusal_comes_back_from_the_child():
    with pytest.raises(bridge.UnsupportedError, match=r"random\.cps: .*'q'.*uniform\(\)"):
        bridge.load(FAULTS / "random.cps")


@pytest.mark.parametrize(
    ("sound", "damaged"),
    [('Metabolites[P]">', 'Metabolites[gone]">'), ("== 1.5", "== 0x10")],
    ids=["an event sets what is not there", "a number is taken for an address"],
)
def test_a_crash_in_copasi_is_an_error_that_names_the_file(tmp_path, sound, damaged):
    (tmp_path / "bad.cps").write_text(stored("time_equals").replace(sound, damaged), "utf-8")
    with pytest.raises(bridge.BridgeError, match=r"bad\.cps: "):
        bridge.load(tmp_path / "bad.cps")


def test_reading_runs_no_task_and_writes_nothing(tmp_path, monkeypatch):
    text = stored("rate_of").replace('scheduled="false"', 'scheduled="true"')
    path = tmp_path / "busy.cps"
    path.write_text(text.replace('target=""', f'target="{tmp_path / "report.txt"}"'), "utf-8")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path))
    assert [each.id for each in bridge.load(path).host.species] == ["P"]
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(
    ("sound", "other", "cause"),
    [
        ("<ListOfReactions>", "<ListOfFields/><ListOfReactions>", "<ListOfFields> in <Model>"),
        ('name="R1"', 'name="R1" lag="2"', "the attribute 'lag' of <Reaction>"),
        ('"reactions" compartment', '"algebraic" compartment', "simulationType='algebraic'"),
        ('unitType="Default"', 'unitType="PerArea"', "unitType='PerArea'"),
        ('stoichiometry="1"', 'stoichiometry="n"', "stoichiometry='n'"),
        ("<COPASI ", '<!DOCTYPE COPASI [<!ENTITY a "b">]><COPASI ', "a DOCTYPE"),
        ("</Reaction>", "</Reactio>", "not well-formed"),
    ],
)
def test_what_copasi_would_pass_over_is_refused_at_its_line(sound, other, cause):
    text = stored("rate_of")
    line = text[: text.index(sound)].count("\n") + 1
    with pytest.raises(bridge.BridgeError, match=f"cell.cps:{line}: {cause}"):
        read(text.replace(sound, other, 1))


def test_copasis_warnings_are_ours():
    with pytest.warns(bridge.BridgeWarning, match="cell.cps: COPASI says: .*newer version"):
        read(stored("rate_of").replace('versionDevel="313"', 'versionDevel="9999"'))


def test_a_reference_to_what_is_not_there():
    with pytest.raises(bridge.InputError, match=r"'q': <.*Reactions\[R9\].*> is not in the model"):
        read(stored("local_parameter").replace("Reactions[R1],Param", "Reactions[R9],Param", 1))


def test_a_rate_law_with_an_argument_missing():
    cell = Cell()
    cell.function("with a volume", "V*2", V="variable")
    cell.reaction("r", "-> A", "with a volume")
    with pytest.raises(bridge.InputError, match="reaction 'r': nothing is given for 'V'"):
        read(cell.text())


def test_names_in_any_script(tmp_path):
    cell = Cell()
    cell.model.setObjectName("λ phage")
    cell.compartment("noyau à", 3)
    names = ["α", "alpha", "NF-κB", "Ca²⁺", "酶", 'a>b,[c]=\\"d"']
    for name in names:
        cell.species(name, 1, "noyau à")
    cell.function("Ψ", '"κ"*S', S="substrate", **{'"κ"': "parameter"})
    cell.reaction("β", '"NF-κB" -> B', "Ψ")
    cell.quantity("ΔG", rule=" + ".join(f"{{{name}.Concentration}}" for name in names))
    cell.event("Ω", "{model.Time} > 1", {"α": "{ΔG.Value}"})
    network = assert_as_in_copasi(cell.text())
    assert network.id == "lambda_phage"
    ids = {"noyau_a", "alpha", "alpha_2", "NF_kappaB", "Ca2", "DeltaG", "beta_kappa", "Omega"}
    assert ids <= set(network.ids)
    bridge.save(network, tmp_path / "again.cps", until=4)
    again = assert_as_in_copasi((tmp_path / "again.cps").read_text(encoding="utf-8"))
    assert again.ids == network.ids
    assert [each.meta.name for each in again.species] == ["A", "B", *names]


def test_greek_names_of_our_own_come_back(tmp_path):
    reactions = {"β": {"equation": "α ->", "k": "κ"}}
    model = bridge.Model("λ", parameters={"κ": 0.5}, species={"α": 100}, reactions=reactions)
    bridge.save(model, tmp_path / "greek.cps", until=4)
    text = (tmp_path / "greek.cps").read_text(encoding="utf-8")
    assert re.findall('<Metabolite [^>]*name="(.*?)"', text) == ["α"]
    assert bridge.recover(read(text)) == model


@pytest.mark.parametrize(
    ("time", "seconds", "volume", "litres", "amount"),
    [
        ("min", 60, "µl", 1e-6, "µmol"),
        ("h", 3600, "m³", 1000, "#"),
        ("d", 86400, "dm^3", 1, "nmol"),
        ("30*ms", 0.03, "1e-15*l", 1e-15, "mol/4"),
    ],
)
def test_the_models_units(time, seconds, volume, litres, amount):
    cell = Cell()
    cell.model.setTimeUnit(time)
    cell.model.setVolumeUnit(volume)
    cell.model.setQuantityUnit(amount, COPASI.CCore.Framework_Concentration)
    cell.quantity("lag").setUnitExpression(f"({volume})^(-1)*{time}/(1/({volume}))")
    network = read(cell.text())
    units = network.units
    assert units.size(units.time, "time") == pytest.approx(seconds)
    assert units.size(units.volume, "volume") == pytest.approx(litres, abs=0)
    assert units.size(units.amount, "amount") == pytest.approx(
        cell.model.getQuantity2NumberFactor()
    )
    assert units.size(network.parameters[0].unit, "time") == pytest.approx(seconds)


def test_a_unit_that_the_file_defines_and_one_that_nothing_does():
    cell = Cell()
    cell.quantity("lag").setUnitExpression("kwk")
    cell.quantity("way").setUnitExpression("furlong")
    week = '<UnitDefinition key="U" name="week" symbol="wk"><Expression>7*d</Expression>'
    end = "</ListOfUnitDefinitions>"
    with pytest.warns(bridge.BridgeWarning, match="the unit 'furlong' is not understood"):
        network = read(cell.text().replace(end, f"{week}</UnitDefinition>{end}"))
    lag, way, _ = network.parameters
    assert network.units.size(lag.unit, "time") == pytest.approx(7000 * 86400)
    assert way.unit is None


def test_sbml_that_copasi_cannot_load_is_our_fault():
    with pytest.raises(EngineError, match="can't load the SBML that we wrote"):
        Session().load_sbml(bridge.to_sbml("lac").replace("<model", "<modle"))
