"""A parameter that is changed in an export, in its own tool, does what `--set` does."""

import itertools
import math
import random
import runpy

import COPASI
import gillespy2
import pytest
import roadrunner

import bridge
from tests.support import OMEGA, RT

UNTIL, POINTS = 0.6, 4
NOT_THE_MODELS = {"N_A", "standard_concentration", "k_solver_starter"}
FORMS = ("states", "counts", "variables", "averaged")


def random_model(seed, form):
    """Few values to choose from, so that many numbers are equal by chance."""
    generator = random.Random(seed)
    pick, parameters = generator.choice, {}

    def spelled(*values):
        """As a number, a parameter, or a parameter that follows another."""
        value, name = pick(values), f"w{len(parameters)}"
        kind = pick(["typed", "typed", "named", "computed"])
        if kind == "typed":
            return f"{value:g}"
        parameters[name] = value
        if kind == "named":
            return name
        parameters[f"{name}c"] = f"({name} + {name})/2"
        return f"{name}c"

    has_family = form == "counts" or pick([True, False])
    sites = ["a"] if has_family else ["a", "b"]
    on = {site: spelled(1e7, 2e7) for site in sites} | {"T": spelled(2, 5)}
    terms = [f"(p + {spelled(-9, -10)})*{site}" for site in sites]
    pairs = generator.sample(list(itertools.combinations([*sites, "T"], 2)), len(sites))
    terms += [f"{spelled(-1, 0.5)}*{first}*{second}" for first, second in pairs]
    parameters["L"] = pick([0.5, 3])
    terms.append(pick(["RT*ln(L)*T", "L*T + 0.5 kT*T*a"]))
    if has_family:
        on["f[1..2]"] = spelled(1e7, 2e7)
        terms.append(f"(p + {spelled(-9, -10)} + {spelled(-1, 0.5)}*T)*sum(f)")
    complex_ = {"ligands": {"p": "X"}, "on": on, "energy": " + ".join(terms)}
    complex_["copies"] = 1 if form == "variables" else pick([3, 7])
    if form != "averaged" and pick([True, False]):
        step = {"name": "push", "from": {"T": 0, "a": 1}, "to": {"T": 1}, "k": spelled(2, 5)}
        complex_["driven"] = [step]
    is_fixed = form == "averaged" or pick([True, False])
    return bridge.Model(
        parameters=parameters,
        species={"X": {"initial": "100 nM" if is_fixed else 60, "fixed": is_fixed}, "Y": 0},
        complexes={"C": complex_},
        reactions={
            "make": {"equation": "-> Y", "k": f"{spelled(20, 50)}*a*(1 - T)"},
            "lose": {"equation": "Y + X -> X", "k": spelled(1e7, 2e7)},
        },
    )


def changed(values, seed):
    """All at once, each by a factor of its own, so that one that is left behind shows."""
    generator = random.Random(seed)
    kept = {name: value for name, value in sorted(values.items()) if name not in NOT_THE_MODELS}
    return {name: value * generator.uniform(1.03, 1.12) for name, value in kept.items()}


class RoadRunner:
    def __init__(self, model, form, folder):
        self.runner = runner = roadrunner.RoadRunner(bridge.to_sbml(model, form))
        computed = {*runner.getAssignmentRuleIds(), *runner.getInitialAssignmentIds()}
        names = {*runner.model.getGlobalParameterIds(), "volume"} - computed
        self.values = {name: runner[name] for name in names}

    def run(self, changes, output):
        for name, value in changes.items():
            self.runner[f"init({name})"] = value
        self.runner.resetAll()
        self.runner.integrator.relative_tolerance = 1e-9
        return self.runner.simulate(0, UNTIL, POINTS, [output])[-1, 0]


class Copasi:
    def __init__(self, model, form, folder):
        bridge.save(model, folder / "m.cps", form=form, until=UNTIL, points=POINTS)
        self.data = COPASI.CRootContainer.addDatamodel()
        assert self.data.loadModel(str(folder / "m.cps"))
        inside = self.data.getModel()
        self.items = {
            e.getSBMLId(): e for e in [*inside.getModelValues(), *inside.getMetabolites()]
        }
        self.values = {
            each.getSBMLId(): each.getInitialValue()
            for each in inside.getModelValues()
            if each.getStatus() == COPASI.CModelEntity.Status_FIXED
            and not each.getInitialExpression()
        }

    def run(self, changes, output):
        for name, value in changes.items():
            self.items[name].setInitialValue(value)
            self.data.getModel().updateInitialValues(self.items[name].getInitialValueReference())
        task = self.data.getTask("Time-Course")
        task.setMethodType(COPASI.CTaskEnum.Method_deterministic)
        assert task.process(True)
        return self.items[output].getValue()


