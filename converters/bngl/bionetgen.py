"""Running BioNetGen, to expand rules into reactions."""

import importlib.util
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from converters.bngl.script import Script
from converters.errors import InputError, LimitError, MissingExtraError, missing_extra

MAX_SECONDS = 600
"""Rules that polymerise have no last reaction."""

_FOLDERS = {"linux": "bng-linux", "darwin": "bng-mac", "win32": "bng-win"}


def require_bionetgen(purpose: str) -> list[str]:
    """The command that starts BioNetGen: the one in BNGPATH, or that of the `bng` extra."""
    spec = importlib.util.find_spec("bionetgen")  # importing it takes seconds
    places = [Path(os.environ["BNGPATH"])] if "BNGPATH" in os.environ else []
    if spec is not None and spec.origin is not None:
        places.append(Path(spec.origin).parent / _FOLDERS.get(sys.platform, "bng-linux"))
    script = next((place / "BNG2.pl" for place in places if (place / "BNG2.pl").is_file()), None)
    if script is None:
        raise missing_extra("bng", purpose)
    perl = shutil.which("perl")
    if perl is None:
        raise MissingExtraError(f"{purpose} needs BioNetGen, which needs Perl; install Perl")
    return [perl, str(script)]


def expand(script: Script) -> str:
    """The text of the `.net` file."""
    command = require_bionetgen("expanding rules")
    lines = [line for _, line in script.lines] + ["writeNetwork({'overwrite'=>1})", ""]
    with tempfile.TemporaryDirectory(prefix="gibbsbridge-") as folder:
        Path(folder, "model.bngl").write_text("\n".join(lines), encoding="ascii")
        try:
            done = subprocess.run(
                [*command, "model.bngl"],
                cwd=folder,
                stdin=subprocess.DEVNULL,
                capture_output=True,
                text=True,
                errors="replace",
                timeout=MAX_SECONDS,
            )
        except subprocess.TimeoutExpired:
            raise LimitError(
                f"{script.place}: BioNetGen is still finding new species after the limit of "
                f"{MAX_SECONDS} s; "
                "bound the network with generate_network({max_stoich=>...})"
            ) from None
        net = Path(folder, "model.net")
        if done.returncode or not net.is_file():
            raise _rejection(done.stdout + done.stderr, script)
        _check_whole(done.stdout, script)
        return net.read_text(encoding="utf-8", errors="replace")


def _rejection(said: str, script: Script) -> InputError:
    """BioNetGen's complaint, at the line of the user's own file."""
    found = re.search(r"(?:ERROR|ABORT):(.*)", said, re.DOTALL)
    cause = " ".join((found[1] if found else said).split())
    where = r" ?(?:at line (\d+) of file 'model\.bngl'|\[at line (\d+)\])"
    origins = {str(index): number for index, (number, _) in enumerate(script.lines, start=1)}
    line = re.search(where, cause)
    number = origins.get(line[1] or line[2]) if line else None
    place = f"{script.place}:{number}" if number else script.place
    return InputError(f"{place}: BioNetGen rejects it: {re.sub(where, '', cause)[:600]}")


def _check_whole(said: str, script: Script) -> None:
    """Unless told otherwise, BioNetGen stops after 100 rounds, and says nothing of it."""
    rounds = re.findall(r"(?m)^Iteration +(\d+): +(\d+) species", said)
    (_, before), (last, after) = rounds[-2:] if len(rounds) > 1 else [("", "")] * 2
    if before != after and "max_iter" not in (script.bounds or {}):
        raise LimitError(
            f"{script.place}: the network is still growing after {last} rounds ({after} species), "
            "where BioNetGen cuts it short. State max_iter in generate_network (in PySB, "
            f"generate_equations): a larger one to go on, or {last} to keep the cut"
        )
