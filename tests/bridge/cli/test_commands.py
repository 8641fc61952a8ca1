import csv
import io
import json

import pytest

import bridge
from tests.bridge.cli.support import without_progress
from tests.support import EXAMPLES
from tests.warm_process import command


def rows(text):
    return list(csv.DictReader(io.StringIO(text)))


def test_run_writes_data_alone_to_standard_output():
    done = command(
        "run",
        "lambda",
        "--until",
        "1h",
        "--points",
        "3",
        "--runs",
        "2",
        "--seed",
        "5",
        "--set",
        "cI2=40",
    )
    table = rows(done.stdout)
    assert list(table[0]) == [
        "run",
        "time",
        "cI_mRNA",
        "cI",
        "cI2",
        "reporter_mRNA",
        "reporter",
        "r1",
        "r2",
        "r3",
        "l1",
        "l2",
        "l3",
        "L",
        "P_RM",
        "P_R",
    ]
    assert [(row["run"], row["time"]) for row in table] == [
        (r, t) for r in "01" for t in ("0", "1800", "3600")
    ]
    expected = bridge.simulate(bridge.load("lambda").with_values(cI2=40), "1 h", 3, runs=2, seed=5)[
        "cI2"
    ]
    assert [float(row["cI2"]) for row in table] == expected.values.ravel().tolist()
    assert without_progress(done.stderr) == ["native, ssa, seed 5"]


def test_run_with_statistics_a_scan_and_files(tmp_path):
    done = command(
        "run",
        "lambda",
        "--until",
        "20h",
        "--runs",
        "8",
        "--seed",
        "1",
        "--stats",
        "--outputs",
        "cI2",
        "--scan",
        "c_L=21,inf",
        "-o",
        "a.csv",
        "--plot",
        "a.png",
        cwd=tmp_path,
    )
    means = [float(line.split()[2]) for line in done.stdout.splitlines()[1:]]
    assert means == pytest.approx([136.9, 556], rel=0.04)
    assert sorted(each.name for each in tmp_path.iterdir()) == ["a.csv", "a.png"]
    assert (tmp_path / "a.csv").read_text().startswith("c_L,run,time,cI2\n21,0,0,100\n")


def test_equilibrium():
    table = rows(
        command("equilibrium", "lambda", "--scan", "cI2=20nM:2µM:3", "--set", "c_L=∞").stdout
    )
    assert (float(table[1]["cI2"]), float(table[1]["P_RM"])) == pytest.approx((2e-7, 396.26862))
    states = rows(command("equilibrium", "lac", "--states").stdout)
    assert (states[1]["state"], states[1]["sL"], float(states[1]["free_energy"])) == (
        "001",
        "1",
        23.35,
    )


def test_export_then_import(tmp_path):
    done = command(
        "export", "lac", "-o", "lac.xml", "--form", "variables", "--set", "e1=-27", cwd=tmp_path
    )
    assert (done.returncode, done.stdout) == (0, "")
    assert "exact only under stochastic simulation" in done.stderr
    found = json.loads(
        command("import", "lac.xml", "-o", "back.toml", "--json", cwd=tmp_path).stdout
    )
    assert found["complexes"] == [
        {
            "name": "DNA",
            "variables": ["s1", "s2", "sL"],
            "states": 8,
            "terms": 4,
            "ligands": ["LacI"],
        }
    ]
    assert bridge.load(tmp_path / "back.toml").values["e1"] == -27


def test_check_has_exit_code_1_for_a_fault(tmp_path):
    (tmp_path / "m.toml").write_text("""
        format = 1
        species = {A = 1, B = 0}
        [reactions]
        one = {equation = "A <-> B", k = [1, 1]}
        two = {equation = "A <-> B", k = [1, 1]}
        three = {equation = "2 A <-> 2 B", k = [1, 2]}
    """)
    done = command("check", tmp_path / "m.toml", "--json")
    report = json.loads(done.stdout)
    assert (done.returncode, report["balanced"], len(report["cycles"])) == (1, False, 1)
    assert command("check", tmp_path / "m.toml", "--tolerance", "0.7").returncode == 0


def test_compare_show_and_examples(tmp_path):
    done = command(
        "compare",
        "lac",
        "--until",
        "100",
        "--method",
        "ode",
        "--engines",
        "copasi,roadrunner",
        "--plot",
        tmp_path / "c.png",
    )
    assert (done.returncode, done.stdout.splitlines()[-1]) == (0, "The engines agree (ode).")
    assert "allowed states  8" in command("show", "lac", "--plot", tmp_path / "lac.svg").stdout
    assert [line.split()[0] for line in command("examples").stdout.splitlines()] == EXAMPLES
    assert bridge.load(command("examples", "lac_dimer").stdout) == bridge.load("lac_dimer")


def test_the_help_says_that_python_files_are_run():
    assert "file runs it" in " ".join(command("--help").stdout.split())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("run lamda --until 1", "did you mean 'lambda'"),
        ("run lac --until 5nM", "until: wrong dimension"),
        ("run lac --until 1 --set e3=1", "unknown parameter or species 'e3'"),
        ("run lac --until 1 --set e1", "a setting is NAME=VALUE"),
        ("run lac --until 1 --engine copsi", "did you mean 'copasi'"),
        ("run lac --until 1 --runs 0", "runs: expected a whole number of at least 1"),
        ("run lac --until 1 --plot a.bmp", "a picture's name ends in"),
        ("run lac --until 1 -o nowhere/a.csv", "no such folder"),
        ("run lac", "Missing option"),
        ("export lac -o a.txt", "the extension does not give a format"),
        ("export lac -o a.py --for copasi", "--for does not apply to the format pysb"),
        ("export lac -o a.xml --form rules", "the format sbml has no form 'rules'; pysb, bngl do"),
        ("equilibrium lac --scan LacI=1nM:5", "a range is START:STOP:POINTS"),
    ],
)
def test_bad_input_is_a_message_and_exit_code_2(arguments, message, tmp_path):
    done = command(*arguments.split(), cwd=tmp_path)
    assert (done.returncode, done.stdout) == (2, "")
    assert message in done.stderr
    assert "Traceback" not in done.stderr
    assert not list(tmp_path.iterdir())
