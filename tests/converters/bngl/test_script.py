"""What BioNetGen is given: nothing that it could run, and all that the model says."""

import json
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bridge
from converters.bngl.script import script_of
from tests.converters.bngl.test_bngl import by_bionetgen

FAULTS = Path(__file__).parents[2] / "fixtures" / "faults"
CHAIN = (FAULTS / "max_iter.bngl").read_text().rpartition("generate_network")[0]
PERL = 'mkdir($ENV{"MARKER"})'


@pytest.fixture
def marker(tmp_path, monkeypatch):
    monkeypatch.setenv("MARKER", str(tmp_path / "ran"))
    return tmp_path / "ran"


@pytest.mark.parametrize("suffix", [".bngl", ".xml", ".net", ".toml"])
def test_perl_is_refused_at_its_line(suffix, tmp_path, marker):
    path = tmp_path / f"m{suffix}"
    path.write_text((FAULTS / "runs_command.bngl").read_text())
    with pytest.raises(bridge.BridgeError, match=rf"m\{suffix}:19: mkdir\(\.\.\.\) is Perl"):
        bridge.load(path)
    assert not marker.exists()


@pytest.mark.parametrize(
    "line",
    [
        f"begin ({PERL})",
        f"{PERL};",
        f"generate_network({{max_iter=>{PERL}}})",
        f"generate_network({{}}); {PERL}; version()",
        f'simulate({{method=>"ode", t_end=>{PERL}}})',
        """setOption("NumberPerQuantityUnit", "@{[mkdir $ENV{MARKER}]}")""",
        """setParameter("k", "1'.mkdir($ENV{MARKER}).'")""",
        """setConcentration("A(s~a)'.mkdir($ENV{MARKER}).'", 1)""",
        """generate_network({max_stoich=>{"A'.mkdir($ENV{MARKER}).'"=>1}})""",
        f"parameter j {PERL}",
        f"end \\\n({PERL})",
    ],
)
def test_perl_in_any_action_is_refused(line, marker):
    with pytest.raises(bridge.BridgeError, match=r"^BNGL:19: "):
        bridge.load(CHAIN + line)
    assert not marker.exists()


def test_no_entry_can_end_its_block(tmp_path):
    """Without its index, the first line is the end of the block, and the second an action."""
    text = "begin species\n1 end species\nquit() (1)\nend species\n"
    written = [line for _, line in script_of(text, "m").lines]
    assert [line for line in written if not line.startswith("_: ")][:2] == [
        "begin species",
        "end species",
    ]
    assert written[1:3] == ["_: end species", "_: quit() (1)"]


@settings(max_examples=200, derandomize=True, deadline=None)
@given(st.integers(0, len(CHAIN)), st.text("'\"`$@;(){}\\#\r\n \x0b\x85:,=>endAé0", max_size=5))
def test_a_damaged_file_is_refused_or_has_only_our_action(position, damage):
    try:
        script = script_of(CHAIN[:position] + damage + CHAIN[position:], "m")
    except bridge.BridgeError:
        return
    *model, last = [line for _, line in script.lines]
    assert last == "generate_network({'write'=>0})"
    for line in model:
        assert line.isascii()
        assert line.isprintable()
        assert not set(line) & set("'\"`;\\#")
        assert line.startswith(("begin ", "end ", "_: ")) or " -> " in line or " <-> " in line


@pytest.mark.parametrize("where", ["state", "name", "formula", "size"])
def test_pysbs_json_runs_nothing(where, marker):
    from pysb.export import export

    from tests.converters.pysb.test_reader import example

    model = json.loads(export(example("localfunc"), "json"))
    escape = f")\nend species\nend ({PERL})\nbegin species\nA("
    if where == "state":
        model["initials"][0]["pattern"]["monomer_patterns"][0]["site_conditions"]["b"] = escape
    elif where == "name":
        model["rules"][0]["name"] = escape
    elif where == "formula":
        model["expressions"][0]["expr"] = f"__import__('os').mkdir({str(marker)!r})"
    else:
        model["parameters"][0]["value"] = f"__import__('os').mkdir({str(marker)!r})"
    with pytest.raises(bridge.BridgeError):
        bridge.load(json.dumps(model))
    assert not marker.exists()


