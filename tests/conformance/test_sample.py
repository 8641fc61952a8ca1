"""A sample of what `make conformance` runs in full."""

import libsbml
import pytest

import bridge
from converters.network.expression import Op, number, rewrite, show, walk
from tests.conformance import published, routes, suite
from tests.conformance.routes import REFUSED, RIGHT, ROUTES, WRONG
from tests.conformance.suite import needs_biomodels, needs_suite

CASES = suite.semantic_cases()

# The share of each class that a route has to get right; the rest may be refused, and none wrong.
SHARES = {
    "SBML → libRoadRunner": {"reactions": 1, "rate-rules": 1, "events": 1},
    "PySB → ScipyOdeSimulator": {"reactions": 0.97, "rate-rules": 0.9},
    "engine `gillespy2`": {"reactions": 0.9},
}


@needs_suite
@pytest.mark.parametrize(("offset", "route"), list(enumerate(ROUTES)))
def test_semantic_cases(offset, route):
    verdicts = [(case, routes.run_case(case, route)) for case in CASES[offset::10]]
    assert [(case.name, v.reason) for case, v in verdicts if v.outcome == WRONG] == []
    for kind, share in SHARES.get(route, {"reactions": 0.75}).items():
        outcomes = [v.outcome for case, v in verdicts if case.kind == kind]
        assert outcomes.count(RIGHT) >= share * len(outcomes) > 0


@needs_suite
def test_the_judge_can_say_wrong_and_refused():
    case = CASES[0]
    assert case.mismatch({name: values * 1.001 for name, values in case.expected.items()})
    flux_balance = next(case for case in CASES if case.kind == "fbc")
    assert routes.run_case(flux_balance, "SBML → libRoadRunner").outcome == REFUSED


def implicit_parts(document):
    """Algebraic rules, delays and fast reactions, as the variables that each one names."""
    model = document.getModel()
    laws = [
        reaction.getKineticLaw()
        for reaction in model.getListOfReactions()
        if reaction.isSetKineticLaw()
    ]
    formulas = [
        libsbml.formulaToL3String(each.getMath()) or "" for each in (*model.getListOfRules(), *laws)
    ]
    return (
        sum(rule.isAlgebraic() and rule.isSetMath() for rule in model.getListOfRules()),
        sum("delay(" in each for each in formulas),
        [reaction.getId() for reaction in model.getListOfReactions() if reaction.getFast()],
    )


@needs_suite
@pytest.mark.filterwarnings("ignore:.*can step over a pulse")
def test_what_libroadrunner_can_not_run_comes_through_unchanged():
    """Writing and reading again gives the same network, and libSBML sees the same parts."""
    for case in (each for each in CASES if each.kind == "algebraic-fast-delay"):
        network = bridge.load(case.files[-1]).host
        text = bridge.to_sbml(network)
        again = bridge.load(text).host
        assert algebraic_values(again) == pytest.approx(algebraic_values(network), nan_ok=True)
        assert [(r.id, r.fast) for r in again.reactions] == [
            (r.id, r.fast) for r in network.reactions
        ]
        assert delays_in(again) == delays_in(network)
        before, after = (
            implicit_parts(libsbml.readSBML(str(case.files[-1]))),
            implicit_parts(libsbml.readSBMLFromString(text)),
        )
        assert before[::2] == after[::2]
        assert before[1] <= after[1] or "<functionDefinition" in case.files[-1].read_text()


def algebraic_values(network):
    """At arbitrary values, since a sum may come back with other brackets."""
    values = {name: 1.5 + index / 7 for index, name in enumerate(sorted(network.ids))}
    return [number(rewrite(rule.formula, undelayed), values) for rule in network.algebraic_rules]


def undelayed(node):
    is_dynamic = isinstance(node, Op) and node.name in ("delay", "rateOf")
    return Op("mul", node.args) if is_dynamic else None


def delays_in(network):
    return sorted(
        show(node)
        for _, formula in network.formulas()
        for node in walk(formula)
        if getattr(node, "name", "") == "delay"
    )


@needs_suite
@pytest.mark.parametrize("case", suite.stochastic_cases()[::5], ids=lambda case: case.name)
def test_stochastic_cases(case):
    assert routes.run_stochastic(case, runs=2000) == (RIGHT, "")


@pytest.mark.long
@needs_biomodels
def test_biomodels():
    verdicts = {
        (path.stem, route): published.run_biomodel(path, route)
        for path in suite.biomodels()[::4]
        for route in ("SBML → libRoadRunner", "PySB → ScipyOdeSimulator")
    }
    outcomes = [each.outcome for each in verdicts.values()]
    assert WRONG not in outcomes, verdicts
    assert outcomes.count(RIGHT) > len(outcomes) / 2


@needs_biomodels
@pytest.mark.parametrize("number", [164, 596, 606, 808, 816, 828, 879])
def test_biomodels_with_pulses_doses_or_stray_faults(number):
    path = next(each for each in suite.biomodels() if each.stem.endswith(str(number)))
    for engine in ("roadrunner", "pysb" if number > 800 else "copasi"):
        assert published.run_biomodel(path, f"engine `{engine}`") == (RIGHT, "")
