"""Running BioNetGen, to expand rules into reactions."""

import importlib.util
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from converters.errors import InputError, LimitError, MissingExtraError, missing_extra

MAX_SECONDS = 600
"""Rules that polymerise have no last reaction."""

_SIGNLESS_HEAD = re.compile(r"\A\s*+(?:\d+\s+|\w+:\s*)?+\w++\s*+(?:\([\w\s,]*\))?+(?!\s*=)")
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


def loses_a_sign(function: str) -> bool:
    """BioNetGen drops the first lone = in a function's line, even that of `>=`, `<=` or `!=`."""
    return bool(_SIGNLESS_HEAD.match(function) and re.search("[<>!~]=", function))


def _with_equals_signs(bngl: str) -> str:
    def mended(block: re.Match[str]) -> str:
        lines = block[0].split("\n")
        return "\n".join(
            _SIGNLESS_HEAD.sub(r"\g<0> = ", line, 1) if loses_a_sign(line) else line
            for line in lines
        )

    return re.sub(r"begin\s+functions.*?end\s+functions", mended, bngl, flags=re.DOTALL)


def generate_network(bngl: str, options: str = "", place: str = "BNGL") -> str:
    """The `.net` file for a model with no actions. `options` are those of `generate_network`."""
    command = require_bionetgen("expanding rules")
    with tempfile.TemporaryDirectory(prefix="gibbsbridge-") as folder:
        action = f"generate_network({{overwrite=>1,{options}}})"
        Path(folder, "model.bngl").write_text(
            f"{_with_equals_signs(bngl)}\n{action}\n", encoding="utf-8"
        )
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
                f"{place}: BioNetGen is still finding new species after the limit of "
                f"{MAX_SECONDS} s; "
                "bound the network with generate_network({max_stoich=>...})"
            ) from None
        net = Path(folder, "model.net")
        if done.returncode or not net.is_file():
            said = done.stdout + done.stderr
            cause = re.search(r"(?:ERROR|ABORT):(.*)", said, re.DOTALL)
            raise InputError(
                f"{place}: BioNetGen rejects it: "
                f"{' '.join((cause[1] if cause else said).split())[:600]}"
            )
        return net.read_text(encoding="utf-8", errors="replace")
