"""Calling a function in a fresh Python, so that neither its state nor its crash reaches us."""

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
    "from converters.children import answer; answer(sys.argv[1])"
)


def in_child_process(doing: str, function: Callable[..., _Result], *arguments: Any) -> _Result:
    """The function's result, with its warnings and its `BridgeError` passed on.

    `doing` begins the message for a crash, as in "cell.cps: COPASI's export". The function, its
    arguments and its result travel by pickle. What the child prints goes to standard error.
    """
    with tempfile.TemporaryDirectory(prefix="gibbsbridge-") as folder:
        Path(folder, "call").write_bytes(pickle.dumps((function, arguments)))
        done = subprocess.run(
            [sys.executable, "-P", "-c", _START, folder, *map(os.path.abspath, sys.path)],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            env=os.environ | {"TMPDIR": folder},
        )
        printed = done.stdout.decode(errors="replace")
        reply = Path(folder, "reply")
        if done.returncode or not reply.is_file():
            last = "".join(f": {line}" for line in printed.strip().splitlines()[-1:])
            raise UnsupportedError(f"{doing} {_ending(done.returncode)}{last[:600]}")
        sys.stderr.write(printed)
        result: _Result
        result, error, said = pickle.loads(reply.read_bytes())
    for message in said:
        warn(message)
    if error is not None:
        raise error
    return result


def _ending(code: int) -> str:
    if code < 0:
        return f"crashed its process ({signal.strsignal(-code) or -code})"
    return f"ended its process with the exit code {code}"


def answer(folder: str) -> None:
    """The child's side."""
    function, arguments = pickle.loads(Path(folder, "call").read_bytes())
    code = 0
    with collected_warnings() as said:
        try:
            reply = pickle.dumps((function(*arguments), None, said))
        except BridgeError as error:
            reply = pickle.dumps((None, error, said))
        except (RecursionError, MemoryError) as error:
            cause = "nested too deeply" if isinstance(error, RecursionError) else "out of memory"
            reply = pickle.dumps((None, LimitError(f"the model is too large: {cause}"), said))
        except Exception:
            traceback.print_exc()
            reply, code = b"", 1
    Path(folder, "reply").write_bytes(reply)
    sys.stdout.flush()
    sys.stderr.flush()
    os._exit(code)  # other people's threads and exit handlers could hang or crash
