"""The search on an executor. A task takes some subtrees and the incumbent, works briefly, and returns what is left.

A subtree leaves the driver's books only when the result of its task is in. So a task that is lost loses nothing, and
at any moment the open subtrees are known.

The matrix stays in each worker. A task comes without it, and a worker that has none says so and is sent it. Dask can
place data on its workers itself, and there that comes first.
"""

import os
import time
import uuid
import warnings
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from fastperm import _native
from fastperm.spca._covariance import Covariance
from fastperm.spca._heuristic import Found, polished
from fastperm.spca._run import Options, Run
from fastperm.spca._solution import Subtree

# Short tasks come back to be split while there are places to fill, and long ones hide the executor's latency.
_SHORT, _LONG, _POLL = 0.03, 0.3, 0.04
_MOST_FAILURES = 3  # in a row, for each task in flight
_MOST_KEPT = 2

# The matrices that this process has been sent, each with an empty search to copy.
_kept: dict[str, tuple[Covariance, _native.Search]] = {}
_PROCESS = uuid.uuid4().hex


class _Outcome(NamedTuple):
    best: Found
    subtrees: list[Subtree]
    nodes: int


@dataclass(eq=False)
class _Task:
    key: str
    k: int
    gap: float
    best: Found
    subtrees: list[Subtree]
    seconds: float
    number: int  # Dask would take equal tasks for one
    recipient: str | None = None  # the worker for which it carries the matrix

    def __call__(self, matrix: Any = None) -> _Outcome | str:
        """Return the worker's name if it lacks the matrix."""
        if (held := _kept.get(self.key)) is None:
            if matrix is None:
                return f"{_PROCESS} {os.getpid()}"
            held = _keep(self.key, Covariance(matrix, 0, float(max(matrix.max(), -matrix.min()))), self.k)
        cov, search = held[0], held[1].copy()
        run = Run(cov, self.k, Options(self.gap, np.inf, "search", 1, None), 0, [])
        run.offer(self.best)
        for subtree in self.subtrees:
            search.add(*subtree)
        # The work is counted and not timed, since a subtree that takes longer than a task would never be done.
        end = time.monotonic() + self.seconds
        while search.open and (not search.nodes or time.monotonic() < end):
            if better := search.advance(run.level(), 10**7, np.inf, 1):
                run.offer(polished(cov.matrix, self.k, np.array(better)))
        return _Outcome(run.best, list(map(Subtree._make, search.subtrees())), search.nodes)


def _keep(key: str, cov: Covariance, k: int) -> tuple[Covariance, _native.Search]:
    for old in list(_kept)[: 1 - _MOST_KEPT]:
        _kept.pop(old, None)
    held = _kept[key] = cov, _native.Search.of(np.ascontiguousarray(cov.matrix), k)
    return held


class Remote:
    """It stands in for a `_native.Search`. If the executor fails for good, it goes on in this process."""

    def __init__(self, run: Run, executor: Any, empty: _native.Search) -> None:
        self._run, self._empty, self._key, self._waiting = run, empty, uuid.uuid4().hex, run.subtrees()
        self._executor = executor.get_executor() if hasattr(executor, "get_executor") else executor
        self._client = getattr(self._executor, "_client", None)
        self._tasks: dict[Future[Any], _Task] = {}
        self._lacking: set[str] = set()
        self._scattered: Any = None
        self._sent = self._failures = self.nodes = 0
        self._places = 2 * (run.options.workers or self._size())
        _kept[self._key] = run.cov, empty  # for an executor of threads

    def _size(self) -> int:
        with suppress(Exception):  # a broken executor shows when it is given work
            if self._client:
                return max(sum(self._client.nthreads().values()), 1)
        return int(getattr(self._executor, "_max_workers", None) or _native.default_workers())

    def close(self) -> None:
        _kept.pop(self._key, None)
        for future in self._tasks:
            future.cancel()

    @property
    def open(self) -> int:
        return len(self._waiting) + len(self._tasks)

    def subtrees(self) -> list[Subtree]:
        return [*self._waiting, *(subtree for task in self._tasks.values() for subtree in task.subtrees)]

    def copy(self) -> _native.Search:
        search = self._empty.copy()
        for subtree in self.subtrees():
            search.add(*subtree)
        return search

    def advance(self, level: float, work: int, seconds: float, workers: int) -> list[int]:
        """Keep the executor busy for a moment. What is found goes straight to the run."""
        end = time.monotonic() + min(seconds, _POLL)
        while self.open and (left := end - time.monotonic()) > 0:
            self._deal()
            for future in wait(self._tasks, left, FIRST_COMPLETED).done:
                self._collect(future)
        return []

    def _deal(self) -> None:
        free, waiting = self._places - len(self._tasks), self._waiting
        count, run = min(free, len(waiting)), self._run
        for i in range(count):
            seconds = _LONG if count == free and self._executor else _SHORT
            self._sent += 1
            task = _Task(self._key, run.k, run.gap, run.best, waiting[i::count], min(seconds, run.left()), self._sent)
            self._tasks[self._submit(task)] = task
        if count:
            self._waiting = []

    def _submit(self, task: _Task) -> Future[Any]:
        matrix = self._scattered
        if self._lacking and matrix is None:
            task.recipient, matrix = self._lacking.pop(), self._run.matrix
        future: Future[Any] = Future()
        if self._executor is None:
            future.set_result(task(self._run.matrix))
            return future
        try:
            if self._client and self._sent == 1:
                with suppress(Exception):  # such as a cluster with no workers yet
                    timeout = max(min(self._run.left(), 2), 0.01)
                    matrix = self._client.scatter(self._run.matrix, broadcast=True, hash=False, timeout=timeout)
                    self._scattered = matrix
            future = self._executor.submit(task, matrix)
        except Exception as error:
            future.set_exception(error)
        return future

    def _collect(self, future: Future[Any]) -> None:
        task = self._tasks[future]
        error = "it was cancelled" if future.cancelled() else future.exception()
        if error is None and not isinstance(outcome := future.result(), str):
            self._run.offer(outcome.best)
            self._waiting = self._waiting + outcome.subtrees
            self.nodes, self._failures = self.nodes + outcome.nodes, 0
        else:
            self._waiting = self._waiting + task.subtrees
            if error is not None:
                self._fail(error)
            elif all(other.recipient != outcome for other in self._tasks.values()):
                self._lacking.add(outcome)
        del self._tasks[future]

    def _fail(self, error: BaseException | str) -> None:
        self._failures, self._scattered = self._failures + 1, None
        if self._executor is not None and self._failures >= _MOST_FAILURES * self._places:
            warnings.warn(f"the executor keeps failing, so the search goes on without it: {error!r}", stacklevel=2)
            self._executor, self._places = None, len(self._tasks)
