import math
import warnings
from dataclasses import replace

import pytest

import bridge
from converters.network import MassAction
from converters.network.expression import Num
from tests.bridge.recovery.random_assemblies import SHAPES, random_assembly
from tests.conformance.suite import biomodel, needs_biomodels
from tests.support import EXAMPLES, chain, without_source


def plain(species, **reactions):
    tables = {name: {"equation": equation, "k": k} for name, (equation, k) in reactions.items()}
    return bridge.Model(species=dict.fromkeys(species.split(), 1), reactions=tables)


@pytest.mark.parametrize("name", EXAMPLES)
def test_every_example_is_balanced(name):
    report = bridge.check(name)
    assert (report.balanced, report.worst, report.suspects) == (True, 0, [])
    assert len(report.driven) == (2 if name == "proofreading" else 0)
    # The ring has too many states to list, and every cycle of proofreading has a driven step.
    assert report.cycles_checked >= {"ring": 0, "proofreading": 0, "kinase": 2}.get(name, 5)


@pytest.mark.parametrize("seed", [0, *(pytest.param(n, marks=pytest.mark.long) for n in (1, 2))])
@pytest.mark.parametrize("shape", SHAPES)
def test_a_bare_assembly_is_balanced_until_it_loses_a_factor_of_two(shape, seed):
    network = without_source(random_assembly(shape, seed))
    report = bridge.check(network)
    assert (report.worst < 1e-9, report.driven, report.unchecked) == (True, [], {})
    assert report.cycles_checked

    def halved(reaction):
        wrong = replace(reaction, law=MassAction(reaction.law.forward / 2))
        reactions = tuple(wrong if each is reaction else each for each in network.reactions)
        return bridge.check(replace(network, reactions=reactions))

    # A step that is in no cycle may have any constant.
    broken = next(each for each in map(halved, network.reactions[::-1]) if not each.balanced)
    assert broken.worst == pytest.approx(math.log(2))


@pytest.mark.long
def test_a_pair_too_large_even_for_rules_is_refused():
    table = {
        "ligands": {"q": "R"},
        "on": {"d": 1e6, "c[1..14]": 1},
        "energy": "(q - 9)*d + 0.2*d*(sum(c) + sum(d.c))",
    }
    with pytest.raises(bridge.LimitError, match="can't be checked: it has too many states"):
        bridge.check(bridge.Model(complexes={"R": table}))


def test_a_complex_too_large_to_list():
    assert "by construction" in str(bridge.check(chain(100)))


def test_a_triangle_and_the_tolerance():
    model = plain("A B C", ab=("A <-> B", [2, 1]), bc=("B <-> C", [3, 1]), ca=("C <-> A", [1, 5.8]))
    assert bridge.check(model).balanced
    report = bridge.check(model, tolerance=0.01)
    assert not report.balanced
    assert report.worst == report.cycles[0].error == pytest.approx(math.log(6 / 5.8))
    assert len(report.cycles[0].reactions) == len(report.suspects) == 6


@pytest.mark.parametrize(
    "names",
    [["DNA_r1_l2__r1_off"], ["DNA_r3_L__l1_on"], ["DNA_empty__L_on", "DNA_r1_r2_l3__l3_off"]],
)
def test_the_fewest_reactions_that_explain_it(names):
    network = without_source(bridge.load("lambda"))
    slipped = tuple(
        replace(r, law=MassAction(r.law.forward * Num(7.0))) if r.id in names else r
        for r in network.reactions
    )
    report = bridge.check(replace(network, reactions=slipped))
    assert report.worst == pytest.approx(math.log(7))
    assert {len(cycle.reactions) for cycle in report.cycles} == {8}
    assert sorted(report.suspects[: len(names)]) == names
    assert [fix.before / fix.after for fix in report.explanation] == pytest.approx([7] * len(names))


def test_a_cycle_through_ligands_that_bind_each_other():
    steps = {
        "a": ("R + X <-> RX", [1e6, 1]),
        "b": ("RX + Y <-> RXY", [1e6, 1]),
        "c": ("X + Y <-> XY", [1e6, 1]),
    }
    assert bridge.check(
        plain("R X Y RX XY RXY", **steps, d=("R + XY <-> RXY", [1e6, 4]))
    ).worst == pytest.approx(math.log(4))


