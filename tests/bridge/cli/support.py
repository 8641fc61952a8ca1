import re

_PROGRESS = re.compile(r"\w+: (still running|[\d.]+% done, about .* to go)|SSA follows every .*")


def without_progress(said):
    """The lines of standard error that don't depend on how fast the machine is."""
    return [line for line in said.splitlines() if not _PROGRESS.fullmatch(line)]
