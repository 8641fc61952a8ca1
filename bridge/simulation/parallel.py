"""Spreading batches over cores, or over any executor."""

import contextlib
import multiprocessing
import os
import signal
import sys
import tempfile
from collections import Counter, deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import (
    FIRST_COMPLETED,
    BrokenExecutor,
    Executor,
    Future,
    ProcessPoolExecutor,
    wait,
)

from bridge.simulation.batches import Batch, Outcome, Request, Study, carry_out
from bridge.simulation.progress import gauge_of
from converters.errors import EngineError, InputError, require
from converters.processes import stop_tree

Done = Callable[[Batch], None]
"""Told of each batch as it ends, in any order."""

_IN_FLIGHT = 256
_GLANCE = 0.25
"""Seconds between looks at the progress."""
_MOST_RETURNS = 5
"""An executor chooses the worker, so an answer may go to another than the one that asked."""


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def can_fork() -> bool:
    """Any other way to start a process runs the user's script again from its first line."""
    return sys.platform == "linux" and not multiprocessing.current_process().daemon


def in_turn(study: Study, batches: Sequence[Batch], done: Done) -> Iterator[Outcome]:
    for batch in batches:
        outcome = carry_out(batch, study)
        assert isinstance(outcome, Outcome)
        done(batch)
        yield outcome


def on_executor(
    study: Study, batches: Sequence[Batch], executor: Executor, done: Done, width: int = _IN_FLIGHT
) -> Iterator[Outcome]:
    """The outcomes in order. The study goes only to a worker that asks for it."""
    waiting = deque(enumerate(batches))
    running: dict[Future[Outcome | Request], int] = {}
    answers: dict[Request, Future[Outcome | Request]] = {}
    returned: Counter[int] = Counter()
    finished: dict[int, Outcome] = {}
    given, gauge = 0, gauge_of(study.token)
    if gauge:
        gauge.is_watched = True
    try:
        while given < len(batches):
            while waiting and len(running) + len(finished) < width:
                index, batch = waiting.popleft()
                running[executor.submit(carry_out, batch)] = index
            for future in wait(running, _GLANCE if gauge else None, FIRST_COMPLETED).done:
                index, outcome = running.pop(future), future.result()
                if isinstance(outcome, Outcome):
                    finished[index] = outcome
                    done(batches[index])
                    continue
                # A new worker returns many batches before the answer to its first request comes.
                returned[index] += 1
                if answers.get(outcome) in running and returned[index] < _MOST_RETURNS:
                    running[executor.submit(carry_out, batches[index])] = index
                else:
                    answers[outcome] = executor.submit(carry_out, batches[index], study)
                    running[answers[outcome]] = index
            if gauge:
                gauge.look()
            while given in finished:
                yield finished.pop(given)
                given += 1
    except BrokenExecutor as error:
        raise EngineError(f"a worker process died: {error}") from error
    finally:
        for future in running:
            future.cancel()


def _start_worker(scratch: str) -> None:
    """A worker leaves its files where its parent will remove them, and Ctrl-C to its parent."""
    tempfile.tempdir = os.environ["TMPDIR"] = scratch
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)


@contextlib.contextmanager
def process_pool(jobs: int) -> Iterator[Executor]:
    context = multiprocessing.get_context("fork" if can_fork() else "spawn")
    with tempfile.TemporaryDirectory(prefix="gibbsbridge-", ignore_cleanup_errors=True) as scratch:
        others = set(multiprocessing.active_children())
        with ProcessPoolExecutor(jobs, context, _start_worker, (scratch,)) as pool:
            try:
                yield pool
            except BaseException:
                for worker in set(multiprocessing.active_children()) - others:
                    stop_tree(worker.pid)
                raise


@contextlib.contextmanager
def dask_cluster(address: str) -> Iterator[Executor]:
    distributed = require("distributed", "dask", "--scheduler")
    try:
        client = distributed.Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address}: {error}") from error
    with client:
        yield client.get_executor(pure=False)
