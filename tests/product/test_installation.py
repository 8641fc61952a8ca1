"""The package as a stranger gets it: in a new environment, outside the checkout, with no extras."""

import csv
import io
import os
import shutil
import subprocess
import sys
import zipfile

import pytest

from tests.support import EXAMPLES, ROOT

PYTHONS = os.environ.get("TEST_PYTHONS", sys.executable).split()


def run(*arguments, **options):
    done = subprocess.run(arguments, capture_output=True, text=True, check=False, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def installed(python, source, folder):
    run(python, "-m", "venv", folder)
    run(folder / "bin" / "python", "-m", "pip", "install", "--no-compile", source)
    return folder


def make_read_only(packages):
    """Root may write anywhere, so a file stands where each cache folder would go."""
    for folder in [each.parent for package in packages for each in package.rglob("__init__.py")]:
        shutil.rmtree(folder / "__pycache__", ignore_errors=True)
        (folder / "__pycache__").touch()


def assert_the_main_job_runs(environment, folder):
    (packages,) = environment.glob("lib/python*/site-packages")
    make_read_only([packages / "bridge", packages / "converters"])
    program = environment / "bin" / "gibbsbridge"
    # The environment is not activated, and there is no home to keep a cache in.
    options = {"cwd": folder, "env": {"PATH": os.defpath, "HOME": os.devnull}}

    def gibbsbridge(arguments):
        return run(program, *arguments.split(), **options)

    code = "import bridge, gibbsbridge; print(gibbsbridge.load is bridge.load)"
    assert run(environment / "bin" / "python", "-c", code, **options) == "True\n"
    assert [line.split()[0] for line in gibbsbridge("examples").splitlines()] == EXAMPLES
    gibbsbridge("export lambda -o lambda.xml")
    gibbsbridge("export lambda -o phage.py")
    gibbsbridge("export lac -o lac.omex")
    assert "e_O*r1*r2*l1*l2" in gibbsbridge("import lambda.xml")
    for engine in ("native", "gillespy2"):
        printed = gibbsbridge(
            f"run lambda_induction --until 8h --points 3 --seed 1 --engine {engine}"
        )
        _, lysogen, induced = csv.DictReader(io.StringIO(printed))
        assert float(induced["cI2"]) < 30 < 70 < float(lysogen["cI2"])
    last = gibbsbridge("run lac --until 1e4 --method ode --outputs repression").split(",")[-1]
    assert float(last) == pytest.approx(2210.08, rel=1e-5)

    for arguments, extra in (
        ("run lac --until 1 --engine roadrunner", "roadrunner"),
        ("export lac -o lac.cps", "copasi"),
        ("run lac --until 1 --scheduler tcp://127.0.0.1:1", "dask"),
    ):
        done = subprocess.run(
            [program, *arguments.split()], capture_output=True, text=True, check=False, **options
        )
        assert (done.returncode, f'pip install ".[{extra}]"' in done.stderr) == (2, True)


def test_the_wheel(tmp_path):
    run(sys.executable, "-m", "pip", "wheel", "--no-deps", "--wheel-dir", tmp_path, ROOT)
    (wheel,) = tmp_path.glob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        names = archive.namelist()
    assert {"bridge/py.typed", "converters/py.typed", "gibbsbridge/py.typed"} <= set(names)
    assert {name.split("/")[0] for name in names if "-info/" not in name} == {
        "bridge",
        "converters",
        "gibbsbridge",
    }
    assert_the_main_job_runs(installed(sys.executable, wheel, tmp_path / "environment"), tmp_path)


@pytest.mark.long
@pytest.mark.parametrize("python", PYTHONS)
def test_a_git_url(python, tmp_path):
    source = f"git+{ROOT.as_uri()}"
    assert_the_main_job_runs(installed(python, source, tmp_path / "environment"), tmp_path)