class GillesPy2:
    def __init__(self, model, form, folder):
        bridge.save(model, folder / "m.py", to="gillespy2", form=form)
        self.script = runpy.run_path(str(folder / "m.py"))
        self.values = self.script["PARAMETERS"] | self.script.get("STARTING", {})

    def run(self, changes, output):
        solver = gillespy2.ODESolver(self.script["create_model"](continuous=True, **changes))
        options = self.script["ODE_OPTIONS"]
        return solver.run(t=UNTIL, increment=UNTIL / 2, integrator_options=options)[0][output][-1]


TOOLS = (RoadRunner, Copasi, GillesPy2)
CASES = [
    pytest.param(tool, form, seed, marks=[pytest.mark.long] * (seed >= len(FORMS)))
    for seed, form in enumerate(FORMS * 4)
    for tool in TOOLS
]


@pytest.mark.parametrize(("tool", "form", "seed"), CASES)
def test_every_parameter_does_what_set_does(tool, form, seed, tmp_path):
    model = random_model(seed, form)
    export = tool(model, form, tmp_path)
    changes = changed(export.values, seed)
    settings = {name.removesuffix("_copies"): value for name, value in changes.items()}
    if form == "variables":  # its ODE is no model of ours, but it uses every rate
        expected = tool(model.with_values(settings), form, tmp_path).run({}, "Y")
    else:
        exact = "averaged" if form == "averaged" else "states"
        run = bridge.simulate(model.with_values(settings), UNTIL, 2, "scipy", "ode", form=exact)
        expected = float(run["Y"][0, -1])
    own = {name for name in model.parameters if not name.endswith("c")}
    assert own <= {*changes, "volume"} or form == "averaged"  # which has no use for on rates
    assert export.run({}, "Y") != pytest.approx(expected, rel=1e-3)
    assert export.run(changes, "Y") == pytest.approx(expected, rel=2e-5)


@pytest.mark.parametrize("tool", TOOLS)
def test_equal_sites_have_a_parameter_each_and_detailed_balance_holds(tool, tmp_path):
    model = bridge.Model(
        species={"X": {"initial": 100, "fixed": True}},
        complexes={
            "C": {
                "ligands": {"p": "X"},
                "on": {"a": 1e9, "b": 1e9},
                "energy": "(p - 9)*a + (p - 9)*b - a*b",
            }
        },
    )
    export = tool(model, "states", tmp_path)
    typed = {"k_on_a": 1e9, "k_on_b": 1e9, "e_a": -9, "e_b": -9, "e_a_b": -1}
    assert typed.items() <= export.values.items()
    a, b = (100 / OMEGA * math.exp(-energy / RT) for energy in (-9, -8))
    both = a * b * math.exp(1.5 / RT)
    found = export.run({"k_on_a": 7e9, "e_b": -8, "e_a_b": -1.5}, "a")
    assert found == pytest.approx((a + both) / (1 + a + b + both), rel=1e-5)


@pytest.mark.parametrize("tool", [Copasi, GillesPy2])
def test_a_dose_is_in_mol_per_litre_and_an_energy_in_kt_has_a_parameter(tool, tmp_path):
    model = bridge.Model(
        parameters={"G": "-1 kT"},
        species={"X": {"initial": "30 uM", "fixed": True}},
        complexes={"C": {"ligands": {"p": "X"}, "on": {"a": 1e7}, "energy": "(p - 6 + G)*a"}},
    )
    export, changes = tool(model, "states", tmp_path), {"initial_X": 1e-5, "G_kT": -2}
    assert (export.values["initial_X"], export.values["G_kT"]) == pytest.approx((3e-5, -1))
    weight = 1e-5 * math.exp(6 / RT + 2)
    assert export.run(changes | {"volume": 3e-15}, "a") == pytest.approx(weight / (1 + weight))
    found = bridge.equilibrium(model.with_values(changes))["a"]
    assert float(found) == pytest.approx(weight / (1 + weight))