AS_PEOPLE_WRITE = """version("2.2.6")
substanceUnits("Number");
begin model
setOption("SpeciesLabel", "HNauty", "timeUnits", "second")
begin parameters
  1 kon = 2*10^-2  # an index
  slow: koff\t.5
  size 2.
  lag (-1)*koff + \\  # goes on
      1
end parameters
parameter extra 3
begin compartments
  out 3 size * 2
  wall 2 size out
  in 3 1 wall
end compartments
begin molecule types
  L(r)
  R(l,l,y~0~1)
  W
end molecule types
begin seed species
  1 L(r)@out 8*extra
  @wall:R(l,l,y~0) 1e1
  @in:$W 2
end seed species
begin observables
  Molecules bound L(r!+), R(l!1).L(r!1) R(y~1!?)
  Species full L==2
  Molecules held L()
  Molecules inside @in:L
end observables
begin functions
  by(x) lag*(1 + held(x))
  gate = if(bound/9, 1, 3)
end functions
begin reaction rules
  bind: L(r)@out+R(l)<->L(r!1)@out.\\
R(l!1) kon,koff exclude_reactants(2,R(y~1))
  2 %x:R(y~0) -> %x:R(y~1) by(x) include_reactants(1,L,W)
  R(y~1) -> R(y~0) koff priority=1
  R(y~1) -> R(y~0) 50
  L(r)@out -> L(r)@in gate() MoveConnected
  L(r!+) -> 0 0.1 DeleteMolecules
  W@in -> W@in + L(r)@in Sat(extra, size)
end reaction rules
end model
begin actions
  generate_network({overwrite=>1, max_stoich=>{L=>"unlimited",},});
  simulate({method=>'ode', t_end=>2*1.5, sample_times=>[1,2,3], atol=>1E-12, rtol=>1e-10})
end actions
end actions
"""


def test_a_file_as_people_write_it(tmp_path):
    path = tmp_path / "m.bngl"
    path.write_bytes(AS_PEOPLE_WRITE.replace("\n", "\r\n").encode())
    expected = by_bionetgen(path)
    for each in (path, path.with_suffix(".net")):
        found = bridge.simulate(each, 3, 4, method="ode")
        for name in ("bound", "full", "held", "inside"):
            assert found[name].values[0] == pytest.approx(expected[name], rel=1e-5)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("A(s~c) k", "A(s~c) k TotalRate", "16: TotalRate has no meaning"),
        ("A(s~c) k", "A(s~c) k Quickly", "16: expected DeleteMolecules.* found 'Quickly'"),
        ("A(s~c) k", "A(s~c) TFUN(q, 'k.dat')", "16: TFUN"),
        ("A(s~c) k", "A(s~c) exp(k k)", r"16: expected a comma or \)"),
        ("A(s~c) k", "A(s~d) k", "16: BioNetGen rejects it"),
        ("Molecules q", "Counter q", "12: a Counter"),
        ("A(s~a) 10", "A(s~a) 10 nM", "9: expected the end of the line, and found 'nM'"),
        ("k 1", "k " + "(" * 2000, "3: it is nested too deeply"),
        ("end observables", "", "14: the block 'observables' is not closed"),
        ("observables", "outputs", "11: unknown block 'outputs'"),
        ("end model", "k 2", "18: 'k 2' is neither in a block nor a whole action"),
        ("end model", "begin model", "18: a file can hold only one model"),
        ("begin observables", "generate_network()\nbegin observables", "12: .* comes after"),
    ],
    ids=lambda text: text[:20],
)
def test_what_is_not_understood_is_refused_at_its_line(old, new, message):
    with pytest.raises(bridge.BridgeError, match=f"^BNGL:{message}"):
        bridge.load(CHAIN.replace(old, new))


def test_a_sign_before_a_power():
    text = CHAIN.replace("k 1", "j 2\nk (-3)^2 + -j^2")
    with pytest.warns(bridge.BridgeWarning, match=r"BNGL:4: BioNetGen takes -j\^n as \(-j\)\^n"):
        assert bridge.simulate(text, 1, 2, method="ode", outputs=["k"])["k"][0, 0] == 9 + 4
