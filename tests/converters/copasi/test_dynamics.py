"""References, rules, rate laws and events of a `.cps`, held against COPASI's own time course."""

import re
from pathlib import Path

import basico
import COPASI
import pytest

import bridge
from converters.network import MassAction
from tests.converters.copasi.building import Cell, assert_as_in_copasi, read

OF_SPECIES = (
    *("Concentration", "ParticleNumber", "Rate", "ParticleNumberRate"),
    *("InitialConcentration", "InitialParticleNumber"),
)
REFERENCES = [
    *(f"{name}.{each}" for name in ("A", "B", "made", "held", "far") for each in OF_SPECIES),
    *(f"{name}.{each}" for name in ("k", "y") for each in ("Value", "InitialValue", "Rate")),
    *(f"{name}.{each}" for name in ("cell", "bud") for each in ("Volume", "InitialVolume", "Rate")),
    *("twice.Concentration", "twice.InitialParticleNumber", "R.Flux", "R.ParticleFlux"),
    *("R.k1.Value", "model.Time", "model.Initial Time", "model.Avogadro Constant"),
    "model.Quantity Conversion Factor",
]


def budding():
    """Each kind of species, in a compartment that grows."""
    cell = Cell()
    cell.quantity("k", 0.7)
    cell.quantity("y", 2, ode="-{k.Value}*{A.Concentration}")
    cell.compartment("bud", 0.5, ode="0.2")
    cell.species("far", 1, "bud")
    cell.species("made", 1, "bud", ode="{A.Concentration}")
    cell.species("held", 4, "bud", fixed=True)
    cell.species("twice", 0, "bud", rule="2*{A.Concentration}")
    cell.reaction("out", "2 * B + held -> 3 * far + B", k1="k")
    return cell


@pytest.mark.parametrize("engine", ["roadrunner", "copasi"])
def test_every_reference(engine):
    cell = budding()
    for index, reference in enumerate(REFERENCES):
        cell.quantity(f"q{index}", rule=f"{{{reference}}}")
    assert_as_in_copasi(cell.text(), engine=engine)


def test_initial_expressions():
    cell = budding()
    cell.compartment("store", 1, initial="3*{k.InitialValue}")
    cell.species("C", 5, "store")
    cell.species("D", 0, "store", initial="{A.InitialConcentration} + {twice.InitialConcentration}")
    cell.quantity("n", initial="{D.InitialParticleNumber}/{model.Avogadro Constant}")
    cell.quantity("z", initial="{R.k1.Value}*{bud.InitialVolume}", ode="{n.InitialValue}")
    assert_as_in_copasi(cell.text())


def test_an_initial_value_follows_what_is_set():
    cell = budding()
    cell.quantity("q", rule="{k.InitialValue}*{y.InitialValue}")
    model = bridge.load(read(cell.text())).with_values(k=2, y=5)
    assert bridge.simulate(model, 1, 2, method="ode", outputs=["q"])["q"][0, -1] == 10


@pytest.mark.parametrize(
    ("reference", "cause"),
    [
        ("{A.TransitionTime}", "the reference to A.TransitionTime"),
        ("{R.Propensity}", r"the reference to \(R\).Propensity"),
        ("{R.Noise}", r"the reference to \(R\).Noise"),
        ("{twice.Rate}", "the rate of 'twice' has no value"),
        (
            "<CN=Root,Vector=TaskList[Optimization],Problem=Optimization,Reference=Best Value>",
            "Best",
        ),
        ("<CN=Root,Timer=CPU Time>", "Time"),
        ("<CN=Root,Model=New Model,Array=Stoichiometry(ann)[0][0]>", "Stoichiometry"),
    ],
)
def test_other_references_are_refused(reference, cause):
    cell = budding()
    cell.quantity("q", rule="123")
    text = re.sub(r"\s123\s", cell.infix(reference).replace("<", "&lt;"), cell.text(), count=1)
    with pytest.raises(bridge.UnsupportedError, match=f"global quantity 'q': .*{cause}"):
        read(text)


@pytest.mark.parametrize("name", ["R", "y", "made", "bud"])
def test_a_noise_term_is_refused(name):
    cell = budding()
    cell.named[name].setHasNoise(True)
    cell.named[name].setNoiseExpression("0.1")
    with pytest.raises(bridge.UnsupportedError, match=f"'{name}': a noise term"):
        read(cell.text())


def test_the_initial_time_is_our_time_zero():
    cell = Cell()
    cell.model.setInitialTime(10)
    cell.quantity("q", rule="{model.Time}^2 + {model.Initial Time}")
    cell.event("dose", "{model.Time} > 11.5", {"A": "5"})
    cell.event("past", "{model.Time} > 2", {"B": "50"})
    with pytest.warns(bridge.BridgeWarning, match="its initial time is 10"):
        assert_as_in_copasi(cell.text())


def test_a_formula_for_the_initial_time_is_refused():
    formula = "<InitialExpression>2*3</InitialExpression><ListOfCompartments>"
    with pytest.raises(bridge.UnsupportedError, match="a formula for the initial time"):
        read(Cell().text().replace("<ListOfCompartments>", formula))


