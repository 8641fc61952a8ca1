"""An export says so where its tool, left alone, can miss a jump."""

import subprocess
import sys

import pytest

import bridge
from tests.converters.lowering.doses import PULSES, after_infusions, dosed, event


@pytest.mark.parametrize("file", ["m.xml", "m.omex", "m.py", "m.bngl"])
@pytest.mark.parametrize("name", ["a window", "a remainder", "a rule", "a tent"])
def test_a_pulse(name, file, tmp_path):
    with pytest.warns(bridge.BridgeWarning) as said:
        bridge.save(PULSES[name][0], tmp_path / file)
    assert any("can step over a pulse in reaction 'give'" in str(each.message) for each in said)


def test_an_instant():
    with pytest.warns(bridge.BridgeWarning, match="never fire event 'dose'"):
        bridge.to_sbml(PULSES["a dose at an instant"][0])


def test_two_events_are_a_pulse_only_where_they_become_a_formula():
    events = event("time >= 5", "on", k="10") + event("time >= 5.01", "off", k="0")
    model = dosed("k", events=events, k=0)
    assert "<event " in bridge.to_sbml(model)
    with pytest.warns(bridge.BridgeWarning) as said:
        bridge.to_pysb(model)
    assert any("pulse in the events that set 'k'" in str(each.message) for each in said)


def test_one_lasting_step_needs_no_word():
    assert "<piecewise>" in bridge.to_sbml(dosed("piecewise(10, time > 5, 0)"))


def test_a_copasi_file_holds_a_step_that_finds_the_pulses(tmp_path):
    text, right = PULSES["a remainder"]
    with pytest.warns(bridge.BridgeWarning, match="can step over"):
        bridge.save(text, tmp_path / "m.cps", until=100, points=2)
    assert in_copasi_alone(tmp_path / "m.cps") == pytest.approx(right, rel=1e-4)


def test_a_copasi_file_keeps_the_remainder_of_fractions(tmp_path):
    bridge.save(dosed("rem(spare + 7.5, 2.2)"), tmp_path / "m.cps", until=100, points=2)
    right = after_infusions([(0, 100)], 0.9)
    assert in_copasi_alone(tmp_path / "m.cps") == pytest.approx(right, rel=1e-6)


def in_copasi_alone(path):
    """In a process of its own, since COPASI shares its functions among the models of one."""
    code = (
        "import sys, basico; basico.load_model(sys.argv[1]); "
        "print(basico.run_time_course().P.iloc[-1])"
    )
    return float(subprocess.check_output([sys.executable, "-c", code, path], text=True))
