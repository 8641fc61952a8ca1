"""Running a fit's searches and profiles here, on all cores, or on any executor."""

import contextlib
import pickle
import secrets
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Executor, as_completed
from typing import Any, TypeVar

from bridge.fitting.problem import Problem
from bridge.model.arguments import whole_number
from bridge.simulation import parallel
from converters.errors import EngineError, InputError
from converters.lowering import solver_cache

_Outcome = TypeVar("_Outcome")
_WORTH_PROCESSES = 1.5
"""Seconds of work still to do."""

Progress = Callable[[int, int], None]


class Workers:
    """A task's outcome depends on its arguments alone, so it does not matter where it runs."""

    def __init__(
        self,
        problem: Problem,
        jobs: int | None,
        executor: Executor | None,
        progress: Progress | None,
    ) -> None:
        if executor is not None and jobs is not None:
            raise InputError("give either `jobs` or an executor, not both")
        cores = parallel.usable_cores() if parallel.can_fork() else 1
        self._jobs = cores if jobs is None else whole_number(jobs, "jobs", 1)
        self._problem, self._executor, self._progress = problem, executor, progress
        self._token = secrets.token_hex(8)
        self._done = self._total = 0

    def map(self, task: Callable[..., _Outcome], calls: Sequence[Sequence[Any]]) -> list[_Outcome]:
        """`task(problem, *call)` for each call, in order."""
        self._total += len(calls)
        self._tell(0)
        outcomes: list[_Outcome] = []
        began = time.perf_counter()
        while len(outcomes) < len(calls) and self._executor is None:
            left = len(calls) - len(outcomes)
            pace = (time.perf_counter() - began) / len(outcomes) if outcomes else 0
            if min(self._jobs, left) > 1 and pace * left > _WORTH_PROCESSES:
                break
            outcomes.append(task(self._problem, *calls[len(outcomes)]))
            self._tell(1)
        rest = calls[len(outcomes) :]
        return outcomes + (self._elsewhere(task, rest) if rest else [])

    def _elsewhere(
        self, task: Callable[..., _Outcome], calls: Sequence[Sequence[Any]]
    ) -> list[_Outcome]:
        packed = pickle.dumps(self._problem)
        with self._pool(len(calls)) as pool:
            futures = [pool.submit(_carry_out, self._token, packed, task, call) for call in calls]
            try:
                for future in as_completed(futures):
                    future.result()
                    self._tell(1)
                return [future.result() for future in futures]
            except BrokenExecutor as error:
                raise EngineError(f"a worker process died: {error}") from error
            finally:
                for future in futures:
                    future.cancel()

    @contextlib.contextmanager
    def _pool(self, calls: int) -> Iterator[Executor]:
        if self._executor is not None:
            yield self._executor
            return
        solver_cache.kept(self._token, lambda: self._problem)  # a fork inherits it, prepared
        try:
            with parallel.process_pool(min(self._jobs, calls)) as pool:
                yield pool
        finally:
            solver_cache.clear()

    def _tell(self, ended: int) -> None:
        self._done += ended
        if self._progress is not None and self._total:
            self._progress(self._done, self._total)


def _carry_out(
    token: str, packed: bytes, task: Callable[..., _Outcome], call: Sequence[Any]
) -> _Outcome:
    """Each process or thread prepares its own copy of the problem, once."""
    return task(solver_cache.kept(token, lambda: pickle.loads(packed)), *call)