def test_an_event_that_sets_a_number_of_particles_is_refused():
    cell = Cell()
    cell.event("dose", "{model.Time} > 1", {"A": "5"})
    text = re.sub('(<Assignment target="[^"]*)', r"\1,Reference=ParticleNumber", cell.text())
    with pytest.raises(bridge.UnsupportedError, match=r"event 'dose': setting A\.ParticleNumber"):
        read(text)


def test_rate_laws_are_scaled_as_in_copasi():
    cell = budding()
    kinds = ("Default", "AmountPerTime", "ConcentrationPerTime")
    for index, scheme in enumerate(["A -> B", "A = far", "-> far", "far -> ; A", "0.5 * A -> B"]):
        for kind in kinds:
            for scaling in (None, "cell", "bud"):
                reaction = cell.reaction(f"r{index}{kind}{scaling}", scheme)
                reaction.setKineticLawUnitType(getattr(COPASI.CReaction, f"KineticLawUnit_{kind}"))
                if scaling:
                    reaction.setScalingCompartment(cell.named[scaling])
                cell.quantity(f"q{index}{kind}{scaling}", rule=f"{{r{index}{kind}{scaling}.Flux}}")
    text = cell.text()
    assert_as_in_copasi(text, until=1)
    assert_as_in_copasi(re.sub(' (unitType|scalingCompartment)="[^"]*"', "", text), until=1)


def test_a_rate_law_takes_a_volume_the_time_and_a_modifier():
    cell = budding()
    roles = {"k": "parameter", "S": "substrate", "M": "modifier", "V": "volume", "t": "time"}
    cell.function("of every role", "k*S*M*V*t", **roles)
    cell.reaction("r", "A -> ; far", "of every role", k=1 / 3, S="A", M="far", V="bud", t="model")
    assert_as_in_copasi(cell.text())


def test_a_fast_reaction_runs_by_its_law():
    cell = Cell()
    cell.named["R"].setFast(True)
    with pytest.warns(bridge.BridgeWarning, match="reaction 'R' is marked fast"):
        assert_as_in_copasi(cell.text())


@pytest.mark.parametrize("size", [1, 3])
def test_compartments_of_each_dimension(size):
    cell = Cell()
    for dimensions in range(3):
        cell.compartment(f"c{dimensions}", size).setDimensionality(dimensions)
        cell.species(f"S{dimensions}", 2, f"c{dimensions}")
        cell.reaction(f"r{dimensions}", f"2 * S{dimensions} ->")
        cell.quantity(f"q{dimensions}", rule=f"{{S{dimensions}.Concentration}}")
    assert_as_in_copasi(cell.text())


@pytest.mark.parametrize("stochastic", [False, True])
def test_the_correction_for_two_of_a_kind_follows_the_type_of_model(stochastic):
    cell = Cell()
    cell.reaction("pair", "2 * A -> B")
    if stochastic:
        cell.model.setModelType(COPASI.CModel.ModelType_stochastic)
    single, pair = assert_as_in_copasi(cell.text()).reactions
    assert isinstance(single.law, MassAction)
    assert isinstance(pair.law, MassAction) != stochastic


@pytest.mark.parametrize("flag", [False, True])
def test_each_feature_of_an_event(flag):
    cell = budding()
    for name in "abcdef":
        cell.quantity(name)
    late, brief = "{model.Time} > 1", "{model.Time} > 1.2 and {model.Time} < 1.5"
    cell.event("start", "{A.Concentration} > 1", {"a": "1"}, FireAtInitialTime=flag)
    cell.event("values", late, {"b": "{A.Concentration}"}, "0.9", DelayAssignment=flag)
    cell.event("lapse", brief, {"c": "1"}, "{k.Value}", PersistentTrigger=flag)
    for name, formula, priority in (("add", "+ 1", 1.5), ("double", "*2 + 5", 1 + flag)):
        sets = {"d": f"{{d.Value}}{formula}"}
        cell.event(name, "{model.Time} > 2", sets, priority=str(priority), DelayAssignment=flag)
    cell.event("swap", "{model.Time} > 2.5", {"e": "{f.Value} + 1", "f": "{e.Value} + 2"})
    sets = {"far": "7", "held": "1", "A": "2"}
    cell.event("later", "{model.Time} > 2.1", sets, "0.3", DelayAssignment=flag)
    cell.event("divide", "{model.Time} > 3", {"bud": "{bud.Volume}/2", "made": "3", "cell": "1"})
    cell.event("dilute", "{model.Time} > 3.6", {"cell": "5", "B": "2"})
    assert_as_in_copasi(cell.text())


@pytest.mark.long
@pytest.mark.parametrize(
    "name", ["brusselator", "YeastGlycolysis", "NF-kappaB", "CircadianClock", "LM-test1"]
)
def test_copasis_own_examples(name):
    path = Path(basico.__file__).parent / "data" / f"{name}.cps"
    # COPASI, run alone as the reference, would write the reports that a file names.
    text = re.sub(r'(<Report [^>]*target=")[^"]*', r"\1", path.read_text(encoding="utf-8"))
    assert_as_in_copasi(text, rtol=1e-4)
