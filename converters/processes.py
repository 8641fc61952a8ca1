"""Leaving no process behind."""

import contextlib
import os

import psutil


def stop_tree(pid: int | None = None) -> None:
    """Kill a process and all that it has started; for this process, only the latter.

    A signal to the group would miss GillesPy2's solver, which runs in a session of its own.
    """
    with contextlib.suppress(psutil.Error):
        root = psutil.Process(pid)
        own = root.pid == os.getpid()
        if not own:
            root.suspend()  # so that it starts nothing more
        for process in [*root.children(recursive=True), *([] if own else [root])]:
            with contextlib.suppress(psutil.Error):
                process.kill()
