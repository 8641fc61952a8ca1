import codecs
import gzip
import pickle

import numpy as np
import pytest

import bridge
from tests.support import EXAMPLES, OMEGA, ROOT

LAC = (ROOT / "examples" / "lac.toml").read_text()


def repression(source):
    return float(bridge.equilibrium(source)["repression"])


@pytest.mark.parametrize("name", EXAMPLES)
def test_saving_and_pickling_change_nothing(name, tmp_path):
    model = bridge.load(name)
    bridge.save(model, tmp_path / "copy.toml")
    assert bridge.load(tmp_path / "copy.toml") == model == pickle.loads(pickle.dumps(model))


def test_with_values_leaves_the_original():
    model = bridge.load("lambda")
    mutant = model.with_values(c_L="inf", cI2="200 nM", RT="2.5 kJ/mol", DNA=np.int64(3))
    assert (model.values["c_L"], mutant.values["c_L"]) == (21, np.inf)
    assert mutant.initial_amounts()["cI2"] == pytest.approx(2e-7 * OMEGA)
    assert mutant.copies(mutant.complexes["DNA"]) == 3
    with pytest.raises(AttributeError):
        model.name = "other"
    with pytest.raises(bridge.InputError, match="did you mean 'c_L'"):
        model.with_values(c_l=1)


def test_include_merges_key_by_key(tmp_path):
    (tmp_path / "base.toml").write_text(LAC)
    (tmp_path / "weak.toml").write_text(
        'format = 1\ninclude = ["base.toml"]\nparameters.e1 = -26.6\nspecies.LacI = "75 nM"'
    )
    model = bridge.load(tmp_path / "weak.toml")
    assert model.name == "weak"
    assert model.species["LacI"].fixed
    assert repression(model) == pytest.approx(233.371, rel=1e-5)


def test_included_events_add_up_unless_they_share_a_name():
    def times(name):
        event = f'[[events]]\nname = "{name}"\nat = 60\nset.cI = 5'
        text = f'format = 1\ninclude = ["lambda_induction.toml"]\n{event}'
        return [event.at.value for event in bridge.load(text).events]

    assert times("other") == [18000, 60]
    assert times("induction") == [60]


def test_an_error_in_an_included_file_names_that_file(tmp_path):
    (tmp_path / "base.toml").write_text(LAC.replace("c_L - p", "cL - p"))
    (tmp_path / "top.toml").write_text('format = 1\ninclude = ["base.toml"]')
    with pytest.raises(
        bridge.InputError,
        match=r"base\.toml:21: complexes\.DNA\.energy\.tetramer: unknown name 'cL'",
    ):
        bridge.load(tmp_path / "top.toml")


@pytest.mark.parametrize(
    "encode",
    [
        lambda text: codecs.BOM_UTF8 + text.encode(),
        lambda text: text.encode("utf-16"),
        lambda text: text.encode("utf-16-be"),
        lambda text: text.replace("\n", "\r\n").encode(),
        lambda text: gzip.compress(text.encode()),
        lambda text: (
            text.replace("-2", "−2").replace("*", "·").replace(" = ", "\u00a0=\u00a0").encode()
        ),
        lambda text: text.replace("e1", "ΔG").replace('"15 nM"', "“0.015 µM”").encode(),
    ],
)
def test_however_the_file_was_saved(tmp_path, encode):
    path = tmp_path / "mon modèle.xml"
    path.write_bytes(encode(LAC))
    assert repression(path) == pytest.approx(2210.08, rel=1e-6)


def test_a_windows_code_page_is_read_and_said(tmp_path):
    (tmp_path / "m.toml").write_bytes(LAC.replace("15 nM", "0.015 µM").encode("cp1252"))
    with pytest.warns(bridge.BridgeWarning, match="read as Windows-1252"):
        assert repression(tmp_path / "m.toml") == pytest.approx(2210.08, rel=1e-6)


@pytest.mark.parametrize(
    ("energy", "states"),
    [
        ("inf*a*b", ["00", "01", "10"]),
        ("inf*b*(1 - a)", ["00", "10", "11"]),
        ("inf*(b - a*b)", ["00", "10", "11"]),
        ("(wall + 2*b)*a", ["00", "01"]),
        ("exp(-wall)*a", ["00", "01", "10", "11"]),
    ],
)
def test_ways_to_forbid(energy, states):
    model = bridge.Model(
        parameters={"wall": "inf"}, complexes={"C": {"on": {"a": 1, "b": 1}, "energy": energy}}
    )
    assert bridge.equilibrium(model, states=True)["state"].values.tolist() == states


def test_any_function_of_the_variables_is_an_energy():
    model = bridge.Model(
        complexes={"C": {"on": {"a": 1, "b": 1}, "energy": "exp(a + 2*b)/(1 + a) + (a + b)^2"}}
    )
    found = bridge.equilibrium(model, states=True)["free_energy"].values
    np.testing.assert_allclose(found, [1, np.exp(2) + 1, np.e / 2 + 1, np.exp(3) / 2 + 4])


def test_an_observable_sums_each_part_over_the_copies():
    model = bridge.Model(
        species={"A": 7},
        complexes={"C": {"on": {"s": 1}, "energy": "RT*ln(3)*s", "copies": 8}},
        observables={
            "free": "1 - s",
            "mixed": "A + s",
            "product": "A*(1 - s)",
            "share": "free / 8",
        },
    )
    found = {name: float(value) for name, value in bridge.equilibrium(model).items()}
    assert found == pytest.approx({"s": 2, "free": 6, "mixed": 9, "product": 42, "share": 0.75})
