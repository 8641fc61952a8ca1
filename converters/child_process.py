"""Calling a function in a fresh Python, so that neither its state nor its crash reaches us."""

import contextlib
import os
import pickle
import signal
import subprocess
import sys
import tempfile
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from converters.errors import BridgeError, LimitError, UnsupportedError, collected_warnings, warn

_Result = TypeVar("_Result")

# The child finds modules where its parent does. -P keeps its working folder from coming first.
_START = (
    "import sys; sys.path[:] = sys.argv[2:]; "
    "from converters.child_process import answer; answer(sys.argv[1])"
)


def in_child_process(doing: str, function: Callable[..., _Result], *arguments: Any) -> _Result:
    """The function's result, with its warnings and its `BridgeError` passed on.

    `doing` begins the message for a crash, as in "cell.cps: COPASI's export". The function, its
    arguments and its result travel by pickle. What the child prints goes to standard error.
    """
    with tempfile.TemporaryDirectory(prefix="gibbsbridge-") as folder:
        Path(folder, "call").write_bytes(pickle.dumps((function, arguments)))
        # A file and not a pipe, which a process that the child leaves behind would hold open.
        with Path(folder, "printed").open("wb") as output:
            done = subprocess.run(
                [sys.executable, "-P", "-c", _START, folder, *map(os.path.abspath, sys.path)],
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=subprocess.STDOUT,
                env=os.environ | {"TMPDIR": folder, "PYTHONIOENCODING": "utf-8"},
            )
        printed = Path(folder, "printed").read_bytes().decode(errors="replace")
        reply = Path(folder, "reply")
        if done.returncode or not reply.is_file():
            last = "".join(f": {line}" for line in printed.strip().splitlines()[-1:])
            raise UnsupportedError(f"{doing} {_ending(done.returncode)}{last[:600]}")
        sys.stderr.write(printed)
        result: _Result
        result, fault, said = pickle.loads(reply.read_bytes())
    for message in said:
        warn(message)
    if fault is not None:
        kind, args, state = fault
        error = kind.__new__(kind, *args)  # pickle would give the message to its __init__
        vars(error).update(state)
        raise error
    return result


def _ending(code: int) -> str:
    if code < 0:
        return f"crashed its process ({signal.strsignal(-code) or -code})"
    return f"ended its process with the exit code {code}"


def answer(folder: str) -> None:
    """The child's side."""
    function, arguments = pickle.loads(Path(folder, "call").read_bytes())
    code, streams = 0, (sys.stdout, sys.stderr)
    with collected_warnings() as said:
        try:
            reply = pickle.dumps((function(*arguments), None, said))
        except BridgeError as error:
            reply = pickle.dumps((None, (type(error), error.args, vars(error)), said))
        except (RecursionError, MemoryError) as error:
            cause = "nested too deeply" if isinstance(error, RecursionError) else "out of memory"
            fault = LimitError, (f"the model is too large: {cause}",), dict[str, Any]()
            reply = pickle.dumps((None, fault, said))
        except Exception:
            traceback.print_exc()
            reply, code = b"", 1
    Path(folder, "reply").write_bytes(reply)
    for stream in streams:
        with contextlib.suppress(OSError, ValueError):  # the function may have closed it
            stream.flush()
    os._exit(code)  # other people's threads and exit handlers could hang or crash