def test_a_cycle_that_runs_one_reaction_twice():
    model = plain(
        "A B C", one=("A <-> B", [3, 1]), two=("2 A <-> C", [1e6, 1]), three=("2 B <-> C", [1e6, 1])
    )
    assert bridge.check(model).worst == pytest.approx(math.log(9))


def test_driven_is_not_broken():
    model = plain(
        "E ET ED GTP GDP Pi",
        bind=("E + GTP <-> ET", [1e6, 1]),
        split=("ET <-> ED + Pi", [50, 1]),
        leave=("ED <-> E + GDP", [9, 1e3]),
        make=("-> GTP", 1),
        lose=("GTP ->", 1),
    )
    report = bridge.check(model)
    assert report.balanced
    assert [set(each.turnover.replace("->", "+").split(" + ")) for each in report.driven] == [
        {"GTP", "GDP", "Pi"}
    ]
    assert report.driven[0].turnover.startswith("GTP ->")
    assert report.one_way == ["make", "lose"]


def test_what_could_not_be_checked_is_said():
    model = bridge.Model(
        species={"A": 1, "B": 1, "C": 0, "E": 0},
        reactions={
            "lazy": {"equation": "A + B -> C", "rate": "A"},
            "helped": {"equation": "A <-> B", "k": ["3*E", "E"]},
            "odd": {"equation": "B <-> C", "k": ["E", 1]},
        },
    )
    report = bridge.check(model)
    assert report.omitted_reactants == {"lazy": ["B"]}
    assert (report.pairs, set(report.unchecked)) == (1, {"lazy", "odd", "odd_reverse"})


def published(number):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return bridge.check(biomodel(number))


@needs_biomodels
@pytest.mark.parametrize(
    ("number", "balanced", "worst"),
    [
        (1, True, 0.025),
        (2, True, 0.025),
        (60, True, 0),
        (85, False, 5.16),
        (103, True, 0),
        (126, True, 0),
        (183, False, 4.71),
        (500, True, 0),
        (569, True, 0.001),
        (637, False, 4.01),
    ],
)
def test_published_models(number, balanced, worst):
    report = published(number)
    assert (report.balanced, report.worst) == (balanced, pytest.approx(worst, rel=0.005, abs=5e-4))


@needs_biomodels
def test_the_known_faults_of_published_models():
    assert published(183).suspects[0] == "reaction_129"
    assert len(published(85).driven) == 1
    assert published(569).omitted_reactants == {"M3____M4": ["glu"]}
    assert published(60).cycles_checked == 0


def with_driven_steps(**more):
    steps = [
        {"name": "mark", "from": {"a": 0, "b": 0}, "to": {"a": 1}, "k": 9},
        {"name": "mark_2", "from": {"b": 1}, "to": {"b": 0}, "k": 1e8, "equation": "A -> B"},
    ]
    table = {"on": {"a": 1, "b": 1}, "energy": "0", "driven": steps}
    return bridge.Model(species=dict.fromkeys("ABC", 5), complexes={"P": table}, **more)


@pytest.mark.parametrize("way", [lambda model: model, bridge.to_sbml])
def test_driven_steps_are_no_fault(way):
    report = bridge.check(way(with_driven_steps()))
    assert (report.balanced, report.cycles_checked, report.one_way) == (True, 1, [])
    assert [
        (d["step"], d["turnover"], len(d["reactions"])) for d in report.to_dict()["driven"]
    ] == [
        ("mark", "", 1),
        ("mark_2", "A -> B", 2),
    ]
    assert "Driven, not broken:\n  the step mark of P" in str(report)


def test_a_broken_cycle_beside_driven_steps():
    equations = {"ab": "A <-> B", "bc": "B <-> C", "ca": "C <-> A"}
    reactions = {name: {"equation": each, "k": [2, 1]} for name, each in equations.items()}
    report = bridge.check(with_driven_steps(reactions=reactions))
    assert (report.balanced, len(report.driven)) == (False, 2)
    assert [set(cycle.species) for cycle in report.cycles] == [set("ABC")]
    assert report.worst == pytest.approx(math.log(8))
