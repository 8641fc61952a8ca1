"""A PySB model in a Python file, which has to be run.

PySB is slow to import, and only the child process needs it.
"""

from pathlib import Path

from converters.child_process import in_child_process
from converters.errors import InputError
from converters.network import Network
from converters.pysb.user_script import ANONYMOUS, run_as_module


def read_python_file(text: str, path: Path) -> Network:
    return in_child_process(f"{path}: running it", _read_python, text, path)


def _read_python(text: str, path: Path) -> Network:
    # First, so that no file beside the user's can stand in for a module of ours or PySB's.
    import pysb

    from converters.pysb.reader import read_pysb

    module = run_as_module(text, path)
    model = vars(module).get("model")
    if not isinstance(model, pysb.Model):
        raise InputError(f"{path}: it defines no PySB model named `model`")
    if model.name in (None, ANONYMOUS):
        model.name = path.stem
    return read_pysb(model, str(path))
