"""What users stored with a release opens whole in every later one."""

import itertools
import math

import pytest

import bridge
from tests.support import ROOT, RT

STORED = ROOT / "tests" / "fixtures" / "format1"
FILES = ["every_key.toml", "states.xml", "variables.xml", "pysb_model.py"]


def free_b():
    """⟨1 − b⟩ for one copy of C, from the stored file's energies."""
    site = 0.25 - RT * math.log(0.5 * 20e-9) - 11
    weights = {
        (a, b, latch): math.exp(-(site * (a + b) - RT * a * b + 0.3 * latch) / RT)
        for a, b, latch in itertools.product((0, 1), repeat=3)
        if a or not latch
    }
    return sum(w for (_, b, _), w in weights.items() if not b) / sum(weights.values())


@pytest.mark.parametrize("name", FILES)
def test_format_1(name):
    model = bridge.recover(STORED / name)
    assert model == bridge.load(STORED / FILES[0])
    found = bridge.equilibrium(model)
    assert float(found["share"]) == pytest.approx(free_b(), rel=1e-10)
    assert float(found["u"]) == pytest.approx(3 / (1 + math.e), rel=1e-10)
    made = bridge.simulate(model, "2 h", 2, method="ode")["M"][0, -1]
    assert float(made) == pytest.approx(2 * 0.1 * free_b() / 0.01, rel=1e-6)


def test_a_newer_format_is_refused_by_name():
    text = (STORED / FILES[0]).read_text().replace("format = 1", "format = 2")
    with pytest.raises(bridge.UnsupportedError, match="format 2 is newer"):
        bridge.load(text)


def test_a_newer_annotation_is_named_and_the_reactions_are_used():
    text = (STORED / "states.xml").read_text().replace("format&quot;: 1", "format&quot;: 2")
    with pytest.warns(bridge.BridgeWarning, match="recovered afresh: .*format 2 is newer"):
        assert len(bridge.recover(text).complexes) == 2


@pytest.mark.parametrize("form", ["states", "rules", "energy"])
@pytest.mark.parametrize("suffix", ["py", "bngl"])
@pytest.mark.filterwarnings("ignore:this BNGL model is right for ODE solvers alone")
def test_every_key_comes_back_from_rules(suffix, form, tmp_path):
    model = bridge.load(STORED / FILES[0])
    bridge.save(model, tmp_path / f"m.{suffix}", form=form)
    assert bridge.recover(tmp_path / f"m.{suffix}") == model
