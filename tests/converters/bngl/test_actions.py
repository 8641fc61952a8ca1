"""Each of BioNetGen's actions and options is honoured, changes nothing, or is refused."""

import math
import re
from pathlib import Path

import pytest

import bridge
from converters.bngl import actions
from converters.bngl.bionetgen import require_bionetgen
from converters.bngl.script import script_of
from tests.converters.bngl.test_script import CHAIN, FAULTS

RUN = '\nsimulate({method=>"ode", t_end=>2})\n'
WHOLE = 20 * math.exp(-2)


def q_at_2(source):
    return bridge.simulate(source, 2, 2, method="ode", outputs=["q"])["q"][0, -1]


def lines_for(text):
    return [line for _, line in script_of(text, "m").lines]


@pytest.mark.parametrize(
    ("name", "right"), [("max_iter", WHOLE), ("quoted_key", 6), ("count_unique", WHOLE / 2)]
)
def test_bounds_and_options(name, right):
    assert q_at_2(FAULTS / f"{name}.bngl") == pytest.approx(right, rel=1e-5)


@pytest.mark.parametrize(
    "spelling",
    [
        *("max_iter => 1e1", "'max_iter'=>'10'", '"max_iter", 10.0', "max_iter=>1_0,"),
        *("max_iter=>2*(2+3)", "max_iter=>-2**2+14", "max_iter=>sqrt(100)"),
        *("max_iter=>1, max_iter=>10", "prefix=>'max_agg=>1', TextSpecies=>0, max_iter=>10"),
    ],
)
def test_each_spelling_of_a_bound(spelling):
    last = lines_for(f"{CHAIN}generate_network({{{spelling}}})")[-1]
    assert last == "generate_network({'max_iter'=>10,'write'=>0})"


@pytest.mark.parametrize(
    ("given", "right"),
    [
        ("generate_network({max_iter=>1})", 10 * (1 - math.exp(-2))),
        ("generate_network({max_iter=>1})\ngenerate_network({max_iter=>1, continue=>1})", WHOLE),
        ("simulate_nf({t_end=>1})\ngenerate_network({max_iter=>1})", 10 * (1 - math.exp(-2))),
        ('generate_network()\nwriteSBML()\nsetParameter("k", "1/2")' + RUN, 10 / math.e),
        ('setConcentration("A(s~a)", "20*k")', 2 * WHOLE),
        ('generate_network()\naddConcentration("A(s~b)", 2+3)' + RUN, 1.25 * WHOLE),
        (
            'setParameter("k", 0.5)\nsaveParameters("a")\nsetParameter("k", 9)\n'
            'resetParameters("a")\nsetConcentration("A(s~a)", "40*k")\nsaveConcentrations()\n'
            'setConcentration("A(s~a)", 1)\nresetConcentrations()',
            20 / math.e,
        ),
        (
            f'begin protocol\nsetParameter("k", .5){RUN}end protocol\nsimulate_protocol({{}})',
            10 / math.e,
        ),
        ('quit()\nsetParameter("k", 2)', WHOLE),
    ],
)
def test_what_comes_before_the_first_simulation_is_honoured(given, right):
    assert q_at_2(CHAIN + given) == pytest.approx(right, rel=1e-5)


@pytest.mark.parametrize(
    "later",
    [
        'setConcentration("A(s~a)", 1)',
        "generate_network({max_agg=>1})",
        'begin protocol\nsetParameter("k", 2)\nend protocol',
    ],
)
def test_what_comes_after_it_is_named(later):
    before = f"{CHAIN}generate_network(){RUN}"
    script = script_of(before + later, "m")
    assert script.lines == script_of(before, "m").lines
    assert re.fullmatch(r"m:2[12]: .* first simulation, so \w+ has no effect", *script.doubts)


PAIRS = """begin parameters\nN 4\nend parameters
begin compartments\ncell 3 2.5\nend compartments
begin species\n@cell:A(d) 10\nend species
begin observables\nSpecies q A(d) A()\nend observables
begin reaction rules\nA(d) + A(d) -> A(d!1).A(d!1) 1\nend reaction rules
"""


