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
from converters.errors import InputError, LimitError, MissingExtraError, missing_extra, warn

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
    """The text of the `.net` file.

    Unless told otherwise, BioNetGen stops after 100 rounds, and says nothing of it.
    """
    net, is_cut = _run(script)
    bounds = script.bounds or {}
    if not is_cut or "max_iter" in bounds:
        return net
    if not _polymerises(net):
        script.generate(0, bounds | {"max_iter": "10000", "continue": "1"})
        net, is_cut = _run(script)
    if is_cut:
        raise LimitError(
            f"{script.place}: the network is still growing after 100 rounds, where BioNetGen cuts "
            "it short. Bound it by max_agg or max_iter in generate_network (in PySB, "
            "generate_equations); max_iter=>100 keeps BioNetGen's cut"
        )
    warn(
        f"{script.place}: the whole network is read; BioNetGen itself cuts it short after 100 "
        "rounds, unless it is given a larger max_iter"
    )
    return net


def _polymerises(net: str) -> bool:
    """Whether the later half of the species has a larger complex than the earlier."""
    species = net.partition("begin species")[2].partition("end species")[0].strip().split("\n")
    sizes = [line.split()[1].count(".") for line in species]
    return max(sizes) > max(sizes[: len(sizes) // 2])


def _run(script: Script) -> tuple[str, bool]:
    """The network, and whether its last round still found new species."""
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
        counts = re.findall(r"(?m)^Iteration +\d+: +(\d+) species", done.stdout)
        return net.read_text(encoding="utf-8", errors="replace"), len(set(counts[-2:])) > 1


def _rejection(said: str, script: Script) -> InputError:
    """BioNetGen's complaint, at the line of the user's own file."""
    found = re.search(r"(?:ERROR|ABORT):(.*)", said, re.DOTALL)
    cause = " ".join((found[1] if found else said).split())
    where = r" ?\[?\bat line (\d+)\]?(?: of file 'model\.bngl')?"
    origins = {str(index): number for index, (number, _) in enumerate(script.lines, start=1)}
    line = re.search(where, cause)
    number = origins.get(line[1]) if line else None
    place = f"{script.place}:{number}" if number else script.place
    return InputError(f"{place}: BioNetGen rejects it: {re.sub(where, '', cause)[:600]}")
