"""The command's manners: where its words go, how it ends, and what it leaves behind."""

import contextlib
import os
import signal
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TextIO

from converters.errors import BridgeError, BridgeWarning
from converters.files import replacing

FAULT_FOUND, BAD_INPUT = 1, 2


def say(message: str) -> None:
    """Standard output is for data alone."""
    print(message, file=sys.stderr)


def guarded(command: Callable[[], object]) -> int | str | None:
    """Run the command, and return its exit code."""
    signals: list[int] = []

    def interrupt(number: int, _: object) -> None:
        signals.append(number)
        from converters.processes import stop_tree

        stop_tree()
        raise KeyboardInterrupt

    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, interrupt)
    for stream in (sys.stdout, sys.stderr):
        with contextlib.suppress(AttributeError):
            stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    _show_our_warnings()
    try:
        with _own_scratch_folder():
            try:
                command()
            finally:
                sys.stdout.flush()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except BaseException as error:
        if signals:  # a library may have turned the interruption into an error of its own
            say("interrupted")
            return 128 + signals[0]
        if isinstance(error, SystemExit):
            return error.code
        if not isinstance(error, BridgeError | MemoryError | OSError):
            raise
        say(f"error: {error if str(error) else 'out of memory'}")
        return BAD_INPUT
    return 0


def _show_our_warnings() -> None:
    said: set[str] = set()
    usual = warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *rest: Any, **more: Any) -> None:
        if not issubclass(category, BridgeWarning):
            usual(message, category, *rest, **more)
        elif str(message) not in said:
            said.add(str(message))
            say(f"warning: {message}")

    warnings.showwarning = show
    warnings.simplefilter("always", BridgeWarning)


@contextlib.contextmanager
def _own_scratch_folder() -> Iterator[None]:
    """Whatever the simulators and their compilers put in the temporary folder goes with it."""
    with tempfile.TemporaryDirectory(prefix="gibbsbridge-", ignore_cleanup_errors=True) as folder:
        tempfile.tempdir = os.environ["TMPDIR"] = folder
        yield


@contextlib.contextmanager
def output(path: Path | None) -> Iterator[TextIO]:
    if path is None:
        try:
            yield sys.stdout
            sys.stdout.flush()
        except BrokenPipeError:  # the reader has what it wanted; Typer would make that a failure
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return
    with replacing(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as stream:
        yield stream


def show(text: object) -> None:
    with output(None) as stream:
        print(text, file=stream)


@contextlib.contextmanager
def progress_bar(label: str) -> Iterator[Callable[[int, int], None]]:
    """A bar on a terminal. Elsewhere, a line now and then while a simulation is slow."""
    if sys.stderr.isatty():
        from bridge.cli.bar import bar

        with bar(label) as progress:
            yield progress
    else:
        from bridge.simulation.progress import Commentary

        yield Commentary(label)