@pytest.mark.parametrize(
    ("given", "right"),
    [
        # With n to a unit, A is 10/(1 + 8/n) at 2 s. Each A counts twice, and each pair once.
        ("setOption('NumberPerQuantityUnit', 2*2)", 10),
        ('setOption("SpeciesObservables"=>"CountUnique", "NumberPerQuantityUnit"=>"N")', 20 / 3),
        ('setOption("SpeciesLabel", "Quasi")', 5 + 15 / 9),
    ],
)
def test_options(given, right):
    text = f"{given}\n{PAIRS}generate_network({{check_iso=>0, max_agg=>2}})"
    assert q_at_2(text) == pytest.approx(right, rel=1e-5)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ("generate_network({max_iters=>3})", "did you mean 'max_iter'"),
        ("generate_network({max_iter=>10^3})", "a power is"),
        ("generate_network({max_iter=>010})", "octal"),
        ('generate_network({max_agg=>"unlimited"})', "max_agg must be a plain number"),
        ('generate_network({max_stoich=>{A=>"k"}})', "max_stoich must be a plain number"),
        ("generate_network(max_iter=>3)", "takes one hash"),
        ("generate_network({\nmax_iter=>3})", "end a line with"),
        ('setOption("MoleculeObservables", "CountUnique")', "did you mean 'MoleculesObs"),
        ('setOption("MoleculesObservables", "Unique")', "unknown value of MoleculesObs"),
        ('setOption("SpeciesLabel")', "pairs"),
        ('setVolume("cell", 2)', "setVolume"),
        ('readFile({file=>"other.bngl"})', "readFile is not supported"),
        ('simulate({method=>"ode", netfile=>"other.net"})', "netfile"),
        ('setParameter("j", 2)', "BioNetGen rejects it"),
        ("simulate_all()", "unknown action 'simulate_all'"),
    ],
)
def test_the_rest_is_refused_by_name(given, message):
    with pytest.raises(bridge.BridgeError, match=f"^BNGL:19: .*{message}"):
        bridge.load(CHAIN + given)


def test_labels_and_exports_never_reach_bionetgen():
    idle = "".join(f'{name}("x")\n' for name in (*actions.LABELS, *actions.EXPORTS))
    assert lines_for(CHAIN + idle + 'setOption("energyBNG", 1)' + RUN) == lines_for(CHAIN)


def test_every_action_in_bionetgens_source_is_known():
    folder = Path(require_bionetgen("the test")[1]).with_name("Perl2")
    source = "".join(
        (folder / f"BNG{part}.pm").read_text(errors="replace")
        for part in ("Model", "Action", "Output")
    )
    helpers = {"initialize", "findExec", "getOutputPrefix", "getOutputDir", "toXML", "writeBNGL"}
    helpers |= {"process_val_express", "read_block_array", "errgen", "get_line", "report_iter"}
    found = set(re.findall(r"(?m)^\s*sub (\w+)", source)) - helpers
    assert found == set(actions.ACTIONS)


@pytest.mark.long
def test_a_long_ladder_is_read_whole():
    rules = "".join(f"S{n}() -> S{n + 1}() 1\n" for n in range(102))
    text = f"begin species\nS0() 1\nend species\nbegin reaction rules\n{rules}end reaction rules\n"
    with pytest.warns(bridge.BridgeWarning, match="BioNetGen itself cuts it short"):
        host = bridge.load(text).host
    assert (len(host.species), len(host.reactions)) == (103, 102)


@pytest.mark.long
def test_a_polymer_with_no_bound_is_refused():
    text = """begin species\nHead(r) 1\nend species\nbegin reaction rules
    Head(r) -> Head(r!1).A(l!1,r) 1\nA(r) -> A(r!1).A(l!1,r) 1\nend reaction rules\n"""
    with pytest.raises(bridge.UnsupportedError, match="still growing after 100 rounds"):
        bridge.load(text)
