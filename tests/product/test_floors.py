"""The lowest versions that pyproject.toml allows are ones that work."""

import os
import subprocess
import sys
import tomllib

import pytest
from packaging.requirements import Requirement

from tests.support import ROOT

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
EXTRAS = PROJECT["optional-dependencies"]


def requirements(lines):
    for each in map(Requirement, lines):
        if each.name == PROJECT["name"]:
            yield from requirements(line for extra in each.extras for line in EXTRAS[extra])
        else:
            yield each


def bounds(requirement):
    return {each.operator: each.version for each in requirement.specifier}


def test_every_dependency_has_a_floor_and_those_whose_insides_we_use_a_ceiling():
    lines = [*PROJECT["dependencies"], *(line for extra in EXTRAS.values() for line in extra)]
    found = {each.name: bounds(each) for each in requirements(lines)}
    assert [name for name in found if ">=" not in found[name]] == []
    assert "<" in found["pysb"]
    assert "<" in found["gillespy2"]


@pytest.mark.long
def test_the_tests_pass_on_the_lowest_versions(tmp_path):
    floors = [
        f"{each.name}=={bounds(each)['>=']}"
        for each in requirements([*PROJECT["dependencies"], *EXTRAS["test"]])
    ]
    programs, log = tmp_path / "environment" / "bin", tmp_path / "log.txt"
    # Neither this run's own programs nor its pytest settings may reach the new environment.
    variables = {key: value for key, value in os.environ.items() if not key.startswith("PYTEST_")}
    variables["PATH"] = os.pathsep.join([str(programs), os.environ["PATH"]])
    for command in (
        [sys.executable, "-m", "venv", programs.parent],
        [programs / "python", "-m", "pip", "install", "--editable", f"{ROOT}[test]", *floors],
        # The tests of installation make environments of their own, with the newest versions.
        [
            *(programs / "python", "-m", "pytest", "-q", "-n", "auto", "-p", "no:cacheprovider"),
            *("--basetemp", tmp_path / "scratch", "--ignore", "tests/product/test_installation.py"),
        ],
    ):
        with log.open("w") as stream:
            code = subprocess.call(command, cwd=ROOT, env=variables, stdout=stream, stderr=stream)
        assert code == 0, f"all of it is in {log}:\n{log.read_text(errors='replace')[-8000:]}"
